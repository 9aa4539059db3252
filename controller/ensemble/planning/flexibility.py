"""How far an ensemble's power could be moved from its plan, within comfort, and at what cost."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.planning.horizon import Plan, Problem
from controller.ensemble.planning.reserve import CAP, FLOOR, Errors
from controller.ensemble.planning.rollout import Masses
from controller.markov.modal import Kernel

HOURS = (1, 2, 4)
HELD_BACK_SHARE = 0.2  # of how far the model can move the power, for its errors


@dataclass(frozen=True)
class Offer:
    """Powers are means over `hours`. Costs are the ensemble's."""

    hours: float
    plan_kw: float  # if nothing is called
    shed_kw: float
    shed_cost: float
    shed_max_kw: float  # the limit that calls the shed
    add_kw: float
    add_cost: float
    add_min_kw: float  # the limit that calls the addition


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
    reach: Extremes, slot_h: float, planned_kw: Floats, spare_kw: Floats, errors: Errors
) -> tuple[Offer, ...]:
    """Arrays are the whole ensemble's, from the next boundary on."""
    lengths = {hours: round(hours / slot_h) for hours in HOURS}
    return tuple(
        offer(hours, reach, planned_kw[:slots], spare_kw[:slots], errors)
        for hours, slots in lengths.items()
        if 0 < slots <= reach[0].power_kw.size
    )


def offer(
    hours: float,
    reach: Extremes,
    planned_kw: Floats,
    spare_kw: Floats,
    errors: Errors,
    unsure_kw: float = 0.0,
) -> Offer:
    """For the slots of `planned_kw`. `unsure_kw` is how far the plan itself may be off."""
    (least, most), slots, mean_kw = reach, planned_kw.size, float(planned_kw.mean())
    least_kw = planned_kw + least.power_kw[:slots]
    most_kw = planned_kw + np.minimum(most.power_kw[:slots], spare_kw)
    # A limit holds for every slot, so the worst one counts.
    low_kw, high_kw = float(least_kw.max()), float(most_kw.min())
    low_kw += HELD_BACK_SHARE * max(mean_kw - low_kw, 0.0)
    high_kw -= HELD_BACK_SHARE * max(high_kw - mean_kw, 0.0)
    max_kw = float(low_kw + errors.reserve_kw(CAP, low_kw))
    min_kw = max(float(high_kw - errors.reserve_kw(FLOOR, high_kw)), 0.0)
    shed_kw, add_kw = max(mean_kw - unsure_kw - max_kw, 0.0), max(min_kw - unsure_kw - mean_kw, 0.0)
    shed_share = (max_kw - mean_kw) / float(least.power_kw[:slots].mean()) if shed_kw else 0.0
    add_share = (min_kw - mean_kw) / float(most.power_kw[:slots].mean()) if add_kw else 0.0
    shed_cost, add_cost = float(least.cost[slots - 1]), float(most.cost[slots - 1])
    return Offer(
        hours,
        mean_kw,
        shed_kw,
        shed_share * shed_cost,
        max_kw,
        add_kw,
        add_share * add_cost,
        min_kw,
    )
