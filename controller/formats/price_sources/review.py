"""Looks prices over once they are read, for what a sound file or a right option would not give."""

from dataclasses import replace

import numpy as np

from controller.base import HOUR_S, rfc3339
from controller.ensemble.outside.prices import Prices
from controller.formats.price_sources.quote import Quote
from controller.formats.price_sources.units import described, parse_unit
from controller.formats.tables.table import Account, Hints

SHORTEST_DAY_S = 23 * HOUR_S
# In EUR/MWh. Europe's markets stayed under 1,000 on their dearest days of 2022.
DEAREST_MEDIAN, LEAST_HIGHEST = 2000.0, 2.0
# Roughly, since only a factor of a hundred or a thousand is looked for.
PER_EURO = {"DKK": 7, "NOK": 11, "SEK": 11, "PLN": 4, "RON": 5, "CZK": 25, "HUF": 400, "JPY": 160}
PER_EURO |= {"INR": 90, "BRL": 6, "MXN": 20, "ZAR": 20, "CNY": 8, "KRW": 1500, "ISK": 150}
PER_EURO |= {"RSD": 117, "UAH": 45}


def reviewed(quote: Quote, hints: Hints) -> Quote:
    account, prices = quote.account, _without_a_last_day_of_zeros(quote.prices, quote.account)
    if not (quote.unit and len(prices)):
        return quote
    unit = account.notes["unit"] = described(quote.unit)
    account.notes.setdefault("time zone", "from each time's own offset")
    if hints.unit and parse_unit(hints.unit) != quote.unit:
        account.warn(f"--unit {hints.unit} contradicts the file, whose own {unit} was used")
    size = np.abs(prices.per_mwh) / PER_EURO.get(prices.currency, 1)
    if np.median(size) > DEAREST_MEDIAN or size.max() < LEAST_HIGHEST:
        typical = f"{np.median(prices.per_mwh):,.6g} {prices.currency}/MWh"
        account.warn(f"read in {unit}, the typical price is {typical}; that is implausible")
    return replace(quote, prices=prices)


def _without_a_last_day_of_zeros(prices: Prices, account: Account) -> Prices:
    """Some sources fill tomorrow with zeros until it is published."""
    priced = np.flatnonzero(prices.per_mwh)
    if (
        not priced.size
        or (prices.end_s - prices.start_s)[(kept := priced[-1] + 1) :].sum() < SHORTEST_DAY_S
    ):
        return prices
    account.warn(
        f"every price from {rfc3339(prices.start_s[kept])} on is 0, and is taken as unpublished"
    )
    return Prices(
        prices.start_s[:kept], prices.end_s[:kept], prices.per_mwh[:kept], prices.currency
    )
