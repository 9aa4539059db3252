"""Savings and comfort in closed loop, against the rule and the bound."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.belgium import STARTS, Case, arguments, references
from benchmarks.tables import print_header, print_row
from simulator.homes import FleetSpec
from studies.backtest import run_backtest
from studies.comparison import BOUND, OURS, RULE

CASES = [
    *(
        Case(name, start, fleet, fee_per_kwh)
        for name, fleet, fee_per_kwh in (
            ("Floor heating", FleetSpec(), 0.0),
            ("Floor, +0.15 EUR/kWh", FleetSpec(), 0.15),
            ("Radiators", FleetSpec(emitter="radiator"), 0.0),
            ("Schedules", FleetSpec(schedules=True), 0.0),
            ("Terraced", FleetSpec(house="terraced"), 0.0),
            ("Renovated", FleetSpec(house="renovated"), 0.0),
            ("COP falls by 30 %", FleetSpec(cop_droop=0.3), 0.0),
        )
        for start in STARTS
    ),
    *(
        Case("The same, configured", start, FleetSpec(cop_droop=0.3), told_of_droop=True)
        for start in STARTS
    ),
    Case("15-minute prices", "2025-10-08", days=13, prices="prices_quarter_hourly.csv"),
]


def measure(data: Path, case: Case) -> list[str]:
    scenario = case.scenario(data)
    results = run_backtest(scenario, references(scenario), paper=False).results
    ours, plain = results[OURS], results["thermostats"]
    return [
        case.name,
        case.start,
        f"{results[BOUND]['saving_percent']:.1f}",
        f"{ours['saving_percent']:.1f}",
        f"{ours['spot_saving_percent']:.1f}",
        f"**{ours['share_percent']:.1f}**",
        f"{results[RULE]['share_percent']:.1f}",
        f"{ours['added_below_kh_day']:+.3f}",
        f"{ours['worst_added_below_kh_day']:+.2f}",
        f"{ours['above_kh_day'] - plain['above_kh_day']:+.2f}",
        f"{ours['changes_day']:.1f}",
        f"{100 * (ours['peak_kw'] / plain['peak_kw'] - 1):+.0f}",
        f"{100 * ours['backup_kwh'] / ours['energy_kwh']:.3f}",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(
        *("Scenario", "From", "Bound's saving, %", "Our saving, %", "On spot alone, %"),
        *("Share, %", "Rule's share, %", "Below band", "Worst home", "Above band"),
        *("Changes a day", "Peak, %", "Back-up, %"),
    )
    with ProcessPoolExecutor() as pool:
        cases = [case for case in CASES if given.only in case.name]
        for row in pool.map(partial(measure, given.data), cases):
            print_row(*row)
