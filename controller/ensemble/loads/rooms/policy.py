"""What the rooms ask of either of their policies."""

from typing import Protocol

from controller.base import Bools, Floats
from controller.ensemble.dispatch.draw import Preferences
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.health import Health
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.planning.meter_costs import Billing
from controller.ensemble.planning.policy import Claim, Conditions
from controller.ensemble.planning.shadow import Shadow


class Policy(Protocol):
    def learn(self, slot: Slot) -> None: ...

    def prepare(self, slot: Slot, anchors: Anchors) -> None: ...

    def covers_all(self) -> bool:
        """False once a home has changed its mode, until the next survey."""

    def survey(self, slot: Slot, billing: Billing, change_cost: float) -> None: ...

    def solve(self, billing: Billing, drivers: Floats, shadow: Shadow) -> None:
        """Plan the slots of `billing`, whose weather has these drivers."""

    def holding_kw(self, slot: Slot) -> Floats:
        """The power for the rooms in each step of the plan, had there never been any control."""

    def worthwhile(self, slot: Slot, step: int, standing_c: Floats) -> Bools:
        """The homes from whose steering there is something to gain."""

    def candidates_c(self, slot: Slot) -> Floats:
        """The setpoints to choose among, (rungs, homes), from the lowest to the highest."""

    def preferences(self, now: Conditions, options_c: Floats) -> Preferences:
        """`options_c` are those of `Setpoints.options`."""

    def claim(self, now: Conditions, steps: range) -> Claim: ...

    def trusted(self) -> Bools | bool:
        """The homes whose model predicts well enough to steer them by."""

    def health(self) -> Health: ...
