"""The paper's policy in closed loop, on the scenarios of `benchmarks.savings`."""

from pathlib import Path

from benchmarks.belgium import Case, arguments, print_cases, references
from benchmarks.cases import REALISTIC
from benchmarks.tables import print_header
from controller.ensemble.controller import Controller
from studies.backtest import run_backtest
from studies.comparison import OURS


def measure(data: Path, case: Case) -> list[str]:
    scenario = case.scenario(data)
    controller = Controller(scenario.settings.model_copy(update={"policy": "paper"}))
    comparison = run_backtest(scenario, references(scenario), controller=controller, paper=False)
    paper = comparison.results[OURS]
    return [
        case.name,
        case.start,
        f"{paper['saving_percent']:.1f}",
        f"{paper['share_percent']:.1f}",
        f"{paper['added_below_kh_day']:+.2f}",
        f"{paper['changes_day']:.1f}",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header("Scenario", "From", "Saving, %", "Share, %", "Below band", "Changes a day")
    print_cases(given, measure, REALISTIC)
