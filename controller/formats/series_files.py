"""Price and weather files."""

from pathlib import Path

import numpy as np

from controller.base import Floats, InputError, rfc3339
from controller.ensemble.prices import Prices
from controller.ensemble.weather import Forecast
from controller.formats.price_units import build_prices, find_unit, parse_unit
from controller.formats.table import Hints, Table, read_table
from controller.formats.times import END_NAMES, parse_times, row_times


def read_prices(path: Path, hints: Hints) -> Prices:
    """A table of start times and prices. Without a column of ends, the spacing gives them."""
    table = read_table(path, hints)
    two_columns = len(table.header) == 2
    column = 1 if two_columns and not table.matching("price") else _price_column(table)
    unit = parse_unit(hints.unit) if hints.unit else find_unit(table.header[column])
    if unit is None:
        raise table.error(f"{table.header[column]!r} names no known unit; give it with --unit")
    start_s = row_times(table)
    if ends := table.matching(END_NAMES):
        end_s = parse_times(table, ends[0], table.cells(ends[0]))
    else:
        end_s = start_s + _lengths_s(table, start_s)
    values = table.numbers(column)
    try:
        prices = build_prices(start_s, end_s, values, unit)
    except InputError as error:
        raise table.error(str(error)) from None
    if not len(prices):
        raise table.error("holds no prices")
    return prices


def read_weather(path: Path, hints: Hints) -> Forecast:
    """A table of times, outdoor temperatures and, if it has one, global horizontal irradiance."""
    table = read_table(path, hints)
    time_s = row_times(table)
    column = table.column("the outdoor temperature", r"outdoor|outside|temp")
    outdoor_c = table.numbers(column)
    if column in table.matching(r"\b(f|degf|fahrenheit)\b"):
        outdoor_c = (outdoor_c - 32) / 1.8
    solar_w_m2: Floats = np.zeros(time_s.size)
    sunshine = r"solar|irradia|radiation|ghi"
    if table.matching(sunshine):
        solar_w_m2 = table.numbers(table.column("the irradiance", sunshine))
    for wrong, cause in (
        (np.abs(outdoor_c) > 55, "the temperature is implausible in °C"),
        ((solar_w_m2 < -20) | (solar_w_m2 > 1500), "the irradiance is implausible in W/m²"),
    ):
        if wrong.any():
            raise table.error(cause, int(wrong.argmax()))
    rows = np.stack([time_s, outdoor_c, solar_w_m2.clip(0)], axis=1)
    rows = np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0)
    if len(rows) < 2:
        raise table.error("needs at least two complete rows")
    repeated = np.diff(rows[:, 0]) == 0
    if repeated.any():
        raise table.error(f"two different rows are for {rfc3339(rows[1:, 0][repeated][0])}")
    return Forecast(*rows.T)


def _price_column(table: Table) -> int:
    return table.column("the price", r"price|preis|prijs|prix|[mk]wh")


def _lengths_s(table: Table, start_s: Floats) -> Floats:
    """The spacing around each row. A longer step that stands alone is a gap, not an interval."""
    distinct_s, place = np.unique(start_s, return_inverse=True)
    if distinct_s.size < 2:
        raise table.error("one row does not tell how long its price holds; add an `end` column")
    steps_s = np.diff(distinct_s)
    padded_s = np.concatenate([steps_s[:1], steps_s, steps_s[-1:], steps_s[-1:]])
    before_s, own_s, after_s = padded_s[:-2], padded_s[1:-1], padded_s[2:]
    length_s = np.where(own_s == after_s, own_s, np.minimum(own_s, before_s))
    length_s[-2:] = np.minimum(length_s[-2:], length_s[-3:].min())
    return np.asarray(length_s[place])
