"""Carries the tanks' bookings out: hot water by a time, and a rest during a holiday."""

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats
from controller.ensemble.homes.slot import CHARGING_KW, Slot
from controller.ensemble.loads.tanks import physics as tank
from controller.ensemble.loads.tanks.hygiene import BEFORE_A_RETURN_S
from controller.ensemble.loads.tanks.learner import TankLearner
from controller.ensemble.state import Stateful, by_home
from controller.settings import HotWaterSettings

TIMES_NEEDED, IN_HAND_S = 1.5, 0.75 * HOUR_S  # since more may be drawn while it charges
STARTING_LEAD_K = 7.0  # at which any unit starts
HOTTEST_C = 70.0
LATE_K = 2.0
WRITES_FOR_A_BATH = 3


class BookedTanks(Stateful):
    key = "tanks.booked"
    heats: Bools = by_home("heats", False)
    setpoint_c: Floats = by_home(None, np.nan)  # NaN where the plan may choose
    late: Bools = by_home(None, False)
    return_s: Floats = by_home(None, np.nan)  # from a holiday that has begun
    writes_to_keep: Floats = by_home(None, 0.0)

    def __init__(self, settings: HotWaterSettings, tanks: TankLearner) -> None:
        self._settings, self._tanks = settings, tanks

    def take_up(self, slot: Slot, standing_c: Floats) -> None:
        now_s, was = slot.time_s, self.heats
        self.heats, self.late = np.zeros((2, was.size), dtype=bool)
        self.setpoint_c, self.return_s = np.full((2, was.size), np.nan)
        self.writes_to_keep = np.zeros(was.size)
        for row, bookings, own, cools in slot.roster.bookings.of_homes(slot.own_band_c, slot.cools):
            for each in bookings:
                if each.holds(now_s) and each.is_a_holiday(own, cools):
                    self.return_s[row] = np.fmax(self.return_s[row], each.end_s)
            if now_s < self.return_s[row] - BEFORE_A_RETURN_S:
                self.setpoint_c[row] = self._settings.min_c
            for each in bookings:
                if each.tank_min_c and each.start_s - DAY_S < now_s < each.end_s:
                    given = each.tank_min_c, each.start_s - now_s, was[row], standing_c[row]
                    self._heat_by(slot, row, *given)

    def needed_s(self, row: int, wanted_c: float) -> float:
        """To charge a tank that far. One that is not being followed is taken to be cold."""
        mean_c = tank.mean_c(self._tanks.hot_c[row], self._tanks.drawn[row])
        lacking_k = max(wanted_c - float(np.nan_to_num(mean_c, nan=tank.MAINS_C)), 0.0)
        return HOUR_S * lacking_k / self._tanks.rise_k_h(row)

    def _heat_by(
        self, slot: Slot, row: int, wanted_c: float, left_s: float, began: bool, standing_c: float
    ) -> None:
        sensor_c, top_c = slot.tank_c[row], max(self._settings.max_c, wanted_c + 1)
        if wanted_c < self._settings.min_c:
            return
        self.writes_to_keep[row] = WRITES_FOR_A_BATH * (not began)
        begins_s = TIMES_NEEDED * self.needed_s(row, top_c) + IN_HAND_S
        if left_s > begins_s + began * 2 * HOUR_S:
            return
        self.late[row] |= 0 < left_s < self.needed_s(row, wanted_c - LATE_K)
        # A tank that is only a little too cool lies within its unit's hysteresis.
        idle = not slot.hot_water_kw[row] > CHARGING_KW
        if idle and sensor_c < wanted_c + 0.5:
            top_c = max(top_c, min(np.ceil(sensor_c + STARTING_LEAD_K), HOTTEST_C))
        elif not idle and sensor_c < wanted_c + 0.5 and began:
            top_c = max(top_c, standing_c)
        self.heats[row], self.setpoint_c[row] = True, np.fmax(self.setpoint_c[row], top_c)
