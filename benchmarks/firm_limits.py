"""Limits without prices, without notice, over a group, and on a small fleet, in closed loop."""

import copy
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, thermostats
from benchmarks.limits import EVENING_S, LEAD
from benchmarks.tables import print_header, print_row
from controller.base import DAY_S, HOUR_S, Floats
from controller.ensemble.controller import Controller
from controller.ensemble.group import Group
from controller.ensemble.outside.limits import Limit
from controller.settings.ensembles import GroupSettings
from simulator.homes import FleetSpec
from simulator.units import SLOT_S
from studies.closed_loop import Loop, advance_together
from studies.score import score
from studies.trace import Trace

DAYS, LEARN_DAYS = 4, 2
SURPRISE_EVERY_SLOTS, SURPRISE_SHARE = 23, 0.6
MEMBERS = {
    "floors": FleetSpec(200, whole_home=True),
    "radiators": FleetSpec(150, emitter="radiator", whole_home=True),
    "terraced": FleetSpec(150, house="terraced", whole_home=True),
}
Row = list[str]


class Homes:
    """A fleet, and what it does on thermostats."""

    def __init__(self, data: Path, spec: FleetSpec) -> None:
        case = Case("", STARTS[0], spec, days=DAYS, learn_days=LEARN_DAYS, hot_water=True)
        self.scenario = case.scenario(data)
        self._programme = thermostats(self.scenario)
        self.plain = self._programme.trace(self.scenario)
        self.plain_kw = self.plain.power_kw.sum(axis=1)
        self.slots = range(1 - self.scenario.first_slot, self.plain_kw.size + 1)

    def loop(self, max_kw: float | None = None) -> Loop:
        settings = self.scenario.settings.model_copy(update={"max_kw": max_kw})
        scenario = replace(self.scenario, settings=settings)
        return Loop(scenario, self._programme.own_c, Controller(settings, SLOT_S))

    def trace(self, max_kw: float, gets_prices: bool = True) -> Trace:
        loop = self.loop(max_kw)
        loop.gets_prices = gets_prices
        return Trace.of([loop.advance()[0] for _ in self.slots][-self.plain_kw.size :])


def cells(fleets: Sequence[Homes], traces: list[Trace], cap_kw: Floats | float) -> Row:
    share = 100 * sum(trace.power_kw.sum(axis=1) for trace in traces) / cap_kw
    binds = sum(each.plain_kw for each in fleets) > cap_kw
    limited, pairs = share > 0, list(zip(fleets, traces, strict=True))
    ours, theirs = np.sum(
        [[score(t, f.scenario).cost for t in (own, f.plain)] for f, own in pairs], 0
    )
    added_kh = np.concatenate([(t.below_kh - f.plain.below_kh).sum(0) / DAYS for f, t in pairs])
    return [
        f"{100 * (share[limited] <= 102).mean():.1f}",
        f"{share.max():.0f}",
        f"{share[binds].mean():.0f}",
        f"{100 * (1 - ours / theirs):.1f}",
        f"{added_kh.mean():+.3f} ({added_kh.max():+.2f})",
    ]


def binding_kw(plain_kw: Floats) -> float:
    return float(np.percentile(plain_kw, 95))


def standing(fleet: Homes, gets_prices: bool = True) -> Row:
    cap_kw = binding_kw(fleet.plain_kw)
    return cells([fleet], [fleet.trace(cap_kw, gets_prices)], cap_kw)


def evenings(fleet: Homes, gets_prices: bool = True) -> Row:
    loop, records, cap_kw = fleet.loop(), [], np.full(fleet.plain_kw.size, np.inf)
    loop.gets_prices = gets_prices
    for slot in fleet.slots:
        records.append(record := loop.fleet.advance())
        if slot >= 0 and (start_s := record.time_s + LEAD * SLOT_S) % DAY_S == EVENING_S:
            during = slice(slot + LEAD, slot + LEAD + 8)
            cap_kw[during] = max_kw = float(fleet.plain_kw[during].mean() / 2)
            limit = Limit(start_s, start_s + 2 * HOUR_S, max_kw)
            loop.limits = loop.limits.updated({"evening": limit}, record.time_s)
        loop.respond(record)
    return cells([fleet], [Trace.of(records[-cap_kw.size :])], cap_kw)


