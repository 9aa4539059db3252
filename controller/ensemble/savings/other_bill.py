"""What a home's bill would be if its heating drew something else, as its twin's does."""

import numpy as np

from controller.base import Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.batteries import MOST_KWH, Batteries
from controller.ensemble.outside.tariff import Rates
from controller.ensemble.state import Stateful, by_home


class OtherBill(Stateful):
    """A battery takes up the difference, until the meter moves and shows what that was worth."""

    _owed_kwh: Floats = by_home("owed_kwh", 0.0)  # by which the other battery would be emptier

    def __init__(self, key: str, slot_h: float, batteries: Batteries) -> None:
        self.key, self._slot_h, self._batteries = key, slot_h, batteries

    def add(self, slot: Slot, rates: Rates, more_kw: Floats) -> Floats:
        """By how much this slot makes it higher than the home's own."""
        power_kw, present = np.where(slot.measured, slot.power_kw, 0.0), self._batteries.present
        own, other = rates.cost_per_h(np.stack([power_kw, power_kw + more_kw]), slot.others_kw)
        more = self._slot_h * (other - own)
        if not present.any():
            return np.asarray(more)
        return np.where(present, self._through_the_battery(slot, rates, present * more_kw), more)

    def _through_the_battery(self, slot: Slot, rates: Rates, more_kw: Floats) -> Floats:
        batteries, more_kwh = self._batteries, more_kw * self._slot_h
        meter_kwh, stored = batteries.meter_kw * self._slot_h, batteries.stored_per_mwh

        def at_the_meter(kwh: Floats) -> Floats:
            """It can be brought to zero, and the battery takes the rest."""
            bounded = np.maximum(kwh, -meter_kwh), np.minimum(kwh, -meter_kwh)
            return np.asarray(np.select([meter_kwh > 0, meter_kwh < 0], bounded, 0.0))

        due_kwh = self._owed_kwh * batteries.settles
        now_kwh, paid_kwh = at_the_meter(more_kwh), at_the_meter(more_kwh + due_kwh)
        owed_kwh = self._owed_kwh + more_kwh - paid_kwh
        size_kwh = np.where(slot.roster.battery_kwh > 0, slot.roster.battery_kwh, MOST_KWH)
        self._owed_kwh = owed_kwh.clip(-size_kwh, size_kwh)
        settled_kwh = paid_kwh - now_kwh + owed_kwh - self._owed_kwh

        price = np.where(meter_kwh < 0, rates.export, rates.billed)
        deferred = (more_kwh - now_kwh) * stored + settled_kwh * (price - stored).clip(0)
        return np.asarray((now_kwh * price + deferred) / 1000)
