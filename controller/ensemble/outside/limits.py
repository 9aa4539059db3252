"""The caps and floors on an ensemble's power."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from controller.base import DAY_S, Bools, Floats, InputError
from controller.ensemble.state import digest

MOST_LIMITS = 1000
KEEP_S = DAY_S  # after its end, so that the recovery from it is still planned for


@dataclass(frozen=True)
class Limit:
    start_s: float
    end_s: float
    max_kw: float = np.inf
    min_kw: float = 0.0

    def touches(self, start_s: Floats, slot_s: float) -> Bools:
        return (start_s + slot_s > self.start_s) & (start_s < self.end_s)


@dataclass(frozen=True)
class Limits:
    """The timed limits, by id."""

    by_id: tuple[tuple[str, Limit], ...] = ()

    @cached_property
    def digest(self) -> int:
        return digest(np.array([astuple(limit) for _, limit in self.by_id], dtype=float))

    def updated(self, changes: Mapping[str, Limit | None], now_s: float) -> "Limits":
        """None cancels a limit. One that is in force ends now, and is still recovered from.

        None for an id that ends in a slash cancels all whose ids begin with it.
        """
        limits = dict(self.by_id)
        groups = tuple(key for key, limit in changes.items() if key.endswith("/") and not limit)
        for key, limit in (
            {key: None for key in limits if key.startswith(groups)} | dict(changes)
        ).items():
            old = limits.pop(key, None)
            if limit:
                limits[key] = limit
            elif old and old.start_s < now_s:
                limits[key] = replace(old, end_s=min(old.end_s, now_s))
        kept = tuple(sorted(each for each in limits.items() if each[1].end_s > now_s - KEEP_S))
        if len(kept) > MOST_LIMITS:
            raise InputError(f"an ensemble holds at most {MOST_LIMITS} limits")
        return self if kept == self.by_id else Limits(kept)

    def that_can_bind(self, most_kw: float) -> "Limits":
        """Without the mere caps that lie above the most that the homes can draw."""
        return Limits(tuple((k, at) for k, at in self.by_id if at.max_kw < most_kw or at.min_kw))

    def touch(self, start_s: float, end_s: float) -> bool:
        return any(limit.end_s > start_s and limit.start_s < end_s for _, limit in self.by_id)

    def cap_kw(self, start_s: Floats, slot_s: float, standing_kw: float | None) -> Floats:
        """The lowest cap that touches each slot; infinite where there is none."""
        cap_kw = np.full(start_s.size, np.inf if standing_kw is None else standing_kw)
        for _, limit in self.by_id:
            inside = limit.touches(start_s, slot_s)
            cap_kw[inside] = cap_kw[inside].clip(max=limit.max_kw)
        return cap_kw

    def floor_kw(self, start_s: Floats, slot_s: float) -> Floats:
        """The highest floor that touches each slot; zero where there is none."""
        floor_kw = np.zeros(start_s.size)
        for limit in (each for _, each in self.by_id if each.min_kw):
            inside = limit.touches(start_s, slot_s)
            floor_kw[inside] = floor_kw[inside].clip(limit.min_kw)
        return floor_kw

    def recovery_kw(self, start_s: Floats, length_s: float, holding_kw: Floats) -> Floats:
        """For a while after each cap, the peak that the homes would reach without control."""
        cap_kw = np.full(start_s.size, np.inf)
        for _, limit in self.by_id:
            after = (start_s >= limit.end_s) & (start_s < limit.end_s + length_s)
            if after.any() and limit.max_kw < np.inf:
                cap_kw[after] = cap_kw[after].clip(max=holding_kw[after].max())
        return cap_kw


NO_LIMITS = Limits()
