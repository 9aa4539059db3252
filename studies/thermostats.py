"""The baseline: plain thermostats, each set as low as keeps its home in the band."""

import numpy as np

from controller.base import Floats
from simulator.fleet import Fleet
from simulator.homes import DAY_MIN_C, Homes
from studies.score import Trace
from studies.world import World

# A thermostat "keeps the band" if the room is no further below it than this.
TOLERANCE_KH_DAY = 0.05
SETPOINTS_C = (DAY_MIN_C + np.array([0, 5, 10, 15, 20, 25, 30, 35, 40, 50, 60, 80]) / 100).round(2)


def lowest_setpoints(homes: Homes, world: World, first_slot: int = 0) -> Floats:
    """Found with hindsight. A home that no setpoint keeps in the band gets as near as it can."""
    own_c = np.repeat(SETPOINTS_C[:, None], homes.spec.homes, axis=1)
    fleet = Fleet(homes, world.weather, world.start_s, own_c)
    below_kh = np.array([fleet.advance().below_kh for _ in world.slot_starts_s])[first_slot:]
    daily_kh = below_kh.mean(axis=0) * 96
    good = daily_kh <= daily_kh.min(axis=0) + TOLERANCE_KH_DAY
    return np.asarray(SETPOINTS_C[good.argmax(axis=0)])


def run_thermostats(homes: Homes, world: World, own_c: Floats) -> Trace:
    fleet = Fleet(homes, world.weather, world.start_s, own_c)
    return Trace.of([fleet.advance() for _ in world.slot_starts_s])
