"""How warm each room can be by a given time, without its back-up heater."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, Ints
from controller.ensemble.homes.mirror import faced_drivers
from controller.ensemble.loads.rooms.emitters import emitter_of
from controller.ensemble.loads.rooms.physics import Physics, gathered
from controller.ensemble.loads.rooms.response import CURVE, CYCLING, MODULATING

LONGEST_S = 5 * DAY_S  # that a warm-up is begun ahead
STEP_H = 1.0
# Behind a contact a unit gives only what its curve allows: about so much more than the load.
CYCLING_TIMES_LOAD = 1.3
PUSH_K = 1.5  # by which a curve can be set beyond its aim
MOST_OUTPUT = 1.1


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

    def reached_c(self, rows: Ints, by_s: Floats, aim_c: Floats) -> Floats:
        """Each room, with full output from now on."""
        return np.asarray(self.course_c(rows, by_s, aim_c)[0])

    def course_c(
        self, rows: Ints, by_s: Floats, aim_c: Floats, share: float = 1.0, over_load: float = np.inf
    ) -> Floats:
        """The room and the structure, with this share of full output.

        A unit that modulates gives at most `over_load` more than its home needs at its aim.
        """
        home_class, cools, kind = self.home_class[rows], self.cools[rows], self.kind[rows]
        physics = replace(gathered(self.physics, home_class), slot_h=STEP_H)
        emitter = gathered([emitter_of(each) for each in self.physics], home_class)
        state_c, steps = self.state_c[:, rows], (by_s - self.time_s) / HOUR_S / STEP_H
        for step, drivers in enumerate(self.drivers[: int(np.ceil(steps.max(initial=0)))]):
            weather, room_c = physics.weather(faced_drivers(drivers, cools)), state_c[0]
            needed = physics.load(aim_c, weather)
            by_curve = np.where(kind == CYCLING, CYCLING_TIMES_LOAD, 1) * needed.clip(0)
            by_curve += emitter.curve_gain_per_k * (aim_c + PUSH_K * (kind == CURVE) - room_c).clip(
                0
            )
            most = np.where((kind == MODULATING) | cools, np.inf, by_curve)
            # A cold unit's capacity falls about as its COP does. A mild one's hardly rises.
            heat = share * np.minimum(most, np.minimum(weather.cop_ratio, MOST_OUTPUT))
            heat = np.where(kind == CYCLING, heat, np.minimum(heat, needed.clip(0) + over_load))
            later_c = physics.step(room_c, state_c[1], heat - physics.load(room_c, weather))
            state_c = state_c + (steps - step).clip(0, 1) * (np.stack(later_c) - state_c)
        return np.asarray(state_c)
