"""The marks that each kind of control leaves in a home's power. Each keeps a fading record."""

from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.homes.modes import SAME_K
from controller.ensemble.loads.rooms.efficiency import LOWEST_OUTPUT
from controller.ensemble.state import Stateful, by_mode

RUNNING = 0.08  # the output above which a compressor runs
SATURATED = 0.95  # and that above which it cannot answer a step
STEADY_SHARE = 0.1  # by which a steady output may move in a slot
LOW_LOAD = 0.36  # between these two loads, a unit that modulates runs steadily
HIGH_LOAD = 0.8
NEAR_K = 0.5  # the room must be this near its setpoint for that
HELD_H = 0.5  # and the setpoint this old
AT_LOAD_SHARE = 1.12  # an output under this times the load just holds the room
HOURS_TO_TELL = 8.0  # of such chances, before the share of steady ones is believed
STEADY_MEMORY_H = 120.0
PRESSED_K = 0.4  # a room this far under its setpoint makes a unit ramp up
PRESSED_H_TO_TELL = 1.0  # of that, before its output there is believed
LEVELS_MEMORY_H = 24.0
WIDEST_SWING_K = 0.5  # of a deadband to either side, which is also the first guess
FLIP_GAIN = 0.12  # the least weight of a new start or stop in the deadband's edges
GAIN_PRIOR_K2 = 0.08  # the first guess counts like steps whose squares sum to this
GAIN_MEMORY_K2 = 8.0  # and old steps fade as new ones sum to this
LARGEST_STEP_K = 0.5  # a larger one counts for no more


@dataclass(frozen=True)
class Sample:
    """One slot of each home beside the one before. Temperatures are NaN for a home to pass by."""

    slot_h: float
    above_k: Floats  # the room above its setpoint
    raised: Bools  # that setpoint is above the normal one
    step_k: Floats  # of the setpoint
    held_h: Floats  # since the last step
    output: Floats
    last_output: Floats
    load: Floats  # the output that the home needs

    @property
    def runs(self) -> Bools:
        return self.output > RUNNING

    @property
    def ran(self) -> Bools:
        return self.last_output > RUNNING

    @property
    def more(self) -> Floats:
        return self.output - self.last_output


class PartLoad(Stateful):
    """A unit behind a contact never runs steadily at what the home needs. Any other often does."""

    key = "learner.thermostats.part_load"
    _hours: Floats = by_mode("hours", 0.0, 2)  # that it did, and that it had the chance to

    @property
    def told(self) -> Bools:
        return self._hours[:, 1] >= HOURS_TO_TELL

    @property
    def share(self) -> Floats:
        return np.asarray(self._hours[:, 0] / self._hours[:, 1].clip(1e-9))

    def learn(self, now: Sample, has_thermostat: Bools) -> None:
        # Any unit runs in pulses at a low load, and flat out at a high one or far from its aim.
        chance = (now.held_h >= HELD_H) & (now.load > LOW_LOAD) & (now.load < HIGH_LOAD)
        chance &= (np.abs(now.above_k) < NEAR_K) | ~has_thermostat
        steady = now.runs & (np.abs(now.more) < STEADY_SHARE * now.load)
        at_load = chance & steady & (now.output < AT_LOAD_SHARE * now.load)
        self._hours *= np.exp(-now.slot_h / STEADY_MEMORY_H * chance)[:, None]
        self._hours += now.slot_h * np.column_stack([at_load, chance])


class RampUp(Stateful):
    """A unit that only pulses at a low load ramps up when the room is far too cool."""

    key = "learner.thermostats.ramp_up"
    _sums: Floats = by_mode("sums", 0.0, 2)  # of the output: near the setpoint, and far under it
    _hours: Floats = by_mode("hours", 0.0, 2)

    @property
    def factor(self) -> Floats:
        """1 until both have been seen."""
        near, far = (self._sums / self._hours.clip(1e-9)).T
        seen = (self._hours[:, 1] >= PRESSED_H_TO_TELL) & (near > 0)
        return np.where(seen, far / near.clip(1e-9), 1.0)

    def learn(self, now: Sample) -> None:
        pressed, steady = now.above_k < -PRESSED_K, np.abs(now.more) < STEADY_SHARE * now.output
        running = now.ran & now.runs & (now.held_h > 0)
        hours = now.slot_h * np.column_stack([running & steady & ~pressed, running & pressed])
        level = np.nan_to_num(now.output / (now.load.clip(0) + LOWEST_OUTPUT))
        keep = np.exp(-hours / LEVELS_MEMORY_H)
        self._sums = keep * self._sums + hours * level[:, None]
        self._hours = keep * self._hours + hours


class Deadband(Stateful):
    """Where the room is when the unit starts, and when it stops. It is taken as wide at first."""

    key = "learner.thermostats.deadband"
    _above_k: Floats = by_mode("above_k", (-WIDEST_SWING_K, WIDEST_SWING_K), 2)
    _flips: Floats = by_mode("flips", 0.0, 2)
    jump: Floats = by_mode("jump", 0.0, dtype=np.float32)  # of the output, as it starts or stops

    @property
    def cycles(self) -> Floats:
        """How many have been seen on a steady setpoint."""
        return np.minimum(self._flips[:, 0], self._flips[:, 1])

    @property
    def swing_k(self) -> Floats:
        return np.asarray((self._above_k[:, 1] - self._above_k[:, 0]).clip(0) / 2)

    @property
    def centre_k(self) -> Floats:
        return (self._above_k[:, 0] + self._above_k[:, 1]) / 2

    def learn(self, now: Sample) -> None:
        flipped = np.column_stack([now.runs & ~now.ran, now.ran & ~now.runs])
        # A unit that pulses at its lowest speed may never reach a boost, whatever its contact says.
        short = now.raised & (now.above_k < self.centre_k)
        flipped &= ((now.held_h > 0) & ~short)[:, None]
        self._flips += flipped
        gain = np.maximum(FLIP_GAIN, 1 / (self._flips + 1))
        self._above_k += np.where(flipped, gain * (now.above_k[:, None] - self._above_k), 0.0)
        weight = (flipped * gain).max(axis=1)
        self.jump += weight * np.nan_to_num(np.abs(now.more) - self.jump)


class StepGain(Stateful):
    """The step of output that follows a step of the setpoint by 1 K."""

    key = "learner.thermostats.step_gain"
    _sums: Floats = by_mode("sums", 0.0, 2)  # of weighted gains, and of their weights

    def per_k(self, prior_per_k: Floats | float) -> Floats:
        weighted = self._sums[:, 0] + GAIN_PRIOR_K2 * prior_per_k
        return np.asarray(weighted / (self._sums[:, 1] + GAIN_PRIOR_K2))

    def learn(self, now: Sample, so_far_per_k: Floats) -> None:
        # An output that ran into its stop shows only that the gain is at least so high.
        free = now.runs & (now.output < SATURATED)
        higher = np.abs(now.more) > np.abs(so_far_per_k * now.step_k)
        stepped = (np.abs(now.step_k) > SAME_K) & now.ran & (free | higher)
        weight = np.where(stepped, np.minimum(np.abs(now.step_k), LARGEST_STEP_K) ** 2, 0.0)
        gain = np.divide(now.more, now.step_k, out=np.zeros_like(weight), where=stepped).clip(-1, 3)
        self._sums *= np.exp(-weight / GAIN_MEMORY_K2)[:, None]
        self._sums += np.column_stack([weight * gain, weight])
