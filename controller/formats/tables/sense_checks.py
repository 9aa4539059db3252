"""Holds readings against physics, for the wrong unit or column that gives possible numbers."""

import re

import numpy as np

from controller.base import DAY_S, HOUR_S, Floats
from controller.formats.tables import clock_changes, time_zones
from controller.formats.tables.sensors import Sensor
from controller.formats.tables.table import Table

HOTTEST_MEDIAN_C = 33.0  # few places have such a month
MILDEST_WINTER_C = 18.0  # north of the tropics
WINTER_MONTHS = (10, 11, 0, 1, 2)  # from January as 0
DARK_W_M2, LEAST_DARK_SHARE = 10.0, 0.1
FURTHEST_FROM_NOON_H = 3.5  # summer time in the west of a zone makes nearly three
JUDGED_ROWS = 100_000


def suits_celsius(time_s: Floats, values: Floats) -> bool:
    """Whether these numbers could be the outdoor temperatures of a northern place, in °C."""
    time_s, values = _some(time_s, values)
    months = time_s.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    winter = values[np.isin(months, WINTER_MONTHS)]
    is_mild = winter.size and np.median(winter) > MILDEST_WINTER_C
    return not (is_mild or (values.size and np.median(values) > HOTTEST_MEDIAN_C))


def check_season(sensor: Sensor, time_s: Floats, outdoor_c: Floats) -> None:
    """For an outdoor temperature that is only assumed to be in °C."""
    if suits_celsius(time_s, outdoor_c):
        return
    median_c = np.median(_some(time_s, outdoor_c)[1])
    cause = (
        f"{sensor.name!r} names no unit, and {median_c:.0f} °C is too warm for its season; give "
        f"{sensor.advice('unit=F')}, or the same with unit=C, and with scale=0.1 for tenths"
    )
    if median_c > HOTTEST_MEDIAN_C:
        raise sensor.table.error(cause)
    # It may be a southern summer.
    sensor.table.account.warn(cause)


def check_nights(sensor: Sensor, time_s: Floats, solar_w_m2: Floats) -> None:
    time_s, solar_w_m2 = _some(time_s, solar_w_m2)
    if np.unique(time_s % DAY_S // (3 * HOUR_S)).size < 8 or not (solar_w_m2 > 0).any():
        return
    warn, name = sensor.table.account.warn, sensor.name
    if (solar_w_m2 < DARK_W_M2).mean() < LEAST_DARK_SHARE:
        warn(f"{name!r} shines all night; if it is no irradiance, give {sensor.advice('ignore')}")
    elif solar_w_m2.max() < 2:
        warn(f"{name!r} never reaches 2 W/m²; state its unit, as in {sensor.advice('unit=kW/m2')}")
    elif (ahead_s := _sun_ahead_s(sensor.table, time_s)) is not None:
        turns = np.exp(2j * np.pi * (time_s + ahead_s - DAY_S / 2) / DAY_S)
        if abs(late_h := np.angle(turns @ solar_w_m2) * 12 / np.pi) > FURTHEST_FROM_NOON_H:
            warn(
                f"{name!r} is brightest {abs(late_h):.0f} h from noon; state the zone of its "
                f"times, as in {sensor.advice('timezone=UTC')}"
            )


def check_against_heat(power: Sensor, power_kw: float, heat: Sensor, heat_kw: float) -> None:
    """Both are means. A resistance heater gives as much as it takes, and a heat pump more."""
    if 0 < 1.2 * heat_kw < power_kw:
        power.table.account.warn(
            f"{power.name!r} averages {power_kw:.3g} kW, but the heat in {heat.name!r} only "
            f"{heat_kw:.3g} kW; check that it is electricity, and state its unit, as in "
            f"{power.advice('unit=W')}"
        )


def _some(time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    step = values.size // JUDGED_ROWS + 1
    known = ~np.isnan(values[::step] + time_s[::step])
    return time_s[::step][known], values[::step][known]


def _sun_ahead_s(table: Table, time_s: Floats) -> float | None:
    """How far the sun's time is ahead of UTC, if the file or the user tells of the place."""
    for key, value in table.facts.items():
        if re.match(r"lon(gitude)?\b", key) and re.fullmatch(r"-?\d{1,3}(\.\d+)?", value):
            return float(value) / 360 * DAY_S
    if "/" not in (zone := table.hints.timezone or "") or zone.startswith("Etc"):
        return None
    return float(clock_changes.offsets_s(time_zones.time_zone(zone), time_s[:1])[0])
