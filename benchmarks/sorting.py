"""Floors and radiators, in masonry and timber: in one ensemble, against one for each kind."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, rivals
from benchmarks.tables import print_header, print_row
from controller.ensemble.controller import Controller
from controller.settings import EnsembleSettings
from simulator.homes import FleetSpec
from studies.bill import cost
from studies.closed_loop import run_mixed
from studies.comparison import RULE, THERMOSTATS
from studies.scenario import THREE_RATES
from studies.trace import Trace

HOUSES = {"Masonry": "detached", "Timber": "timber"}
CASES = [
    Case(
        f"{name}, {emitter}",
        STARTS[0],
        FleetSpec(12, house, emitter),
        0.15,
        10,
        4,
        by_the_clock=THREE_RATES,
    )
    for (name, house), emitter in product(HOUSES.items(), ("floor", "radiator"))
]


def run(data: Path, cases: list[Case]) -> list[Trace]:
    """In one ensemble, which is told the emitter only if they all have the same."""
    scenarios = [case.scenario(data) for case in cases]
    settings = scenarios[0].settings
    if len(cases) > 1:
        settings = settings.model_copy(update={"emitter": EnsembleSettings().emitter})
    return run_mixed(
        [(each, rivals(each).programme.own_c) for each in scenarios], Controller(settings)
    )


def figures(data: Path, case: Case, together: Trace, by_hand: Trace) -> np.ndarray:
    """The costs under the thermostats, the rule and both ways of ours; and the added cold."""
    scenario = case.scenario(data)
    plain, rule = (rivals(scenario).traces[name] for name in (THERMOSTATS, RULE))
    below_kh = [
        (each.below_kh - plain.below_kh).sum(axis=0) / plain.days for each in (by_hand, together)
    ]
    return np.array(
        [*(cost(each, scenario) for each in (plain, rule, by_hand, together)), *below_kh]
    )


def cells(by_home: np.ndarray) -> list[str]:
    rule, by_hand, together = 100 * (1 - by_home[1:4].sum(axis=1) / by_home[0].sum())
    return [
        *(f"{each:.1f}" for each in (rule, by_hand, together)),
        f"**{100 * together / by_hand:.0f}**",
        *(f"{each.mean():+.3f} ({each.max():+.2f})" for each in by_home[4:]),
    ]


if __name__ == "__main__":
    data = arguments(__doc__).data
    with ProcessPoolExecutor() as pool:
        list(pool.map(rivals, [case.scenario(data) for case in CASES]))
        together, *apart = pool.map(partial(run, data), [CASES, *([case] for case in CASES)])
    print_header(
        *("Kind", "Best timer, %", "Sorted by hand, %", "In one ensemble, %", "Of that by hand, %"),
        *("Below band, by hand (worst home)", "In one ensemble (worst home)"),
    )
    found = [
        figures(data, *each, own) for *each, (own,) in zip(CASES, together, apart, strict=True)
    ]
    for case, each in zip(CASES, found, strict=True):
        print_row(case.name, *cells(each))
    print_row("All", *cells(np.hstack(found)))
