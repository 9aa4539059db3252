"""An ensemble's statements: an SQLite file with a row for each home and day.

Amounts are whole numbers of small units, which SQLite stores in as few bytes as they need.
"""

import sqlite3
from pathlib import Path

from controller.base import InputError

VERSION = 2
KEPT_DAYS = 430  # any 13 whole months, and the one that runs
WHOLE_ENSEMBLE = 0  # the record that has the sum of all homes
# The stored units in one of each column's own. All but the last add up.
UNITS = {
    "counted_s": 1,
    "kwh": 10_000,
    "cost": 100_000,
    "peak_cost": 100_000,
    "saving": 100_000,
    "below_kh": 1000,
    "rough_s": 1,
    "peak_kw": 1000,
}
SUMMED = list(UNITS)[:-1]
# A day is its `date.toordinal`. A record is closed when its home is forgotten, or its currency
# changes. `until_s` is the end of the last slot that was booked to a day.
TABLES = f"""
    CREATE TABLE records (
        record INTEGER PRIMARY KEY AUTOINCREMENT,
        name TEXT NOT NULL, currency TEXT, opened_day INTEGER NOT NULL, closed_s REAL
    );
    CREATE INDEX by_name ON records (name);
    CREATE TABLE days (day INTEGER PRIMARY KEY, start_s REAL, end_s REAL, until_s REAL);
    CREATE TABLE amounts (
        day INTEGER, record INTEGER, {", ".join(f"{key} INTEGER" for key in UNITS)},
        PRIMARY KEY (day, record)
    ) WITHOUT ROWID;
    INSERT INTO records VALUES ({WHOLE_ENSEMBLE}, '', NULL, 0, NULL);
    PRAGMA user_version = {VERSION};
"""
# Version 1 has no `rough_s`. A reader may not change the file, and so sees it through a view.
FROM_VERSION_1 = f"""
    ALTER TABLE amounts ADD COLUMN rough_s INTEGER DEFAULT 0;
    PRAGMA user_version = {VERSION};
"""
OVER_VERSION_1 = "CREATE TEMP VIEW amounts AS SELECT *, 0 AS rough_s FROM main.amounts"
ADD = f"""
    INSERT INTO amounts (day, record, {", ".join(UNITS)})
    VALUES (?, ?, {", ".join("?" * len(UNITS))}) ON CONFLICT DO UPDATE SET
    {", ".join(f"{key} = {key} + excluded.{key}" for key in SUMMED)},
    peak_kw = max(peak_kw, excluded.peak_kw)
"""


def for_writing(path: Path) -> sqlite3.Connection:
    """With a write-ahead log, a reader never holds the daemon up."""
    connection = sqlite3.connect(path, check_same_thread=False)
    try:
        version = _version(connection, path)
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 0")
        if version < VERSION:
            connection.executescript(f"BEGIN; {FROM_VERSION_1 if version else TABLES} COMMIT;")
    except BaseException:
        connection.close()
        raise
    return connection


def for_reading(path: Path) -> sqlite3.Connection | None:
    """None if nothing has been booked. All that is read through it is of one moment."""
    if not path.exists():
        return None
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
    connection.executescript("PRAGMA temp_store = MEMORY; BEGIN")
    if version := _version(connection, path):
        if version == 1:
            connection.execute(OVER_VERSION_1)
        return connection
    connection.close()
    return None


def _version(connection: sqlite3.Connection, path: Path) -> int:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise InputError(f"{path} has format version {version}; this release reads up to {VERSION}")
    return int(version)
