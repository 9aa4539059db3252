"""Rolls the homes' distribution forward under a plan.

Each group has one over (last rung, state), whose mass is its homes' scale in kW.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from controller.base import Floats
from controller.ensemble.planning.horizon import Plan, Problem
from controller.markov.grid import Spread, between
from controller.markov.rationing import Bound, clear, clearing_price, softmax

HIGHEST_SHADOW = 3.0  # times the typical price
NEGLIGIBLE_SHARE = 2e-4

Masses = Sequence[Floats]


@dataclass(frozen=True)
class Movable:
    """The homes of one load that a price moves."""

    plan: Plan
    masses: Masses
    at_once_kw: float = np.inf  # the most that may run together, whatever the price


@dataclass(frozen=True)
class Party:
    """An ensemble, all of whose loads meet one price."""

    fixed_kw: Floats  # in each step that is rolled
    loads: Sequence[Movable]
    times: float = 1.0  # turns a price that it shares with others into its plans' own unit


@dataclass(frozen=True)
class Rollout:
    """Of one party. The last three go by the load."""

    power_kw: Floats
    shadow: Floats  # at which each slot fits, given the plan's shadow prices for the later ones
    by_load_kw: Floats
    second: Sequence[Masses]  # at the start of the second slot
    last: Sequence[Masses]  # at the end


def highest_shadow(loads: Sequence[Movable]) -> float:
    """It must be able to outbid the dearest hour, or the cheapest."""
    spans = (np.ptp(each.plan.horizon.problems[0].price) for each in loads)
    return max(HIGHEST_SHADOW, 2 * float(max(spans, default=0)))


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
    parties: Sequence[Party], steps: range, bounds: Sequence[Sequence[Bound]], wary: bool = False
) -> list[Rollout]:
    """Each slot is cleared under its bounds, as dispatch will do when the slot comes.

    A `wary` rollout has the guard step in early wherever there is a cap.
    """
    masses = [[load.masses for load in party.loads] for party in parties]
    power_kw = [np.zeros((len(party.loads), len(steps))) for party in parties]
    shadow, second = np.zeros((len(parties), len(steps))), list(masses)
    highest = highest_shadow([load for party in parties for load in party.loads])
    for index, (step, own) in enumerate(zip(steps, bounds, strict=True)):
        capped = {at for bound in own if wary and bound.most < np.inf for at in bound.parties}
        choices = [
            [
                _Choice(load, step, mass, at in capped)
                for load, mass in zip(party.loads, masses[at], strict=True)
            ]
            for at, party in enumerate(parties)
        ]
        uses = [partial(_use_kw, *each, index) for each in zip(parties, choices, strict=True)]
        for at, price in enumerate(clear(uses, own, highest)):
            shadow[at, index] = own_price = price * parties[at].times
            taken = [choice.taken(own_price) for choice in choices[at]]
            masses[at], power_kw[at][:, index] = (
                [each for each, _ in taken],
                [kw for _, kw in taken],
            )
        second = second if index else list(masses)
    return [
        Rollout(
            party.fixed_kw + power_kw[at].sum(axis=0),
            shadow[at],
            power_kw[at],
            second[at],
            masses[at],
        )
        for at, party in enumerate(parties)
    ]


def _use_kw(party: Party, choices: Sequence["_Choice"], index: int, price: float) -> float:
    moved_kw = (min(each.power_kw(price * party.times), each.at_once_kw) for each in choices)
    return float(party.fixed_kw[index]) + sum(moved_kw)


class _Choice:
    """What one load's homes choose in one step, at any shadow price."""

    def __init__(self, load: Movable, step: int, masses: Masses, feared: bool) -> None:
        self._plan, self._step, self._masses, self._feared = load.plan, step, masses, feared
        self._shadow, self.at_once_kw = float(load.plan.shadow[step]), load.at_once_kw

    def power_kw(self, price: float) -> float:
        """Most slots need no price, and the answer for those serves `taken` too."""
        if not (price or self._shadow):
            return self._as_solved[1]
        log_odds, pull, power_kw = self._tables
        return float(np.vdot(softmax(log_odds - (price - self._shadow) * pull), power_kw))

    def taken(self, price: float) -> tuple[Masses, float]:
        """The distributions after the step, and the power in it."""
        if self.at_once_kw < np.inf:
            highest = max(price, HIGHEST_SHADOW)
            price = clearing_price(self.power_kw, self.at_once_kw, price, highest)
        more = price - self._shadow
        chosen, power_kw = self._chosen(more) if more else self._as_solved
        kernels = (each.steps[self._step].kernel for each in self._plan.horizon.problems)
        return [kernel.carry(mass) for kernel, mass in zip(kernels, chosen, strict=True)], power_kw

    @cached_property
    def _as_solved(self) -> tuple[Masses, float]:
        return self._chosen(0.0)

    def _chosen(self, more_shadow: float) -> tuple[Masses, float]:
        """The distributions once the rungs are drawn and guarded, and their power."""
        found, power_kw, step = [], 0.0, self._step
        for (problem, policy), mass in zip(self._plan.parts, self._masses, strict=True):
            q = policy.q[step]
            q = q + problem.shadowed(step, more_shadow) if more_shadow else q
            found.append(chosen := problem.guarded(step, policy.choose(q, mass), self._feared))
            power_kw += float(np.vdot(problem.steps[step].duty, chosen) * problem.duty_factor[step])
        return found, power_kw

    @cached_property
    def _tables(self) -> Floats:
        """The log-odds, the pull of a price and the power, for the states that hold any homes."""
        tables, step = [], self._step
        for (problem, policy), mass in zip(self._plan.parts, self._masses, strict=True):
            whole_kw = float(mass.sum())
            held = np.flatnonzero(mass > NEGLIGIBLE_SHARE * whole_kw)
            (last, state), held_kw = np.divmod(held, mass.shape[1]), mass.take(held)
            by_state = policy.q[step], problem.duty(step), problem.shadowed(step, 1 / policy.gamma)
            q, duty, pull = (each.take(state, axis=1) for each in by_state)
            regret = (q - q.min(axis=0)) / policy.gamma
            log_odds = np.log(policy.default.T).take(last, axis=1) - regret
            power_kw = duty * (held_kw * (whole_kw / max(held_kw.sum(), 1e-9)))
            barred, hold = problem.barred(step, self._feared).take(state), problem.hold
            power_kw[:hold] += barred * (power_kw[hold] - power_kw[:hold])
            tables.append([log_odds, pull, power_kw])
        return np.concatenate(tables, axis=2)
