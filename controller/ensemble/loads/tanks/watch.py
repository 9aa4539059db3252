"""Notices what has taken a tank out of our hands. It goes by the readings alone."""

import numpy as np

from controller.base import HOUR_S, Bools, Floats
from controller.ensemble.dispatch.dials import TANK, Dials, Usual
from controller.ensemble.homes.slot import CHARGING_KW, Slot
from controller.ensemble.loads.tanks.physics import HEATERS, above_the_guard_k
from controller.ensemble.state import Stateful, by_home
from controller.settings import EnsembleSettings, HotWaterSettings

OVERSHOOT_K = 3.0  # a charge that goes further past its setpoint is not the one that we model
FROZEN_H = 16.0  # a sensor that stands still for so long is stuck
CHARGING_COUNTS_TIMES = 16.0  # a charge must move the sensor within the hour
FASTEST_COOLING_K_H = 0.3
HEATER_KW = 0.2  # more than this in the tank is its immersion heater
NARROWING_K = 1.0  # by which the top setpoint falls whenever a boost calls that in
WIDENING_K_H = 0.003  # so that the limit is tried again


class TankWatch(Stateful):
    key = "tanks.watch"
    heard: Bools = by_home(None, False)
    manual: Bools = by_home("manual", False)
    unasked: Bools = by_home("unasked", False)  # a charge that our setpoint does not explain
    own_cycle: Bools = by_home("own_cycle", False)  # the unit's, against legionella
    dial_c: Floats = by_home("dial_c", np.nan)  # the occupant's setpoint, or NaN
    # By how much less than max_c the compressor reaches.
    heater_k: Floats = by_home("heater_k", 0.0)
    cool: Bools = by_home(None, False)
    _top_c: Floats = by_home("top_c", np.nan)  # the highest reading, less what has been lost since
    _sensor_c: Floats = by_home("sensor_c", np.nan)
    _still_h: Floats = by_home("still_h", 0.0)

    def __init__(self, settings: EnsembleSettings, slot_s: int) -> None:
        self._settings, self._slot_h = settings, slot_s / HOUR_S
        self._tank = settings.hot_water or HotWaterSettings()
        self.dials = Dials("tanks.dials", TANK, settings.manual_h)

    @property
    def frozen(self) -> Bools:
        return self._still_h >= FROZEN_H

    def update(self, slot: Slot, standing_c: Floats) -> None:
        fresh = slot.fresh(self._settings.max_data_age_s)
        self.heard = fresh & ~np.isnan(slot.tank_c + slot.hot_water_kw)
        charging = self.heard & (slot.hot_water_kw > CHARGING_KW)

        times = CHARGING_COUNTS_TIMES / HEATERS[self._tank.heater].slowness
        still_h = self._slot_h * slot.measured * np.where(charging, times, 1)
        still = slot.tank_c == self._sensor_c
        self._still_h = (self._still_h + still_h) * still
        self._sensor_c = slot.tank_c
        top_c = np.where(self.heard, self._top_c, np.nan)
        self._top_c = np.fmax(top_c - FASTEST_COOLING_K_H * self._slot_h, slot.tank_c)
        # A higher setpoint cannot speed up a charge that runs, and only makes it last.
        recovers = charging & (slot.tank_c < standing_c - OVERSHOOT_K)
        self.cool = (above_the_guard_k(slot.tank_c, self._top_c) < 0) & ~recovers
        self._note_the_dial(slot, standing_c)
        self._note_own_cycles(slot, charging)
        boosted = (standing_c > self._tank.normal_c) & (standing_c <= self._tank.max_c)
        self._note_heaters(slot, charging & boosted & ~self.unasked)

    def _note_the_dial(self, slot: Slot, standing_c: Floats) -> None:
        tank, devices, same_k = self._tank, slot.tank_devices, TANK.same_k
        lowest_c, normal_c = tank.min_c - same_k, np.full(standing_c.size, tank.normal_c)
        highest_c = tank.highest_usual_c + same_k
        usual = Usual(lowest_c, highest_c, normal_c, tank.min_c)
        mapped = np.broadcast_to(devices.mapped, standing_c.shape)
        self.dials.update(slot.time_s, slot.tank_setpoint_c, standing_c, usual, mapped)
        self.manual = self.dials.manual | devices.manual
        dial_c = np.where(self.manual, self.dials.reported_c, np.nan)
        self.dial_c = np.where((dial_c >= lowest_c) & (dial_c <= highest_c), dial_c, np.nan)

    def _note_own_cycles(self, slot: Slot, charging: Bools) -> None:
        """Some units end every charge well past the setpoint, so only a hot one disinfects."""
        ours_c, hot_c = self.dials.recent_c[:, 1:].max(axis=1), self._tank.hot_c
        overshoots = slot.tank_c > np.fmax(ours_c, slot.tank_setpoint_c) + OVERSHOOT_K
        raised = (slot.tank_setpoint_c >= hot_c) & (ours_c < hot_c)
        begun = overshoots | raised | self.unasked
        said = slot.tank_devices.disinfecting
        self.unasked = (charging & begun) | said
        self.own_cycle = (self.unasked & (raised | (slot.tank_c >= hot_c))) | said

    def _note_heaters(self, slot: Slot, boosted: Bools) -> None:
        """Where a boost has called in the immersion heater all the same, the next is lower."""
        in_the_tank_kw = slot.backup_kw - (slot.power_kw - slot.hot_water_kw)
        called = boosted & slot.measured & (in_the_tank_kw > HEATER_KW)
        called &= self._tank.heater == "heat_pump"
        heater_k = self.heater_k - WIDENING_K_H * self._slot_h
        self.heater_k = (heater_k + NARROWING_K * called).clip(
            0, self._tank.max_c - self._tank.normal_c
        )
