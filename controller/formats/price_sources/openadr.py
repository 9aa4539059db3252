"""OpenADR 3 events: prices, and limits on the power imported."""

import time
from collections.abc import Iterator
from itertools import repeat
from math import inf
from typing import Any, NamedTuple

import numpy as np

from controller.base import DAY_S, InputError
from controller.ensemble.outside.limits import Limit
from controller.ensemble.outside.prices import KEEP_DAYS
from controller.formats.price_sources.quote import Quote, duration_s, open_end_s, seconds
from controller.formats.price_sources.units import amounts, by_rank, of_rows, unit_of
from controller.formats.tables.table import Hints

PRICE, LIMIT = "PRICE", "IMPORT_CAPACITY_LIMIT"
KW_PER_UNIT = {"KW": 1.0, "W": 0.001, "MW": 1000.0}
NO_START = "000"  # the years 0 and 1 mean "now", or for an interval "after the one before"
MOST_REPEATED = 100_000

Row = tuple[float, float, float]
Event = dict[str, Any]


class Interval(NamedTuple):
    start_s: float
    end_s: float
    leeway_s: float  # by how much a client is to move it, at most and either way
    body: dict[str, Any]


def parse(name: str, events: list[Event], hints: Hints) -> Quote:
    """Where events' prices overlap, the lowest `priority` wins."""
    ranked, limits = {}, dict[str, Limit | None]()
    unit = None
    for number, event in enumerate(events):
        described = descriptors(event)
        if rows := list(rows_of(event, PRICE)):
            currency, energy = (described.get(PRICE, {}).get(key) for key in ("currency", "units"))
            unit = unit_of(currency and energy and f"{currency}/{energy}", hints)
            priority = inf if event.get("priority") is None else float(event["priority"])
            ranked[priority, -number] = of_rows(np.array(rows), unit)
        rows = list(rows_of(event, LIMIT))
        if rows or LIMIT in described:
            limits |= _limits(event, rows, described.get(LIMIT, {}).get("units") or "KW")
    return Quote(name, by_rank(ranked), limits, unit=unit)


def descriptors(holder: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Those of an event or a programme, by payload."""
    return {_name(each["payloadType"]): each for each in holder.get("payloadDescriptors") or []}


def kinds(event: Event) -> set[str]:
    payloads = (each for interval in event.get("intervals") or [] for each in interval["payloads"])
    return {_name(each["type"]) for each in payloads}


def kw_of(value: float, units: str) -> float:
    if units.upper() not in KW_PER_UNIT:
        raise InputError(f"unknown unit {units!r:.40} of a limit; use KW")
    if not 0 <= value < inf:
        raise InputError(f"a limit of {value} is not a power")
    return value * KW_PER_UNIT[units.upper()]


def _limits(event: Event, rows: list[Row], units: str) -> dict[str, Limit | None]:
    """They replace all that the event said before."""
    group = f"{event.get('id') or event.get('eventName') or 'event'!s:.100}/"
    limits: dict[str, Limit | None] = {group: None}
    for start_s, until_s, value in rows:
        limits[f"{group}{start_s:.0f}"] = Limit(start_s, until_s, kw_of(value, units))
    return limits


def rows_of(event: Event, kind: str, offset: float = 0.0) -> Iterator[Row]:
    """An event's own `duration` cuts its intervals short, or repeats them.

    Each is then moved by `offset`, from -1 to 1, times its leeway.
    """
    intervals, rows = intervals_of(event), list[tuple[float, float, float, float]]()
    for start_s, until_s, leeway_s, body in intervals:
        for payload in body["payloads"]:
            if _name(payload["type"]) == kind and until_s > start_s:
                # Several values share the interval evenly.
                values = amounts(payload["values"]).tolist()
                cuts_s = np.linspace(start_s, until_s, len(values) + 1).tolist()
                moved_s = repeat(round(offset * leeway_s))
                rows += zip(cuts_s, cuts_s[1:], values, moved_s, strict=False)
    if not rows:
        return
    first_s, last_s = min(i.start_s for i in intervals), max(i.end_s for i in intervals)
    stop_s, cycle_s = min(end_s(event), max(open_end_s(last_s), last_s)), last_s - first_s
    skipped = max((min(time.time(), stop_s) - KEEP_DAYS * DAY_S - first_s) // cycle_s, 0)
    if stop_s <= last_s:
        skipped = 0
    elif ((stop_s - first_s) / cycle_s - skipped) * len(rows) > MOST_REPEATED:
        raise InputError(f"an event repeats into more than {MOST_REPEATED:,} intervals")
    for shift_s in np.arange(skipped * cycle_s, stop_s - first_s, cycle_s).tolist():
        for start_s, until_s, value, by_s in rows:
            if start_s + shift_s < stop_s:
                yield start_s + shift_s + by_s, min(until_s + shift_s, stop_s) + by_s, value


def end_s(event: Event) -> float:
    """Infinite for an event that has neither intervals nor a duration."""
    intervals = intervals_of(event)
    first_s = min(each.start_s for each in intervals) if intervals else start_s_of(event)
    if event.get("duration"):
        # Zero is the schema's default, which a server may fill in. Only with no start it cancels.
        start = (event.get("intervalPeriod") or {}).get("start") or ""
        if (length_s := length_s_of(event["duration"])) or start.startswith(NO_START):
            return first_s + length_s
    return max((each.end_s for each in intervals), default=inf)


def start_s_of(event: Event) -> float:
    start = (event.get("intervalPeriod") or {}).get("start") or NO_START
    return _created_s(event) if start.startswith(NO_START) else seconds(start)


def length_s_of(text: str | None) -> float:
    """The user guide writes no time as P0S."""
    return 0.0 if not text or text == "P0S" else duration_s(text)


def _name(payload_type: object) -> str:
    """A limit must not go unseen for its spelling."""
    return str(payload_type).strip().upper()


def _created_s(event: Event) -> float:
    created = event.get("createdDateTime")
    return (seconds(created) if created else time.time()) // 60 * 60


def intervals_of(event: Event) -> list[Interval]:
    """Once through, whatever the event's own `duration`."""
    usual, found = event.get("intervalPeriod") or {}, list[Interval]()
    leeway = usual.get("randomizeStart") or ""
    for interval in event.get("intervals") or []:
        own = interval.get("intervalPeriod") or {}
        if own.get("start") and not own["start"].startswith(NO_START):
            start_s = seconds(own["start"])
        elif found:
            start_s = found[-1].end_s
        elif usual.get("start") or own["start"]:
            start_s = start_s_of(event)
        else:
            raise InputError("an interval has no start")
        length_s = duration_s(own.get("duration") or usual["duration"])
        until_s = min(start_s + length_s, open_end_s(start_s + 365 * DAY_S))
        if length_s_of((own.get("randomizeStart") or "").lstrip("-")):
            leeway = own["randomizeStart"]
        found.append(Interval(start_s, until_s, length_s_of(leeway.lstrip("-")), interval))
    return found
