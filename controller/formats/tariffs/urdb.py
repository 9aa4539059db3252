"""Reads a tariff of OpenEI's Utility Rate Database, and names all of it that is left out."""

import json
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AliasChoices, BaseModel, Field, ValidationError

from controller.base import Floats, InputError
from controller.formats import text
from controller.formats.tables import reading
from controller.formats.validation import explain
from controller.settings import TariffSettings
from controller.settings.fields import DAYS, Number, Whole

MOST_BYTES = 16 * 2**20
# The bulk download's names for the service's own.
BULK_NAMES = {"strux": "structure", "sched": "schedule"}
KINDS_OF_DAY = (DAYS[:5], DAYS[5:])
NET_METERING = "Net Metering"
DESCRIPTIVE = re.compile(
    r"_?id|label|(rate|utility)?name|utility|eiaid|sector|country|approved|uri|description|"
    r"source.*|.*date|.*comments?|revisions|is_?default|supercedes|servicetype|.*units?|"
    r"latest_update|phasewiring|voltage.*|peakkw.*"
)
MEANINGS = {
    "fixed": "a fixed charge, which steering cannot change",
    "min": "a minimum charge",
    "lookback": "a ratchet on the demand charge",
    "ratchet": "a ratchet on the demand charge",
    "coincident": "a charge on demand at the system's own peak",
    "fuel": "a fuel adjustment by the month",
    "reactive": "a charge on reactive power",
}


class Tier(BaseModel):
    rate: Number
    adj: Number = 0.0
    max: Number | None = None
    sell: Number | None = None
    unit: str = "kWh"


Structure = list[Annotated[list[Tier], Field(min_length=1)]]
Period = Annotated[Whole, Field(ge=0)]
Hours = Annotated[list[Period], Field(min_length=24, max_length=24)]
Schedule = Annotated[list[Hours], Field(min_length=12, max_length=12)]


class Item(BaseModel):
    name: str = Field("", validation_alias=AliasChoices("name", "ratename"))
    energyratestructure: Structure
    energyweekdayschedule: Schedule
    energyweekendschedule: Schedule
    demandratestructure: Structure = []
    demandweekdayschedule: Schedule | None = None
    demandweekendschedule: Schedule | None = None
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[Period], Field(min_length=12, max_length=12)] | None = None
    demandwindow: Number | None = None
    dgrules: str | None = None
    enddate: object = None


@dataclass(frozen=True)
class Imported:
    name: str
    tariff: TariffSettings
    left_out: list[str]


