"""Carries the rooms' bookings out. It needs no prices and no plan.

A booking moves a home's band and its normal setpoint, and the plan steers around those. Before the
band rises, the room is warmed by its compressor alone, from the last moment that is thrifty.
"""

from dataclasses import replace

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, Ints
from controller.ensemble.homes.bookings import band_at
from controller.ensemble.homes.mirror import faced_c, faced_range_c
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.rooms.booked_writes import in_few_steps, with_writes_kept
from controller.ensemble.loads.rooms.comfort import SLOW_RECOVERY_K_H
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.loads.rooms.response import CURVE, MODULATING
from controller.ensemble.loads.rooms.setpoints import BACKUP_SHARE
from controller.ensemble.loads.rooms.warming import LONGEST_S, PUSH_K, Warming
from controller.ensemble.state import Stateful, by_home

# A room must be warmed flat out once it would only just arrive with this share of the output.
TRUSTED_SHARE, IN_HAND_S = 0.78, HOUR_S
# That is dear, so it begins earlier on a ramp: when this much over the load would just bring the
# structure near the aim too.
THRIFTY_OVER_LOAD, STRUCTURE_BEHIND_K = 0.15, 0.4
RAMP_SHARE = 0.7  # of the time that is left, in which a ramp aims to end
LEAST_STEP_K = 0.35  # of a warm-up
FAR_AHEAD_K = 2.0  # a warm-up that is so far ahead ends, as when a holiday is extended
PUSH_PER_K = 3.0  # of a curve, for each K that its room lacks
# Whatever the model says, a room that lags while its unit has this much to spare is asked for more.
LAGGING_K, SLACK_DUTY, URGING_K_H = 0.7, 0.5, 0.8
LATE_K = 0.6  # under the band, by a model that errs by half of that
FORESEEN_S = 2 * DAY_S  # beyond this the weather is too unsure to call a room late
SETTLING_S = 12 * HOUR_S


