"""The paper's linear program for one building, which knows the true model and the whole future.

It minimises the electricity of the heat pump and the back-up heater, or its cost, subject to their
ratings, the house's dynamics, and bounds on the two zones and the tank. Each lower and upper bound
has a slack, so the program always has a solution, and says by how much comfort fell short.
"""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from simulator import heat_pump, tank
from simulator.homes import Homes
from simulator.program_parts import HotWater, Meter
from simulator.response import DAY, NIGHT, STORED, SURFACE, Response
from simulator.units import SLOT_H, Floats

# Of a K·h outside the band, in kWh at the highest price: more than any such K·h could save.
SLACK_COST_KWH = 200.0


@dataclass(frozen=True)
class PowerCurve:
    """One compressor's power against its heat, as points (slots, points) that begin at zero.

    Power is convex in heat, so the program fills the more efficient segments first.
    """

    heat_kw: Floats
    power_kw: Floats
    # These go by how far the surface that the water warms lies above `surface_c`.
    surface_c: Floats | float = 0.0
    more_kw_k: Floats | float = 0.0  # of power
    less_kw_k: Floats | float = 0.0  # of the most heat, where the flow temperature is fixed
    most_kw: Floats | None = None


@dataclass(frozen=True)
class Task:
    """Arrays have a row for each slot. Bounds are (slots, zones), and infinite where absent."""

    outdoor_c: Floats
    lower_c: Floats
    upper_c: Floats
    price_per_kwh: Floats | None = None  # None minimises energy
    stored_value_per_kwh: float = 0.0  # of heat that is in the structure at the end
    # Where these are given, the program loses a lever that a room thermostat does not have.
    curve: PowerCurve | None = None  # without one, the COP is the flat plant's
    one_thermostat: bool = False  # the zones share the heat as the installer balanced them
    hot_water_kw: Floats | None = None  # the tank follows its own thermostat, at this power
    most_backup_kw: Floats | None = None  # the rooms' back-up heat is a last resort
    # A whole home has these. Its `hot_water_kw` is zero, since the valve is not modelled.
    hot_water: HotWater | None = None  # if its tank is steered
    meter: Meter | None = None


@dataclass(frozen=True)
class Operation:
    pump_kw: Floats  # for the rooms
    pump_heat_kw: Floats
    backup_kw: Floats
    tank_pump_kw: Floats
    tank_backup_kw: Floats
    outputs: Floats  # as in Response
    tank_c: Floats
    tank_kwh: Floats  # in a stratified one
    slack_k: Floats  # (slots, 3): by which the day zone, night zone and tank miss their bounds

    @property
    def power_kw(self) -> Floats:
        return self.pump_kw + self.backup_kw + self.tank_pump_kw + self.tank_backup_kw


