"""What one home's occupants want. It may be newer than the last slot."""

from typing import NamedTuple

import numpy as np

from controller.base import Floats
from controller.ensemble.homes.bands import Band
from controller.ensemble.homes.bookings import Booking, band_at
from controller.ensemble.homes.buildings import Buildings
from controller.ensemble.homes.slot import Slot


class Wishes(NamedTuple):
    own: Band  # in the unit's mode
    cools: bool
    opt_out: bool
    bookings: tuple[Booking, ...]  # by their start

    @classmethod
    def in_slot(cls, slot: Slot, row: int) -> "Wishes":
        own, roster = Band(*slot.own_band_c[:, row].round(6).tolist()), slot.roster
        bookings = roster.bookings.by_row.get(row, ())
        return cls(own, bool(slot.cools[row]), bool(roster.opt_out[row]), bookings)

    @classmethod
    def newest(cls, buildings: Buildings, slot: Slot, row: int) -> "Wishes":
        """Any thread may ask, since all that this reads is replaced and never changed."""
        name, cools = slot.roster.names[row], bool(slot.cools[row])
        own = Band(*np.round(buildings.band(name, cools), 6).tolist())
        if programme := slot.roster.programmes.get(row):
            moved_k = programme.highest_c - buildings.resting_and_lowest_c(name)[0]
            own = Band(*np.add(own, moved_k).round(6).tolist())
        bookings = tuple(sorted(buildings.bookings(name).values(), key=lambda each: each.start_s))
        return cls(own, cools, buildings.wishes(name)[2], bookings)

    @property
    def edges_s(self) -> list[float]:
        return sorted({at for each in self.bookings for at in (each.start_s, each.end_s)})

    def bands_c(self, time_s: Floats) -> Floats:
        """The two ends and the normal setpoint, (3, times). Opting out sets bookings aside."""
        bookings = () if self.opt_out else self.bookings
        bands = [band_at(bookings, each, self.own, self.cools) for each in time_s.tolist()]
        return np.array(bands).reshape(-1, len(Band._fields)).T
