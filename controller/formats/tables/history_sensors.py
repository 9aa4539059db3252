"""Chooses the sensors of a history: a column for each, or a row for each state of each entity."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from controller.base import Ints
from controller.formats.tables import quantities
from controller.formats.tables.cells import is_number
from controller.formats.tables.json_tables import PLACE
from controller.formats.tables.measures import ELECTRIC_UNITS, FAHRENHEIT, UNITS
from controller.formats.tables.quantities import QUANTITIES, Choices
from controller.formats.tables.sensors import Sensor
from controller.formats.tables.statements import statements_for, with_statement
from controller.formats.tables.table import Table, words
from controller.formats.tables.times import RowTimes
from controller.settings.columns import OF_HOMES, OF_WEATHER

MEANINGS = (*OF_HOMES, *OF_WEATHER, "series")
ENTITY_NAMES, STATE_NAMES = r"^(entity id|field|sensor|metric)$", r"^(state|value)$"
CLIMATE_ATTRIBUTES = {"current temperature": "indoor", "temperature": "setpoint"}

Chosen = dict[str, list[Sensor]]  # by quantity


def entity_columns(table: Table, times: RowTimes, choices: Choices) -> tuple[int, int] | None:
    """Where each row names its sensor: the column of those names, and that of the values."""
    entities = table.meant("series") or table.matching(ENTITY_NAMES)
    if entities and (states := table.matching(STATE_NAMES)):
        return entities[0], states[0]
    others = _others(table, times)
    labelling = {*entities, *table.matching("(^| |feed)id$")}
    numeric = [each for each in others if each not in labelling and table.holds(each, is_number)]
    numeric = [each for each in numeric if each in table.matching(STATE_NAMES)] or numeric
    if len(numeric) != 1:
        return None
    texts = [each for each in others if each in labelling or not table.holds(each, is_number)]
    texts = [each for each in texts if each not in table.matching("unit") and table.varies(each)]

    def kinds_named(column: int) -> int:
        labels = table.labels(column)[0][:100]
        stated = {words(each.name) for each in table.hints.column if not each.name.isdecimal()}
        stated |= {words(name) for names in choices.names.values() for name in names}
        named = {quantities.quantity_of(each, quantities.unit_of(each)) for each in labels}
        return len(named - {None}) + len(stated & set(map(words, labels)))

    found = entities or [each for each in texts if kinds_named(each) > 1]
    if not (found or Sensor(table.header[numeric[0]], table, numeric[0]).quantity):
        found = [each for each in texts if table.header[each] == PLACE or kinds_named(each)]
    return (max(found, key=kinds_named), numeric[0]) if found else None


def of_columns(table: Table, times: RowTimes) -> list[Sensor]:
    sensors = [Sensor(table.header[each], table, each) for each in _others(table, times)]
    return _with_context(sensors)


def of_entities(
    table: Table, times: RowTimes, home: Ints | slice, column: int, state: int
) -> list[Sensor]:
    sensors, own_rows = [], np.arange(len(table), dtype=np.int32)[home]
    holds = bool(table.matching(ENTITY_NAMES) and table.matching(STATE_NAMES))
    for entity, among in table.part(own_rows).groups(column).items():
        rows = own_rows[among]
        for name, each in _values_of(table, entity, state):
            part = table.part(rows)
            for stated in statements_for(table, MEANINGS):
                if _is_named(name, stated.name):
                    if stated.timezone:
                        raise table.error("--column: state the timezone of the column of times")
                    part = with_statement(part, each, stated)
            sensors.append(Sensor(name, part, each, (times, rows), holds))
    return _with_context(sensors)


def chosen_among(sensors: list[Sensor], choices: Choices) -> Chosen:
    """A quantity may have none, since another file may have it."""
    chosen = {quantity: _choose(quantity, sensors, choices) for quantity in QUANTITIES}
    for room, air in zip(chosen["indoor"], chosen["outdoor"], strict=False):
        in_fahrenheit = UNITS.get(room.stated_unit or "") == FAHRENHEIT
        if in_fahrenheit and not (air.stated_unit or choices.temperature_unit):
            raise air.table.error(
                f"{room.name!r} is in °F, but {air.name!r} names no unit; give "
                f"{air.advice('unit=F')}, or the same with C"
            )
    return chosen


def named(sensors: list[Sensor], wanted: str) -> list[Sensor]:
    exact = [each for each in sensors if words(each.name) == words(wanted)]
    return (exact or [each for each in sensors if _is_named(each.name, wanted)])[:1]


def heat_among(sensors: list[Sensor]) -> list[Sensor]:
    """Those that tell in a known unit what the whole unit gives off."""
    return [
        each
        for each in sensors
        if quantities.is_heat(each.name) and not each.said.meaning
        if quantities.unit_of(each.name) in ELECTRIC_UNITS
        and each.table.holds(each.column, is_number)
        if not re.search(quantities.NOT_THE_WHOLE_HEAT, words(each.name))
    ]


def _others(table: Table, times: RowTimes) -> list[int]:
    own = (times.columns.end, *times.columns.own, *times.columns.rivals, *table.meant("building"))
    return [each for each in range(len(table.header)) if each not in own]


def _values_of(table: Table, entity: str, state: int) -> Iterator[tuple[str, int]]:
    if not entity.startswith("climate."):
        yield entity, state
        return
    for attribute, meaning in CLIMATE_ATTRIBUTES.items():
        for found in table.matching(f"^(attributes )?{attribute}$")[-1:]:
            yield f"{entity.removeprefix('climate.')}:{meaning}", found


def _with_context(sensors: list[Sensor]) -> list[Sensor]:
    """Among several files, one that has a single sensor may be named for it."""
    if not sensors or sensors[0].table.hints.alone:
        return sensors
    numeric = [each for each in sensors if each.table.holds(each.column, is_number)]
    if len(numeric) != 1:
        return sensors
    stem = PurePath(numeric[0].table.source).stem
    return [replace(each, context=stem) if each is numeric[0] else each for each in sensors]


def _is_named(name: str, wanted: str) -> bool:
    """With or without the unit that ends its name."""
    return words(wanted) in (words(name), re.sub(rf" ({'|'.join(UNITS)})$", "", words(name)))


def _choose(quantity: str, sensors: list[Sensor], choices: Choices) -> list[Sensor]:
    given = [one for name in choices.names.get(quantity, ()) for one in named(sensors, name)]
    stated = [each for each in sensors if each.said.meaning and each.quantity == quantity]
    found = given + [each for each in stated if not any(each is one for one in given)]
    if not (found or choices.names.get(quantity)):
        found = _likeliest(quantity, sensors, choices)
    elif quantity in quantities.POWERS:
        return found
    # Back-up heaters often have several stages.
    are_stages = quantity == "backup" and len({_is_energy(each) for each in found}) == 1
    if len(found) > 1 and not are_stages:
        names = ", ".join(repr(each.name) for each in found)
        option = quantity.replace("_", "-")
        raise found[0].table.error(f"--{option} must say which to use of {names:.400}")
    return found


def _likeliest(quantity: str, sensors: list[Sensor], choices: Choices) -> list[Sensor]:
    taken = {words(each) for given in choices.names.values() for each in given}
    found = [
        each for each in sensors if words(each.name) not in taken and each.quantity == quantity
    ]
    found = [each for each in found if each.table.holds(each.column, is_number)] or found
    known = [each for each in found if not each.has_foreign_unit(quantity)]
    found = known or found * (quantity in ("indoor", "outdoor", "power"))
    if len(found) < 2:
        return found
    if quantity in ("backup", "hot_water"):
        # A load's power and its energy are one quantity.
        powers = {quantities.stem_of(each.name) for each in found if not _is_energy(each)}
        if quantity == "hot_water" and len(powers) == 1:
            powers = {quantities.stem_of(each.name) for each in found}
        return [e for e in found if not (_is_energy(e) and quantities.stem_of(e.name) in powers)]
    found = [each for each in found if each.table.varies(each.column)] or found
    with_unit = [each for each in found if each.stated_unit]
    return with_unit if len(with_unit) == 1 else found


def _is_energy(sensor: Sensor) -> bool:
    if sensor.stated_unit in ELECTRIC_UNITS:
        return ELECTRIC_UNITS[sensor.stated_unit].is_amount
    return "energ" in words(sensor.name)
