"""What each steered tank would have drawn on its own thermostat.

The twin needs the same heat, at the efficiency of the normal setpoint, and buys it as the water is
drawn. A tank that has not been steered for a day and its twin run alike.
"""

import numpy as np

from controller.base import HOUR_S, Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.tanks.learner import TankLearner
from controller.ensemble.loads.tanks.physics import COOLS_IN_H
from controller.ensemble.outside.week import hours_of_day
from controller.ensemble.savings.estimate import Twin
from controller.ensemble.state import Stateful, by_home

ALIKE_AFTER_H = 24.0  # without steering, a tank and its twin are the same again
LAG_H = 12.0  # over which a twin makes up the heat that it owes
USUALLY_BELOW_K = 2.5  # its setpoint, where a twin's sensor stands
LOSS_SHARE = 0.25  # of the heat, which goes all day


class TankTwins(Stateful):
    key = "estimator.tank_twins"
    owed_kwh: Floats = by_home("owed_kwh", 0.0)
    _unsteered_h: Floats = by_home("unsteered_h", np.inf)

    def __init__(self, normal_c: float, slot_s: int) -> None:
        self._normal_c, self._slot_s = normal_c, slot_s

    def advance(self, slot: Slot, tanks: TankLearner, steered_c: Floats) -> Twin:
        """`steered_c` is the setpoint in force where it was ours, and NaN elsewhere."""
        slot_h, above_k = self._slot_s / HOUR_S, np.nan_to_num(steered_c - self._normal_c)
        unsteered_h = self._unsteered_h + slot_h
        self._unsteered_h = np.where(np.abs(above_k) > 0.6, 0.0, unsteered_h)
        ours = slot.measured & ~np.isnan(steered_c) & (self._unsteered_h < ALIKE_AFTER_H)
        charged_kw = np.where(ours, np.nan_to_num(slot.hot_water_kw), 0.0)

        hour = hours_of_day(np.array(slot.time_s - self._slot_s))
        busy = tanks.habit[:, hour].clip(0) / tanks.habit.clip(0).mean(axis=1).clip(1e-6)
        owed_kwh = self.owed_kwh
        bought_kw = owed_kwh / LAG_H * (LOSS_SHARE + (1 - LOSS_SHARE) * busy)
        dearer = 1 + tanks.chain.heater.cop_per_k * above_k
        warmer_k = np.where(ours, slot.tank_c - self._normal_c + USUALLY_BELOW_K, 0.0)
        lost_kw = np.nan_to_num(warmer_k) * tanks.kwh_k / COOLS_IN_H
        self.owed_kwh = owed_kwh + slot_h * (charged_kw / dearer - lost_kw - bought_kw)
        return Twin(bought_kw - charged_kw, owed_kwh, self.owed_kwh)
