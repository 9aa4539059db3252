"""Carries the rooms' bookings out. It needs no plan, and uses prices where there are some.

A booking moves a home's band and its normal setpoint, and the plan steers around those. Before the
band rises, the room is warmed by its compressor alone, from the moment that costs least.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats
from controller.ensemble.homes.bookings import band_at
from controller.ensemble.homes.mirror import faced_c, faced_range_c
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.rooms.booked_writes import in_few_steps, with_writes_kept
from controller.ensemble.loads.rooms.comfort import SLOW_RECOVERY_K_H
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.loads.rooms.response import CURVE, MODULATING
from controller.ensemble.loads.rooms.setpoints import BACKUP_SHARE
from controller.ensemble.loads.rooms.warming import (
    LONGEST_S,
    MOST_PUSH_K,
    PUSH_K,
    Rises,
    Warming,
    ramp_c,
)
from controller.ensemble.state import Stateful, by_home, kept

INSIDE_K = 0.5
LEAST_STEP_K = 0.35  # of a warm-up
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
    _ramp_share: Floats = by_home("ramp_share", 0.7, dtype=np.float32)  # see `Warming.cheapest`
    _for_s: Floats = by_home("for_s", np.inf)  # the last rise that the warm-up is for
    _prices: Floats = kept("prices", np.empty((2, 0)))  # of the last plan: starts, and per MWh
    _urged_k: Floats = by_home("urged_k", 0.0, dtype=np.float32)  # on top, or off its push
    _moved_s: Floats = by_home("moved_s", -np.inf)

    def __init__(self, learner: Learner, slot_h: float) -> None:
        self._learner, self._slot_h = learner, slot_h

    def take_prices(self, start_s: Floats, per_mwh: Floats) -> None:
        self._prices = np.stack([start_s, per_mwh])

    def warming(self, slot: Slot, sure: Bools) -> Warming:
        return self._learner.warming(slot, sure, self._hourly_prices(slot.time_s))

    def shown(self, seen: Slot, band_c: Floats) -> Slot:
        """`seen` is in the mirror, and gets the bands and the normal setpoints that were booked."""
        roster = seen.roster
        low_c, high_c = faced_range_c(band_c[0], band_c[1], seen.cools)
        normal_c = faced_c(band_c[2], seen.cools)
        booked = (normal_c != roster.normal_c) | (high_c != roster.comfort_max_c)
        booked &= ~roster.opt_out & ~(roster.devices.blocks & (normal_c < roster.normal_c))
        if not booked.any():
            return seen
        resting_c = self._setpoint_c(seen, normal_c, self._urged_k.clip(0) * ~self.warms)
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
        was, (rises, low_c) = self.warms, _rises(slot)
        rows, by_s, normal_c = self._rises = rises.rows, rises.by_s, rises.to_c
        self.warms, self.late, self._pressed = np.zeros((3, was.size), dtype=bool)
        self._aim_c, self._room_c, self._left_h = np.full((3, was.size), np.nan)
        if not warming:
            self._urged_k = np.zeros_like(self._urged_k)
        if not (warming and rows.size):
            return
        thermostats, left_s = self._learner.thermostats, by_s - slot.time_s
        aim_c = normal_c + thermostats.offset_k[rows].clip(max=0)
        # A curve's setpoint says little of its room, which need only be inside the band.
        inside_c = np.minimum(normal_c, low_c + INSIDE_K)
        aim_c = np.where(thermostats.kind[rows] == CURVE, inside_c, aim_c)
        rises = rises._replace(to_c=aim_c)
        lower_now = faced_c(slot.band_c[2], slot.cools)[rows] < normal_c  # its holiday has begun
        pressed = warming.is_pressed(rises) & lower_now
        # A warm-up goes on once it has begun, unless its holiday is extended.
        due = pressed | (lower_now & was[rows] & (by_s <= self._for_s[rows]))
        if (waiting := np.flatnonzero(lower_now & ~due)).size:
            due[waiting], ramp_share = warming.cheapest(
                Rises._make(each[waiting] for each in rises)
            )
            self._ramp_share[rows[waiting[due[waiting]]]] = ramp_share[due[waiting]]
        self.warms[rows[due]], self._pressed[rows[pressed]] = True, True
        self._for_s = np.full(was.size, -np.inf)
        np.maximum.at(self._for_s, rows[due], by_s[due])
        begins = self.warms & ~was
        self._began[begins, 0], self._began[begins, 1] = warming.state_c[0, begins], slot.time_s
        np.fmax.at(self._aim_c, rows[due], normal_c[due])
        np.fmax.at(self._room_c, rows[due], aim_c[due])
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
        gentle_c = ramp_c(first_c, self._aim_c, gone_h, self._ramp_share * self._left_h)
        least_c = np.where(self.warms, gentle_c, roster.comfort_min_c + INSIDE_K)
        self._urge(seen, least_c, standing_c, known)
        if not self.warms.any():
            return seen
        last_c = self._setpoint_c(unbooked, np.nan_to_num(self._aim_c))
        # A curve only nears its aim, so it is pushed beyond that until the room is there.
        pushed = ((kind == CURVE) | (self._urged_k > PUSH_K)) & known
        wanted_c = np.where(kind == CURVE, self._room_c, self._aim_c)
        push_k = np.nan_to_num(PUSH_PER_K * (wanted_c - seen.indoor_c))
        push_k = push_k.clip(0, np.where(self._pressed, MOST_PUSH_K, PUSH_K))
        top_c = last_c + pushed * (push_k + self._urged_k.clip(max=0)).clip(0)
        # Only a thermostat that modulates gains by a gentle ramp.
        gentle = ~self._pressed & (kind == MODULATING) & known
        most_c = np.where(gentle, np.fmin(most_c, self._setpoint_c(unbooked, gentle_c)), most_c)
        # Whatever the readings say, the setpoint is there in time.
        due_c = last_c - SLOW_RECOVERY_K_H * self._left_h
        step_c = np.fmax(np.fmin(most_c + self._urged_k.clip(0), top_c), due_c)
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

    def _hourly_prices(self, time_s: float) -> Floats:
        """Beyond the last plan, its last day repeats."""
        hours = int((LONGEST_S + 2 * DAY_S) / HOUR_S)
        start_s, per_mwh = self._prices
        if not per_mwh.any():
            return np.ones(hours)
        at_s = time_s + HOUR_S / 4 * np.arange(4 * hours)
        at_s -= DAY_S * np.ceil((at_s - start_s[-1]) / DAY_S).clip(0)
        return np.asarray(np.interp(at_s, start_s, per_mwh).reshape(hours, 4).mean(axis=1))

    def _urge(self, seen: Slot, wanted_c: Floats, standing_c: Floats, known: Bools) -> None:
        """This catches a curve that was taken for a thermostat, or a thermostat that reads high."""
        duty, backup = np.divide(seen.rooms_kw, self._learner.sizes.scale_kw)
        lags = known & (seen.indoor_c < wanted_c - LAGGING_K) & (duty < SLACK_DUTY)
        in_full = (standing_c > self._aim_c) & (self._urged_k >= 0)
        lags &= ~(in_full & (self._learner.thermostats.kind == CURVE))  # it has all of its push
        called = backup > BACKUP_SHARE
        eases = called | (seen.indoor_c > wanted_c + LAGGING_K)
        change_k = np.select([eases, lags], [-1, 1], 0) * URGING_K_H * self._slot_h
        moved = self.warms | seen.roster.booked
        most_k = np.where(self.warms, np.inf, seen.roster.own_c - seen.roster.comfort_min_c).clip(0)
        # Only the back-up heater takes a curve's push away, and only a lag gives it back.
        least_k = self.warms * np.where(called, -MOST_PUSH_K, self._urged_k.clip(max=0))
        urged_k = (self._urged_k + change_k).clip(least_k, most_k)
        self._urged_k = (moved * urged_k).astype(np.float32)

    def _setpoint_c(self, seen: Slot, normal_c: Floats, more_k: Floats | float = 0.0) -> Floats:
        """The one that moves each room as far as its normal value is moved."""
        roster, (low_c, high_c) = seen.roster, seen.roster.settable_c
        moved_k = (normal_c - roster.normal_c) / self._learner.thermostats.reach + more_k
        return roster.devices.snapped(roster.own_c + moved_k, low_c, high_c, up=1).round(2)


def _rises(slot: Slot) -> tuple[Rises, Floats]:
    """Each rise of a band ahead, and the lower bound after it."""
    found, now_s = [], slot.time_s
    for row, bookings, own, cools in slot.roster.bookings.of_homes(slot.own_band_c, slot.cools):
        if slot.roster.opt_out[row] or not slot.serves_rooms[row]:
            continue
        edges_s = {at for each in bookings for at in (each.start_s, each.end_s) if at > now_s}
        times_s = [now_s, *sorted(edges_s)]
        bands = [band_at(bookings, each, own, cools) for each in times_s]
        lows_c, normals_c = faced_c(np.array([(b[cools], b.normal_c) for b in bands]).T, cools)
        found += [(row, *rise, lows_c[at]) for at, *rise in rises_in(times_s, normals_c)]
    rows, by_s, until_s, from_c, to_c, low_c = np.array(found).reshape(-1, 6).T
    return Rises(rows.astype(np.intp), by_s, until_s, from_c, to_c), low_c


def rises_in(times_s: list[float], normals_c: Floats) -> list[tuple[Any, ...]]:
    """Each place at which a normal setpoint goes up, and the fields of `Rises` but the first."""
    found = []
    for at in np.flatnonzero(np.diff(normals_c) > 0) + 1:
        lower = np.flatnonzero(normals_c[at:] < normals_c[at])
        until_s = times_s[at + lower[0]] if lower.size else np.inf
        if times_s[at] <= times_s[0] + LONGEST_S:
            found.append((at, times_s[at], until_s, normals_c[at - 1], normals_c[at]))
    return found
