"""The rooms' default policy, on the chain that was counted over their physical prior."""

from dataclasses import replace

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.homes.modes import SAME_K
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.health import Health
from controller.ensemble.loads.rooms.chain import STATES
from controller.ensemble.loads.rooms.fit import at_limits
from controller.ensemble.loads.rooms.grouping import group_homes
from controller.ensemble.loads.rooms.horizon import ROOMS, Layout
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.loads.rooms.response import CYCLING
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.planning.load_policy import LoadPolicy
from controller.ensemble.planning.meter_costs import Billing
from controller.ensemble.planning.shadow import Shadow
from controller.markov.grid import Spread


class PhysicalPolicy(LoadPolicy):
    key = "rooms.plan"

    def __init__(self, learner: Learner, slot_s: int) -> None:
        super().__init__()
        self._learner, self._slot_s = learner, slot_s
        self.layout = Layout()

    def learn(self, slot: Slot) -> None:
        """The learner has done it all."""

    def prepare(self, slot: Slot, anchors: Anchors) -> None:
        self._anchors = anchors
        self._places = None

    def covers_all(self) -> bool:
        return bool((self._group >= 0).all())

    def survey(self, slot: Slot, billing: Billing, change_cost: float) -> None:
        learner, start_s = self._learner, billing.start_s
        kinds = learner.classes.number, learner.thermostats.kind, billing.classes(slot)
        groups = group_homes(slot.roster, *kinds, start_s, self._slot_s)
        self.layout.note(groups, self._anchors, slot, change_cost)
        number = np.empty(len(slot.roster), dtype=np.intp)
        for place, group in enumerate(groups):
            number[group.rows] = place
        meters = [billing.of_group(slot, each.rows, learner.sizes.scale_kw) for each in groups]
        self._survey(number, meters)

    def solve(self, billing: Billing, drivers: Floats, shadow: Shadow) -> None:
        given = self._surveyed(), billing, drivers, self._learner.classes.chains
        self._solve(self.layout.horizon(*given), billing, shadow)

    def worthwhile(self, slot: Slot, step: int, standing_c: Floats) -> Bools:
        moved = np.abs(standing_c - slot.roster.resting_c) > SAME_K
        gains = moved | (self._anchors.normal_k != 0)
        for (problem, policy), place in zip(self._plan.parts, self._placed(), strict=True):
            if gains[problem.rows].all():
                continue
            gain = place.read(problem.held[step] - policy.q[step].min(axis=0))
            gains[problem.rows] |= ~(gain <= 0)
        return np.asarray(gains)

    def candidates_c(self, slot: Slot) -> Floats:
        classes = self._learner.classes
        ladders_k = np.array([each.ladders_k for each in classes.chains])
        anchors, kind = self._anchors, self._learner.thermostats.kind
        # A group plans on its mean deadband, and a wider one would swing out of the band.
        top_k = (slot.roster.comfort_max_c - anchors.anchor_c - anchors.swing_k).clip(0)
        aims_k = ladders_k[classes.number, kind].T
        return anchors.setpoint_c(aims_k.clip(max=np.where(kind == CYCLING, top_k, np.inf)))

    def trusted(self) -> Bools | bool:
        return self._learner.trusted

    def health(self) -> Health:
        """That of the largest class. It counts as trusted while any class is."""
        chain, classes = self._learner.chain, self._learner.classes
        return replace(
            chain.score.health(),
            trusted=chain.score.trusted or any(each.score.trusted for each, _ in classes.in_use),
            transitions=sum(each.score.transitions for each in classes.chains),
            cop_droop=round(chain.physics.cop_droop, 3),
            at_limits=len(at_limits(chain.physics, chain.prior)),
        )

    def _scale_kw(self, slot: Slot) -> Floats:
        """A home that draws nothing must not take room under a cap."""
        absent = self._learner.unused & self._learner.idle(slot)
        return self._learner.sizes.scale_kw * (slot.known & slot.has_room & ~absent)

    def _reading_k(self) -> Floats:
        return ROOMS.sensed_k

    def _place(self, rows: list[Ints]) -> list[Spread]:
        state_c = self._learner.observer.state_c
        state_k = self._anchors.state_k(state_c)
        return [STATES.spread(*state_k[:, each]) for each in rows]
