"""How often each home's interval for its saving holds the truth, four weeks after a cold start."""

from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, print_cases, thermostats
from benchmarks.cases import FEE_PER_KWH
from benchmarks.tables import print_header
from controller.ensemble.controller import Controller
from controller.ensemble.savings.estimate import Estimate
from simulator.homes import FleetSpec
from studies.bill import cost
from studies.closed_loop import run_controller

HOMES = 24
JANUARY, FEBRUARY = STARTS
RADIATORS = FleetSpec(HOMES, emitter="radiator")
CASES = [
    Case("Floor, fees", FEBRUARY, FleetSpec(HOMES), FEE_PER_KWH, learn_days=0),
    Case("Radiators, fees", JANUARY, RADIATORS, FEE_PER_KWH, learn_days=0),
    Case("Floor, spot", JANUARY, FleetSpec(HOMES), learn_days=0),
    Case(
        "Real homes, fees", JANUARY, FleetSpec(HOMES, "real", "radiator"), FEE_PER_KWH, learn_days=0
    ),
]


def measure(data: Path, case: Case) -> list[str]:
    scenario = case.scenario(data)
    programme, controller = thermostats(scenario), Controller(scenario.settings)
    ours = run_controller(scenario, programme.own_c, controller, lambda: None).trace
    plain = programme.trace(scenario)
    theirs = cost(plain, scenario)
    estimates = [Estimate.of(*each) for each in controller.estimator.totals().T]
    ends = np.array([(each.saving_low, each.saving, each.saving_high) for each in estimates]).T
    (low, estimated, high), true = 100 * ends / theirs, 100 * (1 - cost(ours, scenario) / theirs)
    below_kh = (ours.below_kh - plain.below_kh).sum(axis=0) / plain.days
    return [
        *(case.name, case.start, f"{true.mean():.1f}", f"{true.min():.1f}"),
        f"{below_kh.mean():+.3f} ({below_kh.max():+.2f})",
        f"{(estimated - true).mean():+.1f}",
        f"**{100 * np.mean((low <= true) & (true <= high)):.0f}**",
        f"{(high - low).mean():.1f}",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(
        *("Scenario", "From", "Mean saving, %", "Least in a home, %", "Below band (worst home)"),
        *("Estimate's bias", "Intervals that hold the truth, %", "Mean width, points"),
    )
    print_cases(given, measure, CASES)
