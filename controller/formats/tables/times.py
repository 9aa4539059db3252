"""Each row's time, or its interval, in seconds since 1970."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta, tzinfo
from functools import cached_property, partial
from itertools import accumulate

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, InputError, Ints
from controller.formats.tables import clock_changes, spacing, time_zones
from controller.formats.tables.numbered_times import count_of
from controller.formats.tables.stamps import stamps_are_ends
from controller.formats.tables.table import Table
from controller.formats.tables.time_cells import TimeReader
from controller.formats.tables.time_columns import (
    CLOCK_ONLY,
    END_NAMES,
    START_NAMES,
    TimeColumns,
    time_columns,
)

RANGE = re.compile(r"(.*:\d\d.*?)\s+[-–]\s+(.*:\d\d.*)")
TIGHT_RANGE = re.compile(r"(.* \d\d?:\d\d)[-–](\d\d?:\d\d)")


class RowTimes:
    """The cells are read once. `of` then gives the times of the whole table, or of one series."""

    def __init__(self, table: Table, columns: TimeColumns | None = None) -> None:
        self._table, self.columns = table, columns or time_columns(table)
        sample = next(self._joined())[:200]
        tight = {found[2] for found in map(TIGHT_RANGE.fullmatch, sample) if found}
        # Without spaces, the end of a range looks like an offset, but it changes in every row.
        self._range = (
            RANGE if RANGE.fullmatch(sample[0]) else TIGHT_RANGE if len(tight) > 2 else None
        )
        self._read = TimeReader(table, partial(self._halves, 1))
        self._wall_s, self._offset_s = self._read(self.columns.moment, partial(self._halves, 1))
        self._zone_columns = time_zones.zone_columns(table)
        self._period_s: int | None = None
        self.counts_from_one = self._reaches_24 = False
        self._add_the_numbers()
        self._take_offsets(self._wall_s, self._offset_s, of_ends=False)
        self.are_ends = self._period_s is None and not self._range and self._marks_ends()
        if self.are_ends:
            self.columns = replace(self.columns, end=None)
        self._check_the_rivals()
        said = " and ".join(table.header[each] for each in self.columns.own)
        table.account.notes["time"] = f"{said}, as ends of intervals" if self.are_ends else said
        table.account.notes.setdefault("time zone", "from each time's own offset")

    def of(self, rows: Ints | slice = slice(None), blank: Bools | bool = False) -> Floats:
        """A `blank` row in the hour that the clocks skip, which some exports list, gets NaN."""
        wall_s, offset_s = self._wall_s[rows], self._offset_s[rows]
        if not np.isnan(offset_s).any():
            return np.asarray(wall_s - offset_s) if offset_s.any() else wall_s
        time_s = clock_changes.local_starts(self._zone, wall_s, offset_s)
        if (skipped := np.isnan(time_s) & np.logical_not(blank)).any():
            moment = clock_changes.ORIGIN + timedelta(seconds=float(wall_s[skipped][0]))
            row = np.arange(len(self._table))[rows][skipped.argmax()]
            raise self._table.error(
                f"the clocks of {self._zone} skip {moment}; check --timezone", row
            )
        return time_s

    def intervals(self, blank: Bools) -> tuple[Floats, Floats]:
        """Each row's start and end. Where the table has no ends, the spacing gives them."""
        time_s, table = self.of(blank=blank), self._table
        timed, end_s = ~np.isnan(time_s), _on_the_minute(self.stated_ends(time_s))
        time_s, length_s = _on_the_minute(time_s), np.full(time_s.size, np.nan)
        if np.isnan(end_s[timed]).any():
            hold = self.columns.marks == "change" or not spacing.is_regular(
                np.unique(time_s[timed])
            )
            with table.blamed():
                length_s[timed] = spacing.lengths_s(
                    (-1 if self.are_ends else 1) * time_s[timed], hold
                )
            if hold:
                table.account.notes["lengths"] = "each row holds until the next"
        if self.are_ends:
            return time_s - length_s, time_s
        return time_s, np.where(np.isnan(end_s), time_s + length_s, end_s)

    @property
    def has_ends(self) -> bool:
        return bool(self._period_s or self._range or self.columns.end is not None)

    @property
    def are_starts(self) -> bool:
        """Whether the user or the column's name says so. A state's last change is no interval."""
        named = set(self._table.matching(START_NAMES)) - set(self._table.matching("changed"))
        marks = self.columns.marks
        return marks == "start" or not (
            marks or self.are_ends or named.isdisjoint(self.columns.own)
        )

    def stated_ends(self, start_s: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """NaN where the table gives none."""
        if self._period_s or not self.has_ends:
            return start_s + (self._period_s or np.nan)
        wall_s, offset_s, loose = self._ends
        wall_s, offset_s, own_s = wall_s[rows], offset_s[rows], self._wall_s[rows] - start_s
        naive = np.isnan(offset_s) & ~np.isnan(start_s)
        end_s = wall_s - np.where(naive, own_s, offset_s)
        if not loose and naive.any():
            starts = start_s[naive], self._wall_s[rows][naive]
            end_s[naive] = clock_changes.local_ends(self._zone, *starts, wall_s[naive])
        elif naive.any():
            # It has the offset of its start, unless the clock is changed before the next row.
            order = np.argsort(start_s)
            end_s[order[:-1][(np.diff(own_s[order]) != 0) & naive[order[:-1]]]] = np.nan
        return np.asarray(end_s)

    @cached_property
    def _ends(self) -> tuple[Floats, Floats, bool]:
        """On the wall clock; their offsets; and whether those that lack one go by their starts."""
        table, column = self._table, self.columns.moment if self._range else self.columns.end
        assert column is not None
        blocks = partial(self._halves, 2) if self._range else partial(table.blocks, column)
        clocks_only = bool(CLOCK_ONLY.fullmatch(next(blocks())[0]))
        if clocks_only:
            dated = ([cell and f"2000-01-01 {cell}" for cell in block] for block in blocks())
            wall_s, offset_s = self._read(column, lambda: dated, may_be_blank=True)
            wall_s = self._wall_s + DAY_S - (self._wall_s - wall_s) % DAY_S
        else:
            wall_s, offset_s = self._read(column, blocks, may_be_blank=True)
        self._take_offsets(wall_s, offset_s, of_ends=True)
        return wall_s, offset_s, clocks_only or not np.isnan(self._offset_s).any()

    @cached_property
    def _zone(self) -> tzinfo:
        row = int(np.isnan(self._offset_s).argmax())
        return time_zones.zone_of(self._table, self.columns.own, self._wall_s, row)

    def _joined(self) -> Iterator[list[str]]:
        """Each row's date and clock time. A date that is left out is that of the row above."""
        table, columns, date = self._table, self.columns, ""
        if len(columns.own) == 1:
            yield from table.blocks(columns.moment)
            return
        for dates, clocks in zip(*map(table.blocks, columns.own[:2]), strict=True):
            dates = list(accumulate(dates, lambda above, own: own or above, initial=date))[1:]
            date = dates[-1]
            if columns.clock is None:
                yield dates
            else:
                yield [
                    f"{each} {_spelt_out(clock)}" for each, clock in zip(dates, clocks, strict=True)
                ]

    def _halves(self, half: int) -> Iterator[list[str]]:
        for block in self._joined():
            if self._range and all(cell.count(" - ") == 1 for cell in block):
                block = [cell.split(" - ")[half - 1].strip() for cell in block]
            elif self._range:
                found = map(self._range.fullmatch, block)
                block = [
                    m[half] if m else c * (half == 1) for m, c in zip(found, block, strict=True)
                ]
            yield block

    def _add_the_numbers(self) -> None:
        """Turns dates into the starts of numbered hours or periods."""
        if self.columns.number is None:
            return
        count = count_of(self._table, self.columns, self._wall_s)
        self._period_s, self.counts_from_one = count.period_s, count.from_one
        self._reaches_24 = count.since_midnight_s.max() == DAY_S
        if (
            count.period_s
            and np.isnan(self._offset_s).all()
            and (count.from_one or count.is_elapsed)
        ):
            # A day that has as many numbers as periods counts them from midnight, across a change.
            day = np.unique(self._wall_s, return_inverse=True)[1]
            midnight_s, next_s = self._offsets_at_midnights(day, count.since_midnight_s)
            last_s = np.zeros(day.size)
            np.maximum.at(last_s, day, count.since_midnight_s + count.period_s)
            last_s = np.ceil(last_s / HOUR_S) * HOUR_S
            counted = (last_s[day] == DAY_S + midnight_s - next_s) | count.is_elapsed
            self._offset_s[counted] = midnight_s[counted]
        self._wall_s += count.since_midnight_s

    def _offsets_at_midnights(self, day: Ints, since_s: Floats) -> list[Floats]:
        """Before and after each row's day. A column of zones has them in its first and last row."""
        stated_s = np.full(day.size, np.nan)
        self._take_offsets(self._wall_s + since_s, stated_s, of_ends=False)
        if np.isnan(stated_s).any():
            return [clock_changes.offsets_s(self._zone, self._wall_s + s) for s in (0, DAY_S)]
        order, counts = np.lexsort((since_s, day)), np.bincount(day)
        return [stated_s[order[at]][day] for at in (counts.cumsum() - counts, counts.cumsum() - 1)]

    def _take_offsets(self, wall_s: Floats, offset_s: Floats, *, of_ends: bool) -> None:
        """From a column of zones, for the times that have none."""
        ends = self._table.matching(END_NAMES)
        found = [each for each in self._zone_columns if (each in ends) == of_ends]
        found = found or self._zone_columns * (not of_ends)
        if found and np.isnan(offset_s).any():
            stated_s = time_zones.offsets_in_column(self._table, found[0], np.nan_to_num(wall_s))
            if stated_s is not None:
                np.copyto(offset_s, stated_s, where=np.isnan(offset_s))

    def _marks_ends(self) -> bool:
        columns = self.columns
        if columns.marks:
            return columns.are_ends
        if len(columns.own) == 1:
            by_range = stamps_are_ends(self._table, columns.moment, self._wall_s, self._offset_s)
            if by_range is not None and (by_range or not columns.are_ends):
                return by_range
        if columns.are_ends or columns.end is not None:
            return columns.are_ends
        # Only an end is ever written as 24:00.
        return self._reaches_24 or (
            any(
                re.search(r"[ T]24:00|^\d{8}24", cell)
                for cell in next(self._joined())[:400]
                if "24" in cell
            )
            and np.isnan(self._offset_s).any().item()
        )

    def _check_the_rivals(self) -> None:
        for rival in self.columns.rivals:
            other = RowTimes(self._table, replace(self.columns, moment=rival, rivals=()))
            if not self._agrees_with(other):
                table, moment = self._table, self.columns.moment
                raise table.error(
                    f"each of {table.names([moment, *self.columns.rivals])} could be the time; "
                    + (
                        "choose one with --time-column"
                        if table.hints.alone
                        else f"choose one, as in {table.advice(table.header[moment], 'time')}"
                    )
                )

    def _agrees_with(self, other: "RowTimes") -> bool:
        """On the same clock, or each on its own."""
        mine_s, theirs_s = (each._wall_s - np.nan_to_num(each._offset_s) for each in (self, other))
        if np.array_equal(mine_s, theirs_s):
            return True
        try:
            return np.array_equal(self.of(), other.of())
        except InputError:
            return False


def _spelt_out(clock: str) -> str:
    """A range such as "7-8" becomes "7:00 - 8:00"."""
    halves = re.split(r"\s*[-–]\s*", clock)
    return " - ".join(half if ":" in half or not half else f"{half}:00" for half in halves)


def _on_the_minute(time_s: Floats) -> Floats:
    """Some sources begin an interval a second late, or end it a second early."""
    minute_s = (time_s / 60).round() * 60
    apart = np.diff(np.unique(time_s[~np.isnan(time_s)])).min(initial=np.inf) > 30
    return np.where(apart & (np.abs(time_s - minute_s) <= 1), minute_s, time_s)
