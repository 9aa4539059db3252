"""Price units, and intervals that may overlap, brought into one series per MWh."""

import re

import numpy as np

from controller.base import Floats, InputError, rfc3339
from controller.ensemble.prices import Prices

CURRENCIES = "EUR GBP USD CHF DKK NOK SEK PLN CZK HUF RON BGN CAD AUD NZD JPY"
MONEY = {code.lower(): (code, 1.0) for code in CURRENCIES.split()}
MONEY |= {"€": ("EUR", 1.0), "euro": ("EUR", 1.0), "£": ("GBP", 1.0), "$": ("USD", 1.0)}
MONEY |= dict.fromkeys(("c", "ct", "cent", "cents", "eurct", "eurocent", "c€"), ("EUR", 0.01))
MONEY |= dict.fromkeys(("p", "pence"), ("GBP", 0.01))
UNIT = re.compile(r"([a-z€£$]+)[ _/]+(?:per[ _])?([mk])wh", re.IGNORECASE)
HIGHEST_PER_MWH = 1e7  # far above any market's cap, in any of these currencies


def find_unit(text: str) -> tuple[str, float] | None:
    """The currency that the text names, and the factor that gives a price per MWh."""
    match = UNIT.search(text)
    if not match or match[1].lower() not in MONEY:
        return None
    currency, factor = MONEY[match[1].lower()]
    return currency, factor * (1000 if match[2].lower() == "k" else 1)


def parse_unit(text: str) -> tuple[str, float]:
    unit = find_unit(text) if UNIT.fullmatch(text.strip()) else None
    if unit is None:
        raise InputError(f"unknown unit {text!r:.40}; use one like EUR/MWh, EUR/kWh or ct/kWh")
    return unit


def build_prices(start_s: Floats, end_s: Floats, values: Floats, unit: tuple[str, float]) -> Prices:
    """Intervals in any order. NaN is an unknown price. Where lengths differ, the finer wins."""
    currency, factor = unit
    per_mwh = values * factor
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
            raise InputError(f"two different prices cover {rfc3339(starts[1:][clash][0])}")
        prices = prices.updated(Prices(starts, ends, price, currency))
    return prices
