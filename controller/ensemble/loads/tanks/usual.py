"""The usual power for hot water, of the homes whose tanks no plan covers."""

import numpy as np

from controller.base import DAY_S, Bools, Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.outside.week import hours_of_day
from controller.ensemble.state import Stateful, kept

MEMORY_S = 7 * DAY_S


class UsualHotWater(Stateful):
    key = "other_loads"
    # By hour of the day: total kW, and readings.
    _hot_water: Floats = kept("hot_water", np.zeros((2, 24)))

    def __init__(self, slot_s: int) -> None:
        self._slot_s = slot_s

    def observe(self, slot: Slot, planned: Bools) -> None:
        """`planned` marks the homes whose tanks have a plan of their own."""
        keep = np.exp(-self._slot_s / MEMORY_S)
        self._hot_water *= keep
        hour = hours_of_day(np.array(slot.time_s - self._slot_s))
        heard = slot.measured & ~planned
        self._hot_water[:, hour] += np.nansum(slot.hot_water_kw[heard]), heard.sum()

    def power_kw(self, start_s: Floats) -> Floats:
        """For one home. An hour with few readings leans on the mean of the day."""
        total_kw, readings = self._hot_water
        by_hour = (total_kw + total_kw.sum() / max(readings.sum(), 1)) / (readings + 1)
        return np.asarray(by_hour[hours_of_day(start_s)])
