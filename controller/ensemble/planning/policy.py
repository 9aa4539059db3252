"""What a load's policy is told in each slot, and what it expects of the slots ahead."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.slot import Slot
from controller.ensemble.planning.flexibility import Extremes
from controller.markov.rationing import Target


class Standing(NamedTuple):
    setpoint_c: Floats  # in force
    steered: Bools


@dataclass(frozen=True)
class Conditions:
    """One load at the moment when its setpoints are drawn. The last five go by plan step."""

    slot: Slot
    step: int
    standing_c: Floats  # the setpoint in force
    withheld: Ints  # PLAN, or the reason why a home is not steered
    has_limit: bool  # that can bind
    reserve_kw: float  # kept free under a cap, for what the next slot's forecast may miss
    start_s: Floats
    other_kw: Floats  # that this plan does not move
    cap_kw: Floats
    asked_kw: Floats  # the same, but with a group's whole cap in place of the share
    targets: list[Target]  # for the whole ensemble, under the cap less the reserve

    @cached_property
    def steered(self) -> Bools:
        return np.asarray(self.withheld == Reason.PLAN)


@dataclass(frozen=True)
class Trajectory:
    """Expected values for one kind of load, in some steps from the present one on."""

    planned_kw: Floats
    baseline_kw: Floats
    shadow_per_mwh: Floats
    extremes: Extremes | None = None

    def ending_as(self, earlier: "Trajectory", slots_ago: int) -> "Trajectory":
        """With the steps that it lacks taken from one that was worked out before."""
        far = slice(self.planned_kw.size + slots_ago, None)
        return Trajectory(
            np.append(self.planned_kw, earlier.planned_kw[far]),
            np.append(self.baseline_kw, earlier.baseline_kw[far]),
            np.append(self.shadow_per_mwh, earlier.shadow_per_mwh[far]),
            self.extremes,
        )

    def plus(self, other: "Trajectory") -> "Trajectory":
        """Of both loads. The shadow price is this one's."""
        extremes = self.extremes
        if extremes and other.extremes:
            extremes = extremes[0] + other.extremes[0], extremes[1] + other.extremes[1]
        planned_kw = self.planned_kw + other.planned_kw
        baseline_kw = self.baseline_kw + other.baseline_kw
        return Trajectory(planned_kw, baseline_kw, self.shadow_per_mwh, extremes)
