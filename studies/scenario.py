"""What controllers are compared on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from controller.base import Floats
from controller.ensemble.outside.tariff import Rates
from controller.settings import EnsembleSettings, HotWaterSettings, TariffSettings
from controller.settings.tariffs import Rate
from simulator.fleet import Fleet
from simulator.homes import Homes
from simulator.stratified_tank import ELEMENT_NORMAL_C
from simulator.units import SLOT_S, SLOTS_PER_DAY, Ints
from simulator.water_heaters import WaterHeaters
from studies.world import World, as_prices

# The keys of a tariff for heat pumps: 0.13 in three spells, 0.40 at the peak, and otherwise 0.265.
THREE_RATES = {
    "price_per_kwh": 0.265,
    "fee_per_kwh": 0.0,
    "rates": (
        Rate(start="04:00", end="07:00", per_kwh=0.13),
        Rate(start="13:00", end="16:00", per_kwh=0.13),
        Rate(start="16:00", end="19:00", per_kwh=0.40),
        Rate(start="22:00", end="24:00", per_kwh=0.13),
    ),
}

EVENING_PEAK = {
    "price_per_kwh": 0.12,
    "fee_per_kwh": 0.0,
    "rates": (Rate(start="16:00", end="21:00", per_kwh=0.35),),
}
NIGHT_RATE = {
    "price_per_kwh": 0.30,
    "fee_per_kwh": 0.0,
    "rates": (Rate(start="00:00", end="07:00", per_kwh=0.15),),
}
# What the simulated water heaters are run with.
ELEMENT_TANKS = HotWaterSettings(
    heater="element", normal_c=ELEMENT_NORMAL_C, max_c=65.0, hygiene="run"
)


@dataclass(frozen=True)
class Scenario:
    homes: Homes
    world: World
    settings: EnsembleSettings
    learn_days: int = 0  # at the start of the world, which are not scored

    @property
    def first_slot(self) -> int:
        return self.learn_days * SLOTS_PER_DAY

    @property
    def scored_starts_s(self) -> Floats:
        return self.world.slot_starts_s[self.first_slot :]

    @cached_property
    def spot_per_mwh(self) -> Floats:
        """This and the next are for the scored slots."""
        return as_prices(self.world.market).means(self.scored_starts_s, SLOT_S)

    @cached_property
    def rates(self) -> Rates:
        return Rates.of(self.settings, as_prices(self.world.market), self.scored_starts_s, SLOT_S)

    @property
    def billed_per_mwh(self) -> Floats:
        return self.rates.billed

    @cached_property
    def months(self) -> Ints:
        """The calendar month of each scored slot, counted from the first."""
        return np.asarray(self._months - self._months[0]).astype(np.int64)

    @cached_property
    def peak_per_kw(self) -> Floats:
        """The charge on each month's peak, in proportion to the part of it that is scored."""
        edges = np.append(np.unique(self._months), self._months[-1] + 1).astype("datetime64[s]")
        scored = np.bincount(self.months) * SLOT_S / np.diff(edges).astype(float)
        return np.asarray(self.settings.tariff.peak_per_kw_month * scored)

    @property
    def _months(self) -> NDArray[np.datetime64]:
        return self.scored_starts_s.astype("datetime64[s]").astype("datetime64[M]")

    @property
    def has_tariff(self) -> bool:
        return self.settings.tariff != TariffSettings()

    def fleet(self, own_c: Floats) -> Fleet:
        kind = WaterHeaters if self.homes.spec.water_heaters else Fleet
        return kind(self.homes, self.world.weather, self.world.start_s, own_c)
