"""The last defence of a cap: it tilts the homes' chances until the slot's power fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.dispatch.rules import of_each
from controller.markov.rationing import Target, clearing_price, softmax

# Each hour for which a home has been held back more than the others lowers the price that it meets.
RELIEF_PER_H = 0.05
MOST_RELIEF_H = 8.0  # so that an old burden cannot outweigh any price
HIGHEST_PRICE = 1000.0
RESERVE_DEVIATIONS = 2.0  # of the draw
TOLERANCE = 1e-4  # like homes all give way within a narrow range of the price

Demand = Callable[[float], float]


@dataclass(frozen=True)
class PowerAllocation:
    """Arrays are (options, homes)."""

    target: Target
    power_kw: Floats  # all that a home would draw, also one that is not steered
    pull: Floats  # these two as in Preferences
    shadow: float
    burden_h: Floats  # for how long each home has lately been held back
    # In a small fleet the margin for the draw's spread is large, so the draw itself is made to fit.
    uniform: Floats | None = None

    def chances(self, log_odds: Floats, outcome: Ints) -> tuple[Floats, Floats, bool]:
        """Without this slot's cap; at the least price that keeps the cap; and whether one does.

        `outcome[drawn, home]` is the option that a home gets if `drawn` comes up.
        """
        power_kw = of_each(self.power_kw, outcome)

        def mean_kw(price: float) -> float:
            return float(np.vdot(self._at(log_odds, price), power_kw))

        planned = 0.0 if self.shadow else self.target.range_price(mean_kw)
        demand_kw = self.demand_kw(log_odds, outcome)
        price = clearing_price(demand_kw, self.target.cap, planned, HIGHEST_PRICE, TOLERANCE)
        chances = self._at(log_odds, price)
        return (
            chances if price == planned else self._at(log_odds, planned),
            chances,
            price < HIGHEST_PRICE,
        )

    def demand_kw(self, log_odds: Floats, outcome: Ints) -> Demand:
        """The most that the homes are likely to draw, at each price."""
        power_kw = of_each(self.power_kw, outcome)

        if (uniform := self.uniform) is not None:
            homes = np.arange(uniform.size)
            return lambda price: float(
                power_kw[pick(self._at(log_odds, price), uniform), homes].sum()
            )
        # A sum over many homes needs only single precision, which is several times as quick.
        log_odds, power_kw = log_odds.astype(np.float32), power_kw.astype(np.float32)

        def high_kw(price: float) -> float:
            weighted_kw = self._at(log_odds, price) * power_kw
            means_kw = weighted_kw.sum(axis=0)
            variance = ((weighted_kw * power_kw).sum(axis=0) - means_kw**2).sum().clip(0)
            return float(means_kw.sum() + RESERVE_DEVIATIONS * variance**0.5)

        return high_kw

    @cached_property
    def _share(self) -> Floats:
        relief_h = (self.burden_h - self.burden_h.mean()).clip(-MOST_RELIEF_H, MOST_RELIEF_H)
        return np.asarray(np.exp(-RELIEF_PER_H * relief_h), np.float32)

    def _at(self, log_odds: Floats, price: float) -> Floats:
        return softmax(log_odds - (float(price) * self._share - self.shadow) * self.pull)


def split_kw(demands: Sequence[tuple[Demand, float]], cap_kw: float) -> Floats:
    """A cap for each: its demand at the one price at which all fit, and its part of the rest.

    Each demand comes with the factor that turns that price into its own unit.
    """

    def each_kw(price: float) -> list[float]:
        return [demand(min(price * times, HIGHEST_PRICE)) for demand, times in demands]

    price = clearing_price(lambda at: sum(each_kw(at)), cap_kw, 0.0, HIGHEST_PRICE, TOLERANCE)
    taken_kw = np.array(each_kw(price)) + 1e-9
    return np.asarray(taken_kw * cap_kw / taken_kw.sum())


def pick(chances: Floats, uniform: Floats) -> Ints:
    """Row by row, which is several times as quick as `cumsum` over so short an axis."""
    option, below = np.zeros(uniform.size, dtype=np.intp), np.zeros(uniform.size)
    for chance in chances[:-1]:
        below += chance
        option += uniform >= below
    return option
