"""What a user states about one column of a file, as in `T: outdoor, unit=C, scale=0.1`."""

import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import PurePath
from typing import Any, Literal

from controller.settings.fields import known_zone

DATE_PARTS = ("year", "month", "day")
OF_TIMES = ("time", "end", *DATE_PARTS, "hour", "minute", "period")
OF_PRICES = ("price", "series")
OF_WEATHER = ("outdoor", "solar")
OF_HOMES = ("indoor", "setpoint", "power", "heating", "backup", "hot_water", "building")
MEANINGS = (*OF_TIMES, *OF_PRICES, *OF_WEATHER, *OF_HOMES, "ignore")
KEYS = ("unit", "scale", "missing", "times", "timezone", "file")
# A name may hold colons too. A comma before a digit is a decimal mark.
FORM = re.compile(r"(.+?):\s*((?:[\w -]+\s*,\s*)?\w+\s*=.*|[\w -]+)")
COMMA = re.compile(r",(?!\d)")


@dataclass(frozen=True)
class Stated:
    name: str  # of the column or the entity, or the column's number from 1
    meaning: str | None = None
    unit: str | None = None
    scale: float | None = None  # a cell times this is in the unit
    missing: tuple[str, ...] = ()
    times: Literal["start", "end", "change"] | None = None
    timezone: str | None = None
    file: str | None = None

    def is_for(self, source: str) -> bool:
        if self.file is None:
            return True
        own = PurePath(self.file).parts
        return PurePath(source).parts[-len(own) :] == own


def parse_stated(text: str) -> Stated:
    """Raises `ValueError`."""
    if not (found := FORM.fullmatch(text.strip())):
        raise ValueError("write the name, a colon and what it is, as in 'T: outdoor, unit=F'")
    said: dict[str, Any] = {}
    for part in COMMA.split(found[2]):
        key, equals, value = (each.strip() for each in part.partition("="))
        if not equals:
            said["meaning"] = re.sub("[ -]", "_", key.lower())
            if said["meaning"] not in MEANINGS:
                raise ValueError(f"{key!r} is none of {', '.join(MEANINGS)}")
        elif key not in KEYS or not value:
            raise ValueError(f"{part.strip()!r} does not give one of {', '.join(KEYS)} a value")
        elif key == "missing":
            said[key] = (*said.get(key, ()), value)
        else:
            said[key] = _value(key, value)
    return Stated(found[1].strip(), **said)


def checked_statement(text: str) -> str:
    parse_stated(text)
    return text


def _value(key: str, text: str) -> str | float:
    if key == "times" and text not in ("start", "end", "change"):
        raise ValueError(f"times must be start, end or change, not {text!r}")
    if key == "timezone":
        return known_zone(text)
    if key != "scale":
        return text
    if not re.fullmatch(r"-?(\d{0,12}[.,]?\d{1,12}(e-?\d)?|\d{1,12}/[1-9]\d{0,12})", text) or not (
        scale := float(Fraction(text.replace(",", ".")))
    ):
        raise ValueError(f"scale must be a number other than 0, such as 0.1 or 1/60, not {text!r}")
    return scale
