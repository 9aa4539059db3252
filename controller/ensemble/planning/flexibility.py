"""How far an ensemble's power could be moved from its plan, within comfort, and at what cost."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.planning.horizon import Plan, Problem
from controller.ensemble.planning.rollout import Masses
from controller.markov.modal import Kernel

HOURS = (1, 2, 4)
# Homes run out of stored heat one by one, so a flat cap must lie this far from the mean of their
# least power towards its peak.
TOWARDS_PEAK = 0.5


@dataclass(frozen=True)
class Offer:
    """Powers are means over `hours` from the next boundary. Costs are the ensemble's."""

    hours: int
    shed_kw: float
    shed_cost: float
    shed_max_kw: float  # the limit that calls the shed
    add_kw: float
    add_cost: float


@dataclass(frozen=True)
class Extreme:
    """The steered homes, pushed one way from now on. Both are over the plan's, for each slot."""

    power_kw: Floats
    cost: Floats  # if the push ends with this slot

    def __add__(self, other: "Extreme") -> "Extreme":
        return Extreme(self.power_kw + other.power_kw, self.cost + other.cost)


Extremes = tuple[Extreme, Extreme]  # the least power, and the most


class Pushes:
    """Rolls homes forward with the least power, or the most, that keeps each in its band.

    What that does in a step is worked out once for a plan, since each slot asks for it again.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._known: dict[tuple[int, int, bool], tuple[Kernel, Floats]] = {}

    def extremes(self, first_step: int, masses: Masses, planned_kw: Floats) -> Extremes:
        """`planned_kw` is that of the steered homes, from `first_step` on."""
        slots = min(round(HOURS[-1] / self._plan.horizon.problems[0].slot_h), planned_kw.size - 1)
        given = range(first_step, first_step + slots), masses, planned_kw[:slots]
        return self._extreme(*given, more=False), self._extreme(*given, more=True)

    def _extreme(self, steps: range, masses: Masses, planned_kw: Floats, more: bool) -> Extreme:
        sums = np.zeros((len(steps), 3))
        for group, by_rung in enumerate(masses):
            mass = by_rung.sum(axis=0)
            sums[:, 2] -= mass @ self._plan.policies[group].q[steps.start].min(axis=0)
            for index, step in enumerate(steps):
                kernel, by_state = self._push(group, step, more)
                sums[index] += by_state @ mass
                mass = kernel.carry(mass)
        power_kw, spent, dearer_later = sums.T
        cost = (spent.cumsum() + dearer_later).clip(0)
        return Extreme(power_kw - planned_kw, cost * self._plan.horizon.typical_per_mwh / 1000)

    def _push(self, group: int, step: int, more: bool) -> tuple[Kernel, Floats]:
        """Where each state goes; and its duty, its cost, and the plan's cost from there on."""
        if (key := (group, step, more)) not in self._known:
            problem, policy = self._plan.parts[group]
            rung = _furthest_rung(problem, step, more)
            kernel, taken = problem.steps[step].following(rung), (rung, np.arange(rung.size))
            cost = problem.stage(step, self._plan.shadow[step]).cost
            later = kernel.expect(policy.q[step + 1].min(axis=0))
            self._known[key] = kernel, np.stack([problem.duty(step)[taken], cost[taken], later])
        return self._known[key]


def _furthest_rung(problem: Problem, step: int, more: bool) -> Ints:
    next_k = problem.steps[step].next_k
    if more:
        fits = (next_k <= problem.high_k) & (problem.rung_cost == 0)
        return np.asarray(problem.hold + fits[problem.hold + 1 :].sum(axis=0), np.int8)
    too_low = next_k < problem.floor_k[step]
    return np.asarray(too_low.sum(axis=0).clip(max=problem.hold), np.int8)


def offers(
    reach: Extremes, slot_h: float, planned_kw: Floats, cap_kw: Floats, reserve_kw: float
) -> tuple[Offer, ...]:
    """Arrays are the whole ensemble's, from the next boundary on."""
    (least, most), found = reach, []
    for hours in HOURS:
        if not 0 < (slots := round(hours / slot_h)) <= least.power_kw.size:
            continue
        mean_kw = float(planned_kw[:slots].mean())
        least_kw, most_kw = (each.power_kw[:slots] + planned_kw[:slots] for each in reach)
        floor_kw = least_kw.mean() + TOWARDS_PEAK * (least_kw.max() - least_kw.mean()) + reserve_kw
        shed_kw = max(mean_kw - float(floor_kw), 0.0)
        add_kw = max(float(np.minimum(most_kw, cap_kw[:slots]).mean()) - reserve_kw - mean_kw, 0.0)
        found.append(
            Offer(
                hours,
                shed_kw,
                _share(shed_kw, mean_kw - least_kw.mean()) * float(least.cost[slots - 1]),
                float(floor_kw),
                add_kw,
                _share(add_kw, most_kw.mean() - mean_kw) * float(most.cost[slots - 1]),
            )
        )
    return tuple(found)


def _share(part_kw: float, whole_kw: float) -> float:
    return float(part_kw / whole_kw) if part_kw else 0.0
