"""The price on a resource at which many independent choices, together, use the right amount.

    π_i(a; μ) ∝ exp(s_i(a) − μ · w_i(a))

s is each chooser's log-odds without the price, and w what the price charges for. Adding μ · w to
the action values of a KL policy gives exactly this, so it departs least from the plan.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import asinh, inf, sinh

import numpy as np
from scipy.optimize import brentq

from controller.base import Floats
from controller.markov.modal import LOWEST_LOG_ODDS

# The search runs over asinh(μ / FINE), which is fine near zero and still reaches far.
FINE, TOLERANCE = 0.02, 0.01


@dataclass(frozen=True)
class Target:
    """A cap, and a range that is worth a price of up to ± `premium`."""

    cap: float = inf
    least: float = -inf
    most: float = inf
    premium: float = 0.0

    def met_by(self, use: float) -> bool:
        return self.least <= use <= min(self.most, self.cap)

    def less(self, use: float) -> "Target":
        return Target(self.cap - use, self.least - use, self.most - use, self.premium)

    def range_price(self, use: Callable[[float], float]) -> float:
        """The price nearest to zero at which `use`, which falls with it, is in the range."""
        if not self.premium:
            return 0.0
        if use(0.0) < self.least:
            return clearing_price(use, self.least, -self.premium, 0.0)
        return clearing_price(use, self.most, 0.0, self.premium)


def softmax(log_odds: Floats) -> Floats:
    """Over the first axis."""
    odds: Floats = log_odds - log_odds.max(axis=0)
    np.exp(np.maximum(odds, LOWEST_LOG_ODDS, out=odds), out=odds)
    odds /= odds.sum(axis=0)
    return odds


def clearing_price(
    use: Callable[[float], float],
    most: float,
    lowest: float,
    highest: float,
    tolerance: float = TOLERANCE,
) -> float:
    """The least price at which `use`, which falls with it, is at most `most`; or `highest`."""

    @cache
    def excess(place: float) -> float:
        return use(FINE * sinh(place)) - most

    low, high = asinh(lowest / FINE), asinh(highest / FINE)
    if most == inf or excess(low) <= 0:
        return lowest
    if excess(high) >= 0:
        return highest
    return min(FINE * sinh(brentq(excess, low, high, xtol=tolerance) + tolerance), highest)
