"""Cooling is heating seen in a mirror, in which a hotter day is a colder one and the sun is a load.

So "cold", "low" and "boost" in the rooms' code mean warm, high and a lower setpoint to a home that
cools. A boost always means more power.
"""

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.outside.weather import OUTDOOR

# It turns 35 °C outdoors, at which cooling is rated, into the 2 °C at which heating is.
MIRROR_C = 37.0


def faced_c(value_c: Floats | float, cools: Bools | bool) -> Floats:
    """Into the mirror, or back out of it."""
    return np.where(cools, np.round(MIRROR_C - value_c, 6), value_c)


def faced_range_c(low_c: Floats | float, high_c: Floats | float, cools: Bools) -> Floats:
    """Its two ends, which change places."""
    ends_c = np.where(cools, high_c, low_c), np.where(cools, low_c, high_c)
    return faced_c(np.stack(ends_c), cools)


def faced_drivers(drivers: Floats, cools: Bools | bool) -> Floats:
    """Where only some homes cool, each gets a row of its own."""
    if not np.any(cools):
        return drivers
    mirrored = -drivers
    mirrored[..., OUTDOOR] += MIRROR_C
    return mirrored if np.all(cools) else np.where(np.c_[cools], mirrored, drivers)
