"""Each home's running cost, and an estimate of what it has saved against its own thermostat.

The estimate comes from the home's twin. There is no control group behind it, so it is only as good
as the model; a holdout measures the saving instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, grown
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.batteries import Batteries
from controller.ensemble.outside.tariff import Rates
from controller.ensemble.savings.other_bill import OtherBill
from controller.ensemble.state import Stateful, by_home, kept

RECENT_H = 120.0
# A home is handed back when its recent loss passes this share of its recent bill, and is steered
# again once that has faded to half. A young record is judged as if it were whole.
LOSS_SHARE = 0.02
FORGIVEN_SHARE = 0.5
FORGIVEN_H = 72.0
SURE_LOSS_SHARE = 0.05  # twice the largest bias that the estimate has shown in a backtest
LEAST_DAYS = 5.0  # of a record, before its first guesses of the stored heat have worn off
# The twin errs in proportion to the cost that steering has moved. These are half the interval, as
# shares of that: the part that does not average out, and the part that does from day to day.
LASTING_ERROR = 0.05
DAILY_ERROR = 0.18
MOST_UNSURE_SHARE = 0.08  # of the recent bill
LEAST_DUTY = 0.08  # that a bill is taken to be for, since a share of nothing proves nothing


@dataclass(frozen=True)
class Estimate:
    """Since the start, in the prices' currency."""

    days: float
    cost: float
    saving: float
    saving_low: float  # with `saving_high`, a 90 % interval
    saving_high: float
    saving_percent: float | None  # of what would have been paid
    observed_days: float  # in which commands were drawn, but not sent
    potential_saving: float  # that the plan expected of those commands
    kwh: float
    rough: bool = False  # some of it rests on `running`, and not on a meter

    @classmethod
    def of(
        cls,
        cost: float,
        saving: float,
        days: float,
        potential: float,
        observed_days: float,
        moved: float,
        kwh: float,
        rough: float,
    ) -> "Estimate":
        percent = 100 * saving / (cost + saving) if cost + saving > 0 else None
        half = moved * float(_error_share(days))
        interval = saving - half, saving + half
        return cls(days, cost, saving, *interval, percent, observed_days, potential, kwh, rough > 0)

    @classmethod
    def of_all(cls, totals: Floats) -> "Estimate":
        """From the arguments of `of`, (8, homes). The homes share a model, and so their errors."""
        cost, saving, _, potential, _, moved, kwh, rough = totals.sum(axis=1).tolist()
        _, _, days, _, observed_days, *_ = totals.max(axis=1, initial=0).tolist()
        return cls.of(cost, saving, days, potential, observed_days, moved, kwh, rough)


@dataclass(frozen=True)
class Twin:
    """One load of each home in the last slot, against a twin that was never steered."""

    spared_kw: Floats | float = 0.0  # that the twin drew more
    had_kwh: Floats | float = 0.0  # that it needed to catch up before the slot, by today's model
    held_kwh: Floats | float = 0.0  # and after it
    misjudged: Bools | bool = False  # so far, and so a recent loss is no evidence


class Money(NamedTuple):
    """Of each home in one slot."""

    cost: Floats
    saving: Floats


