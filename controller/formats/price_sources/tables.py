"""Prices in a table of any shape. ENTSO-E's two web exports and SMARD's are among them."""

import re
from dataclasses import replace

import numpy as np

from controller.base import InputError, Ints
from controller.ensemble.outside.prices import Prices
from controller.formats.price_sources.price_columns import price_column
from controller.formats.price_sources.quote import Quote
from controller.formats.price_sources.table_units import in_one_unit
from controller.formats.price_sources.units import ClashError, build_prices, by_rank
from controller.formats.price_sources.zones import code_of, pick
from controller.formats.tables.cells import is_time
from controller.formats.tables.statements import as_stated
from controller.formats.tables.table import Table, preferring
from controller.formats.tables.time_columns import PERIOD_NAMES, TimeColumns, time_columns
from controller.formats.tables.time_zones import zone_columns
from controller.formats.tables.times import RowTimes
from controller.settings.columns import OF_PRICES

SMARD_NAMES = r"original ?aufl|berechnete aufl|(original|calculated) resolutions"
SMARD_ZONE = "Europe/Berlin"
AREA_NAMES = r"^((price |bidding |delivery )?(area|zone)|bzn|map code)$"


def parse(table: Table, name: str = "a table") -> Quote:
    if table.matching(r"^mtu\b"):
        name = "an ENTSO-E table"
    if table.matching(SMARD_NAMES):
        name, decimal = "a SMARD table", "," if table.matching("^datum") else "."
        table = replace(table, facts={"time zone": SMARD_ZONE}, usual_decimal=decimal)
    table = as_stated(table, OF_PRICES)
    with table.blamed():
        times = time_columns(table)
        column, zone = price_column(table, times)
        table, zone = _own_area(table, zone)
        try:
            return _quote(name, table, times, column)
        except ClashError:
            # Rows of several series share their times, and some column tells them apart.
            table = _own_series(table, times, column, zone)
        try:
            return _quote(name, table, times, column)
        except ClashError as error:
            raise InputError(
                f"{error}; name the column that tells them apart, as in "
                f"{table.advice('NAME', 'series')}, or the same with hour, period or minute"
            ) from None


def _quote(name: str, table: Table, times: TimeColumns, column: int) -> Quote:
    values, unit = in_one_unit(table, column)
    auctions: dict[int, Prices] = {}
    for sequence, rows in _sequences(table).items():
        own = values[rows]
        start_s, end_s = RowTimes(table.part(rows), times).intervals(np.isnan(own))
        timed = ~np.isnan(start_s)
        auctions[sequence] = build_prices(start_s[timed], end_s[timed], own[timed], unit)
    return Quote(name, by_rank(auctions), unit=unit, account=table.account)


def _own_area(table: Table, zone: str | None) -> tuple[Table, str | None]:
    """Another zone's prices are refused, even if they are the only ones."""
    areas = [each for each in table.matching(AREA_NAMES) if each not in zone_columns(table)]
    if areas := table.meant("series") or areas:
        return _picked(table, areas[0], zone), None
    if labels := [name for name in table.header if name.upper().startswith("BZN|")]:
        pick([name.upper() for name in labels], zone)
    return table, zone


def _own_series(table: Table, times: TimeColumns, column: int, zone: str | None) -> Table:
    moment = np.zeros(len(table), dtype=np.int64)
    for labels, place in map(table.labels, times.own):
        moment = np.unique(moment * len(labels) + place, return_inverse=True)[1]
    # The quarters of an hour share its stamp too, but are no series.
    of_times = (times.end, *times.own, *zone_columns(table), *table.matching(PERIOD_NAMES))

    def separates(each: int) -> bool:
        if each == column or each in of_times or table.holds(each, is_time):
            return False
        groups = table.groups(each)
        return 1 < len(groups) <= len(table) / 2 and all(map(is_one_series, groups.values()))

    def is_one_series(rows: Ints) -> bool:
        # A clock that is set back repeats an hour.
        return np.unique(moment[rows]).size >= 0.9 * rows.size

    found = list(filter(separates, range(len(table.header))))
    found = preferring(
        found,
        lambda each: zone and code_of(zone).casefold() in map(str.casefold, table.groups(each)),
        lambda each: not table.holds(each, str.isdecimal),
    )
    return _picked(table, found[0], zone) if found else table


def _picked(table: Table, column: int, zone: str | None) -> Table:
    groups = table.groups(column, code_of)
    try:
        chosen = pick(groups, zone)
    except InputError as error:
        raise InputError(f"in {table.header[column]!r} it {error}") from None
    table.account.notes["zone"] = f"{chosen}, in {table.header[column]}"
    return table.part(groups[chosen])


def _sequences(table: Table) -> dict[int, Ints]:
    if not (found := table.matching("^sequence$")):
        return {0: np.arange(len(table))}
    numbers, place = table.labels(found[0], lambda cell: re.sub(r"[^0-9]", "", cell)[:9].zfill(9))
    return {int(number): np.flatnonzero(place == at) for at, number in enumerate(numbers)}
