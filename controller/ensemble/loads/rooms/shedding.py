"""Holds a limit without a model: the homes with the most warmth in hand go to the band's edge.

Their thermostats then guard them, so a wrong choice here cannot make a home cold.
"""

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.homes.modes import SAME_K
from controller.ensemble.homes.slot import Slot

ABOVE_THE_EDGE_K = 0.1  # of the band, to which a home is shed
LEAST_IN_HAND_K = 0.2  # a room with less warmth to spare is not shed
STAYS_SHED_K = 0.2  # counted as in hand, so that homes do not swap places in every slot
USED_SHARE = 0.9  # of the cap, since nothing tells what the other homes will draw next


def edge_c(slot: Slot) -> Floats:
    """The lowest setpoint that each home's device takes within its band, and at most its normal."""
    roster = slot.roster
    lowest_c = roster.comfort_min_c + ABOVE_THE_EDGE_K
    return np.minimum(
        roster.devices.snapped(lowest_c, lowest_c, np.inf, up=1), slot.resting_c
    ).round(2)


def to_shed(slot: Slot, may: Bools, standing_c: Floats, hidden_k: Floats, cap_kw: float) -> Bools:
    """`hidden_k` is what each home's sensor may hide."""
    roster = slot.roster
    shed = standing_c < slot.resting_c - SAME_K
    in_hand_k = slot.indoor_c - hidden_k - roster.comfort_min_c
    duty = np.nan_to_num(slot.power_kw) / roster.rated_kw
    # A home that is shed would draw what the others do, if it were let go.
    running = slot.measured & ~shed
    usual = duty[running].mean() if running.any() else 1.0
    unshed_kw = np.where(shed, duty.clip(usual), duty) * roster.rated_kw * slot.known
    may = may & slot.measured & (in_hand_k >= LEAST_IN_HAND_K) & (edge_c(slot) < slot.resting_c)
    order = np.argsort(-np.where(may, in_hand_k + STAYS_SHED_K * shed, -np.inf), kind="stable")
    freed_kw = (may * (unshed_kw - np.nan_to_num(slot.hot_water_kw)).clip(0))[order]
    chosen = np.zeros_like(may)
    chosen[order] = freed_kw.cumsum() - freed_kw < unshed_kw.sum() - USED_SHARE * cap_kw
    return np.asarray(chosen & may)
