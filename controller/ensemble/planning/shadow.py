"""Puts the limits into a plan, as one shadow price for each slot that all its loads meet."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import Floats
from controller.ensemble.planning.horizon import Horizon, Plan
from controller.ensemble.state import Stateful, kept

SAME_LIMIT_SHARE = 0.05  # a limit that has moved by less is not a new one
DAMPING = 0.5  # the share of the gap to the clearing price that a round closes
LARGEST_RISE = 0.3  # of that gap, as a share of the price
SETTLED = 0.01  # a smaller gap ends the search
# A price that stands alone only moves the peak to the slot beside it.
SMOOTHING = (0.2, 0.6, 0.2)
# Where the thermostats alone would come this near to a cap, homes keep heat in hand for dispatch.
TIGHT_SHARES = (0.6, 0.9)
TIGHT_MARGIN_K = 0.25


def tight_margin_k(holding_kw: Floats, cap_kw: Floats) -> Floats:
    share = holding_kw / cap_kw.clip(1e-9)
    return np.asarray(np.interp(share, TIGHT_SHARES, (0, TIGHT_MARGIN_K)).round(2))


@dataclass(frozen=True)
class Shadow:
    """What a plan makes of some limits. Arrays go by its step."""

    price: Floats  # as a multiple of the typical one; a floor makes it negative
    margin_k: Floats
    asked_kw: Floats  # the floors and the caps that were last searched afresh

    @classmethod
    def none(cls, slots: int) -> "Shadow":
        return cls(np.zeros(slots), np.zeros(slots), np.zeros((2, slots)))

    def as_array(self) -> Floats:
        return np.vstack([self.price, self.margin_k, self.asked_kw])

    def with_array(self, array: Floats) -> "Shadow":
        return Shadow(array[0], array[1], array[2:])

    def shifted(self, from_s: Floats, to_s: Floats) -> "Shadow":
        if not self.price.size:
            return Shadow.none(to_s.size)
        place = np.searchsorted(from_s, to_s).clip(max=from_s.size - 1)
        price = np.interp(to_s, from_s, self.price, 0, 0)
        return Shadow(price, self.margin_k[place], self.asked_kw[:, place])

    def solved(self, horizon: Horizon) -> Plan:
        return horizon.with_margin(self.margin_k).solve(self.price)

    def moved(self, cleared: Floats) -> "Shadow":
        """Towards the prices that cleared the last steps, when the plan was rolled forward."""
        price, ahead = self.price.copy(), slice(-cleared.size, None)
        if np.abs(cleared - price[ahead]).max() < SETTLED:
            return self
        reach = np.abs(price[ahead]) + LARGEST_RISE * (1 + np.abs(price[ahead]))
        gap = cleared.clip(-reach, reach) - price[ahead]
        moved = price[ahead] + DAMPING * np.convolve(gap, SMOOTHING, "same")
        floor_kw, cap_kw = self.asked_kw[:, ahead]
        has_its_limit = np.where(moved < 0, floor_kw, cap_kw) > 0
        price[ahead] = moved * (has_its_limit & (np.abs(moved) > SETTLED / 4))
        return replace(self, price=price)


class ShadowPrices(Stateful):
    """A new limit is priced into the present plan. An old one gets one round for each plan."""

    key = "shadow"
    _in_plan: Shadow = kept("in_plan", Shadow.none(0))
    _next: Shadow = kept("next", Shadow.none(0))  # for the next plan
    _plans_since_a_round: int = kept("plans_since_a_round", 0)

    def in_plan(self, slots: int) -> Shadow:
        return self._in_plan if self._in_plan.price.size else Shadow.none(slots)

    def move_on(self, from_s: Floats, to_s: Floats) -> None:
        """To a new plan."""
        self._in_plan = self._next = self._next.shifted(from_s, to_s)
        self._plans_since_a_round += 1

    def are_new(self, asked_kw: Floats, step: int) -> bool:
        known_kw = self._next.asked_kw[:, step:] if self._next.price.size else 0
        return not np.allclose(asked_kw[:, step:], known_kw, SAME_LIMIT_SHARE)

    def round_is_due(self, step: int) -> bool:
        """It waits for a slot without a solve, unless the last plan had none."""
        return self._plans_since_a_round >= (1 if step else 2)

    def take(self, shadow: Shadow, at_once: bool) -> None:
        """After a round it serves the next plan, and after a search the present one too."""
        asked_kw = shadow.asked_kw if at_once or not self._next.price.size else self._next.asked_kw
        self._next, self._plans_since_a_round = replace(shadow, asked_kw=asked_kw), 0
        if at_once:
            self._in_plan = shadow
