"""Spells out dates that stand in three columns, or as a spreadsheet's count of days."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from controller.base import DAY_S
from controller.formats.tables.cells import DIGITS_ALONE, Row, is_time
from controller.formats.tables.table import words
from controller.formats.tables.time_columns import END_NAMES, NOT_THE_ROWS_OWN, TIME_NAMES
from controller.settings.columns import DATE_PARTS, Stated

NAMES = {
    "year": r"year|yr|yyyy|yy|jahr|jaar|ann[ée]e|año|anno|ano|år|rok|vuosi|年",
    "month": r"month|mon?|mm|monat|maand|mois|mes|mese|månad|måned|kuukausi|kk|月",
    "day": r"day|dy|dd|tag|dag|jour|d[ií]a|giorno|päivä|pv|日",
}
CELLS = {
    "year": re.compile(r"(19|20)?\d\d"),
    "month": re.compile(r"0?[1-9]|1[0-2]|[A-Za-z]{3,9}"),
    "day": re.compile(r"0?[1-9]|[12]\d|3[01]"),
}
JOINED_DATE = "date"  # the name that the column of years then has
NUMBER = re.compile(r"[-−]?\d")
SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # 1982 to 2091
FRACTION = re.compile(r"0([.,]\d+)?")
SERIAL_ORIGIN = datetime(1899, 12, 30)  # noqa: DTZ001


def date_speller(head: list[Row], stated: list[Stated]) -> Callable[[Row], Row] | None:
    """What to do to each row, if anything. Every column keeps its number."""
    header, first = _header_and_first(head)
    if places := date_parts(header, first, stated):
        return partial(_joined, places, header)
    timed = [n for n in range(len(first)) if _names_times(header, n, stated)]
    serials = [n for n in timed if SERIAL.fullmatch(first[n])]
    if not serials or _own_times(header, first):
        return None
    days = (row[serials[0]] for row in head if len(row) > serials[0])
    whole = all(cell.isdecimal() for cell in days if SERIAL.fullmatch(cell))
    clocks = [n for n in timed if whole and FRACTION.fullmatch(first[n])]
    return partial(_of_serials, serials, clocks, whole)


def date_parts(header: Row, first: Row, stated: list[Stated]) -> list[int]:
    """The columns of the year, the month and the day: as stated, by name, or by their values."""

    def fit(places: list[int]) -> bool:
        cells = (first[n] for n in places if n < len(first))
        return sum(map(bool, map(re.fullmatch, CELLS.values(), cells))) == len(DATE_PARTS)

    def place(part: str) -> list[int]:
        own = [n for n in range(len(first)) if _is_stated(header, n, stated, part)]
        names = rf"((local|utc|delivery) )?({NAMES[part]})"
        return own or [n for n, name in enumerate(header) if re.fullmatch(names, words(name))]

    # A long number under another name is an amount, and no epoch.
    for n in _own_times(header, first):
        if not DIGITS_ALONE.fullmatch(first[n]) or _names_times(header, n, stated):
            return []
    if fit(named := [n for part in DATE_PARTS for n in place(part)[:1]]):
        return named
    years = [n for n, cell in enumerate(first[:3]) if len(cell) == 4 and cell.isdecimal()]
    runs = ([n, n + 1, n + 2] for n in years)
    return next((run for run in runs if fit(run) and first[run[1]].isdecimal()), [])


def spelt_date(year: str, month: str, day: str) -> str:
    year = year if len(year) > 2 else f"{19 if year > '70' else 20}{year}"
    return f"{year}-{month:0>2}-{day:0>2}" if month.isdecimal() else f"{day} {month} {year}"


def _header_and_first(head: list[Row]) -> tuple[Row, Row]:
    """Of the longest run of like rows with numbers. The header is empty if there is none."""
    runs: list[list[int]] = []
    for n, row in enumerate(head):
        if _numbers_in(row) < 2:
            continue
        if runs and runs[-1][-1] == n - 1 and abs(len(row) - len(head[n - 1])) < 2:
            runs[-1].append(n)
        else:
            runs.append([n])
    if not runs:
        return [], []
    first = max(reversed(runs), key=len)[0]
    # Units and metadata may stand between them, but fill fewer cells.
    above = [
        row for row in head[:first] if len(row) >= len(head[first]) - 1 and _numbers_in(row) < 2
    ]

    def rank(row: Row) -> tuple[int, bool]:
        timed = (n for n, name in enumerate(row) if "zone" not in name.lower())
        return sum(map(bool, row)), any(_names_times(row, n, []) for n in timed)

    return max(reversed(above), key=rank, default=[]), head[first]


def _numbers_in(row: Row) -> int:
    return sum(bool(NUMBER.match(cell)) for cell in row)


def _own_times(header: Row, first: Row) -> list[int]:
    foreign = {n for n, name in enumerate(header) if re.search(NOT_THE_ROWS_OWN, words(name))}
    return [n for n, cell in enumerate(first) if is_time(cell) and n not in foreign]


def _names_times(header: Row, column: int, stated: list[Stated]) -> bool:
    name = words(header[column]) if column < len(header) else ""
    is_named = re.search(f"{TIME_NAMES}|{END_NAMES}", name)
    return bool(is_named) or _is_stated(header, column, stated, "time")


def _is_stated(header: Row, column: int, stated: list[Stated], meaning: str) -> bool:
    names = {str(column + 1), *map(words, header[column : column + 1])}
    return any(each.meaning == meaning and words(each.name) in names for each in stated)


def _joined(places: list[int], header: Row, row: Row) -> Row:
    if len(row) > max(places):
        parts = [row[n].strip() for n in places]
        if [cell.strip() for cell in row] == header:
            row[places[0]] = JOINED_DATE
        elif parts[0].isdecimal() and len(parts[0]) in (2, 4) and parts[2].isdecimal():
            row[places[0]], row[places[1]], row[places[2]] = spelt_date(*parts), "", ""
    return row


def _of_serials(serials: list[int], clocks: list[int], are_whole: bool, row: Row) -> Row:
    for n, cell in enumerate(map(str.strip, row)):
        if n in serials and SERIAL.fullmatch(cell):
            row[n] = _serial_moment(cell).strftime("%Y-%m-%d" if are_whole else "%Y-%m-%d %H:%M:%S")
        elif n in clocks and FRACTION.fullmatch(cell):
            row[n] = _serial_moment(cell).strftime("%H:%M:%S")
    return row


def _serial_moment(cell: str) -> datetime:
    """Four decimals are exact only to nine seconds, so what is near a minute is put on it."""
    seconds = float(cell.replace(",", ".")) * DAY_S
    minute_s, decimals = round(seconds / 60) * 60, len(cell.replace(",", ".").partition(".")[2])
    is_near = abs(seconds - minute_s) <= DAY_S / 10**decimals
    return SERIAL_ORIGIN + timedelta(seconds=minute_s if is_near else round(seconds))
