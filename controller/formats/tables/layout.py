"""Finds the table among the rows of a sheet: its first row of data, its header, and the rest."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise, zip_longest

import numpy as np

from controller.base import InputError, Ints
from controller.formats.tables.cells import Numbered, Row, is_blank, is_time
from controller.formats.tables.column import Column
from controller.formats.tables.reshaping import head_of, reshaped
from controller.formats.tables.table import Hints, Table, words
from controller.formats.tables.time_columns import END_NAMES, TIME_NAMES

CELLS_A_BLOCK, MOST_COLUMNS = 100_000, 2000
MOST_ROWS_OF_METADATA = 12
DATA = re.compile(r"""[\s"'=(€£$+−-]*[.,]?\d""")
UNIT_CELL = re.compile(
    r"-?|[(\[].*[)\]]|.*(°|%|/ ?([mk]?wh|m)).*|[mk]?Wh?|UTC|[€£$CF]|deg ?[CF]|[A-Z]{3}|y+-m+-d+.*",
    re.IGNORECASE,
)
UNITS_LABEL = re.compile(r"(units?|einheit|eenheid|unité):?", re.IGNORECASE)
FACTORS_LABEL = re.compile(r"(divisors?|teiler)|factors?|faktor|multipliers?|scale")
TOTAL = re.compile(r"(grand )?(total|totaal|sum|summe|average|mean):?", re.IGNORECASE)


def table_of_rows(rows: Iterator[Numbered], source: str, hints: Hints) -> Table:
    rows = reshaped(rows, source, hints)
    head = head_of(rows)
    first, time_column = _first_row_of_data([row for _, row in head], source)
    above, body = [row for _, row in head[:first]], [row for _, row in head[first:]]
    scaling = [row for row in above if _scales(row, body[0])]
    above = [row for row in above if row not in scaling]
    own, header, beside = _header(above, time_column, body[0])
    if len(header) > MOST_COLUMNS:
        raise InputError(f"{source}: has more than {MOST_COLUMNS} columns")
    data = _rows_of_data(chain(head[first:], rows), own, len(header), time_column, source)
    columns, lines = _columns(data, len(header))
    title = " ".join(cell for row in beside for cell in row)
    table = Table(source, header, columns, lines, hints, title, _facts(beside))
    return replace(table, bare_names=own, legend=_legend(beside, own), factors=_factors(scaling))


def _first_row_of_data(rows: list[Row], source: str) -> tuple[int, int]:
    """And its column of times. Metadata may hold dates too, but a table holds more."""
    timed = Counter(
        column
        for row in rows
        for column, cell in enumerate(row)
        if len(cell) > 5 and is_time(cell) and not _is_a_fact(row)
    )
    if not timed:
        raise InputError(
            f"{source}: found no rows of data with a date and a value; if the date is in parts, "
            "name each, as in --column '1: year'"
        )
    # The header is looked for above a column that is named for its times, if there is one.
    column = max(timed, key=lambda n: (timed[n], any(_names_times(row, n) for row in rows), -n))

    def is_data(row: Row) -> bool:
        return bool(DATA.match(_at(row, column)) or is_time(_at(row, column))) and not _is_a_fact(
            row
        )

    first = next(n for n, row in enumerate(rows) if is_time(_at(row, column)) and is_data(row))
    # A block of metadata has few rows, and the table's own header follows it.
    headers = [n for n, row in enumerate(rows) if n > first and _names_times(row, column)]
    for header in headers:
        before, after = (sum(map(is_data, part)) for part in (rows[first:header], rows[header:]))
        is_short = before == 1 or before <= min(after / 3, MOST_ROWS_OF_METADATA)
        if is_short and after > 1 and rows[header] not in rows[:first]:
            first = next(n for n in range(header, len(rows)) if is_data(rows[n]))
    # A first time that is misspelt must be refused, and not taken for metadata.
    while first and is_data(rows[first - 1]):
        first -= 1
    return first, column


def _is_a_fact(row: Row) -> bool:
    """A word, and one value beside it."""
    key = row[0]
    return bool(key and _at(row, 1)) and not (
        any(row[2:]) or DATA.match(key) or is_time(key) or is_blank(key)
    )


def _header(above: list[Row], time_column: int, first: Row) -> tuple[Row, list[str], list[Row]]:
    """The row of names; those names with any units from the rows next to it; and the other rows."""
    width = max(i for i, cell in enumerate(first) if cell) + 1
    fitting = [
        n
        for n, row in enumerate(above)
        if len(row) >= max(width, 2) and not _are_units(row, time_column)
    ]
    named = [n for n in fitting if _names_times(above[n], time_column)]
    # Without a name for the times, a row of metadata is told by its key in their place.
    place = max(named or [n for n in fitting if not above[n][time_column]] or fitting, default=None)
    own = [] if place is None else [above[place][0].lstrip("# "), *above[place][1:]]
    near = range(max(len(above) - 1 if place is None else place - 1, 0), len(above))
    units = [
        n
        for n in near
        if n != place and len(above[n]) >= width and _are_units(above[n], time_column)
    ]
    marks = (_without_labels(above[n]) for n in units)
    parts = zip_longest(own or [""] * len(first), *marks, fillvalue="")
    names = [" ".join(filter(None, each)) for each in parts]
    beside = [row for n, row in enumerate(above) if n != place and n not in units]
    return own, [name or f"column {n}" for n, name in enumerate(names, 1)], beside


