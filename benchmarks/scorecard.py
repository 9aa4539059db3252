"""A fixed set of short scenarios, each beside its stored figures. It marks what got worse."""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.belgium import STARTS, Case, own_rules, rivals, steady_tanks
from benchmarks.cases import FEE_PER_KWH, OCTOBER
from benchmarks.tables import RESULTS, commit, print_header, print_row
from benchmarks.whole_bill import MARCH, PANELS_KW, without_most_cycles
from controller.ensemble.controller import Controller
from simulator.homes import FleetSpec
from simulator.units import SLOT_S
from studies.bill import bill, cost
from studies.closed_loop import run_alone, run_controller
from studies.comparison import RULE, THERMOSTATS
from studies.scenario import THREE_RATES

STORED = RESULTS / "scorecard.json"
HOMES = 12  # they hold every pair of control and sensor
SINGLE_HOMES = 4  # one of each kind of control, and a second modulating one
LEARN_DAYS = 4
DAYS = 10
CAP_QUANTILE = 0.95  # of the thermostats' power
CAP_TOLERANCE = 1.02
SEEDS = (0, 1)  # of the draws. The first gives a figure, and their spread its noise.
NOISE_TIMES_SPREAD = 2.0
JANUARY, FEBRUARY = STARTS
REAL = {"house": "real", "emitter": "radiator"}

Figures = dict[str, float]


@dataclass(frozen=True)
class Figure:
    title: str
    form: str
    better: int  # 1 if more is better, −1 if less is, and 0 if it is not ours
    least_noise: float = 0.0  # two seeds may agree by chance


FIGURES = {
    "saving_percent": Figure("Saving, %", ".1f", 1, 0.3),
    "rule_percent": Figure("Rule's, %", ".1f", 0),
    "bill_percent": Figure("Whole bill, %", ".1f", 1, 0.3),
    "bill_rule_percent": Figure("Rule's whole bill, %", ".1f", 0),
    "least_percent": Figure("Least in a home, %", ".1f", 1, 1.0),
    "below_kh_day": Figure("Below band", "+.3f", -1, 0.02),
    "worst_below_kh_day": Figure("Worst home", "+.2f", -1, 0.15),
    "water_percent": Figure("Saving on hot water, %", ".1f", 1, 1.0),
    "water_rule_percent": Figure("Timer's, %", ".1f", 0),
    "steady_percent": Figure("A cooler tank's, %", ".1f", 0),
    "cool_water_points": Figure("Cool water, points", "+.2f", -1, 0.3),
    "cap_held_percent": Figure("Cap held, %", ".1f", 1, 1.0),
}


@dataclass(frozen=True)
class Row:
    case: Case
    alone: bool = False  # each home has a controller of its own, and its own best rule
    capped: bool = False


def _case(name: str, start: str, fee: float = FEE_PER_KWH, **fleet: object) -> Case:
    spec = FleetSpec(HOMES, **fleet)
    return Case(name, start, spec, fee, DAYS, LEARN_DAYS, hot_water=spec.whole_home)


ROWS = [
    Row(_case("Floor, spot", JANUARY, 0)),
    Row(_case("Floor, fees", FEBRUARY)),
    Row(_case("Radiators, spot", FEBRUARY, 0, emitter="radiator")),
    Row(_case("Radiators, fees", JANUARY, emitter="radiator")),
    Row(_case("Flat plant, floor, spot", JANUARY, 0, plant="flat")),
    Row(_case("Flat plant, radiators, spot", FEBRUARY, 0, plant="flat", emitter="radiator")),
    Row(_case("Terraced, spot", JANUARY, 0, house="terraced")),
    Row(_case("Schedules, radiators, spot", JANUARY, 0, emitter="radiator", schedules=True)),
    Row(_case("Mixed houses, fees", JANUARY, house="mixed")),
    Row(_case("Single homes, fees", FEBRUARY), alone=True),
    Row(replace(_case("October, fees", OCTOBER["start"]), prices=OCTOBER["prices"])),
    Row(_case("Tanks, fees", JANUARY, whole_home=True)),
    Row(replace(_case("Our disinfection, fees", JANUARY, whole_home=True), runs_the_cycle=True)),
    Row(_case("Panels, fees", MARCH, whole_home=True, panels_kw=PANELS_KW)),
    Row(_case("Standing cap, spot", JANUARY, 0), capped=True),
    Row(replace(_case("Floor, three rates", JANUARY), by_the_clock=THREE_RATES)),
    Row(
        replace(
            _case("Radiators, three rates", JANUARY, emitter="radiator"), by_the_clock=THREE_RATES
        )
    ),
    Row(replace(_case("Single homes, three rates", JANUARY), by_the_clock=THREE_RATES), alone=True),
    Row(replace(_case("Tanks, three rates", JANUARY, whole_home=True), by_the_clock=THREE_RATES)),
    Row(
        replace(
            _case("Single tanks, three rates", JANUARY, whole_home=True), by_the_clock=THREE_RATES
        ),
        alone=True,
    ),
    Row(replace(_case("Real homes, three rates", JANUARY, **REAL), by_the_clock=THREE_RATES)),
    Row(_case("Real homes, fees", FEBRUARY, **REAL)),
]


