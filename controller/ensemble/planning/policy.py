"""What the planner asks of a policy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from controller.base import Bools, Floats
from controller.ensemble.dispatch.draw import Preferences
from controller.ensemble.homes.intake import Slot
from controller.ensemble.learning.health import Health
from controller.ensemble.planning.flexibility import Extremes
from controller.ensemble.planning.meter_costs import Billing
from controller.markov.rationing import Target


class Standing(NamedTuple):
    setpoint_c: Floats  # in force
    steered: Bools


@dataclass(frozen=True)
class Conditions:
    """The homes at the moment when their setpoints are drawn. The last four go by plan step."""

    slot: Slot
    step: int
    standing_c: Floats  # the setpoint in force
    steered: Bools
    reserve_kw: float  # kept free under a cap, for what the next slot's forecast may miss
    own_cap_kw: float  # in this slot, less the reserve, and whatever a group may add
    other_kw: Floats  # that this plan does not move
    cap_kw: Floats
    asked_kw: Floats  # the same, but with a group's whole cap in place of the share
    targets: list[Target]  # for the whole ensemble, under the cap less the reserve


@dataclass(frozen=True)
class Trajectory:
    """Expected values for one kind of load, from the present step on."""

    planned_kw: Floats
    baseline_kw: Floats
    shadow_per_mwh: Floats
    extremes: Extremes | None = None

    def plus(self, other: "Trajectory") -> "Trajectory":
        """Of both loads. The shadow price is this one's."""
        extremes = self.extremes
        if extremes and other.extremes:
            extremes = extremes[0] + other.extremes[0], extremes[1] + other.extremes[1]
        planned_kw = self.planned_kw + other.planned_kw
        baseline_kw = self.baseline_kw + other.baseline_kw
        return Trajectory(planned_kw, baseline_kw, self.shadow_per_mwh, extremes)


class Policy(Protocol):
    def learn(self, slot: Slot) -> None: ...

    def prepare(self, slot: Slot, margin_k: Floats, hidden_k: Floats) -> None:
        """Before a slot is planned, with what past cold and a coarse sensor add to each margin."""

    def solve(self, slot: Slot, billing: Billing, drivers: Floats, change_cost: float) -> None:
        """Plan the slots of `billing`, whose weather has these drivers."""

    def holding_kw(self, slot: Slot) -> Floats:
        """The power for the rooms in each step of the plan, had there never been any control."""

    def worthwhile(self, slot: Slot, step: int, standing_c: Floats) -> Bools:
        """The homes from whose steering there is something to gain."""

    def candidates_c(self, slot: Slot) -> Floats:
        """The setpoints to choose among, (rungs, homes), from the lowest to the highest."""

    def price_the_caps(self, now: Conditions, other_kw: Callable[[], Floats]) -> None:
        """`other_kw` works out what the other loads plan to draw, which takes time."""

    def preferences(self, now: Conditions, options_c: Floats) -> Preferences:
        """`options_c` are those of `Setpoints.options`."""

    def trajectory(self, now: Conditions) -> Trajectory: ...

    def health(self) -> Health: ...