def surprises(fleet: Homes) -> Row:
    """Each limit goes to a copy of the fleet, just after the slot's commands."""
    loop, records, calls = fleet.loop(), [], []
    for slot in fleet.slots:
        records.append(record := loop.advance()[0])
        if 0 < slot < fleet.plain_kw.size - 4 and slot % SURPRISE_EVERY_SLOTS == 0:
            twin, max_kw = copy.deepcopy(loop), SURPRISE_SHARE * record.power_kw.sum()
            limit = Limit(record.time_s, record.time_s + HOUR_S, max_kw)
            twin.interrupt(twin.limits.updated({"now": limit}, record.time_s))
            calls.append((len(records), max_kw, Trace.of([twin.advance()[0] for _ in range(4)])))
    share = np.array([100 * hour.power_kw.sum(axis=1) / max_kw for _, max_kw, hour in calls])
    added_kh = np.array(
        [(hour.below_kh - Trace.of(records[at:][:4]).below_kh).sum(0) for at, _, hour in calls]
    )
    met = f"{(share.max(axis=1) <= 102).sum()} of {len(calls)} hours"
    return [
        f"{100 * (share <= 102).mean():.1f} ({met})",
        *(f"{share.max():.0f}", f"{share.mean():.0f}", "–"),
        f"{added_kh.mean():+.3f} ({added_kh.max():+.2f})",
    ]


def group(*fleets: Homes, split_by: Callable[[Floats], float] | None = None) -> Row:
    cap_kw = binding_kw(sum(each.plain_kw for each in fleets))
    if split_by:
        weights = np.array([split_by(each.plain_kw) for each in fleets])
        shares_kw = (cap_kw * weights / weights.sum()).tolist()
        return cells(fleets, [f.trace(kw) for f, kw in zip(fleets, shares_kw, strict=True)], cap_kw)
    feeder = Group("feeder", GroupSettings(ensembles=tuple(MEMBERS), max_kw=cap_kw), SLOT_S)
    loops = {name: each.loop() for name, each in zip(MEMBERS, fleets, strict=True)}
    records = [advance_together(loops, feeder) for _ in fleets[0].slots][-fleets[0].plain_kw.size :]
    return cells(fleets, [Trace.of(list(each)) for each in zip(*records, strict=True)], cap_kw)


LARGE, SMALL = [FleetSpec(500, whole_home=True)], [FleetSpec(24, whole_home=True)]
ROWS = {
    "Group, one cap": (group, MEMBERS.values()),
    "24 homes, standing cap": (standing, SMALL),
    "Without notice": (surprises, LARGE),
    "Standing cap, no prices": (partial(standing, gets_prices=False), LARGE),
    "Evening limits, no prices": (partial(evenings, gets_prices=False), LARGE),
    "Standing cap": (standing, LARGE),
    "Evening limits": (evenings, LARGE),
    "Group, split by mean power": (partial(group, split_by=np.mean), MEMBERS.values()),
    "Group, split by peak power": (partial(group, split_by=binding_kw), MEMBERS.values()),
}

if __name__ == "__main__":
    given = arguments(__doc__)
    wanted = {name: row for name, row in ROWS.items() if given.only in name}
    specs = list({spec: None for _, of_row in wanted.values() for spec in of_row})
    print_header(
        *("Limit", "Slots within 102 %, %", "Highest slot, %", "Used where it binds, %"),
        *("Saving, %", "Below band (worst home)"),
    )
    with ProcessPoolExecutor() as pool:
        built = dict(zip(specs, pool.map(partial(Homes, given.data), specs), strict=True))
        jobs = {
            pool.submit(row, *(built[spec] for spec in of_row)): name
            for name, (row, of_row) in wanted.items()
        }
        for job in as_completed(jobs):
            print_row(jobs[job], *job.result())
