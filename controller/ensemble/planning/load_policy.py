"""A plan for one kind of heated load: it reshapes the choice of setpoint, never the physics."""

from abc import ABC, abstractmethod

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.dispatch.draw import Preferences
from controller.ensemble.dispatch.rules import NORMAL_OPTION, SAME_OPTION
from controller.ensemble.homes.modes import SAME_K
from controller.ensemble.homes.slot import Slot
from controller.ensemble.planning import flexibility, rollout
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.planning.home_plans import LoadPlan
from controller.ensemble.planning.horizon import CHANGE_LOG_ODDS, Horizon, Plan
from controller.ensemble.planning.meter_costs import Billing, MeterCosts
from controller.ensemble.planning.policy import Claim, Conditions, Standing
from controller.ensemble.planning.sendable import Sendable
from controller.ensemble.planning.shadow import Shadow
from controller.ensemble.state import Stateful, by_home, kept
from controller.markov.grid import Spread, between
from controller.markov.modal import LOWEST_LOG_ODDS


class LoadPolicy(Stateful, ABC):
    """The plan itself is too large to store. Its fields hold what it takes to solve it again."""

    _group: Ints = by_home("group", -1)  # −1 for a home that the plan does not cover
    _meters: Floats = kept("meters", np.empty((0, 0, 0, 0), np.float32))  # each group's table

    def __init__(self) -> None:
        self._plan: Plan
        self._main: Plan  # the part of it that is rolled forward
        self._pushes: flexibility.Pushes
        self._billing: Billing
        self._anchors: Anchors
        self._places: list[Spread] | None = None  # of each group's homes on the grid, in this slot
        self._stand_ins: list[int] = []

    @abstractmethod
    def _scale_kw(self, slot: Slot) -> Floats:
        """Each home's power at a duty of 1. It is 0 for a home that must not count."""

    @abstractmethod
    def _place(self, rows: list[Ints]) -> list[Spread]:
        """Where the homes of each group are on the chain's grid."""

    @abstractmethod
    def _reading_k(self) -> Floats:
        """What a home's sensor shows in each state, above its anchor."""

    def _survey(self, group: Ints, meters: list[Floats]) -> None:
        self._group, self._meters = group, np.array(meters)

    def _surveyed(self) -> list[tuple[Ints, MeterCosts]]:
        """Each group's rows, and what their meters add to the price."""
        return [
            (np.flatnonzero(self._group == number), MeterCosts.from_table(table))
            for number, table in enumerate(self._meters)
        ]

    def _solve(
        self, horizon: Horizon, billing: Billing, shadow: Shadow, stand_ins: list[int] | None = None
    ) -> None:
        """`stand_ins` has, for each group, the one whose plan its homes are rolled forward on."""
        self._stand_ins = stand_ins or list(range(len(horizon.problems)))
        self._billing, self._places = billing, None
        self._plan = shadow.solved(horizon)
        self._main = self._plan.only(sorted(set(self._stand_ins)))
        self._pushes = flexibility.Pushes(self._main)

    def holding_kw(self, slot: Slot) -> Floats:
        scale_kw, problems = self._scale_kw(slot), self._plan.horizon.problems
        return np.sum([p.holding_duty * scale_kw[p.rows].sum() for p in problems], axis=0)  # type: ignore[no-any-return]

    def preferences(self, now: Conditions, options_c: Floats) -> Preferences:
        """An option that lies between two rungs, as on a device's own steps, takes from both."""
        plan, step, scale_kw = self._plan, now.step, self._scale_kw(now.slot)
        aims_k, found = self._anchors.aim_k(options_c), np.zeros((3, *options_c.shape), np.float32)
        own = self._billing.of_homes(now.slot, step, scale_kw)
        for (problem, policy), place in zip(plan.parts, self._placed(), strict=True):
            q, rows = policy.q[step], problem.rows
            if not rows.size:
                continue
            regret, pull = np.stack([q - q.min(axis=0), problem.charged_h(step)]) / policy.gamma
            tables = np.stack([regret, problem.duty(step), pull])
            regret, duty, pull = place.read_between(
                tables, *between(problem.aims_k, aims_k[:, rows])
            )
            charged, shared = pull * policy.gamma / problem.slot_h, problem.meter
            dearer = own.of_own_power(duty, rows) - shared.of_own_power(duty, step)
            dearer += own.of_peaks(charged, rows) - shared.of_peaks(charged, step)
            found[:, :, rows] = regret + dearer / policy.gamma, duty, pull
        regret, duty, pull = found
        changes = np.abs(options_c - now.standing_c) > SAME_K
        log_odds = regret.min(axis=0) - regret - CHANGE_LOG_ODDS * changes
        log_odds += 1e3 * LOWEST_LOG_ODDS * _repeated(options_c)
        return Preferences(log_odds, duty * scale_kw, pull, float(plan.shadow[step]))

    def claim(self, now: Conditions, steps: range, at_once_kw: float = np.inf) -> Claim:
        left_kw = self._on_normal_kw(now, steps, ~now.steered)
        baseline_kw = left_kw + self._on_normal_kw(now, steps, now.steered)
        movable = rollout.Movable(self._main, self._steered_masses(now), at_once_kw)
        return Claim(left_kw, baseline_kw, movable, self._pushes)

    def by_home(self, now: Conditions, sent: Standing, sendable: Sendable) -> LoadPlan:
        known = self._placed(), self._anchors, self._scale_kw(now.slot), self._reading_k()
        return LoadPlan(self._plan, now.step, *known, sent.steered, sent.setpoint_c, sendable)

    def _on_normal_kw(self, now: Conditions, steps: range, homes: Bools) -> Floats:
        if not homes.any():
            return np.zeros(len(steps))
        masses = self._masses(now, homes, self._anchors.normal_k)
        return rollout.unchanged(self._main, steps, masses)

    def _steered_masses(self, now: Conditions) -> rollout.Masses:
        return self._masses(now, now.steered, self._anchors.aim_k(now.standing_c))

    def _masses(self, now: Conditions, homes: Bools, aim_k: Floats) -> rollout.Masses:
        scale_kw, problems = self._scale_kw(now.slot) * homes, self._plan.horizon.problems
        masses: dict[int, Floats] = {}
        for group, each, place in zip(self._stand_ins, problems, self._placed(), strict=True):
            mass = rollout.distribution(each, place, aim_k[each.rows], scale_kw[each.rows])
            masses[group] = masses.get(group, 0) + mass
        return [masses[group] for group in sorted(masses)]

    def _placed(self) -> list[Spread]:
        if self._places is None:
            self._places = self._place([each.rows for each in self._plan.horizon.problems])
        return self._places


def _repeated(options_c: Floats) -> Bools:
    """The options that an earlier one already stands for, and which would double its odds."""
    repeated = np.zeros(options_c.shape, dtype=bool)
    for option in NORMAL_OPTION, SAME_OPTION:
        repeated[option + 1 :] |= options_c[option + 1 :] == options_c[option]
    repeated[1:] |= options_c[1:] == options_c[:-1]
    return repeated
