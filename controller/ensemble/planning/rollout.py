"""Rolls the homes' distribution forward under a plan.

Each group has one over (last rung, state), whose mass is its homes' scale in kW.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.base import Floats
from controller.ensemble.planning.horizon import Plan, Problem
from controller.markov.grid import Spread, between
from controller.markov.rationing import Target, clearing_price, softmax

HIGHEST_SHADOW = 3.0  # times the typical price
NEGLIGIBLE_SHARE = 2e-4

Masses = Sequence[Floats]


@dataclass(frozen=True)
class Rollout:
    power_kw: Floats
    shadow: Floats  # at which each slot fits, given the plan's shadow prices for the later ones
    second: Masses  # at the start of the second slot
    by_group_kw: Floats  # (groups, slots)


def distribution(problem: Problem, place: Spread, aim_k: Floats, scale_kw: Floats) -> Floats:
    """Of one group's homes, each shared between the rungs around its aim."""
    rung, up = between(problem.aims_k, aim_k)
    rungs, states = problem.aims_k.size, problem.terminal.size
    nodes, mass = place.shifted(rung * states).nodes.ravel(), np.zeros(rungs * states)
    for shift, share in (0, 1 - up), (states, up):
        weights_kw = place.weights * (scale_kw * share)[:, None]
        mass += np.bincount(nodes + shift, weights_kw.ravel(), mass.size)
    return mass.reshape(rungs, -1).astype(np.float32)


def unchanged(plan: Plan, steps: range, masses: Masses) -> Floats:
    """The power in each step if every home stayed on its rung."""
    power_kw = np.zeros(len(steps))
    for problem, by_rung in zip(plan.horizon.problems, masses, strict=True):
        for rung in np.flatnonzero(by_rung.any(axis=1)).tolist():
            mass = by_rung[rung]
            for index, step in enumerate(steps):
                now = problem.steps[step]
                power_kw[index] += (now.duty[rung] @ mass) * problem.duty_factor[step]
                mass = now.staying_on(rung).carry(mass)
    return power_kw


def as_planned(
    plan: Plan, steps: range, masses: Masses, targets: list[Target], *, wary: bool = False
) -> Rollout:
    """Each slot is steered to its target, as dispatch will do when the slot comes.

    A `wary` rollout has the guard step in early wherever there is a cap.
    """
    problems = plan.horizon.problems
    power_kw, shadow, second = np.empty((len(problems), len(steps))), np.zeros(len(steps)), masses
    for index, (step, target) in enumerate(zip(steps, targets, strict=True)):
        feared, planned = wary and target.cap < np.inf, float(plan.shadow[step])
        if not planned:
            chosen, power_kw[:, index] = _chosen(plan, step, masses, feared, 0.0)
        if planned or not target.met_by(power_kw[:, index].sum()):
            shadow[index] = price = _price(plan, step, masses, feared, target)
            chosen, power_kw[:, index] = _chosen(plan, step, masses, feared, price - planned)
        masses = [p.steps[step].kernel.carry(m) for p, m in zip(problems, chosen, strict=True)]
        second = second if index else masses
    return Rollout(power_kw.sum(axis=0), shadow, second, power_kw)


def _chosen(
    plan: Plan, step: int, masses: Masses, feared: bool, more_shadow: float
) -> tuple[Masses, list[float]]:
    """The distributions once the rungs are drawn and guarded, and their power."""
    found, power_kw = [], []
    for (problem, policy), mass in zip(plan.parts, masses, strict=True):
        q = policy.q[step]
        chosen = policy.choose(q + problem.shadowed(step, more_shadow) if more_shadow else q, mass)
        chosen = problem.guarded(step, chosen, feared)
        power_kw.append(
            float(np.vdot(problem.steps[step].duty, chosen) * problem.duty_factor[step])
        )
        found.append(chosen)
    return found, power_kw


def _price(plan: Plan, step: int, masses: Masses, feared: bool, target: Target) -> float:
    tables, shadow = [], float(plan.shadow[step])
    for (problem, policy), mass in zip(plan.parts, masses, strict=True):
        whole_kw = float(mass.sum())
        held = np.flatnonzero(mass > NEGLIGIBLE_SHARE * whole_kw)
        (last, state), held_kw = np.divmod(held, mass.shape[1]), mass.take(held)
        q, duty, pull = (
            each.take(state, axis=1)
            for each in (
                policy.q[step],
                problem.duty(step),
                problem.shadowed(step, 1 / policy.gamma),
            )
        )
        log_odds = np.log(policy.default.T).take(last, axis=1) - (q - q.min(axis=0)) / policy.gamma
        power_kw = duty * (held_kw * (whole_kw / max(held_kw.sum(), 1e-9)))
        barred, hold = problem.barred(step, feared).take(state), problem.hold
        power_kw[:hold] += barred * (power_kw[hold] - power_kw[:hold])
        tables.append([log_odds, pull, power_kw])
    log_odds, pull, power_kw = np.concatenate(tables, axis=2)

    def use_kw(price: float) -> float:
        return float(np.vdot(softmax(log_odds - (price - shadow) * pull), power_kw))

    lowest = 0.0 if shadow else target.range_price(use_kw)
    return clearing_price(use_kw, target.cap, lowest, HIGHEST_SHADOW)
