"""The power that is kept free inside a limit: a quantile of the errors in the next slot's power.

Homes that a limit holds back surprise less than free ones, so their slots are the ones that count.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.base import Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.state import Stateful, kept

CAP, FLOOR = 1, -1  # the sign of a limit's price, and of the error that breaks it
KEPT_SLOTS = 1344
RISK = 0.002  # that a slot breaks its limit
# Few errors lie so far out, so an exponential tail is fitted to this share of the largest.
TAIL_SHARE = 0.2
LEAST_SLOTS = 48  # free slots make up this number, the latest first
FIRST_ERROR = 2.5  # in units of `_scale_kw`, until there are so many


@dataclass(frozen=True)
class Errors:
    slots: Floats  # each one's end, the limit that pressed on it or 0, and expected and actual kW
    home_kw: float  # the mean rated power

    @classmethod
    def together(cls, members: Sequence["Errors"]) -> "Errors":
        """Of their sum, in the slots that all of them have judged."""
        end_s = np.array([each.slots[0] for each in members])
        slots = np.sum([each.slots for each in members], axis=0)
        slots[:2] = end_s[0], np.sign(slots[1])
        slots[:, np.ptp(end_s, axis=0) != 0] = np.nan
        return cls(slots, float(np.mean([each.home_kw for each in members])))

    def reserve_kw(self, side: int, power_kw: Floats | float) -> Floats:
        """Inside a CAP or a FLOOR of this power."""
        return self._quantiles[side] * self._scale_kw(power_kw)

    def _scale_kw(self, power_kw: Floats | float) -> Floats:
        """Errors grow as the root of the number of homes that run."""
        return np.asarray(np.sqrt(self.home_kw * (np.maximum(power_kw, 0) + self.home_kw)))

    @cached_property
    def _quantiles(self) -> dict[int, float]:
        return {side: self._quantile(side) for side in (CAP, FLOOR)}

    def _quantile(self, side: int) -> float:
        end_s, pressed, expected_kw, actual_kw = self.slots[:, ~np.isnan(self.slots[0])]
        if end_s.size < LEAST_SLOTS:
            return FIRST_ERROR
        alike = pressed == side
        chosen = np.lexsort((end_s, alike))[-max(int(alike.sum()), LEAST_SLOTS) :]
        errors = (side * (actual_kw - expected_kw) / self._scale_kw(expected_kw))[chosen]
        edge = np.quantile(errors, 1 - TAIL_SHARE)
        mean_excess = (errors - edge).clip(0).mean() / TAIL_SHARE
        return max(float(edge + mean_excess * np.log(TAIL_SHARE / RISK)), 0.0)


class Reserve(Stateful):
    key = "reserve"
    # A slot's place follows from its time, so that those of several ensembles line up.
    _slots: Floats = kept("slots", np.full((4, KEPT_SLOTS), np.nan))
    _expected: Floats = kept("expected", np.full(3, np.nan))

    def __init__(self, slot_s: int) -> None:
        self._slot_s = slot_s

    def expect(self, start_s: float, power_kw: float, limits_price: float) -> None:
        self._expected = np.array([start_s + self._slot_s, np.sign(limits_price), power_kw])

    def forget(self) -> None:
        self._expected = np.full(3, np.nan)

    def learn(self, end_s: float, power_kw: float) -> None:
        if self._expected[0] == end_s:
            self._slots = self._slots.copy()
            self._slots[:, int(end_s // self._slot_s) % KEPT_SLOTS] = *self._expected, power_kw

    def errors(self, slot: Slot) -> Errors:
        return Errors(self._slots, float(slot.roster.rated_kw.mean()))
