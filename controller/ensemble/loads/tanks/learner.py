"""Follows each tank from its one sensor and its power, and learns its size and its home's habit.

Between charges the sensor bounds what has been drawn. A charge hides the draws that it overlaps, so
those are found at its end, from the energy that the rise in temperature does not account for.
"""

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats
from controller.ensemble.homes.slot import CHARGING_KW, Slot
from controller.ensemble.loads.tanks import physics as tank
from controller.ensemble.loads.tanks.chain import TankChain
from controller.ensemble.loads.tanks.health import TankHealth
from controller.ensemble.outside.week import hours_of_day
from controller.ensemble.state import Stateful, by_home, kept
from controller.settings import HotWaterSettings

SENSOR_ERROR_K = 0.55
FIRST_BELOW_K = 2.0  # the setpoint, where a tank is first taken to be
KWH_K_RANGE = (0.03, 0.6)  # of electricity
# A draw during a charge makes the tank seem larger, so the evidence for that counts for less.
SIZE_GAIN = 0.25  # the share of a charge's evidence that is taken up
SIZE_STEPS = (-0.12, 0.3)  # the range of that evidence, as a logarithm
LEAST_RISE_K = 3.0  # a smaller charge says nothing of the size
FIRST_DRAWN_A_DAY = 0.35  # as a share of the volume
FIRST_HABIT_DAYS = 2.0  # that this guess counts for
HABIT_DAYS = 14.0  # that a habit is remembered for
PEAK_FADES_H = 14 * 24.0  # of the highest power that a charge has drawn
GONE_AFTER_H = 7 * 24.0  # without a reading, a home no longer counts as having a tank
REFRESH_SLOTS = 24  # after which the chain takes up the counts