class Estimator(Stateful):
    key = "estimator"
    _totals: Floats = by_home("totals", 0.0, 3)  # cost, saving, and days
    _recent: Floats = by_home("recent", 0.0, 3)  # the same, fading, with costs counted as positive
    # The saving forgone by observing, and its days.
    _potential: Floats = by_home("potential", 0.0, 2)
    _moved: Floats = by_home("moved", 0.0)  # the cost by which it has differed, slot by slot
    _kwh: Floats = by_home("kwh", 0.0)
    _rough: Bools = by_home("rough", False)
    _held: Floats = by_home("held", 0.0)  # the worth of the heat that it holds more than its twin
    losing: Bools = by_home("losing", False)
    _price_per_kwh: Floats = kept("price_per_kwh", np.zeros(2))  # a fading sum, and its weight

    def __init__(self, slot_s: int, charges_peaks: bool, batteries: Batteries) -> None:
        self._slot_h, self._batteries = slot_s / HOUR_S, batteries
        self.unheated = OtherBill(f"{self.key}.unheated", self._slot_h, batteries)
        self.unsteered = OtherBill(f"{self.key}.unsteered", self._slot_h, batteries)
        # The estimate leaves a peak charge out, and so sees only what avoiding one costs.
        self._loss_share = MOST_UNSURE_SHARE if charges_peaks else LOSS_SHARE
        self.spared_kw = 0.0  # that all the twins drew more than their homes, in the last slot

    def totals(self, homes: int = 0) -> Floats:
        """The arguments of `Estimate.of` for each home, and for at least so many: (8, homes)."""
        parts = self._totals, self._potential, np.c_[self._moved, self._kwh, self._rough]
        homes = max(homes, *map(len, parts))
        return np.hstack([grown(each, homes, 0.0) for each in parts]).T

    def of_ensemble(self) -> Estimate:
        return Estimate.of_all(self.totals())

    def of_homes(self, names: Sequence[str], most: int) -> dict[str, Estimate]:
        """Those that have saved the smallest share come first."""
        cost, saving, *_ = totals = self.totals(len(names))
        rows = np.argsort(saving / np.maximum(np.abs(cost), 1e-9), kind="stable")[:most].tolist()
        return {names[row]: Estimate.of(*totals[:, row].tolist()) for row in rows}

    @property
    def has_lost(self) -> Bools:
        """Over its whole record, which is long enough to judge."""
        cost, saving, days = self._totals.T
        return np.asarray((days >= LEAST_DAYS) & (-saving > SURE_LOSS_SHARE * cost))

    def forgo(self, slot: Slot, saving_per_h: Floats | float) -> None:
        """Count a slot whose commands are not sent, since the daemon only observes."""
        hours = self._slot_h * slot.measured
        forgone = np.column_stack([saving_per_h * hours, hours * HOUR_S / DAY_S])
        self._potential = self._potential + forgone

    def observe(
        self, slot: Slot, rates: Rates, twins: Sequence[Twin], scale_kw: Floats
    ) -> Money | None:
        """Count the slot that has ended. If its price is NaN, only its energy counts."""
        slot_h, nothing = self._slot_h, np.zeros(len(slot.roster))
        spared_kw = nothing + sum(each.spared_kw for each in twins)
        had_kwh = nothing + sum(each.had_kwh for each in twins)
        held_kwh = nothing + sum(each.held_kwh for each in twins)
        self.spared_kw = float(np.nansum(spared_kw[slot.measured]))
        keep, price = np.exp(-slot_h / RECENT_H), rates.billed.item() / 1000
        power_kw = np.where(slot.measured, slot.power_kw, 0.0)
        self._kwh += slot_h * power_kw
        self._rough |= slot.rough & slot.measured
        if np.isnan(price):
            return None
        self._price_per_kwh = keep * self._price_per_kwh + [price, 1]
        mean = 1000 * self._price_per_kwh[:1] / self._price_per_kwh[1]
        worth = (mean - self._batteries.spared_per_mwh(slice(None), mean)[:, 0]) / 1000
        had, held = np.stack([had_kwh, held_kwh]) * worth
        cost = -self.unheated.add(slot, rates, -power_kw)
        spared = self.unsteered.add(slot, rates, spared_kw)
        saving, self._held = spared + held - self._held, held
        # A new fit values the heat in store anew, which is no fault of the last slot's steering.
        earned = spared + held - had
        days = slot.measured * slot_h * HOUR_S / DAY_S
        self._totals += np.column_stack([cost, saving, days])
        # What a battery took up may have been worth anything up to the billed price.
        hidden = self._batteries.present * np.abs(spared_kw * slot_h * price)
        self._moved += np.fmax(np.abs(spared), hidden)
        least = LEAST_DUTY * scale_kw * abs(price) * slot_h * slot.measured
        self._recent[self.losing, 1] *= np.exp(-slot_h / FORGIVEN_H)
        self._recent = keep * self._recent + np.column_stack(
            [np.fmax(abs(cost), least), earned, days]
        )

        for each in twins:
            self._recent[each.misjudged & (self._recent[:, 1] < 0), 1] = 0
        self._judge_losses()
        return Money(cost, saving)

    def _judge_losses(self) -> None:
        losing, (bill, saved, days) = self.losing, self._recent.T
        limit = self._loss_share * bill * (RECENT_H / 24) / days.clip(1e-9)
        # A loss within the estimate's own interval is no evidence, unless it is a large one.
        unsure = self._moved / np.abs(self._totals[:, 0]).clip(1e-9) * _error_share(days)
        limit = np.maximum(limit, bill * unsure.clip(max=MOST_UNSURE_SHARE))
        self.losing = -saved > limit * np.where(losing, FORGIVEN_SHARE, 1) + 1e-9


def _error_share(days: Floats | float) -> Floats:
    return np.asarray(np.sqrt(LASTING_ERROR**2 + DAILY_ERROR**2 / np.maximum(days, 1)))