def _without_labels(units: Row) -> Row:
    return ["" if cell == "-" or UNITS_LABEL.fullmatch(cell) else cell for cell in units]


def _names_times(row: Row, column: int) -> bool:
    if _at(row, column)[:1].isdigit():
        return False
    name = words(_at(row, column))
    is_about_times = re.search(r"zone$|format|resolution|step", name) or any(map(is_time, row))
    return bool(re.search(f"{TIME_NAMES}|{END_NAMES}", name)) and not is_about_times


def _are_units(row: Row, time_column: int) -> bool:
    """A name may hold a unit too, as in "Price (EUR/MWh)", but then the times have a name."""
    others = [cell for n, cell in enumerate(row) if n != time_column]
    own = _at(row, time_column)
    unnamed = UNITS_LABEL.fullmatch(own) or (
        UNIT_CELL.fullmatch(own) and "wh" not in own.lower() and not _names_times(row, time_column)
    )
    return bool(unnamed) and all(UNIT_CELL.fullmatch(c) or UNITS_LABEL.fullmatch(c) for c in others)


def _facts(rows: list[Row]) -> dict[str, str]:
    """From keys with their values beside them, below them, or after a colon."""
    pairs = [
        pair
        for keys, values in pairwise(rows)
        if len(keys) == len(values) > 2
        for pair in zip(keys, values, strict=True)
    ]
    for row in rows:
        filled = [cell for cell in row if cell]
        if len(filled) == 2:
            pairs.append((filled[0], filled[1]))
        pairs += [
            (key, value)
            for key, value in (
                re.split("[:=]", c, maxsplit=1) for c in filled if re.search("[:=]", c)
            )
        ]
    return {words(key): value.strip() for key, value in pairs if value.strip()}


def _legend(rows: list[Row], names: Row) -> dict[int, str]:
    """From lines such as "T = temperature in 0.1 °C"."""
    texts = (", ".join(filter(None, row)).lstrip("# ") for row in rows)
    lines = (re.split("[:=]|  ", text, maxsplit=1) for text in texts)
    told = {line[0].strip(): line[1].strip() for line in lines if len(line) == 2}
    return {n: told[name] for n, name in enumerate(names) if name and name in told}


def _scales(row: Row, first: Row) -> bool:
    """Whether it gives each column a divisor or a factor."""
    is_whole = not any(first[len(row) :]) and all(DATA.match(cell) for cell in row[1:] if cell)
    return is_whole and bool(FACTORS_LABEL.fullmatch(words(row[0])))


def _factors(rows: list[Row]) -> dict[int, float]:
    found = {}
    for row in rows:
        divides = (label := FACTORS_LABEL.fullmatch(words(row[0]))) and label[1]
        for n, cell in enumerate(row):
            if re.fullmatch(r"\d+([.,]\d+)?", cell) and (value := float(cell.replace(",", "."))):
                found[n] = 1 / value if divides else value
    return {n: factor for n, factor in found.items() if factor != 1}


def _rows_of_data(
    rows: Iterator[Numbered], header: Row, width: int, time_column: int, source: str
) -> Iterator[Numbered]:
    """A row with a word for its time is a footer, unless data follows it."""
    doubtful: list[Numbered] = []
    for line, row in rows:
        if len(row) < width:
            row += [""] * (width - len(row))
        if len(row) > width or doubtful or not row[time_column][:1].isdigit():
            row = [cell.strip() for cell in row]
            if row[0].startswith("#") or TOTAL.fullmatch(row[0]):
                continue
            if not any(DATA.match(cell) or is_time(cell) for cell in row):
                if (
                    _names_times(row, time_column)
                    and any(row[1:])
                    and row[:width] != header + row[len(header) : width]
                ):
                    raise InputError(f"{source}, line {line}: a second table begins; keep only one")
                continue
            if row[time_column] and not (DATA.match(row[time_column]) or is_time(row[time_column])):
                doubtful += [(line, row[:width])][: 1 - len(doubtful)]
                continue
            if any(row[width:]):
                raise InputError(
                    f"{source}, line {line}: has {len(row)} cells, but the header has {width}"
                )
            yield from doubtful
            row, doubtful = row[:width], []
        yield line, row


def _columns(rows: Iterator[Numbered], width: int) -> tuple[list[Column], Ints]:
    columns, lines = [Column() for _ in range(width)], []
    while block := list(islice(rows, CELLS_A_BLOCK // width)):
        numbers, cells = zip(*block, strict=True)
        lines.append(np.array(numbers, np.int32))
        for column, each in zip(columns, zip(*cells, strict=True), strict=True):
            column.extend(each)
    return columns, np.concatenate([np.empty(0, np.int32), *lines])


def _at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""
