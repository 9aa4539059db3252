"""What one slot adds to each home's statement."""

from dataclasses import dataclass

import numpy as np

from controller.base import HOUR_S, Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.peaks import Peaks
from controller.ensemble.savings.estimate import Money


@dataclass(frozen=True)
class Entry:
    """Arrays go by the home, and are 0 for one that did not report."""

    counted_s: Floats  # for which both its power and the price are known
    kwh: Floats
    cost: Floats  # all that the heating adds to the bill
    peak_cost: Floats  # the part of that which it adds to the charge on the peak
    saving: Floats
    below_kh: Floats  # by its sensor
    rough_s: Floats  # for which its power comes from `running`
    peak_kw: Floats  # of the month so far, as it is charged for

    @classmethod
    def of(
        cls, slot: Slot, slot_s: int, money: Money | None, peaks: Peaks, peak_per_kw: float
    ) -> "Entry":
        """`money` is None if the slot's price is unknown."""
        heard_h, nothing = slot.measured * slot_s / HOUR_S, np.zeros(len(slot.roster))
        cost, saving = money or (nothing, nothing)
        peak_cost = peak_per_kw * peaks.added_kw if peak_per_kw else nothing
        return cls(
            counted_s=heard_h * HOUR_S * (money is not None),
            kwh=heard_h * np.nan_to_num(slot.power_kw),
            cost=cost + peak_cost,
            peak_cost=peak_cost,
            saving=saving,
            below_kh=heard_h * slot.short_k,
            rough_s=heard_h * HOUR_S * slot.rough,
            peak_kw=peaks.billed_kw[:, 0].copy() if peak_per_kw else nothing,
        )
