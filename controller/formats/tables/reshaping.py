"""Brings rows into the one shape that the layout knows: a row for each time, with a date in it."""

from collections.abc import Iterator
from itertools import chain, islice

from controller.formats.tables import hours_across, standard_weather
from controller.formats.tables.cells import Numbered
from controller.formats.tables.split_dates import date_speller
from controller.formats.tables.table import Hints

HEAD_ROWS = 300


def head_of(rows: Iterator[Numbered]) -> list[Numbered]:
    """Takes the first rows that are not empty."""
    filled = ((line, [cell.strip() for cell in row]) for line, row in rows)
    return list(islice(((line, row) for line, row in filled if any(row)), HEAD_ROWS))


def reshaped(rows: Iterator[Numbered], source: str, hints: Hints) -> Iterator[Numbered]:
    head = head_of(rows)
    cells = [list(row) for _, row in head]
    if standard := standard_weather.standard_of(cells):
        return standard_weather.plain_rows(standard, chain(head, rows), source)
    across = hours_across.hours_header(cells)
    stated = [each for each in hints.column if each.is_for(source)]
    if across:
        # Its header is full of numbers, and would pass for data.
        cells[across[0]] = cells[across[0]][: across[1].start]
    if spell := date_speller(cells, stated):
        head = [(line, spell(row)) for line, row in head]
        rows = ((line, spell(row)) for line, row in rows)
    if across:
        n, hours = across
        return hours_across.turned(head[:n], head[n][1], hours, chain(head[n + 1 :], rows), source)
    return chain(head, rows)
