"""All the checks of an ensemble's homes, and what they have found."""

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats
from controller.ensemble.homes.intake import Slot
from controller.ensemble.state import Stateful, by_home
from controller.ensemble.watchdog.following import Asked
from controller.ensemble.watchdog.rooms import RoomChecks
from controller.ensemble.watchdog.tanks import TankChecks
from controller.ensemble.watchdog.timer import PATIENCE_H, Timer
from controller.settings import EnsembleSettings, HotWaterSettings

# Readings that a home need not send, but that are relied on once it has.
OPTIONAL = ("grid_kw", "setpoint_c", "tank_setpoint_c")


class Watchdog(Stateful):
    key = "watchdog"
    _missed_h: Floats = by_home("missed_h", np.inf, len(OPTIONAL))  # infinite if it was never sent

    def __init__(self, settings: EnsembleSettings, slot_s: int) -> None:
        self._settings, self._slot_h = settings, slot_s / HOUR_S
        self.rooms = RoomChecks(self._slot_h)
        self.tanks = TankChecks(self._slot_h, (settings.hot_water or HotWaterSettings()).normal_c)
        self.over_cap = Timer("watchdog.over_cap", self._slot_h)

    def update(self, slot: Slot, rooms: Asked, tanks: Asked | None, hidden_k: Floats) -> None:
        fresh, cap_kw = slot.fresh(self._settings.max_data_age_s), slot.roster.home_max_kw
        self.rooms.update(slot, fresh, rooms, hidden_k)
        if tanks:
            self.tanks.update(slot, fresh, tanks)
        steered = fresh & ~np.isnan(rooms.sent_c) & ~slot.roster.opt_out
        over = steered & (slot.others_kw < cap_kw) & (slot.meter_kw > cap_kw)
        self.over_cap.count(over, ~over)
        missing = np.isnan(np.column_stack([getattr(slot, key) for key in OPTIONAL]))
        missed_h = self._missed_h + self._slot_h * fresh[:, None]
        self._missed_h = np.where(missing, missed_h, 0.0)

    def findings(self, slot: Slot) -> dict[str, Bools]:
        """The homes that fail each check."""
        found = {
            "cold": self.rooms.cold.expired,
            "no_power": self.rooms.no_power,
            "overheated": self.rooms.overheated.expired,
            "not_following": self.rooms.following.timer.expired,
            "home_max": self.over_cap.expired,
            "stale": ~slot.fresh(self._settings.max_data_age_s) & ~slot.roster.opt_out,
            **self._missing(slot),
        }
        if self._settings.hot_water:
            found["tank_not_warming"] = self.tanks.not_warming
            found["tank_not_following"] = self.tanks.following.timer.expired
        return found

    def _missing(self, slot: Slot) -> dict[str, Bools]:
        """A device may tell its setpoint only when that changes, so those are not waited for."""
        settings, roster, tariff = self._settings, slot.roster, self._settings.tariff
        billed_by_meter = tariff.pays_for_export or tariff.peak_per_kw_month > 0
        needed = {
            "grid_kw": np.isfinite(roster.home_max_kw) | billed_by_meter,
            "setpoint_c": ~roster.devices.mapped & slot.heating,
            "tank_setpoint_c": np.logical_not(slot.tank_devices.mapped) & bool(settings.hot_water),
        }
        missed_h = self._missed_h
        gone = (missed_h >= PATIENCE_H) & (missed_h < settings.forget_after_days * DAY_S / HOUR_S)
        return {
            f"no_{key}": lately & needed[key] & ~roster.opt_out
            for key, lately in zip(OPTIONAL, gone.T, strict=True)
        }
