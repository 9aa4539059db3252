"""Books each slot to the homes' statements. What cannot be written waits for the next slot."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from controller.base import Floats, InputError, Ints, grown
from controller.daemon.storage.store import Store
from controller.ensemble.homes.slot import Slot
from controller.ensemble.savings.entry import Entry
from controller.formats.messages import lines
from controller.formats.stored import ledger_file, statements
from controller.formats.stored.ledger_file import KEPT_DAYS, UNITS, WHOLE_ENSEMBLE
from controller.formats.stored.statements import Span

NO_RECORD = -1
ROWS_AT_ONCE = 5000  # which bounds the memory
DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@dataclass(frozen=True)
class Sheet:
    """Some slots of one day."""

    day: date
    zone: ZoneInfo
    until_s: float
    currency: str | None  # None while no price is known
    names: tuple[str, ...]
    amounts: Floats  # (homes, columns)
    of_all: Floats

    def goes_on_with(self, later: "Sheet") -> bool:
        return (self.day, self.currency) == (later.day, later.currency)

    def and_then(self, later: "Sheet") -> "Sheet":
        amounts = _added(grown(self.amounts, len(later.names), 0.0), later.amounts)
        return replace(later, amounts=amounts, of_all=_added(self.of_all, later.of_all))


@dataclass(frozen=True)
class Closing:
    name: str
    time_s: float


class Ledger:
    def __init__(self, ensemble: str, store: Store) -> None:
        self._ensemble, self._store, self._name = ensemble, store, f"statements-{ensemble}"
        self.path = store.path_of(self._name, ".sqlite")
        self._connection: sqlite3.Connection | None = None
        self._waiting: list[Sheet | Closing] = []
        self._records: Ints = np.empty(0, dtype=np.int64)  # of each row of the roster
        self._closed_s: dict[str, float] = {}  # since the last slot that was booked
        self._currency: str | None = None

    def book(
        self, slot: Slot, slot_s: int, entry: Entry, zone: str | None, currency: str
    ) -> list[date]:
        """Returns the days that this has ended."""
        amounts = np.column_stack([getattr(entry, key) for key in UNITS])
        amounts = np.nan_to_num(amounts, posinf=0, neginf=0) * slot.known[:, None]
        # A home may be forgotten while its last slot is being served.
        for name, closed_s in self._closed_s.items():
            if closed_s >= slot.time_s and name in slot.roster.names:
                amounts[slot.roster.names.index(name)] = 0
        self._closed_s = {}
        of_all = amounts.sum(axis=0)
        of_all[0] //= max(slot.known.sum(), 1)
        local = ZoneInfo(zone or "UTC")
        day = datetime.fromtimestamp(slot.time_s - slot_s, local).date()
        priced = currency if entry.counted_s.any() else None
        return self.add(Sheet(day, local, slot.time_s, priced, slot.roster.names, amounts, of_all))

    def add(self, sheet: Sheet) -> list[date]:
        last = self._waiting[-1] if self._waiting else None
        if isinstance(last, Sheet) and last.goes_on_with(sheet):
            self._waiting[-1] = last.and_then(sheet)
        else:
            self._waiting.append(sheet)
        return self._write()

    def close_record(self, name: str, time_s: float) -> None:
        self._closed_s[name] = time_s
        self._waiting.append(Closing(name, time_s))
        self._write()

    def lines_of(self, day: date) -> Iterator[str]:
        """For InfluxDB."""
        with statements.opened(self.path) as found:
            if found:
                rows = found.of_homes(Span.day(day))
                yield from lines.day_lines(self._ensemble, rows, found.start_s(day))

    def shut(self) -> None:
        """The file is then whole without its log."""
        if self._connection:
            self._connection.close()
        self._connection, self._records, self._currency = None, self._records[:0], None

    def _write(self) -> list[date]:
        ended: list[date] = []
        try:
            self._connection = connection = self._connection or ledger_file.for_writing(self.path)
            while self._waiting:
                with connection:
                    if isinstance(first := self._waiting[0], Sheet):
                        ended += self._add(connection, first)
                    else:
                        self._close(connection, first.time_s, "name = ?", first.name)
                del self._waiting[0]
        except (sqlite3.Error, OSError, InputError) as error:
            self.shut()
            self._store.failed(self._name, self.path, str(error))
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in DAMAGED:
                self._store.set_aside(self.path, error)
        else:
            self._store.errors.pop(self._name, None)
        return ended

    def _add(self, connection: sqlite3.Connection, sheet: Sheet) -> list[date]:
        day = sheet.day.toordinal()
        until_s = dict(
            connection.execute(
                "SELECT day, until_s FROM days WHERE day <= ? ORDER BY day DESC LIMIT 1", [day]
            )
        )
        # After a kill, or a step back of the clock, a slot may come a second time.
        if until_s.get(day, -np.inf) >= sheet.until_s:
            return []
        midnights = (datetime.combine(sheet.day + timedelta(n), time(), sheet.zone) for n in (0, 1))
        span_s = [each.timestamp() for each in midnights]
        connection.execute("REPLACE INTO days VALUES (?, ?, ?, ?)", [day, *span_s, sheet.until_s])
        if sheet.currency and sheet.currency != self._currency:
            self._take_currency(connection, sheet)
        rows = np.flatnonzero(sheet.amounts.any(axis=1))
        records = np.append(self._records_of(connection, sheet, rows), WHOLE_ENSEMBLE)
        amounts = np.vstack([sheet.amounts[rows], sheet.of_all]) * list(UNITS.values())
        table = np.column_stack([np.full(records.size, day), records, amounts.round()])
        for first in range(0, len(table), ROWS_AT_ONCE):
            part = table[first : first + ROWS_AT_ONCE].astype(np.int64)
            connection.executemany(ledger_file.ADD, part.tolist())
        if day in until_s:
            return []
        _prune(connection)
        return [date.fromordinal(each) for each in until_s]

    def _take_currency(self, connection: sqlite3.Connection, sheet: Sheet) -> None:
        """Sums in two currencies must not be added."""
        self._close(connection, sheet.until_s, "currency != ?", sheet.currency)
        connection.execute(
            "UPDATE records SET currency = ? WHERE closed_s IS NULL", [sheet.currency]
        )
        self._currency = sheet.currency

    def _close(
        self, connection: sqlite3.Connection, time_s: float, which: str, value: object
    ) -> None:
        where = f"{which} AND closed_s IS NULL AND record != {WHOLE_ENSEMBLE}"
        connection.execute(f"UPDATE records SET closed_s = ? WHERE {where}", [time_s, value])
        self._records = self._records[:0]

    def _records_of(self, connection: sqlite3.Connection, sheet: Sheet, rows: Ints) -> Ints:
        self._records = records = grown(self._records, len(sheet.names), NO_RECORD)
        find = "SELECT record FROM records WHERE name = ? AND closed_s IS NULL"
        make = "INSERT INTO records VALUES (NULL, ?, ?, ?, NULL) RETURNING record"
        for row in rows[records[rows] == NO_RECORD].tolist():
            name, day = sheet.names[row], sheet.day.toordinal()
            found = connection.execute(find, [name]).fetchone()
            records[row] = (
                found or connection.execute(make, [name, self._currency, day]).fetchone()
            )[0]
        return records[rows]


def _added(earlier: Floats, later: Floats) -> Floats:
    total = earlier + later
    total[..., -1] = np.maximum(earlier[..., -1], later[..., -1])
    return total


def _prune(connection: sqlite3.Connection) -> None:
    """By the days that were booked and not by the date, so that a wrong clock costs no record."""
    oldest = "SELECT day, end_s FROM days ORDER BY day DESC LIMIT 1 OFFSET ?"
    for day, end_s in connection.execute(oldest, [KEPT_DAYS]).fetchall():
        connection.execute("DELETE FROM amounts WHERE day <= ?", [day])
        connection.execute("DELETE FROM days WHERE day <= ?", [day])
        connection.execute("DELETE FROM records WHERE closed_s < ?", [end_s])
