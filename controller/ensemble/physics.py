"""The small physical model behind the prior: a room, and the structure that it warms.

Heat h is in units of what the compressor gives at its rated power at 2 °C outdoors, so that homes
of different sizes share one model.

    room′      = room + α · (structure + k · (h − load) − room)
    structure′ = structure + β · (room − structure)
    load       = loss · (room − outdoor) − gains · drivers
"""

from dataclasses import astuple, dataclass, replace

import numpy as np

from controller.base import Floats
from controller.ensemble.weather import OUTDOOR
from controller.settings import EnsembleSettings

RATING_OUTDOOR_C = 2.0
TYPICAL_COP = 3.0


@dataclass(frozen=True)
class Physics:
    slot_h: float
    rise_k: float  # k: how far full heat lifts the room above the structure
    room_lag_h: float  # 1/α
    structure_lag_h: float  # 1/β
    delay_h: float  # between the compressor and the first sign at the sensor
    cop_per_k: float
    loss_per_k: float = 0.03
    gains: tuple[float, ...] = (0.01, 0.2, 0.4, 0.07, 0.0, 0.0, 0.0, 0.0)  # DRIVERS but the first
    cop_droop: float = 0.0

    @classmethod
    def from_numbers(cls, numbers: Floats) -> "Physics":
        slot_h, rise_k, room_lag_h, structure_lag_h, delay_h, cop, loss, *rest = numbers.tolist()
        *gains, droop = rest
        return cls(
            slot_h, rise_k, room_lag_h, structure_lag_h, delay_h, cop, loss, tuple(gains), droop
        )

    def as_numbers(self) -> Floats:
        *scalars, gains, droop = astuple(self)
        return np.array([*scalars, *gains, droop])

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

    def output(self, duty: Floats) -> Floats:
        """The heat of this duty at the rating temperature. An inverter does best when slow."""
        return duty * (1 + self.cop_droop * (0.5 - np.minimum(duty, 1)))

    def configured(self, settings: EnsembleSettings) -> "Physics":
        """With the parameters that are set and not fitted."""
        return replace(self, cop_per_k=settings.cop_per_k, cop_droop=settings.cop_droop)

    def load(self, room_c: Floats | float, drivers: Floats) -> Floats:
        free = drivers[..., OUTDOOR + 1 :] @ np.array(self.gains)
        return np.asarray(self.loss_per_k * (room_c - drivers[..., OUTDOOR]) - free)

    def holding_heat(self, room: Floats, structure: Floats, load: Floats) -> Floats:
        """The heat that keeps the room where it is."""
        return load + (room - structure) / self.rise_k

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
        room_lag_h=3.0 if settings.emitter == "floor" else 0.5,
        structure_lag_h=10.0,
        delay_h=0.15,
        cop_per_k=settings.cop_per_k,
        cop_droop=settings.cop_droop,
    )
