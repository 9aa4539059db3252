"""Units that cool: half of them run at one speed, and the others have an inverter.

docs/simulator.md gives the source of each figure, and says which are assumptions.
"""

from dataclasses import dataclass

import numpy as np

from simulator import house
from simulator.heat_pump import Running
from simulator.house import Emitter, Houses
from simulator.units import STEP_H, Bools, Floats

COOL_MIN_C, COOL_MAX_C, COOL_NORMAL_C = 22.0, 25.0, 24.8
RATING_OUTDOOR_C = 35.0
# The 10th and 90th percentiles of certified units, at full output.
FLOOR_EER, OTHER_EER = (3.47, 5.27), (2.70, 3.39)
EER_PER_K = 0.032  # of the outdoor air above the room
GAIN_AT_HALF_SPEED = 0.25
# The share of its EER that a unit keeps as its runs become rare.
CYCLING_AT_ONE_SPEED, CYCLING_OF_AN_INVERTER = 0.93, 0.75
RUNS_COUNT_FOR_H = 1.0
DESIGN_OUTDOOR_C, DESIGN_GAINS_KW, DESIGN_FACADES_KW_M2 = 37.0, 1.0, 0.2
OVERSIZED = (1.0, 1.3)


@dataclass(frozen=True)
class Coolers:
    """The last axis is the homes. Their heat is negative."""

    capacity_kw: Floats
    rated_eer: Floats
    one_speed: Bools

    @property
    def rated_kw(self) -> Floats:
        return self.capacity_kw / self.rated_eer

    def eer(
        self, speed: Floats, running_share: Floats, room_c: Floats, outdoor_c: Floats | float
    ) -> Floats:
        milder_k = (RATING_OUTDOOR_C - COOL_MAX_C) - (outdoor_c - room_c)
        weather = (1 + EER_PER_K * milder_k).clip(0.5, 1.6)
        least = np.where(self.one_speed, CYCLING_AT_ONE_SPEED, CYCLING_OF_AN_INVERTER)
        part_load = 1 + 2 * GAIN_AT_HALF_SPEED * (1 - speed)
        return np.asarray(
            self.rated_eer * weather * part_load * (least + (1 - least) * running_share)
        )


class RunningCoolers:
    def __init__(self, coolers: Coolers, shape: tuple[int, ...]) -> None:
        self._coolers, self._running_share = coolers, np.full(shape, 0.5)

    def run(self, speed: Floats, room_c: Floats, outdoor_c: float) -> Running:
        """Advance one step."""
        self._running_share += STEP_H / RUNS_COUNT_FOR_H * ((speed > 0) - self._running_share)
        cold_kw = speed * self._coolers.capacity_kw
        eer = self._coolers.eer(speed, self._running_share, room_c, outdoor_c)
        return Running(-cold_kw, cold_kw / eer, room_c)


def size_coolers(houses: Houses, emitter: Emitter, one_speed: Bools, seed: int) -> Coolers:
    rng = np.random.default_rng([seed, 13])
    design = house.still_inputs(DESIGN_OUTDOOR_C, DESIGN_GAINS_KW)
    design[house.FACADES] = DESIGN_FACADES_KW_M2
    needed_kw = -houses.holding_heat_kw(COOL_MAX_C, COOL_MAX_C, design).sum(axis=1)
    eer = rng.uniform(*(FLOOR_EER if emitter == "floor" else OTHER_EER), one_speed.size)
    return Coolers(needed_kw * rng.uniform(*OVERSIZED, one_speed.size), eer, one_speed)
