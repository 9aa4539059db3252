"""The JSON of each service. A format is known by a key that only it has."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from controller.base import InputError
from controller.ensemble.outside.prices import Prices
from controller.formats.price_sources import openadr
from controller.formats.price_sources.quote import Quote, open_end_s, seconds
from controller.formats.price_sources.units import amounts, build_prices, parse_unit, unit_of
from controller.formats.price_sources.zones import pick
from controller.formats.tables.spacing import lengths_s
from controller.formats.tables.table import Account, Hints

Json = dict[str, Any]
DEEPEST_WRAPPING, LONGEST_WRAPPING_LIST = 8, 1000
NORD_POOL_KEYS = {"multiAreaEntries", "multiIndexEntries"}


def parse(body: object, hints: Hints) -> Quote | None:
    """None if it is in none of these formats."""
    for name, marks, read, key in FORMATS:
        if found := list(_holders(body, marks)):
            try:
                quote = read(name, found, hints)
            except KeyError as error:
                raise InputError(f"is {name}, but {error} is missing") from None
            except InputError:
                raise
            except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
                raise InputError(
                    f"is {name}, but a value is of the wrong kind: {error!s:.80}"
                ) from None
            quote.account.notes["price"] = key
            return quote
    return None


def _holders(value: object, marks: Callable[[Json], bool], depth: int = 0) -> Iterator[Json]:
    """The objects that bear a format's mark, whatever they are wrapped in."""
    if isinstance(value, dict) and marks(value):
        yield value
    elif isinstance(value, dict | list) and depth < DEEPEST_WRAPPING:
        inner = list(value.values()) if isinstance(value, dict) else value
        for each in inner[:LONGEST_WRAPPING_LIST]:
            yield from _holders(each, marks, depth + 1)


def _rows_with(key: str, inner: str) -> Callable[[Json], bool]:
    def marks(body: Json) -> bool:
        rows = body.get(key)
        return isinstance(rows, list) and all(isinstance(r, dict) and inner in r for r in rows[:1])

    return marks


def _is_ours(body: Json) -> bool:
    """Others have a list of `prices` too, and say their unit in other ways."""
    rows = body.get("prices")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows[:1]):
        return False
    keys = rows[0].keys() if rows else {"start", "end"}
    has_price = "price" in keys or len(keys) == 2
    return {"start", "end"} <= keys and has_price and (not rows or "/" in str(body.get("unit")))


def _prices(
    rows: list[Json], start: str, end: str, values: list[Any], unit: tuple[str, float]
) -> Prices:
    start_s = [seconds(row[start]) for row in rows]
    end_s = [seconds(row[end]) for row in rows]
    return build_prices(np.array(start_s), np.array(end_s), amounts(values), unit)


def _contract(name: str, found: list[Json], hints: Hints) -> Quote:
    rows, unit = found[0]["prices"], unit_of(found[0].get("unit"), hints)
    return Quote(
        name, _prices(rows, "start", "end", [row.get("price") for row in rows], unit), unit=unit
    )


def _energy_charts(name: str, found: list[Json], hints: Hints) -> Quote:
    body = found[0]
    start_s, price = amounts(body["unix_seconds"]), amounts(body["price"])
    if start_s.size != price.size:
        raise InputError(f"has {start_s.size} unix_seconds but {price.size} prices")
    unit = parse_unit(body.get("unit") or "EUR/MWh")
    quote = Quote(name, build_prices(start_s, start_s + lengths_s(start_s), price, unit), unit=unit)
    if (licence := str(body.get("license_info") or "")) and "CC BY" not in licence:
        quote.account.warn(f"its licence is not an open one: {licence:.300}")
    return quote


def _awattar(name: str, found: list[Json], hints: Hints) -> Quote:
    rows = found[0]["data"]
    keys = "start_timestamp", "end_timestamp", "marketprice"
    start_ms, end_ms, price = (amounts([row[key] for row in rows]) for key in keys)
    unit = parse_unit(_one({row.get("unit", "EUR/MWh") for row in rows}) or "EUR/MWh")
    return Quote(name, build_prices(start_ms / 1000, end_ms / 1000, price, unit), unit=unit)


def _nord_pool(name: str, found: list[Json], hints: Hints) -> Quote:
    rows = [row for body in found for key in NORD_POOL_KEYS & body.keys() for row in body[key]]
    areas = [area for row in rows for area in row["entryPerArea"]]
    area = pick(areas, hints.zone) if areas else ""
    currency = _one({body.get("currency") for body in found})
    unit = unit_of(currency and f"{currency}/MWh", hints, "it is per MWh")
    values = [row["entryPerArea"].get(area) for row in rows]
    prices = _prices(rows, "deliveryStart", "deliveryEnd", values, unit)
    return Quote(name, prices, unit=unit, account=Account({"zone": area}))


def _tibber(name: str, found: list[Json], hints: Hints) -> Quote:
    homes = {str(number): body["priceInfo"] for number, body in enumerate(found, 1)}
    info = homes[pick(homes, hints.zone, "homes") if len(homes) > 1 else "1"]
    rows = (info.get("today") or []) + (info.get("tomorrow") or [])
    currency = _one({row.get("currency") for row in [*rows, info.get("current") or {}]})
    unit = unit_of(currency and f"{currency}/kWh", hints, "it is per kWh, as in NOK/kWh")
    start_s = np.array([seconds(row["startsAt"]) for row in rows])
    price = amounts([row["total"] for row in rows])
    return Quote(name, build_prices(start_s, start_s + lengths_s(start_s), price, unit), unit=unit)


def _octopus(name: str, found: list[Json], hints: Hints) -> Quote:
    rows = found[0]["results"]
    methods = {row["payment_method"] for row in rows if row.get("payment_method")}
    if len(methods) > 1:
        method = pick(sorted(methods), hints.zone, "payment methods")
        rows = [row for row in rows if row.get("payment_method") in (method, None)]
    start_s = [seconds(row["valid_from"]) for row in rows]
    end_s = [
        seconds(row["valid_to"]) if row.get("valid_to") else open_end_s(since_s)
        for row, since_s in zip(rows, start_s, strict=True)
    ]
    price = amounts([row["value_inc_vat"] for row in rows])
    prices = build_prices(np.array(start_s), np.array(end_s), price, unit := parse_unit("p/kWh"))
    return Quote(name, prices, next_url=str(found[0].get("next") or "") or None, unit=unit)


def _one(values: set[Any]) -> str | None:
    if len(stated := values - {None}) > 1:
        raise InputError(f"mixes {' and '.join(sorted(stated)):.80}")
    return next(iter(stated), None)


# Each with its mark, its reader, and the key of its prices.
FORMATS: list[
    tuple[str, Callable[[Json], bool], Callable[[str, list[Json], Hints], Quote], str]
] = [
    ("a prices message", _is_ours, _contract, "price"),
    (
        "Energy-Charts JSON",
        lambda body: {"unix_seconds", "price"} <= body.keys(),
        _energy_charts,
        "price",
    ),
    ("aWATTar JSON", _rows_with("data", "marketprice"), _awattar, "marketprice"),
    ("Nord Pool JSON", lambda body: bool(NORD_POOL_KEYS & body.keys()), _nord_pool, "entryPerArea"),
    ("Tibber JSON", lambda body: bool(body.get("priceInfo")), _tibber, "total"),
    ("Octopus JSON", _rows_with("results", "value_inc_vat"), _octopus, "value_inc_vat"),
    ("an OpenADR 3 event", _rows_with("intervals", "payloads"), openadr.parse, "PRICE"),
]
