"""Does a charge warm each tank, and does one come when the tank is cold?"""

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.homes.slot import CHARGING_KW, Slot
from controller.ensemble.loads.tanks.physics import Heater
from controller.ensemble.state import Stateful, by_home
from controller.ensemble.watchdog.following import Asked, Following
from controller.ensemble.watchdog.timer import Timer

COLD_C = 35.0  # at the sensor
ASKING_K = 12.0  # under its setpoint; the widest usual hysteresis has then started a charge
PATIENCE_H = 1.5  # after a bath, a charge warms the water under the sensor for an hour first
WARMED_K = 1.5  # more than a sensor's step, or the swing of a cupboard's air
MOST_UNSEEN_KWH = 5.0  # which would warm the lower half of a large tank by 30 K, with a heater
ROUNDING_K = 1.05


class TankChecks(Stateful):
    key = "watchdog.tanks"
    _lowest_c: Floats = by_home("lowest_c", np.nan)  # since it last warmed
    _unseen_kwh: Floats = by_home("unseen_kwh", 0.0)  # that it has drawn since then

    def __init__(self, slot_h: float, normal_c: float, heater: Heater) -> None:
        self._slot_h, self._normal_c = slot_h, normal_c
        self.cold = Timer(f"{self.key}.cold", slot_h, PATIENCE_H * heater.slowness)
        self._most_unseen_kwh = MOST_UNSEEN_KWH * heater.slowness
        self.following = Following(f"{self.key}.following", slot_h, ROUNDING_K)

    @property
    def not_warming(self) -> Bools:
        return self.cold.expired | (self._unseen_kwh > self._most_unseen_kwh)

    def update(self, slot: Slot, fresh: Bools, asked: Asked) -> None:
        count, heard = len(slot.roster), fresh & ~np.isnan(slot.tank_c + slot.hot_water_kw)
        lowest_c = np.fmin(self._lowest_c, slot.tank_c)
        warmed = heard & (slot.tank_c >= lowest_c + WARMED_K)
        theirs = asked.manual | slot.roster.opt_out
        ours_c = np.where(theirs, np.nan, np.nan_to_num(asked.sent_c, nan=self._normal_c))
        setpoint_c = np.where(np.isnan(slot.tank_setpoint_c), ours_c, slot.tank_setpoint_c)
        # A tank that is kept at its setpoint in small steps needs no rise.
        above_k, idle = slot.tank_c - setpoint_c, ~(slot.hot_water_kw > CHARGING_KW)
        content = warmed | ~heard | ((above_k >= -WARMED_K) & (idle | (above_k <= WARMED_K)))
        self._lowest_c = np.where(content, slot.tank_c, lowest_c)
        charged_kwh = np.nan_to_num(slot.hot_water_kw) * self._slot_h * slot.measured
        self._unseen_kwh = np.where(content, 0.0, self._unseen_kwh + charged_kwh)

        heats = heard & np.logical_not(slot.tank_devices.switched_off)
        cold = heats & (slot.tank_c < np.minimum(COLD_C, setpoint_c - ASKING_K))
        self.cold.count(cold & ~warmed, ~cold | warmed)
        judged = heats & ~slot.roster.opt_out & np.logical_not(slot.tank_devices.mapped)
        self.following.update(slot.tank_setpoint_c, np.full(count, self._normal_c), asked, judged)
