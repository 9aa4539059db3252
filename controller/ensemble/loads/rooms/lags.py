"""How far each room would lag behind a rise of its thermostat's programme, if it were not steered.

A programme only starts to heat at its step, and a heavy house takes hours to follow. To be inside
the band at the step would make such a home warmer than it ever was, and dearer.
"""

import numpy as np

from controller.base import DAY_S, Floats, Ints, grown
from controller.ensemble.homes.programmes import LAGGING_H
from controller.ensemble.state import Stateful, by_home

MEMORY_S = 2 * 3600.0  # of each hour after a rise, which is two days
MOST_K = 1.5  # whatever the model says
MARGIN_K = 0.2  # the least that the plan keeps over a lower bound


class Lags(Stateful):
    key = "rooms.lags"
    _short_k: Floats = by_home("short_k", np.nan, LAGGING_H, dtype=np.float32)
    # By which the band is lowered in each hour. It changes once a day, since a plan rests on it.
    allowed_k: Floats = by_home("allowed_k", 0.0, LAGGING_H, dtype=np.float32)

    def __init__(self, slot_s: int) -> None:
        self._slot_s = slot_s

    def rows(self, homes: int) -> int:
        return homes if len(self._short_k) else 0

    def learn(self, time_s: float, hour: Ints, short_k: Floats) -> None:
        """Each twin is `short_k` under its band, or NaN, in this `hour` after a rise, or −1."""
        self._short_k = grown(self._short_k, hour.size, np.nan)
        rows = np.flatnonzero((hour >= 0) & ~np.isnan(short_k))
        was_k, now_k = self._short_k[rows, hour[rows]], short_k[rows]
        next_k = was_k + (now_k - was_k) * min(self._slot_s / MEMORY_S, 1)
        self._short_k[rows, hour[rows]] = np.where(np.isnan(was_k), now_k, next_k)
        if time_s % DAY_S < self._slot_s:
            known_k = np.nan_to_num(self._short_k).clip(0)
            self.allowed_k = (known_k + known_k.clip(max=MARGIN_K)).clip(max=MOST_K).round(1)
