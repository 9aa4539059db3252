"""Reads statements out of an ensemble's ledger, also while the daemon writes to it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from controller.base import DAY_S, HOUR_S, Floats, InputError, rfc3339
from controller.formats.stored import ledger_file
from controller.formats.stored.ledger_file import UNITS, WHOLE_ENSEMBLE

Row = dict[str, Any]

DIGITS = {"kwh": 3, "cost": 4, "peak_cost": 4, "saving": 4, "below_kh": 2, "peak_kw": 3}
NOTES = ("incomplete_days", "missing_h", "closed", "rough")
COLUMNS = ("building", "period", "currency", *DIGITS, *NOTES)
MOST_MISSING_S = 1.0  # of a complete day, since seconds are rounded


@dataclass(frozen=True)
class Span:
    name: str  # such as 2027-01, or 2027-01-31
    first: date
    last: date

    @classmethod
    def month_of(cls, day: date) -> "Span":
        first = day.replace(day=1)
        following = (first + timedelta(31)).replace(day=1)
        return cls(f"{first:%Y-%m}", first, following - timedelta(1))

    @classmethod
    def day(cls, day: date) -> "Span":
        return cls(str(day), day, day)

    @property
    def days(self) -> list[date]:
        return [self.first + timedelta(n) for n in range((self.last - self.first).days + 1)]


class Statements:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        # Each day that has been booked: its start, its end, and how far the booking has come.
        self._days = {day: rest for day, *rest in connection.execute("SELECT * FROM days")}

    @property
    def months(self) -> list[Span]:
        """The oldest first."""
        found = (Span.month_of(date.fromordinal(day)) for day in sorted(self._days))
        return list(dict.fromkeys(found))

    def start_s(self, day: date) -> float:
        return self._due_s(day.toordinal())[0]

    def of_homes(self, span: Span, name: str | None = None) -> list[Row]:
        """A name has a row for each record that it had in that time, the oldest first."""
        if name is None:
            return self._rows(span, f"record != {WHOLE_ENSEMBLE}")
        return self._rows(span, f"record != {WHOLE_ENSEMBLE} AND name = ?", name)

    def of_ensemble(self, span: Span) -> list[Row]:
        return self._rows(span, f"record = {WHOLE_ENSEMBLE}")

    def _rows(self, span: Span, which: str, *values: str) -> list[Row]:
        query = f"SELECT * FROM records WHERE {which} ORDER BY record"
        records = self._connection.execute(query, values).fetchall()
        if not (records and self._days):
            return []
        numbers, names, currencies, opened_day, closed_s = zip(*records, strict=True)
        until_s = np.nan_to_num(np.array(closed_s, dtype=float), nan=np.inf)
        sums, gaps = np.zeros((len(records), len(UNITS))), np.zeros((len(records), 3))
        first, last = min(self._days), max(self._days)
        for day in (each.toordinal() for each in span.days if first <= each.toordinal() <= last):
            amounts, (start_s, end_s) = self._amounts(day, numbers), self._due_s(day)
            sums[:, :-1] += amounts[:, :-1]
            sums[:, -1] = np.maximum(sums[:, -1], amounts[:, -1])
            is_open = (np.array(opened_day) <= day) & (until_s > start_s)
            missing_s = is_open * (np.minimum(end_s, until_s) - start_s - amounts[:, 0]).clip(0)
            gaps += np.column_stack([is_open, missing_s > MOST_MISSING_S, missing_s])
        found = [
            {
                "building": names[at],
                "period": span.name,
                "currency": currencies[at],
                **_rounded(sums[at]),
                "incomplete_days": int(gaps[at, 1]),
                "missing_h": round(float(gaps[at, 2]) / HOUR_S, 2),
                "closed": closed_s[at] and rfc3339(closed_s[at]),
                "rough": bool(sums[at, list(UNITS).index("rough_s")]),
            }
            for at in np.flatnonzero(gaps[:, 0]).tolist()
        ]
        return sorted(found, key=lambda row: row["building"])

    def _amounts(self, day: int, records: tuple[int, ...]) -> Floats:
        which = "day = ? AND record BETWEEN ? AND ?"
        query = f"SELECT record, {', '.join(UNITS)} FROM amounts WHERE {which}"
        rows = self._connection.execute(query, [day, records[0], records[-1]]).fetchall()
        table = np.array(rows, dtype=float).reshape(-1, 1 + len(UNITS))
        table = table[np.isin(table[:, 0], records)]
        amounts = np.zeros((len(records), len(UNITS)))
        amounts[np.searchsorted(records, table[:, 0])] = table[:, 1:] / list(UNITS.values())
        return amounts

    def _due_s(self, day: int) -> tuple[float, float]:
        """The part of a day that should have been counted. The last one is still running."""
        if day in self._days:
            start_s, end_s, until_s = self._days[day]
            return start_s, until_s if day == max(self._days) else end_s
        before = max(each for each in self._days if each < day)
        start_s = self._days[before][1] + DAY_S * (day - before - 1)
        return start_s, start_s + DAY_S


@contextmanager
def opened(path: Path) -> Iterator[Statements | None]:
    """None if nothing has been booked."""
    try:
        if connection := ledger_file.for_reading(path):
            with closing(connection):
                yield Statements(connection)
        else:
            yield None
    except (sqlite3.Error, PermissionError) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _rounded(sums: Floats) -> Row:
    by_key = dict(zip(UNITS, sums.tolist(), strict=True))
    return {key: round(by_key[key], digits) + 0.0 for key, digits in DIGITS.items()}
