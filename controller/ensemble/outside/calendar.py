"""Where moments fall on a local calendar, and which of them a tariff's window holds."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.settings.fields import DAYS
from controller.settings.periods import Window

MINUTES_A_DAY = 24 * 60


@dataclass(frozen=True)
class LocalTimes:
    day: Ints  # as `date.toordinal`, in which day 1 is a Monday
    year: Ints
    month: Ints
    minute: Ints  # on the clock, so an hour is left out in spring and comes twice in autumn

    @classmethod
    def at(cls, time_s: Floats, zone: str | None) -> "LocalTimes":
        local = (datetime.fromtimestamp(each, ZoneInfo(zone or "UTC")) for each in time_s.tolist())
        parts = [(t.toordinal(), t.year, t.month, 60 * t.hour + t.minute) for t in local]
        return cls(*np.array(parts, dtype=np.intp).reshape(-1, 4).T)

    def within(self, window: Window) -> Bools:
        start, end = window.minutes
        overnight = self.minute < start  # it can then only have begun on the day before
        began = self.day - overnight
        inside = self.minute + MINUTES_A_DAY * overnight < end
        inside &= np.isin((began - 1) % 7, [DAYS.index(day) for day in window.days])
        inside &= np.isin(self.month, window.months)
        if window.dates:
            inside &= np.isin(began, [each.toordinal() for each in window.dates])
        return inside
