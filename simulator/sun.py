"""Where the sun stands over Brussels, and what falls on a vertical wall."""

import numpy as np

from simulator.units import DAY_S, HOUR_S, Floats

LATITUDE_RAD, LONGITUDE_DEG = np.radians(50.85), 4.35
SOLAR_CONSTANT_W_M2 = 1361.0
ALBEDO = 0.2


def direction(time_s: Floats) -> tuple[Floats, Floats, Floats]:
    """The east, north and upward parts of the unit vector that points at the sun."""
    year_rad = 2 * np.pi * (time_s / DAY_S + 10) / 365.2425  # from the winter solstice
    declination = -np.radians(23.44) * np.cos(year_rad)
    hour_angle = np.radians(15 * (time_s % DAY_S / HOUR_S - 12) + LONGITUDE_DEG)
    along = np.cos(declination) * np.cos(hour_angle)
    east = -np.cos(declination) * np.sin(hour_angle)
    north = np.cos(LATITUDE_RAD) * np.sin(declination) - np.sin(LATITUDE_RAD) * along
    up = np.sin(LATITUDE_RAD) * np.sin(declination) + np.cos(LATITUDE_RAD) * along
    return east, north, up


def facade_irradiance_w_m2(time_s: Floats, horizontal_w_m2: Floats) -> Floats:
    """Irradiance on the north, east, south and west facades, (times, 4), under an even sky."""
    east, north, up = direction(time_s)
    # Near the horizon the split is ill-conditioned, so all of the light counts as diffuse.
    height = np.maximum(up, 0.1)
    clearness = horizontal_w_m2 / (SOLAR_CONSTANT_W_M2 * height)
    direct_share = np.interp(clearness, [0.2, 0.35, 0.75], [0.0, 0.09, 0.82]) * (up > 0.1)
    facing = np.maximum(np.stack([north, east, -north, -east], axis=1), 0)
    beam_w_m2 = horizontal_w_m2 * direct_share / height
    scattered_w_m2 = horizontal_w_m2 * (1 - direct_share + ALBEDO) / 2
    return np.asarray(facing * beam_w_m2[:, None] + scattered_w_m2[:, None])
