"""Does a home on the contract apply its commands?"""

from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Floats, grown
from controller.ensemble.watchdog.timer import Timer


@dataclass(frozen=True)
class Asked:
    """What one load of each home was told in the slot that has ended."""

    sent_c: Floats  # NaN where no command of ours was in force
    manual: Bools  # somebody else has set it


class Following:
    def __init__(self, slot_h: float, rounding_k: float) -> None:
        self._rounding_k = rounding_k
        self.timer = Timer(slot_h)
        self._reported_c: Floats = np.empty(0)

    def update(self, reported_c: Floats, normal_c: Floats, asked: Asked, judged: Bools) -> None:
        """A unit that goes only a part of the way, or moves at all, has heard us."""
        sent_c, was_c = asked.sent_c, grown(self._reported_c, reported_c.size, np.nan)
        there = np.abs(reported_c - sent_c) <= self._rounding_k
        left_normal = np.abs(reported_c - normal_c) > self._rounding_k / 2
        on_the_way = (reported_c - normal_c) * (sent_c - reported_c) > 0
        passes = (np.abs(reported_c - was_c) > 0.01) | (left_normal & (there | on_the_way))
        fails = (np.abs(reported_c - sent_c) > self._rounding_k) & judged & ~asked.manual
        self.timer.count(fails & ~passes, passes)
        self._reported_c = reported_c
