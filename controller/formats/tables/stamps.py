"""Whether a row's stamp is its start or its end, going by a range of clock times beside it."""

import re

import numpy as np

from controller.base import DAY_S, Floats
from controller.formats.tables import clock_changes, time_zones
from controller.formats.tables.table import Table
from controller.formats.tables.time_columns import END_NAMES, START_NAMES, states_zone

CLOCK = r"(\d\d?):(\d\d)(?::00)?"
RANGE = re.compile(rf"{CLOCK}\s*[-–]\s*{CLOCK}")
JUDGED_ROWS = 200
AGREEING_SHARE = 0.8  # a change of the clock may upset a few


def stamps_are_ends(table: Table, column: int, wall_s: Floats, offset_s: Floats) -> bool | None:
    """None if the rows have no such range."""
    head = table.part(np.arange(min(len(table), JUDGED_ROWS)))
    if not (ranges := _ranges(head)):
        return None
    clocks_s = [wall_s[: len(head)]]
    if table.hints.timezone and not np.isnan(offset_s[: len(head)]).any():
        true_s = clocks_s[0] - offset_s[: len(head)]
        zone = time_zones.time_zone(table.hints.timezone)
        clocks_s.append(true_s + clock_changes.offsets_s(zone, true_s))
    for side in 0, 1:
        for own_s in clocks_s:
            misses_s = ((own_s - each[:, side]) % DAY_S for each in ranges.values())
            if any((miss_s < 60).mean() >= AGREEING_SHARE for miss_s in misses_s):
                return bool(side)
    if states_zone(table, column):
        # The range is on another clock, so only its minutes tell.
        for side in 0, 1:
            if any(((clocks_s[0] - each[:, side]) % 1800 < 60).all() for each in ranges.values()):
                return bool(side)
    name = table.header[column]
    raise table.error(
        f"{name!r} is neither the start nor the end of {next(iter(ranges))!r}; give "
        f"{table.advice(name, 'time, times=start')}, or the same with end"
    )


def _ranges(table: Table) -> dict[str, Floats]:
    """Each row's start and end in seconds from midnight, from one column or from two."""
    every = range(len(table.header))
    texts = {
        table.header[n]: list(table.cells(n)) for n in every if table.holds(n, RANGE.fullmatch)
    }
    starts, ends = (
        [n for n in table.matching(names) if table.holds(n, re.compile(CLOCK).fullmatch)]
        for names in (START_NAMES, END_NAMES)
    )
    for start, end in zip(starts, ends, strict=False):
        pairs = zip(table.cells(start), table.cells(end), strict=True)
        texts[table.header[start]] = [f"{first}-{last}" for first, last in pairs]
    found = {}
    for name, cells in texts.items():
        if len(set(cells)) > len(cells) / 100 + 1 or len(cells) == 1:
            parts = [m.groups() if m else ("nan",) * 4 for m in map(RANGE.fullmatch, cells)]
            found[name] = np.array(parts, dtype=float).reshape(-1, 2, 2) @ [3600.0, 60.0]
    return found
