"""The physical model behind the tanks' prior: hot water lying on the cold that has replaced it.

A tank's state is the temperature of its hot part, and the share of its volume that has been drawn.
Its one sensor sits part of the way up, so it sees little of the first draws and then falls fast.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from controller.base import Floats
from controller.settings import HotWaterSettings

MAINS_C = 10.0  # of the cold water
USEFUL_C = 40.0  # the least that a tap must give
SURROUNDINGS_C = 20.0  # of the room that the tank stands in
DRAWS_AT_C = 50.0
DRAINED_C = 35.0  # at the sensor; so much has then been drawn that the guard ends any coast
COOLS_IN_H = 150.0
SENSOR_HEIGHT = 0.38  # as a share of the volume
OUTLET_HEIGHT = 0.95  # likewise
THERMOCLINE = 0.1  # the thickness of the layer between hot and cold, likewise
COIL_HEIGHT = 0.5  # up to which the coil reaches, likewise
RATING_C = 55.0  # of the coil, at which a charge's power is stated
RUNGS_BELOW = 3  # the normal setpoint
RUNGS_ABOVE = 2


@dataclass(frozen=True)
class Heater:
    cop_per_k: float  # the share gained for each K that the coil is cooler
    weather_exponent: float  # the lift to a tank is higher, so the weather moves its COP less
    first_kwh_k: float  # of electricity, for 250 l
    first_rise_k_h: float
    change_cost: float  # of a setpoint, in hours of charging: half a hundredth of a day's
    at_once_share: float  # of the tanks that may be charged together, where no limit says less
    slowness: float = 1.0  # times a heat pump's, that a charge may take to reach the sensor

    @property
    def charges_for_hours(self) -> bool:
        """Then the draws that a charge overlaps cannot wait for its end to be counted."""
        return self.slowness > 1

    def relative_power(self, hot_c: Floats, drawn: Floats, rise_k: Floats) -> Floats:
        """What this rise costs for each K, as a share of its cost with the coil at RATING_C."""
        hot_c, drawn = heated(hot_c, drawn, rise_k / 2)
        coil_c = mean_c(hot_c, (drawn / COIL_HEIGHT).clip(max=1))
        return np.asarray(1 / (1 + self.cop_per_k * (RATING_C - coil_c)).clip(0.5))

    def cop_ratio(self, of_the_rooms: Floats) -> Floats:
        return np.asarray(of_the_rooms**self.weather_exponent)


HEATERS = {
    "heat_pump": Heater(
        0.015, 0.7, first_kwh_k=0.11, first_rise_k_h=24.0, change_cost=0.002, at_once_share=0.4
    ),
    # Its charge takes hours, so starts that were spread out would not fit into a night.
    "element": Heater(
        0.0,
        0.0,
        first_kwh_k=0.29,
        first_rise_k_h=10.0,
        change_cost=0.01,
        at_once_share=1.0,
        slowness=2.4,
    ),
}


def at_height_c(hot_c: Floats, drawn: Floats, height: float) -> Floats:
    hot_share = expit((height - drawn) / THERMOCLINE) / expit(height / THERMOCLINE)
    return np.asarray(MAINS_C + hot_share * (hot_c - MAINS_C))


def drawn_at(hot_c: Floats, sensor_c: Floats) -> Floats:
    """The share that has been drawn, if the sensor reads this."""
    hot_share = ((sensor_c - MAINS_C) / (hot_c - MAINS_C)).clip(0.01, 1)
    return np.asarray(
        SENSOR_HEIGHT - THERMOCLINE * logit(hot_share * expit(SENSOR_HEIGHT / THERMOCLINE))
    )


def above_the_guard_k(sensor_c: Floats, top_c: Floats) -> Floats:
    """A tank is cool if it has been drained, or if even its top is no longer of use."""
    return np.asarray(np.minimum(sensor_c - DRAINED_C, top_c - USEFUL_C))


def volume_per_draw(hot_c: Floats) -> Floats:
    """The tap mixes cold water in, so a hotter tank gives less. Draws are counted at DRAWS_AT_C."""
    return np.asarray((DRAWS_AT_C - MAINS_C) / (hot_c.clip(USEFUL_C) - MAINS_C))


def mean_c(hot_c: Floats, drawn: Floats) -> Floats:
    return hot_c - drawn * (hot_c - MAINS_C)


def heated(hot_c: Floats, drawn: Floats, rise_k: Floats) -> tuple[Floats, Floats]:
    """The coil is at the bottom, so a rise of the mean first makes up for what was drawn."""
    next_mean_c = mean_c(hot_c, drawn) + rise_k
    hot_c = np.maximum(hot_c, next_mean_c)
    return hot_c, (hot_c - next_mean_c) / (hot_c - MAINS_C)


def cooled_c(hot_c: Floats, slot_h: float) -> Floats:
    return hot_c - (hot_c - SURROUNDINGS_C) * slot_h / COOLS_IN_H


def ladder_c(settings: HotWaterSettings) -> Floats:
    """The setpoints to choose among. Most units take only whole degrees."""
    low_c, normal_c, high_c = settings.min_c, settings.normal_c, settings.max_c
    below_c = np.linspace(low_c, normal_c, RUNGS_BELOW, endpoint=False)
    above_c = np.linspace(high_c, normal_c, RUNGS_ABOVE, endpoint=False)
    whole_c = np.floor(np.append(below_c, above_c) + 0.5).clip(np.ceil(low_c), np.floor(high_c))
    return np.union1d(whole_c[np.abs(whole_c - normal_c) >= 1], [normal_c])
