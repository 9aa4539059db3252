"""How warm each room can be by a given time, without its back-up heater."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, Ints
from controller.ensemble.homes.mirror import faced_drivers
from controller.ensemble.loads.rooms.emitters import emitter_of
from controller.ensemble.loads.rooms.physics import Physics, gathered
from controller.ensemble.loads.rooms.response import CYCLING
from controller.ensemble.outside.weather import OUTDOOR

LONGEST_S = 5 * DAY_S  # that a warm-up is begun ahead
STEP_H = 1.0
# Behind a contact a unit gives only what its curve allows: about so much more than the load.
CYCLING_TIMES_LOAD = 1.3


@dataclass(frozen=True)
class Warming:
    """A snapshot, so any thread may read it later. A home that cools is in the mirror."""

    time_s: float
    physics: tuple[Physics, ...]  # of each class
    home_class: Ints
    kind: Ints
    cools: Bools
    state_c: Floats  # (2, homes)
    drivers: Floats  # of each step of STEP_H ahead

    def reached_c(
        self, rows: Ints, by_s: Floats, aim_c: Floats, share: float = 1.0, worse_k: float = 0.0
    ) -> Floats:
        """With this share of full output from now on, in weather that is so much worse."""
        home_class, cools = self.home_class[rows], self.cools[rows]
        physics = replace(gathered(self.physics, home_class), slot_h=STEP_H)
        gain_per_k = gathered(
            [emitter_of(each) for each in self.physics], home_class
        ).curve_gain_per_k
        (room_c, structure_c), steps = self.state_c[:, rows], (by_s - self.time_s) / HOUR_S / STEP_H
        limited = (self.kind[rows] == CYCLING) & ~cools
        for step, drivers in enumerate(self.drivers[: int(np.ceil(steps.max(initial=0)))]):
            drivers = faced_drivers(drivers, cools).copy()
            drivers[..., OUTDOOR] -= worse_k
            weather = physics.weather(drivers)
            # A cold unit's capacity falls about as its COP does. A mild one's does not rise.
            full = np.minimum(weather.cop_ratio, 1.1)
            by_curve = CYCLING_TIMES_LOAD * physics.load(aim_c, weather) + weather.free
            by_curve = by_curve + gain_per_k * (aim_c - room_c).clip(0)
            heat = share * np.where(limited, np.minimum(by_curve, full), full)
            later_c = physics.step(room_c, structure_c, heat - physics.load(room_c, weather))
            part = (steps - step).clip(0, 1)
            room_c, structure_c = (
                now + part * (later - now)
                for now, later in zip((room_c, structure_c), later_c, strict=True)
            )
        return np.asarray(room_c)
