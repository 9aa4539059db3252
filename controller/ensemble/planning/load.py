"""The one interface through which the loop knows a kind of load, such as rooms or tanks.

Loads take their turn under a cap in their order. Each plans around what those before it have
planned, and around what those after it would draw without control. The last one is the main load.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.dispatch.allocation import Demand
from controller.ensemble.dispatch.commands import Commands
from controller.ensemble.dispatch.draw import Preferences
from controller.ensemble.dispatch.hand_back import Doubts
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.health import Health
from controller.ensemble.learning.surroundings import Surroundings
from controller.ensemble.planning.home_plans import HomePlan
from controller.ensemble.planning.meter_costs import Billing
from controller.ensemble.planning.policy import Conditions, Trajectory
from controller.ensemble.planning.sharing import Claim
from controller.ensemble.savings.estimate import Twin
from controller.ensemble.state import Stateful
from controller.ensemble.watchdog.ailments import Findings
from controller.markov.rationing import softmax
from controller.settings import EnsembleSettings

Learned = Callable[[int], list[str]]  # what is known of the home in a row, in a householder's words


@dataclass(frozen=True)
class Context:
    """What a load is built from."""

    settings: EnsembleSettings
    slot_s: int
    seed: int
    surroundings: Surroundings


@dataclass(frozen=True)
class Ahead:
    """The plan's prices, for a load that decides something outside its policy."""

    billing: Billing
    step: int  # the slot that begins
    limited: Bools  # by step: a timed limit may bind


@dataclass(frozen=True)
class Wish:
    """What the plan wants of a load in the slot that begins, before the others are allowed for."""

    now: Conditions
    options_c: Floats  # (options, homes)
    preferences: Preferences | None = None  # None if there is nothing to draw

    @property
    def power_kw(self) -> float:
        wanted = self.preferences
        return float(np.vdot(softmax(wanted.log_odds), wanted.power_kw)) if wanted else 0.0


@dataclass(frozen=True)
class Taken:
    """What some loads take of each home in the slot that begins."""

    power_kw: Floats
    share: Floats | float = 0.0  # of the slot, in which they keep the compressor from the rest

    def __add__(self, other: "Taken") -> "Taken":
        return Taken(self.power_kw + other.power_kw, self.share + other.share)


@dataclass(frozen=True)
class Bid:
    taken: Taken
    # Draws the commands under the ensemble's cap. They are None if no home has this load.
    commit: Callable[[float], Commands | None]
    # The main load's gives the whole ensemble's power at each price, for a group to clear.
    demand_kw: Callable[[], Demand] | None = None
    reserve_kw: float = 0.0


class Load(Stateful, ABC):
    """Its methods stand in the order in which a slot calls them."""

    name: str  # its key in a command and in the status
    noun: str  # for one of them, in a sentence and before the key of an ailment

    @abstractmethod
    def review(self, slot: Slot, is_new: bool) -> None:
        """Take note of how the last commands went, and check the outcome. It uses no plan."""

    @abstractmethod
    def learn(self, slot: Slot, drivers: Floats) -> Twin:
        """From the slot that has ended, whose weather had these drivers."""

    def prepare(self, slot: Slot) -> None:
        """Before a slot is planned, whether or not it needs a new plan."""

    def plan_is_current(self, slot: Slot) -> bool:
        return True

    def survey(self, slot: Slot, billing: Billing) -> None:
        """Note in declared fields whatever a new plan rests on, and which may change later."""

    @abstractmethod
    def solve(self, billing: Billing, drivers: Floats) -> None:
        """Plan the slots of `billing` from the survey. A restart does so again, to the same end."""

    def schedule(self, doubts: Doubts, ahead: Callable[[], Ahead | None]) -> None:
        """Begin what must happen with or without a plan."""

    @abstractmethod
    def withheld(self, doubts: Doubts) -> Ints:
        """For each home, PLAN or the reason why this load is not steered."""

    @abstractmethod
    def standing_c(self, slot: Slot) -> Floats:
        """Each home's setpoint in force."""

    @abstractmethod
    def holding_kw(self, slot: Slot, start_s: Floats) -> Floats:
        """The power in each step of the plan, had there never been any control."""

    def price_the_caps(self, now: Conditions, other_kw: Callable[[], Floats]) -> None:
        """`other_kw` works out what the other loads plan to draw, which takes time."""

    def reopen(self) -> None:
        """The next bid is a second one in this slot, and may only lower setpoints."""

    @abstractmethod
    def wish(self, now: Conditions) -> Wish: ...

    @abstractmethod
    def bid(self, wish: Wish, later_kw: float, taken: Taken) -> Bid | None:
        """Beside what the later loads wish for, and the earlier have taken. None hands it back."""

    @abstractmethod
    def hand_back(self, doubts: Doubts, cap_kw: float) -> Commands | None:
        """This needs no plan, and nothing that was learned."""

    @abstractmethod
    def trajectory(self, now: Conditions, steps: range, offers: bool) -> Trajectory: ...

    def by_home(self, now: Conditions) -> HomePlan | None:
        """Given the commands that were just drawn."""
        return None

    def findings(self, slot: Slot, reasons: Ints) -> Findings:
        """What is wrong with which homes, given the reasons for their commands."""
        return {}

    def learned(self) -> Learned:
        """A snapshot, which other threads read later."""
        return lambda _: []

    def status(self, commands: Commands) -> dict[str, object]:
        """What the status says of it, beside the count of its reasons."""
        return {}

    @abstractmethod
    def release(self, roster: Roster, time_s: float) -> Commands | None:
        """For a stop. It changes nothing, since it may run beside a slot."""

    @abstractmethod
    def forget_commands(self) -> None:
        """The last commands were not sent, or were taken back."""


Loads = Callable[[Context], Sequence[Load]]  # builds an ensemble's, in their order


class MainLoad(Load):
    """It gives way last, so it answers for the whole home under a cap."""

    def shown(self, slot: Slot, is_new: bool) -> Slot:
        """The slot as the whole loop is to see it. This comes before any load's `review`."""
        return slot

    @property
    @abstractmethod
    def believed(self) -> Bools:
        """The homes whose readings count in a measured saving."""

    @property
    @abstractmethod
    def commanded(self) -> Bools:
        """The homes in which a command of ours is in force."""

    @property
    @abstractmethod
    def scale_kw(self) -> Floats:
        """Each home's size."""

    @abstractmethod
    def health(self) -> Health: ...

    @abstractmethod
    def reserve_kw(self, slot: Slot) -> float:
        """To keep free under a cap, for what the next slot's forecast may miss."""

    @abstractmethod
    def claim(self, now: Conditions) -> Claim:
        """On a group's cap."""