class Booked(Stateful):
    key = "rooms.booked"
    warms: Bools = by_home("warms", False)  # for a band that is about to rise
    late: Bools = by_home(None, False)  # it will not get there
    _began: Floats = by_home("began", np.nan, 2)  # the room and the time, at a warm-up's start
    _urged_k: Floats = by_home("urged_k", 0.0, dtype=np.float32)  # on top of its setpoint
    _moved_s: Floats = by_home("moved_s", -np.inf)

    def __init__(self, learner: Learner, slot_h: float) -> None:
        self._learner, self._slot_h = learner, slot_h

    def shown(self, seen: Slot, band_c: Floats) -> Slot:
        """`seen` is in the mirror, and gets the bands and the normal setpoints that were booked."""
        roster = seen.roster
        low_c, high_c = faced_range_c(band_c[0], band_c[1], seen.cools)
        normal_c = faced_c(band_c[2], seen.cools)
        booked = (normal_c != roster.normal_c) | (high_c != roster.comfort_max_c)
        booked &= ~roster.opt_out & ~(roster.devices.blocks & (normal_c < roster.normal_c))
        if not booked.any():
            return seen
        resting_c = self._setpoint_c(seen, normal_c, self._urged_k * ~self.warms)
        shown = replace(
            roster,
            comfort_min_c=np.where(booked, low_c, roster.comfort_min_c),
            comfort_max_c=np.where(booked, high_c, roster.comfort_max_c),
            normal_c=np.where(booked, normal_c, roster.normal_c),
            resting_c=np.where(booked, resting_c, roster.resting_c),
            schedules=roster.schedules.without(booked),
        )
        return replace(seen, roster=shown)

    def take_up(self, slot: Slot, warming: Warming | None) -> None:
        """Which rooms warm up. `slot` is not in the mirror. Without bookings `warming` is None."""
        was, (rows, by_s, low_c, normal_c) = self.warms, _rises(slot)
        self.warms, self.late, self._pressed = np.zeros((3, was.size), dtype=bool)
        self._aim_c, self._left_h = np.full((2, was.size), np.nan)
        self._rises = rows, by_s, normal_c
        if not warming:
            self._urged_k = np.zeros_like(self._urged_k)
        if not (warming and rows.size):
            return
        thermostats, left_s = self._learner.thermostats, by_s - slot.time_s
        aim_c = normal_c + (thermostats.offset_k * (thermostats.kind != CURVE))[rows].clip(max=0)
        given = rows, by_s - IN_HAND_S, aim_c, TRUSTED_SHARE
        pressed = ~(warming.course_c(*given)[0] > aim_c) | (left_s <= IN_HAND_S)
        room_c, structure_c = warming.course_c(*given, THRIFTY_OVER_LOAD)
        spare_k = np.minimum(room_c, structure_c + STRUCTURE_BEHIND_K) - aim_c
        due = pressed | (spare_k < FAR_AHEAD_K * was[rows])
        self.warms[rows[due]], self._pressed[rows[pressed]] = True, True
        begins = self.warms & ~was
        self._began[begins, 0], self._began[begins, 1] = warming.state_c[0, begins], slot.time_s
        np.fmax.at(self._aim_c, rows[due], normal_c[due])
        np.fmin.at(self._left_h, rows[due], left_s[due] / HOUR_S)
        late = warming.reached_c(rows, by_s, aim_c) < low_c - LATE_K
        self.late[rows[late & (left_s < FORESEEN_S)]] = True

    def warmed(self, seen: Slot, unbooked: Slot, standing_c: Floats, most_c: Floats) -> Slot:
        """With the next step of each warm-up for a normal setpoint.

        A setpoint above `most_c` would call the heater in. That is NaN if the room is not known.
        """
        seen = with_writes_kept(seen, *self._rises, self.warms)
        roster, kind, known = seen.roster, self._learner.thermostats.kind, ~np.isnan(most_c)
        first_c, gone_h = self._began[:, 0], (seen.time_s - self._began[:, 1]) / HOUR_S
        done = ((gone_h + 1) / (gone_h + RAMP_SHARE * self._left_h).clip(1)).clip(0, 1)
        ramp_c = first_c + done * (self._aim_c - first_c)
        self._urge(seen, np.where(self.warms, ramp_c, roster.comfort_min_c), known)
        if not self.warms.any():
            return seen
        last_c = self._setpoint_c(unbooked, np.nan_to_num(self._aim_c))
        # A curve only nears its aim, so it is pushed beyond that until the room is there.
        pushed = ((kind == CURVE) | (self._urged_k > PUSH_K)) & known
        push_k = np.nan_to_num(PUSH_PER_K * (self._aim_c - seen.indoor_c)).clip(0, PUSH_K)
        top_c = last_c + pushed * push_k
        # Only a thermostat that modulates gains by a gentle ramp.
        gentle = ~self._pressed & (kind == MODULATING) & known
        most_c = np.where(gentle, np.fmin(most_c, self._setpoint_c(unbooked, ramp_c)), most_c)
        # Whatever the readings say, the setpoint is there in time.
        due_c = last_c - SLOW_RECOVERY_K_H * self._left_h
        step_c = np.fmax(np.fmin(most_c + self._urged_k, top_c), due_c)
        step_c = roster.devices.snapped(
            step_c, roster.settable_c[0], roster.settable_c[1], up=0
        ).round(2)
        near = np.abs(step_c - standing_c) < LEAST_STEP_K
        step_c = np.where(near & (pushed | (step_c < top_c - 0.05)), standing_c, step_c)
        step_c = in_few_steps(seen, step_c, standing_c, due_c, last_c, top_c)
        resting_c = np.where(self.warms, np.fmax(step_c, roster.resting_c), roster.resting_c)
        return replace(seen, roster=replace(roster, resting_c=resting_c))

    def settled(self, seen: Slot) -> Bools:
        """Call it once a slot. False under a booking, and for some hours after it."""
        moved = self.warms | seen.roster.booked
        self._moved_s = np.where(moved, seen.time_s, np.minimum(self._moved_s, seen.time_s))
        return np.asarray(seen.time_s - self._moved_s > SETTLING_S)

    def _urge(self, seen: Slot, wanted_c: Floats, known: Bools) -> None:
        """This catches a curve that was taken for a thermostat, or a thermostat that reads high."""
        duty, backup = np.divide(seen.rooms_kw, self._learner.sizes.scale_kw)
        lags = known & (seen.indoor_c < wanted_c - LAGGING_K) & (duty < SLACK_DUTY)
        lags &= ~(self.warms & (self._learner.thermostats.kind == CURVE))  # which is pushed anyway
        eases = (backup > BACKUP_SHARE) | (seen.indoor_c > wanted_c + LAGGING_K)
        change_k = np.select([eases, lags], [-1, 1], 0) * URGING_K_H * self._slot_h
        moved = self.warms | seen.roster.booked
        most_k = np.where(self.warms, np.inf, seen.roster.own_c - seen.roster.comfort_min_c).clip(0)
        self._urged_k = (moved * (self._urged_k + change_k).clip(0, most_k)).astype(np.float32)

    def _setpoint_c(self, seen: Slot, normal_c: Floats, more_k: Floats | float = 0.0) -> Floats:
        """The one that moves each room as far as its normal value is moved."""
        roster, (low_c, high_c) = seen.roster, seen.roster.settable_c
        moved_k = (normal_c - roster.normal_c) / self._learner.thermostats.reach + more_k
        return roster.devices.snapped(roster.own_c + moved_k, low_c, high_c, up=1).round(2)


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
