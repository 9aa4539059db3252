"""What a home's own meter adds to the price: a surplus or stored power is cheap, and a peak dear.

Each is a price on the power above some level, which is known only to within a spread. Groups of
homes are planned on their mean levels, and dispatch corrects that by each home's own.
"""

from dataclasses import dataclass

import numpy as np

from controller.base import HOUR_S, Floats, Ints
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.batteries import Batteries
from controller.ensemble.learning.meters import LEAST_EXPORT_KW, Meters
from controller.ensemble.outside.tariff import Rates
from controller.settings import TariffSettings

MOST_PEAKS = 2  # the month's, and the home's own cap
FLATTENED_BOUNDS = (0.2, 0.7)  # between the classes of homes with a battery
SAMPLED_HOMES = 32  # of a group, for its means
OVER_THE_CAP_H = 30.0  # what a kW over a home's cap costs, in kWh at the typical price
# The scales of logistic distributions.
SOLAR_SPREAD = 0.2  # as a share of the panels' power
LOAD_SPREAD = 0.7  # as a share of the other loads' standard deviation
HEATING_SPREAD = 0.07  # as a share of the unit's size
LEAST_SPREAD_KW = 0.1
LOAD_PERSISTS = 0.6  # of what was unusual about the other loads, into the next slot


@dataclass(frozen=True)
class Surcharge:
    """In the planner's units. Arrays go by the slot, or by the home."""

    price: Floats
    level: Floats
    spread: Floats

    def expected(self, duty: Floats, at: int | Ints) -> Floats:
        spread = self.spread[at]
        over = (duty - self.level[at]) / spread
        softplus = np.maximum(over, np.log(1 + np.exp(over.clip(-20, 20))))
        return np.asarray(self.price[at] * spread * softplus)


@dataclass(frozen=True)
class MeterCosts:
    """Over what the same power would cost at the billed price."""

    surplus: Surcharge | None = None
    peaks: tuple[Surcharge, ...] = ()
    battery: Surcharge | None = None  # its price is below zero, and holds for all power

    def as_table(self, slots: int) -> Floats:
        """The arrays of the surplus, the battery and each peak. One that it lacks has no price."""
        table = np.zeros((2 + MOST_PEAKS, 3, slots), np.float32)
        for rows, each in zip(table, (self.surplus, self.battery, *self.peaks), strict=False):
            if each:
                rows[:] = each.price, each.level, each.spread
        return table

    @classmethod
    def from_table(cls, table: Floats) -> "MeterCosts":
        surplus, battery, *peaks = (Surcharge(*rows) if rows[0].any() else None for rows in table)
        return cls(surplus, tuple(filter(None, peaks)), battery)

    def of_own_power(self, duty: Floats, at: int | Ints) -> Floats | float:
        stored = self.battery.price[at] * duty if self.battery else 0.0
        return stored + self._of_surplus(duty, at)

    def _of_surplus(self, duty: Floats, at: int | Ints) -> Floats | float:
        if not (self.surplus and self.surplus.price[at].any()):
            return 0.0
        beyond = self.surplus.expected(duty, at) - self.surplus.expected(
            np.zeros(1, duty.dtype), at
        )
        return np.asarray(beyond - self.surplus.price[at] * duty)

    def of_peaks(self, duty: Floats, at: int | Ints) -> Floats | float:
        return sum((each.expected(duty, at) for each in self.peaks), 0.0)


@dataclass(frozen=True)
class Billing:
    """The rates of a horizon's slots, and what the homes' meters make of them."""

    start_s: Floats
    rates: Rates
    sun: Floats
    tariff: TariffSettings
    meters: Meters | None  # None if no key asks for them
    batteries: Batteries

    @property
    def typical_per_mwh(self) -> float:
        return max(float(np.abs(self.rates.billed).mean()), 1e-6)

    def classes(self, slot: Slot) -> Ints:
        """Homes of one class can share a plan."""
        roster, battery = slot.roster, np.digitize(self.batteries.flattened, FLATTENED_BOUNDS)
        if not self.meters:
            return battery
        export_kw = self.meters.export_kw * self.tariff.pays_for_export
        size = 1 * (export_kw > LEAST_EXPORT_KW) + (export_kw > roster.rated_kw)
        return np.asarray(6 * battery + 2 * size + np.isfinite(roster.home_max_kw))

    def of_group(self, slot: Slot, rows: Ints, scale_kw: Floats) -> Floats:
        """By the slot, as a table."""
        sample = rows[:: -(-rows.size // SAMPLED_HOMES)]
        return self._costs(slot, sample, slice(None), scale_kw, 0).as_table(self.start_s.size)

    def of_homes(self, slot: Slot, step: int, scale_kw: Floats) -> MeterCosts:
        """By the home, for the slot that begins."""
        return self._costs(slot, slice(None), slice(step, step + 1), scale_kw, 1)

    def _costs(
        self, slot: Slot, rows: Ints | slice, steps: slice, scale_kw: Floats, mean_over: int
    ) -> MeterCosts:
        if not (self.meters or self.batteries.present.any()):
            return MeterCosts()
        start_s, tariff, typical = self.start_s[steps], self.tariff, self.typical_per_mwh
        size_kw, slot_h = scale_kw[rows, None].clip(0.05), np.diff(self.start_s[:2])[0] / HOUR_S

        def surcharge(price: Floats | float, level_kw: Floats, spread_kw: Floats) -> Surcharge:
            spread_kw = np.hypot(spread_kw, HEATING_SPREAD * size_kw).clip(LEAST_SPREAD_KW)
            tables = np.broadcast_arrays(price, level_kw / size_kw, spread_kw / size_kw)
            return Surcharge(*(each.mean(axis=mean_over).astype(np.float32) for each in tables))

        spared = self.batteries.spared_per_mwh(rows, self.rates.billed[steps])
        battery = surcharge(-spared / typical * slot_h, size_kw, size_kw) if spared.any() else None
        if not (meters := self.meters):
            return MeterCosts(battery=battery)
        surplus, peaks = None, []
        if tariff.pays_for_export:
            solar_kw, surplus_kw = meters.surplus_kw(rows, start_s, self.sun[steps])
            gap = ((self.rates.billed - self.rates.export)[steps] - spared) / typical * slot_h
            surplus = surcharge(gap * (solar_kw > 0.1), surplus_kw, SOLAR_SPREAD * solar_kw)
        load_kw, spread_kw = meters.loads_kw(rows, start_s)
        load_kw[:, 0] += LOAD_PERSISTS * (slot.others_kw[rows] - load_kw[:, 0])
        if tariff.peak_per_kw_month:
            price = 1000 * tariff.peak_per_kw_month / typical * meters.peaks.weights(start_s)
            room_kw = meters.peaks.free_kw[rows, None] - load_kw
            peaks.append(surcharge(price, room_kw, LOAD_SPREAD * spread_kw))
        if (capped := np.isfinite(cap_kw := slot.roster.home_max_kw[rows, None])).any():
            room_kw = np.where(capped, cap_kw, 0) - load_kw
            peaks.append(surcharge(OVER_THE_CAP_H * capped, room_kw, LOAD_SPREAD * spread_kw))
        return MeterCosts(surplus, tuple(peaks), battery)
