"""What a plan expects of single homes. It is a snapshot, so any thread may read it later."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.homes.mirror import faced_c
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.planning.horizon import Plan, Problem
from controller.markov.grid import Spread, between


@dataclass(frozen=True)
class Expected:
    """(homes, slots), and NaN where the plan knows nothing. A temperature is the slot's first."""

    setpoint_c: Floats
    temperature_c: Floats
    power_kw: Floats


@dataclass(frozen=True)
class LoadPlan:
    """One kind of load, once its commands are drawn. Arrays go by the home."""

    plan: Plan
    step: int
    places: list[Spread]  # of each group's homes
    anchors: Anchors
    scale_kw: Floats
    reading_k: Floats  # what the sensor shows in each state, above the anchor
    steered: Bools
    commanded_c: Floats
    range_c: tuple[Floats, Floats]  # that a command may take

    def expected(self, rows: Ints, slots: int) -> Expected:
        """A steered home follows the policy after this slot, and any other keeps its setpoint."""
        found = np.full((3, rows.size, slots), np.nan)
        for group, problem in enumerate(self.plan.horizon.problems):
            if (here := np.isin(rows, problem.rows)).any():
                found[:, here] = self._rolled(group, rows[here], slots)
        return Expected(*found)

    def saving_per_h(self) -> Floats:
        """What the plan expects each home to save against its normal setpoint, in the currency."""
        horizon, saving_h = self.plan.horizon, np.zeros(self.steered.size)
        for problem, spared, place in zip(
            horizon.problems, self.plan.spared_h, self.places, strict=True
        ):
            if not problem.rows.size:
                continue
            normal = between(problem.aims_k, self.anchors.normal_k[None, problem.rows])
            left_h = (len(problem.steps) - self.step) * problem.slot_h
            saving_h[problem.rows] = place.read_between(spared[self.step][None], *normal)[0, 0]
            saving_h[problem.rows] /= left_h
        return np.asarray(saving_h * self.steered * self.scale_kw * horizon.typical_per_mwh / 1000)

    @cached_property
    def _aim_k(self) -> Floats:
        return self.anchors.aim_k(self.commanded_c)

    def _rolled(self, group: int, rows: Ints, slots: int) -> Floats:
        (problem, policy), steered = self.plan.parts[group], self.steered[rows]
        mass, rungs_c = self._start(group, rows), self._rungs_c(problem, rows)
        found = np.empty((3, rows.size, slots))
        for ahead, step in enumerate(range(self.step, self.step + slots)):
            if ahead:
                chosen = policy.choose(policy.q[step], mass[steered])
                mass[steered] = problem.guarded(step, chosen, feared=False)
            found[0, :, ahead] = (mass.sum(axis=2) * rungs_c).sum(axis=1)
            found[1, :, ahead] = mass.sum(axis=1) @ self.reading_k
            found[2, :, ahead] = np.tensordot(mass, problem.duty(step))
            mass = problem.steps[step].kernel.carry_each(mass)
        found[0, ~steered] = self.commanded_c[rows[~steered], None]
        found[0, :, 0] = self.commanded_c[rows]
        found[1] += self.anchors.anchor_c[rows, None]
        found[2] *= self.scale_kw[rows, None]
        # The chain knows nothing of a setpoint far off its ladder, as for a holiday.
        aim_k = self._aim_k[rows]
        found[1:, ~steered & (aim_k != aim_k.clip(*problem.aims_k[[0, -1]]))] = np.nan
        return found

    def _start(self, group: int, rows: Ints) -> Floats:
        """Each home's distribution over (rung, state)."""
        problem, place = self.plan.horizon.problems[group], self.places[group]
        within, homes = np.searchsorted(problem.rows, rows), np.arange(rows.size)[:, None]
        rung, up = between(problem.aims_k, self._aim_k[rows, None])
        mass = np.zeros((rows.size, problem.aims_k.size, problem.terminal.size), np.float32)
        for shift, share in (0, 1 - up), (1, up):
            mass[homes, rung + shift, place.nodes[within]] = place.weights[within] * share
        return mass

    def _rungs_c(self, problem: Problem, rows: Ints) -> Floats:
        """(homes, rungs)"""
        low_c, high_c = (each[rows] for each in self.range_c)
        return self.anchors.of(rows).setpoint_c(problem.aims_k[:, None]).clip(low_c, high_c).T


@dataclass(frozen=True)
class HomePlan:
    """One load's part, under the names of its quantities."""

    plan: LoadPlan | None
    setpoint: str
    temperature: str
    usual_kw: Floats | None = None  # in each slot ahead, of a home that the plan does not cover
    mirrored: Bools | None = None  # the homes that the plan sees in the mirror

    def expected(self, rows: Ints, slots: int) -> dict[str, Floats]:
        found = {"power_kw": np.full((rows.size, slots), np.nan)}
        if self.plan:
            each = self.plan.expected(rows, slots)
            found = {self.setpoint: each.setpoint_c, self.temperature: each.temperature_c}
            if self.mirrored is not None:
                found = {key: faced_c(c, self.mirrored[rows, None]) for key, c in found.items()}
            found["power_kw"] = each.power_kw
        if self.usual_kw is not None:
            unplanned = np.isnan(found["power_kw"])
            found["power_kw"] = np.where(unplanned, self.usual_kw[:slots], found["power_kw"])
        return found


@dataclass(frozen=True)
class HomePlans:
    loads: tuple[HomePlan, ...]
    slots: int

    def expected(self, rows: Ints) -> dict[str, Floats]:
        """By the name of the quantity, (homes, slots)."""
        parts = [each.expected(rows, self.slots) for each in self.loads]
        power_kw = np.sum([part.pop("power_kw") for part in parts], axis=0)
        return {key: each for part in parts for key, each in part.items()} | {"power_kw": power_kw}

    def saving_per_h(self) -> Floats:
        return np.sum([each.plan.saving_per_h() for each in self.loads if each.plan], axis=0)  # type: ignore[no-any-return]
