"""What a whole home adds to the linear program: a stratified tank, and the home's own meter."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from simulator.stratified_tank import MAINS_C, USEFUL_C
from simulator.tank import COMPRESSOR_REACHES_C, LOSS_KW_K, SURROUNDINGS_C
from simulator.units import SLOT_H, Floats, Ints

# Water is warmed to a useful temperature at one COP, and on from there at a lower one.
GRADES_C = np.array([MAINS_C, USEFUL_C, COMPRESSOR_REACHES_C])
COIL_C = (GRADES_C[:-1] + GRADES_C[1:]) / 2


@dataclass(frozen=True)
class HotWater:
    """A tank that is perfectly stratified. Heat is counted from the mains' temperature."""

    capacity_kwh_k: float
    first_kwh: float
    value_per_kwh: float  # of what is in it at the end
    # These go by the slot.
    least_kwh: Floats
    most_kwh: Floats
    draw_kwh: Floats
    immersion_kw: Floats  # of the unit's own legionella cycle, which is nobody's to move
    most_heat_kw: Floats
    cop: Floats  # (slots, grades)

    def model(self, constraints: list[cp.Constraint]) -> tuple[cp.Expression, cp.Expression]:
        """The electric power, and the heat in the tank at the end of each slot."""
        slots, low_kwh = self.draw_kwh.size, self.capacity_kwh_k * (USEFUL_C - MAINS_C)
        heat_kw, out_kwh = (cp.Variable(self.cop.shape, nonneg=True) for _ in range(2))
        graded_kwh = cp.Variable((slots + 1, COIL_C.size), nonneg=True)
        stored_kwh = cp.sum(graded_kwh[1:], axis=1)
        mean_c = MAINS_C + stored_kwh / self.capacity_kwh_k
        lost_kwh = LOSS_KW_K * SLOT_H * (mean_c - SURROUNDINGS_C)
        gained_kw = heat_kw + np.outer(self.immersion_kw, [0, 1])
        constraints += [
            cp.sum(graded_kwh[0]) == self.first_kwh,
            cp.diff(graded_kwh) == SLOT_H * gained_kw - out_kwh,
            cp.sum(out_kwh, axis=1) == self.draw_kwh + lost_kwh,
            cp.sum(heat_kw, axis=1) <= self.most_heat_kw,
            graded_kwh[:, 0] <= low_kwh,
        ]
        return cp.sum(cp.multiply(1 / self.cop, heat_kw), axis=1) + self.immersion_kw, stored_kwh


@dataclass(frozen=True)
class Meter:
    """Arrays go by the slot, but for the last."""

    others_kw: Floats
    export_per_kwh: Floats
    month: Ints
    peak_per_kw: Floats  # of each month

    def surcharge(self, power_kw: cp.Expression, price_per_kwh: Floats) -> cp.Expression:
        """What exports and peaks add to a bill that has every kWh at the same price."""
        grid_kw, forgone = power_kw + self.others_kw, (price_per_kwh - self.export_per_kwh).clip(0)
        cost: cp.Expression = cp.Constant(0)
        if (sunny := np.flatnonzero((self.others_kw < 0) & (forgone > 0))).size:
            cost += SLOT_H * forgone[sunny] @ cp.neg(grid_kw[sunny])
        for month in np.flatnonzero(self.peak_per_kw):
            cost += self.peak_per_kw[month] * cp.max(grid_kw[np.flatnonzero(self.month == month)])
        return cost
