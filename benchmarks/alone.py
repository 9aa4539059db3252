"""Single homes, each with a controller of its own that knows of no other home.

They are the first twelve of each fleet, which hold every pair of thermostat and sensor.
"""

from pathlib import Path

import numpy as np

from benchmarks.belgium import Case, arguments, print_cases, references
from benchmarks.cases import REALISTIC
from benchmarks.savings import NEAR_POINTS
from benchmarks.tables import print_header
from studies.bill import cost
from studies.closed_loop import run_alone
from studies.comparison import BOUND, THERMOSTATS

HOMES = 12


def measure(data: Path, case: Case) -> list[str]:
    scenario = case.scenario(data)
    known = references(scenario)
    trace, estimated = run_alone(scenario, known.programme.own_c, HOMES)
    plain = known.traces[THERMOSTATS]
    ours, theirs, least = (
        cost(each, scenario)[:HOMES] for each in (trace, plain, known.traces[BOUND])
    )
    saving, share = 100 * (1 - ours / theirs), 100 * (theirs - ours) / (theirs - least)
    error = 100 * estimated / theirs - saving
    cold_kh = (trace.below_kh - plain.below_kh).sum(axis=0)[:HOMES] / plain.days
    changes = (np.diff(trace.setpoint_c[:, :HOMES], axis=0) != 0).sum(axis=0) / plain.days
    return [
        case.name,
        case.start,
        f"{saving.mean():.1f}",
        f"**{saving.min():.1f}**",
        f"**{100 * (theirs - ours).sum() / (theirs - least).sum():.0f}**",
        f"{share.min():.0f} to {share.max():.0f}",
        f"{cold_kh.mean():+.3f}",
        f"{cold_kh.max():+.2f}",
        f"{changes.mean():.1f}",
        f"{error.mean():+.1f}",
        f"{(np.abs(error) <= NEAR_POINTS).sum()}",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(
        *(
            "Scenario",
            "From",
            "Mean saving, %",
            "Least saving, %",
            "Share, %",
            "Shares of the homes",
        ),
        *("Below band", "Worst home", "Changes a day", "Estimate's bias", "Homes within 2 points"),
    )
    print_cases(given, measure, REALISTIC)
