"""Puts homes together from what each file holds of them."""

import shlex
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from controller.base import DAY_S, InputError
from controller.ensemble.recorded.recording import MOST_DAYS, SLOT_S, Building, Series
from controller.formats.tables import quantities
from controller.formats.tables.table import Account

NEEDED, SHARED = ("indoor", "power"), ("outdoor", "solar")
MOST_EXCEEDING_SHARE = 0.2  # of the tank's running time; two meters never quite keep step


@dataclass(frozen=True)
class Found:
    name: str
    series: Series | None  # None if it has no values for this home
    for_rooms: bool  # whether it is a power that leaves out the hot water
    is_given: bool  # whether the user named it
    advice: str  # the option that turns `for_rooms` round


@dataclass
class Piece:
    """What one file holds of one home."""

    source: str
    label: str | None  # in its column of buildings
    account: Account
    times_are_true: bool
    names: list[str] = field(default_factory=list)  # of all its sensors
    found: dict[str, list[Found]] = field(default_factory=dict)  # by quantity


def joined(pieces: list[Piece]) -> list[Building]:
    """Pieces that lack a room or a power are joined by their labels. Weather serves every home."""
    homes = [[each] for each in pieces if all(map(each.found.__contains__, NEEDED))]
    whole = {id(home[0]) for home in homes}
    by_label: dict[str | None, list[Piece]] = {}
    weather = []
    for piece in (each for each in pieces if id(each) not in whole):
        if piece.found and set(piece.found) <= set(SHARED) and not piece.label and len(pieces) > 1:
            weather.append(piece)
        else:
            by_label.setdefault(piece.label and piece.label.casefold(), []).append(piece)
    for label, parts in by_label.items():
        own = [home for home in homes if (home[0].label and home[0].label.casefold()) == label]
        adds_only = all(each.found and each.found.keys().isdisjoint(NEEDED) for each in parts)
        if len(own) == 1 and adds_only:
            own[0] += parts
        else:
            homes.append(parts)
    return [_building(home, weather) for home in homes or [[]]]


def _building(own: list[Piece], weather: list[Piece]) -> Building:
    has = {quantity for piece in own for quantity in piece.found}
    pieces = own + [each for each in weather if has.isdisjoint(each.found)]
    name = pieces[0].label or " + ".join(PurePath(each.source).name for each in own)
    if len({each.times_are_true for each in pieces}) > 1:
        raise InputError(f"{name}: only some of its files state their time zone; give --timezone")
    found = {quantity: _gathered(quantity, pieces) for quantity in quantities.QUANTITIES}
    series = {q: [each.series for each in own if each.series] for q, own in found.items()}
    for quantity in NEEDED:
        if not series[quantity]:
            names = " or ".join(repr(each.name) for each in found[quantity])
            raise InputError(f"{pieces[0].source}: {name} has no values in {names}")
    for piece in pieces:
        if not piece.found:
            piece.account.warn("no column of it is used; --column says what each one is")
    notes = next(each.account.notes for each in pieces if "power" in each.found)
    apart = all(quantities.excludes_backup(each.name) for each in found["power"])
    if series["backup"]:
        notes["back-up heat"] = f"taken as {'additional to' if apart else 'part of'} the power"
    if series["hot_water"]:
        beside = all(each.for_rooms for each in found["power"])
        if not beside and _exceeds(series["hot_water"], series["power"]):
            notes["the tank"] = "taken as additional to the power, which it exceeds"
            beside = True
        else:
            notes["the tank"] = (
                f"taken as {'additional to' if beside else 'part of'} the power; if it is not, "
                f"give {found['power'][0].advice}"
            )
        series["hot_water"] *= not beside
    one = {quantity: next(iter(each), None) for quantity, each in series.items()}
    return Building(
        name,
        series["indoor"][0],
        series["power"],
        series["backup"],
        series["hot_water"],
        not apart,
        one["outdoor"],
        one["solar"],
        one["setpoint"],
    )


def _gathered(quantity: str, pieces: list[Piece]) -> list[Found]:
    option, holders = quantity.replace("_", "-"), [e for e in pieces if quantity in e.found]
    if quantity in NEEDED and not holders:
        sources = ", ".join(dict.fromkeys(each.source for each in pieces))
        names = ", ".join(repr(name) for each in pieces for name in each.names)
        heat = "; heat that the unit gives off will not do" * (
            quantity == "power" and any(quantities.is_heat(n) for p in pieces for n in p.names)
        )
        several = f", or --column 'NAME: {quantity}, file=FILE'" * (len(pieces) > 1)
        raise InputError(
            f"{sources:.200}: --{option} must say which to use of {names:.400}{several}{heat}"
        )
    holders = [each for each in holders if each.found[quantity][0].is_given] or holders
    found = [one for each in holders for one in each.found[quantity]]
    if len(holders) > 1 and not (quantity in quantities.POWERS and found[0].is_given):
        statement = f"{found[0].name}: {quantity}, file={PurePath(holders[0].source).name}"
        raise InputError(
            f"each of {', '.join(each.source for each in holders):.400} could give one home's "
            f"{option}; choose as in --column {shlex.quote(statement)}, or give each home's "
            "sensors a file or a building column of their own"
        )
    return found


def _exceeds(hot_water: list[Series], power: list[Series]) -> bool:
    """A part cannot be more than the whole."""
    first_s, last_s = hot_water[0].time_s[[0, -1]]
    end_s = np.arange(max(first_s, last_s - MOST_DAYS * DAY_S), last_s + 1, SLOT_S)
    tank_kw, whole_kw = (sum(each.means(end_s) for each in own) for own in (hot_water, power))
    running = (np.asarray(tank_kw) > 0.1) & ~np.isnan(whole_kw)
    exceeding = running & (tank_kw > 1.2 * whole_kw + 0.1)
    return bool(exceeding.sum() > MOST_EXCEEDING_SHARE * running.sum())
