"""Applies what the user has stated of each column, and sees that none of it is lost."""

from collections.abc import Iterable
from dataclasses import replace

from controller.base import InputError
from controller.formats.tables.split_dates import JOINED_DATE
from controller.formats.tables.table import Account, Hints, Table
from controller.settings.columns import OF_TIMES, Stated


def statements_for(table: Table, meanings: Iterable[str]) -> list[Stated]:
    """Those that are for this file, and whose meaning is of use to its reader."""
    of_use = {None, "ignore", *OF_TIMES, *meanings}
    return [
        each for each in table.hints.column if each.meaning in of_use and each.is_for(table.source)
    ]


def as_stated(table: Table, meanings: Iterable[str]) -> Table:
    for each in statements_for(table, meanings):
        column = table.find(each.name)
        if column is None and each.meaning == "year":
            column = table.find(JOINED_DATE)
        if column is not None:
            table = with_statement(table, column, each)
    return table


def with_statement(table: Table, column: int, stated: Stated) -> Table:
    """It adds to an earlier one about the same column."""
    table.account.heeded.add(stated)
    hints = replace(table.hints, timezone=stated.timezone or table.hints.timezone)
    if earlier := table.stated.get(column):
        later = {key: value for key, value in vars(stated).items() if value}
        stated = replace(replace(earlier, **later), missing=earlier.missing + stated.missing)
    return replace(table, hints=hints, stated=table.stated | {column: stated})


def require_heeded(hints: Hints, accounts: Iterable[Account]) -> None:
    heeded = {each for account in accounts for each in account.heeded}
    for each in hints.column:
        if each not in heeded:
            use = f" that can be the {each.meaning}" if each.meaning else ""
            files = f"file named {each.file!r}" if each.file else "file"
            raise InputError(f"--column: no {files} has a column {each.name!r}{use}")
