"""Learns which kind of control each home has, and where its setpoint holds the room."""

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.homes.modes import SAME_K
from controller.ensemble.loads.rooms.emitters import Emitter
from controller.ensemble.loads.rooms.physics import Weather
from controller.ensemble.loads.rooms.response import CURVE, CYCLING, MODULATING, Response
from controller.ensemble.loads.rooms.signatures import (
    SATURATED,
    Deadband,
    PartLoad,
    RampUp,
    Sample,
    StepGain,
)
from controller.ensemble.state import Stateful, by_home, by_mode

# A home cycles if it is seldom at part load, or in mild weather shows a deadband; but not if it
# ramps up.
CYCLING_BELOW_SHARE = 0.18
DEADBAND_SWING_K = 0.15
ABRUPT_JUMP = 0.3  # with a deadband, this settles it: a unit that modulates starts and stops slowly
RAMPS_UP_BY = 1.2  # behind a contact it is about 1, and a thermostat that hunts gives 1.3 or more
LEAST_CYCLES = 2  # before a home can be taken to cycle
CYCLES_FOR_A_SWING = 4  # before its deadband alone is evidence of that
# It is on a curve if a step of the setpoint moves its output less than a thermostat's would, and a
# curve leaves only this share of the squared misses that a thermostat would.
CURVE_MISSES_SHARE = 0.33
FIRST_GAIN_TIMES_LEAST = 1.3  # so that a new home is taken to have a thermostat
HYSTERESIS = 1.15
SETTLED_H = 4.0  # on one setpoint, before the room's distance from it counts as an offset
WIDEST_OFFSET_K = 4.0
REACHES = (0.5, 5.0)  # the range of a curve's gain, as a multiple of the usual one
MISSES_MEMORY_H = 48.0  # of the evidence for a curve or a thermostat
OFFSET_MEMORY_H = 24.0
CURVE_OFFSET_MEMORY_H = 10.0


