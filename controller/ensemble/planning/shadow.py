"""Puts the caps into a plan, as a shadow price for each slot."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats
from controller.ensemble.planning import rollout
from controller.ensemble.planning.horizon import Plan
from controller.markov.rationing import Target

ROUNDS_FOR_A_NEW_CAP = 12
SAME_CAP_SHARE = 0.05  # a cap that has moved by less is not a new one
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
class CapPrices:
    """The caps that were last searched afresh, and what a plan makes of them."""

    cap_kw: Floats
    shadow: Floats
    margin_k: Floats

    @classmethod
    def none(cls, slots: int) -> "CapPrices":
        return cls(np.full(slots, np.inf), np.zeros(slots), np.zeros(slots))

    def as_array(self) -> Floats:
        return np.stack([self.cap_kw, self.shadow, self.margin_k])

    def with_array(self, array: Floats) -> "CapPrices":
        return CapPrices(*array)

    def shifted(self, from_s: Floats, to_s: Floats) -> "CapPrices":
        if not from_s.size:
            return CapPrices.none(to_s.size)
        place = np.searchsorted(from_s, to_s).clip(max=from_s.size - 1)
        shadow = np.interp(to_s, from_s, self.shadow, 0, 0)
        return CapPrices(self.cap_kw[place], shadow, self.margin_k[place])


@dataclass(frozen=True)
class Search:
    """For the prices at which these homes fit. `headroom_kw` goes from `first_step` on."""

    first_step: int
    masses: rollout.Masses
    headroom_kw: Floats

    def forward(self, plan: Plan) -> rollout.Rollout:
        targets = [Target(kw) for kw in self.headroom_kw.tolist()]
        steps = range(self.first_step, plan.shadow.size)
        return rollout.as_planned(plan, steps, self.masses, targets, wary=True)

    def moved(self, plan: Plan, forward: rollout.Rollout) -> Floats:
        """The plan's prices, each moved towards the one that cleared its slot."""
        shadow, ahead = plan.shadow.copy(), slice(self.first_step, None)
        gap = forward.shadow - shadow[ahead]
        if np.abs(gap).max() >= SETTLED:
            gap = np.minimum(gap, LARGEST_RISE * (1 + shadow[ahead]))
            moved = shadow[ahead] + DAMPING * np.convolve(gap, SMOOTHING, "same")
            shadow[ahead] = moved * (np.isfinite(self.headroom_kw) & (moved > SETTLED / 4))
        return shadow

    def settled(self, plan: Plan) -> Plan:
        """For a new cap. Later plans start from these prices, and take one round each."""
        for _ in range(ROUNDS_FOR_A_NEW_CAP):
            if np.array_equal(shadow := self.moved(plan, self.forward(plan)), plan.shadow):
                break
            plan = plan.horizon.solve(shadow)
        return plan
