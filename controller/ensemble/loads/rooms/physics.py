"""The small physical model behind the prior: a room, the structure that it warms, and its sensor.

Heat h is in units of what the compressor gives at its rated power at 2 °C outdoors, so that homes
of different sizes share one model.

    room′      = room + α · (structure + k · (h − load) − room)
    structure′ = structure + β · (room − structure)
    load       = loss · (room − outdoor) − gains · drivers

The reading follows the room with a lag, which also stands for that of the emitter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.outside.weather import CONSTANT, OUTDOOR, SOLAR
from controller.settings import EnsembleSettings

RATING_OUTDOOR_C = 2.0
TYPICAL_COP = 3.0
# Assuming too flat a COP costs several times as much as assuming too steep a one.
PESSIMISTIC_DROOP = 0.57
FINE_READING_K = 0.05  # the standard deviation of a fine sensor, with its rounding
READING = 2  # its place in the filter's state, after the room and the structure

Each = Any  # a float; or an array, where `gathered` has given each home its own
Parameters = TypeVar("Parameters")


@dataclass(frozen=True)
class Weather:
    """What one slot's weather, or each of many slots', means to a home."""

    load: Floats | float  # of a room at the origin of the temperatures that it is used with
    free: Floats | float  # the heat of the sun and of the daily round, which `load` allows for
    cop_ratio: Floats | float

    def of(self, rows: Ints) -> "Weather":
        """For homes of one class, from one that may have a value for each home."""
        return Weather(*(np.ravel(v)[rows[0] * (np.size(v) > 1)] for v in vars(self).values()))


@dataclass(frozen=True)
class Physics:
    slot_h: float
    rise_k: Each  # k: how far full heat lifts the room above the structure
    room_lag_h: Each  # 1/α
    structure_lag_h: Each  # 1/β
    delay_h: Each  # by which the reading follows the room
    cop_per_k: float
    loss_per_k: Each = 0.033
    gains: tuple[float, ...] = (0.01, 0.3, 0.5, 0.05, 0.0, 0.0, 0.0, 0.0)  # DRIVERS but the first
    cop_droop: Each = PESSIMISTIC_DROOP
    drift_k: Each = 0.093  # the standard deviation of what the model misses in an hour
    structure_share: Each = 0.25  # of each correction of the room
    doubt: Each = 1.0  # of the heat that it stores, as a share of that before any evidence

    def as_array(self) -> Floats:
        """As it is stored, so the order of the fields must not change."""
        return np.hstack([getattr(self, name) for name in self.__dataclass_fields__])

    def with_array(self, array: Floats) -> "Physics":
        values, first = array.tolist(), list(self.__dataclass_fields__).index("gains")
        gains = slice(first, first + len(self.gains))
        values[gains] = [tuple(values[gains])]
        return Physics(*values)

    @cached_property
    def alpha(self) -> Each:
        return -np.expm1(-self.slot_h / self.room_lag_h)

    @cached_property
    def beta(self) -> Each:
        return -np.expm1(-self.slot_h / self.structure_lag_h)

    def cop_ratio(self, drivers: Floats) -> Floats:
        """The COP, relative to that at the rating temperature."""
        ratio = 1 + self.cop_per_k * (drivers[..., OUTDOOR] - RATING_OUTDOOR_C)
        return np.asarray(np.clip(ratio, 0.4, 1.8))

    def configured(self, settings: EnsembleSettings) -> "Physics":
        """With the parameters that are set and not fitted."""
        droop = self.cop_droop if settings.cop_droop is None else settings.cop_droop
        return replace(self, cop_per_k=settings.cop_per_k, cop_droop=droop)

    def weather(self, drivers: Floats, origin_c: float = 0.0) -> Weather:
        gains = drivers[..., 1:] * np.asarray(self.gains)
        load = self.loss_per_k * (origin_c - drivers[..., OUTDOOR]) - gains.sum(axis=-1)
        free = gains[..., SOLAR - 1 :].sum(axis=-1) - gains[..., CONSTANT - 1]
        return Weather(load, free, self.cop_ratio(drivers))

    def load(self, room: Floats, weather: Weather) -> Floats:
        return np.asarray(weather.load + self.loss_per_k * room)

    def holding_output(self, room: Floats, structure: Floats, weather: Weather) -> Floats:
        """The share of full output that keeps the room where it is."""
        heat = self.load(room, weather) + (room - structure) / self.rise_k
        return np.asarray(heat / weather.cop_ratio)

    def stored_h(self, room: Floats, structure: Floats) -> Floats:
        """The heat that these temperatures hold, in hours of full output."""
        return np.asarray(self.slot_h * (room / self.alpha + structure / self.beta) / self.rise_k)

    def step(self, room: Floats, structure: Floats, surplus: Floats) -> tuple[Floats, Floats]:
        """One slot on, with `surplus` more heat than the load."""
        return (
            room + self.alpha * (structure + self.rise_k * surplus - room),
            structure + self.beta * (room - structure),
        )

    def sensed(self, reading: Floats, room: Floats, next_room: Floats) -> Floats:
        """What a perfect sensor reads at the end of a slot in which the room took this step."""
        keep = np.exp(-self.slot_h / self.delay_h)
        behind = self.delay_h / self.slot_h * (1 - keep)
        return np.asarray(keep * reading + (1 - behind) * next_room + (behind - keep) * room)

    def as_filter(self) -> tuple[Floats, Floats, Floats]:
        """A and B of x′ = A x + B · surplus, and the gain at which a fine sensor settles."""
        room, structure, reading, surplus = np.eye(4)
        next_room, next_structure = self.step(room, structure, surplus - self.loss_per_k * room)
        moves = np.stack([next_room, next_structure, self.sensed(reading, room, next_room)])
        drift_k2, noise_k2 = self.drift_k**2 * self.slot_h, FINE_READING_K**2
        unsure_k2 = (drift_k2 + np.sqrt(drift_k2**2 + 4 * drift_k2 * noise_k2)) / 2
        gain = unsure_k2 / (unsure_k2 + noise_k2) * np.array([1, self.structure_share, 1])
        return moves[:, :3], moves[:, 3], gain

    def warming_k(self, hours: Sequence[float]) -> Floats:
        """By how much the reading has risen after so long, with full output more than the load."""
        carry, feed, _ = self.as_filter()
        settled = np.linalg.solve(np.eye(len(feed)) - carry, feed)
        slots = [max(round(each / self.slot_h), 1) for each in hours]
        left = [np.linalg.matrix_power(carry, each)[READING] @ settled for each in slots]
        return np.asarray(settled[READING] - np.array(left))


def gathered(sets: Sequence[Parameters], number: Ints) -> Parameters:
    """One of these dataclasses, in which each field that differs has the value of each `number`."""
    first: Any = sets[int(number.flat[0]) if number.size else 0]
    if not number.size or (number == number.flat[0]).all():
        return first  # type: ignore[no-any-return]
    columns = {name: [getattr(each, name) for each in sets] for name in first.__dataclass_fields__}
    differing = {name: np.array(v)[number] for name, v in columns.items() if len(set(v)) > 1}
    return replace(first, **differing)  # type: ignore[no-any-return]
