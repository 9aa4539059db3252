"""An ensemble's part of the status: what its last slot says of its homes."""

from dataclasses import asdict
from itertools import compress, islice

import numpy as np

from controller.base import Bools, rfc3339
from controller.daemon.view.homes import HomesView
from controller.ensemble.controller import Controller
from controller.ensemble.dispatch.commands import REASONS, Commands
from controller.ensemble.homes.slot import Slot
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.tariff import usable
from controller.ensemble.planning.load import Load
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.formats.messages.outputs import number
from controller.settings import EnsembleSettings

HOMES_IN_STATUS = 20


def of_slot(
    controller: Controller, view: HomesView, sent: int, steering: bool
) -> dict[str, object]:
    slot, commands = view.slot, view.commands
    return {
        "time": rfc3339(slot.time_s),
        "buildings": len(commands.names),
        "commands": sent,
        "undelivered": len(commands.names) - sent if steering else 0,
        "reasons": _reasons(commands),
        **{load.name: _of_load(load, view) for load in controller.loads[:-1]},
        "flat_price": controller.planner.on_a_flat_price,
        "failed": controller.failure is not None,
        "solves": controller.planner.solves,
        "model": asdict(controller.health()),
        "outdoor_doubted": controller.surroundings.outdoor_doubted,
        "sizes_doubted": _named(slot, slot.roster.doubted_size),
        "over_home_max": _named(slot, view.has("home_max")),
        "unwell": {
            ailment.key: {
                "problem": ailment.problem,
                "what": ailment.of_many,
                "of_each": ailment.of_one,
                "count": int(homes.sum()),
                "buildings": _named(slot, homes),
            }
            for ailment, homes in view.findings.items()
        },
    }


def of_homes(view: HomesView) -> dict[str, object]:
    """The price, and each home of an ensemble that is small enough to list."""
    names, small = view.slot.roster.names, view.slot.known.sum() <= HOMES_IN_STATUS
    rows = np.flatnonzero(view.slot.known).tolist() if small else []
    return {
        "price": number(next(iter(view.power_forecast.price), np.nan)),
        "homes": {names[row]: view.summary(row) for row in rows},
    }


def of_kinds(settings: EnsembleSettings, slot: Slot) -> dict[str, object]:
    return {
        "cooling": int(slot.cools[slot.known].sum()) if settings.cooling else None,
        "water_heaters": int(slot.tank_only[slot.known].sum()),
    }


def of_prices(settings: EnsembleSettings, prices: Prices) -> dict[str, object]:
    """The currency of prices that came, but are not in the tariff's."""
    unused = settings.tariff.has_market and len(prices) > len(usable(settings, prices))
    return {"other_currency": prices.currency if unused else None}


def shortfall(
    controller: Controller, slot: Slot, slot_s: int, power_forecast: PowerForecast
) -> dict[str, object] | None:
    """When a limit is first expected to be missed, and by how much that one is at worst."""
    if power_forecast.power_kw.size or not slot.known.any():
        return worst_shortfall(slot.time_s, slot_s, power_forecast)
    first_s = controller.planner.first_limit_s(slot.time_s)
    return None if first_s is None else {"from": rfc3339(first_s), "kw": None}


def worst_shortfall(
    time_s: float, slot_s: int, forecast: PowerForecast
) -> dict[str, object] | None:
    if not (short := np.flatnonzero(forecast.shortfall_kw)).size:
        return None
    first = int(short[0])
    limits_kw = np.stack([forecast.limit_kw, forecast.limit_min_kw])[:, first:]
    slots = np.append((limits_kw != limits_kw[:, :1]).any(axis=0), True).argmax()  # of that limit
    worst_kw = round(float(forecast.shortfall_kw[first : first + slots].max()), 3)
    return {"from": rfc3339(time_s + slot_s * first), "kw": worst_kw}


def _of_load(load: Load, view: HomesView) -> dict[str, object] | None:
    commands = view.commands.loads.get(load.name)
    if commands is None:
        return None
    not_following = _named(view.slot, view.has(f"{load.noun}_not_following"))
    return load.status(commands) | {"reasons": _reasons(commands), "not_following": not_following}


def _reasons(commands: Commands) -> dict[str, int]:
    counts = np.bincount(commands.reason, minlength=len(REASONS)).tolist()
    return {reason: homes for reason, homes in zip(REASONS, counts, strict=True) if homes}


def _named(slot: Slot, homes: Bools) -> list[str]:
    marked = compress(slot.roster.names, homes & slot.known[: homes.size])
    return list(islice(marked, HOMES_IN_STATUS))
