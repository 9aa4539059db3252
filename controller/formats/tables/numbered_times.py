"""The time of day, where a row gives it as the number of an hour, a period or a minute."""

import re
from dataclasses import dataclass

import numpy as np

from controller.base import HOUR_S, Floats
from controller.formats.tables.table import Table
from controller.formats.tables.time_columns import (
    HOUR_RANGE,
    PERIOD_NAMES,
    START_NAMES,
    WHOLE,
    TimeColumns,
    hour_columns,
)

# By the highest number in a day, which may be an hour shorter or longer.
PERIODS_S = {range(46, 51): 1800, range(92, 101): 900, range(276, 301): 300}
PARTS_OF_AN_HOUR = (2, 4, 6, 12)


@dataclass(frozen=True)
class Count:
    since_midnight_s: Floats  # to each row's start
    period_s: int | None = None  # None where the numbers are those of a clock
    from_one: bool = False
    is_elapsed: bool = False  # whether it surely runs on through a change of the clock


def count_of(table: Table, columns: TimeColumns, date_s: Floats) -> Count:
    assert columns.number is not None
    column, name = columns.number, table.header[columns.number]
    if table.holds(column, HOUR_RANGE.fullmatch):
        labels, place = table.labels(column)
        if not all(found := [HOUR_RANGE.fullmatch(label) for label in labels]):
            raise table.error(f"not every cell of {name!r} is a range of hours")
        starts_h = np.array([float(each[1]) for each in found if each])
        return Count(starts_h[place] * HOUR_S, HOUR_S, from_one=True)
    number, is_hours = _whole_numbers(table, column), column in hour_columns(table)
    if columns.minute is not None:
        from_one = number.min() > 0 and number.max() == 24
        minutes = 60 * (number - from_one) + _whole_numbers(table, columns.minute)
        return Count(60 * minutes)
    if is_hours and 100 < number.max() <= 2400 and (number % 100 < 60).all():
        return Count(number // 100 * HOUR_S + number % 100 * 60)
    period_s = _period_s(table, column, number.max(), is_hours)
    is_elapsed = period_s != HOUR_S
    from_one = is_elapsed or number.max() >= 24 or columns.are_ends or not is_hours
    is_said = columns.marks or column in table.matching(START_NAMES)
    if number.min() and not (from_one or is_said):
        raise table.error(
            f"{name!r} may count from 0 or from 1; for the first give "
            f"{table.advice(name, 'times=start')}, and for the second the same with end"
        )
    from_one = bool(from_one and number.min() > 0)
    start_s = (number - from_one) * period_s
    if columns.part is not None and period_s == HOUR_S:
        within_s, period_s = _within_the_hour(table, columns.part, date_s + start_s)
        start_s += within_s
        is_elapsed = period_s < HOUR_S and _whole_numbers(table, columns.part).max() > 60
    return Count(start_s, period_s, from_one, is_elapsed)


def _whole_numbers(table: Table, column: int) -> Floats:
    labels, place = table.labels(column)
    if all(found := list(map(WHOLE.fullmatch, labels))):
        return np.array([float(each[1]) for each in found if each])[place]
    number = table.numbers(column)
    if (wrong := ~((number >= 0) & (number % 1 == 0))).any():
        raise table.error(f"{table.header[column]!r} has no whole number", int(wrong.argmax()))
    return number


def _stated_length_s(table: Table, column: int) -> int | None:
    if not (unit := table.said(column).unit):
        return None
    if not (minutes := re.fullmatch(r"([1-9]\d?) ?min", unit)) or 60 % int(minutes[1]):
        name = table.header[column]
        raise table.error(f"--column: the unit of {name!r} must be like 15min, not {unit!r}")
    return 60 * int(minutes[1])


def _period_s(table: Table, column: int, highest: float, is_hours: bool) -> int:
    name = table.header[column]
    if length_s := _stated_length_s(table, column):
        return length_s
    for in_a_day, period_s in PERIODS_S.items():
        if highest in in_a_day:
            return period_s
    if highest <= 25 and (
        is_hours or (highest >= 23 and column not in table.matching(PERIOD_NAMES))
    ):
        return HOUR_S
    raise table.error(
        f"the numbers in {name!r} are not the hours or periods of whole days; give their length, "
        f"as in {table.advice(name, 'period, unit=15min')}"
    )


def _within_the_hour(table: Table, column: int, hour_s: Floats) -> tuple[Floats, int]:
    """The parts may be numbered anew in each hour, or on through the day."""
    number = _whole_numbers(table, column)
    pairs = np.unique(np.stack([hour_s, number], axis=1), axis=0)
    parts = int(np.unique(pairs[:, 0], return_counts=True)[1].max())
    if length_s := _stated_length_s(table, column):
        parts = HOUR_S // length_s
    elif parts == 1:
        return 0 * number, HOUR_S
    elif parts not in PARTS_OF_AN_HOUR:
        name = table.header[column]
        raise table.error(
            f"{name!r} cuts an hour into {parts} parts; give their length, as in "
            f"{table.advice(name, 'period, unit=15min')}, or else the same with ignore"
        )
    period_s = HOUR_S // parts
    # Quarters may also go by their minutes, as 0, 15, 30 and 45.
    by_minutes = not (number * 60 % period_s).any() and number.max() <= 60
    index = number * 60 // period_s if by_minutes else number
    index = (index - (index.min() > 0)) % parts
    return np.asarray(index * float(period_s)), period_s
