"""The rooms' default policy, on the chain that was counted over their physical prior."""

from dataclasses import replace

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.homes.intake import Slot
from controller.ensemble.homes.modes import SAME_K
from controller.ensemble.learning.health import Health
from controller.ensemble.loads.rooms.anchoring import anchors, unseen_k
from controller.ensemble.loads.rooms.chain import STATES
from controller.ensemble.loads.rooms.fit import at_limits
from controller.ensemble.loads.rooms.grouping import group_homes
from controller.ensemble.loads.rooms.horizon import ROOMS, Layout
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.planning.load_policy import LoadPolicy
from controller.ensemble.planning.meter_costs import Billing
from controller.markov.grid import Spread

JITTER_MARGIN = 1.7  # standard deviations, by which a room that cycles quickly swings
# A plan that saves less than this over the horizon, in the planner's unit, may be all error.
# In mild weather the sun may make stored heat useless, so more is asked as the mean duty falls.
MILD_DUTIES = (0.05, 0.16)
LEAST_GAINS = (0.4, 0.06)


class PhysicalPolicy(LoadPolicy):
    key = "rooms.plan"

    def __init__(self, learner: Learner, slot_s: int, max_lead_k: float) -> None:
        super().__init__()
        self._learner, self._slot_s, self._max_lead_k = learner, slot_s, max_lead_k
        self.layout = Layout()

    def learn(self, slot: Slot) -> None:
        """The learner has done it all."""

    def prepare(self, slot: Slot, margin_k: Floats, hidden_k: Floats) -> None:
        thermostats, jitter_k = self._learner.thermostats, self._learner.observer.jitter_k
        margin_k = margin_k + unseen_k(thermostats, hidden_k) + JITTER_MARGIN * jitter_k
        self._anchors = anchors(slot.roster, thermostats, margin_k)
        self._places = None

    def survey(self, slot: Slot, billing: Billing, change_cost: float) -> None:
        learner, start_s = self._learner, billing.start_s
        kinds = learner.thermostats.kind, billing.classes(slot)
        groups = group_homes(slot.roster, *kinds, start_s, self._slot_s)
        self.layout.note(groups, self._anchors, slot.roster.comfort_max_c, change_cost)
        number = np.empty(len(slot.roster), dtype=np.intp)
        for place, group in enumerate(groups):
            number[group.rows] = place
        meters = [billing.of_group(slot, each.rows, learner.sizes.scale_kw) for each in groups]
        self._survey(number, meters, start_s)

    def solve(self, billing: Billing, drivers: Floats) -> None:
        given = self._surveyed(), billing, drivers, self._learner.chain, self._max_lead_k
        self._solve(self.layout.horizon(*given), billing)

    def worthwhile(self, slot: Slot, step: int, standing_c: Floats) -> Bools:
        moved = np.abs(standing_c - slot.roster.resting_c) > SAME_K
        gains = moved | (self._anchors.normal_k != 0)
        for (problem, policy), place in zip(self._plan.parts, self._placed(), strict=True):
            if gains[problem.rows].all():
                continue
            least = np.interp(problem.holding_duty.mean(), MILD_DUTIES, LEAST_GAINS)
            gain = place.read(problem.held[step] - policy.q[step].min(axis=0))
            gains[problem.rows] |= ~(gain <= least)
        return np.asarray(gains)

    def candidates_c(self, slot: Slot) -> Floats:
        aims_k = self._learner.chain.ladders_k[self._learner.thermostats.kind].T
        return self._anchors.setpoint_c(aims_k)

    def health(self) -> Health:
        physics, health = self._learner.chain.physics, self._learner.chain.score.health()
        droop = round(physics.cop_droop, 3)
        return replace(health, cop_droop=droop, at_limits=len(at_limits(physics)))

    def _scale_kw(self, slot: Slot) -> Floats:
        """A home that draws nothing must not take room under a cap."""
        absent = self._learner.unused & self._learner.idle(slot)
        return self._learner.sizes.scale_kw * (slot.known & ~absent)

    def _reading_k(self) -> Floats:
        return ROOMS.sensed_k

    def _place(self, rows: list[Ints]) -> list[Spread]:
        state_c = self._learner.observer.state_c
        state_k = self._anchors.state_k(state_c)
        return [STATES.spread(*state_k[:, each]) for each in rows]
