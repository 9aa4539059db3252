"""An air-source heat pump with an inverter, and the resistance heater that backs it up."""

from dataclasses import dataclass

import numpy as np

from simulator.units import STEP_H, Bools, Floats

DESIGN_OUTDOOR_C = -10.0
SHARE_OF_PEAK = 0.8
SUPPLY_C = {"floor": 35.0, "radiator": 45.0}
TANK_SUPPLY_C = 55.0
CARNOT_SHARE = 0.45
EXCHANGER_GAP_K = 5.0
LOWEST_DUTY = 0.2
SHORTEST_RUN_H = 0.25
BACKUP_DELAY_H = 0.5
POWER_FACTOR = 0.95


def cop(outdoor_c: Floats | float, supply_c: float) -> Floats:
    """A fixed share of Carnot's COP, across both heat exchangers."""
    lift_k = np.maximum(supply_c - np.asarray(outdoor_c) + 2 * EXCHANGER_GAP_K, 20.0)
    return np.asarray(CARNOT_SHARE * (supply_c + EXCHANGER_GAP_K + 273.15) / lift_k)


@dataclass(frozen=True)
class HeatPumps:
    rated_kw: Floats  # electric, compressor only
    backup_kw: Floats
    backup_droop_k: Floats  # the heater comes in when the room lags its setpoint by this much
    supply_c: float
    cop_droop: float = 0.0  # the share of COP lost between idle and full output

    def heat_kw(self, power_kw: Floats, outdoor_c: Floats | float) -> Floats:
        return power_kw * cop(outdoor_c, self.supply_c) * self.part_load(power_kw / self.rated_kw)

    def part_load(self, duty: Floats) -> Floats:
        """The COP at this duty, relative to that at half output."""
        return 1 + self.cop_droop * (0.5 - duty)


def size_heat_pumps(
    peak_kw: Floats, supply_c: float, rng: np.random.Generator, cop_droop: float = 0.0
) -> HeatPumps:
    return HeatPumps(
        rated_kw=SHARE_OF_PEAK * peak_kw / cop(DESIGN_OUTDOOR_C, supply_c),
        backup_kw=np.maximum((1 - SHARE_OF_PEAK) * peak_kw, 2.0),
        backup_droop_k=rng.uniform(1.1, 2.0, peak_kw.shape),
        supply_c=supply_c,
        cop_droop=cop_droop,
    )


class Staging:
    """Turns a thermostat's demand into compressor duty and back-up heat."""

    def __init__(self, pumps: HeatPumps, shape: tuple[int, ...]) -> None:
        self._pumps = pumps
        self._owed_h = np.zeros(shape)
        self._pulsing = np.zeros(shape, dtype=bool)
        self._lagging_h = np.zeros(shape)

    def duty(self, demand: Floats) -> Floats:
        """Below its lowest speed the compressor runs in pulses that add up to the demand."""
        low = (demand > 0) & (demand < LOWEST_DUTY)
        owed_h = self._owed_h + STEP_H * (demand - LOWEST_DUTY * self._pulsing)
        self._owed_h = np.where(low, owed_h, 0.0)
        due = self._owed_h >= LOWEST_DUTY * SHORTEST_RUN_H
        self._pulsing = low & (due | (self._pulsing & (self._owed_h > 0)))
        return np.where(low, LOWEST_DUTY * self._pulsing, demand)

    def backup_on(self, error_k: Floats) -> Bools:
        """The heater cannot tell a cold room from a raised setpoint."""
        lagging = error_k > self._pumps.backup_droop_k
        self._lagging_h = np.where(lagging, self._lagging_h + STEP_H, 0.0)
        return self._lagging_h > BACKUP_DELAY_H
