"""Weather files."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.base import HOUR_S, Floats, rfc3339
from controller.ensemble.outside.weather import WeatherForecast
from controller.formats.tables import measures, sense_checks, spacing, typical_year
from controller.formats.tables.cells import is_number, unit_in
from controller.formats.tables.quantities import NOT_GLOBAL, SOLAR
from controller.formats.tables.reading import read_table
from controller.formats.tables.sensors import PLAUSIBLE, Reading, Sensor
from controller.formats.tables.statements import as_stated, require_heeded
from controller.formats.tables.table import Account, Hints, Table, preferring, words
from controller.formats.tables.times import RowTimes
from controller.settings.columns import OF_WEATHER

TEMPERATURE = r"outdoor|outside|temp|dry ?bulb|\b(t2m|tavg|tt|tmp[cf]?|t ?air)\b"
NOT_THE_AIR = (
    r"apparent|feels|dew|dauw|taupunkt|soil|ground|surface|water|sea\b|wet|indoor"
    r"|\b(id|flag|quality|source|uncert)\b"
)
EXTREMES = r"\b(min|max|low|high)\b|minimum|maximum"
SUNSHINE = rf"{SOLAR}|solar|ghi|^g h\b|\bsw dwn\b"


def read_weather(
    path: Path,
    hints: Hints,
    span_s: tuple[float, float] | None = None,
    temperature_unit: str | None = None,
) -> tuple[WeatherForecast, Account]:
    """A table of times, outdoor temperatures and, if it has one, global horizontal irradiance.

    The options that name a price file's columns do not apply. A typical year is laid over the span.
    """
    own = replace(hints, unit=None, zone=None, time_column=None, value_column=None, times=None)
    table = as_stated(read_table(path, own), OF_WEATHER)
    times = RowTimes(table)
    time_s = times.of()
    if times.counts_from_one:
        # Hour 1 is observed at 01:00.
        time_s = times.stated_ends(time_s)
    numeric = [
        each
        for each in range(len(table.header))
        if each not in times.columns.own and not table.said(each).meaning
        if table.holds(each, is_number)
    ]
    outdoor, solar = _thermometer(table, numeric), _pyranometer(table, numeric)
    outdoor_c = _outdoor_c(outdoor, time_s, temperature_unit)
    table.account.notes["solar"] = "none"
    solar_w_m2 = _solar_w_m2(solar, time_s) if solar else np.zeros(len(table))
    rows = np.stack([time_s, outdoor_c, solar_w_m2.clip(0)], axis=1)
    rows = _in_order(table, _on_real_years(table, rows, span_s))
    for place, sensor in (1, outdoor), (2, solar):
        marks = times.columns.marks if times.columns.number is None else None
        if sensor and (marks := sensor.said.times or marks) in ("start", "end"):
            rows[:, place] = _at_the_stamps(rows[:, 0], rows[:, place], marks == "start")
    if hints.alone:
        require_heeded(hints, [table.account])
    return WeatherForecast(*rows.T), table.account


def _matching(table: Table, pattern: str) -> Callable[[int], object]:
    """Of a column's name, with what a legend says of it."""
    return lambda column: re.search(pattern, words(table.described(column)))


def _thermometer(table: Table, numeric: list[int]) -> Sensor:
    def in_degrees(column: int) -> bool:
        texts = table.described(column), *map(unit_in, table.sample(column, 1))
        return any(re.search("°[CF]", text) for text in texts)

    found = table.meant("outdoor")
    if not found and table.hints.weather_column:
        found = [table.named("--weather-column", table.hints.weather_column)]
    if not found:
        is_named, is_other = _matching(table, TEMPERATURE), _matching(table, NOT_THE_AIR)
        found = preferring(
            [
                each
                for each in numeric
                if (is_named(each) or in_degrees(each)) and not is_other(each)
            ],
            lambda each: not _matching(table, EXTREMES)(each),
            table.varies,
        )
    if len(found) != 1:
        problem = "more than one column could be" if found else "no column is"
        names = table.names(found or range(len(table.header)))
        raise table.error(
            f"{problem} the outdoor temperature, among {names}; name it with --weather-column"
        )
    return Sensor(table.header[found[0]], table, found[0])


