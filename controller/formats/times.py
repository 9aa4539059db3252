"""Reads a table's times into seconds since 1970."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from dateutil import parser

from controller.base import Floats, InputError
from controller.formats.table import Table

TIME_NAMES = r"\b(time|timestamp|datetime|date|start|from|datum|zeit|tijd|ts|last changed)\b"
END_NAMES = r"\b(end|to|until|bis)\b"
EPOCH = re.compile(r"\d{9,10}(\.\d+)?|\d{12,13}")
CLOCK_ONLY = re.compile(r"\d{1,2}:\d\d(:\d\d)?\s*([ap]m)?", re.IGNORECASE)
YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)[ T,]*(.*)")
ZONE_OFFSETS_S = {"CET": 3600, "CEST": 7200, "EET": 7200, "EEST": 10_800}


class NoZoneError(InputError):
    """A time has no offset, and no zone was given."""


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r:.60}; use one like Europe/Brussels") from None


def row_times(table: Table) -> Floats:
    """The time of each row, from one column, or from one of dates and one of clock times."""
    ends = table.matching(END_NAMES)
    named = [i for i in table.matching(TIME_NAMES) if i not in ends] or [0]
    clocks = [i for i in range(len(table.header)) if CLOCK_ONLY.fullmatch(table.rows[0][i])]
    dates = [i for i in named if i not in clocks]
    if not dates:
        raise table.error(f"{table.header[named[0]]!r} has clock times but no dates")
    cells = table.cells(dates[0])
    if clocks and ":" not in cells[0]:
        cells = [
            f"{date} {clock}" for date, clock in zip(cells, table.cells(clocks[0]), strict=True)
        ]
    return parse_times(table, dates[0], cells)


def parse_times(table: Table, column: int, cells: list[str]) -> Floats:
    day_first = _day_first(table, cells)
    moments = []
    for row, cell in enumerate(cells):
        try:
            moments.append(_moment(cell, day_first))
            if not 1971 <= moments[-1].year < 2200:
                raise ValueError
        except (ValueError, OverflowError):
            cause = f"{cell!r:.40} in {table.header[column]!r} is not a date and time"
            raise table.error(cause, row) from None
    naive = [row for row, moment in enumerate(moments) if moment.tzinfo is None]
    if naive:
        zone: tzinfo
        if column in table.matching(r"\b(utc|gmt)$"):
            zone = UTC
        elif table.hints.timezone:
            zone = time_zone(table.hints.timezone)
        else:
            cause = f"{cells[naive[0]]!r} has no UTC offset; name its zone with --timezone"
            raise NoZoneError(str(table.error(cause, naive[0])))
        _localise(table, moments, naive, zone)
    return np.array([moment.timestamp() for moment in moments])


def _localise(table: Table, moments: list[datetime], rows: list[int], zone: tzinfo) -> None:
    """Attach the zone. The order of the rows tells the two passes of a repeated hour apart."""
    steps = [moments[b] - moments[a] for a, b in pairwise(rows)]
    if sum(step < timedelta(0) for step in steps) > len(steps) / 2:
        rows = rows[::-1]
    previous_s = -np.inf
    for row in rows:
        early, late = (moments[row].replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        if late.timestamp() < early.timestamp():
            raise table.error(f"the clocks of {zone} skip {moments[row]}; check --timezone", row)
        moments[row] = late if early.timestamp() <= previous_s <= late.timestamp() else early
        previous_s = moments[row].timestamp()


def _moment(cell: str, day_first: bool) -> datetime:
    if EPOCH.fullmatch(cell):
        number = float(cell)
        return datetime.fromtimestamp(number / 1000 if number > 1e11 else number, UTC)
    if match := YEAR_LAST.fullmatch(cell):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        year = match[4] if len(match[4]) == 4 else f"20{match[4]}"
        cell = f"{year}-{month:0>2}-{day:0>2} {match[5]}".strip()
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        # dateutil fills in what is missing, so insist on a year and more than a bare number.
        if not re.search(r"\d{4}|[A-Za-z]{3}", cell) or len(re.findall(r"\d+|[A-Za-z]+", cell)) < 3:
            raise
        # It also reads "UTC+1" the POSIX way, as an hour behind.
        return parser.parse(re.sub(r"(UTC|GMT)(?=[+-])", "", cell), tzinfos=ZONE_OFFSETS_S)


def _day_first(table: Table, cells: list[str]) -> bool:
    if table.hints.date_order:
        return table.hints.date_order == "dmy"
    matches = [(row, found) for row, cell in enumerate(cells) if (found := YEAR_LAST.match(cell))]
    for _, match in matches:
        if max(int(match[1]), int(match[3])) > 12:
            return int(match[1]) > 12
    for row, match in matches:
        # Nobody writes the month first with dots.
        if match[2] != "." and int(match[1]) != int(match[3]):
            cause = f"{cells[row]!r} may have the day or the month first"
            raise table.error(f"{cause}; give --date-order dmy or mdy", row)
    return True
