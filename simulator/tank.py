"""Fully mixed hot-water tanks, each on its own thermostat. Commands do not reach them."""

import numpy as np

from simulator.heat_pump import TANK_SUPPLY_C, HeatPumps, cop
from simulator.units import SLOTS_PER_DAY, STEP_H, Floats, Ints

WATER_KWH_L_K = 4.186 / 3600
LOSS_KW_K = 0.0018
SURROUNDINGS_C = 18.0
START_BELOW_C, STOP_ABOVE_C, BACKUP_BELOW_C = 47.0, 52.0, 38.0
LOWEST_C, HIGHEST_C = 50.0, 60.0  # the paper's bounds, for the linear program
# As in the paper, the tank and the rooms share the compressor. This is the tank's part.
SHARE_OF_COMPRESSOR = 1 / 3
COMPRESSOR_REACHES_C = 55.0  # beyond this only the heater warms a tank
LEGIONELLA_C = 60.0
LEGIONELLA_HOURS = (2, 13)  # at which units start their weekly cycle


def draw_legionella_slots(count: int, seed: int, share: float) -> Ints:
    """The slot of the week in which each unit starts its own cycle, or −1 if it has none."""
    rng = np.random.default_rng([seed, 12])
    slot = SLOTS_PER_DAY * rng.integers(7, size=count) + 4 * rng.choice(LEGIONELLA_HOURS, count)
    return np.where(rng.random(count) < share, slot, -1)


class Tanks:
    def __init__(
        self, volume_l: Floats, pumps: HeatPumps, initial_c: Floats, legionella_slot: Ints
    ) -> None:
        self.capacity_kwh_k = volume_l * WATER_KWH_L_K
        self.sensor_c = initial_c
        self._pumps, self._legionella_slot = pumps, legionella_slot
        self._charging = np.zeros(volume_l.shape, dtype=bool)
        self.disinfecting = np.zeros(volume_l.shape, dtype=bool)

    @property
    def stored_kwh(self) -> Floats:
        return self.capacity_kwh_k * self.sensor_c

    def step(self, draw_kwh: Floats, outdoor_c: float, week_slot: int) -> tuple[Floats, Floats]:
        """Advance one step. Returns the power of the compressor and of the heater, in kW."""
        tank_c = self.sensor_c
        due = self.disinfecting | (self._legionella_slot == week_slot)
        self.disinfecting = due & (tank_c < LEGIONELLA_C)
        low = tank_c < START_BELOW_C
        self._charging = self.disinfecting | low | (self._charging & (tank_c < STOP_ABOVE_C))
        too_hot = tank_c >= COMPRESSOR_REACHES_C
        compressor_kw = (self._charging & ~too_hot) * SHARE_OF_COMPRESSOR * self._pumps.rated_kw
        heater = (tank_c < BACKUP_BELOW_C) | (self._charging & too_hot)
        heater_kw = heater * self._pumps.backup_kw
        net_kw = (
            compressor_kw * cop(outdoor_c, TANK_SUPPLY_C)
            + heater_kw
            - LOSS_KW_K * (tank_c - SURROUNDINGS_C)
        )
        self.sensor_c = tank_c + (net_kw * STEP_H - draw_kwh) / self.capacity_kwh_k
        return compressor_kw, heater_kw