def _pyranometer(table: Table, numeric: list[int]) -> Sensor | None:
    def has_unit(column: int) -> bool:
        return bool(measures.unit_of(table.described(column), measures.SUN_UNITS))

    is_named, is_other = _matching(table, SUNSHINE), _matching(table, NOT_GLOBAL)
    found = table.meant("solar") or preferring(
        [
            each
            for each in numeric
            if (is_named(each) or has_unit(each)) and not is_other(each)
            if has_unit(each) or not _matching(table, "energy")(each)
        ],
        is_named,
        _matching(table, r"glob|ghi|shortwave|^g h\b"),
        _matching(table, "instant"),
    )
    if len(found) > 1:
        raise table.error(
            f"more than one column could be the irradiance, among {table.names(found)}; name it, "
            f"as in {table.advice(table.header[found[0]], 'solar')}"
        )
    return Sensor(table.header[found[0]], table, found[0]) if found else None


def _outdoor_c(sensor: Sensor, time_s: Floats, usual_unit: str | None) -> Floats:
    """The option is for the history first, so the weather follows it only if its values do."""
    reading = sensor.read("outdoor")
    if reading.is_assumed and usual_unit == "F":
        if sense_checks.suits_celsius(time_s, reading.values):
            raise sensor.table.error(
                f"{sensor.name!r} names no unit, and could be in °C although the history is not; "
                f"give {sensor.advice('unit=C')}, or the same with F"
            )
        reading = sensor.read("outdoor", usual_unit)._replace(is_assumed=False)
    _accept(sensor, "outdoor", reading)
    if reading.is_assumed:
        sense_checks.check_season(sensor, time_s, reading.values)
    return reading.values


def _solar_w_m2(sensor: Sensor, time_s: Floats) -> Floats:
    reading = sensor.read("solar")
    if np.isnan(reading.values).all():
        sensor.table.account.warn(f"{sensor.name!r} has no values, so no sun is taken to shine")
        return np.zeros(time_s.size)
    if reading.is_amount:
        reading.values[:] *= HOUR_S / spacing.usual_step_s(np.unique(time_s))
    _accept(sensor, "solar", reading)
    sense_checks.check_nights(sensor, time_s, reading.values)
    return reading.values


def _accept(sensor: Sensor, quantity: str, reading: Reading) -> None:
    low, high = PLAUSIBLE[quantity]
    if (wrong := (reading.values < low) | (reading.values > high)).any():
        row, table = int(wrong.argmax()), sensor.table
        is_a_mark = np.unique(reading.values[wrong]).size == 1 and wrong.mean() < 0.25
        mark = table.cell(sensor.column, row) if is_a_mark else None
        raise table.error(
            sensor.implausible(quantity, reading.units, reading.values[row], mark=mark), row
        )
    sensor.table.account.notes[quantity] = f"{sensor.name} in {reading.units}"


def _on_real_years(table: Table, rows: Floats, span_s: tuple[float, float] | None) -> Floats:
    if (since_s := typical_year.elapsed_s(rows[:, 0])) is None:
        return rows
    first_s = float(rows[0, 0])
    time_s, own = typical_year.laid_over(first_s, since_s, span_s or (first_s, first_s))
    table.account.warn("it is a typical year, and not the weather that those days really had")
    return np.column_stack([time_s, rows[own, 1:]])


def _in_order(table: Table, rows: Floats) -> Floats:
    rows = rows[~np.isnan(rows).any(axis=1)]
    if not (np.diff(rows[:, 0]) > 0).all():
        rows = np.unique(rows, axis=0)
    if len(rows) < 2:
        raise table.error("needs at least two complete rows")
    if (repeated := np.diff(rows[:, 0]) == 0).any():
        raise table.error(
            f"two different rows are for {rfc3339(rows[1:, 0][repeated][0])}; keep one station, or "
            f"name the rest of the time, as in {table.advice('NAME', 'hour')}"
        )
    return rows


def _at_the_stamps(time_s: Floats, means: Floats, from_the_stamp: bool) -> Floats:
    """The mean of an interval stands in its middle."""
    half_s = spacing.usual_step_s(time_s) / 2
    return np.interp(time_s, time_s + (half_s if from_the_stamp else -half_s), means)
