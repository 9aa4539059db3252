"""The recent slots of a sample of homes, which the physical model is fitted to."""

from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.durable import Durable
from controller.ensemble.intake import Slot
from controller.ensemble.observer import room_power_kw
from controller.ensemble.weather import DRIVERS

SLOTS = 14 * 96
HOMES = 64
REPLACE_AFTER_SLOTS = 96


@dataclass(frozen=True)
class Record:
    """Consecutive slots. Arrays are (slots, homes), and NaN where a home was not measured."""

    drivers: Floats  # (slots, drivers)
    indoor_c: Floats  # at the slot's end
    duty: Floats  # compressor power over rated power
    backup: Floats  # back-up power over rated power
    steered: Floats  # 1 where the setpoint was away from normal


class History(Durable):
    STORED = ("_drivers", "_values", "_rows", "_silent_slots", "_written")

    def __init__(self) -> None:
        self._drivers = np.zeros((SLOTS, len(DRIVERS)))
        self._values = np.full((4, SLOTS, HOMES), np.nan, dtype=np.float32)
        self._rows: Ints = np.full(HOMES, -1)
        self._silent_slots = np.full(HOMES, REPLACE_AFTER_SLOTS)
        self._written = 0

    def add(self, slot: Slot, sound: Bools, steered: Bools, drivers: Floats) -> None:
        self._replace_silent(sound)
        heard = np.append(sound, False)[self._rows]  # a vacant place has the row −1
        rows = self._rows[heard]
        compressor_kw, backup_kw = room_power_kw(slot)
        rated_kw = slot.roster.rated_kw[rows]
        place = self._written % SLOTS
        self._drivers[place] = drivers
        self._values[:, place] = np.nan
        self._values[:, place, heard] = (
            slot.indoor_c[rows],
            compressor_kw[rows] / rated_kw,
            backup_kw[rows] / rated_kw,
            steered[rows],
        )
        self._silent_slots = np.where(heard, 0, self._silent_slots + 1)
        self._written += 1

    def record(self) -> Record:
        order = np.arange(max(self._written - SLOTS, 0), self._written) % SLOTS
        values = self._values[:, order[:, None], np.flatnonzero(self._rows >= 0)]
        return Record(self._drivers[order], *values)

    def _replace_silent(self, sound: Bools) -> None:
        vacant = np.flatnonzero(self._silent_slots >= REPLACE_AFTER_SLOTS)
        if vacant.size:
            waiting = np.setdiff1d(np.flatnonzero(sound), self._rows)[: vacant.size]
            vacant = vacant[: waiting.size]
            self._rows[vacant], self._silent_slots[vacant] = waiting, 0
            self._values[:, :, vacant] = np.nan
