"""Limits without prices, without notice, and on a small fleet, in closed loop."""

import copy
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.belgium import arguments
from benchmarks.capped import COLUMNS, Homes, Outcome, binding_kw, cells
from benchmarks.limits import EVENING_S, LEAD
from benchmarks.tables import print_header, print_row
from controller.base import DAY_S, HOUR_S
from controller.ensemble.outside.limits import Limit
from simulator.homes import FleetSpec
from simulator.units import SLOT_S
from studies.trace import Trace

SURPRISE_EVERY_SLOTS, SURPRISE_SHARE = 23, 0.6
LARGE, SMALL = FleetSpec(500, whole_home=True), FleetSpec(24, whole_home=True)
SMALL_DAYS = 14


def standing(fleet: Homes, gets_prices: bool = True) -> list[str]:
    cap_kw = binding_kw(fleet.plain_kw)
    return cells([fleet.capped(cap_kw, gets_prices)], cap_kw)


def evenings(fleet: Homes, gets_prices: bool = True) -> list[str]:
    loop, steps, cap_kw = fleet.loop(), [], np.full(fleet.plain_kw.size, np.inf)
    loop.gets_prices = gets_prices
    for slot in fleet.slots:
        record = loop.fleet.advance()
        if slot >= 0 and (start_s := record.time_s + LEAD * SLOT_S) % DAY_S == EVENING_S:
            during = slice(slot + LEAD, slot + LEAD + 8)
            cap_kw[during] = max_kw = float(fleet.plain_kw[during].mean() / 2)
            limit = Limit(start_s, start_s + 2 * HOUR_S, max_kw)
            loop.limits = loop.limits.updated({"evening": limit}, record.time_s)
        steps.append((record, loop.respond(record)))
    return cells([Outcome.of(fleet, steps)], cap_kw)


def surprises(fleet: Homes) -> Iterable[list[str]]:
    """Each limit goes to a copy of the fleet, just after the slot's commands."""
    loop, records, calls = fleet.loop(), [], []
    for slot in fleet.slots:
        records.append(record := loop.advance()[0])
        if 0 < slot < fleet.plain_kw.size - 4 and slot % SURPRISE_EVERY_SLOTS == 0:
            twin, max_kw = copy.deepcopy(loop), SURPRISE_SHARE * record.power_kw.sum()
            limit, began_s = Limit(record.time_s, record.time_s + HOUR_S, max_kw), time.time()
            committed = twin.redraw(twin.limits.updated({"now": limit}, record.time_s))
            took_s = time.time() - began_s
            twin.send(committed)
            warned = twin.power_forecast.shortfall_kw.any()
            hour = Trace.of([twin.advance()[0] for _ in range(4)])
            in_hand_k = np.median(record.indoor_c) - fleet.scenario.settings.comfort_min_c
            calls.append((len(records), max_kw, hour, in_hand_k, warned, took_s))
    at, max_kw, hours, in_hand_k, warned, took_s = map(np.array, zip(*calls, strict=True))
    share = 100 * np.array([hour.power_kw.sum(axis=1) for hour in hours]) / max_kw[:, None]
    free_kh = np.array([Trace.of(records[first:][:4]).below_kh.sum(0) for first in at])
    added_kh = np.array([hour.below_kh.sum(0) for hour in hours]) - free_kh
    for name, these in ("Met", met := share.max(axis=1) <= 100), ("Missed", ~met):
        if these.any():
            yield [
                *(name, f"{these.sum()}", f"{warned[these].sum()}"),
                f"{in_hand_k[these].min():.2f} to {in_hand_k[these].max():.2f}",
                f"{share[these].mean():.0f} ({share[these].max():.0f})",
                f"{added_kh[these].mean():+.3f} ({added_kh[these].max():+.2f})",
                f"{took_s[these].max():.2f}",
            ]


ROWS = {
    "Standing cap": standing,
    "Standing cap, no prices": partial(standing, gets_prices=False),
    "Evening limits": evenings,
    "Evening limits, no prices": partial(evenings, gets_prices=False),
    "24 homes, standing cap": standing,
}


def measure(data: Path, name: str) -> list[str]:
    return ROWS[name](Homes(data, SMALL, SMALL_DAYS) if "24" in name else Homes(data, LARGE))


if __name__ == "__main__":
    given = arguments(__doc__)
    names = [name for name in ROWS if given.only in name]
    print_header("Limit", *COLUMNS)
    with ProcessPoolExecutor() as pool:
        for name, row in zip(names, pool.map(partial(measure, given.data), names), strict=True):
            print_row(name, *row)
    if given.only in "Without notice":
        print_header(
            *(
                "Without notice",
                "Hours",
                "Warned of at once",
                "Median room above the band's edge, K",
            ),
            *("Power, % of the limit (highest slot)", "Below band (worst home)", "Longest draw, s"),
        )
        for row in surprises(Homes(given.data, LARGE)):
            print_row(*row)
