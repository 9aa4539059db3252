"""What all of a home's loads share: the weather, its meter and battery, and its power factor."""

import numpy as np

from controller.base import DAY_S, Floats
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.batteries import Batteries
from controller.ensemble.learning.meters import Meters
from controller.ensemble.outside.weather import (
    SOLAR,
    WeatherDrivers,
    WeatherForecast,
    believed_outdoor_c,
)
from controller.ensemble.state import Stateful, kept
from controller.settings import EnsembleSettings

REACTIVE_MEMORY_S = 7 * DAY_S
LEAST_REACTIVE_KW = 0.1  # in the fading sum, for its ratio to count


class Surroundings(Stateful):
    # The total kvar and kW of the homes that report both.
    _reactive: Floats = kept("other_loads.reactive", np.zeros(2))

    def __init__(self, settings: EnsembleSettings, slot_s: int) -> None:
        self._settings, self._slot_s = settings, slot_s
        self.weather = WeatherDrivers(slot_s)
        self.meters = Meters(settings, slot_s)
        self.batteries = Batteries(slot_s)
        self.outdoor_doubted = False

    def take_roster(self, roster: Roster) -> None:
        tariff, capped = self._settings.tariff, np.isfinite(roster.home_max_kw).any()
        self.meters.in_use = bool(tariff.pays_for_export or tariff.peak_per_kw_month or capped)

    def observe(self, slot: Slot, forecast: WeatherForecast) -> Floats:
        """Returns the drivers of the slot's weather."""
        reported_c = slot.outdoor_c[slot.measured & ~np.isnan(slot.outdoor_c)]
        outdoor_c, self.outdoor_doubted = believed_outdoor_c(reported_c, forecast, slot.time_s)
        drivers = self.weather.observe(slot.time_s, outdoor_c, forecast)
        if self.meters.in_use:
            self.meters.learn(slot, float(drivers[SOLAR]), self.batteries.covered)
        both = slot.measured & ~np.isnan(slot.reactive_kvar)
        self._reactive *= np.exp(-self._slot_s / REACTIVE_MEMORY_S)
        self._reactive += slot.reactive_kvar[both].sum(), slot.power_kw[both].sum()
        return drivers

    @property
    def kvar_per_kw(self) -> float:
        kvar, kw = self._reactive
        assumed = np.tan(np.arccos(self._settings.power_factor))
        return float(kvar / kw if kw > LEAST_REACTIVE_KW else assumed)
