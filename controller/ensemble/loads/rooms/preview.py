"""Shows what a room's bookings will do. The plan knows only the band that holds at present."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from controller.base import HOUR_S, Bools, Floats
from controller.ensemble.homes.mirror import faced_c, faced_drivers
from controller.ensemble.homes.slot import Slot
from controller.ensemble.homes.wishes import Wishes
from controller.ensemble.loads.rooms import booked
from controller.ensemble.loads.rooms.comfort import SLOW_RECOVERY_K_H
from controller.ensemble.loads.rooms.programmed import depths_k
from controller.ensemble.loads.rooms.warming import STEP_H, Rises, Warming
from controller.ensemble.planning.sendable import Sendable

MOST_WARM_UPS = 6  # that are worked out; each takes some milliseconds


@dataclass(frozen=True)
class RoomPreview:
    """A snapshot. But for `slot`, it is in the mirror, and so are the courses that it changes."""

    slot: Slot
    unbooked: Slot
    sendable: Sendable
    warming: Warming
    reach: Floats
    warms: Bools
    manual: Bools

    def __call__(self, row: int, wishes: Wishes, time_s: Floats, course: Floats) -> int:
        """Changes the setpoints and the temperatures, (2, slots). Returns the first such slot."""
        planned = Wishes.in_slot(self.slot, row)
        if (wishes == planned and not planned.bookings) or not self.slot.serves_rooms[row]:
            return time_s.size
        bands_c = wishes.bands_c(time_s)
        moved = (bands_c != planned.bands_c(time_s[:1])).any(axis=0) | self.warms[row]
        moved |= wishes.opt_out and not planned.opt_out
        moved[0] = False  # that command is out
        home = _Home(self, row, wishes, time_s, course.copy(), moved)
        for rise in home.rises()[:MOST_WARM_UPS]:
            home.warm_up(rise)
        if (first := home.first) < time_s.size:
            # Nobody knows when an occupant's own setting will end.
            course[:, first:] = np.nan if self.manual[row] else home.course()[:2, first:]
        return first


class _Home:
    def __init__(
        self,
        of: RoomPreview,
        row: int,
        wishes: Wishes,
        time_s: Floats,
        planned: Floats,
        moved: Bools,
    ) -> None:
        self._of, self._row, self._wishes = of, row, wishes
        self._time_s, self._planned, self._moved = time_s, planned, moved
        self._normal_c = self._normals_c(time_s)
        if programme := of.slot.roster.programmes.get(row):
            self._normal_c -= depths_k(programme, time_s)[0] * (
                self._normal_c == wishes.own.normal_c
            )
        self._aim_c, self._left_h = np.full((2, time_s.size), np.nan)  # of a warm-up
        self._sendable = of.sendable.of(np.array([row]))

    @property
    def first(self) -> int:
        differs = np.append(self._moved | ~np.isnan(self._aim_c), True)
        return int(differs[1:].argmax()) + 1

    def rises(self) -> list[Rises]:
        now_s = self._time_s[0]
        times_s = [now_s, *(each for each in self._wishes.edges_s if each > now_s)]
        found = booked.rises_in(times_s, self._normals_c(np.array(times_s)))
        return [Rises(np.array([self._row]), *np.array(rise)[:, None]) for _, *rise in found]

    def warm_up(self, rise: Rises) -> None:
        """It begins about when `Booked` would begin it, which may then go more gently."""
        warming, time_s, state_c = self._of.warming, self._time_s, self.course()[1:]
        (edge_s,), (aim_c,) = rise.by_s, rise.to_c
        before = int((time_s < edge_s).sum())

        def is_due(slot: int) -> bool:
            if self._normal_c[slot] >= aim_c:
                return False
            then = replace(
                warming,
                time_s=time_s[slot],
                state_c=np.broadcast_to(state_c[:, slot, None], warming.state_c.shape),
                drivers=warming.drivers[self._hour(slot) :],
                prices=warming.prices[self._hour(slot) :],
            )
            return bool(then.is_pressed(rise)[0] or then.cheapest(rise)[0][0])

        goes_on = self._of.warms[self._row] and np.isnan(self._aim_c[1])
        span = slice(1 if goes_on else bisect_left(range(before), True, 1, key=is_due), before)
        self._aim_c[span] = np.fmax(self._aim_c[span], aim_c)
        self._left_h[span] = np.fmin(self._left_h[span], (edge_s - time_s[span]) / HOUR_S)

    def course(self) -> Floats:
        """The setpoint, the room and the structure, behind a thermostat that does all it can."""
        warming, row, first = self._of.warming, self._row, self.first
        physics, (planned_c, expected_c) = warming.physics[warming.home_class[row]], self._planned
        drivers = faced_drivers(warming.drivers, self._wishes.cools)
        resting_c, last_c = self._setpoints_c(self._normal_c), self._setpoints_c(self._aim_c)
        (room_c, structure_c), sent_c = warming.state_c[:, row], planned_c[0]
        found = np.empty((3, self._time_s.size))
        for slot in range(self._time_s.size):
            if slot <= first and not np.isnan(expected_c[slot]):
                room_c = expected_c[slot]
            if slot < first:
                sent_c = planned_c[slot]
            elif not np.isnan(last_c[slot]):
                sent_c = max(self._step_c(slot, room_c, sent_c, last_c[slot]), resting_c[slot])
            elif self._moved[slot]:
                sent_c = resting_c[slot]
            elif planned_c[slot] != planned_c[slot - 1] or sent_c != planned_c[slot]:
                # The room may lag behind the one that the plan expects.
                leads = planned_c[slot] > max(room_c + self._sendable.lead_k[0], resting_c[slot])
                sent_c = resting_c[slot] if leads else planned_c[slot]
            found[:, slot] = sent_c, room_c, structure_c
            aim_c = self._normal_c[slot] + self._of.reach[row] * (sent_c - resting_c[slot])
            weather = physics.weather(drivers[self._hour(slot)])
            load = physics.load(room_c, weather)
            wanted = ((aim_c - room_c) / physics.alpha + room_c - structure_c) / physics.rise_k
            heat = min(max(load + wanted, 0.0), float(weather.cop_ratio), 1.0)
            room_c, structure_c = physics.step(room_c, structure_c, heat - load)
        return found

    def _step_c(self, slot: int, room_c: float, standing_c: float, last_c: float) -> float:
        step_c = min(room_c + self._sendable.lead_k[0], last_c)
        step_c = max(step_c, last_c - SLOW_RECOVERY_K_H * self._left_h[slot])
        step_c = float(self._snapped_c(np.array([step_c]), up=0)[0])
        enough_c = step_c - booked.LEAST_STEP_K * (step_c < last_c)
        return standing_c if enough_c <= standing_c <= last_c else step_c

    def _normals_c(self, time_s: Floats) -> Floats:
        return faced_c(self._wishes.bands_c(time_s)[2], self._wishes.cools)

    def _setpoints_c(self, normal_c: Floats) -> Floats:
        roster, row = self._of.unbooked.roster, self._row
        own_normal_c = faced_c(self._wishes.own.normal_c, self._wishes.cools)
        own_c = roster.own_c[row] + own_normal_c - roster.normal_c[row]
        return self._snapped_c(own_c + (normal_c - own_normal_c) / self._of.reach[row], up=1)

    def _snapped_c(self, setpoint_c: Floats, up: float) -> Floats:
        assert self._sendable.devices
        low_c, high_c = self._of.unbooked.roster.settable_c[:, self._row]
        return self._sendable.devices.snapped(setpoint_c, low_c, high_c, up).round(2)

    def _hour(self, slot: int) -> int:
        hours = (self._time_s[slot] - self._time_s[0]) / HOUR_S / STEP_H
        return min(int(hours), len(self._of.warming.drivers) - 1)
