"""Reads cells as seconds on the wall clock, and the offsets that they state, or NaN."""

import contextlib
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain

import numpy as np
from dateutil import parser

from controller.base import DAY_S, HOUR_S, Floats
from controller.formats.tables.cells import DIGITS_ALONE
from controller.formats.tables.clock_changes import ORIGIN
from controller.formats.tables.table import Table
from controller.formats.tables.time_zones import OFFSETS_H

COMPACT = re.compile(r"(199\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)?([0-5]\d)?)?")
YEAR_LAST = re.compile(
    r"(?:[^\W\d]+\.?,? )?(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)[ T,]*(.*)"
)
DATE_AND_CLOCK = re.compile(r"(\d+[./-]\d+[./-]\d+|\d{8})[ Tt,]+(\d{1,2}:.*)")
EARLIEST_S, LATEST_S = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1971, 2200))
ZONE_OFFSETS_S = {name: hours * HOUR_S for name, hours in OFFSETS_H.items()}

Blocks = Callable[[], Iterator[list[str]]]


class TimeReader:
    """How the dates of one column are written is decided once, from all of them."""

    def __init__(self, table: Table, blocks: Blocks) -> None:
        self._table, self._day_first = table, _day_first(table, blocks)
        first = next(filter(None, chain.from_iterable(blocks())), "")
        self._epochs = bool(DIGITS_ALONE.fullmatch(first)) and not (
            len(first) == 8 or all(COMPACT.fullmatch(cell) for cell in next(blocks()) if cell)
        )
        # A year of quarter-hours has only 365 dates and 96 clock times.
        self._date, self._clock = (
            lru_cache(2**17)(each) for each in (self._parsed, self._parsed_clock)
        )

    def __call__(
        self, column: int, blocks: Blocks, may_be_blank: bool = False
    ) -> tuple[Floats, Floats]:
        wall_s, offset_s, first = (
            np.empty(len(self._table)),
            np.empty(len(self._table), np.float32),
            0,
        )
        for block in blocks():
            rows = slice(first, first + len(block))
            found = self._quickly(block) or self._one_by_one(column, block, first, may_be_blank)
            wall_s[rows], offset_s[rows] = found
            first += len(block)
        return wall_s, offset_s

    def _quickly(self, cells: list[str]) -> tuple[Floats, Floats] | None:
        """For epochs and for ISO 8601, which long files are written in."""
        with contextlib.suppress(ValueError, TypeError, AttributeError):
            if self._epochs:
                wall_s = _epochs_s(np.array([float(cell) for cell in cells]))
                offset_s = 0 * wall_s
            elif cells[0].isdecimal():
                return None
            elif (moments := [datetime.fromisoformat(cell) for cell in cells])[0].tzinfo:
                offset_s = np.array([each.utcoffset().total_seconds() for each in moments])  # type: ignore[union-attr]
                wall_s = np.array([each.timestamp() for each in moments]) + offset_s
            else:
                wall_s = np.array([(each - ORIGIN).total_seconds() for each in moments])
                offset_s = np.nan * wall_s
            if ((wall_s >= EARLIEST_S) & (wall_s < LATEST_S)).all():
                return wall_s, offset_s
        return None

    def _one_by_one(
        self, column: int, cells: list[str], first: int, may_be_blank: bool
    ) -> tuple[Floats, Floats]:
        if DATE_AND_CLOCK.fullmatch(cells[0]):
            with contextlib.suppress(ValueError, OverflowError):
                return self._by_halves(cells)
        found = []
        for row, cell in enumerate(cells, first):
            try:
                if parts := DATE_AND_CLOCK.fullmatch(cell):
                    clock_s, offset_s = self._clock(parts[2])
                    found.append((self._date(parts[1])[0] + clock_s, offset_s))
                else:
                    found.append((np.nan, 0.0) if may_be_blank and not cell else self._date(cell))
            except (ValueError, OverflowError):
                cause = f"{cell!r:.40} in {self._table.header[column]!r} is not a date and time"
                raise self._table.error(cause, row) from None
        wall_s, offsets_s = np.array(found).T
        return wall_s, offsets_s

    def _by_halves(self, cells: list[str]) -> tuple[Floats, Floats]:
        dates, _, clocks = zip(*(cell.partition(" ") for cell in cells), strict=True)
        if any(":" in date for date in set(dates)) or not all(":" in each for each in set(clocks)):
            raise ValueError
        date_s = {date: self._date(date)[0] for date in set(dates)}
        place = {clock: number for number, clock in enumerate(set(clocks))}
        of_clocks = np.array([self._clock(each) for each in place])[[place[c] for c in clocks]]
        return np.array([date_s[date] for date in dates]) + of_clocks[:, 0], of_clocks[:, 1]

    def _parsed(self, cell: str) -> tuple[float, float]:
        if self._epochs and DIGITS_ALONE.fullmatch(cell):
            wall_s, offset_s = float(_epochs_s(np.array(float(cell)))), 0.0
        elif parts := COMPACT.fullmatch(cell):
            year, month, day, hours, minutes, seconds = (int(each or 0) for each in parts.groups())
            if (clock_s := hours * HOUR_S + minutes * 60 + seconds) > DAY_S:
                raise ValueError
            wall_s, offset_s = datetime(year, month, day, tzinfo=UTC).timestamp() + clock_s, np.nan
        else:
            moment = _moment(cell, self._day_first)
            wall_s, offset = (
                (moment.replace(tzinfo=None) - ORIGIN).total_seconds(),
                moment.utcoffset(),
            )
            offset_s = np.nan if offset is None else offset.total_seconds()
        if not EARLIEST_S <= wall_s < LATEST_S:
            raise ValueError
        return wall_s, offset_s

    def _parsed_clock(self, text: str) -> tuple[float, float]:
        midnight = text.startswith("24:00")
        text = re.sub(r"[()]", "", f"00{text[2:]}" if midnight else text).upper()
        wall_s, offset_s = self._parsed(f"2000-01-01 {text}")
        return wall_s % DAY_S + DAY_S * midnight, offset_s


