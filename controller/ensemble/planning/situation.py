"""An ensemble's loads and limits at the moment when their setpoints are drawn."""

from collections.abc import Callable
from dataclasses import dataclass

from controller.base import Floats
from controller.ensemble.planning.corridor import Corridor
from controller.ensemble.planning.home_plans import HomePlans
from controller.ensemble.planning.load import Bid, Load
from controller.ensemble.planning.policy import Claim, Conditions
from controller.ensemble.planning.reserve import Errors
from controller.ensemble.planning.shadow import ShadowPrices


@dataclass(frozen=True, eq=False)
class Situation:
    loads: tuple[Load, ...]
    conditions: tuple[Conditions, ...]  # of each load
    corridor: Corridor  # its own
    errors: Errors
    promised_kw: dict[float, tuple[float, float]]  # the range that it forecast, by slot start
    premium: float  # what keeping to that is worth
    shadow: ShadowPrices
    solve_again: Callable[[], None]  # once those have changed
    slots: int  # that a forecast covers

    @property
    def start_s(self) -> Floats:
        return self.conditions[-1].start_s

    @property
    def steps_left(self) -> range:
        return range(self.conditions[-1].step, self.start_s.size)

    def claims(self, steps: range) -> list[Claim]:
        pairs = zip(self.loads, self.conditions, strict=True)
        return [load.claim(now, steps) for load, now in pairs]

    def bids(self) -> tuple[Bid, ...]:
        return tuple(load.bid(now) for load, now in zip(self.loads, self.conditions, strict=True))

    def by_home(self) -> HomePlans | None:
        plans = [load.by_home(now) for load, now in zip(self.loads, self.conditions, strict=True)]
        time_s = self.start_s[self.steps_left.start :][: self.slots]
        return HomePlans(tuple(filter(None, plans)), time_s) if plans[-1] else None
