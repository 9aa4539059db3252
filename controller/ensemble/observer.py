"""Estimates each home's state from its noisy readings, and its size from the power it uses."""

from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Floats, grown
from controller.ensemble.durable import Durable
from controller.ensemble.intake import Slot
from controller.ensemble.physics import TYPICAL_COP, Physics
from controller.ensemble.sensors import Suspects

ROOM_GAIN = 0.6
STRUCTURE_GAIN = 0.15
# A miss this large is an open window or a moved sensor, not something to learn from.
SURPRISE_K = 1.5
MOST_DUTY = 3.0
SIZE_MEMORY_H = 96.0
SIZE_PRIOR_H = 6.0  # of running at rated power


@dataclass(frozen=True)
class Transitions:
    """What each home did in one slot. Only the rows marked `sound` are fit to learn from."""

    sound: Bools
    surprised: Bools  # the reading was too far from its prediction to follow
    room_c: Floats
    structure_c: Floats
    next_room_c: Floats
    duty: Floats  # compressor power for the rooms, over the home's scale


def room_power_kw(slot: Slot) -> tuple[Floats, Floats]:
    """The power of the compressor and of the back-up heater that went to the rooms."""
    rooms_kw = np.nan_to_num(slot.power_kw - np.nan_to_num(slot.hot_water_kw)).clip(0)
    backup_kw = np.minimum(np.nan_to_num(slot.backup_kw), rooms_kw)
    return rooms_kw - backup_kw, backup_kw


class Observer(Durable):
    STORED = ("room_c", "structure_c", "indoor_c", "scale_kw", "_used", "_measured", "suspects")

    def __init__(self) -> None:
        self.room_c: Floats = np.empty(0)  # where the heat already sent has put it
        self.structure_c: Floats = np.empty(0)
        self.indoor_c: Floats = np.empty(0)  # what a perfect sensor would read
        self.scale_kw: Floats = np.empty(0)  # the rated power that fits the home's load
        self._used: Floats = np.empty((0, 2))  # by the home, and by the mean home meanwhile
        self._measured: Bools = np.empty(0, dtype=bool)
        self.suspects = Suspects()

    def update(
        self, slot: Slot, live: Bools, follows_on: bool, physics: Physics, drivers: Floats
    ) -> Transitions:
        """`live` marks homes whose data is recent; `follows_on`, that no slot was skipped."""
        count = len(slot.roster)
        room_c = grown(self.room_c, count, np.nan)
        structure_c = grown(self.structure_c, count, np.nan)
        compressor_kw, backup_kw = room_power_kw(slot)
        self._resize(slot, compressor_kw, physics.slot_h)
        duty = compressor_kw / self.scale_kw
        heat = (
            physics.output(duty) * physics.cop_ratio(drivers)
            + backup_kw / self.scale_kw / TYPICAL_COP
        )

        next_c, next_structure_c = physics.step(
            room_c, structure_c, heat - physics.load(room_c, drivers)
        )
        sensed_c = next_c - physics.delay * (next_c - room_c)
        miss_k = np.where(slot.measured, slot.indoor_c - sensed_c, 0.0)
        expected = live & follows_on & ~np.isnan(room_c)
        tracked = expected & (np.abs(miss_k) < SURPRISE_K)
        anew_c = np.where(live, slot.indoor_c, np.nan)
        self.room_c = np.where(tracked, next_c + ROOM_GAIN * miss_k, anew_c)
        self.indoor_c = np.where(tracked, sensed_c + ROOM_GAIN * miss_k, anew_c)
        self.structure_c = np.where(tracked, next_structure_c + STRUCTURE_GAIN * miss_k, anew_c)

        self.suspects.update(
            miss_k.clip(-SURPRISE_K, SURPRISE_K), expected & slot.measured, physics.slot_h
        )
        believed = ~self.suspects.suspect
        sound = believed & tracked & slot.measured & grown(self._measured, count, False)
        self._measured = slot.measured
        return Transitions(
            sound, believed & expected & ~tracked, room_c, structure_c, self.room_c, duty
        )

    def _resize(self, slot: Slot, compressor_kw: Floats, slot_h: float) -> None:
        """A home's own losses, gains and sizing must not pass for randomness in the chain."""
        duty = compressor_kw / slot.roster.rated_kw
        self._used = grown(self._used, duty.size, 0.0) * np.exp(-slot_h / SIZE_MEMORY_H)
        believed = slot.measured & ~grown(self.suspects.suspect, duty.size, False)
        if believed.any():
            self._used[:, 0] += slot.measured * duty * slot_h
            self._used[:, 1] += slot.measured * duty[believed].clip(max=MOST_DUTY).mean() * slot_h
        own, typical = (self._used + SIZE_PRIOR_H).T
        self.scale_kw = slot.roster.rated_kw * (own / typical).clip(0.3, 3.0)
