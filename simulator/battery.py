"""Home batteries behind the meter, as inverters run them: nobody outside tells them what to do.

Each holds its meter at zero for as long as it can. With a cheap window, it fills up from the grid
then. It does not warm the house, so it follows the fleet's slots, and changes nothing in them.
"""

from dataclasses import dataclass

import numpy as np

from simulator.units import SLOT_H, Floats

ONE_WAY = 0.94  # the share that a charge or a discharge keeps
POWER_KW = 3.6
RESERVE = 0.05  # of the capacity
STANDBY_KW = 0.015
CONTROL_ERROR_KW = 0.015  # the standard deviation of a slot's mean, about a draw of twice that


@dataclass
class Batteries:
    capacity_kwh: Floats
    seed: int = 0

    def __post_init__(self) -> None:
        self.stored_kwh = self.capacity_kwh / 2
        self._rng = np.random.default_rng([self.seed, 13])

    def advance(self, load_kw: Floats, fills: bool) -> Floats:
        """The power that each takes in one slot, beside this of the home, less its panels'."""
        left_kw = self._rng.normal(2 * CONTROL_ERROR_KW, CONTROL_ERROR_KW, load_kw.shape)
        room_kw = (self.capacity_kwh - self.stored_kwh) / ONE_WAY / SLOT_H
        ready_kw = (self.stored_kwh - RESERVE * self.capacity_kwh).clip(0) * ONE_WAY / SLOT_H
        wanted_kw = np.full(load_kw.shape, POWER_KW) if fills else left_kw - load_kw
        power_kw = wanted_kw.clip(-np.minimum(ready_kw, POWER_KW), np.minimum(room_kw, POWER_KW))
        inside_kw = np.where(power_kw > 0, power_kw * ONE_WAY, power_kw / ONE_WAY) - STANDBY_KW
        self.stored_kwh = (self.stored_kwh + inside_kw * SLOT_H).clip(0)
        return np.asarray(power_kw)
