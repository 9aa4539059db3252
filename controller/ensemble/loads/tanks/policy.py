"""The tanks' policy: homes with like habits and meters share a plan.

A tank is turned over within a day, so far ahead all habits share the plan of the mean tank.
"""

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.tanks import physics as tank
from controller.ensemble.loads.tanks.learner import TankLearner
from controller.ensemble.outside.week import hours_of_day
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.planning.horizon import Horizon, LoadCosts, Problem, binned
from controller.ensemble.planning.load_policy import LoadPolicy
from controller.ensemble.planning.meter_costs import Billing, MeterCosts
from controller.ensemble.planning.shadow import Shadow
from controller.ensemble.state import kept
from controller.markov.grid import Spread

COOL_COST_PER_KH = 0.008  # in the planner's unit of cost
COOL_BELOW_C = 41.0  # of the water at the outlet
TYPICAL_POWER = 0.8  # over a whole charge
HABIT_STEP = 0.002  # the width of a bin, as a share of the volume in a slot
USE_BOUNDS = (0.2, 0.32, 0.5)  # between the groups, as shares of the volume a day
OTHER_HOURS_SHARE = 0.25  # of a home's draws; beyond it, its habit is not the ensemble's
RARE_SHARE = 0.1  # of the tanks: the smallest groups are forecast on the plan of the largest
FEW_TANKS = 30  # are forecast on the plan of their mean, since chance outweighs their habits
NEARBY_HOURS = (0.25, 0.5, 0.25)


class TankPolicy(LoadPolicy):
    key = "tanks.plan"
    _habits: Floats = kept("habits", np.empty((0, 24), np.float32))  # each group's mean
    # Each class of meter with several groups gets one more, without homes, for its mean tank.
    _leader: Ints = kept("leader", np.empty(0, dtype=np.intp))

    def __init__(self, tanks: TankLearner, normal_c: float, slot_h: float) -> None:
        super().__init__()
        self._tanks, self._normal_c, self._slot_h = tanks, normal_c, slot_h
        chain = tanks.chain
        self._load = LoadCosts(
            temperature_k=chain.outlet_c - COOL_BELOW_C,
            sensed_k=chain.guard_k,
            cold_cost=COOL_COST_PER_KH,
            warm_cost=0.0,
            rewarming_k_h=chain.rise_k_h,
        )

    @property
    def planned(self) -> Bools:
        """The homes whose tanks the plan covers."""
        return self._group >= 0

    def prepare(self) -> None:
        self._places = None

    def survey(self, slot: Slot, billing: Billing) -> None:
        tanks, rows = self._tanks, np.flatnonzero(self._tanks.present)
        self._group = group = np.full(len(slot.roster), -1)
        if not rows.size:
            return
        meter = billing.classes(slot)
        kinds = np.column_stack([meter[rows], *_habits(tanks.habit[rows])])
        group[rows] = np.unique(kinds @ [12, 3, 1], return_inverse=True)[1]
        members = [np.flatnonzero(group == each) for each in range(group.max() + 1)]
        leader = np.arange(len(members))
        for each in np.unique(meter[rows]):
            alike = rows[meter[rows] == each]
            if np.ptp(group[alike]):
                leader[group[alike]] = len(members)
                leader = np.append(leader, len(members))
                members.append(alike)
        self._leader = leader
        self._habits = np.array([tanks.habit[each].mean(axis=0).clip(0) for each in members])
        meters = [billing.of_group(slot, each, tanks.scale_kw) for each in members]
        self._survey(group, meters)

    def solve(self, billing: Billing, cop_ratio: Floats, shadow: Shadow) -> None:
        zeros = np.zeros(self._group.size)
        self._anchors = Anchors(
            zeros + self._normal_c, zeros + self._normal_c, zeros, zeros + 1, zeros
        )
        problems = [
            self._problem(rows, meter, by_hour, billing, cop_ratio)
            for (rows, meter), by_hour in zip(self._surveyed(), self._habits, strict=True)
        ]
        leaders = {group: to for group, to in enumerate(self._leader.tolist()) if to != group}
        stand_ins = _stand_ins(self._group[self.planned], self._leader)
        self._solve(Horizon(problems, billing.typical_per_mwh, leaders), billing, shadow, stand_ins)

    def _problem(
        self, rows: Ints, meter: MeterCosts, by_hour: Floats, billing: Billing, cop_ratio: Floats
    ) -> Problem:
        chain, slot_h = self._tanks.chain, self._slot_h
        by_hour = np.convolve(np.pad(by_hour, 1, "wrap"), NEARBY_HOURS, "valid")
        habit = by_hour[hours_of_day(billing.start_s)] * slot_h
        price = billing.rates.billed / billing.typical_per_mwh
        hours_k = TYPICAL_POWER / chain.rise_k_h
        lost_k = self._normal_c - tank.cooled_c(np.array(self._normal_c), slot_h)
        needed_k = habit * (tank.DRAWS_AT_C - tank.MAINS_C) + lost_k
        heat_price = max(float(np.quantile(price / cop_ratio, 0.25)), 0)
        # Where the guard ends a coast, the tank's setpoint changes twice.
        guarded = np.outer(chain.ladder_c < self._normal_c, self._load.sensed_k < 0)
        return Problem(
            load=self._load,
            rows=rows,
            aims_k=chain.ladder_c - self._normal_c,
            steps=[chain.step(round(each, 6)) for each in binned(habit, HABIT_STEP)],
            slot_h=slot_h,
            duty_factor=1 / cop_ratio,
            price=price,
            low_k=np.zeros(price.size),
            high_k=float(chain.states.axes[1][-1]),
            rung_cost=2 * chain.heater.change_cost / slot_h * guarded,
            terminal=(heat_price * hours_k * (self._normal_c - chain.mean_c)).astype(np.float32),
            holding_duty=needed_k * hours_k / slot_h / cop_ratio,
            change_cost=chain.heater.change_cost,
            margin_k=np.zeros(price.size),
            meter=meter,
        )

    def _scale_kw(self, slot: Slot) -> Floats:
        return self._tanks.scale_kw * (self.planned & slot.known)

    def _reading_k(self) -> Floats:
        return self._tanks.chain.sensor_c - self._normal_c

    def _place(self, rows: list[Ints]) -> list[Spread]:
        tanks = self._tanks
        hot_c = np.nan_to_num(tanks.hot_c, nan=self._normal_c)
        state = np.stack([tanks.charging, hot_c, np.nan_to_num(tanks.drawn)])
        return [tanks.chain.states.spread(*state[:, each]) for each in rows]


def _stand_ins(group: Ints, leader: Ints) -> list[int]:
    if group.size < FEW_TANKS:
        return list(leader.tolist())
    sizes = np.bincount(group, minlength=leader.size)
    order, stand_ins = np.argsort(sizes, kind="stable"), np.arange(sizes.size)
    stand_ins[order[sizes[order].cumsum() <= RARE_SHARE * group.size]] = order[-1]
    return list(stand_ins.tolist())


def _habits(habit: Floats) -> tuple[Ints, Ints]:
    """How much each home draws; and whether it does so earlier or later in the day than most."""
    habit = habit.clip(0)
    daily = habit.sum(axis=1).clip(1e-6)
    when = habit @ np.exp(2j * np.pi * np.arange(24) / 24) / daily
    later = (when * np.exp(-1j * np.angle(when.mean()))).imag
    return np.digitize(daily, USE_BOUNDS), np.digitize(
        later, [-OTHER_HOURS_SHARE, OTHER_HOURS_SHARE]
    )
