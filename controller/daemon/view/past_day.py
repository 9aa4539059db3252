"""The last day of an ensemble and of each of its homes, for the page. InfluxDB keeps the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from controller.base import DAY_S, Floats, rfc3339
from controller.daemon.view import bands
from controller.daemon.view.homes import Body, HomesView
from controller.ensemble.homes.roster import Roster
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.formats.messages import outputs
from controller.formats.stored import schema
from controller.formats.stored.schema import Meta, State

MOST_BYTES = 16 * 2**20  # for all ensembles; a larger fleet's homes are kept at longer intervals
MOST_SLOTS = 288
BOOKED = "booked_min_c", "booked_max_c"


@dataclass(frozen=True)
class _Slot:
    time_s: float
    totals: dict[str, float]
    homes: dict[str, Floats]  # a quantity that no home has is left out, and so is a thinned slot


class PastDay:
    def __init__(self, ensembles: int) -> None:
        self._most_bytes = MOST_BYTES // ensembles
        self._slots: tuple[_Slot, ...] = ()

    def add(self, view: HomesView) -> None:
        slot, homes = view.slot, _of_homes(view)
        in_a_day = min(DAY_S // view.slot_s + 1, MOST_SLOTS) * _bytes(homes)
        if slot.time_s // view.slot_s % max(ceil(in_a_day / self._most_bytes), 1):
            homes = {}
        measured_kw = slot.power_kw[slot.measured].sum() if slot.measured.any() else np.nan
        self.add_totals(slot.time_s, measured_kw, view.power_forecast, homes)

    def add_totals(
        self,
        time_s: float,
        measured_kw: float,
        forecast: PowerForecast,
        homes: dict[str, Floats] | None = None,
    ) -> None:
        kept = [each for each in self._slots if time_s - DAY_S <= each.time_s < time_s]
        totals = {
            "measured_kw": measured_kw,
            "price": next(iter(forecast.price), np.nan),
            "limit_kw": next(iter(forecast.limit_kw), np.nan),
        }
        self._slots = (*kept[1 - MOST_SLOTS :], _Slot(time_s, totals, homes or {}))

    def of_ensemble(self) -> Body:
        slots = self._slots
        return {"time": [rfc3339(each.time_s) for each in slots]} | {
            key: outputs.numbers(np.array([each.totals[key] for each in slots]))
            for key in schema.PAST_TOTALS
        }

    def of_home(self, roster: Roster, row: int) -> Body:
        slots = [each for each in self._slots if each.homes]
        time_s = np.array([each.time_s for each in slots])
        arrays = {}
        for key in schema.PAST_HOMES:
            values = (each.homes.get(key, time_s[:0])[row : row + 1] for each in slots)
            arrays[key] = np.array([each.item() if each.size else np.nan for each in values])
        booked_c = np.array([arrays.pop(key) for key in BOOKED])
        band_c = bands.own_c(roster, row, time_s, arrays.pop("cools") == 1)
        band_c = np.where(np.isnan(booked_c), band_c, booked_c)
        band_c[:, np.isnan(arrays["command_c"])] = np.nan  # it had no room, or was not there
        arrays["comfort_min_c"], arrays["comfort_max_c"] = band_c
        numbers = {key: outputs.numbers(values, 2) for key, values in arrays.items()}
        return {"time": [rfc3339(each) for each in time_s], **numbers}

    def state(self, names: Sequence[str]) -> tuple[Meta, State]:
        slots = self._slots
        arrays = {
            f"{number}.{key}": values
            for number, each in enumerate(slots)
            for key, values in each.homes.items()
        }
        totals = [[each.time_s, *map(each.totals.get, schema.PAST_TOTALS)] for each in slots]
        return {"names": names}, arrays | {"totals": np.array(totals, dtype=float)}

    def restore(self, meta: Meta, arrays: State, names: Sequence[str]) -> None:
        """A start frees the rows of homes that have left, so rows are found again by name."""
        row_of = {name: row for row, name in enumerate(meta["names"])}
        rows = np.array([row_of.get(name, len(row_of)) for name in names], dtype=int)

        def of_homes(number: int) -> dict[str, Floats]:
            stored = {key: arrays.get(f"{number}.{key}") for key in schema.PAST_HOMES}
            return {
                key: np.append(values, np.float16(np.nan)).take(rows, mode="clip")
                for key, values in stored.items()
                if values is not None
            }

        self._slots = tuple(
            _Slot(time_s, dict(zip(schema.PAST_TOTALS, totals, strict=True)), of_homes(number))
            for number, (time_s, *totals) in enumerate(arrays["totals"].tolist())
        )


def _of_homes(view: HomesView) -> dict[str, Floats]:
    """The readings at the slot's end, and the setpoint that was drawn for the next."""
    slot, found = view.slot, {}
    for key in schema.PAST_HOMES:
        values = np.full(len(slot.roster), np.nan, np.float16)
        if key == "command_c":
            values[slot.known] = view.commands.setpoint_c
            values[slot.tank_only] = np.nan
        elif key == "cools":
            values[slot.cools] = 1
        elif key in BOOKED:
            rows, end = list(slot.roster.bookings.by_row), BOOKED.index(key)
            values[rows] = slot.band_c[end, rows]
        else:
            values[slot.measured] = getattr(slot, key)[slot.measured].clip(max=6e4)
        if not np.isnan(values).all():
            found[key] = values
    return found


def _bytes(homes: dict[str, Floats]) -> int:
    return sum(values.nbytes for values in homes.values())
