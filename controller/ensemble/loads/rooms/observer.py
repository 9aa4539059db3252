"""Estimates each home's room and structure from readings that are noisy, and may be coarse."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from controller.base import Bools, Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.rooms.physics import Physics, Weather
from controller.ensemble.loads.rooms.sensors import Suspects
from controller.ensemble.state import Stateful, by_home

NOISE_K = 0.04  # the standard deviation of a reading, before it is rounded
NOISE_MEMORY_H = 24.0
COARSE_K = 0.25
# A miss this large is an open window or a moved sensor, not something to learn from.
SURPRISE_K = 1.5


@dataclass(frozen=True)
class Transitions:
    """What each home did in one slot. Only the rows marked `sound` are fit to learn from."""

    sound: Bools
    tracked: Bools  # the filter has followed it through the slot
    surprised: Bools  # the reading was too far from its prediction to follow
    state_c: Floats  # the room and the structure at the start, (2, homes)
    next_room_c: Floats
    corrected_k: Floats  # what the model had not foreseen of it


@dataclass(frozen=True)
class OutputHint:
    """What a thermostat's output says of the room, which it sees more finely than we may."""

    warmer_k: Floats  # than was thought
    variance_k2: Floats


@dataclass(frozen=True)
class Sighting:
    """What each home's sensor says at the end of a slot."""

    indoor_c: Floats
    measured: Bools
    step_k: Floats
    jitter_k: Floats


@dataclass(frozen=True)
class Update:
    """What a reading makes of a prediction."""

    off_k: Floats  # the reading, above it
    miss_k: Floats  # the room, as far as can be told
    shift_k: Floats
    variance_k2: Floats
    chance: Floats  # that was given to this reading


def in_step(seen: Sighting, predicted_c: Floats, variance_k2: Floats) -> Update:
    """A reading only says in which step of the sensor the room lies."""
    off_k = np.nan_to_num(seen.indoor_c - predicted_c) * seen.measured
    spread_k2 = variance_k2 + NOISE_K**2 + seen.jitter_k**2
    miss_k, unsure, chance = _within_step(off_k, seen.step_k, np.sqrt(spread_k2))
    gain = seen.measured * variance_k2 / spread_k2
    return Update(off_k, miss_k, gain * miss_k, variance_k2 * (1 - gain * (1 - unsure)), chance)


class Observer(Stateful):
    """A Kalman filter for each home, under the model of its class."""

    key = "learner.observer"
    room_c: Floats = by_home("room_c", np.nan)  # where the heat already sent has put it
    structure_c: Floats = by_home("structure_c", np.nan)
    indoor_c: Floats = by_home("indoor_c", np.nan)  # what a perfect sensor would read
    variance_k2: Floats = by_home("variance_k2", 0.0)
    # What the last miss left, the last unexplained step, and the steps' negative covariance.
    _jitter: Floats = by_home("jitter", 0.0, 3)
    _measured: Bools = by_home("measured", False)

    def __init__(self) -> None:
        self.suspects = Suspects()

    @property
    def state_c(self) -> Floats:
        return np.stack([self.room_c, self.structure_c])

    def coolest_c(self, slot: Slot, step_k: Floats) -> Floats:
        """The least that each room can well be."""
        likely_c = self.indoor_c - 1.5 * np.sqrt(self.variance_k2 + self.jitter_k**2)
        return np.asarray(np.fmax(likely_c, slot.indoor_c - step_k / 2 - 2 * self.jitter_k))

    @property
    def jitter_k(self) -> Floats:
        """How far readings stray, beyond a sensor's noise, with cycles too quick to follow."""
        return np.asarray(np.sqrt((self._jitter[:, 2] - 2 * NOISE_K**2).clip(0)))

    def sighting(self, slot: Slot, step_k: Floats) -> Sighting:
        return Sighting(slot.indoor_c, slot.measured, step_k, self.jitter_k)

    def update(
        self,
        slot: Slot,
        live: Bools,
        follows_on: bool,
        physics: Physics,
        weather: Weather,
        heat: Floats,
        step_k: Floats,
        hint: OutputHint,
    ) -> Transitions:
        """`live` marks homes whose data is recent; `follows_on`, that no slot was skipped."""
        coarse = step_k > COARSE_K
        room_c, structure_c = state_c = self.state_c
        next_c, structure_c = physics.step(
            room_c, structure_c, heat - physics.load(room_c, weather)
        )
        sensed_c = physics.sensed(self.indoor_c, room_c, next_c)

        variance_k2 = self.variance_k2 + physics.drift_k**2 * physics.slot_h
        hinted = coarse & slot.measured & ~np.isnan(hint.warmer_k)
        weight = hinted * variance_k2 / (variance_k2 + hint.variance_k2)
        shift_k, variance_k2 = weight * np.nan_to_num(hint.warmer_k), variance_k2 * (1 - weight)

        update = in_step(self.sighting(slot, step_k), sensed_c + shift_k, variance_k2)
        off_k, miss_k, shift_k = update.off_k, update.miss_k, shift_k + update.shift_k

        expected = live & follows_on & ~np.isnan(room_c)
        tracked = expected & (np.abs(miss_k) < SURPRISE_K)
        anew_c = np.where(live, slot.indoor_c, np.nan)
        self.room_c = np.where(tracked, next_c + shift_k, anew_c)
        self.indoor_c = np.where(tracked, sensed_c + shift_k, anew_c)
        self.structure_c = np.where(
            tracked, structure_c + physics.structure_share * shift_k, anew_c
        )
        self.variance_k2 = np.where(tracked, update.variance_k2, step_k**2 / 12)
        self._note_jitter(off_k, shift_k, tracked & slot.measured & ~coarse, physics.slot_h)

        self.suspects.update(
            miss_k.clip(-SURPRISE_K, SURPRISE_K), expected & slot.measured, physics.slot_h
        )
        believed = ~self.suspects.suspect
        sound = believed & tracked & slot.measured & self._measured
        self._measured = slot.measured
        return Transitions(
            sound, tracked, believed & expected & ~tracked, state_c, self.room_c, tracked * shift_k
        )

    def _note_jitter(self, off_k: Floats, shift_k: Floats, seen: Bools, slot_h: float) -> None:
        """Noise takes back each step that it made. A model's error tends to go on."""
        left_k, last_k, jitter_k2 = self._jitter.T
        step_k = seen * (off_k - left_k)
        jitter_k2 = jitter_k2 + seen * slot_h / NOISE_MEMORY_H * (-step_k * last_k - jitter_k2)
        self._jitter = np.column_stack([seen * (off_k - shift_k), step_k, jitter_k2])


def _within_step(off_k: Floats, step_k: Floats, spread_k: Floats) -> tuple[Floats, Floats, Floats]:
    """A normal miss lies in this step: its mean, the share left of its variance, and its chance."""
    # Further out the density underflows, and the mean only follows the step's edge.
    near_k = off_k.clip(-step_k / 2 - 4 * spread_k, step_k / 2 + 4 * spread_k)
    low, high = (near_k - step_k / 2) / spread_k, (near_k + step_k / 2) / spread_k
    at_low, at_high = np.exp(-np.square([low, high]) / 2) / np.sqrt(2 * np.pi)
    chance = ndtr(high) - ndtr(low)
    mean = (at_low - at_high) / chance
    unsure = 1 + (low * at_low - high * at_high) / chance - mean**2
    return mean * spread_k + off_k - near_k, unsure.clip(0, 1), chance
