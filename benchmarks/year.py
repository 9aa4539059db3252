"""A year in the synthetic hot climate, in which each home changes its mode by itself.

A unit goes over to cooling when the last days' mean outdoors passes a threshold of its own, so in
spring and autumn the ensemble has homes in both modes. The thermostats alone switch alike.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.belgium import Case, thermostats
from benchmarks.tables import print_header, print_row
from controller.base import Floats
from controller.ensemble.controller import Controller
from controller.settings.ensembles import CoolingSettings
from simulator.fleet import Fleet, SlotRecord
from simulator.homes import FleetSpec
from simulator.units import SLOT_H, SLOT_S
from studies.closed_loop import Loop
from studies.scenario import EVENING_PEAK, Scenario

HOMES, START = 12, "2025-01-01"
SWITCHES_AT_C, HYSTERESIS_K, MEAN_OVER_H = np.linspace(16, 19, HOMES), 1.0, 48.0
YEAR = Case(
    "Year",
    START,
    FleetSpec(HOMES, emitter="radiator"),
    0.0,
    365,
    0,
    by_the_clock=EVENING_PEAK,
    climate="hot",
)


def own_setpoints_c() -> tuple[Floats, Floats]:
    """As for a January and a July, each as thrifty as keeps its band."""
    winter = replace(YEAR, days=14)
    summer = replace(winter, start="2025-07-07", fleet=replace(YEAR.fleet, cooling=True))
    heating, cooling = (thermostats(each.scenario(Path())) for each in (winter, summer))
    return heating.own_c, cooling.own_c


def run(
    scenario: Scenario, fleet: Fleet, cooling_c: Floats, respond: Callable[[SlotRecord], object]
) -> Floats:
    """Each month's cost and K·h outside the band, (2, months, homes)."""
    totals, heating_c = np.zeros((2, scenario.months.max() + 1, HOMES)), fleet.own_c
    mean_c = float(scenario.world.weather.outdoor_c[:24].mean())
    for month, per_mwh in zip(scenario.months, scenario.billed_per_mwh, strict=True):
        record = fleet.advance()
        respond(record)
        cost = record.power_kw * SLOT_H * per_mwh / 1000
        totals[:, month] += cost, record.below_kh + record.above_kh
        mean_c += (record.outdoor_c - mean_c) * SLOT_H / MEAN_OVER_H
        cools = mean_c > SWITCHES_AT_C - HYSTERESIS_K * fleet.cools
        fleet.switch(cools != fleet.cools, np.where(cools, cooling_c, heating_c))
    return totals


def main(case: Case) -> None:
    scenario, (heating_c, cooling_c) = case.scenario(Path()), own_setpoints_c()
    both = {"cooling": CoolingSettings(), "emitter": case.fleet.emitter}
    scenario = replace(scenario, settings=scenario.settings.model_copy(update=both))
    loop = Loop(scenario, heating_c, Controller(scenario.settings, SLOT_S))
    for row, name in enumerate(scenario.homes.names):
        cooling = {
            "cooling": {"normal_c": float(cooling_c[row]), "comfort_max_c": 25, "comfort_min_c": 22}
        }
        loop.set_profile(name, scenario.homes.profile(row, heating_c[row]) | cooling)
    problems_h = [Counter() for _ in range(scenario.months.max() + 1)]
    cooled, months = np.zeros(len(problems_h)), iter(scenario.months)

    def respond(record: SlotRecord) -> None:
        loop.respond(record)
        month, found = next(months), loop.committed.findings()
        problems_h[month].update({each.key: SLOT_H * homes.sum() for each, homes in found.items()})
        cooled[month] += record.cools.mean()

    plain = run(scenario, scenario.fleet(heating_c), cooling_c, lambda _: None)
    ours, slots = run(scenario, loop.fleet, cooling_c, respond), np.bincount(scenario.months)
    print_header(
        *("Month", "Cooling, % of the time", "Saving, %", "Least in a home, %"),
        *("Added outside the band, K·h a day", "Worst home", "Problems, in hours of a home"),
    )
    first = int(case.start[5:7])
    spans = {str(first + month): slice(month, month + 1) for month in range(slots.size)}
    for name, span in (spans | {"All": slice(None)}).items():
        (paid, outside_kh), (theirs, their_kh) = (
            each[:, span].sum(axis=1) for each in (ours, plain)
        )
        added_kh = (outside_kh - their_kh) / (slots[span].sum() * SLOT_H / 24)
        print_row(
            name,
            f"{100 * cooled[span].sum() / slots[span].sum():.0f}",
            f"{100 * (1 - paid.sum() / theirs.sum()):.1f}",
            f"{100 * (1 - paid / theirs).min():.1f}",
            f"{added_kh.mean():+.2f}",
            f"{added_kh.max():+.2f}",
            ", ".join(f"`{key}` {h:g}" for key, h in sum(problems_h[span], Counter()).items())
            or "–",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--start", default=START)
    parser.add_argument("--days", type=int, default=YEAR.days)
    given = parser.parse_args()
    main(replace(YEAR, start=given.start, days=given.days))
