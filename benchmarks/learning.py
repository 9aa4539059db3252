"""What 14 days of learning are worth, from a right prior and from wrong ones.

The right prior is the model fitted to other homes of the same kind in November 2024.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, references
from benchmarks.tables import print_header, print_row
from controller.ensemble.controller import Controller
from controller.ensemble.loads.rooms.physics import Physics
from simulator.homes import NORMAL_C, FleetSpec
from studies.backtest import run_backtest
from studies.closed_loop import learning, run_controller
from studies.comparison import OURS

# The share of the true mass that the prior assumes, and of each command that thermostats follow.
PRIORS = {"Right": (1.0, 1.0), "Half the mass": (0.5, 1.0), "Half of each command": (1.0, 0.5)}
LEARNERS = {"frozen": (False, False), "counts": (False, True), "counts and fit": (True, True)}


def right_prior(data: Path) -> Physics:
    scenario = Case("", "2024-11-11", FleetSpec(seed=1), days=14, learn_days=0).scenario(data)
    controller = Controller(scenario.settings)
    run_controller(scenario, np.full(52, NORMAL_C), controller, lambda: None)
    return controller.loads[-1].learner.chain.physics


def measure(data: Path, right: Physics, row: tuple[str, str, str]) -> list[str]:
    name, start, learns = row
    mass, follows = PRIORS[name]
    case = Case(name, start, learn_days=14)
    # Thermostats, rule and bound stay those of homes that obey in full.
    known = references(case.scenario(data))
    scenario = replace(case, fleet=FleetSpec(follows=follows)).scenario(data)
    prior = replace(
        right, room_lag_h=mass * right.room_lag_h, structure_lag_h=mass * right.structure_lag_h
    )
    fits, counts = LEARNERS[learns]
    controller = Controller(scenario.settings, loads=learning(prior, fits, counts))
    comparison = run_backtest(scenario, known, controller=controller, paper=False)
    ours, daily = comparison.results[OURS], comparison.ours.daily_health
    return [
        *row,
        f"{np.mean([health.error_k for health in daily]):.4f}",
        f"{100 * np.mean([health.duty_error for health in daily]):.1f}",
        f"{ours['saving_percent']:.2f}",
        f"{ours['share_percent']:.1f}",
        f"{ours['added_below_kh_day']:+.3f}",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(
        *("Prior", "From", "Learning", "Room error, K", "Power error, %"),
        *("Saving, %", "Share, %", "Below band"),
    )
    rows = [(n, s, how) for n in PRIORS for s in STARTS for how in LEARNERS if given.only in n]
    with ProcessPoolExecutor() as pool:
        cases = [Case("", start, learn_days=14).scenario(given.data) for start in STARTS]
        prior = pool.submit(right_prior, given.data)
        list(pool.map(references, cases))
        for cells in pool.map(partial(measure, given.data, prior.result()), rows):
            print_row(*cells)
