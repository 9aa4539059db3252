"""Shares one cap among ensembles. Their homes are planned together, under one shadow price."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import Floats
from controller.ensemble.planning import rollout
from controller.ensemble.planning.horizon import Horizon, Plan
from controller.ensemble.planning.shadow import Search, tight_margin_k


@dataclass(frozen=True)
class Claim:
    """What an ensemble brings. Arrays go by the slot, from the present one on."""

    holding_kw: Floats  # all its power, had there never been any control
    fixed_kw: Floats  # the part that the rooms' plan does not move, with its reserve
    plan: Plan | None = None  # all plans must have been solved in the same slot
    step: int = 0
    masses: rollout.Masses = ()


@dataclass(frozen=True)
class Share:
    """What an ensemble gets. Arrays go by the slot."""

    start_s: Floats
    own_kw: Floats
    whole_kw: Floats  # the group's cap

    def at(self, start_s: Floats) -> Floats:
        """Both caps, (2, slots)."""
        place = np.searchsorted(self.start_s, start_s).clip(max=self.start_s.size - 1)
        return np.stack([self.own_kw[place], self.whole_kw[place]])


def shares_kw(
    claims: list[Claim], times: Floats, cap_kw: Floats, shadow: Floats, is_new: bool
) -> tuple[Floats, Floats]:
    """Each one's cap, (ensembles, slots); and the shadow price that follows on `shadow`.

    A share is the power that an ensemble takes at that price, and its part of what is then left.
    `times` turns the price into each one's own unit.
    """
    taken_kw = np.array([claim.fixed_kw for claim in claims])
    holding_kw = np.array([claim.holding_kw for claim in claims])
    if planned := [(row, claim, claim.plan) for row, claim in enumerate(claims) if claim.plan]:
        step, typical_per_mwh = planned[0][1].step, planned[0][2].horizon.typical_per_mwh
        problems = [
            replace(each, shadow_times=float(times[row]))
            for row, _, plan in planned
            for each in plan.horizon.problems
        ]
        masses = [each for _, claim, _ in planned for each in claim.masses]
        margin_k = np.pad(tight_margin_k(holding_kw.sum(axis=0), cap_kw), (step, 0))
        horizon = Horizon(problems, typical_per_mwh).with_margin(margin_k)
        search = Search(step, masses, cap_kw - taken_kw.sum(axis=0))
        joint = horizon.solve(np.pad(shadow, (step, 0)))
        rolled = search.forward(joint := search.settled(joint) if is_new else joint)
        owners = [row for row, _, plan in planned for _ in plan.horizon.problems]
        np.add.at(taken_kw, owners, rolled.by_group_kw)
        shadow = search.moved(joint, rolled)[step:]
    weight = holding_kw.mean(axis=1, keepdims=True) + 1e-9
    return (taken_kw + (cap_kw - taken_kw.sum(axis=0)) * weight / weight.sum()).clip(0), shadow
