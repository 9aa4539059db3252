"""How each of three kinds of control turns a setpoint into heat.

A home's aim is the temperature that its setpoint would hold on a dark day. Every kind then gives

    output = load + blind · free heat + gain · (aim − room) + follows · (heat into the structure)

A room thermostat has a high gain, and makes up for the sun and the structure. A heating curve has
only the weak feedback of its emitter, and is blind to the sun.
"""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.loads.rooms.emitters import Emitter
from controller.ensemble.loads.rooms.physics import PESSIMISTIC_DROOP, Physics, Weather

KINDS = ("modulating", "cycling", "curve")
MODULATING, CYCLING, CURVE = range(3)

THERMOSTAT_GAIN_PER_K = 0.8


@dataclass(frozen=True)
class Response:
    """The output that each kind of control asks for, before anything has been counted."""

    physics: Physics
    emitter: Emitter

    def gain_per_k(self, kind: Ints | int) -> Floats:
        # In a quick room, a higher gain would overshoot within the slot.
        gain = np.minimum(THERMOSTAT_GAIN_PER_K, 0.7 / (self.physics.alpha * self.physics.rise_k))
        return np.asarray(np.where(np.equal(kind, CURVE), self.emitter.curve_gain_per_k, gain))

    def droop(self, kind: Ints | int) -> Floats:
        """A unit that is on or off pays the same for each kWh."""
        return np.where(np.equal(kind, CYCLING), 0.0, self.physics.cop_droop)

    def dearer_per_k(self, kind: Ints | int) -> Floats:
        """A warmer room needs warmer water, which lowers the COP as colder air does.

        A unit without droop has a fixed flow temperature, and is spared that.
        """
        return self.physics.cop_per_k * self.droop(kind) / PESSIMISTIC_DROOP

    def wanted(
        self, kind: Ints | int, aim: Floats, room: Floats, structure: Floats, weather: Weather
    ) -> Floats:
        """Not yet held between 0 and 1. Temperatures have the origin of `weather.load`."""
        physics, curve = self.physics, np.equal(kind, CURVE)
        follows = np.where(curve, self.emitter.curve_follows, 1.0)
        heat = physics.load(room, weather) + curve * weather.free
        heat = heat + follows * (room - structure) / physics.rise_k
        return np.asarray(heat / weather.cop_ratio + self.gain_per_k(kind) * (aim - room))
