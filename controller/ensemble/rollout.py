"""Rolls the homes' distribution forward under a plan. Its mass is their rated power, in kW."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.modes import COAST, NORMAL
from controller.ensemble.planner import Plan
from controller.markov.grid import Spread
from controller.markov.rationing import Target, clearing_price, softmax

HIGHEST_SHADOW = 3.0  # times the typical price
NEGLIGIBLE_SHARE = 1e-4


@dataclass(frozen=True)
class Rollout:
    power_kw: Floats
    shadow: Floats  # at which each slot fits, given the plan's shadow prices for the later ones
    second: Floats  # the distribution at the start of the second slot


def distribution(plan: Plan, place: Spread, last_mode: Ints, scale_kw: Floats) -> Floats:
    """Over (last mode, state, column)."""
    shape = plan.policy.q.shape[1:]
    nodes = place.shifted(last_mode * shape[1] * shape[2]).nodes.ravel()
    by_node = np.bincount(nodes, (place.weights * scale_kw[:, None]).ravel(), np.prod(shape))
    return by_node.reshape(shape).astype(np.float32)


def on_normal(plan: Plan, steps: range, *groups: Floats) -> Floats:
    """The power, (groups, steps), of each distribution if it were left on normal."""
    horizon = plan.horizon
    # The band plays no part here, so each group needs one column.
    mass = np.zeros((*groups[0].shape[:2], len(groups)), dtype=np.float32)
    mass[NORMAL] = np.stack([group.sum(axis=(0, 2)) for group in groups], axis=-1)
    power_kw = []
    for step in steps:
        power_kw.append(horizon.duty(step)[NORMAL] @ mass[NORMAL])
        mass = horizon.steps[step].kernel.carry(mass)
    return np.transpose(power_kw)


def as_planned(
    plan: Plan, steps: range, mass: Floats, targets: list[Target], *, wary: bool = False
) -> Rollout:
    """Each slot is steered to its target, as dispatch will do when the slot comes.

    A `wary` rollout has the guard step in early wherever there is a cap.
    """
    horizon, policy = plan.horizon, plan.policy
    power_kw, shadow, second = np.empty(len(steps)), np.zeros(len(steps)), mass
    for index, (step, target) in enumerate(zip(steps, targets, strict=True)):
        duty, barred = horizon.duty(step), horizon.barred[step][int(wary and target.cap < np.inf)]
        chosen = _guarded(policy.choose(policy.q[step], mass), barred)
        power_kw[index] = _power_kw(duty, chosen)
        if plan.shadow[step] or not target.met_by(power_kw[index]):
            charged_h = horizon.charged_h(step)
            shadow[index] = _price(plan, step, mass, barred, charged_h, target)
            q = policy.q[step] + float(shadow[index] - plan.shadow[step]) * charged_h
            chosen = _guarded(policy.choose(q, mass), barred)
            power_kw[index] = _power_kw(duty, chosen)
        mass = horizon.steps[step].kernel.carry(chosen)
        second = second if index else mass
    return Rollout(power_kw, shadow, second)


def _guarded(chosen: Floats, barred: Floats) -> Floats:
    turned = chosen[COAST] * barred
    chosen[COAST] -= turned
    chosen[NORMAL] += turned
    return chosen


def _power_kw(duty: Floats, mass: Floats) -> float:
    return float((duty.ravel() @ mass.reshape(duty.size, -1)).sum())


def _price(
    plan: Plan, step: int, mass: Floats, barred: Floats, charged_h: Floats, target: Target
) -> float:
    policy, shadow = plan.policy, float(plan.shadow[step])
    last, state, column = np.nonzero(mass > NEGLIGIBLE_SHARE * mass.sum() / mass.shape[2])
    q = policy.q[step][:, state, column]
    log_odds = np.log(policy.default.T)[:, last] - (q - q.min(axis=0)) / policy.gamma
    pull = charged_h[:, state, column] / policy.gamma
    power_kw = plan.horizon.duty(step)[:, state] * mass[last, state, column]
    power_kw[COAST] += barred[state, column] * (power_kw[NORMAL] - power_kw[COAST])

    def use_kw(price: float) -> float:
        return float(np.vdot(softmax(log_odds - (price - shadow) * pull), power_kw))

    lowest = 0.0 if shadow else target.range_price(use_kw)
    return clearing_price(use_kw, target.cap, lowest, HIGHEST_SHADOW)
