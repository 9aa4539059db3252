"""One column or entity of readings, brought into °C, kW or W/m²."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.base import Floats, Ints
from controller.formats.tables import measures, quantities
from controller.formats.tables.cells import unit_in
from controller.formats.tables.measures import ELECTRIC_UNITS, SUN_UNITS, TEMPERATURE_UNITS, Scale
from controller.formats.tables.quantities import POWERS
from controller.formats.tables.table import Table
from controller.formats.tables.times import RowTimes
from controller.settings.columns import Stated

PLAUSIBLE: dict[str, tuple[float, float]] = {
    "indoor": (-10.0, 45),
    "outdoor": (-60, 55),
    "setpoint": (0, 45),
    "solar": (-20, 1500),
}
PLAUSIBLE |= dict.fromkeys(POWERS, (-0.05, 100))
# What services and loggers write for no value. Short ones that could be a reading are kept.
NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9900, 9999, 9999.9, 99999, 999999]
MARKS = [*NINES, *(-each for each in NINES), -127, -32768, -32767, -3276.8, 32767, 3276.7, 65535]


class Reading(NamedTuple):
    values: Floats
    units: str
    is_amount: bool  # in each row, or on a meter
    is_assumed: bool  # whether neither the file nor a statement gave the unit


@dataclass(frozen=True)
class Sensor:
    name: str
    table: Table
    column: int
    entity: tuple[RowTimes, Ints] | None = None  # the whole table's times, and its own rows
    holds: bool = False  # whether it reports on a change
    context: str = ""  # the name of a file that has no other sensor

    @property
    def said(self) -> Stated:
        return self.table.said(self.column)

    @property
    def description(self) -> str:
        return f"{self.name} {self.table.legend.get(self.column, '')}".strip()

    @cached_property
    def stated_unit(self) -> str | None:
        """Of temperature or electricity: the user's, its first cell's, or else its name's."""
        texts = filter(None, map(measures.unit_named, self._unit_texts()))
        return next(texts, None) or quantities.unit_of(self.description)

    @cached_property
    def quantity(self) -> str | None:
        if meaning := self.said.meaning:
            return "power" if meaning == "heating" else meaning
        # Only a name that may be of use is worth a look at its cells.
        name = self.description
        by_name = quantities.quantity_of(name, quantities.unit_of(name))
        if self.holds and not (by_name or self.context or self.said.unit or self._unit_columns):
            return None
        own = quantities.quantity_of(name, self.stated_unit)
        if self.context and own in (None, "indoor", "power"):
            # "temperature" and "power" say less than the name of their file does.
            both = quantities.quantity_of(f"{self.context} {name}", self.stated_unit)
            return both if both or own == "power" else own
        return own

    def has_foreign_unit(self, quantity: str) -> bool:
        return not self.said.unit and bool(measures.foreign_unit(self.name, _units_of(quantity)))

    def times_s(self) -> Floats:
        assert self.entity
        return self.entity[0].of(self.entity[1])

    def advice(self, statement: str) -> str:
        return self.table.advice(self.name, statement)

    def read(self, quantity: str, usual_unit: str | None = None) -> Reading:
        """`usual_unit` is the one that an option gives to all columns of its kind."""
        table, known = self.table, _units_of(quantity)
        own = self._own_unit(known)
        unit = own or (usual_unit or "").lower() or _assumed_unit(quantity)
        if unit is None:
            raise table.error(f"{self.name!r} names no unit of power; give it with --power-unit")
        if own and usual_unit and not self.said.unit and known[own] != known[usual_unit.lower()]:
            option = "--power-unit" if quantity in POWERS else "--temperature-unit"
            table.account.warn(
                f"{option} {usual_unit} contradicts {self.name!r}, whose own {known[own].name} "
                "was used"
            )
        values, scale = table.numbers(self.column), known[unit]
        factor = measures.factor_of(table, self.column, self.name)
        marked = _drop_marks(values, quantity, scale, factor)
        values *= factor
        units = f"{factor:g} " * (factor != 1) + self._convert(values, scale, known)
        return Reading(values, units + marked, scale.is_amount, own is None)

    def implausible(
        self, quantity: str, units: str, value: float, when: str = "", mark: str | None = None
    ) -> str:
        """The cause, for an error, with the likeliest remedy."""
        made = "kW" if quantity in POWERS else "W/m²" if quantity == "solar" else "°C"
        if mark:
            remedy = f"missing={mark}"
        elif made != "°C":
            remedy = "unit=W" if quantity in POWERS else "unit=J/m2"
        elif quantity == "outdoor" and 230 < value < 320:
            remedy = "unit=K"
        else:
            remedy = "scale=0.1" if self.stated_unit or not -40 < value < 115 else "unit=F"
        return (
            f"{self.name!r} is implausible in {units}, which gives {value:g} {made}{when}; state "
            f"its unit, scale or mark for no value, as in {self.advice(remedy)}"
            + ", or the same with scale=0.1 for tenths"
            * (remedy == "unit=F")
        )

    @property
    def _unit_columns(self) -> list[int]:
        """They can only belong to the values where each row has one."""
        if not (self.entity or self.table.matching(r"^(state|value)$")):
            return []
        return self.table.matching(r"^(attributes )?units?( of measurement)?$")

    def _unit_texts(self) -> list[str]:
        cells = map(unit_in, self.table.sample(self.column, 1))
        beside = (self.table.cell(each, 0) for each in self._unit_columns)
        return [self.said.unit or "", *cells, *beside]

    def _own_unit(self, known: dict[str, Scale]) -> str | None:
        if self.said.unit and not measures.unit_named(self.said.unit, known):
            names = ", ".join(dict.fromkeys(each.name for each in known.values()))
            raise self.table.error(
                f"--column: the unit of {self.name!r} cannot be {self.said.unit!r}; use {names}"
            )
        named = (measures.unit_named(text, known) for text in self._unit_texts())
        if unit := next(filter(None, named), None) or measures.unit_of(self.description, known):
            return unit
        if foreign := measures.foreign_unit(self.name, known):
            usual = next(iter(known.values())).name
            raise self.table.error(
                f"{self.name!r} is in {foreign}, which is no unit of this quantity; if it is the "
                f"right column, convert it as in {self.advice(f'unit={usual}, scale=FACTOR')}, "
                "and if not, give the same with ignore"
            )
        return None

    def _convert(self, values: Floats, usual: Scale, known: dict[str, Scale]) -> str:
        """In place, by each cell's own unit, or else by the usual one. Returns their names."""
        table, used = self.table, {}
        labels, place = table.units(self.column)
        if labels == [""] and self._unit_columns:
            labels, place = table.labels(self._unit_columns[0])
        for number, label in enumerate(labels):
            rows = place == number
            if not (rows & ~np.isnan(values)).any():
                continue
            is_own = label and not self.said.unit
            scale = known.get(measures.unit_named(label, known) or "") if is_own else usual
            if scale is None or scale.is_amount != usual.is_amount:
                raise table.error(
                    f"{self.name!r} is in {usual.name}, but has a cell in {label}; if all are in "
                    f"one unit, give {self.advice(f'unit={usual.name}')}",
                    int(rows.argmax()),
                )
            np.subtract(values, scale.zero, out=values, where=rows)
            np.multiply(values, scale.factor, out=values, where=rows)
            used[scale.name] = True
        return " and ".join(used or [usual.name])


def _units_of(quantity: str) -> dict[str, Scale]:
    if quantity == "solar":
        return SUN_UNITS
    return ELECTRIC_UNITS if quantity in POWERS else TEMPERATURE_UNITS


def _assumed_unit(quantity: str) -> str | None:
    return None if quantity in POWERS else "w m2" if quantity == "solar" else "c"


def _drop_marks(cells: Floats, quantity: str, scale: Scale, factor: float) -> str:
    """In place. Returns what to note of it."""
    low, high = PLAUSIBLE[quantity]
    if scale.is_amount and quantity in POWERS:
        high = np.inf  # a meter passes every number
    found = []
    for mark in MARKS:
        if -999 < mark < 32767 and low <= (mark * factor - scale.zero) * scale.factor <= high:
            continue
        # Among readings that are as large, as in a wrong unit, it is just another.
        if (rows := cells == mark).any() and not _has_neighbours(cells, mark):
            cells[rows] = np.nan
            found.append(f"{mark:g}")
    return f", with {' and '.join(found)} as no value" * bool(found)


def _has_neighbours(cells: Floats, mark: float) -> bool:
    low, high = sorted((0.8 * mark, 1.2 * mark))
    return not np.isin(cells[(cells > low) & (cells < high)], MARKS).all()
