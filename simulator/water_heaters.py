"""A fleet of water heaters alone: each is a stratified tank with an element, and has no room."""

from dataclasses import replace

import numpy as np

from simulator.fleet import Fleet, SlotRecord
from simulator.stratified_tank import StratifiedTanks
from simulator.units import STEP_S, STEPS_PER_SLOT, Bools, Floats

REPORTED = ("power_kw", "tank_c", "tank_setpoint_c")


class WaterHeaters(Fleet):
    def advance(self, steps: int = STEPS_PER_SLOT) -> SlotRecord:
        reported = REPORTED + ("grid_kw",) * bool(self.homes.spec.panels_kw)
        return replace(super().advance(steps), reported=self.homes.spec.as_reported(reported))

    def _step(self) -> dict[str, Floats | Bools]:
        step, tanks = self._load_day(), self.tanks
        assert isinstance(tanks, StratifiedTanks)
        power_kw = tanks.element_kw(self._hot_water.at(self.time_s)) * ~self.tripped
        cool_tap_l = tanks.step(power_kw, self._tap_l[step])
        started, self._running = (power_kw > 0) & ~self._running, np.asarray(power_kw > 0)
        self.time_s += STEP_S
        return {
            "power_kw": power_kw,
            "hot_water_kw": power_kw,
            "running": self._running,
            "household_kw": self._household_kw[step],
            "solar_kw": self._solar_kw[step],
            "starts": started,
            "tap_l": self._tap_l[step],
            "cool_tap_l": cool_tap_l,
        }
