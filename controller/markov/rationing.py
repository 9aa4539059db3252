"""The price on a resource at which many independent choices, together, use the right amount.

    π_i(a; μ) ∝ exp(s_i(a) − μ · w_i(a))

s is each chooser's log-odds without the price, and w what the price charges for. Adding μ · w to
the action values of a KL policy gives exactly this, so it departs least from the plan.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from math import asinh, inf, sinh

import numpy as np
from scipy.optimize import brentq

from controller.base import Floats
from controller.markov.modal import LOWEST_LOG_ODDS

# The search runs over asinh(μ / FINE), which is fine near zero and still reaches far.
FINE, TOLERANCE = 0.02, 0.01


Use = Callable[[float], float]  # at each price; it falls as the price rises


@dataclass(frozen=True)
class Bound:
    """The range within which some parties' use must stay together, and what that is worth."""

    parties: tuple[int, ...]
    least: float = -inf
    most: float = inf
    worth: float = inf  # the price goes no further from zero for it


def clear(
    uses: Sequence[Use],
    bounds: Sequence[Bound],
    furthest: float,
    tolerance: float = TOLERANCE,
    prices: Sequence[float] | None = None,
) -> list[float]:
    """Each party's price. It starts at zero, and each bound in turn moves it as far as it must.

    So the parties of a bound meet one price, unless an earlier bound has moved theirs further.
    Where two bounds cannot both be kept, the later one is.
    """
    found, uses = list(prices or [0.0] * len(uses)), [cache(use) for use in uses]
    for bound in bounds:
        own = [(uses[party], found[party]) for party in bound.parties]
        used = sum(use(price) for use, price in own)
        if bound.least <= used <= bound.most:
            continue
        # Too little use is too much of its negative, at the negative of the price.
        sign, most = (1, bound.most) if used > bound.most else (-1, -bound.least)
        lowest, highest = min(sign * price for _, price in own), min(bound.worth, furthest)
        price = clearing_price(partial(_together, own, sign), most, lowest, highest, tolerance)
        for party in bound.parties:
            found[party] = sign * max(sign * found[party], price)
    return found


def _together(own: Sequence[tuple[Use, float]], sign: int, price: float) -> float:
    return sign * sum(use(sign * max(sign * earlier, price)) for use, earlier in own)


def softmax(log_odds: Floats) -> Floats:
    """Over the first axis."""
    odds: Floats = log_odds - log_odds.max(axis=0)
    np.exp(np.maximum(odds, LOWEST_LOG_ODDS, out=odds), out=odds)
    odds /= odds.sum(axis=0)
    return odds


def clearing_price(
    use: Use,
    most: float,
    lowest: float,
    highest: float,
    tolerance: float = TOLERANCE,
) -> float:
    """The least price at which `use`, which falls with it, is at most `most`; or `highest`."""

    @cache
    def excess(place: float) -> float:
        return use(lowest if place == low else FINE * sinh(place)) - most

    low, high = asinh(lowest / FINE), asinh(highest / FINE)
    if most == inf or excess(low) <= 0:
        return lowest
    if excess(high) >= 0:
        return highest
    return min(FINE * sinh(brentq(excess, low, high, xtol=tolerance) + tolerance), highest)
