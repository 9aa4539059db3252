"""What a load's policy is told in each slot, and what it expects of the slots ahead."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.slot import Slot
from controller.ensemble.planning.flexibility import Extremes, Pushes
from controller.ensemble.planning.rollout import Movable


class Standing(NamedTuple):
    setpoint_c: Floats  # in force
    steered: Bools


@dataclass(frozen=True)
class Conditions:
    """One load at the moment when its setpoints are drawn."""

    slot: Slot
    step: int
    standing_c: Floats  # the setpoint in force
    withheld: Ints  # PLAN, or the reason why a home is not steered
    has_limit: bool  # that can bind
    start_s: Floats  # of the plan's steps

    @cached_property
    def steered(self) -> Bools:
        return np.asarray(self.withheld == Reason.PLAN)


@dataclass(frozen=True)
class Claim:
    """What one load brings under a limit. Arrays go by the step, from the present one on."""

    fixed_kw: Floats  # which no price moves
    baseline_kw: Floats  # all its power, if no home were steered from now on
    movable: Movable | None = None
    pushes: Pushes | None = None  # of that part


@dataclass(frozen=True)
class Trajectory:
    """Expected values for an ensemble, in some steps from the present one on."""

    planned_kw: Floats
    baseline_kw: Floats
    spare_kw: Floats  # that the caps leave, beside all that is planned under them
    extremes: Extremes | None = None

    def ending_as(self, earlier: "Trajectory", slots_ago: int) -> "Trajectory":
        """With the steps that it lacks taken from one that was worked out before."""
        far = slice(self.planned_kw.size + slots_ago, None)
        return Trajectory(
            np.append(self.planned_kw, earlier.planned_kw[far]),
            np.append(self.baseline_kw, earlier.baseline_kw[far]),
            np.append(self.spare_kw, earlier.spare_kw[far]),
            self.extremes,
        )