class TankLearner(Stateful):
    """Arrays have a row for each building, and none unless hot water is configured."""

    key = "tanks"
    _silent_h: Floats = by_home("silent_h", np.inf)
    hot_c: Floats = by_home("hot_c", np.nan)  # NaN for a tank that is not being followed
    drawn: Floats = by_home("drawn", 0.0)
    charging: Bools = by_home("charging", False)
    # The share drawn in each hour of UTC.
    habit: Floats = by_home("habit", FIRST_DRAWN_A_DAY / 24, 24, dtype=np.float32)
    _days: Floats = by_home("days", FIRST_HABIT_DAYS)  # that the habit rests on
    _learned_kwh_k: Floats = by_home("kwh_k", np.nan)  # at the rating temperatures
    _peak_kw: Floats = by_home("peak_kw", 0.0)  # likewise
    _charge: Floats = by_home("charge", np.nan, 2)  # the mean °C at its start, and its rise so far
    _sensor_c: Floats = by_home("sensor_c", np.nan)
    _last_s: float = kept("last_s", -np.inf)
    _refreshed_s: float = kept("refreshed_s", -np.inf)

    def __init__(self, settings: HotWaterSettings, slot_s: int) -> None:
        self._slot_s, self._slot_h = slot_s, slot_s / HOUR_S
        self.chain = TankChain(settings, self._slot_h)
        self.health = TankHealth(self._slot_h, settings.max_c)

    @property
    def present(self) -> Bools:
        """The homes that have lately reported a tank and its power."""
        return self._silent_h < GONE_AFTER_H

    @property
    def scale_kw(self) -> Floats:
        """The power at which each tank would warm as fast as the chain's."""
        return self.kwh_k * self.chain.rise_k_h

    @property
    def kwh_k(self) -> Floats:
        return np.nan_to_num(self._learned_kwh_k, nan=self.chain.heater.first_kwh_k)

    def rise_k_h(self, row: int) -> float:
        """How fast a charge warms this tank."""
        return (
            float(self._peak_kw[row] / self._learned_kwh_k[row])
            if self._peak_kw[row] > 0
            else self.chain.rise_k_h
        )

    def learn(
        self,
        slot: Slot,
        live: Bools,
        setpoint_c: Floats,
        own_cycle: Bools,
        cop_ratio: Floats | float,
        split: Bools | bool = False,
    ) -> None:
        """`live` marks the tanks whose readings are believed. `setpoint_c` was in force.

        Where the slot was `split` between two setpoints, nothing is counted.
        """
        reports = slot.measured & ~np.isnan(slot.tank_c + slot.hot_water_kw)
        self._silent_h = np.where(live | reports, 0.0, self._silent_h + self._slot_h)
        follows_on, self._last_s = slot.time_s - self._last_s == self._slot_s, slot.time_s
        heard, hour = live & slot.measured, int(hours_of_day(np.array(slot.time_s - self._slot_s)))
        sensor_c = np.where(live, slot.tank_c, np.nan).clip(tank.SURROUNDINGS_C / 2 + 1)
        power_kw = np.where(heard & (slot.hot_water_kw > CHARGING_KW), slot.hot_water_kw, 0.0)
        was_charging, lead_k = self.charging, setpoint_c - self._sensor_c
        sound = heard & follows_on & ~np.isnan(self.hot_c) & ~own_cycle & np.logical_not(split)
        habit = self.habit[:, hour].clip(0) * self._slot_h
        # A unit that is idle although its tank is below the setpoint has finished all the same.
        goes_on = (power_kw > 0) & (own_cycle | (sensor_c < setpoint_c - SENSOR_ERROR_K))
        self.charging = np.where(heard, goes_on, was_charging & live)
        ended = (was_charging | (power_kw > 0)) & ~self.charging

        fresh = np.isnan(self.hot_c)
        self.hot_c = np.where(fresh, np.fmax(sensor_c, setpoint_c - FIRST_BELOW_K), self.hot_c)
        self.drawn = np.where(fresh, 0.0, self.drawn)
        k_per_kw = self._slot_h / self.kwh_k
        heater = self.chain.heater
        rated_kw = power_kw * heater.cop_ratio(np.asarray(cop_ratio))
        rated_kw /= heater.relative_power(self.hot_c, self.drawn, rated_kw * k_per_kw)
        self.health.update(*np.where(heard & follows_on, [sensor_c, rated_kw * k_per_kw], np.nan))
        draws = self._follow(sensor_c, setpoint_c, rated_kw * k_per_kw, habit, ended)
        self._learn_sizes(np.where(sound, rated_kw, np.nan), sensor_c, ended)
        self._sensor_c = sensor_c
        self._days = np.minimum(self._days + sound * self._slot_s / DAY_S, HABIT_DAYS)
        self._learn_habits(hour, draws, sound, (self.charging | ended) & heater.charges_for_hours)
        counted = sound & ~self.health.suspect
        idle = counted & ~was_charging & ~np.isnan(lead_k)
        self.chain.count(lead_k[idle], power_kw[idle] > 0, habit[counted], draws[counted])

    def refresh(self, time_s: float) -> None:
        """For a new plan: let the chain take up what has been learned, unless it lately has."""
        if 0 <= time_s - self._refreshed_s < REFRESH_SLOTS * self._slot_s:
            return
        self._refreshed_s = time_s
        rises_k_h = (self._peak_kw / self.kwh_k)[self._peak_kw > 0]
        first_k_h = self.chain.heater.first_rise_k_h
        self.chain.refresh(float(np.median(rises_k_h)) if rises_k_h.size else first_k_h)

    def _follow(
        self, sensor_c: Floats, setpoint_c: Floats, rise_k: Floats, habit: Floats, ended: Bools
    ) -> Floats:
        """Move each state on by one slot. Returns the share that was drawn in it."""
        unheated_c = tank.cooled_c(self.hot_c, self._slot_h)
        hot_c, drawn = tank.heated(unheated_c, self.drawn, rise_k)
        paid_for_c = tank.mean_c(hot_c, drawn)
        # A long charge warms the water from below, so the sensor sees it before the top does.
        watched = self.charging & self.chain.heater.charges_for_hours
        hot_c = np.select([ended, watched], [np.fmin(paid_for_c, setpoint_c), unheated_c], hot_c)
        hot_c = np.maximum(hot_c, sensor_c)
        least, most = (tank.drawn_at(hot_c, sensor_c + k * SENSOR_ERROR_K) for k in (1, -1))
        volume = tank.volume_per_draw(hot_c)
        between = (drawn + habit * volume).clip(least, most)
        span_k = hot_c - tank.MAINS_C
        paid_for = (hot_c - paid_for_c) / span_k
        in_a_charge = np.maximum(paid_for, tank.SENSOR_HEIGHT * (hot_c - sensor_c) / span_k)
        self.hot_c = hot_c
        self.drawn = np.select(
            [watched, self.charging, ended], [in_a_charge, drawn, least], between
        )
        return np.asarray((self.drawn - np.where(watched | ended, paid_for, drawn)) / volume)

    def _learn_habits(self, hour: int, draws: Floats, sound: Bools, charged: Bools) -> None:
        """What a long charge reveals was drawn at any time since the last one."""
        seen = np.where(charged, 0.0, draws) - self.habit[:, hour] * self._slot_h
        self.habit[:, hour] += np.where(sound, seen, 0) / self._days
        rows = np.flatnonzero(sound & charged)
        shares = self.habit[rows].clip(1e-4)
        shares /= shares.sum(axis=1, keepdims=True)
        self.habit[rows] += shares * (draws / self._days)[rows, None]

    def _learn_sizes(self, rated_kw: Floats, sensor_c: Floats, ended: Bools) -> None:
        """`rated_kw` is NaN for a tank to pass by, which spoils the charge that it is in."""
        self._peak_kw = np.fmax(self._peak_kw * np.exp(-self._slot_h / PEAK_FADES_H), rated_kw)
        start_c, risen_k = self._charge.T
        risen_k = risen_k + rated_kw * self._slot_h / self.kwh_k
        times = np.where(
            ended & (risen_k > LEAST_RISE_K), (sensor_c - start_c) / risen_k.clip(1), 1
        )
        step = np.log(np.nan_to_num(times, nan=1).clip(0.1)).clip(*SIZE_STEPS)
        self._learned_kwh_k = (self.kwh_k * np.exp(-SIZE_GAIN * step)).clip(*KWH_K_RANGE)
        idle = np.column_stack([tank.mean_c(self.hot_c, self.drawn), np.zeros(ended.size)])
        self._charge = np.where(self.charging[:, None], np.column_stack([start_c, risen_k]), idle)
