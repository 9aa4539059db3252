"""Chooses each home's anchor.

The anchor is the lowest temperature that a home can be held at and keep its band, given the swing
of its thermostat and the step of its sensor. It is never above what the home's own setpoint holds,
so caution alone cannot raise a bill.
"""

import numpy as np

from controller.base import Floats
from controller.ensemble.homes.buildings import Roster
from controller.ensemble.loads.rooms.ladder import EDGE_K
from controller.ensemble.loads.rooms.response import CURVE
from controller.ensemble.loads.rooms.thermostats import Thermostats
from controller.ensemble.planning.anchors import Anchors

MOST_HIDDEN_K = 0.2  # the observer follows a steady room to within this, however coarse its sensor
NOT_WORTH_K = 0.11  # an anchor this near to the home's own setpoint is left there


def unseen_k(thermostats: Thermostats, hidden_k: Floats) -> Floats:
    """The margin for what a coarse sensor hides.

    A whole deadband can hide in one of its steps, and so can an error in the thermostat's offset.
    """
    unproven_k = (hidden_k > 0) * (thermostats.kind != CURVE) * thermostats.offset_k.clip(0)
    room_k = np.where(thermostats.may_cycle, hidden_k, hidden_k.clip(max=MOST_HIDDEN_K))
    return np.asarray(room_k + unproven_k)


def anchors(roster: Roster, thermostats: Thermostats, margin_k: Floats) -> Anchors:
    """`margin_k` is what each home keeps from the band's edge, beside its thermostat's swing."""
    own_c, edge_c = roster.resting_c + thermostats.offset_k, roster.comfort_min_c + EDGE_K
    lowest_c = edge_c + thermostats.swing_k + margin_k
    anchor_c = np.where(lowest_c < own_c - NOT_WORTH_K, lowest_c, own_c)
    # What a curve would hold is only a guess, and no thermostat catches the room below it.
    anchor_c = np.where(thermostats.kind == CURVE, np.maximum(anchor_c, edge_c), anchor_c)
    return Anchors(
        anchor_c, roster.resting_c, own_c - anchor_c, thermostats.reach, thermostats.swing_k
    )
