"""Price units, and intervals that may overlap, brought into one series per MWh."""

import re
from functools import reduce
from typing import Any

import numpy as np

from controller.base import Floats, InputError, rfc3339
from controller.ensemble.outside.prices import Prices
from controller.formats.tables.cells import BLANK
from controller.formats.tables.table import Hints, words
from controller.formats.tables.time_cells import EARLIEST_S, LATEST_S

CURRENCIES = "EUR GBP USD CHF DKK NOK SEK PLN CZK HUF RON BGN CAD AUD NZD JPY"
CURRENCIES += " INR BRL MXN ZAR CNY KRW SGD ISK RSD UAH"
MONEY = {code.lower(): (code, 1.0) for code in CURRENCIES.split()}
MONEY |= {"€": ("EUR", 1.0), "euro": ("EUR", 1.0), "£": ("GBP", 1.0), "$": ("USD", 1.0)}
MONEY |= dict.fromkeys(("c", "ct", "cent", "cents", "eurct", "eurocent", "c€"), ("EUR", 0.01))
MONEY |= dict.fromkeys(("p", "pence"), ("GBP", 0.01))
MONEY |= dict.fromkeys(("rp", "rappen"), ("CHF", 0.01)) | {"öre": ("SEK", 0.01)}
MONEY |= dict.fromkeys(("øre", "ore"), ("NOK", 0.01)) | {"snt": ("EUR", 0.01)}
MONEY |= {"円": ("JPY", 1.0), "yen": ("JPY", 1.0), "zł": ("PLN", 1.0), "gr": ("PLN", 0.01)}
MONEY |= {"kč": ("CZK", 1.0), "lei": ("RON", 1.0), "¢": ("USD", 0.01)}
# A hundredth may follow any currency, as in USc, AUD cents or DKK øre.
WHOSE = {code.lower(): code for code in CURRENCIES.split()} | {"€": "EUR", "euro": "EUR"}
WHOSE |= {"us": "USD", "au": "AUD", "nz": "NZD", "ca": "CAD"}
MONEY |= {
    whose + hundredth: (code, 0.01)
    for whose, code in WHOSE.items()
    for hundredth in ("c", "ct", "cent", "cents", "¢", "øre", "öre")
}
APART = re.compile(
    rf"(?<![a-z])({'|'.join(WHOSE)})[ _-](c|ct|cents?|¢|[øö]re)(?![a-z])", re.IGNORECASE
)
# A currency that is stated elsewhere says whose these are.
OF_SEVERAL_COUNTRIES = ("$", "¢", "c", "ct", "cent", "cents", "øre", "ore", "öre")
UNIT = re.compile(r"([a-zöøłč€£$¢円]+)[ _/]+(?:per[ _])?([mk]?)wh", re.IGNORECASE)
SPELT_OUT = re.compile(r"\b(?:([mk])(?:ega|ilo))?watt[ _-]?hours?", re.IGNORECASE)
HUNDREDTHS = {"EUR": "ct", "GBP": "p", "CHF": "Rp", "SEK": "öre", "NOK": "øre", "DKK": "øre"}
PER_MWH = {"m": 1, "k": 1000, "": 1_000_000}
HIGHEST_PER_MWH = 1e7  # far above any market's cap, in any of these currencies

Unit = tuple[str, float]  # a currency, and the factor that gives a price per MWh


class ClashError(InputError):
    """Two prices cover the same time."""


def find_unit(text: str) -> str | None:
    """The part of the text that is a known unit."""
    if "wh" not in text.lower():
        return None
    found = UNIT.finditer(APART.sub(r"\1\2", text))
    return next((m[0].lower() for m in found if m[1].lower() in MONEY), None)


def money_in(text: str) -> Unit | None:
    """A currency or its hundredth, with or without an amount of energy."""
    if found := find_unit(text):
        return MONEY[re.split(r"[ _/]", found)[0]]
    text = APART.sub(r"\1\2", text)
    tokens = (*re.findall("[€£$¢]", text), *(w for w in words(text).split() if len(w) > 1))
    return next((MONEY[token] for token in tokens if token in MONEY), None)


