"""The unit of a table's prices. Its two halves may stand in the cells, the header or elsewhere."""

import re

import numpy as np

from controller.base import Floats, InputError
from controller.formats.price_sources.units import (
    OF_SEVERAL_COUNTRIES,
    PER_MWH,
    Unit,
    find_unit,
    money_in,
    parse_unit,
    unit_of,
)
from controller.formats.tables.measures import factor_of
from controller.formats.tables.table import Table, words

UNIT_NAMES = r"^(price )?(units?|einheit|unit of measurement|currency( code)?)$"
IN_CENTS = ("price in cents", "use cent")  # as Home Assistant's sensors say it
NINES = [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, 9999, 9999.99, 99999, 999999]
FAR_FROM_USUAL = 5


def in_one_unit(table: Table, column: int) -> tuple[Floats, Unit]:
    """Where the rows differ in their units, all are brought to that of the first."""
    values, known = _without_marks(table, column), []
    if (scale := factor_of(table, column, table.header[column])) != 1:
        values *= scale
        table.account.notes["scale"] = f"{scale:g}"
    if stated := table.said(column).unit:
        return values, parse_unit(stated)
    sources = [table.units(column), *map(table.labels, table.matching(UNIT_NAMES))]
    kind = np.zeros(len(table), dtype=np.int64)
    for labels, place in sources:
        kind = np.unique(kind * len(labels) + place, return_inverse=True)[1]
    priced = np.flatnonzero(~np.isnan(values)) if not np.isnan(values).all() else np.arange(1)
    for row in np.sort(priced[np.unique(kind[priced], return_index=True)[1]]).tolist():
        in_cell, *beside = (labels[place[row]] for labels, place in sources)
        known.append((kind[row], _unit(table, column, in_cell, beside)))
    first = known[0][1]
    if len(currencies := {currency for _, (currency, _) in known}) > 1:
        raise InputError(f"mixes the currencies {' and '.join(sorted(currencies))}")
    for each, (_, factor) in known:
        if factor != first[1]:
            values[kind == each] *= factor / first[1]
            table.account.notes["cells"] = "each was read in its own unit"
    return values, first


def _without_marks(table: Table, column: int) -> Floats:
    """Nines far from all else stand for no price, unless the user has named the marks."""
    values, name = table.numbers(column), table.header[column]
    nines = np.isin(values, NINES)
    others = np.abs(values[~nines & ~np.isnan(values)])
    if table.said(column).missing or not (nines.any() and others.size):
        return values
    if (far := nines & (np.abs(values) > FAR_FROM_USUAL * np.quantile(others, 0.9))).any():
        table.account.warn(
            f"{values[far][0]:g} in {name!r} is taken as no price; if it is one, give "
            f"{table.advice(name, 'missing=none')}"
        )
        values[far] = np.nan
    return values


def _unit(table: Table, column: int, in_cell: str, beside: list[str]) -> Unit:
    name, option = table.header[column], table.hints.unit
    facts = [value for key, value in table.facts.items() if re.search(UNIT_NAMES, key)]
    texts = [in_cell, name, words(name), table.legend.get(column, ""), *beside, *facts]
    stated = next(filter(None, map(find_unit, texts)), None) or _only_unit_in(table.title)
    money = next(filter(None, map(money_in, texts)), None)
    energy = next(
        (found[1] for each in texts if (found := re.search(r"([mk])wh\b", each.lower()))), None
    )
    if stated:
        currency, factor = parse_unit(stated)
        if re.split(r"[ _/]", stated)[0] in OF_SEVERAL_COUNTRIES:
            currency = _currency_in([*beside, *facts, option or ""]) or currency
    elif money and energy:
        currency, factor = money[0], money[1] * PER_MWH[energy]
    else:
        _check_the_rest(table, name, bool(money))
        # The option completes the half that the file states.
        currency, factor = unit_of(None, table.hints, repr(name))
        share = (money_in(option or "") or (currency, 1.0))[1]
        if money and money[1] != 1:
            named = [*texts, option or ""] if money[0] == "EUR" else []
            currency, factor = _currency_in(named) or money[0], money[1] * round(factor / share)
        elif money:
            currency = money[0]
        elif energy:
            factor = share * PER_MWH[energy]
    in_cents = any(table.facts.get(key, "").lower() == "true" for key in IN_CENTS)
    return currency, factor / 100 if in_cents and factor in PER_MWH.values() else factor


def _check_the_rest(table: Table, name: str, has_money: bool) -> None:
    """Of a name that has a unit of which only a half is known."""
    if not (found := re.search(r"[(\[] *([^ ()/\]]+) ?/ ?([^ ()\]]+) *[)\]]", name)):
        return
    advice = table.advice(name, "unit=EUR/MWh, scale=FACTOR")
    if has_money and not found[2].lower().endswith("wh"):
        raise InputError(f"{name!r} is per {found[2]}; convert it, as in {advice}")
    if not has_money and found[2].lower().endswith("wh") and found[1].lower() != "kr":
        table.account.warn(f"{found[1]!r} is no known money, and is taken as that of --unit")


def _currency_in(texts: list[str]) -> str | None:
    """One that is named by its code, and not by a sign that several countries share."""
    codes = (money_in(each) for each in texts if re.search("[A-Z]{3}|[A-Z]{2} ?c", each))
    return next((code for code, _ in filter(None, codes)), None)


def _only_unit_in(title: str) -> str | None:
    found = {
        parse_unit(each): each
        for each in filter(None, map(find_unit, re.findall(r".*?wh", title, re.IGNORECASE)))
    }
    return next(iter(found.values())) if len(found) == 1 else None
