"""The checks of a home as a whole. Each load has its own beside these."""

import numpy as np

from controller.base import HOUR_S, Bools
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.batteries import Batteries
from controller.ensemble.state import Stateful
from controller.ensemble.watchdog.ailments import Ailment, Findings
from controller.ensemble.watchdog.missing import Missing
from controller.ensemble.watchdog.timer import Timer
from controller.settings import EnsembleSettings

STALE = Ailment("stale", "stale", "silent buildings", "Its readings have stopped.")
LOSS = Ailment(
    "loss",
    "loss",
    "buildings whose bill steering seems to have raised",
    "Steering seems to have raised its bill.",
)
OVER_CAP = Ailment(
    "home_max",
    "home_max",
    "buildings that have been over their cap for an hour",
    "Heating has kept it over its cap for an hour.",
)
NO_METER = Ailment(
    "no_grid_kw",
    "reading",
    "buildings whose meter has stopped sending grid_kw",
    "Its meter is silent.",
)
UNKNOWN_BATTERY = Ailment(
    "unknown_battery",
    "battery",
    "buildings whose meter stands at zero while they heat, as if a battery held it",
    "Its meter stands at zero while it heats, so it seems to have a battery.",
)
UNMETERED_BATTERY = Ailment(
    "unmetered_battery",
    "battery",
    "buildings with a battery whose saving cannot be told without grid_kw or battery_kw",
    "It has a battery, and without its meter heatflock cannot tell what steering saves.",
)
UNSERVED_TANK = Ailment(
    "no_hot_water",
    "no_hot_water",
    "buildings that report only a tank, in an ensemble that steers none",
    "It reports only a tank, and its ensemble steers none.",
)


class HomeChecks(Stateful):
    def __init__(self, settings: EnsembleSettings, slot_s: int, batteries: Batteries) -> None:
        self._settings, self._batteries = settings, batteries
        self.over_cap = Timer("watchdog.over_cap", slot_s / HOUR_S)
        self.meter = Missing("grid_kw", settings, slot_s)

    def update(self, slot: Slot, commanded: Bools) -> None:
        fresh, cap_kw = slot.fresh(self._settings.max_data_age_s), slot.roster.home_max_kw
        steered = fresh & commanded & ~slot.roster.opt_out
        over = steered & (slot.others_kw < cap_kw) & (slot.meter_kw > cap_kw)
        self.over_cap.count(over, ~over)
        self.meter.update(slot)

    def findings(self, slot: Slot) -> Findings:
        roster, tariff, batteries = slot.roster, self._settings.tariff, self._batteries
        billed_by_meter = tariff.pays_for_export or tariff.peak_per_kw_month > 0
        return {
            STALE: ~slot.fresh(self._settings.max_data_age_s) & ~roster.opt_out,
            OVER_CAP: self.over_cap.expired,
            NO_METER: self.meter.lately(slot) & (np.isfinite(roster.home_max_kw) | billed_by_meter),
            UNKNOWN_BATTERY: batteries.present & ~batteries.told,
            UNMETERED_BATTERY: batteries.unmetered,
            UNSERVED_TANK: slot.tank_only & ~roster.opt_out & (self._settings.hot_water is None),
        }
