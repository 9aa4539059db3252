"""What a plan expects of single homes. It is a snapshot, so any thread may read it later."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.homes.mirror import faced_c
from controller.ensemble.homes.wishes import Wishes
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.planning.horizon import Plan
from controller.ensemble.planning.sendable import Course, Sendable
from controller.markov.grid import Spread, between

# For a home's row and wishes, it changes the course at these times, and tells from which slot on.
Preview = Callable[[int, Wishes, Floats, Floats], int]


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
    sendable: Sendable

    def expected(self, rows: Ints, slots: int) -> Floats:
        """The setpoint, the temperature at each slot's start and the power, (3, homes, slots).

        A steered home follows the policy after this slot, and any other keeps its setpoint. The
        first two are those of its likeliest course, and the power is the mean over all courses.
        It is NaN where the plan knows nothing.
        """
        found = np.full((3, rows.size, slots), np.nan)
        for group, problem in enumerate(self.plan.horizon.problems):
            if (here := np.isin(rows, problem.rows)).any():
                found[:, here] = self._rolled(group, rows[here], slots)
        return found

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
        mass, steps = self._start(group, rows), range(self.step, self.step + slots)
        found, own = (
            np.empty((3, rows.size, slots)),
            (self.anchors.of(rows), self.sendable.of(rows)),
        )
        risen = self.sendable.risen_k
        risen_k = risen(rows, slots) if risen else np.zeros((2, rows.size, slots))
        course = Course(problem, policy, *own, self.reading_k, risen_k)
        found[:2] = course.follow(steps, mass.sum(axis=1), self.commanded_c[rows], steered)
        for ahead, step in enumerate(steps):
            if ahead:
                chosen = policy.choose(policy.q[step], mass[steered])
                mass[steered] = problem.guarded(step, chosen, feared=False)
            found[2, :, ahead] = np.tensordot(mass, problem.duty(step))
            mass = problem.steps[step].kernel.carry_each(mass)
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


@dataclass(frozen=True)
class HomePlan:
    """One load's part, under the names of its quantities."""

    plan: LoadPlan | None
    setpoint: str
    temperature: str
    usual_kw: Floats | None = None  # in each slot ahead, of a home that the plan does not cover
    mirrored: Bools | None = None  # the homes that the plan sees in the mirror
    preview: Preview | None = None

    def expected(self, rows: Ints, time_s: Floats, wishes: Sequence[Wishes]) -> dict[str, Floats]:
        found, slots = np.full((3, rows.size, time_s.size), np.nan), time_s.size
        if self.plan:
            found = self.plan.expected(rows, slots)
        if self.usual_kw is not None:
            found[2] = np.where(np.isnan(found[2]), self.usual_kw[:slots], found[2])
        if not self.plan:
            return {"power_kw": found[2]}
        for number, wished in enumerate(wishes):
            if self.preview:
                first = self.preview(int(rows[number]), wished, time_s, found[:2, number])
                found[2, number, first:] = np.nan
        if self.mirrored is not None:
            found[:2] = faced_c(found[:2], self.mirrored[rows, None])
        return dict(zip((self.setpoint, self.temperature, "power_kw"), found, strict=True))


@dataclass(frozen=True)
class HomePlans:
    loads: tuple[HomePlan, ...]
    time_s: Floats  # at which each slot ahead starts

    def expected(self, rows: Ints, wishes: Sequence[Wishes] = ()) -> dict[str, Floats]:
        """By the name of the quantity, (homes, slots). Given each one's wishes, it follows them."""
        parts = [each.expected(rows, self.time_s, wishes) for each in self.loads]
        power_kw = np.sum([part.pop("power_kw") for part in parts], axis=0)
        return {key: each for part in parts for key, each in part.items()} | {"power_kw": power_kw}

    def saving_per_h(self) -> Floats:
        return np.sum([each.plan.saving_per_h() for each in self.loads if each.plan], axis=0)  # type: ignore[no-any-return]
