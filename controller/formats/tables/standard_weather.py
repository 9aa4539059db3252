"""EnergyPlus's EPW and NREL's TMY3, whose columns, units and zone their standards fix.

pvlib reads both, but would bring pandas and h5py into every installation for three columns.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta, timezone

from controller.base import InputError
from controller.formats.tables.cells import Numbered, Row

HEADER = ["time", "dry bulb (°C)", "global horizontal irradiance (W/m²)"]
EPW_HEADER_ROWS, EPW_DRY_BULB, EPW_GLOBAL = 8, 6, 13
TMY3_DATE, TMY3_DRY_BULB, TMY3_GLOBAL = "Date (MM/DD/YYYY)", "Dry-bulb (C)", "GHI (W/m^2)"
FIRST_YEAR, CALENDAR_CYCLE_YEARS = 1972, 28


def standard_of(head: list[Row]) -> str | None:
    if len(head) > EPW_HEADER_ROWS and head[0][0] == "LOCATION":
        return "EPW" if head[EPW_HEADER_ROWS - 1][0].startswith("DATA PERIODS") else None
    is_tmy3 = len(head) > 2 and {TMY3_DATE, TMY3_DRY_BULB, TMY3_GLOBAL} <= set(head[1])
    return "TMY3" if is_tmy3 else None


def plain_rows(standard: str, numbered: Iterator[Numbered], source: str) -> Iterator[Numbered]:
    """A row stands at the end of its interval, on a clock that has no summer time."""
    rows = [(line, [cell.strip() for cell in row]) for line, row in numbered if any(row)]
    line, site = rows[0]
    try:
        if standard == "EPW":
            longitude, offset_h, body = site[7], site[8], rows[EPW_HEADER_ROWS:]
            columns, per_hour = (EPW_DRY_BULB, EPW_GLOBAL), int(rows[EPW_HEADER_ROWS - 1][1][2])
        else:
            longitude, offset_h, body, names = site[5], site[3], rows[2:], rows[1][1]
            columns, per_hour = (names.index(TMY3_DRY_BULB), names.index(TMY3_GLOBAL)), 1
        zone = timezone(timedelta(hours=float(offset_h)))
        yield line, ["longitude", longitude]
        yield line, list(HEADER)
        years = set()
        for line, row in body:
            if standard == "EPW":
                year, month, day, hour, minute = map(int, row[:5])
                minutes = 60 * hour - (-minute % 60 if per_hour > 1 else 0)
            else:
                month, day, year, hour, minute = map(int, re.split("[/:]", ":".join(row[:2]))[:5])
                minutes = 60 * hour + minute
            # A typical year takes some months from before the times that are read. Only their
            # place in the year counts.
            years.add(year)
            while 0 < year < FIRST_YEAR:
                year += CALENDAR_CYCLE_YEARS
            moment = datetime(year, month, day, tzinfo=zone) + timedelta(minutes=minutes)
            yield line, [moment.isoformat(), *(row[each] for each in columns)]
    except (ValueError, IndexError, OverflowError):
        raise InputError(f"{source}, line {line}: is not as {standard} lays down") from None
    if len(years) == 1 and min(years) < FIRST_YEAR:
        raise InputError(f"{source}: is {standard} for {min(years)}, which is before {FIRST_YEAR}")
