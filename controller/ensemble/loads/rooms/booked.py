"""Carries the rooms' bookings out. It needs no prices and no plan.

A booking moves a home's band and its normal setpoint, and the plan steers around those. Before the
band rises, the room is warmed as fast as its compressor can, from the last moment that will do.
"""

from dataclasses import replace

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints
from controller.ensemble.homes.bookings import band_at
from controller.ensemble.homes.intake import Slot
from controller.ensemble.homes.mirror import faced_c, faced_range_c
from controller.ensemble.loads.rooms.booked_writes import (
    in_few_steps,
    may_go_down,
    with_writes_kept,
)
from controller.ensemble.loads.rooms.comfort import SLOW_RECOVERY_K_H
from controller.ensemble.loads.rooms.response import CURVE
from controller.ensemble.loads.rooms.thermostats import Thermostats
from controller.ensemble.loads.rooms.warming import LONGEST_S, Warming
from controller.ensemble.state import Stateful, by_home

# A warm-up begins when it would just arrive with this share of the output, in colder weather, and
# with time in hand. It pauses if it is far ahead, and the time is far off.
TRUSTED_SHARE, WORSE_K, IN_HAND_S = 0.85, 1.0, HOUR_S
FAR_AHEAD_K, FAR_OFF_S = 0.7, 8 * HOUR_S
LATE_K = 0.6  # under the band, by a model that errs by half of that
MOVED_K, SETTLING_S = 0.3, 3 * HOUR_S
PUSHED_ON_K = 0.5  # past its aim, so that a device is not written to and fro
KEPT_LEAD_SHARE = 0.6  # a setpoint stands while it leads by this much of what it may


