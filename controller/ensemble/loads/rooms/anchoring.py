"""Chooses each home's anchor: the lowest temperature at which it is unlikely to leave its band.

How far a room sinks below its anchor is learned, whatever the cause: a deadband, a slow emitter, a
draught, a coast that went too far, or what a coarse sensor hides. The anchor keeps some standard
deviations of that from the band's edge. It is never above what the home's own setpoint holds, so
caution alone cannot raise a bill.
"""

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.rooms.ladder import EDGE_K
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.loads.rooms.response import CURVE
from controller.ensemble.loads.rooms.thermostats import Thermostats
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.state import Stateful, by_mode

DEVIATIONS = 2.5  # were its spread normal, a room would be under its band in 0.6 % of the slots
FIRST_SPREAD_K = 0.24
FIRST_H = 24.0  # that this guess counts for
MEMORY_H = 72.0
ADRIFT_H = 3.0  # for which a room strays before a curve, which has no thermostat, can catch it
DEEPEST_K = 1.0  # a room that sinks further has an open window, or a fault
MAY_LACK_K = 0.3  # of its margin, before the guard steps in early; the plan does not foresee that
NOT_WORTH_K = 0.05  # an anchor this near to the home's own setpoint is left there


class Anchoring(Stateful):
    key = "rooms.anchoring"
    _variance_k2: Floats = by_mode("variance_k2", FIRST_SPREAD_K**2)
    _hours: Floats = by_mode("hours", FIRST_H, dtype=np.float32)

    def __init__(self, slot_h: float) -> None:
        self._slot_h = slot_h

    def learn(self, slot: Slot, learner: Learner, hidden_k: Floats, judged: Bools) -> None:
        """`hidden_k` is what a coarse sensor may hide."""
        roster, observer, thermostats = slot.roster, learner.observer, learner.thermostats
        setback_k = roster.comfort_min_c - roster.lower_c(slot.time_s)
        anchor_c = self.anchors(roster, thermostats).anchor_c - setback_k
        sunk_k = np.nan_to_num(anchor_c - observer.indoor_c).clip(0, DEEPEST_K)
        # A whole deadband can hide in one step of the sensor, and so can an error in the offset.
        unproven_k = (hidden_k > 0) * (thermostats.kind != CURVE) * thermostats.offset_k.clip(0)
        unseen_k = (hidden_k * thermostats.may_cycle + unproven_k) / DEVIATIONS
        # Only the lower half of the spread is seen, since the upper is mostly our own doing.
        latest_k2 = 2 * sunk_k**2 + observer.variance_k2 + observer.jitter_k**2 + unseen_k**2
        latest_k2 += (thermostats.kind == CURVE) * learner.response.physics.drift_k**2 * ADRIFT_H
        self._hours = np.minimum(self._hours + judged * np.float32(self._slot_h), MEMORY_H)
        self._variance_k2 += judged * self._slot_h / self._hours * (latest_k2 - self._variance_k2)

    def anchors(self, roster: Roster, thermostats: Thermostats) -> Anchors:
        own_c = thermostats.aim_c(roster.resting_c, roster.own_c)
        lowest_c = self._lowest_c(roster)
        anchor_c = np.where(lowest_c < own_c - NOT_WORTH_K, lowest_c, own_c)
        # What a curve would hold is only a guess, and no thermostat catches the room below it.
        edge_c = roster.comfort_min_c + EDGE_K
        anchor_c = np.where(thermostats.kind == CURVE, np.maximum(anchor_c, edge_c), anchor_c)
        return Anchors(
            anchor_c, roster.resting_c, own_c - anchor_c, thermostats.reach, thermostats.swing_k
        )

    def unkept_k(self, roster: Roster, anchors: Anchors) -> Floats:
        """The part of the margin that the anchor lacks. The guard ends a coast so much sooner."""
        return np.asarray((self._lowest_c(roster) - anchors.anchor_c - MAY_LACK_K).clip(0))

    def _lowest_c(self, roster: Roster) -> Floats:
        return roster.comfort_min_c + DEVIATIONS * np.sqrt(self._variance_k2)
