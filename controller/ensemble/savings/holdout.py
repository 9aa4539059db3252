"""Measures the saving in the field, against randomly chosen homes that stay on normal.

Each turn has a fresh draw. A drawn home goes to normal two days before its turn, so that the heat
which it brings along has gone by the time that it counts. Its cost is compared with the fleet's in
the same slots, per kW of a size that was fixed before the draw. That ratio estimates what the whole
fleet would have paid without control; what it did pay is known.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from controller.base import DAY_S, HOUR_S, Bools, Floats, grown
from controller.ensemble.homes.draws import uniform_draws
from controller.ensemble.homes.slot import Slot
from controller.ensemble.state import Stateful, by_home, kept
from controller.settings import EnsembleSettings
from controller.settings.ensembles import SETTLING_DAYS

STREAM = 1  # apart from the draws of the modes


@dataclass(frozen=True)
class Saving:
    """Since the measurement began, in the prices' currency. The interval holds 95 %."""

    days: float
    cost: float
    saving: float
    saving_low: float
    saving_high: float
    saving_percent: float | None  # of what the homes would have paid
    below_kh_day: float  # by the sensors, for the mean home outside and inside the holdout
    holdout_below_kh_day: float


class Holdout(Stateful):
    key = "holdout"
    _turn_s: Floats = kept("turn_s", np.full(2, np.nan))  # the start of this turn and of the next
    _drawn: Bools = by_home("drawn", False, 2)  # for this turn and for the next
    _size_kw: Floats = by_home("size_kw", np.nan, 2)
    _sums: Floats = by_home("sums", 0.0, 3)  # of this turn: cost, cost above the fleet's, size
    _closed: Floats = kept("closed", np.zeros(5))  # of the earlier turns, as `_turn` gives them
    _cold: Floats = kept("cold", np.zeros((2, 2)))  # (outside, inside) by (K·h, hours)
    _counted_s: float = kept("counted_s", -np.inf)  # the last slot that it measured

    def __init__(self, settings: EnsembleSettings, slot_s: int, seed: int) -> None:
        self._settings, self._slot_s, self._seed = settings, slot_s, seed

    def rows(self, homes: int) -> int:
        """A home gets its row in `rotate`, when it is drawn."""
        return 0

    def forget_homes(self, rows: Sequence[int]) -> None:
        """What has been measured is the fleet's, and stays."""

    def observe(self, slot: Slot, cost: Floats, believed: Bools) -> None:
        """Count the slot that has ended, with what each home's heating has cost in it."""
        rows = np.flatnonzero((slot.measured & believed)[: len(self._drawn)])
        if not (slot.time_s > self._turn_s[0] and rows.size):
            return
        self._counted_s = slot.time_s
        slot_h, size_kw = self._slot_s / HOUR_S, self._size_kw[rows, 0]
        cost = cost[rows]
        above = cost - size_kw * cost.sum() / size_kw.sum()
        self._sums[rows] += np.column_stack([cost, above, size_kw])
        below_k = slot.short_k[rows]
        inside = self._drawn[rows, 0]
        self._cold[:, 0] += np.bincount(inside, below_k, 2) * slot_h
        self._cold[:, 1] += np.bincount(inside, minlength=2) * slot_h

    def held(self, homes: int) -> Bools:
        """The homes that stay on normal in the slot that begins."""
        return np.asarray(grown(self._drawn, homes, False).any(axis=1))

    def rotate(self, slot: Slot, scale_kw: Floats) -> None:
        """Begin a turn if one is due, and draw its homes."""
        now_s, count = slot.time_s, len(slot.roster)
        if not self._settings.holdout_share:
            if len(self._drawn):
                self._close_turn()
                self._turn_s, self._drawn = np.full(2, np.nan), self._drawn[:0]
                self._size_kw, self._sums = self._size_kw[:0], self._sums[:0]
            return
        settling_s, turn_s = SETTLING_DAYS * DAY_S, self._settings.holdout_days * DAY_S
        # At the start there is no turn. One that ends later than any could is from another clock.
        if not self._turn_s[1] - now_s <= settling_s + turn_s:
            self._close_turn()
            self._turn_s = np.array([np.inf, now_s + settling_s])
            self._drawn, self._size_kw = self._drawn[:0], self._size_kw[:0]
        if now_s >= self._turn_s[1]:
            self._close_turn()
            self._turn_s = np.array([now_s, now_s + turn_s])
            self._drawn[:, 0], self._size_kw[:, 0] = self._drawn[:, 1], self._size_kw[:, 1]
            self._drawn[:, 1], self._size_kw[:, 1] = False, np.nan
        self._drawn = grown(self._drawn, count, False)
        self._size_kw, self._sums = grown(self._size_kw, count, np.nan), grown(self._sums, count, 0)
        due = np.isfinite(self._turn_s) & (now_s >= self._turn_s - settling_s)
        for turn in np.flatnonzero(due):
            new = np.isnan(self._size_kw[:, turn])
            if new.any():
                chance = uniform_draws(slot.roster.keys, self._seed, self._turn_s[turn], STREAM)
                # Settling keeps homes on normal too, and counts towards the share.
                share = self._settings.holdout_share * turn_s / (turn_s + settling_s)
                self._drawn[new, turn] = chance[new] < share
                self._size_kw[new, turn] = scale_kw[new]

    def saving(self) -> Saving | None:
        """None until two held homes have been measured."""
        cost, saving, variance, unsure, days = (self._closed + self._turn()).tolist()
        if not unsure:
            return None
        # Welch and Satterthwaite's degrees of freedom for a sum of independent turns.
        half = float(stdtrit(variance**2 / unsure, 0.975)) * variance**0.5
        percent = 100 * saving / (cost + saving) if cost + saving > 0 else None
        below_kh, hours = self._cold.T
        daily_kh = (24 * below_kh / hours.clip(1e-9)).tolist()
        return Saving(days, cost, saving, saving - half, saving + half, percent, *daily_kh)

    def shows_a_loss(self, time_s: float) -> bool:
        """The verdict lasts for one turn beyond the last slot that was measured."""
        measured, age_s = self.saving(), abs(time_s - self._counted_s)
        lost = measured is not None and measured.saving_high < 0
        return lost and age_s < self._settings.holdout_days * DAY_S

    def _close_turn(self) -> None:
        self._closed = self._closed + self._turn()
        self._sums = np.zeros_like(self._sums)

    def _turn(self) -> Floats:
        """This turn's cost, saving, variance, variance² over its degrees of freedom, and days."""
        cost, above, size = self._sums.T
        measured = size > 0
        held = measured & grown(self._drawn, size.size, False)[:, 0]
        count = int(held.sum())
        if count < 2:
            return np.zeros(5)
        ratio, times = above[held].sum() / size[held].sum(), size.sum() / size[held].sum()
        squares = ((above - ratio * size)[held] ** 2).sum() * count / (count - 1)
        variance = times**2 * squares * (1 - count / measured.sum())
        days = (size[measured] / self._size_kw[measured, 0]).max() * self._slot_s / DAY_S
        return np.array([cost.sum(), ratio * size.sum(), variance, variance**2 / (count - 1), days])
