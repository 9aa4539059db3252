"""Learns what a home's battery makes of the price. The battery itself is never controlled.

While a battery holds the meter at zero, one more kWh costs nothing at once. It is paid for when the
meter next moves: at the dear rate if the battery has run out, and else at the price of its refill.
"""

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints
from controller.ensemble.homes.slot import Slot
from controller.ensemble.outside.tariff import Rates
from controller.ensemble.state import Stateful, by_home

ROUND_TRIP = 0.9  # the share of a charge that comes back
MOST_KWH = 50.0  # of a battery whose size is not stated; a meter that is stuck goes beyond it
AT_REST_KW = 0.06  # an inverter holds the meter this near to zero
HEATING_KW = 0.2  # a meter that stands at zero beside this much is being held there
# Panels alone do that for a slot now and then, but seldom for two running.
SUSPECTED_AFTER_H = 1.0
EVIDENCE_FADES_H = 72.0
MOST_EVIDENCE_H = 10.0
GONE_AFTER_H = 7 * 24.0  # without a report of its power
RUN_OUT_AFTER_H = 1.0  # a meter that moves for less may only show a load beyond the inverter
REFILL_FADES_H = 240.0  # after which a cheap source that no longer comes is forgotten
SHARE_FADES_H = 96.0


class Batteries(Stateful):
    key = "batteries"
    _held_h: Floats = by_home("held_h", 0.0, dtype=np.float32)  # the fading evidence of one
    _was_held: Bools = by_home("was_held", False)
    _moved_h: Floats = by_home("moved_h", 0.0, dtype=np.float32)  # without a pause
    _silent_h: Floats = by_home("silent_h", np.inf, dtype=np.float32)
    _refill_per_mwh: Floats = by_home("refill_per_mwh", np.nan, dtype=np.float32)
    # Of the hours that have been covered: how many are yet to be paid for, and their billed price
    # over that of stored power; and, fading, that excess as it was paid and as it was billed.
    _waiting: Floats = by_home("waiting", 0.0, 2, dtype=np.float32)
    _excess: Floats = by_home("excess", 0.0, 2, dtype=np.float32)
    told: Bools = by_home("told", False)
    unmetered: Bools = by_home("unmetered", False)  # nothing shows when it covers the home
    meter_kw: Floats = by_home(None, 0.0)  # in the last slot, and 0 while it was covered
    settles: Bools = by_home(None, False)  # it was empty, full or being filled from the grid

    def __init__(self, slot_s: int) -> None:
        self._slot_h = slot_s / HOUR_S

    @property
    def present(self) -> Bools:
        return np.asarray(self.told | (self._held_h >= SUSPECTED_AFTER_H))

    @property
    def covered(self) -> Bools:
        return np.asarray(self.present & (self.meter_kw == 0))

    @property
    def stored_per_mwh(self) -> Floats:
        """What the power in each battery has cost."""
        refill = np.nan_to_num(self._refill_per_mwh)
        return np.asarray(refill + np.abs(refill) * (1 / ROUND_TRIP - 1))

    @property
    def flattened(self) -> Floats:
        """The share of a dear price that each home is spared. It starts at all of it."""
        paid, billed = self._excess.T
        return np.asarray(self.present * (1 - paid / billed.clip(1e-6)).clip(0, 1))

    def spared_per_mwh(self, rows: Ints | slice, billed: Floats) -> Floats:
        """(homes, slots): by how much less than these prices one more MWh costs."""
        excess = (billed - self.stored_per_mwh[rows, None]).clip(0)
        return np.asarray(self.flattened[rows, None] * excess)

    def learn(self, slot: Slot, rates: Rates) -> None:
        self._notice(slot)
        discharging = slot.battery_kw < -AT_REST_KW
        by_battery_kw = np.where(discharging, 0.0, slot.power_kw + slot.battery_kw.clip(0))
        meter_kw = np.where(np.isnan(slot.grid_kw), by_battery_kw, slot.grid_kw)
        self.unmetered = np.where(slot.measured, self.told & np.isnan(meter_kw), self.unmetered)
        self.meter_kw = np.where(slot.measured & (np.abs(meter_kw) > AT_REST_KW), meter_kw, 0.0)
        self._moved_h[:] = (self._moved_h + self._slot_h) * (self.meter_kw != 0)
        for_long = self._moved_h >= RUN_OUT_AFTER_H
        at_rest = np.where(np.isnan(slot.battery_kw), for_long, ~discharging)
        self.settles = at_rest & (self.meter_kw != 0)
        if np.isfinite(rates.billed).all():
            self._learn_prices(slot, rates)

    def _notice(self, slot: Slot) -> None:
        held = slot.measured & (np.abs(slot.grid_kw) <= AT_REST_KW) & (slot.power_kw > HEATING_KW)
        self._held_h *= np.exp(-self._slot_h / EVIDENCE_FADES_H)
        self._held_h += self._slot_h * (held & self._was_held)
        self._held_h, self._was_held = self._held_h.clip(max=MOST_EVIDENCE_H), held
        self._silent_h += self._slot_h
        self._silent_h[slot.measured & (np.abs(slot.battery_kw) > AT_REST_KW)] = 0
        self.told = (slot.roster.battery_kwh > 0) | (self._silent_h < GONE_AFTER_H)

    def _learn_prices(self, slot: Slot, rates: Rates) -> None:
        billed = rates.billed.item()
        price = np.where(self.meter_kw < 0, rates.export.item(), billed)
        refill = np.nan_to_num(self._refill_per_mwh, nan=billed)
        refill += (billed - refill) * self._slot_h / REFILL_FADES_H
        self._refill_per_mwh[:] = np.minimum(refill, price)

        stored, heard_h = self.stored_per_mwh, self._slot_h * slot.measured
        self._waiting += np.column_stack([heard_h, heard_h * (billed - stored).clip(0)])
        hours, as_billed = self._waiting.T
        as_paid = hours * (price - stored).clip(0)
        self._excess *= np.exp(-self._slot_h / SHARE_FADES_H)
        self._excess += self.settles[:, None] * np.column_stack([as_paid, as_billed])
        self._waiting[self.settles | self.unmetered] = 0