def measure(data: Path, row: Row, seed: int) -> Figures:
    scenario = row.case.scenario(data)
    known = rivals(scenario)
    plain, own_c = known.traces[THERMOSTATS], known.programme.own_c
    steered = without_most_cycles(scenario) if row.case.runs_the_cycle else scenario
    cap_kw = float(np.quantile(plain.power_kw.sum(axis=1), CAP_QUANTILE))
    if row.capped:
        steered = replace(steered, settings=steered.settings.model_copy(update={"max_kw": cap_kw}))
    if row.alone:
        ours = run_alone(steered, own_c, SINGLE_HOMES, seed)[0]
    else:
        controller = Controller(steered.settings, SLOT_S, seed)
        ours = run_controller(steered, own_c, controller, lambda: None).trace

    homes = slice(SINGLE_HOMES if row.alone else None)
    paid, theirs, rules = (cost(t, scenario)[homes] for t in (ours, plain, known.traces[RULE]))
    if row.alone:
        # Its own rule for the rooms, or the fleet's for rooms and tank, whichever costs it less.
        rules = np.minimum(rules, own_rules(scenario)[homes])
    below_kh = (ours.below_kh - plain.below_kh).sum(axis=0)[homes] / plain.days
    found = {
        "saving_percent": 100 * (1 - paid.sum() / theirs.sum()),
        "least_percent": 100 * (1 - paid / theirs).min(),
        "below_kh_day": below_kh.mean(),
        "worst_below_kh_day": below_kh.max(),
    }
    if row.capped:
        held = ours.power_kw.sum(axis=1) <= CAP_TOLERANCE * cap_kw
        found["cap_held_percent"] = 100 * held.mean()
    else:
        found["rule_percent"] = 100 * (1 - rules.sum() / theirs.sum())
    if row.case.hot_water:
        usual = bill(plain, scenario)
        for name, heating in ("bill", paid), ("bill_rule", rules):
            found[f"{name}_percent"] = 100 * (theirs - heating).sum() / usual.whole[homes].sum()
        traces = {"water": ours, "water_rule": known.traces[RULE], "steady": steady_tanks(scenario)}
        for name, trace in traces.items():
            paid_for_water = bill(trace, scenario).hot_water[homes].sum()
            found[f"{name}_percent"] = 100 * (1 - paid_for_water / usual.hot_water[homes].sum())
        cool_l = (ours.cool_tap_l - plain.cool_tap_l)[:, homes].sum()
        found["cool_water_points"] = 100 * cool_l / plain.tap_l[:, homes].sum()
    return {key: round(float(value), 4) for key, value in found.items()}


def with_noise(by_seed: list[Figures]) -> dict[str, Figures]:
    spreads = {key: np.ptp([each[key] for each in by_seed]) for key in by_seed[0]}
    noise = {k: max(NOISE_TIMES_SPREAD * v, FIGURES[k].least_noise) for k, v in spreads.items()}
    return {"figures": by_seed[0], "noise": {k: round(float(v), 4) for k, v in noise.items()}}


def worse(found: Figures, stored: dict[str, Figures]) -> list[str]:
    """The figures that fall short of the stored ones by more than their noise."""
    return [
        key
        for key, was in stored["figures"].items()
        if FIGURES[key].better * (was - found[key]) > stored["noise"][key]
    ]


def cells(found: Figures, stored: dict[str, Figures] | None = None) -> list[str]:
    def cell(key: str, form: str) -> str:
        if key not in found:
            return "–"
        if not stored or key not in stored["figures"]:
            return f"{found[key]:{form}}"
        mark = " WORSE" if key in worse(found, stored) else ""
        return f"{found[key]:{form}} ({stored['figures'][key]:{form}}){mark}"

    return [cell(key, figure.form) for key, figure in FIGURES.items()]


def as_table(stored: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """For the docs."""
    return {
        "commit": [each["commit"] for each in stored.values()],
        "options": ["DATA"],
        "header": ["Scenario", *(figure.title for figure in FIGURES.values())],
        "rows": [[name, *cells(each["figures"])] for name, each in stored.items()],
    }


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of Belgian prices and weather")
    parser.add_argument("--only", default="", help="run the rows whose names hold this text")
    parser.add_argument("--record", action="store_true", help="store the figures, with their noise")
    return parser.parse_args()


def main() -> int:
    given, measured_on = _arguments(), commit()
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    rows = [row for row in ROWS if given.only in row.case.name]
    # A row's noise is measured when it is first recorded.
    new = [row for row in rows if given.record and row.case.name not in stored]
    wanted, any_worse = [*product(SEEDS[:1], rows), *product(SEEDS[1:], new)], False
    print_header("Scenario", *(figure.title for figure in FIGURES.values()))
    with ProcessPoolExecutor() as pool:
        # Seed by seed, so that no two processes work out the same rivals.
        runs = {(s, r.case.name): pool.submit(measure, given.data, r, s) for s, r in wanted}
        for row in rows:
            name = row.case.name
            by_seed = [runs[s, name].result() for s, r in wanted if r is row]
            print_row(name, *cells(by_seed[0], stored.get(name)))
            any_worse |= name in stored and bool(worse(by_seed[0], stored[name]))
            found = with_noise(by_seed)
            found["noise"] |= stored.get(name, {}).get("noise", {})
            stored[name] = {"commit": measured_on, "start": row.case.start, **found}
    if given.record:
        STORED.parent.mkdir(exist_ok=True)
        kept = {row.case.name: stored[row.case.name] for row in ROWS if row.case.name in stored}
        STORED.write_text(json.dumps(kept, indent=1) + "\n")
    return int(any_worse and not given.record)


if __name__ == "__main__":
    sys.exit(main())
