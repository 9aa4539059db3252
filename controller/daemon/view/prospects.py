"""Whether a booking that has just been made can be met."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import isnan

import numpy as np

from controller.base import HOUR_S
from controller.ensemble.dispatch.commands import REASONS, Commands, Reason
from controller.ensemble.homes.bands import Band
from controller.ensemble.homes.bookings import Booking, band_at
from controller.ensemble.homes.mirror import faced_c
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.rooms import booked as rooms
from controller.ensemble.loads.rooms.warming import LONGEST_S, Warming
from controller.ensemble.loads.tanks import booked as tanks
from controller.ensemble.loads.tanks.load import Tanks
from controller.formats.messages.bookings import Answer

# A load that is handed back for one of these gets nothing that was booked.
OUT_OF_REACH = Reason.MANUAL, Reason.STALE, Reason.DEVICE, Reason.FROZEN, Reason.FAULT
SOON_S = 6 * HOUR_S  # a booking that is further off may well find it back in reach


@dataclass(frozen=True)
class Prospects:
    """As of the last slot. The event loop may read it while the worker serves the next."""

    slot: Slot
    commands: Commands
    warming: Warming
    needed_s: Callable[[int, float], float] | None  # to charge a tank that far
    slot_s: float

    def answer(self, row: int, key: str, booking: Booking, others: Iterable[Booking]) -> Answer:
        """`others` are all of the home's, with this one."""
        begins_s, name = self.slot.time_s + self.slot_s, self.slot.roster.names[row]
        soon, late, said = booking.start_s < begins_s + SOON_S, None, "It is booked."
        if booking.start_s < begins_s:
            said = f"It is booked, and takes effect within {self.slot_s / 60:g} minutes."
        wants_room = booking.comfort_min_c is not None or booking.comfort_max_c is not None
        if wants_room and not self.slot.tank_only[row]:
            if soon and (cause := _out_of_reach("room", self.commands, name)):
                return unmet(key, cause)
            ordered = tuple(sorted(others, key=lambda each: each.start_s))
            late = self._late_room(row, key, booking, ordered)
        if booking.tank_min_c is not None:
            of_tanks = self.commands.loads.get(Tanks.name)
            if not (of_tanks and self.needed_s) or name not in of_tanks.names:
                return unmet(key, "this home has no tank that is steered")
            if soon and (cause := _out_of_reach("tank", of_tanks, name)):
                return unmet(key, cause)
            late = late or self._late_tank(row, key, booking, booking.tank_min_c)
            if booking.start_s < begins_s and (needed_s := self.needed_s(row, booking.tank_min_c)):
                said += f" The water then takes about {5 * round(needed_s / 300) or 5} minutes."
        return late or Answer(key, "taken", said)

    def _late_room(
        self, row: int, key: str, booking: Booking, bookings: tuple[Booking, ...]
    ) -> Answer | None:
        own, cools = Band(*self.slot.own_band_c[:, row].tolist()), bool(self.slot.cools[row])
        devices = self.slot.roster.devices
        if devices.blocks[row] and booking.over(own, cools).normal_c < own.normal_c:
            return unmet(key, "its device can only block the unit, so the rooms stay as they are")
        # One that has begun is judged by its last moment, since nobody expects it at once.
        begun = booking.start_s < self.slot.time_s + self.slot_s
        edges = (
            (booking.start_s - 1, booking.end_s - 1 if begun else booking.start_s),
            (booking.end_s - 1, booking.end_s),
        )
        for before_s, by_s in edges:
            was, band = (band_at(bookings, at_s, own, cools) for at_s in (before_s, by_s))
            was_c, low_c, aim_c = faced_c(np.array([was[cools], band[cools], band.normal_c]), cools)
            if low_c <= was_c or by_s > self.slot.time_s + LONGEST_S:
                continue
            given = np.array([row]), np.array([by_s - self.slot_s]), np.array([aim_c])
            reached_c = self.warming.reached_c(*given)[0]
            if not cools:
                most_c = self.slot.roster.settable_c[1]
                reached_c = min(reached_c, devices.snapped(most_c, -np.inf, most_c)[row])
            if reached_c < low_c - rooms.LATE_K:
                room_c = round(float(faced_c(reached_c, cools)), 1)
                when = "its start" if by_s == booking.start_s else "its end"
                cause = f"the room can only be at about {room_c:g} °C by {when}"
                return unmet(key, f"{cause}, and not at {band[cools]:g} °C", room_c)
        return None

    def _late_tank(self, row: int, key: str, booking: Booking, wanted_c: float) -> Answer | None:
        assert self.needed_s
        begins_s = self.slot.time_s + self.slot_s
        begun = booking.start_s < begins_s
        left_s = max((booking.end_s if begun else booking.start_s) - begins_s, 0.0)
        if isnan(needed_s := self.needed_s(row, wanted_c)) or needed_s <= left_s:
            return None
        short_k = (needed_s - left_s) / (self.needed_s(row, wanted_c + 1) - needed_s)
        if short_k <= tanks.LATE_K:
            return None
        tank_c, when = round(wanted_c - short_k), "its end" if begun else "its start"
        cause = f"the water can only be at about {tank_c} °C by {when}, and not at {wanted_c:g} °C"
        return unmet(key, cause, tank_c)


def unmet(key: str, cause: str, reached_c: float | None = None) -> Answer:
    return Answer(key, "unmet", f"It is booked, but {cause}.", reached_c)


def _out_of_reach(noun: str, commands: Commands, name: str) -> str:
    if name not in commands.names:
        return "this home has not reported for a long time"
    reason = commands.reason[commands.names.index(name)]
    return f"the {noun} is not being steered just now ({REASONS[reason]})" * (
        reason in OUT_OF_REACH
    )
