"""Holds a large ensemble to the power that it forecast for the next hours.

Many slots are nearly as cheap as each other, so each new plan would move whole blocks of load for
next to no gain. A small premium on leaving the published course makes it one to trade on.
"""

import numpy as np

from controller.base import HOUR_S, Floats
from controller.ensemble.outside.limits import Limits
from controller.ensemble.state import Stateful, kept

FIRM_S = 4 * HOUR_S
LEAST_HOMES = 100  # fewer are too lumpy to steer to a total
WITHIN_SHARE = 0.02  # of the rated power


class CommittedForecast(Stateful):
    key = "commitment"
    _promised: Floats = kept("promised", np.empty((0, 2)))  # each slot's start, and its kW
    _limits: int = kept("limits", 0)  # a digest of those under which it was made

    def __init__(self, premium: float) -> None:
        self.premium = premium

    def make(self, start_s: Floats, power_kw: Floats) -> None:
        """A slot keeps the forecast with which it first came near."""
        near, promised = start_s <= start_s[0] + FIRM_S, dict(self._promised.tolist())
        pairs = zip(start_s[near].tolist(), power_kw[near].tolist(), strict=True)
        self._promised = np.array([(time_s, promised.get(time_s, kw)) for time_s, kw in pairs])

    def take_limits(self, limits: Limits) -> None:
        """News of a limit withdraws it."""
        if limits.digest != self._limits:
            self._promised, self._limits = np.empty((0, 2)), limits.digest

    def range_kw(self, steered_kw: Floats) -> dict[float, tuple[float, float]]:
        """By the slot's start. `steered_kw` holds the steered homes' rated powers."""
        if not (self.premium and steered_kw.size >= LEAST_HOMES):
            return {}
        within_kw = WITHIN_SHARE * float(steered_kw.sum())
        return {time_s: (kw - within_kw, kw + within_kw) for time_s, kw in self._promised.tolist()}
