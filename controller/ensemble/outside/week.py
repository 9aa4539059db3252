"""Things that repeat weekly on a local clock, as tables of quarter-hours from Monday 00:00."""

from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.base import DAY_S, HOUR_S, Floats, Ints
from controller.settings.fields import DAYS
from controller.settings.periods import Period

QUARTERS_A_DAY = 96
QUARTERS = 7 * QUARTERS_A_DAY

Steps = tuple[tuple[int, float], ...]  # in order, each quarter-hour from which a new value holds


def hours_of_day(time_s: Floats) -> Ints:
    """In UTC, which is enough for a habit that is learned and fades."""
    return np.asarray(time_s % DAY_S // HOUR_S).astype(np.intp)


def quarters_at(time_s: Floats, zone: str) -> Ints:
    local = [datetime.fromtimestamp(moment_s, ZoneInfo(zone)) for moment_s in time_s.tolist()]
    return np.array([t.weekday() * QUARTERS_A_DAY + t.hour * 4 + t.minute // 15 for t in local])


def quarters_in_zones(time_s: float, zones: Iterable[str]) -> Ints:
    return np.array([quarters_at(np.array([time_s]), str(zone))[0] for zone in zones], np.intp)


def held(steps: Steps) -> Floats:
    """The value in each quarter-hour. The week begins with that of its last step."""
    quarters, values = zip(*steps, strict=True)
    last = np.searchsorted(quarters, np.arange(QUARTERS), side="right") - 1
    return np.asarray(np.array(values, dtype=np.float32)[last])


def quarters_in(period: Period) -> Ints:
    """The quarter-hours wholly in a period. One that ends before it starts runs overnight."""
    start, end = period.minutes
    within = np.arange(-(-start // 15), end // 15)
    days = np.array([DAYS.index(day) for day in set(period.days)])
    return np.asarray((days[:, None] * QUARTERS_A_DAY + within).ravel() % QUARTERS)
