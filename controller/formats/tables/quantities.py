"""Tells from a column's or an entity's name what it measures."""

import re
from dataclasses import dataclass, field

from controller.formats.tables import measures
from controller.formats.tables.measures import ELECTRIC_UNITS, UNITS
from controller.formats.tables.table import words

TEMPERATURES = ("indoor", "outdoor", "setpoint")
POWERS = ("power", "backup", "hot_water")
QUANTITIES = (*TEMPERATURES, *POWERS, "solar")

SOLAR = r"irradia|radiation|strahlung|straling|strålning|\bghi\b|\bw m ?[2²]|^solar$"
NOT_GLOBAL = (
    r"direct|direkt|diffus|clear ?sky|long ?wave|extraterr|infrared|thermal|duration|duur|dauer"
    r"|\b(dni|dhi|sum|terrestrial|tilted|net|uv|toa|source|uncert)\b"
    r"|zenith|azimuth|elevation|angle"
)
# Heat delivered, and the water side of the plant, look like what we want but are not.
HEAT = r"thermal|thermisch|therm\b|\bheat\b(?! pump)|yield|output|produc|generat|deliver|capacity"
HEAT += r"|w(ä|ae)rme(?!pump)|warmte(?!pomp)|heiz(leistung|energie)|erzeug|abgegeben|ertrag"
HEAT += r"|environment|ambient|earned|umwelt|umgebung|\bk?btu|^q\b"
HEAT += r"|\b(k?wh?)?th\b|thermiq|t[eé]rmic|v[äa]rme(?!p)|afgegeven|avgiven|k(ä|ae)lte"
NOT_THE_WHOLE_HEAT = r"environment|ambient|earned|yield|umwelt|umgebung|ertrag|water|dhw|solar|pv"
DRAWN = r"\bele[ck]|\bel\b|consum|input|aufnahme|aufgenommen|strom|stroom"
NOT_A_LOAD = r"\b(pv|solar|reactive|apparent|factor|price|cost|volume)\b"
NO_READING = r"\b(id|name|mode|state|status)$"
NOT_A_ROOM = r"flow|supply|return|water|tank|dhw|humid|\brh\b|dew|wind|battery"
PATTERNS = {
    "setpoint": r"set ?point|target|\bset temp|soll",
    "outdoor": r"outdoor|outside|extern|ambient|buiten|au(ss|ß)en|\bt ?out\b",
    "indoor": r"indoor|inside|room|living|binnen|innen|\braum|\bt ?in\b|^temp(erature)?( [cf])?$",
    "backup": r"back ?up|\baux|resist|booster|heizstab",
    "hot_water": r"hot ?water|\b(dhw|ww|ecs|sww)\b|(warm|brauch)wasser|(tap|warm) ?water",
}
POWER = r"power|vermogen|leistung|energy|consumption|verbruik|\belec"
ONE_UNIT_ALONE = r"compressor|outdoor unit"
HEATING = r"\bheat(ing)?\b(?! pump)|\b(space|ch|cv)\b|heiz(en|ung|betrieb)|verwarm|chauffage"
TOTAL = r"total|totaal|gesamt|\b(all|sum|and|incl\w*|system)\b"


@dataclass(frozen=True)
class Choices:
    """What the user has said: names for any of QUANTITIES, and the units."""

    names: dict[str, list[str]] = field(default_factory=dict)
    building: str | None = None
    power_unit: str | None = None
    temperature_unit: str | None = None
    power_holds: bool = False
    power_inverted: bool = False


def unit_of(name: str) -> str | None:
    """In the name of a power, a letter is a phase and no temperature."""
    return measures.unit_of(name, ELECTRIC_UNITS if re.search(POWER, words(name)) else UNITS)


def quantity_of(name: str, unit: str | None) -> str | None:
    text = words(name)
    if re.search(SOLAR, text):
        return None if re.search(NOT_GLOBAL, text) else "solar"
    electric = is_a_power(name, unit)
    if re.search(NOT_A_LOAD if electric else NOT_A_ROOM, text) or (electric and is_heat(name)):
        return None
    found = (
        q
        for q in (POWERS[1:] if electric else ("setpoint", "outdoor", "indoor"))
        if re.search(PATTERNS[q], text)
    )
    return None if re.search(NO_READING, text) else next(found, "power" if electric else None)


def is_a_power(name: str, unit: str | None) -> bool:
    return unit in ELECTRIC_UNITS or (unit is None and bool(re.search(POWER, words(name))))


def is_heat(name: str) -> bool:
    """Whether a power of this name is what the unit gives off, or takes from outside."""
    return bool(re.search(HEAT, words(name))) and not re.search(DRAWN, words(name))


def may_be_heat(name: str) -> bool:
    """Makers use "heating power" for either."""
    return excludes_hot_water(name) and not re.search(f"{DRAWN}|verbr", words(name))


def excludes_backup(name: str) -> bool:
    """Whether a power of this name is the heat pump's alone, and not the total."""
    return bool(re.search(ONE_UNIT_ALONE, words(name)))


def excludes_hot_water(name: str) -> bool:
    """Whether a power of this name is for the rooms alone."""
    return bool(re.search(HEATING, words(name))) and not re.search(TOTAL, words(name))


def stem_of(name: str) -> str:
    """What is left of a name that a load's power and its energy have in common."""
    of_kinds = f"{POWER}|energie|meter|total"
    return " ".join(
        word for word in words(name).split() if word not in UNITS and not re.search(of_kinds, word)
    )
