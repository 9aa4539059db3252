"""Recorded telemetry. A file holds whole homes, or some sensors of one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from controller.base import Floats, InputError, Ints
from controller.ensemble.recorded.recording import Building, Series
from controller.formats.tables import history_sensors, quantities, sense_checks
from controller.formats.tables.history_sensors import MEANINGS, Chosen
from controller.formats.tables.history_series import Clock, series_of
from controller.formats.tables.homes_joined import Found, Piece, joined
from controller.formats.tables.quantities import Choices
from controller.formats.tables.reading import read_table
from controller.formats.tables.sensors import Sensor
from controller.formats.tables.statements import as_stated, require_heeded
from controller.formats.tables.table import Account, Hints, Table
from controller.formats.tables.time_zones import NoZoneError
from controller.formats.tables.times import RowTimes

BUILDING_NAMES = r"^(building|home|house|dwelling)( id| name)?$"
LEAST_SHARE_OF_ROWS = 0.05


@dataclass(frozen=True)
class History:
    buildings: list[Building]
    accounts: dict[Path, Account]
    times_are_true: bool

    @property
    def account(self) -> Account:
        """That of the first file."""
        return next(iter(self.accounts.values()))


@dataclass
class _Reader:
    choices: Choices
    seen: dict[str, None] = field(default_factory=dict)  # the names of all sensors
    unfound: dict[str, str] = field(default_factory=dict)  # the option of each name that none has

    def read(self, path: Path, hints: Hints) -> tuple[list[Piece], Account]:
        table = read_table(path, hints, every_list=True)
        try:
            return self._pieces(as_stated(table, MEANINGS), True), table.account
        except NoZoneError:
            # Only the pattern of gains over the day depends on the zone.
            table = replace(table, hints=replace(hints, timezone="UTC"), account=Account())
        pieces = self._pieces(as_stated(table, MEANINGS), False)
        table.account.notes["time zone"] = "none is given, so the clock is taken never to change"
        return pieces, table.account

    def _pieces(self, table: Table, times_are_true: bool) -> list[Piece]:
        times, homes = RowTimes(table), self._homes(table)
        pieces = [Piece(table.source, name, table.account, times_are_true) for name in homes]
        if columns := history_sensors.entity_columns(table, times, self.choices):
            for piece, rows in zip(pieces, homes.values(), strict=True):
                sensors = history_sensors.of_entities(table, times, rows, *columns)
                for quantity, chosen in self._chosen(table, sensors, [piece]).items():
                    for each in chosen:
                        clock = Clock(
                            slice(None), each.times_s(), times.are_starts, times.columns.marks
                        )
                        self._add(each, quantity, [piece], [clock])
            return pieces
        # A column is read once, for all buildings.
        sensors = history_sensors.of_columns(table, times)
        by_quantity = self._chosen(table, sensors, pieces)
        clocks = [_clock(times, rows) for rows in homes.values()]
        del times
        for quantity, chosen in by_quantity.items():
            for each in chosen:
                self._add(each, quantity, pieces, clocks)
        self._check_against_heat(sensors, by_quantity, pieces[0], clocks[0])
        return pieces

    def _homes(self, table: Table) -> dict[str | None, Ints | slice]:
        by = table.meant("building") or table.matching(BUILDING_NAMES)
        if self.choices.building and (
            table.hints.alone or table.find(self.choices.building) is not None
        ):
            by = [table.named("--building", self.choices.building)]
            self.unfound.pop(self.choices.building, None)
        if not by:
            return {None: slice(None)}
        homes = table.groups(by[0])
        most = max(rows.size for rows in homes.values())
        if few := [name for name, rows in homes.items() if rows.size < LEAST_SHARE_OF_ROWS * most]:
            table.account.warn(f"these buildings have very few rows, as if misspelt: {few!s:.200}")
        return dict(homes.items())

    def _chosen(self, table: Table, sensors: list[Sensor], pieces: list[Piece]) -> Chosen:
        if not sensors:
            raise table.error("has nothing but times")
        self.seen |= dict.fromkeys(each.name for each in sensors)
        for name in [name for name in self.unfound if history_sensors.named(sensors, name)]:
            del self.unfound[name]
        chosen = history_sensors.chosen_among(sensors, self.choices)
        for piece in pieces:
            piece.names = [each.name for each in sensors]
            piece.found = {quantity: [] for quantity, own in chosen.items() if own}
        return chosen

    def _add(self, sensor: Sensor, quantity: str, pieces: list[Piece], clocks: list[Clock]) -> None:
        meaning, name = sensor.said.meaning, f"{sensor.context} {sensor.name}"
        for_rooms = meaning == "heating" if meaning else quantities.excludes_hot_water(name)
        is_given = bool(meaning or self.choices.names.get(quantity))
        read = series_of(sensor, quantity, self.choices, clocks)
        for piece, series in zip(pieces, read, strict=True):
            advice = sensor.advice("power" if for_rooms else "heating")
            piece.found[quantity].append(Found(sensor.name, series, for_rooms, is_given, advice))

    def _check_against_heat(
        self, sensors: list[Sensor], chosen: Chosen, piece: Piece, clock: Clock
    ) -> None:
        heats = [
            each
            for each in history_sensors.heat_among(sensors)
            if not any(each is one for own in chosen.values() for one in own)
        ]
        if len(heats) != 1 or len(chosen["power"]) != 1:
            return
        # Nothing of this column is used, so its faults are of no concern.
        unheard = replace(heats[0], table=replace(heats[0].table, account=Account()))
        try:
            (heat,) = series_of(unheard, "power", Choices(), [clock])
        except InputError:
            return
        if heat and (power := piece.found["power"][0].series):
            power_kw, heat_kw = map(_mean, (power, heat))
            sense_checks.check_against_heat(chosen["power"][0], power_kw, heats[0], heat_kw)


def read_history(path: Path, hints: Hints, choices: Choices) -> History:
    return read_histories([path], hints, choices)


def read_histories(paths: Sequence[Path], hints: Hints, choices: Choices) -> History:
    unfound = {name: each for each, names in choices.names.items() for name in names}
    unfound |= {choices.building: "building"} if choices.building else {}
    reader, pieces, accounts = _Reader(choices, unfound=unfound), [], {}
    for path in dict.fromkeys(paths):
        own, accounts[path] = reader.read(
            path, replace(hints, alone=hints.alone and len(paths) == 1)
        )
        pieces += own
    for name, quantity in reader.unfound.items():
        raise InputError(
            f"{', '.join(map(str, accounts)):.200}: --{quantity.replace('_', '-')}: no {name!r} "
            f"among {', '.join(map(repr, reader.seen)):.400}"
        )
    if hints.alone:
        require_heeded(hints, accounts.values())
    return History(joined(pieces), accounts, all(each.times_are_true for each in pieces))


def _clock(times: RowTimes, rows: Ints | slice) -> Clock:
    """A power is the mean up to its row's time, so a row that is an interval counts at its end."""
    time_s: Floats = times.of(rows)
    if not times.has_ends:
        marks = times.columns.marks or ("end" if times.are_ends else None)
        return Clock(rows, time_s, times.are_starts, marks)
    end_s = times.stated_ends(time_s, rows)
    marks = "change" if times.columns.marks == "change" else "end"
    return Clock(rows, np.where(np.isnan(end_s), time_s, end_s), False, marks)


def _mean(series: Series) -> float:
    return float(np.nanmean(series.values)) if np.isfinite(series.values).any() else 0.0