class Booked(Stateful):
    key = "rooms.booked"
    warms: Bools = by_home("warms", False)  # for a band that is about to rise
    late: Bools = by_home(None, False)  # it will not get there
    _moved_k: Floats = by_home(
        "moved_k", 0.0, dtype=np.float32
    )  # its normal setpoint, from its own
    _moved_s: Floats = by_home("moved_s", -np.inf)
    _for_s: Floats = by_home("for_s", np.nan)  # the rise that its last warm-up was for

    def take_up(self, slot: Slot, warming: Warming | None, thermostats: Thermostats) -> None:
        """`slot` is not in the mirror. `warming` is None if no home has booked."""
        self._aim_c, self._left_h = np.full((2, self.warms.size), np.nan)
        was, self.warms, self.late = self.warms, np.zeros_like(self.warms), np.zeros_like(self.late)
        rows, by_s, low_c, normal_c = _rises(slot)
        self._rises, self._paused = (rows, by_s, normal_c), np.zeros_like(self.warms)
        if not (warming and rows.size):
            return
        aim_c = normal_c + np.where(thermostats.kind == CURVE, 0, thermostats.offset_k)[rows].clip(
            max=0
        )
        spare_k = warming.reached_c(rows, by_s - IN_HAND_S, aim_c, TRUSTED_SHARE, WORSE_K) - aim_c
        near = by_s - slot.time_s < FAR_OFF_S
        due = ~(spare_k > 0) | (was[rows] & (near | (spare_k < FAR_AHEAD_K)))
        due |= by_s - slot.time_s <= IN_HAND_S
        # A device that has no writes to go down and up again pauses where it stands.
        begun = was[rows] & (by_s == self._for_s[rows])
        begun &= ~may_go_down(slot, rows, normal_c - warming.state_c[0, rows])
        self._paused[rows[begun]] = True
        self._paused[rows[due]] = False
        due |= begun
        self._for_s[rows[due]] = by_s[due]
        self.warms[rows[due]] = True
        np.fmax.at(self._aim_c, rows[due], normal_c[due])
        np.fmin.at(self._left_h, rows[due], (by_s[due] - slot.time_s) / HOUR_S)
        self.late[rows[warming.reached_c(rows, by_s, aim_c) < low_c - LATE_K]] = True

    def settled(self, seen: Slot) -> Bools:
        """Call it once a slot. False in a warm-up, and for some hours after a booking's edge."""
        moved_k = seen.roster.resting_c - seen.roster.own_c
        moved = self.warms | (np.abs(moved_k - self._moved_k) > MOVED_K)
        self._moved_k = moved_k.astype(np.float32)
        self._moved_s = np.where(moved, seen.time_s, np.minimum(self._moved_s, seen.time_s))
        return np.asarray(seen.time_s - self._moved_s > SETTLING_S)

    def shown(self, seen: Slot, band_c: Floats, thermostats: Thermostats) -> Slot:
        """`seen` is in the mirror, and gets the bands and the normal setpoints that were booked."""
        roster, cools = seen.roster, seen.cools
        low_c, high_c = faced_range_c(band_c[0], band_c[1], cools)
        normal_c = faced_c(band_c[2], cools)
        booked = (
            (normal_c != roster.normal_c) | (high_c != roster.comfort_max_c)
        ) & ~roster.opt_out
        booked &= ~(roster.devices.blocks & (normal_c < roster.normal_c))
        if not booked.any():
            return seen
        shown = replace(
            roster,
            comfort_min_c=np.where(booked, low_c, roster.comfort_min_c),
            comfort_max_c=np.where(booked, high_c, roster.comfort_max_c),
            normal_c=np.where(booked, normal_c, roster.normal_c),
            resting_c=np.where(booked, _setpoint_c(seen, normal_c, thermostats), roster.resting_c),
            schedules=roster.schedules.without(booked),
        )
        return replace(seen, roster=shown)

    def warmed(
        self,
        seen: Slot,
        unbooked: Slot,
        thermostats: Thermostats,
        standing_c: Floats,
        most_c: Floats,
    ) -> Slot:
        """With the next step of each warm-up for a normal setpoint.

        A setpoint above `most_c` would call the heater in. That is NaN if the room is not known.
        """
        seen = with_writes_kept(seen, *self._rises, self.warms)
        if not self.warms.any():
            return seen
        roster, room_c = seen.roster, seen.indoor_c
        last_c = _setpoint_c(unbooked, np.nan_to_num(self._aim_c), thermostats)
        # A curve only nears its aim, so it is pushed beyond that until the room is there.
        there_c = self._aim_c + PUSHED_ON_K * (roster.devices.mapped & (standing_c > last_c))
        pushed = (thermostats.kind == CURVE) & (room_c < there_c) & ~np.isnan(most_c)
        top_c = np.where(pushed, np.fmax(last_c, unbooked.roster.comfort_max_c), last_c)
        step_c = np.where(np.less(seen.writes_left, 2), last_c, np.fmin(most_c, top_c))
        # Whatever the readings say, the setpoint is there in time.
        step_c = np.fmax(step_c, due_c := last_c - SLOW_RECOVERY_K_H * self._left_h)
        step_c = roster.devices.snapped(
            step_c, roster.settable_c[0], roster.settable_c[1], up=0
        ).round(2)
        enough_c = step_c - (1 - KEPT_LEAD_SHARE) * (step_c < top_c - 0.05)
        step_c = np.where((standing_c >= enough_c) & (standing_c < step_c), standing_c, step_c)
        step_c = np.where(self._paused, np.fmin(step_c, np.fmax(standing_c, due_c)), step_c)
        step_c = in_few_steps(seen, step_c, standing_c, due_c, last_c, top_c)
        resting_c = np.where(self.warms, np.fmax(step_c, roster.resting_c), roster.resting_c)
        return replace(seen, roster=replace(roster, resting_c=resting_c))


def _setpoint_c(seen: Slot, normal_c: Floats, thermostats: Thermostats) -> Floats:
    """The one that moves each room as far as its normal value is moved."""
    roster = seen.roster
    wanted_c = roster.own_c + (normal_c - roster.normal_c) / thermostats.reach
    return roster.devices.snapped(wanted_c, roster.settable_c[0], roster.settable_c[1], up=1).round(
        2
    )


def _rises(slot: Slot) -> tuple[Ints, Floats, Floats, Floats]:
    """Each rise of a band ahead: the home's row, the time, and the lower bound and normal then."""
    found, now_s = [], slot.time_s
    for row, bookings, own, cools in slot.roster.bookings.of_homes(slot.own_band_c, slot.cools):
        if slot.roster.opt_out[row] or not slot.serves_rooms[row]:
            continue
        edges_s = sorted({at for each in bookings for at in (each.start_s, each.end_s)})
        last_c = float(faced_c(band_at(bookings, now_s, own, cools).normal_c, cools))
        for edge_s in (each for each in edges_s if now_s < each <= now_s + LONGEST_S):
            band = band_at(bookings, edge_s, own, cools)
            low_c, normal_c = faced_c(np.array([band[cools], band.normal_c]), cools).tolist()
            if normal_c > last_c:
                found.append((row, edge_s, low_c, normal_c))
            last_c = normal_c
    rows, by_s, low, normal = np.array(found).reshape(-1, 4).T
    return rows.astype(np.intp), by_s, low, normal
