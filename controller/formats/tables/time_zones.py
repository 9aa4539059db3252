"""The zone of times that have no offset. One that the file states comes before the option."""

import contextlib
import re
from collections.abc import Sequence
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from controller.base import HOUR_S, Floats, InputError
from controller.formats.tables.clock_changes import offsets_s
from controller.formats.tables.table import Table, words
from controller.settings.fields import known_zone

ZONE_NAMES = r"time ?zone|zeitzone|tijdzone|\btz\b|\butc offset\b|^(offset|zone)$"
OFFSET_IN_CELL = re.compile(
    r":\d\d(\.\d+)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$|^(\d{9}|1[0-8]\d{8,})(\.\d+)?$"
)
OFFSET = re.compile(r"(?:\b(?:UTC|GMT) ?|^)([+-])(\d\d?)(?::?(\d\d))?\b", re.IGNORECASE)
UNIVERSAL = re.compile(r"(UTC|GMT)( ?[+-][\d:]+)?")
OFFSETS_H = {
    "UTC": 0,
    "GMT": 0,
    "Z": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
}
OFFSETS_H |= {"EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11}
# A winter's name alone may also stand for the zone with its summer time.
BY_SEASONS = {
    "cet cest": "Europe/Brussels",
    "mez mesz": "Europe/Brussels",
    "eet eest": "Europe/Helsinki",
    "wet west": "Europe/Lisbon",
}


class NoZoneError(InputError):
    """A time has no offset, and no zone was given."""


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(known_zone(name))
    except ValueError as error:
        raise InputError(f"--timezone {name!r:.60}: {error}") from None


def zone_in_name(name: str) -> list[tzinfo]:
    """The zones that the text may mean: none, one, or two."""
    text = f" {words(name)} "
    for found in re.findall(r"[A-Z][a-z]+/[A-Za-z_/-]+", name):
        with contextlib.suppress(ValueError):
            return [ZoneInfo(known_zone(found))]
    if offset := OFFSET.search(name):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return (
            [timezone(ahead if offset[1] == "+" else -ahead)] if ahead < timedelta(hours=15) else []
        )
    for seasons, zone in BY_SEASONS.items():
        if f" {seasons} " in text:
            return [ZoneInfo(zone)]
    for short, hours in OFFSETS_H.items():
        if f" {short.lower()} " in text and (short != "Z" or name == "Z"):
            local = [
                ZoneInfo(zone)
                for pair, zone in BY_SEASONS.items()
                if pair[:4] == f"{short.lower()} "
            ]
            return [timezone(timedelta(hours=hours)) if hours else UTC, *local]
    return []


def zone_columns(table: Table) -> list[int]:
    """A column that says UTC needs no name that is understood."""
    named = table.matching(ZONE_NAMES)
    return [
        each
        for each in range(len(table.header))
        if table.holds(each, _is_a_zone if each in named else UNIVERSAL.fullmatch)
    ]


def offsets_in_column(table: Table, column: int, wall_s: Floats) -> Floats | None:
    """None where it names one zone throughout, which `zone_of` then finds."""
    names, place = table.labels(column)
    if len(names) == 1:
        return None
    found = np.full(wall_s.size, np.nan)
    for number, name in enumerate(names):
        rows = np.flatnonzero(place == number)
        if not (zones := zone_in_name(name)):
            raise table.error(
                f"{name!r:.40} in {table.header[column]!r} is no time zone; to go by --timezone, "
                f"give {table.advice(table.header[column], 'ignore')}",
                int(rows[0]),
            )
        found[rows] = offsets_s(zones[0], wall_s[rows])
    table.account.notes["time zone"] = f"from {table.header[column]!r}"
    return found


def zone_of(table: Table, columns: Sequence[int], wall_s: Floats, row: int) -> tzinfo:
    """`columns` are those of the times, and `row` is one that has no offset."""
    option = time_zone(table.hints.timezone) if table.hints.timezone else None
    some_s = wall_s[:: max(wall_s.size // 1000, 1)]

    def differ(one: tzinfo, other: tzinfo) -> bool:
        return bool((offsets_s(one, some_s) != offsets_s(other, some_s)).any())

    zones, where = _stated(table, columns)
    if len(zones) > 1 and differ(*zones):
        if not option:
            raise table.error(
                f"{where} may be with or without summer time; give --timezone {zones[1]}, or "
                f"Etc/GMT{-offsets_s(zones[0], some_s)[0] / HOUR_S:+g} for none"
            )
        zones = []
    if zones and option and differ(zones[0], option):
        table.account.warn(f"--timezone {option} contradicts {where}, which was used")
    if not (zone := zones[0] if zones else option):
        stamp = " ".join(table.cell(each, row) for each in columns)
        cause = f"{stamp!r:.60} has no UTC offset; name its zone with --timezone"
        raise NoZoneError(str(table.error(cause, row)))
    table.account.notes["time zone"] = f"{zone}, from {where if zones else 'the option'}"
    return zone


def _stated(table: Table, columns: Sequence[int]) -> tuple[list[tzinfo], str]:
    texts = [zone for each in table.stated.values() if (zone := each.timezone)]
    if texts:
        return [time_zone(texts[0])], "--column"
    texts = [table.header[each] for each in columns]
    texts += ["UTC" for each in columns if re.search(r"\bUTC?\b", table.legend.get(each, ""))]
    texts += [table.sample(each, 1)[0] for each in zone_columns(table)]
    # Open-Meteo keeps one offset throughout, whatever zone it names.
    if re.fullmatch(r"-?[1-5]?\d{1,4}", seconds := table.facts.get("utc offset seconds", "")):
        texts.append(str(timezone(timedelta(seconds=int(seconds)))))
    texts += [
        f"+{value}" if "time" in key and value.isdecimal() else value
        for key, value in table.facts.items()
        if re.search(ZONE_NAMES, key)
    ]
    texts += re.findall(r"\b(?:times?|zeiten) (?:are )?in \S+", table.title, re.IGNORECASE)
    return next(((zones, repr(text)) for text in texts if (zones := zone_in_name(text))), ([], ""))


def _is_a_zone(cell: str) -> bool:
    return bool(zone_in_name(cell))
