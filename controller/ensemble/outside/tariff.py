"""What a household pays for each MWh, and earns for one that it exports."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from controller.base import HOUR_S, Floats
from controller.ensemble.outside.calendar import LocalTimes
from controller.ensemble.outside.prices import Prices
from controller.settings import EnsembleSettings

QUARTER_S = 900


def billed_per_mwh(
    settings: EnsembleSettings, spot: Prices, start_s: Floats, slot_s: float
) -> Floats:
    """For each slot: (the rate, or max(spot, floor) × factor, + fees) × (1 + VAT)."""
    tariff, per_mwh = settings.tariff, 1000 * _by_the_clock_per_kwh(settings, start_s, slot_s)
    if tariff.has_market:
        price = _spot_per_mwh(settings, spot, start_s, slot_s)
        if tariff.floor_per_mwh is not None:
            price = np.maximum(price, tariff.floor_per_mwh)
        per_mwh = price * tariff.spot_factor + per_mwh
    return np.asarray(per_mwh * (1 + tariff.vat_percent / 100))


def currency_of(settings: EnsembleSettings, spot: Prices) -> str:
    tariff = settings.tariff
    return tariff.currency or (spot if tariff.has_market else Prices()).currency


def usable(settings: EnsembleSettings, spot: Prices) -> Prices:
    """None of them, for a tariff that has no market or is in another currency."""
    tariff = settings.tariff
    return spot if tariff.has_market and tariff.currency in (None, spot.currency) else Prices()


def export_per_mwh(
    settings: EnsembleSettings, spot: Prices, start_s: Floats, slot_s: float
) -> Floats:
    """What an exported MWh earns. Unless the tariff says, it is worth as much as any other."""
    tariff = settings.tariff
    if not tariff.pays_for_export:
        return billed_per_mwh(settings, spot, start_s, slot_s)
    per_mwh = np.full(start_s.shape, 1000 * (tariff.export_per_kwh or 0.0))
    if tariff.export_factor:
        per_mwh += tariff.export_factor * _spot_per_mwh(settings, spot, start_s, slot_s)
    return per_mwh


@dataclass(frozen=True)
class Rates:
    """Per MWh, for one slot or for each of many."""

    billed: Floats
    export: Floats

    @classmethod
    def of(cls, settings: EnsembleSettings, spot: Prices, start_s: Floats, slot_s: float) -> Self:
        given = settings, spot, start_s, slot_s
        return cls(billed_per_mwh(*given), export_per_mwh(*given))

    @classmethod
    def paid(cls, settings: EnsembleSettings, spot: Prices, start_s: float, slot_s: float) -> Self:
        """For one slot that is past. They are NaN, and no estimate, if the price is unknown."""
        starts_s = np.array([start_s])
        if settings.tariff.has_market and np.isnan(unknown := spot.at(starts_s)).any():
            return cls(unknown, unknown)
        return cls.of(settings, spot, starts_s, slot_s)

    def cost_per_h(self, power_kw: Floats, others_kw: Floats) -> Floats:
        """What this power adds to a bill. A kWh of surplus costs what its export would earn."""
        from_surplus_kw = np.minimum(power_kw, -others_kw).clip(0)
        rebate = from_surplus_kw * (self.billed - self.export)
        return np.asarray((power_kw * self.billed - rebate) / 1000)


def _by_the_clock_per_kwh(settings: EnsembleSettings, start_s: Floats, slot_s: float) -> Floats:
    """The rates and the fees. A long slot gets the mean of its quarters."""
    tariff, quarters_s = settings.tariff, start_s[:, None] + np.arange(0, slot_s, QUARTER_S)
    per_kwh = np.full(quarters_s.size, tariff.price_per_kwh or 0.0)
    if tariff.rates or tariff.fees:
        local = LocalTimes.at(quarters_s.ravel(), settings.timezone)
        for rate in tariff.rates:
            per_kwh[local.within(rate)] = rate.per_kwh
        for fee in tariff.fees:
            per_kwh[local.within(fee)] += fee.per_kwh
    return np.asarray((per_kwh + tariff.fee_per_kwh).reshape(quarters_s.shape).mean(axis=1))


def _spot_per_mwh(
    settings: EnsembleSettings, spot: Prices, start_s: Floats, slot_s: float
) -> Floats:
    if settings.tariff.hourly:
        return spot.estimated(start_s // HOUR_S * HOUR_S, HOUR_S)
    return spot.estimated(start_s, slot_s)
