"""Chooses the column of prices, by names and values together. It never chooses between equals."""

import re

import numpy as np

from controller.base import InputError
from controller.formats.price_sources.units import money_in, parse_unit
from controller.formats.price_sources.zones import ZONES, code_of, matches
from controller.formats.tables.cells import is_number, is_time, unit_in
from controller.formats.tables.table import Table, preferring
from controller.formats.tables.time_columns import TimeColumns

PRICE_NAMES = r"price|preis|prijs|prix|pris|precio|prezzo|hinta|cena|\b(rrp|lmp|per [mk]wh)\b"
VAGUE_NAMES = r"\b(value|valor|wert|waarde|rate|tariff|tarif|tarief|total|spot|cost)\b"
NEVER = r"\b(id|code|index|position|sequence|duration|resolution|count|year|month|level|rank)$"
AMOUNTS = r"volume|quantity|demand|consumption|verbrauch|usage|renewable|\b(load|mw|percent)\b"
SECOND_BEST = r"intraday|export|feed ?in"
COSTS = r"\b(cost|rate|tariff?|tarief)\b"
BUYING = r"\b(unit|buy|buying|purchase|import)\b|bezug|inkoop|afname|achat"
# A supplier sells what a home buys, so these never settle it alone.
SELLING = r"\b(sell|selling|sale|sales|prod|production|return|vente)\b"
SELLING += r"|inject|einspeis|teruglever|verk[oa]|verg(ü|ue)t|outgoing"


def price_column(table: Table, times: TimeColumns) -> tuple[int, str | None]:
    """Also returns the zone that was asked for, unless that has served to name the column."""
    hints, zone = table.hints, table.hints.zone
    if table.meant("price"):
        found = table.meant("price")
    elif hints.value_column:
        found = [table.named("--value-column", hints.value_column)]
    else:
        found = _candidates(table, times)
        names = [_without_unit(table.header[each]) for each in found]
        if zone and (asked := matches(names, zone)):
            found, zone = (
                [each for each, name in zip(found, names, strict=True) if name in asked],
                None,
            )
        found = _with_the_other_side(table, _likeliest(table, found), found)
    if len(found) > 1:
        listed = ", ".join(code_of(_without_unit(table.header[each])) for each in found)
        raise InputError(
            f"has several columns of prices: {listed:.400}; "
            "choose one with --zone or --value-column"
        )
    table.account.notes["price"] = table.header[found[0]]
    return found[0], zone


def _with_the_other_side(table: Table, best: list[int], candidates: list[int]) -> list[int]:
    """What a home is paid must not win for its name alone."""
    paid = table.matching(f"{SELLING}|export|feed ?in")
    if len(best) != 1:
        return best
    if best[0] not in paid:
        # Whatever the other is called, a home pays more than it is paid.
        costs = set(table.matching(f"{COSTS}|{BUYING}")) & set(candidates) - {*_named(table), *best}
        return sorted({*best, *(each for each in costs if _is_dearer(table, each, best[0]))})
    others = [each for each in candidates if table.sample(each, 1) and not _counts(table, each)]
    if len(others) < 2 and not table.hints.zone:
        table.account.warn(
            f"{table.header[best[0]]!r} may be what a home is paid, not what it pays"
        )
    return sorted({*best, *others})


def _is_dearer(table: Table, column: int, other: int) -> bool:
    """In every row, though not by as much as another unit would make it."""
    own, theirs = table.numbers(column), table.numbers(other)
    known = ~np.isnan(own + theirs)
    own, theirs = own[known], theirs[known]
    return bool(own.size and (own > theirs).all() and own.mean() < 9 * np.abs(theirs).mean())


def _candidates(table: Table, times: TimeColumns) -> list[int]:
    """A column that is named as a price may be empty, or hold a stray word."""
    every, named = range(len(table.header)), _named(table)
    ruled_out = {
        times.end,
        *times.own,
        *(each for each in every if table.said(each).meaning),
        *table.matching(NEVER),
        *(set(table.matching(AMOUNTS)) - {*named, *table.matching("tari")}),
    }
    found = [
        each
        for each in every
        if each not in ruled_out
        and (table.holds(each, is_number) or (each in named and not table.sample(each, 1)))
        and not (each not in named and table.holds(each, is_time))
    ]
    found = found or [each for each in named if each not in ruled_out][:1]
    if not found:
        raise InputError(
            f"no column is the price, among {table.names(every)}; name it with --value-column"
        )
    return found


def _named(table: Table) -> list[int]:
    by_name = {*table.matching(PRICE_NAMES), *table.matching(rf"(?=.*({BUYING})).*({VAGUE_NAMES})")}
    return [
        each
        for each in range(len(table.header))
        if each in by_name
        or any(map(money_in, (table.described(each), *map(unit_in, table.sample(each, 1)))))
    ]


def _likeliest(table: Table, found: list[int]) -> list[int]:
    named, vague, second = _named(table), table.matching(VAGUE_NAMES), table.matching(SECOND_BEST)
    currency = parse_unit(table.hints.unit)[0] if table.hints.unit else None
    # Zones that are side by side stay a choice, though one may be empty or flat for a while.
    zones = [each for each in found if _names_a_zone(table.header[each])]
    found = preferring(
        found, lambda each: each in zones or table.sample(each, 1), lambda each: each not in second
    )
    varying = preferring(found, lambda each: each in zones or table.varies(each))
    varying = preferring(varying, lambda each: each in (*named, *vague) or not _counts(table, each))
    if not set(varying) & {*named, *vague}:
        # A flat price beside a column of unknown meaning could be either.
        flat = [each for each in found if each in named]
        return sorted({*flat, *(each for each in varying if not (flat and _counts(table, each)))})
    return preferring(
        varying,
        lambda each: each in (*named, *vague),
        lambda each: each in named,
        lambda each: currency and (money_in(table.header[each]) or ("",))[0] == currency,
    )


def _names_a_zone(name: str) -> bool:
    return code_of(_without_unit(name)) in ZONES or bool(ZONES.keys() & re.split(r"[ _]", name))


def _without_unit(name: str) -> str:
    return re.sub(r"\s*\[.*", "", name)


def _counts(table: Table, column: int) -> bool:
    """As a row's number does."""
    cells = table.sample(column, 20)
    return all(map(str.isdecimal, cells)) and set(np.diff([float(each) for each in cells])) == {1}
