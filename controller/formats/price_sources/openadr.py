"""OpenADR 3 events: prices, and limits on the power imported."""

import time
from collections.abc import Iterator
from math import inf
from typing import Any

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


def parse(name: str, events: list[dict[str, Any]], hints: Hints) -> Quote:
    """Where events' prices overlap, the lowest `priority` wins."""
    ranked, limits = {}, dict[str, Limit | None]()
    unit = None
    for number, event in enumerate(events):
        described = {
            _name(each["payloadType"]): each for each in event.get("payloadDescriptors") or []
        }
        if rows := list(_rows(event, PRICE)):
            currency, energy = (described.get(PRICE, {}).get(key) for key in ("currency", "units"))
            unit = unit_of(currency and energy and f"{currency}/{energy}", hints)
            priority = inf if event.get("priority") is None else float(event["priority"])
            ranked[priority, -number] = of_rows(np.array(rows), unit)
        rows = list(_rows(event, LIMIT))
        if rows or LIMIT in described:
            limits |= _limits(event, rows, described.get(LIMIT, {}).get("units") or "KW")
    return Quote(name, by_rank(ranked), limits, unit=unit)


def _limits(event: dict[str, Any], rows: list[Row], units: str) -> dict[str, Limit | None]:
    """They replace all that the event said before."""
    if units.upper() not in KW_PER_UNIT:
        raise InputError(f"unknown unit {units!r:.40} of a limit; use KW")
    group = f"{event.get('id') or event.get('eventName') or 'event'!s:.100}/"
    limits: dict[str, Limit | None] = {group: None}
    for start_s, end_s, value in rows:
        if not 0 <= value < inf:
            raise InputError(f"a limit of {value} is not a power")
        limits[f"{group}{start_s:.0f}"] = Limit(start_s, end_s, value * KW_PER_UNIT[units.upper()])
    return limits


def _rows(event: dict[str, Any], kind: str) -> Iterator[Row]:
    """An event's own `duration` cuts its intervals short, or repeats them."""
    rows, first_s, last_s = _once(event, kind)
    if not (rows and event.get("duration")):
        yield from rows
        return
    end_s = min(first_s + duration_s(event["duration"]), open_end_s(last_s))
    cycle_s = last_s - first_s
    skipped = max((min(time.time(), end_s) - KEEP_DAYS * DAY_S - first_s) // cycle_s, 0)
    if ((end_s - first_s) / cycle_s - skipped) * len(rows) > MOST_REPEATED:
        raise InputError(f"an event repeats into more than {MOST_REPEATED:,} intervals")
    for shift_s in np.arange(skipped * cycle_s, end_s - first_s, cycle_s).tolist():
        for start_s, until_s, value in rows:
            if start_s + shift_s < end_s:
                yield start_s + shift_s, min(until_s + shift_s, end_s), value


def _name(payload_type: object) -> str:
    """A limit must not go unseen for its spelling."""
    return str(payload_type).strip().upper()


def _created_s(event: dict[str, Any]) -> float:
    created = event.get("createdDateTime")
    return (seconds(created) if created else time.time()) // 60 * 60


def _once(event: dict[str, Any], kind: str) -> tuple[list[Row], float, float]:
    """The rows, and the start and end of all intervals."""
    usual, rows, edges_s = event.get("intervalPeriod") or {}, list[Row](), list[float]()
    for interval in event["intervals"]:
        own = interval.get("intervalPeriod") or {}
        if own.get("start") and not own["start"].startswith(NO_START):
            start_s = seconds(own["start"])
        elif edges_s:
            start_s = edges_s[-1]
        else:
            start = usual.get("start") or own["start"]
            start_s = _created_s(event) if start.startswith(NO_START) else seconds(start)
        length_s = duration_s(own.get("duration") or usual["duration"])
        end_s = min(start_s + length_s, open_end_s(start_s + 365 * DAY_S))
        edges_s += start_s, end_s
        for payload in interval["payloads"]:
            if _name(payload["type"]) == kind and length_s:
                # Several values share the interval evenly.
                values = amounts(payload["values"]).tolist()
                cuts_s = np.linspace(start_s, end_s, len(values) + 1).tolist()
                rows += zip(cuts_s, cuts_s[1:], values, strict=False)
    return rows, min(edges_s, default=0), max(edges_s, default=0)
