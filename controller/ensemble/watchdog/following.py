"""Does a home on the contract apply its commands?"""

from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.state import Stateful, by_home
from controller.ensemble.watchdog.timer import Timer


@dataclass(frozen=True)
class Asked:
    """What one load of each home was told in the slot that has ended."""

    sent_c: Floats  # NaN where no command of ours was in force
    manual: Bools  # somebody else has set it


class Following(Stateful):
    _reported_c: Floats = by_home("reported_c", np.nan)

    def __init__(self, key: str, slot_h: float, rounding_k: float) -> None:
        self.key, self._rounding_k = key, rounding_k
        self.timer = Timer(key, slot_h)

    def update(self, reported_c: Floats, normal_c: Floats, asked: Asked, judged: Bools) -> None:
        """A unit that goes only a part of the way, or moves at all, has heard us."""
        sent_c, was_c = asked.sent_c, self._reported_c
        there = np.abs(reported_c - sent_c) <= self._rounding_k
        left_normal = np.abs(reported_c - normal_c) > self._rounding_k / 2
        on_the_way = (reported_c - normal_c) * (sent_c - reported_c) > 0
        passes = (np.abs(reported_c - was_c) > 0.01) | (left_normal & (there | on_the_way))
        fails = (np.abs(reported_c - sent_c) > self._rounding_k) & judged & ~asked.manual
        self.timer.count(fails & ~passes, passes)
        self._reported_c = reported_c
