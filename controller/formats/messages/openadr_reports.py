"""The reports that an OpenADR 3 event asks for. They hold what meters measured, and no estimate."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from math import inf
from typing import Any, NamedTuple

from controller.base import HOUR_S, InputError, rfc3339
from controller.formats.price_sources import openadr
from controller.formats.price_sources.openadr import Event
from controller.formats.price_sources.openadr_terms import RESOURCE

# Each payload's unit and reading type.
PAYLOADS = {"USAGE": ("KWH", "DIRECT_READ"), "DEMAND": ("KW", "MEAN")}
READINGS = "DIRECT_READ", "SUMMED", "MEAN", "AVERAGE"
MOST_INTERVALS, ENDLESS = 10_000, 2**31

Descriptor = dict[str, Any]


class Metered(NamedTuple):
    """One slot."""

    start_s: float
    end_s: float
    power_kw: float | None  # the mean of the homes whose meters reported, if any did
    whole: bool  # all homes are in it, from its start


class Span(NamedTuple):
    id: int
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Report:
    event: Event
    wanted: Descriptor
    spans: list[Span]
    client: str

    @property
    def name(self) -> str:
        """Some servers refuse a name that any client has used, which also stops a repeat."""
        what = self.client, self.event["id"], sorted(self.wanted.items()), self.spans
        return f"heatflock-{sha256(repr(what).encode(errors='replace')).hexdigest()[:24]}"

    def body(self, history: list[Metered]) -> dict[str, Any]:
        kind = self.wanted["payloadType"]
        units, reading = PAYLOADS[kind]
        about = {"payloadType": kind, "readingType": reading, "units": units}
        resource = "AGGREGATED_REPORT" if self.wanted.get("aggregate") else RESOURCE
        intervals = [_interval(each, kind, history) for each in self.spans]
        return {
            "programID": self.event.get("programID"),  # version 3.0 requires it
            "eventID": self.event["id"],
            "clientName": self.client,
            "reportName": self.name,
            "payloadDescriptors": [{"objectType": "REPORT_PAYLOAD_DESCRIPTOR", **about}],
            "resources": [{"resourceName": resource, "intervals": intervals}],
        }


def due(event: Event, wanted: Descriptor, history: list[Metered], client: str) -> list[Report]:
    """Those that end within the history. Raises `InputError` for what is not measured."""
    if (kind := wanted["payloadType"]) not in PAYLOADS:
        raise InputError(f"only USAGE and DEMAND are measured, and not {kind!s:.40}")
    if wanted.get("historical") is False:
        raise InputError("it asks for a forecast")
    if (reading := wanted.get("readingType") or READINGS[0]) not in READINGS:
        raise InputError(f"the reading type {reading!s:.40} is not measured")
    if (units := wanted.get("units") or PAYLOADS[kind][0]).upper() != PAYLOADS[kind][0]:
        raise InputError(f"{kind} is reported in {PAYLOADS[kind][0]}, and not in {units:.40}")
    if not history:
        return []
    spans, stop_s = _spans(event), openadr.end_s(event)
    if spans and wanted.get("reportIntervals") != "OPEN_INTERVALS":
        windows = _scheduled(spans, stop_s, wanted, history[0].start_s, history[-1].end_s)
    else:
        since_s = spans[0].start_s if spans else openadr.start_s_of(event)
        inside = (each for each in history if each.end_s > since_s and each.start_s < stop_s)
        windows = [[Span(0, each.start_s, each.end_s)] for each in inside]
    return [Report(event, wanted, each, client) for each in windows]


def _spans(event: Event) -> list[Span]:
    """An event without intervals may imply one by its period."""
    if intervals := openadr.intervals_of(event):
        lasting = (each for each in intervals if each.end_s > each.start_s)
        return [Span(each.body["id"], each.start_s, each.end_s) for each in lasting]
    length_s = openadr.length_s_of((event.get("intervalPeriod") or {}).get("duration"))
    start_s = openadr.start_s_of(event)
    return [Span(0, start_s, start_s + length_s)] if length_s else []


def _scheduled(
    spans: list[Span], stop_s: float, wanted: Descriptor, since_s: float, until_s: float
) -> list[list[Span]]:
    """The intervals of each report that ends after `since_s`, and by `until_s`."""
    cycle_s = spans[-1].end_s - spans[0].start_s

    def at(index: int) -> Span:
        rounds, (key, start_s, end_s) = index // len(spans), spans[index % len(spans)]
        return Span(key, start_s + rounds * cycle_s, min(end_s + rounds * cycle_s, stop_s))

    total = ENDLESS if stop_s == inf else _count(lambda n: at(n).start_s < stop_s, ENDLESS)
    last, size, step, repeats = _schedule(wanted, min(len(spans), total))
    lasts = range(last, total, step)[:repeats]
    begun = _count(lambda n: at(lasts[n]).end_s <= since_s, len(lasts))
    ended = _count(lambda n: at(lasts[n]).end_s <= until_s, len(lasts))
    return [
        [at(n) for n in range(max(each + 1 - size, 0), each + 1)] for each in lasts[begun:ended]
    ]


def _schedule(wanted: Descriptor, count: int) -> tuple[int, int, int, int]:
    """The first report's last interval, its length, the step to the next, and their number."""
    start, size, step, repeats = (
        default if wanted.get(key) is None else int(wanted[key])
        for key, default in (
            ("startInterval", -1),
            ("numIntervals", -1),
            ("frequency", -1),
            ("repeat", 1),
        )
    )
    if step == 0 or count == 0:  # whenever the client likes
        return 0, 1, 1, ENDLESS
    if size <= 0:
        size = step if step > 0 else max(count - max(start, 0), 1)
        start = start if step > 0 else -1
    if size > MOST_INTERVALS:
        raise InputError(f"it asks for more than {MOST_INTERVALS:,} intervals at once")
    # The user guide counts back from `start`, but forward where too few intervals lie before it.
    last = count - 1 if start < 0 else start if start + 1 >= size else start + size - 1
    return last, size, step if step > 0 else size, ENDLESS if repeats < 0 else repeats


def _count(holds: Callable[[int], bool], most: int) -> int:
    """For how many numbers from 0 it holds, given that it then never holds again."""
    return bisect_right(range(most), False, key=lambda number: not holds(number))


def _interval(span: Span, kind: str, history: list[Metered]) -> dict[str, Any]:
    """Only whole slots are added up, since a share of one would be an estimate."""
    first = bisect_right(history, span.start_s, key=lambda each: each.end_s)
    slots = history[first : bisect_right(history, span.end_s, key=lambda each: each.end_s)]
    known = [(s.power_kw, s.end_s - s.start_s) for s in slots if s.power_kw is not None]
    length_s, payloads, quality = span.end_s - span.start_s, [], "MISSING"
    if known and slots[0].start_s == span.start_s and sum(s for _, s in known) == length_s:
        kw_s = sum(kw * each_s for kw, each_s in known)
        value = kw_s / (HOUR_S if kind == "USAGE" else length_s)
        payloads.append({"type": kind, "values": [round(value, 4)]})
        quality = "OK" if all(each.whole for each in slots) else "BAD"
    if quality != "OK":
        payloads.append({"type": "DATA_QUALITY", "values": [quality]})
    period = {"start": rfc3339(span.start_s), "duration": f"PT{length_s:.0f}S"}
    return {"id": span.id, "intervalPeriod": period, "payloads": payloads}
