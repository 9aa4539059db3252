"""The one interface through which the loop knows a kind of load, such as rooms or tanks.

Under a limit all loads meet one price. Their order says only which has the first call on a
compressor that they share. The last one is the main load.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from controller.base import Bools, Floats, Ints
from controller.ensemble.dispatch.commands import Commands
from controller.ensemble.dispatch.draw import Terms
from controller.ensemble.dispatch.hand_back import Doubts
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.health import Health
from controller.ensemble.learning.surroundings import Surroundings
from controller.ensemble.planning.home_plans import HomePlan
from controller.ensemble.planning.meter_costs import Billing
from controller.ensemble.planning.policy import Claim, Conditions
from controller.ensemble.planning.shadow import Shadow
from controller.ensemble.savings.estimate import Twin
from controller.ensemble.state import Stateful
from controller.ensemble.watchdog.ailments import Findings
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
class Taken:
    """What some loads take of each home in the slot that begins."""

    power_kw: Floats
    share: Floats | float = 0.0  # of the slot, in which they keep the compressor from the rest

    def __add__(self, other: "Taken") -> "Taken":
        return Taken(self.power_kw + other.power_kw, self.share + other.share)


@dataclass(frozen=True)
class Bid:
    """A load in the slot that begins. Both are given what the loads before it take."""

    # What these and it would take together.
    taken: Callable[[Terms, Taken], Taken]
    # Draws its commands, which are None if no home has this load. Without it, it is handed back.
    commit: Callable[[Terms, Taken], tuple[Commands | None, Taken]] | None = None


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
    def solve(self, billing: Billing, drivers: Floats, shadow: Shadow) -> None:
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

    @abstractmethod
    def claim(self, now: Conditions, steps: range) -> Claim: ...

    def reopen(self) -> None:
        """The next bid is a second one in this slot, and may only lower setpoints."""

    @abstractmethod
    def bid(self, now: Conditions) -> Bid: ...

    @abstractmethod
    def hand_back(self, doubts: Doubts, cap_kw: float) -> Commands | None:
        """This needs no plan, and nothing that was learned."""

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
    """It answers for the whole home, and its commands carry those of the others."""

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
