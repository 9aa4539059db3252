"""A year of statements for 100,000 homes: their size, and the time to book and to read them.

The amounts are synthetic, and each day but the last is booked in one go. Times are given against
that of a bare SQLite table, which takes one slot's numbers without any key.
"""

import contextlib
import io
import sqlite3
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.tables import print_header, print_row
from controller.base import DAY_S
from controller.cli.statement import statement
from controller.daemon.storage.ledger import Ledger, Sheet
from controller.daemon.storage.store import Store
from controller.daemon.view.statement import by_month_and_day

HOMES, DAYS, FIRST_DAY = 100_000, 365, date(2027, 1, 1)
SLOTS = 8  # of the day after, which are booked one by one
NAMES = tuple(f"home-{number:06d}" for number in range(HOMES))
# A winter's day of a home, in the ledger's columns.
TYPICAL = np.array([DAY_S, 30.0, 8.0, 0.1, 0.5, 0.1, 0.0, 5.0])


def sheet(rng: np.random.Generator, number: int, slot: int | None = None) -> Sheet:
    day = FIRST_DAY + timedelta(number)
    amounts = TYPICAL * rng.uniform(0.3, 1.7, (HOMES, TYPICAL.size)) / (1 if slot is None else 96)
    amounts[:, 0] = DAY_S if slot is None else 900
    start_s = datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()
    until_s = start_s + (DAY_S if slot is None else 900 * (slot + 1))
    return Sheet(day, ZoneInfo("UTC"), until_s, "EUR", NAMES, amounts, amounts.sum(axis=0))


def cpu_s(work: Callable[[], object]) -> float:
    began_s = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        work()
    return time.process_time() - began_s


def bare(path: Path, amounts: np.ndarray) -> None:
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("CREATE TABLE bare (a, b, c, d, e, f, g)")
        connection.executemany("INSERT INTO bare VALUES (?, ?, ?, ?, ?, ?, ?)", amounts.tolist())


def measure(folder: Path) -> None:
    (config := folder / "heatflock.toml").write_text(f'state_dir = "{folder}"\n[ensembles.homes]')
    rng = np.random.default_rng(0)
    with Store(folder) as store:
        ledger = Ledger("homes", store)
        for number in range(DAYS):
            ledger.add(sheet(rng, number))
        size = ledger.path.stat().st_size
        slots = [sheet(rng, DAYS, slot) for slot in range(SLOTS)]
        spent_s = {
            "Booking a slot": cpu_s(lambda: list(map(ledger.add, slots))) / SLOTS,
            "A month of all homes, as CSV": cpu_s(
                lambda: statement(config, "2027-07", as_csv=True)
            ),
            "One home's year, for the page": cpu_s(
                lambda: by_month_and_day(ledger.path, NAMES[-1], None)
            ),
        }
        assert not store.errors
    unit_s = cpu_s(lambda: bare(folder / "bare.sqlite", slots[0].amounts))
    print_header("Homes", "Days", "File, MB", "Bytes for a home and a day")
    print_row(f"{HOMES:,}", DAYS, f"{size / 1e6:,.0f}", f"{size / HOMES / DAYS:.0f}")
    print_header("Work", "CPU, s", "Against a bare table")
    for name, each_s in spent_s.items():
        print_row(name, f"{each_s:.2f}", f"{each_s / unit_s:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch))