def _epochs_s(counts: Floats) -> Floats:
    """From seconds, or from milli-, micro- or nanoseconds. Their ranges do not overlap."""
    return np.asarray((counts / 1000.0 ** np.digitize(counts, [1e11, 1e14, 1e17])).round(3))


def _moment(cell: str, day_first: bool) -> datetime:
    if cell.isdecimal():
        raise ValueError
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
        return parser.parse(
            re.sub(r"(UTC|GMT)(?=[+-])|(?<=[+-]\d{4}) UTC$", "", cell), tzinfos=ZONE_OFFSETS_S
        )


def _day_first(table: Table, blocks: Blocks) -> bool:
    """A day past the twelfth settles it, whatever the option says."""
    unclear = None
    for row, cell in enumerate(chain.from_iterable(blocks())):
        if not (match := YEAR_LAST.match(cell)):
            if cell and unclear is None and row > 100:
                break
            continue
        if max(int(match[1]), int(match[3])) > 12:
            order = "dmy" if int(match[1]) > 12 else "mdy"
            if table.hints.date_order not in (None, order):
                table.account.warn(f"--date-order contradicts {cell!r}, so {order} was used")
            return order == "dmy"
        # Nobody writes the month first with dots.
        if unclear is None and match[2] != "." and int(match[1]) != int(match[3]):
            unclear = row, cell
    if table.matching(r"^mtu\b|\bdd mm yy"):
        return True
    if table.matching(r"\bmm dd yy"):
        return False
    if unclear and not table.hints.date_order:
        cause = f"{unclear[1]!r} may have the day or the month first"
        raise table.error(f"{cause}; give --date-order dmy or mdy", unclear[0])
    return table.hints.date_order != "mdy"
