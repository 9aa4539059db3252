"""All loads at the moment when their setpoints are drawn, and how they share the caps."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from controller.base import Floats
from controller.ensemble.planning.home_plans import HomePlans
from controller.ensemble.planning.load import Bid, Load, MainLoad, Taken
from controller.ensemble.planning.policy import Conditions, Trajectory
from controller.ensemble.planning.sharing import Claim


@dataclass(frozen=True)
class Situation:
    """The first three go by the load."""

    loads: tuple[Load, ...]
    conditions: tuple[Conditions, ...]
    holding_kw: tuple[Floats, ...]
    own_cap_kw: float  # in this slot, less the reserve, and whatever a group may add
    slots: int  # that a forecast covers

    def price_the_caps(self) -> None:
        """A second call does nothing."""
        for place, (load, now) in enumerate(zip(self.loads, self.conditions, strict=True)):
            load.price_the_caps(now, partial(self._others_kw, place))

    def bids(self) -> tuple[Bid | None, ...]:
        wishes = [load.wish(now) for load, now in zip(self.loads, self.conditions, strict=True)]
        bids, taken = [], Taken(np.zeros(len(self.conditions[-1].slot.roster)))
        for place, (load, wish) in enumerate(zip(self.loads, wishes, strict=True)):
            bid = load.bid(wish, sum(later.power_kw for later in wishes[place + 1 :]), taken)
            bids.append(bid)
            taken = taken + bid.taken if bid else taken
        return tuple(bids)

    def claim(self) -> Claim:
        main = self.loads[-1]
        assert isinstance(main, MainLoad)
        return main.claim(self.conditions[-1])

    @property
    def steps_left(self) -> range:
        return range(self.conditions[-1].step, self.conditions[-1].start_s.size)

    def trajectory(self, steps: range) -> Trajectory:
        """Of all loads together."""
        return self._trajectory(len(self.loads), steps, offers=True)

    def by_home(self) -> HomePlans | None:
        plans = [load.by_home(now) for load, now in zip(self.loads, self.conditions, strict=True)]
        now = self.conditions[-1]
        time_s = now.start_s[now.step :][: self.slots]
        return HomePlans(tuple(filter(None, plans)), time_s) if plans[-1] else None

    def _others_kw(self, place: int) -> Floats:
        return self._around(place, self._trajectory(place, self.steps_left, offers=False))

    def _trajectory(self, loads: int, steps: range, offers: bool) -> Trajectory:
        """Of the first few loads."""
        whole = Trajectory(*np.zeros((3, len(steps))))
        for place, (load, now) in enumerate(zip(self.loads[:loads], self.conditions, strict=False)):
            now = replace(now, other_kw=self._around(place, whole))
            whole = load.trajectory(now, steps, offers).plus(whole)
        return whole

    def _around(self, place: int, earlier: Trajectory) -> Floats:
        """By the plan's step: what the earlier loads plan, and what the later ones would hold."""
        planned_kw, first = np.zeros(self.steps_left.stop), self.steps_left.start
        planned_kw[first : first + earlier.planned_kw.size] = earlier.planned_kw
        return sum(self.holding_kw[place + 1 :], planned_kw)