def operate(homes: Homes, row: int, response: Response, task: Task) -> Operation:
    slots, pumps = task.outdoor_c.size, homes.pumps
    rated_kw = pumps.rated_kw[row]
    curve = task.curve or _flat_curve(homes, row, task.outdoor_c)
    filled = cp.Variable((slots, curve.heat_kw.shape[1] - 1), bounds=[0, 1])
    pump_kw, pump_heat_kw = (
        cp.sum(cp.multiply(np.diff(points_kw), filled), axis=1)
        for points_kw in (curve.power_kw, curve.heat_kw)
    )
    backup_kw = cp.Variable(slots, nonneg=True)
    heat_kw = pump_heat_kw + backup_kw

    constraints: list[cp.Constraint] = []
    zones_kw: cp.Expression
    if task.one_thermostat:
        shares = np.array([[1 - homes.night_share[row], homes.night_share[row]]])
        zones_kw = cp.Variable((slots, 1))
        inflow = response.inflow @ shares.T
    else:
        zones_kw, inflow = cp.Variable((slots, 2), nonneg=True), response.inflow
    modes = cp.Variable((slots + 1, response.poles.size))
    constraints += [
        cp.sum(zones_kw, axis=1) == heat_kw,
        modes[0] == 0,
        modes[1:] == modes[:-1] @ np.diag(response.poles) + zones_kw @ inflow.T,
    ]
    outputs = response.unheated + modes[1:] @ response.outflow.T
    bounded = [(outputs[:, z], task.lower_c[:, z], task.upper_c[:, z]) for z in (DAY, NIGHT)]

    tank_pump_kw: cp.Expression
    tank_backup_kw: cp.Expression
    if task.hot_water_kw is None:
        tank_pump_kw, tank_backup_kw, tank_c = _tank(homes, row, response, task, constraints)
        bounded.append((tank_c, np.full(slots, tank.LOWEST_C), np.full(slots, tank.HIGHEST_C)))
    else:
        by_pump_kw = np.minimum(task.hot_water_kw, tank.SHARE_OF_COMPRESSOR * rated_kw)
        tank_pump_kw = cp.Constant(by_pump_kw)
        tank_backup_kw = cp.Constant(
            np.minimum(task.hot_water_kw - by_pump_kw, pumps.backup_kw[row])
        )
        tank_c = cp.Constant(np.full(slots, np.nan))
    constraints.append(backup_kw + tank_backup_kw <= pumps.backup_kw[row])
    if task.curve is None:
        constraints.append(pump_kw + tank_pump_kw <= rated_kw)
    tank_kwh: cp.Expression = cp.Constant(np.full(slots, np.nan))
    if hot_water := task.hot_water:
        tank_pump_kw, tank_kwh = hot_water.model(constraints)
        bounded.append((tank_kwh, hot_water.least_kwh, hot_water.most_kwh))
    warmer_k = outputs[:, SURFACE] - curve.surface_c
    if curve.most_kw is not None:
        constraints.append(pump_heat_kw <= curve.most_kw - cp.multiply(curve.less_kw_k, warmer_k))
    if task.most_backup_kw is not None:
        constraints.append(backup_kw <= task.most_backup_kw)

    slacks = {
        index: _soft_bounds(*bounds, constraints)
        for index, bounds in enumerate(bounded)
        if np.isfinite(bounds[1]).any()
    }
    price = np.ones(slots) if task.price_per_kwh is None else task.price_per_kwh
    unit = max(np.abs(price).max(), 1e-9)
    power_kw = pump_kw + backup_kw + tank_pump_kw + tank_backup_kw
    power_kw += cp.multiply(curve.more_kw_k, warmer_k)
    cost = SLOT_H * price @ power_kw - task.stored_value_per_kwh * outputs[-1, STORED]
    if hot_water:
        cost -= hot_water.value_per_kwh * tank_kwh[-1]
    if task.meter:
        cost += task.meter.surcharge(power_kw, price)
    discomfort = SLACK_COST_KWH * SLOT_H * sum(cp.sum(slack) for slack in slacks.values())
    _solve(cp.Problem(cp.Minimize(cost / unit + discomfort), constraints), homes.names[row])

    slack_k = np.zeros((slots, 3))
    for index, slack in slacks.items():
        slack_k[:, index] = np.asarray(slack.value)
    return Operation(
        pump_kw=_power(pump_kw),
        pump_heat_kw=_power(pump_heat_kw),
        backup_kw=_power(backup_kw),
        tank_pump_kw=_power(tank_pump_kw),
        tank_backup_kw=_power(tank_backup_kw),
        outputs=np.asarray(outputs.value),
        tank_c=np.asarray(tank_c.value),
        tank_kwh=np.asarray(tank_kwh.value),
        slack_k=slack_k,
    )


def _flat_curve(homes: Homes, row: int, outdoor_c: Floats) -> PowerCurve:
    cop = heat_pump.cop(outdoor_c, heat_pump.SUPPLY_C[homes.spec.emitter])
    power_kw = np.tile([0, homes.pumps.rated_kw[row]], (outdoor_c.size, 1))
    return PowerCurve(power_kw * cop[:, None], power_kw)


def _power(solved_kw: cp.Expression) -> Floats:
    return np.asarray(solved_kw.value).clip(0)


def _tank(
    homes: Homes, row: int, response: Response, task: Task, constraints: list[cp.Constraint]
) -> tuple[cp.Expression, cp.Expression, cp.Expression]:
    """The tank's powers and temperature."""
    slots = task.outdoor_c.size
    pump_kw, backup_kw = cp.Variable(slots, nonneg=True), cp.Variable(slots, nonneg=True)
    tank_c = cp.Variable(slots + 1)
    heat_kw = cp.multiply(heat_pump.cop(task.outdoor_c, heat_pump.TANK_SUPPLY_C), pump_kw)
    net_kw = heat_kw + backup_kw - tank.LOSS_KW_K * (tank_c[1:] - tank.SURROUNDINGS_C)
    capacity_kwh_k = homes.households.tank_l[row] * tank.WATER_KWH_L_K
    constraints += [
        capacity_kwh_k * cp.diff(tank_c) == SLOT_H * net_kw - response.draw_kwh,
        tank_c[0] == tank.LOWEST_C,
    ]
    return pump_kw, backup_kw, tank_c[1:]


def _soft_bounds(
    value: cp.Expression, lower: Floats, upper: Floats, constraints: list[cp.Constraint]
) -> cp.Variable:
    slack = cp.Variable(lower.size, nonneg=True)
    constraints += [value + slack >= lower.clip(-100), value - slack <= upper.clip(max=200)]
    return slack


def _solve(problem: cp.Problem, name: str) -> None:
    """An interior-point method suits the long, banded matrix. HiGHS is the slower fallback."""
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-7)
    for solver, options in (cp.CLARABEL, tolerances), (cp.HIGHS, {}):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                problem.solve(solver=solver, **options)
            except cp.SolverError:
                continue
        if problem.status == cp.OPTIMAL:
            return
    raise ArithmeticError(f"no solver could finish the linear program of {name}")
