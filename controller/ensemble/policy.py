"""What the controller asks of a policy."""

from dataclasses import dataclass
from typing import Protocol

from controller.base import Bools, Floats, Ints
from controller.ensemble.health import Health
from controller.ensemble.intake import Slot
from controller.ensemble.weather import Forecast


@dataclass(frozen=True)
class Situation:
    """The homes at the moment when their modes are drawn."""

    slot: Slot
    step: int  # of the plan
    last_mode: Ints
    margin_k: Floats
    steered: Bools


class Policy(Protocol):
    def learn(self, slot: Slot, mode: Ints) -> None:
        """`mode` is the one that was in force, or −1."""

    def solve(
        self, slot: Slot, start_s: Floats, price: Floats, forecast: Forecast, change_cost: float
    ) -> None:
        """Plan the slots that start at these times."""

    def probabilities(self, now: Situation) -> Floats:
        """(homes, modes)"""

    def rooms_kw(self, now: Situation) -> Floats:
        """Expected power for the rooms in each step of the plan: planned, and left to itself.

        Steps before `now.step` may hold anything.
        """

    def health(self) -> Health: ...
