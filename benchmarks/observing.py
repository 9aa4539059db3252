"""What a daemon that only observes says it would have saved, against what steering then saves.

Twelve homes run the same two weeks from a cold start, once observed and once steered.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, print_cases
from benchmarks.cases import FEE_PER_KWH, JANUARY
from benchmarks.tables import print_header
from controller.ensemble.controller import Controller
from simulator.homes import FleetSpec
from studies.bill import cost
from studies.closed_loop import Loop, run_controller
from studies.thermostats import lowest_programme

ROOMS, WHOLE = FleetSpec(12), FleetSpec(12, whole_home=True)
CASES = [
    *(Case("Floor, with fees", start, ROOMS, FEE_PER_KWH) for start in STARTS),
    *(Case("Floor, spot", start, ROOMS) for start in STARTS),
    Case("Radiators, with fees", JANUARY, replace(ROOMS, emitter="radiator"), FEE_PER_KWH),
    Case("Floor and hot water, with fees", JANUARY, WHOLE, FEE_PER_KWH, hot_water=True),
]


def measure(data: Path, case: Case) -> list[str]:
    scenario = replace(case, days=14, learn_days=0).scenario(data)
    programme = lowest_programme(scenario)
    loop = Loop(scenario, programme.own_c, Controller(scenario.settings), observing=True)
    for _ in scenario.world.slot_starts_s:
        loop.advance()
    potential = loop.controller.estimator.totals(programme.own_c.size)[3]
    steered = run_controller(scenario, programme.own_c, Controller(scenario.settings), lambda: None)
    plain = programme.trace(scenario)
    theirs, ours = cost(plain, scenario), cost(steered.trace, scenario)
    off = 100 * (potential - (theirs - ours)) / theirs
    cold_kh = np.mean((steered.trace.below_kh - plain.below_kh).sum(axis=0)) / plain.days
    return [
        case.name,
        case.start,
        f"{100 * potential.sum() / theirs.sum():.1f}",
        f"{100 * (1 - ours.sum() / theirs.sum()):.1f}",
        f"{off.min():+.1f} to {off.max():+.1f}",
        f"{cold_kh:+.3f}",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(
        *("Scenario", "From", "Potential saving, %", "True saving, %"),
        *("Error in single homes, points", "Below band"),
    )
    print_cases(given, measure, CASES)