class Thermostats(Stateful):
    """A home counts as modulating, which is the careful guess, until it is shown not to be."""

    key = "learner.thermostats"
    kind: Ints = by_mode("kind", MODULATING)
    # These two are kept both ways: were the home modulating, and were it on a curve.
    _misses: Floats = by_mode("misses", 0.0, 2)
    _offsets_k: Floats = by_mode("offsets_k", 0.0, 2)
    _last: Floats = by_home("last", np.nan, 3)  # the setpoint, the output, and the setpoint's hours

    def __init__(self, emitter: Emitter) -> None:
        self.emitter = emitter  # each home's, which follows its class
        self.part_load, self.ramp_up, self.deadband = PartLoad(), RampUp(), Deadband()
        self.step_gain = StepGain()

    @property
    def may_cycle(self) -> Bools:
        """It does, or the weather has not yet let that be ruled out."""
        return np.asarray((self.kind == CYCLING) | (self.kind == MODULATING) & ~self.part_load.told)

    @property
    def swing_k(self) -> Floats:
        """How far a deadband lets the room stray to either side of its aim."""
        return self.deadband.swing_k * self.may_cycle

    @property
    def offset_k(self) -> Floats:
        """How far the aim lies above the setpoint, when that is the normal one."""
        of_thermostat = np.where(
            self.kind == CYCLING, self.deadband.centre_k, self._offsets_k[:, 0]
        )
        return np.where(self.kind == CURVE, self._offsets_k[:, 1], of_thermostat)

    @property
    def reach(self) -> Floats:
        """How far the aim moves for each K of the setpoint."""
        return np.where(self.kind == CURVE, self._curve_reach, 1.0)

    def aim_c(self, setpoint_c: Floats, normal_c: Floats) -> Floats:
        return normal_c + self.offset_k + self.reach * (setpoint_c - normal_c)

    def learn(
        self,
        response: Response,
        weather: Weather,
        setpoint_c: Floats,
        normal_c: Floats,
        state_c: Floats,
        output: Floats,
        diverted: Bools,
    ) -> None:
        """From one slot. `state_c` is at its start, and `setpoint_c` NaN for homes to pass by.

        `diverted` marks those whose heat went to the tank. The stop and the restart of the rooms'
        heat are then the valve's doing, and not the thermostat's.
        """
        slot_h, (room_c, structure_c) = response.physics.slot_h, state_c
        last_c, last_output, held_h = self._last.T
        held_h = np.where(np.abs(setpoint_c - last_c) < SAME_K, held_h + slot_h, 0.0)
        load = response.physics.load(room_c, weather) / weather.cop_ratio
        passed_by = diverted | np.isnan(last_output)
        self._last = np.column_stack([setpoint_c, np.where(diverted, np.nan, output), held_h])
        setpoint_c, held_h = np.where(passed_by, np.nan, setpoint_c), held_h * ~passed_by
        now = Sample(
            slot_h,
            room_c - setpoint_c,
            setpoint_c > normal_c + SAME_K,
            setpoint_c - last_c,
            held_h,
            output,
            np.nan_to_num(last_output),
            load,
        )
        self.part_load.learn(now, self.kind != CURVE)
        self.ramp_up.learn(now)
        self.deadband.learn(now)
        self.step_gain.learn(now, self._gain_per_k)

        shifted_c = normal_c + self._curve_reach * (setpoint_c - normal_c)
        aims_c = self._offsets_k.T + np.stack([setpoint_c, shifted_c])
        both = np.array([[MODULATING], [CURVE]])
        misses = output - response.wanted(both, aims_c, room_c, structure_c, weather).clip(0, 1)
        self._misses += np.nan_to_num(misses.T**2 - self._misses) * slot_h / MISSES_MEMORY_H

        # A thermostat has had time to settle, unless the sun or the cold holds it at a stop.
        settled = (held_h >= SETTLED_H) & now.runs & (output < SATURATED)
        drifts_k_h = (
            settled * (now.above_k - self._offsets_k[:, 0]) / OFFSET_MEMORY_H,
            misses[1] / response.gain_per_k(CURVE) / CURVE_OFFSET_MEMORY_H,
        )
        offsets_k = self._offsets_k + slot_h * np.nan_to_num(np.column_stack(drifts_k_h))
        self._offsets_k = offsets_k.clip(-WIDEST_OFFSET_K, WIDEST_OFFSET_K)

    def sort(self, has_water: Bools | bool = True) -> None:
        """Give each home the kind that its record suggests. A verdict is slow to be undone."""
        cycling, curve = (
            np.where(self.kind == k, HYSTERESIS, 1 / HYSTERESIS) for k in (CYCLING, CURVE)
        )
        seldom_steady = self.part_load.share < CYCLING_BELOW_SHARE * cycling
        swings = self.deadband.swing_k * cycling > DEADBAND_SWING_K
        swings &= self.deadband.cycles >= CYCLES_FOR_A_SWING
        cycles = np.where(self.part_load.told, seldom_steady, swings)
        cycles &= self.deadband.cycles >= LEAST_CYCLES
        cycles &= self.ramp_up.factor <= RAMPS_UP_BY
        cycles |= swings & (self.deadband.jump * cycling > ABRUPT_JUMP)
        gain = self._gain_per_k / self.emitter.least_thermostat_gain_per_k
        misses = self._misses[:, 1] / (self._misses[:, 0] * CURVE_MISSES_SHARE + 1e-12)
        # Both signs must point to a curve, but a clear one makes up for a faint one.
        weak = (np.maximum(gain, misses) < curve.clip(1)) & (gain * misses < curve**2)
        self.kind = np.select([cycles, weak & has_water], [CYCLING, CURVE], MODULATING)

    @property
    def _gain_per_k(self) -> Floats:
        return self.step_gain.per_k(
            FIRST_GAIN_TIMES_LEAST * self.emitter.least_thermostat_gain_per_k
        )

    @property
    def _curve_reach(self) -> Floats:
        return np.asarray(self._gain_per_k / self.emitter.curve_gain_per_k).clip(*REACHES)
