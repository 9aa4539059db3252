"""Cooling, water heaters, other emitters and homes without a meter, each from a cold start."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, own_rules, rivals
from benchmarks.tables import print_header, print_row
from controller.ensemble.controller import Controller
from simulator.homes import FleetSpec
from simulator.units import SLOT_S
from studies.bill import cost
from studies.closed_loop import run_alone, run_controller
from studies.comparison import RULE, THERMOSTATS
from studies.scenario import EVENING_PEAK, NIGHT_RATE, THREE_RATES

HOMES, SINGLE_HOMES, DAYS = 12, 4, 14
JULY = "2025-07-07"
FLAT_RATE = {"price_per_kwh": 0.25}


def _case(name: str, start: str, tariff: dict | None, **fleet: object) -> Case:
    spec = FleetSpec(HOMES, **fleet)
    climate = "hot" if spec.cooling else None
    return Case(
        name,
        start,
        spec,
        0.0,
        DAYS,
        0,
        hot_water=spec.water_heaters,
        by_the_clock=tariff,
        climate=climate,
    )


COOLED = {"cooling": True, "emitter": "air"}
TANKS = {"water_heaters": True, "whole_home": True}
PEAK = _case("Cooling, evening peak", JULY, EVENING_PEAK, **COOLED)
PANELS = _case("Cooling, panels", JULY, FLAT_RATE, **COOLED, panels_kw=6.0)
NIGHT = _case("Element tanks, night rate", STARTS[0], NIGHT_RATE, **TANKS)
AIR = _case("Air-to-air heating, three rates", STARTS[0], THREE_RATES, emitter="air")


def _without_a_meter(case: Case) -> Case:
    return replace(case, name=f"{case.name}, no meter", fleet=replace(case.fleet, metered=False))


ALSO_ALONE = [
    PEAK,
    _without_a_meter(PEAK),
    replace(PANELS, export_per_kwh=0.05),
    NIGHT,
    _case("Element tanks, spot", STARTS[0], None, **TANKS),
]
CASES = [
    *ALSO_ALONE,
    _without_a_meter(NIGHT),
    replace(PEAK, name=f"{PEAK.name}, 28 days", days=28),
    _case("Cooled floors, evening peak", JULY, EVENING_PEAK, cooling=True),
    AIR,
    _without_a_meter(AIR),
    _case("Direct heating, three rates", STARTS[0], THREE_RATES, emitter="direct"),
]


def measure(data: Path, case: Case, alone: bool) -> list[str]:
    scenario = case.scenario(data)
    known = rivals(scenario)
    plain, own_c = known.traces[THERMOSTATS], known.programme.own_c
    if alone:
        ours = run_alone(scenario, own_c, SINGLE_HOMES)[0]
    else:
        ours = run_controller(
            scenario, own_c, Controller(scenario.settings, SLOT_S), lambda: None
        ).trace
    homes = slice(SINGLE_HOMES if alone else None)
    paid, theirs, rules = (cost(t, scenario)[homes] for t in (ours, plain, known.traces[RULE]))
    if alone and not case.hot_water:
        rules = np.minimum(rules, own_rules(scenario)[homes])
    added_kh = ours.below_kh + ours.above_kh - plain.below_kh - plain.above_kh
    added_kh = added_kh.sum(axis=0)[homes] / plain.days
    cool_points = [
        100 * (each.cool_tap_l - plain.cool_tap_l)[:, homes].sum() / plain.tap_l[:, homes].sum()
        for each in (ours, known.traces[RULE] if case.hot_water else ours)
    ]
    return [
        case.name + ", single homes" * alone,
        f"**{100 * (1 - paid.sum() / theirs.sum()):.1f}**",
        f"{100 * (1 - rules.sum() / theirs.sum()):.1f}",
        f"{100 * (1 - paid / theirs).min():.1f}",
        *(["–"] * 2 if case.hot_water else [f"{added_kh.mean():+.2f}", f"{added_kh.max():+.2f}"]),
        *([f"{each:+.2f}" for each in cool_points] if case.hot_water else ["–"] * 2),
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(
        *("Scenario", "Saving, %", "Best rule's, %", "Least in a home, %"),
        *("Added outside the band, K·h a day", "Worst home", "Cool water, points", "The rule's"),
    )
    rows = [
        (case, alone)
        for case in CASES
        for alone in (False, True)
        if not alone or case in ALSO_ALONE
    ]
    rows = [row for row in rows if given.only in row[0].name]
    with ProcessPoolExecutor() as pool:
        for row in pool.map(partial(measure, given.data), *zip(*rows, strict=True)):
            print_row(*row)
