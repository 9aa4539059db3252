"""The tanks' draw at any price, with their starts spread out so that they make no peak."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.dispatch.draw import HIGHEST_PRICE, PRICE_TOLERANCE, Draw, Lottery, Terms
from controller.ensemble.dispatch.rules import of_each
from controller.ensemble.loads.tanks.hygiene import HEATER_KW
from controller.ensemble.planning.load import Taken
from controller.markov.rationing import clearing_price


@dataclass(frozen=True)
class Charges:
    lottery: Lottery
    scale_kw: Floats
    at_once_kw: float  # the most that may be charged together

    def taken(self, terms: Terms) -> Taken:
        return self.of(self.lottery.option(self._staggered(terms)))

    def draw(self, terms: Terms) -> Draw:
        drawn = self.lottery.draw(own := self._staggered(terms))
        if own == terms:
            return drawn
        return replace(drawn, reason=np.where(drawn.limited, Reason.STAGGER, drawn.reason))

    def of(self, option: Ints) -> Taken:
        runs = self.lottery.options.withheld == Reason.HYGIENE
        power_kw = np.where(runs, HEATER_KW, of_each(self.lottery.wanted.power_kw, option))
        return Taken(power_kw, (power_kw / self.scale_kw).clip(0, 1))

    def _staggered(self, terms: Terms) -> Terms:
        def power_kw(price: float) -> float:
            option = self.lottery.option(terms._replace(price=price))
            return float(of_each(self.lottery.wanted.power_kw, option).sum())

        given = self.at_once_kw, terms.price, HIGHEST_PRICE, PRICE_TOLERANCE
        return terms._replace(price=clearing_price(power_kw, *given))
