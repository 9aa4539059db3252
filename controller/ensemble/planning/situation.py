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

    def trajectory(self) -> Trajectory:
        """Of all loads together."""
        return self._trajectory(len(self.loads), offers=True)

    def by_home(self) -> HomePlans | None:
        plans = [load.by_home(now) for load, now in zip(self.loads, self.conditions, strict=True)]
        return HomePlans(tuple(filter(None, plans)), self.slots) if plans[-1] else None

    def _others_kw(self, place: int) -> Floats:
        return self._around(place, self._trajectory(place, offers=False))

    def _trajectory(self, loads: int, offers: bool) -> Trajectory:
        """Of the first few loads."""
        nothing_kw = np.zeros(self.holding_kw[-1].size - self.conditions[-1].step)
        whole = Trajectory(nothing_kw, nothing_kw, nothing_kw)
        for place, (load, now) in enumerate(zip(self.loads[:loads], self.conditions, strict=False)):
            now = replace(now, other_kw=self._around(place, whole))
            whole = load.trajectory(now, offers).plus(whole)
        return whole

    def _around(self, place: int, earlier: Trajectory) -> Floats:
        planned_kw = np.concatenate([np.zeros(self.conditions[-1].step), earlier.planned_kw])
        return sum(self.holding_kw[place + 1 :], planned_kw)
