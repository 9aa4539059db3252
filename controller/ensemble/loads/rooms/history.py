"""The recent slots of a sample of homes, which the physical model is fitted to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from controller.base import Bools, Floats, Ints, grown
from controller.ensemble.homes.slot import Slot
from controller.ensemble.outside.weather import DRIVERS
from controller.ensemble.state import Stateful, kept

SLOTS = 14 * 96
HOMES = 64
LEAST_OF_A_CLASS = 12  # homes in the sample
REPLACE_AFTER_SLOTS = 96


@dataclass(frozen=True)
class Record:
    """Consecutive slots. Arrays are (slots, homes), and NaN where a home was not measured."""

    drivers: Floats  # (slots, drivers)
    indoor_c: Floats  # at the slot's end
    duty: Floats  # compressor power over the home's scale
    backup: Floats  # back-up power, likewise
    steered: Floats  # 1 where the setpoint had lately been moved
    heat: Floats  # from the compressor, likewise, where the home reports it
    flow_c: Floats
    # These go by the home alone.
    modulates: Bools
    coarse: Bools  # its indoor_c is mostly the model's own estimate
    first_reading: int = 0  # a slot that ends on a reading, where these are an hour or more apart

    def until(self, slot: int) -> "Record":
        series: dict[str, Any] = {key: v[:slot] for key, v in vars(self).items() if np.ndim(v) == 2}
        return replace(self, **series)

    def only(self, homes: Bools) -> "Record":
        shared = "drivers", "first_reading"
        by_home = {key: v[..., homes] for key, v in vars(self).items() if key not in shared}
        return replace(self, **by_home)


class History(Stateful):
    _drivers: Floats = kept("drivers", np.zeros((SLOTS, len(DRIVERS))))
    _values: Floats = kept("values", np.full((6, SLOTS, 0), np.nan, dtype=np.float32))
    _rows: Ints = kept("rows", np.full(0, -1))
    _silent_slots: Ints = kept("silent_slots", np.full(0, 0))
    _written: int = kept("written", 0)

    def __init__(self, key: str = "learner.history") -> None:
        self.key = key

    def add(
        self, slot: Slot, indoor_c: Floats, sound: Bools, steered: Bools, drivers: Floats
    ) -> None:
        """A gap in all homes' records takes one slot, so that they outlast the other season."""
        if self._written and not sound.any() and self._silent_slots.all():
            return
        self._make_places(min(sound.size, HOMES))
        self._replace_silent(sound)
        heard = np.append(sound, False)[self._rows]  # a vacant place has the row −1
        compressor_kw, backup_kw = slot.rooms_kw
        series = indoor_c, compressor_kw, backup_kw, steered, slot.heat_kw - backup_kw, slot.flow_c
        place, rows = self._written % SLOTS, self._rows[heard]
        self._drivers[place] = drivers
        self._values[:, place] = np.nan
        self._values[:, place, heard] = [each[rows] for each in series]
        self._silent_slots = np.where(heard, 0, self._silent_slots + 1)
        self._written += 1

    def record(self, members: Bools, scale_kw: Floats, modulates: Bools, coarse: Bools) -> Record:
        """Of those of `members` that are in the sample."""
        order = np.arange(max(self._written - SLOTS, 0), self._written) % SLOTS
        places = np.flatnonzero(np.append(members, False)[self._rows])
        rows = self._rows[places]
        indoor_c, duty, backup, steered, heat, flow_c = self._values[:, order[:, None], places]
        for powers in duty, backup, heat:
            powers /= scale_kw[rows]
        series = indoor_c, duty, backup, steered, heat, flow_c
        return Record(self._drivers[order], *series, modulates[rows], coarse[rows])

    def make_room_for(self, members: Bools, home_class: Ints) -> None:
        """A class with too few places takes some from the one with most."""
        sampled = np.append(members, False)[self._rows].sum()
        lacking = max(LEAST_OF_A_CLASS - sampled, 0)
        waiting = np.setdiff1d(np.flatnonzero(members), self._rows)[:lacking]
        held = np.append(home_class, -1)[self._rows]
        if waiting.size and held.size == HOMES and held.min() >= 0:
            taken = np.flatnonzero(held == np.bincount(held).argmax())[-waiting.size :]
            self._rows[taken], self._silent_slots[taken] = waiting, 0
            self._values[:, :, taken] = np.nan

    def _make_places(self, places: int) -> None:
        if (more := places - self._rows.size) > 0:
            self._values = np.pad(self._values, ((0, 0), (0, 0), (0, more)), constant_values=np.nan)
            self._rows = grown(self._rows, places, -1)
            self._silent_slots = grown(self._silent_slots, places, REPLACE_AFTER_SLOTS)

    def _replace_silent(self, sound: Bools) -> None:
        vacant = np.flatnonzero(self._silent_slots >= REPLACE_AFTER_SLOTS)
        if vacant.size:
            waiting = np.setdiff1d(np.flatnonzero(sound), self._rows)[: vacant.size]
            vacant = vacant[: waiting.size]
            self._rows[vacant], self._silent_slots[vacant] = waiting, 0
            self._values[:, :, vacant] = np.nan
