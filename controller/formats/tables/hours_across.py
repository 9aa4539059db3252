"""Turns a table that has a column for each hour of the day into one that has a row for each."""

import re
from collections.abc import Iterator

from controller.base import InputError
from controller.formats.tables.cells import DIGITS_ALONE, Numbered, Row, is_time

LABEL = re.compile(
    r"(?:[^\W\d]+[ _]?)?(\d{1,3})h?|(\d\d?):(\d\d)(?::00)?(?: ?[-–] ?[\d:]+)?"
    r"|(\d\d?) ?[-–] ?\d\d?|h(\d\d?)q(\d)",
    re.IGNORECASE,
)
IN_A_DAY = {*range(23, 26), *range(46, 51), *range(92, 101)}


def hours_header(head: list[Row]) -> tuple[int, range] | None:
    """The row whose cells count through a day, and the columns in which they do."""
    for n, row in enumerate(head[:-1]):
        if len(row) < min(IN_A_DAY) or any(map(is_time, row)):
            continue
        places = [column for column, cell in enumerate(row) if LABEL.fullmatch(cell)]
        if len(places) not in IN_A_DAY or places[-1] - places[0] >= len(places):
            continue
        counts = [[int(digits) for digits in re.findall(r"\d+", row[each])] for each in places]
        # Rows that have their own clock times are not days, and their columns are not hours.
        timed = any(is_time(c) and (":" in c or _is_long_number(c)) for c in head[n + 1])
        midnights = all("00:00" in c for row in head[n + 1 : n + 3] for c in row if is_time(c))
        if counts == sorted(counts) and counts[0][0] <= 1 and (midnights or not timed):
            return n, range(places[0], places[-1] + 1)
    return None


def turned(
    above: list[Numbered], header: Row, hours: range, rows: Iterator[Numbered], source: str
) -> Iterator[Numbered]:
    """Each row is a day, or else a series on the one day that the title names."""
    name, labels = _labels([header[each] for each in hours])
    body = [(line, [cell.strip() for cell in row]) for line, row in rows]
    body = [(line, row + [""] * hours.stop) for line, row in body if any(row[hours.start :])]
    yield from above
    if any(is_time(cell) for _, row in body[:1] for cell in row[: hours.start]):
        yield body[0][0], [*header[: hours.start], name, "value"]
        for line, row in body:
            lead = [re.sub(r"[ T]00:00(:00)?$", "", cell) for cell in row[: hours.start]]
            pairs = zip(labels, row[hours.start : hours.stop], strict=True)
            yield from ((line, [*lead, label, cell]) for label, cell in pairs if cell)
        return
    dates = {c for _, row in above for c in row if is_time(c) and ":" not in c and c[0].isdigit()}
    if len(dates) != 1 or not body:
        raise InputError(
            f"{source}: its hours run across, but nothing says which day they belong to; "
            "begin each row with its date"
        )
    line, date = body[0][0], dates.pop()
    yield line, ["date", name, *(" ".join(row[: hours.start]).strip() for _, row in body)]
    for label, column in zip(labels, hours, strict=True):
        if any(cells := [row[column] for _, row in body]):
            yield line, [date, label, *cells]


def _is_long_number(cell: str) -> bool:
    return len(cell) > 8 and bool(DIGITS_ALONE.fullmatch(cell))


def _labels(cells: Row) -> tuple[str, Row]:
    """The name of the new column, and its cells."""
    if re.search("[-–:]", cells[0]):
        return "time", cells
    name = "hour" if len(cells) <= 25 else "period"
    if "q" in cells[0].lower():
        return name, [str(n) for n in range(1, len(cells) + 1)]
    return name, [re.sub(r"\D", "", cell) for cell in cells]
