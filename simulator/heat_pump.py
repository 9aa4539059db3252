"""What all heat pumps share, and the flat plant: one whose flow temperature never changes."""

from dataclasses import dataclass

import numpy as np

from simulator.units import STEP_H, Bools, Floats

DESIGN_OUTDOOR_C = -10.0
SHARE_OF_PEAK = 0.8
SUPPLY_C = {"floor": 35.0, "radiator": 45.0, "air": 40.0, "direct": 45.0}
TANK_SUPPLY_C = 55.0
CARNOT_SHARE = 0.45
EXCHANGER_GAP_K = 5.0
LOWEST_SPEED = 0.2
SHORTEST_RUN_H = 0.25
BACKUP_DELAY_H = 0.5
DEFROST_STEPS = 2
POWER_FACTOR = 0.95
ZERO_C_K = 273.15


def cop(outdoor_c: Floats | float, supply_c: float) -> Floats:
    """A fixed share of Carnot's COP, across both heat exchangers."""
    lift_k = np.maximum(supply_c - np.asarray(outdoor_c) + 2 * EXCHANGER_GAP_K, 20.0)
    return np.asarray(CARNOT_SHARE * (supply_c + EXCHANGER_GAP_K + ZERO_C_K) / lift_k)


@dataclass(frozen=True)
class Running:
    heat_kw: Floats
    power_kw: Floats
    flow_c: Floats


@dataclass(frozen=True)
class HeatPumps:
    """The last axis is the homes. A speed is a share of full output."""

    rated_kw: Floats  # electric, compressor only
    backup_kw: Floats
    backup_droop_k: Floats  # the heater comes in when the room lags its setpoint by this much
    lowest_speed: Floats
    start_kwh: Floats  # lost at each start
    standby_kw: Floats

    def run(self, speed: Floats, surface_c: Floats, outdoor_c: Floats | float) -> Running:
        """Between defrosts. `surface_c` is that of what the water warms: the slab, or the air."""
        raise NotImplementedError

    def defrosts_per_h(self, speed: Floats, outdoor_c: Floats | float) -> Floats:
        return 0 * speed

    def mean(self, speed: Floats, surface_c: Floats, outdoor_c: Floats | float) -> Running:
        """Over pulses and defrosts, without the losses of starting and of standing by."""
        running = np.maximum(speed, self.lowest_speed)
        on, share = self.run(running, surface_c, outdoor_c), speed / running
        idle = self.defrosts_per_h(running, outdoor_c) * DEFROST_STEPS * STEP_H
        return Running(share * on.heat_kw / (1 + idle), share * on.power_kw, on.flow_c)


@dataclass(frozen=True)
class FlatPumps(HeatPumps):
    supply_c: float
    cop_droop: float  # the share of COP lost between idle and full output

    def run(self, speed: Floats, surface_c: Floats, outdoor_c: Floats | float) -> Running:
        power_kw, part_load = speed * self.rated_kw, 1 + self.cop_droop * (0.5 - speed)
        heat_kw = power_kw * cop(outdoor_c, self.supply_c) * part_load
        return Running(heat_kw, power_kw, np.full(heat_kw.shape, self.supply_c))


@dataclass(frozen=True)
class DirectHeaters(HeatPumps):
    def run(self, speed: Floats, surface_c: Floats, outdoor_c: Floats | float) -> Running:
        power_kw = speed * self.rated_kw
        return Running(power_kw, power_kw, surface_c + 0 * power_kw)


def size_direct_heaters(peak_kw: Floats) -> DirectHeaters:
    """They are switched, so a share of their output comes in pulses."""
    nothing = 0 * peak_kw
    return DirectHeaters(peak_kw, nothing, nothing + np.inf, nothing + 1, nothing, nothing)


def size_flat_pumps(
    peak_kw: Floats, supply_c: float, rng: np.random.Generator, cop_droop: float
) -> FlatPumps:
    return FlatPumps(
        rated_kw=SHARE_OF_PEAK * peak_kw / cop(DESIGN_OUTDOOR_C, supply_c),
        backup_kw=np.maximum((1 - SHARE_OF_PEAK) * peak_kw, 2.0),
        backup_droop_k=rng.uniform(1.1, 2.0, peak_kw.shape),
        lowest_speed=np.full(peak_kw.shape, LOWEST_SPEED),
        start_kwh=0 * peak_kw,
        standby_kw=0 * peak_kw,
        supply_c=supply_c,
        cop_droop=cop_droop,
    )


class Staging:
    """Turns a thermostat's demand into the compressor's speed, defrosts and back-up heat."""

    def __init__(self, pumps: HeatPumps, shape: tuple[int, ...]) -> None:
        self._pumps = pumps
        self._owed_h = np.zeros(shape)
        self._pulsing = np.zeros(shape, dtype=bool)
        self._lagging_h = np.zeros(shape)
        self._frost = np.zeros(shape) + np.linspace(0, 1, shape[-1], endpoint=False)
        self._thawing_steps = np.zeros(shape, dtype=int)

    def speed(self, demand: Floats) -> Floats:
        """Below its lowest speed the compressor runs in pulses that add up to the demand."""
        lowest = self._pumps.lowest_speed
        low = (demand > 0) & (demand < lowest)
        owed_h = self._owed_h + STEP_H * (demand - lowest * self._pulsing)
        self._owed_h = np.where(low, owed_h, 0.0)
        due = self._owed_h >= lowest * SHORTEST_RUN_H
        self._pulsing = low & (due | (self._pulsing & (self._owed_h > 0)))
        return np.where(low, lowest * self._pulsing, demand)

    def defrosting(self, speed: Floats, outdoor_c: float) -> Bools:
        """Meanwhile the compressor runs on, and the rooms get nothing."""
        thawing = self._thawing_steps > 0
        self._frost += ~thawing * self._pumps.defrosts_per_h(speed, outdoor_c) * STEP_H
        due = self._frost >= 1
        self._frost -= due
        self._thawing_steps += DEFROST_STEPS * due - thawing
        return thawing

    def backup_on(self, lagging: Bools) -> Bools:
        """The heater cannot tell a cold room from a raised setpoint."""
        self._lagging_h = np.where(lagging, self._lagging_h + STEP_H, 0.0)
        return self._lagging_h > BACKUP_DELAY_H
