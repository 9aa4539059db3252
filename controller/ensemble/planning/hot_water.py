"""An ensemble's hot water: the tanks that are planned, and the usual power of the others.

Under a cap the tanks go first, into the room that holding the homes leaves. A charge is short and
can move by hours, so that is the cheap way round. The rooms then plan around the tanks.
"""

from dataclasses import replace

import numpy as np

from controller.base import HOUR_S, Bools, Floats, grown
from controller.ensemble.dispatch.draw import Preferences
from controller.ensemble.homes.intake import Slot
from controller.ensemble.learning.learner import Learner
from controller.ensemble.learning.other_loads import OtherLoads
from controller.ensemble.planning.home_plans import LoadPlan
from controller.ensemble.planning.meter_costs import Billing
from controller.ensemble.planning.policy import Conditions, Standing, Trajectory
from controller.ensemble.planning.tank_policy import TankPolicy
from controller.ensemble.state import Stateful
from controller.markov.rationing import Target, softmax
from controller.settings import EnsembleSettings, HotWaterSettings

# Starts are spread out, so that no more than this share of the tanks is charged at once.
AT_ONCE_SHARE, AT_ONCE_TANKS = 0.4, 4


class HotWaterPlanner(Stateful):
    def __init__(self, settings: EnsembleSettings, slot_s: int, learner: Learner) -> None:
        self._learner, self._configured = learner, settings.hot_water is not None
        self.other_loads = OtherLoads(slot_s, settings.power_factor)
        tanks = settings.hot_water or HotWaterSettings()
        self.policy = TankPolicy(learner.tanks, tanks.normal_c, slot_s / HOUR_S)
        self._range_c = tanks.min_c, tanks.max_c
        self._planned: Bools = np.empty(0, dtype=bool)
        self._now: Conditions | None = None  # of the tanks

    @property
    def has_tanks(self) -> bool:
        return bool(self._planned.any())

    def learn(self, slot: Slot) -> None:
        self.other_loads.observe(slot, self._tanks(slot))
        self.policy.prepare()

    def covers_the_tanks(self, slot: Slot) -> bool:
        return np.array_equal(self._planned, self._tanks(slot))

    def solve(self, slot: Slot, billing: Billing, drivers: Floats) -> None:
        self._planned = self._tanks(slot)
        if self.has_tanks:
            of_the_rooms = self._learner.chain.physics.cop_ratio(drivers)
            cop_ratio = self._learner.tanks.chain.heater.cop_ratio(of_the_rooms)
            self.policy.solve(slot, self._planned, billing, cop_ratio)

    def holding_kw(self, slot: Slot, start_s: Floats) -> Floats:
        """In each step of the plan, had there never been any control."""
        others_kw = self._others_kw(slot, start_s)
        return others_kw + self.policy.holding_kw(slot) if self.has_tanks else others_kw

    def make_room(self, rooms: Conditions, tanks: Standing, rooms_kw: Floats) -> None:
        """Work out what the caps leave for the tanks."""
        if not self.has_tanks:
            self._now = None
            return
        fixed_kw = rooms_kw + rooms.other_kw - self.policy.holding_kw(rooms.slot)
        most_kw = np.minimum(rooms.cap_kw - rooms.reserve_kw, fixed_kw + self._at_once_kw())
        self._now = replace(
            rooms,
            standing_c=tanks.setpoint_c,
            steered=tanks.steered,
            other_kw=fixed_kw,
            targets=[Target(kw) for kw in most_kw.tolist()],
        )

    def price_the_caps(self) -> None:
        if now := self._now:
            self.policy.price_the_caps(now, lambda: now.other_kw)

    def planned_kw(self, rooms: Conditions, start_s: Floats) -> Floats:
        """In each step of the plan."""
        return np.pad(self.trajectory(rooms, start_s, offers=False).planned_kw, (rooms.step, 0))

    def preferences(self, options_c: Floats, rooms: Preferences) -> Preferences:
        """The tanks may take what the rooms' plan leaves of a cap. There must be tanks."""
        now = self._now
        assert now
        rooms_kw = float(np.vdot(softmax(rooms.log_odds), rooms.power_kw))
        others_kw = self._others_kw(now.slot, np.array([now.slot.time_s]))[0]
        left_kw, at_once_kw = rooms.target.cap - rooms_kw - others_kw, self._at_once_kw()
        return replace(
            self.policy.preferences(now, options_c),
            target=Target(min(left_kw, at_once_kw)),
            staggers=at_once_kw < left_kw,
        )

    def usual_kw(self, slot: Slot) -> Floats:
        """Of each home in the slot that begins, if its tank is not planned."""
        return self.other_loads.hot_water_kw(np.array([slot.time_s])) * ~self._planned

    def trajectory(self, rooms: Conditions, start_s: Floats, offers: bool = True) -> Trajectory:
        others_kw = self._others_kw(rooms.slot, start_s)[rooms.step :]
        others = Trajectory(others_kw, others_kw, 0 * others_kw)
        return self.policy.trajectory(self._now, offers).plus(others) if self._now else others

    def by_home(self, commanded_c: Floats) -> LoadPlan | None:
        if self._now is None:
            return None
        low_c, high_c = (np.broadcast_to(each, commanded_c.shape) for each in self._range_c)
        sent = Standing(commanded_c, self._now.steered)
        return self.policy.by_home(self._now, sent, (low_c, high_c))

    def _others_kw(self, slot: Slot, start_s: Floats) -> Floats:
        return np.asarray(
            (slot.known & ~self._planned).sum() * self.other_loads.hot_water_kw(start_s)
        )

    def _at_once_kw(self) -> float:
        scale_kw = self._learner.tanks.scale_kw[self._planned]
        if scale_kw.size <= AT_ONCE_TANKS:
            return np.inf
        return float(scale_kw.mean() * max(AT_ONCE_SHARE * scale_kw.size, AT_ONCE_TANKS))

    def _tanks(self, slot: Slot) -> Bools:
        return grown(self._learner.tanks.present, len(slot.roster), False) & self._configured
