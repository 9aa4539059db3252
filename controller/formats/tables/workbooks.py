"""Reads xlsx. Sheets that have the same header are one table, and of several the longest counts."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from controller.base import InputError
from controller.formats.tables.cells import Numbered
from controller.formats.tables.column import Column
from controller.formats.tables.layout import table_of_rows
from controller.formats.tables.table import Hints, Table
from controller.formats.text import MOST_BYTES

MARK = b"PK\x03\x04"


def table_of_workbook(data: bytes, source: str, hints: Hints) -> Table:
    found, refusals = {}, []
    try:
        for name, rows in _sheets(data, source):
            try:
                found[name] = table_of_rows(rows, source, hints)
            except InputError as error:
                # A sheet without dates is a cover. One with a fault must not be passed over.
                if ", line " in str(error):
                    raise InputError(f"{error}, in the sheet {name!r}") from None
                refusals.append(error)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source}: not a text file, and not a readable xlsx file: {error!s:.80}"
        ) from None
    if not found:
        raise refusals[0] if refusals else InputError(f"{source}: has no sheets")
    longest = max(found.values(), key=len)
    alike = {name: table for name, table in found.items() if table.header == longest.header}
    longest.account.notes["sheets"] = f"{', '.join(alike):.200}"
    sheet = Column()
    for name, table in alike.items():
        sheet.extend([name] * len(table))
    by_column = zip(*(table.columns for table in alike.values()), strict=True)
    return replace(
        longest,
        header=[*longest.header, "sheet"],
        columns=[*(Column([b for each in same for b in each.blocks]) for same in by_column), sheet],
        lines=np.concatenate([table.lines for table in alike.values()]),
        usual_decimal=".",
        row_name="row",
    )


def _sheets(data: bytes, source: str) -> Iterator[tuple[str, Iterator[Numbered]]]:
    # A daemon that never meets a workbook is spared the library's memory.
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise InputError(
                f"{source}: unpacks to more than the limit of {MOST_BYTES // 2**20} MB"
            )
    with warnings.catch_warnings(action="ignore"):
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state too few rows
        rows = enumerate(sheet.iter_rows(values_only=True), 1)
        yield sheet.title, ((line, [_text(cell) for cell in row]) for line, row in rows)


def _text(value: Any) -> str:
    """A spreadsheet keeps a time as a fraction of a day, which may be a little short of it."""
    if isinstance(value, datetime):
        rounded = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return rounded.isoformat().removesuffix("T00:00:00")
    if isinstance(value, time):
        value = timedelta(
            hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6
        )
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
