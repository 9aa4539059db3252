"""The small physical model behind the prior: a room, and the structure that it warms.

Heat h is in units of what the compressor gives at its rated power at 2 °C outdoors, so that homes
of different sizes share one model.

    room′      = room + α · (structure + k · (h − load) − room)
    structure′ = structure + β · (room − structure)
    load       = loss · (room − outdoor) − gains · drivers
"""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import Floats
from controller.ensemble.loads.rooms.emitters import EMITTERS
from controller.ensemble.outside.weather import CONSTANT, OUTDOOR, SOLAR
from controller.settings import EnsembleSettings

RATING_OUTDOOR_C = 2.0
TYPICAL_COP = 3.0
# Assuming too flat a COP costs several times as much as assuming too steep a one.
PESSIMISTIC_DROOP = 0.57


@dataclass(frozen=True)
class Weather:
    """What one slot's weather, or each of many slots', means to a home."""

    load: Floats | float  # of a room at the origin of the temperatures that it is used with
    free: Floats | float  # the heat of the sun and of the daily round, which `load` allows for
    cop_ratio: Floats | float


@dataclass(frozen=True)
class Physics:
    slot_h: float
    rise_k: float  # k: how far full heat lifts the room above the structure
    room_lag_h: float  # 1/α
    structure_lag_h: float  # 1/β
    delay_h: float  # between the compressor and the first sign at the sensor
    cop_per_k: float
    loss_per_k: float = 0.033
    gains: tuple[float, ...] = (0.01, 0.3, 0.5, 0.05, 0.0, 0.0, 0.0, 0.0)  # DRIVERS but the first
    cop_droop: float = PESSIMISTIC_DROOP

    def as_array(self) -> Floats:
        """As it is stored, so the order must not change."""
        lags_h = self.room_lag_h, self.structure_lag_h, self.delay_h
        first = self.slot_h, self.rise_k, *lags_h, self.cop_per_k, self.loss_per_k
        return np.array([*first, *self.gains, self.cop_droop])

    def with_array(self, array: Floats) -> "Physics":
        slot_h, rise_k, room_h, structure_h, delay_h, cop_per_k, loss, *gains, droop = (
            array.tolist()
        )
        lags_h = room_h, structure_h, delay_h
        return Physics(slot_h, rise_k, *lags_h, cop_per_k, loss, tuple(gains), droop)

    @property
    def alpha(self) -> float:
        return float(-np.expm1(-self.slot_h / self.room_lag_h))

    @property
    def beta(self) -> float:
        return float(-np.expm1(-self.slot_h / self.structure_lag_h))

    @property
    def delay(self) -> float:
        """The share of a slot's change that the sensor has not yet seen."""
        return min(self.delay_h / self.slot_h, 0.8)

    def cop_ratio(self, drivers: Floats) -> Floats:
        """The COP, relative to that at the rating temperature."""
        ratio = 1 + self.cop_per_k * (drivers[..., OUTDOOR] - RATING_OUTDOOR_C)
        return np.asarray(np.clip(ratio, 0.4, 1.8))

    def configured(self, settings: EnsembleSettings) -> "Physics":
        """With the parameters that are set and not fitted."""
        droop = self.cop_droop if settings.cop_droop is None else settings.cop_droop
        return replace(self, cop_per_k=settings.cop_per_k, cop_droop=droop)

    def weather(self, drivers: Floats, origin_c: float = 0.0) -> Weather:
        gains = drivers * np.array([0, *self.gains])
        load = self.loss_per_k * (origin_c - drivers[..., OUTDOOR]) - gains.sum(axis=-1)
        free = gains[..., SOLAR:].sum(axis=-1) - gains[..., CONSTANT]
        return Weather(load, free, self.cop_ratio(drivers))

    def load(self, room: Floats, weather: Weather) -> Floats:
        return weather.load + self.loss_per_k * room

    def holding_output(self, room: Floats, structure: Floats, weather: Weather) -> Floats:
        """The share of full output that keeps the room where it is."""
        return (self.load(room, weather) + (room - structure) / self.rise_k) / weather.cop_ratio

    def stored_h(self, room: Floats, structure: Floats) -> Floats:
        """The heat that these temperatures hold, in hours of full output."""
        return self.slot_h * (room / self.alpha + structure / self.beta) / self.rise_k

    def sensed(self, room: Floats, next_room: Floats) -> Floats:
        """What a perfect sensor reads at the end of a slot in which the room took this step."""
        return next_room - self.delay * (next_room - room)

    def step(self, room: Floats, structure: Floats, surplus: Floats) -> tuple[Floats, Floats]:
        """One slot on, with `surplus` more heat than the load."""
        return (
            room + self.alpha * (structure + self.rise_k * surplus - room),
            structure + self.beta * (room - structure),
        )


def cold_start(settings: EnsembleSettings, slot_h: float) -> Physics:
    """A heavy masonry house, whose compressor is about half loaded at 2 °C."""
    return Physics(
        slot_h,
        rise_k=3.0,
        room_lag_h=EMITTERS[settings.emitter].room_lag_h,
        structure_lag_h=10.0,
        delay_h=0.15,
        cop_per_k=settings.cop_per_k,
    ).configured(settings)