def read_urdb(path: Path, tier: int | None, currency: str = "USD") -> Imported:
    """`tier` counts from 1. It must be given if the price depends on the home's use."""
    body = reading.parse_json(text.read_bytes(path, MOST_BYTES), str(path))
    try:
        given = _the_one(body)
        item = Item.model_validate(given)
        left_out = list(_unused(given, item))
        keys = _energy(item, tier, left_out) | _demand(item, given, left_out)
        return Imported(item.name, TariffSettings(currency=currency, **keys), left_out)
    except ValidationError as error:
        raise InputError(f"{path}: is no whole URDB tariff: {explain(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _the_one(body: object) -> dict[str, Any]:
    items = body.get("items", [body]) if isinstance(body, dict) else body
    if not (isinstance(items, list) and items and isinstance(items[0], dict)):
        raise InputError(f"holds no tariff: {json.dumps(body):.80}")
    if len(items) > 1:
        raise InputError(f"holds {len(items)} tariffs; ask OpenEI for one, with getpage=LABEL")
    found = {}
    for key, value in items[0].items():
        key = re.sub(f"({'|'.join(BULK_NAMES)})$", lambda end: BULK_NAMES[end[0]], key.lower())
        if key.endswith("structure") and isinstance(value, list):
            # The bulk download wraps each period's tiers in an object.
            value = [next(iter(p.values()), []) if isinstance(p, dict) else p for p in value]
        found[key] = value
    return found


def _unused(given: dict[str, Any], item: Item) -> Iterator[str]:
    for key, value in given.items():
        is_set = any(value) if isinstance(value, list) else bool(value)
        if is_set and key not in Item.model_fields and not DESCRIPTIVE.fullmatch(key):
            meaning = next((said for word, said in MEANINGS.items() if word in key), "not used")
            yield f"{key} = {json.dumps(value):.40}: {meaning}"
    if isinstance(item.enddate, int | float) and item.enddate < time.time():
        yield "enddate: this tariff has ended, so look for the one that follows it"
    yield "holidays, which the database does not have: add them as rates with dates"


def _energy(item: Item, tier: int | None, left_out: list[str]) -> dict[str, Any]:
    periods = item.energyratestructure
    tiers = max(periods, key=len, default=[])
    if len(tiers) > 1 and not 1 <= (tier or 0) <= len(tiers):
        ends = [f"up to {each.max:g} {each.unit}" if each.max else "?" for each in tiers[:-1]]
        listed = "; ".join(f"{n} is {end}" for n, end in enumerate([*ends, "the rest"], 1))
        raise InputError(f"has tiers; give the one in which your months end with --tier: {listed}")
    if len(tiers) > 1:
        left_out.append(f"the other tiers: every kWh is priced as in tier {tier}")
    chosen = [each[min(tier or 1, len(each)) - 1] for each in periods]
    schedule = np.array([item.energyweekdayschedule, item.energyweekendschedule])
    per_kwh = _prices(chosen, schedule, "energyratestructure")
    values, counts = np.unique(per_kwh, return_counts=True)
    usual = float(values[counts.argmax()])
    rates = [
        window | {"per_kwh": price}
        for price in values[values != usual].tolist()
        for window in _windows(per_kwh == price)
    ]
    return {"price_per_kwh": usual, "rates": rates} | _export(item, chosen, left_out)


def _export(item: Item, tiers: list[Tier], left_out: list[str]) -> dict[str, Any]:
    earned = {each.sell or 0.0 for each in tiers}
    if item.dgrules == NET_METERING or not (item.dgrules or any(earned)):
        return {}
    if len(earned) > 1 or "Buy All" in (item.dgrules or ""):
        left_out.append(f"what exports earn ({item.dgrules or 'sell'}), which is no single price")
        return {}
    return {"export_per_kwh": earned.pop()}


def _demand(item: Item, given: dict[str, Any], left_out: list[str]) -> dict[str, Any]:
    """Only one charge can be followed, so the dearest is taken."""
    tables = {}
    if item.demandratestructure:
        schedules = item.demandweekdayschedule, item.demandweekendschedule
        tables["demandratestructure"] = item.demandratestructure, np.array(schedules, dtype=object)
    if item.flatdemandstructure:
        by_month = np.array(item.flatdemandmonths or [0] * 12)[:, None]
        tables["flatdemandstructure"] = item.flatdemandstructure, np.tile(by_month, (2, 1, 24))
    charges = []
    for key, (periods, schedule) in tables.items():
        per_kw = _prices([each[0] for each in periods], schedule, key)
        charges += [(price, key, per_kw == price) for price in np.unique(per_kw[per_kw > 0])]
        if any(len(each) > 1 for each in periods):
            left_out.append(f"{key}: its tiers beyond the first")
    if not charges:
        return {}
    (price, _, hours), *others = sorted(charges, key=lambda each: -each[0])
    left_out += [f"{key}: a further charge of {each:g} for each kW" for each, key, _ in others]
    for key, unit in given.items():
        if re.fullmatch(".*demand.*units?", key) and unit != "kW":
            left_out.append(f"{key}: the charge is for each {unit!s:.20}, and is taken as for a kW")
    minutes = 60 if (item.demandwindow or 0) > 30 else 15
    if item.demandwindow != minutes:
        said = f"is {item.demandwindow:g} minutes" if item.demandwindow else "is not given"
        left_out.append(f"demandwindow {said}, and {minutes} are used; see peak_minutes")
    windows = [] if hours.all() else _windows(hours)
    return {"peak_per_kw_month": float(price), "peak_windows": windows, "peak_minutes": minutes}


def _prices(tiers: list[Tier], schedule: Any, key: str) -> Floats:
    """(kinds of day, months, hours)"""
    if schedule.shape != (2, 12, 24):
        raise InputError(f"{key}: its schedule for weekdays or for weekends is missing")
    if schedule.max() >= len(tiers):
        raise InputError(f"{key}: has no period {schedule.max()}, which its schedule names")
    return np.asarray(np.round([each.rate + each.adj for each in tiers], 6)[schedule.astype(int)])


def _windows(marked: Any) -> list[dict[str, Any]]:
    """As few as hold these hours, (kinds of day, months, hours)."""
    kinds: dict[tuple[int, int, int], list[str]] = defaultdict(list)
    for kind, month in np.ndindex(marked.shape[:2]):
        for inside, run in groupby(range(24), key=marked[kind, month].__getitem__):
            if inside:
                hours = list(run)
                kinds[hours[0], hours[-1] + 1, month + 1] += KINDS_OF_DAY[kind]
    months: dict[tuple[int, int, tuple[str, ...]], list[int]] = defaultdict(list)
    for (start, end, month), days in kinds.items():
        months[start, end, tuple(days)].append(month)
    return [
        {"months": sorted(own), "days": days, "start": f"{start}:00", "end": f"{end}:00"}
        for (start, end, days), own in months.items()
    ]