def described(unit: Unit) -> str:
    currency, factor = unit
    whole = factor if factor in PER_MWH.values() else 100 * factor
    energy = {1: "MWh", 1000: "kWh"}.get(round(whole), "Wh")
    return (
        f"{currency if whole == factor else HUNDREDTHS.get(currency, f'{currency} cents')}/{energy}"
    )


def parse_unit(text: str) -> Unit:
    match = UNIT.fullmatch(APART.sub(r"\1\2", SPELT_OUT.sub(r"\1wh", text)).strip().lower())
    if not match or match[1] not in MONEY:
        raise InputError(
            f"unknown unit {text!r:.40}; use one like EUR/MWh, EUR/kWh, ct/kWh or USDc/kWh"
        )
    currency, factor = MONEY[match[1]]
    return currency, factor * PER_MWH[match[2]]


def unit_of(stated: str | None, hints: Hints, note: str = "") -> Unit:
    """The source's own, or else the user's."""
    if not (unit := stated or hints.unit):
        note = f" ({note:.80})" if note else ""
        raise InputError(f"names no known unit and currency{note}; give them with --unit")
    return parse_unit(unit)


def amounts(values: list[Any]) -> Floats:
    """JSON values as numbers. NaN stands for any way of saying that there is none."""
    if {type(value) for value in values} <= {float, int, type(None)}:
        plain = np.array(values, dtype=float)
        return np.where(np.isinf(plain), np.nan, plain)
    numbers = []
    for value in values:
        try:
            numbers.append(np.nan if str(value).strip().lower() in BLANK else float(str(value)))
        except ValueError:
            raise InputError(f"{value!r:.40} is not a number") from None
    return np.array(numbers)


def of_rows(rows: Floats, unit: Unit) -> Prices:
    """From rows of start, end and price."""
    return build_prices(rows[:, 0], rows[:, 1], rows[:, 2], unit)


def by_rank(ranked: dict[Any, Prices]) -> Prices:
    """Where they overlap, the lowest rank wins."""
    best_last = [ranked[rank] for rank in sorted(ranked, reverse=True)]
    if len({prices.currency for prices in best_last}) > 1:
        raise InputError("mixes currencies")
    return reduce(Prices.updated, best_last) if best_last else Prices()


def build_prices(start_s: Floats, end_s: Floats, values: Floats, unit: Unit) -> Prices:
    """Intervals in any order. NaN is an unknown price. Where lengths differ, the finer wins."""
    currency, factor = unit
    # Rounding takes away the noise that the factor adds to a decimal.
    per_mwh = (values.clip(-1e99, 1e99) * factor).round(8)
    if not ((start_s >= EARLIEST_S) & (start_s < LATEST_S) & (end_s < LATEST_S)).all():
        raise InputError("a time is missing, or lies outside the years 1971 to 2199")
    for wrong, cause in (
        (end_s <= start_s, "does not end after it starts"),
        (np.abs(per_mwh) > HIGHEST_PER_MWH, "has an implausible price; check the unit"),
    ):
        if wrong.any():
            raise InputError(f"the interval from {rfc3339(start_s[wrong][0])} {cause}")
    rows = np.unique(np.stack([start_s, end_s, per_mwh], axis=1)[~np.isnan(per_mwh)], axis=0)
    length_s = rows[:, 1] - rows[:, 0]
    if (rows[1:, 0] >= rows[:-1, 1]).all():
        return Prices(rows[:, 0], rows[:, 1], rows[:, 2], currency)
    prices = Prices(currency=currency)
    for length in np.unique(length_s)[::-1]:
        starts, ends, price = rows[length_s == length].T
        clash = starts[1:] < ends[:-1]
        if clash.any():
            raise ClashError(f"two different prices cover {rfc3339(starts[1:][clash][0])}")
        prices = prices.updated(Prices(starts, ends, price, currency))
    return prices
