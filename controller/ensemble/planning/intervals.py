"""The 90 % interval of the forecast power, kept honest by the outcomes.

Its half-width is a scale times a factor for each lead. The factor grows after each miss and shrinks
after each hit, in the proportion that comes to rest at 90 % of hits (adaptive conformal inference).
"""

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.state import Stateful, kept

MISS_SHARE = 0.1  # of the slots, whose power may lie outside the interval
GAIN = 0.05  # of the factor's logarithm, for each slot
FIRST_FACTOR = 0.15  # the interval's width, as a share of the scale
LEAST_FACTOR = 0.002
MOST_FACTOR = 2.0
# Much of the error is in when a step comes, so the scale grows with the plan's swing nearby.
NEARBY_SLOTS = 3
SWING_WEIGHT = 3.0


class Intervals(Stateful):
    key = "intervals"
    _factor: Floats = kept("factor")

    def __init__(self, slots: int, slot_s: int) -> None:
        self._slot_s = slot_s
        self._factor = np.full(slots, FIRST_FACTOR)
        # By the slot forecast, in a ring, and by lead: the slot's end, and the interval's two ends.
        self._issued = np.full((slots, slots, 3), np.nan)

    def half_kw(self, power_kw: Floats, rated_kw: float) -> Floats:
        padded = np.pad(power_kw, NEARBY_SLOTS, mode="edge")
        nearby = np.lib.stride_tricks.sliding_window_view(padded, 2 * NEARBY_SLOTS + 1)
        return np.asarray(self._factor * (rated_kw + SWING_WEIGHT * np.ptp(nearby, axis=1)) / 2)

    def around(self, time_s: float, power_kw: Floats, rated_kw: float) -> tuple[Floats, Floats]:
        """The lower and upper ends for the slots from `time_s` on."""
        half_kw = self.half_kw(power_kw, rated_kw)
        low_kw, high_kw = (power_kw - half_kw).clip(0), power_kw + half_kw
        lead = np.arange(power_kw.size)
        end_s = time_s + self._slot_s * (lead + 1)
        self._issued[self._place(end_s), lead] = np.column_stack([end_s, low_kw, high_kw])
        return low_kw, high_kw

    def learn(self, end_s: float, power_kw: float) -> None:
        issued_for_s, low_kw, high_kw = self._issued[self._place(np.array(end_s))].T
        missed = (power_kw < low_kw) | (power_kw > high_kw)
        change = np.exp(GAIN * (missed - MISS_SHARE) * (issued_for_s == end_s))
        self._factor = (self._factor * change).clip(LEAST_FACTOR, MOST_FACTOR)

    def _place(self, end_s: Floats) -> Ints:
        return np.asarray(end_s // self._slot_s % self._factor.size).astype(np.intp)
