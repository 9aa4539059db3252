"""Turns a file into a table, whether it is delimited text, JSON or a workbook."""

import contextlib
import csv
import gc
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from pydantic_core import from_json

from controller.base import InputError
from controller.formats import text
from controller.formats.tables import workbooks
from controller.formats.tables.cells import Numbered, is_time
from controller.formats.tables.json_tables import table_of_json
from controller.formats.tables.layout import table_of_rows
from controller.formats.tables.reshaping import HEAD_ROWS, reshaped
from controller.formats.tables.table import Hints, Table

DELIMITERS = ("\t", ";", ",", "|")
ENOUGH_ROWS = 40  # to judge a delimiter by
MOST_JSON_BYTES = 64 * 2**20  # it is parsed whole, into many times its size


@contextlib.contextmanager
def no_collection() -> Iterator[None]:
    """The collector would walk a long file's rows again and again, and find no cycle."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def read_table(path: Path, hints: Hints, every_list: bool = False) -> Table:
    data, source = text.read_bytes(path), str(path)
    with no_collection():
        kind = kind_of(data, source, hints.encoding)
        if kind == "XML":
            raise InputError(f"{path}: expected CSV, JSON or xlsx, but this looks like XML")
        if kind != "JSON":
            return table_of_sheet(data, source, hints)
        if table := table_of_json(
            parse_json(data, source, hints.encoding), source, hints, every_list
        ):
            return table
    raise InputError(f"{path}: found no rows with a date and a value in its JSON")


def kind_of(data: bytes, source: str, encoding: str | None = None) -> str:
    if data.startswith(workbooks.MARK):
        return "xlsx"
    try:
        begin = text.opened(data, source, encoding).read(4096).lstrip("\ufeff \t\n")
    except text.EncodingError as error:
        raise InputError(
            f"{error}; name its encoding, as in --encoding cp932 for Shift JIS, gbk or cp1250"
        ) from None
    if not begin:
        raise InputError(f"{source}: is empty")
    # A row of units may begin with a bracket too.
    is_json = begin[0] == "{" or (begin[0] == "[" and begin[1:].lstrip()[:1] in '{["]-0123456789')
    return "XML" if begin[0] == "<" else "JSON" if is_json else "CSV"


def parse_json(data: bytes, source: str, encoding: str | None = None) -> object:
    if len(data) > MOST_JSON_BYTES:
        raise InputError(
            f"{source}: larger than the limit of {MOST_JSON_BYTES // 2**20} MB for JSON"
        )
    whole = text.decode(data, source, encoding)
    try:
        return from_json(whole)
    except ValueError as error:
        with contextlib.suppress(ValueError):
            return [from_json(line) for line in whole.splitlines() if line.strip()]
        raise InputError(f"{source}: not valid JSON: {error}") from None


def table_of_sheet(data: bytes, source: str, hints: Hints) -> Table:
    if data.startswith(workbooks.MARK):
        return workbooks.table_of_workbook(data, source, hints)
    try:
        head = list(islice(lines := text.lines(data, source, hints.encoding), HEAD_ROWS))
        delimiter = max(DELIMITERS, key=lambda mark: _fit(head, mark, source, hints))
        return table_of_rows(_split(chain(head, lines), delimiter), source, hints)
    except csv.Error as error:
        raise InputError(f"{source}: not a readable table: {error}") from None


def _split(lines: Iterator[str], delimiter: str) -> Iterator[Numbered]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _fit(lines: list[str], delimiter: str, source: str, hints: Hints) -> int:
    """How many of these lines the delimiter cuts so that a time stands alone."""
    rows = (
        row for _, row in reshaped(_split(iter(lines), delimiter), source, hints) if len(row) > 1
    )
    timed = (row for row in rows if any(is_time(cell.strip()) for cell in row if len(cell) > 5))
    return len(list(islice(timed, ENOUGH_ROWS)))
