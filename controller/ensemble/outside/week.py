"""Things that repeat weekly on a local clock, as tables of quarter-hours from Monday 00:00."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.base import DAY_S, HOUR_S, Floats, Ints
from controller.settings.fields import DAYS
from controller.settings.periods import Period

QUARTERS_A_DAY = 96
QUARTERS = 7 * QUARTERS_A_DAY


def hours_of_day(time_s: Floats) -> Ints:
    """In UTC, which is enough for a habit that is learned and fades."""
    return np.asarray(time_s % DAY_S // HOUR_S).astype(np.intp)


def quarters_at(time_s: Floats, zone: str) -> Ints:
    local = [datetime.fromtimestamp(moment_s, ZoneInfo(zone)) for moment_s in time_s.tolist()]
    return np.array([t.weekday() * QUARTERS_A_DAY + t.hour * 4 + t.minute // 15 for t in local])


def quarters_in(period: Period) -> Ints:
    """The quarter-hours wholly in a period. One that ends before it starts runs overnight."""
    start, end = period.minutes
    within = np.arange(-(-start // 15), end // 15)
    days = np.array([DAYS.index(day) for day in set(period.days)])
    return np.asarray((days[:, None] * QUARTERS_A_DAY + within).ravel() % QUARTERS)
