"""A thermostat's own weekly programme: the steps at which it overwrites whatever it holds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.outside import week
from controller.ensemble.outside.week import QUARTERS, QUARTERS_A_DAY
from controller.settings.fields import DAYS
from controller.settings.periods import Step

LAGGING_H = 18  # after a rise, for which a room may still be on its way


@dataclass(frozen=True)
class Programme:
    zone: str
    steps: week.Steps  # of the setpoint
    stated: bool = False  # in a profile, and not learned

    @classmethod
    def of(cls, zone: str, stated: Iterable[Step]) -> "Programme":
        """Of two steps in one quarter-hour, the one that is listed later wins."""
        steps = {
            (DAYS.index(day) * QUARTERS_A_DAY + each.minute // 15) % QUARTERS: each.setpoint_c
            for each in stated
            for day in each.days
        }
        return cls(zone, tuple(sorted(steps.items())), stated=True)

    @cached_property
    def highest_c(self) -> float:
        return max(value_c for _, value_c in self.steps)

    @cached_property
    def hours_risen(self) -> Ints:
        """In each quarter-hour, the whole hours since its level was reached from below, or −1."""
        values_c, quarters = week.held(self.steps), np.arange(QUARTERS)
        change_k = values_c - np.roll(values_c, 1)
        if not (changes := np.flatnonzero(change_k)).size:
            return np.full(QUARTERS, -1)
        last = changes[np.searchsorted(changes, quarters, side="right") - 1]
        hours = (quarters - last) % QUARTERS // 4
        return np.where((change_k[last] > 0) & (hours < LAGGING_H), hours, -1)

    def lower_c(self, low_c: float, lags_k: Floats) -> week.Steps:
        """Where it lowers a bound that is `low_c` at its highest level. `lags_k` go by the hour."""
        depth_k = self.highest_c - week.held(self.steps).astype(float)
        depth_k = (
            (depth_k + np.append(lags_k, 0)[self.hours_risen]).clip(max=depth_k.max()).round(2)
        )
        lower_c = np.where(depth_k > 0, low_c - depth_k, np.inf)
        changes = np.flatnonzero(lower_c != np.roll(lower_c, 1))
        return tuple(zip(changes.tolist(), lower_c[changes].tolist(), strict=True))

    def as_stated(self) -> list[Step]:
        """As a profile would give it, by the time of day."""
        days: dict[tuple[int, float], list[int]] = {}
        for quarter, value_c in self.steps:
            day, of_day = divmod(quarter, QUARTERS_A_DAY)
            days.setdefault((of_day, value_c), []).append(day)
        return [
            Step(
                days=tuple(DAYS[day] for day in own),
                start=f"{of_day // 4:02d}:{of_day % 4 * 15:02d}",
                setpoint_c=value_c,
            )
            for (of_day, value_c), own in sorted(days.items())
        ]


class Programmes:
    """Those of an ensemble's homes. What it returns goes by `rows`, the homes that have one."""

    def __init__(self, by_row: Mapping[int, Programme]) -> None:
        self.by_row, self.rows = by_row, np.array(list(by_row), dtype=np.intp)
        numbers: dict[Programme, int] = {}
        self._number = np.array(
            [numbers.setdefault(each, len(numbers)) for each in by_row.values()], dtype=np.intp
        )
        self.highest_c = np.array([each.highest_c for each in numbers])[self._number]
        self._zones, self._zone = np.unique([each.zone for each in numbers], return_inverse=True)
        self._values_c = np.array([week.held(each.steps) for each in numbers]).reshape(-1, QUARTERS)
        self._hours = np.array([each.hours_risen for each in numbers], np.int8).reshape(
            -1, QUARTERS
        )
        self._steps = np.zeros(self._values_c.shape, dtype=bool)
        for number, each in enumerate(numbers):
            self._steps[number, [quarter for quarter, _ in each.steps]] = True

    def values_c(self, time_s: float, later: Iterable[int]) -> Floats:
        """What each holds so many quarter-hours after this time: (quarters, rows)."""
        return self._values_c[self._number, self._quarters(time_s, later)].astype(float).round(2)

    def steps_c(self, time_s: float, later: range) -> Floats:
        """Likewise, but NaN where it makes no step."""
        steps = self._steps[self._number, self._quarters(time_s, later)]
        return np.where(steps, self.values_c(time_s, later), np.nan)

    def hours_risen(self, time_s: float) -> Ints:
        return np.asarray(self._hours[self._number, self._quarters(time_s, [0])[0]], np.intp)

    def _quarters(self, time_s: float, later: Iterable[int]) -> Ints:
        now = week.quarters_in_zones(time_s, self._zones)[self._zone][self._number]
        return np.asarray((now + np.array(list(later))[:, None]) % QUARTERS)
