"""Units of temperature, electricity and sunshine, and the scales that names put before them."""

import re
import unicodedata
from typing import NamedTuple

from controller.formats.tables.table import Table, words


class Scale(NamedTuple):
    """To °C, kW or W/m². An amount comes to kWh or Wh/m²."""

    name: str
    factor: float
    zero: float = 0.0
    is_amount: bool = False


WATTS, CELSIUS, FAHRENHEIT = Scale("W", 0.001), Scale("°C", 1), Scale("°F", 1 / 1.8, 32)
ELECTRIC_UNITS = dict.fromkeys(("w", "watt", "watts"), WATTS)
ELECTRIC_UNITS |= dict.fromkeys(("kw", "kilowatt", "kilowatts"), Scale("kW", 1))
ELECTRIC_UNITS |= {"mw": Scale("MW", 1000)} | {
    name.lower(): Scale(name, kwh, is_amount=True)
    for name, kwh in {"Wh": 0.001, "kWh": 1, "MWh": 1000, "kJ": 1 / 3600, "MJ": 1 / 3.6}.items()
}
TEMPERATURE_UNITS = dict.fromkeys(("c", "degc", "celsius"), CELSIUS)
TEMPERATURE_UNITS |= dict.fromkeys(("f", "degf", "fahrenheit"), FAHRENHEIT)
TEMPERATURE_UNITS |= dict.fromkeys(("k", "degk", "kelvin"), Scale("K", 1, 273.15))
UNITS = ELECTRIC_UNITS | TEMPERATURE_UNITS
PREFIXES = {"": ("", 1.0), "k": ("k", 1e3), "m": ("M", 1e6)}
SUN_UNITS = {
    f"{prefix}{unit.lower()} {area}2": Scale(
        f"{spelt}{unit}/{area}²", size * wh * per_m2, is_amount=unit != "W"
    )
    for prefix, (spelt, size) in PREFIXES.items()
    for unit, wh in {"W": 1.0, "Wh": 1.0, "J": 1 / 3600}.items()
    for area, per_m2 in {"m": 1.0, "cm": 1e4}.items()
    if (prefix, unit) != ("m", "W")  # that would be milliwatts
}
PER_AREA = re.compile(r"\b([km]?(?:wh?|j))(?:atts?|oules?)?(?: per)? ?(c?m) ?2\b")

BRACKETED = re.compile(r"\[([^]]*)]|(?<= )\(([^)]*)\)")
# A fraction, or a degree of some kind, is a unit whatever else it says.
FOREIGN = re.compile(r"(in )?(%|k?va(rh?)?|m?[av]|hz|k?lu?x|k?btu.*|ly|hp|[^ ]{1,5}/[^ ]{1,6}|°.*)")
# These need no brackets to be units, of light, of sunny time or of another system.
NO_IRRADIANCE = re.compile(r"\b(k?btu|k?lu?x|ly|langleys?|k?cal|[uµ]mol|percent|pct|minutes$)\b")
DURATION = re.compile(r"h|hours?|min|minutes|s")
BEFORE_A_UNIT = r" ?(°|deg|gra[ad]|[cfk]\b|[km]?wh?\b|[km]?j\b|ct\b|cent|eur\b)"
FRACTION = re.compile(
    rf"(?<![\d.,])(?:0[.,](0*)1|1/1(0+))(?={BEFORE_A_UNIT})|(?:°c|wh?) ?/ ?1(0+)\b"
)
TENTHS = re.compile(r"\b(tenths?|zehntel\w*|tienden?|deci ?(degrees?|c|celsius|kelvin))\b")
MULTIPLE = re.compile(r"(?<![a-z])x ?10+(?!\d)|[×*] ?10+(?!\d)|[(\[]10+ ?[km]?wh?[)\]]")


def unit_of(name: str, known: dict[str, Scale]) -> str | None:
    """The last of these units in a name. Its first word is none, unless that is all there is."""
    text = words(unicodedata.normalize("NFKC", name).replace("º", "°").replace("°", " deg"))
    if known is SUN_UNITS:
        return next(
            (key for m in PER_AREA.finditer(text) if (key := f"{m[1]} {m[2]}2") in known), None
        )
    text = re.sub(r"\b(te?mp)([cf])\b", r"\1 \2", re.sub(r"att hours?\b", "h", text))
    own = text.replace("kilowh", "kwh").split()
    return next(
        (word for word in reversed(own[len(own) > 1 or len(text) < 2 :]) if word in known), None
    )


def unit_named(text: str, known: dict[str, Scale] = UNITS) -> str | None:
    """Where the text is nothing but a unit."""
    if known is SUN_UNITS:
        return unit_of(text.lower(), known)
    plain = words(unicodedata.normalize("NFKC", text).lower())
    return plain if plain in known else None


def foreign_unit(name: str, known: dict[str, Scale]) -> str | None:
    """A unit in the name that is not among these."""
    if unit_of(name, known):
        return None
    if known is SUN_UNITS and (found := NO_IRRADIANCE.search(words(name))):
        return found[0]
    for found in BRACKETED.finditer(name):
        text = (found[1] or found[2] or "").strip()
        if known is TEMPERATURE_UNITS and (len(text) == 1 and text != "%"):
            continue  # a sensor's letter, or a degree sign alone
        lasts = known is SUN_UNITS and DURATION.fullmatch(text)
        if lasts or FOREIGN.fullmatch(text.lower()) or unit_named(text):
            return text
    return None


def factor_of(table: Table, column: int, name: str) -> float:
    """What a cell is multiplied by to be in its unit: as stated, in a row, or in its name."""
    if factor := table.said(column).scale or table.factors.get(column):
        return factor
    text = f"{name} {table.legend.get(column, '')}".lower()
    if found := FRACTION.search(text):
        zeros = len(found[1]) + 1 if found[1] is not None else len(found[2] or found[3])
        return 1 / 10.0**zeros
    if found := MULTIPLE.search(text):
        times = int(re.sub(r"\D", "", found[0]))
        raise table.error(
            f"the cells of {name!r} may be {times} times too large or too small; give "
            f"{table.advice(name, f'scale={1 / times:g}')}, or the same with {times}"
        )
    return 0.1 if TENTHS.search(words(text)) else 1.0
