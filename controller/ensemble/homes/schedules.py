"""Weekly comfort schedules: the times at which a home may be cooler than its band."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.outside import week
from controller.ensemble.state import digest
from controller.settings.ensembles import Setback


@dataclass(frozen=True)
class Schedule:
    zone: str = "UTC"
    setbacks: tuple[Setback, ...] = ()
    programmed_c: week.Steps = ()  # the lower bounds that follow from a thermostat's programme

    @cached_property
    def week_c(self) -> Floats:
        """The lower bound in each quarter-hour, or infinity. Where setbacks overlap, the warmer."""
        lower_c = np.full(week.QUARTERS, -np.inf, dtype=np.float32)
        for setback in self.setbacks:
            quarters = week.quarters_in(setback)
            lower_c[quarters] = np.maximum(lower_c[quarters], setback.comfort_min_c)
        lower_c = np.where(np.isinf(lower_c), np.inf, lower_c)
        return np.minimum(lower_c, week.held(self.programmed_c)) if self.programmed_c else lower_c


class Schedules:
    """The distinct schedules of an ensemble, and which one each home follows."""

    def __init__(self, by_home: list[Schedule]) -> None:
        numbers: dict[Schedule, int] = {}
        self.number: Ints = np.array(
            [numbers.setdefault(schedule, len(numbers)) for schedule in by_home], dtype=np.intp
        )
        self._distinct = list(numbers)
        self._weeks_c = np.array([each.week_c for each in numbers]).reshape(-1, week.QUARTERS)
        self.lowest_c = self._weeks_c.min(axis=1).astype(float).round(3)
        self._zones, self._zone = np.unique([each.zone for each in numbers], return_inverse=True)
        self.digest = digest(self.number, self._weeks_c, self._zones, self._zone)

    def without(self, homes: Bools) -> "Schedules":
        """In which these homes have no setbacks."""
        none, pairs = Schedule(), zip(homes.tolist(), self.number.tolist(), strict=True)
        return Schedules([none if left else self._distinct[number] for left, number in pairs])

    def with_programmes(self, by_row: Mapping[int, tuple[str, week.Steps]]) -> "Schedules":
        """Each is given as its zone and its lower bounds."""
        by_home = [self._distinct[number] for number in self.number.tolist()]
        for row, (zone, lower_c) in by_row.items():
            by_home[row] = replace(by_home[row], zone=zone, programmed_c=lower_c)
        return Schedules(by_home)

    def setback_c(self, time_s: Floats) -> Floats:
        """Each schedule's lower bound, (schedules, times); infinite outside its setbacks."""
        if np.isinf(self.lowest_c).all() or not time_s.size:
            return np.full((self.lowest_c.size, time_s.size), np.inf)
        quarters = np.array([week.quarters_at(time_s, str(zone)) for zone in self._zones], np.intp)
        by_schedule = quarters.reshape(-1, time_s.size)[self._zone]
        return np.take_along_axis(self._weeks_c, by_schedule, axis=1).astype(float).round(3)
