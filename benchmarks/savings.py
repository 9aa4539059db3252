"""Savings and comfort in closed loop, against the rule and the bound."""

import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.belgium import Case, arguments, references
from benchmarks.cases import FLAT, REALISTIC, REPORTING
from benchmarks.tables import print_header, print_row
from studies.backtest import run_backtest
from studies.bill import cost
from studies.comparison import BOUND, OURS, RULE, THERMOSTATS

NEAR_POINTS = 2.0


def measure(data: Path, case: Case) -> list[str]:
    scenario = case.scenario(data)
    comparison = run_backtest(scenario, references(scenario), paper=False)
    results = comparison.results
    ours, plain = results[OURS], results[THERMOSTATS]
    our_cost, plain_cost = (cost(comparison.traces[name], scenario) for name in (OURS, THERMOSTATS))
    saving = 100 * (1 - our_cost / plain_cost)
    error = 100 * comparison.ours.estimated_saving / plain_cost - saving
    return [
        case.name,
        case.start,
        f"{results[BOUND]['saving_percent']:.1f}",
        f"{ours['saving_percent']:.1f}",
        f"{saving.min():.1f}",
        f"**{ours['share_percent']:.1f}**",
        f"{results[RULE]['share_percent']:.1f}",
        f"{ours['added_below_kh_day']:+.3f}",
        f"{ours['worst_added_below_kh_day']:+.2f}",
        f"{ours['above_kh_day'] - plain['above_kh_day']:+.2f}",
        f"{ours['changes_day']:.1f}",
        f"{100 * (ours['peak_kw'] / plain['peak_kw'] - 1):+.0f}",
        f"{100 * (ours['backup_kwh'] - plain['backup_kwh']) / ours['energy_kwh']:+.3f}",
        f"{error.mean():+.1f}",
        f"{100 * np.mean(np.abs(error) <= NEAR_POINTS):.0f}",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    for plant, cases in ("Realistic plant", REALISTIC + REPORTING), ("Flat plant", FLAT):
        wanted = [case for case in cases if re.search(given.only, f"{plant}: {case.name}")]
        print_header(
            *(plant, "From", "Bound's saving, %", "Our saving, %", "Least in a home, %"),
            *("Share, %", "Rule's share, %", "Below band", "Worst home", "Above band"),
            *("Changes a day", "Peak, %", "Back-up, %", "Estimate's bias", "Within 2 points, %"),
        )
        with ProcessPoolExecutor() as pool:
            for row in pool.map(partial(measure, given.data), wanted):
                print_row(*row)
