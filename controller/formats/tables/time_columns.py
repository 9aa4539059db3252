"""Chooses the columns that give each row its time, by their names and their cells together."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from controller.formats.tables.cells import DIGITS_ALONE, is_time
from controller.formats.tables.table import Table, preferring
from controller.formats.tables.time_zones import OFFSET_IN_CELL, zone_in_name
from controller.settings.columns import OF_TIMES

START_NAMES = r"\b(start|starts|starting|from|von|van|begin|beginning|beginn|last changed)\b"
TIME_NAMES = (
    rf"{START_NAMES}|time|date|\b(datum|zeit|uhrzeit|tijd|tid|ts|mtu|day|hour|epoch|unix|yyyy)"
)
# AEMO's settlement date is the end of its interval.
END_NAMES = r"\b(end|ends|ending|to|until|till|stop|bis|ende|tot|eind|he|settlementdate)\b"
NOT_THE_ROWS_OWN = r"\b(id|created|updated|published|modified|issued|reported|sunrise|sunset)\b"
HOUR_NAMES = r"\b(hours?|hr|he|hh|stunde|uur|heure|h?ora|time|tid)\b"
PERIOD_NAMES = r"\b(period|periodo|quarter|interval|kwartier|viertelstunde)\b"
MINUTE_NAMES = r"^(minutes?|minuten|minuut|minuto|min|mi|mn)$"
WHOLE = re.compile(r"(?:HE?|[PQ])? ?(\d{1,4})", re.IGNORECASE)  # as in 7, H7 or HE07
HOUR_RANGE = re.compile(r"(\d\d?)(?::00)?\s*[-–]\s*(\d\d?)(?::00)?")
CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m)?"
CLOCK_ONLY = re.compile(
    rf"{CLOCK}(\s*[-–]\s*{CLOCK}|\s*\(?[A-Z]{{1,4}}\)?|\+\d\d:?\d\d)?|\d\d?\s*[-–]\s*\d\d?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class TimeColumns:
    moment: int
    clock: int | None = None  # where `moment` has only dates
    number: int | None = None  # likewise, of the hour or the period in its day
    part: int | None = None  # the number of a part of that hour
    minute: int | None = None
    end: int | None = None  # of moments, or of clock times
    rivals: tuple[int, ...] = ()  # that must tell the same times as `moment`
    are_ends: bool = False
    marks: str | None = None  # what the user says that the times mark

    @property
    def own(self) -> list[int]:
        every = self.moment, self.clock, self.number, self.part, self.minute
        return [each for each in every if each is not None]


def time_columns(table: Table) -> TimeColumns:
    every = range(len(table.header))
    chosen = table.meant("time")
    if not chosen and table.hints.time_column:
        chosen = [table.named("--time-column", table.hints.time_column)]
    ends = table.meant("end") or table.matching(END_NAMES)
    clocks = [each for each in every if table.holds(each, CLOCK_ONLY.fullmatch)]
    moments = _moments(table)
    if not chosen:
        found = _likeliest(table, moments, ends)
    else:
        dates = [each for each in moments if _has_only_dates(table, each)]
        found = ([each for each in chosen if table.holds(each, is_time)] or dates or chosen)[:1]
        if chosen := [each for each in chosen if each not in found]:
            clocks = [each for each in clocks if each in chosen or each in ends]
    if not found:
        raise table.error(
            f"no column has dates, among {table.names(every)}; name it, as in "
            f"{table.advice('NAME', 'time')}"
        )

    columns = TimeColumns(found[0], rivals=tuple(found[1:]))
    if _has_only_dates(table, found[0]):
        clock = next(iter(preferring(clocks, lambda each: each not in ends)), None)
        if clock is None or table.meant("hour", "period"):
            columns = _with_numbers(table, columns, chosen)
        elif _counts_hours(table, found[0], clock):
            columns = replace(columns, number=clock)
        else:
            columns = replace(columns, clock=clock)
    moment, own = columns.moment, columns.own[:2][-1]
    said = (table.said(each).times for each in (*columns.own, *table.meant("price")))
    marks = next(filter(None, said), table.hints.times)
    are_ends = marks == "end" or (own in ends and not marks)
    # Where every row has the same end, that is the whole table's.
    ending = [each for each in ends if each in (*moments, *clocks) and each not in (moment, own)]
    ending = [each for each in ending if table.varies(each) or not table.varies(own)]
    ending = preferring(
        ending,
        lambda each: not _has_only_dates(table, each),
        lambda each: states_zone(table, each),
    )
    end = None if are_ends else next(iter(ending), None)
    return replace(columns, end=end, are_ends=are_ends, marks=marks)


def hour_columns(table: Table) -> list[int]:
    named = [each for each in table.matching(HOUR_NAMES) if each not in table.meant("period")]
    return table.meant("hour") or named


def _with_numbers(table: Table, columns: TimeColumns, chosen: list[int]) -> TimeColumns:
    """Beside a date, the columns that number its hours, its periods and their minutes."""

    def first(found: Iterable[int]) -> int | None:
        whole = [each for each in found if table.holds(each, WHOLE.fullmatch)]
        return next(iter(preferring(whole, chosen.__contains__, table.varies)), None)

    hour = first(hour_columns(table))
    periods = table.meant("period") or [*table.matching(PERIOD_NAMES), *chosen]
    period = first(each for each in periods if each != hour)
    minute = first(table.meant("minute") or table.matching(MINUTE_NAMES))
    if hour is None and period is None:
        # Whatever its name, the next column is the time of day if it counts through one.
        later = (n for n in range(columns.moment + 1, len(table.header)) if table.sample(n, 1))
        period = first(each for each in islice(later, 1) if _counts_a_day(table, each))
    if hour is None and (minute is None or period is None):
        return replace(columns, number=period)
    if minute is not None and (table.varies(minute) or int(table.numbers(minute)[0]) % 60):
        return replace(columns, number=period if hour is None else hour, minute=minute)
    return (
        replace(columns, number=period)
        if hour is None
        else replace(columns, number=hour, part=period)
    )


def _counts_a_day(table: Table, column: int) -> bool:
    labels = table.labels(column)[0]
    numbers = {int(found[1]) for found in map(WHOLE.fullmatch, labels) if found}
    return 23 <= len(numbers) <= 300 and min(numbers) <= 1 and max(numbers) <= len(numbers) + 1


def _counts_hours(table: Table, dates: int, column: int) -> bool:
    """Ranges such as 24-25 count the hours of a day on which the clocks change."""
    if not table.holds(column, HOUR_RANGE.fullmatch):
        return False
    labels, place = table.labels(column)
    ends_h = np.array([int(m[2]) if m else 0 for m in map(HOUR_RANGE.fullmatch, labels)])[place]
    days = (ends_h[rows] for rows in table.groups(dates).values())
    return 25 in ends_h or any(set(day.tolist()) == set(range(1, 24)) for day in days)


def _moments(table: Table) -> list[int]:
    """Long numbers are ids, unless their name says otherwise or nothing else is a time."""
    found = [each for each in range(len(table.header)) if table.holds(each, is_time)]
    found = [each for each in found if table.said(each).meaning in (None, *OF_TIMES)]
    named = [*table.matching(f"{TIME_NAMES}|{END_NAMES}"), *table.meant("time", "end")]
    return preferring(
        found, lambda each: each in named or not table.holds(each, DIGITS_ALONE.fullmatch)
    )


def _likeliest(table: Table, moments: list[int], ends: list[int]) -> list[int]:
    foreign, starts = table.matching(NOT_THE_ROWS_OWN), table.matching(START_NAMES)
    return preferring(
        moments,
        lambda each: each not in foreign,
        lambda each: table.varies(each) or _has_only_dates(table, each),
        lambda each: not _has_only_dates(table, each),
        table.varies,
        lambda each: each not in ends,
        lambda each: each in starts,
        lambda each: states_zone(table, each),
    )


def _has_only_dates(table: Table, column: int) -> bool:
    return all(
        ":" not in cell and len(re.sub(r"\D", "", cell)) <= 8 for cell in table.sample(column)
    )


def states_zone(table: Table, column: int) -> bool:
    cells = table.sample(column, 1)
    return bool(zone_in_name(table.header[column]) or any(map(OFFSET_IN_CELL.search, cells)))
