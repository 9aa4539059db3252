"""Follows each thermostat's own programme, whether a profile states it or it was learned.

The band moves with the programme's highest level, and its lower levels become a schedule, so the
plan knows them ahead. What the programme holds now is the home's normal setpoint.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import ceil
from operator import is_

import numpy as np

from controller.base import Bools, Floats, Ints, grown
from controller.ensemble.dispatch.commands import STEERED, Commands
from controller.ensemble.dispatch.dials import THERMOSTAT
from controller.ensemble.homes.programmes import Programme, Programmes
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import OnProgramme, Slot
from controller.ensemble.loads.rooms.lags import Lags
from controller.ensemble.loads.rooms.recurrences import Look, Recurrences
from controller.ensemble.outside import week
from controller.ensemble.state import Stateful, by_home

QUARTER_S = 900
WARM_UP_QUARTERS = 24  # before a rise, in which a setpoint may go up to the band that is coming
NONE = Programmes({})


def depths_k(programme: Programme | None, time_s: Floats) -> Floats:
    """How far it lowers the normal setpoint, and the top of the band: (2, times)."""
    if not (programme and time_s.size):
        return np.zeros((2, time_s.size))
    quarters = week.quarters_at(time_s, programme.zone) + np.arange(WARM_UP_QUARTERS)[:, None]
    levels_c = week.held(programme.steps).astype(float)[quarters % week.QUARTERS]
    return np.asarray(programme.highest_c - np.stack([levels_c[0], levels_c.max(axis=0)])).round(2)


class Programmed(Stateful):
    key = "rooms.programmed"
    _held_c: Floats = by_home("held_c", np.nan, dtype=np.float32)  # when it last reported
    _stepped_s: Floats = by_home("stepped_s", -np.inf)
    _barred: Bools = by_home("barred", False)  # it cools, or its devices are no single thermostat

    def __init__(self, slot_s: int, zone: str | None) -> None:
        self._slot_s, self._zone, self._slack = slot_s, zone or "UTC", ceil(slot_s / QUARTER_S)
        self.recurrences, self.lags = Recurrences(self._slack), Lags(slot_s)
        self._programmes, self._has_news = NONE, True
        self._roster: Roster | None = None  # as it is given
        self._shown: tuple[tuple[object, ...], set[int], Roster] | None = None
        self._zones: tuple[Roster, Iterable[str], Ints] | None = None

    @property
    def by_row(self) -> Mapping[int, Programme]:
        return self._programmes.by_row

    def switch_modes(self, rows: Ints) -> None:
        """A programme is for heating, and waits while its home cools."""

    def shown(self, slot: Slot, reported_c: Floats, is_new: bool) -> Slot:
        """`reported_c` are the setpoints that the homes reported before this slot."""
        roster = slot.roster
        self._take_up(slot, is_new)
        programmes, rows = self._programmes, self._programmes.rows
        if not rows.size:
            return slot
        if is_new:
            self._note_steps(slot, reported_c[rows])
        stepped, slack = self._stepped_s == slot.time_s, self._slack
        now_c, *ahead_c = programmes.values_c(slot.time_s, range(WARM_UP_QUARTERS))
        # The thermostat makes a fall itself. If we did, we could not tell whether it still does.
        (before_c,) = programmes.values_c(slot.time_s, [-slack - 1])
        present_c = self._unless_just_stepped(programmes, slot.time_s, np.maximum(now_c, before_c))
        booked = _booked_rows(slot)
        free = ~np.isin(rows, list(booked))
        lowered_k = programmes.highest_c - np.max([present_c, *ahead_c], axis=0)
        setpoint_c, awaited_c, under_k = np.full((3, len(roster)), [[np.nan], [np.nan], [0.0]])
        setpoint_c[rows], under_k[rows] = present_c, lowered_k * free
        awaited_c[rows] = np.where(now_c < present_c, now_c, np.nan)
        heard = slot.measured[rows]
        self._held_c[rows[heard]] = present_c[heard]
        overruled = np.isin(np.arange(len(roster)), list(booked))
        return replace(
            slot,
            roster=self._with_programmes(roster, booked),
            manual=slot.manual & ~stepped,
            programme=OnProgramme(setpoint_c, stepped, overruled, awaited_c, under_k),
        )

    def learn(self, slot: Slot, turned: Bools) -> None:
        """`turned` marks the setpoints that somebody other than us has just changed."""
        changed = turned | slot.programme.stepped
        if not (changed.any() and self._roster):
            return
        look, has_one = self._look(slot), ~np.isnan(slot.programme.setpoint_c + 0 * changed)
        changed &= ~np.isnan(look.reported_c)
        changed[list(self._roster.stated_programmes)] = False
        self.recurrences.note_changes(slot.roster.keys, look, changed, has_one)
        self._has_news = True

    def learn_lags(self, slot: Slot, twin_c: Floats) -> None:
        """`twin_c` is what each room would be without us, or NaN."""
        if (rows := self._programmes.rows).size:
            hour = np.full(len(slot.roster), -1)
            hour[rows] = self._programmes.hours_risen(slot.time_s - self._slot_s)
            short_k = slot.roster.comfort_min_c - slot.set_back_k - twin_c
            self.lags.learn(slot.time_s, hour, np.where(slot.programme.overruled, np.nan, short_k))

    def present_c(self, roster: Roster, time_s: float) -> Floats:
        """For a stop, so it changes nothing. NaN for a home without a programme."""
        programmes, present_c = self._found(roster), np.full(len(roster), np.nan)
        (now_c,) = programmes.values_c(time_s, [0])
        present_c[programmes.rows] = self._unless_just_stepped(programmes, time_s, now_c)
        return present_c

    def told(self, commands: Commands, slot: Slot) -> Commands:
        """With the value that each thermostat is to be left with, should no command follow."""
        programmes, rows = self._programmes, self._programmes.rows
        if not rows.size:
            return commands
        # A value of ours may hide a rise, and whoever undoes it later must not undo the rise too.
        left_c = np.array(slot.programme.setpoint_c)
        later_c = np.fmax(left_c[rows], programmes.values_c(commands.valid_until_s, [0])[0])
        left_c[rows] = np.where(np.isin(commands.reason[rows], STEERED), later_c, left_c[rows])
        return replace(commands, programme_c=left_c)

    def _take_up(self, slot: Slot, is_new: bool) -> None:
        roster, barred = slot.roster, slot.cools | np.logical_not(slot.one_thermostat)
        news = self._has_news or roster is not self._roster or (barred != self._barred).any()
        self._roster, self._barred = roster, barred
        if slot.forgotten:
            self.recurrences.drop(roster.keys[list(slot.forgotten)])
        if news:
            self._renew(roster)
        if is_new and len(self.recurrences):
            before_c = np.full(len(roster), np.nan)
            (known_c,) = self._programmes.values_c(slot.time_s, [-self._slack - 2])
            before_c[self._programmes.rows] = known_c
            if self.recurrences.note_misses(roster.keys, self._look(slot), before_c):
                self._renew(roster)

    def _renew(self, roster: Roster) -> None:
        self._programmes, self._has_news = self._found(roster), False

    def _found(self, roster: Roster) -> Programmes:
        def zone(row: int) -> str:
            profile = roster.profiles.get(roster.names[row])
            return (profile and profile.timezone) or self._zone

        learned = self.recurrences.steps(roster.keys) if len(self.recurrences) else {}
        found = {row: Programme(zone(row), steps) for row, steps in learned.items()}
        for row, stated in roster.stated_programmes.items():
            found[row] = Programme.of(zone(row), stated)
        barred, (lowest_c, highest_c) = grown(self._barred, len(roster), False), roster.settable_c
        usable = {
            row: each
            for row, each in sorted(found.items())
            if each.steps and not barred[row] and lowest_c[row] <= each.highest_c <= highest_c[row]
        }
        return self._programmes if usable == self._programmes.by_row else Programmes(usable)

    def _note_steps(self, slot: Slot, was_c: Floats) -> None:
        programmes, rows, same_k = self._programmes, self._programmes.rows, THERMOSTAT.same_k
        around = range(-self._slack, self._slack + 1)
        due_c = programmes.steps_c(slot.time_s - self._slot_s, around)
        # A step may also have come while the home, or the daemon, was silent.
        (now_c,) = programmes.values_c(slot.time_s, [0])
        due_c = np.vstack([due_c, np.where(abs(now_c - self._held_c[rows]) > 0.01, now_c, np.nan)])
        reported_c = np.where(slot.measured & slot.serves_rooms, slot.setpoint_c, np.nan)[rows]
        met_c = np.fmax.reduce(np.where(np.abs(due_c - reported_c) <= same_k, due_c, np.nan))
        stepped = ~np.isnan(met_c) & (np.abs(reported_c - was_c) > same_k)
        self._stepped_s = np.where(self._stepped_s > slot.time_s, -np.inf, self._stepped_s)
        self._stepped_s[rows[stepped]], self._held_c[rows[stepped]] = slot.time_s, met_c[stepped]

    def _unless_just_stepped(self, programmes: Programmes, time_s: float, by_c: Floats) -> Floats:
        """A thermostat's clock may be ahead of ours."""
        count = int(programmes.rows.max(initial=-1)) + 1
        stepped_s = grown(self._stepped_s[:count], count, -np.inf)[programmes.rows]
        held_c = grown(self._held_c[:count], count, np.nan)[programmes.rows].astype(float).round(2)
        return np.where(time_s - stepped_s < 2 * self._slack * QUARTER_S, held_c, by_c)

    def _look(self, slot: Slot) -> Look:
        assert self._roster
        roster = self._roster
        if not (self._zones and self._zones[0] is roster):
            own = (roster.profiles.get(name) for name in roster.names)
            named = [(each and each.timezone) or self._zone for each in own]
            self._zones = roster, *np.unique(named, return_inverse=True)
        _, zones, zone = self._zones
        began, ended = (
            week.quarters_in_zones(time_s, zones)[zone]
            for time_s in (slot.time_s - self._slot_s, slot.time_s)
        )
        seen = slot.measured & slot.serves_rooms & ~self._barred
        return Look(slot.time_s, began, ended, np.where(seen, slot.setpoint_c, np.nan))

    def _with_programmes(self, roster: Roster, booked: set[int]) -> Roster:
        """The same object until something changes."""
        given, known = (roster, self._programmes, self.lags.allowed_k), self._shown
        if not (known and all(map(is_, known[0], given)) and known[1] == booked):
            lags_k = grown(self.lags.allowed_k, len(roster), 0.0)
            known = self._shown = given, booked, roster.programmed(self._programmes, lags_k, booked)
        return known[2]


def _booked_rows(slot: Slot) -> set[int]:
    """The homes whose rooms are under a booking now."""
    return {
        row
        for row, bookings in slot.roster.bookings.by_row.items()
        for each in bookings
        if each.holds(slot.time_s) and not slot.roster.opt_out[row]
        if each.comfort_min_c is not None or each.comfort_max_c is not None
    }
