"""The saving that a holdout measures, against the truth: the same homes on their thermostats."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments
from benchmarks.tables import print_header, print_row
from controller.ensemble.controller import Controller
from controller.settings.ensembles import SETTLING_DAYS
from simulator.homes import NORMAL_C, FleetSpec
from simulator.units import SLOT_H, SLOT_S
from studies.closed_loop import run_controller

SEEDS, SHARE, DAYS, HOMES = 20, 0.1, 14, 500


def measure(data: Path, seed: int) -> tuple[float, ...]:
    """The true saving, the measured one with its interval, and the added K·h a day of cold."""
    fleet = FleetSpec(homes=HOMES, seed=seed)
    case = Case("", STARTS[seed % 2], fleet, days=DAYS, learn_days=int(SETTLING_DAYS))
    scenario = case.scenario(data)
    settings = scenario.settings.model_copy(update={"holdout_share": SHARE})
    scenario, own_c = replace(scenario, settings=settings), np.full(HOMES, NORMAL_C)
    run = run_controller(scenario, own_c, Controller(settings, SLOT_S, seed), lambda: None)
    twin = scenario.fleet(own_c)
    # The measurement begins with the controller's first step, which is at the first slot's end.
    plain = [twin.advance() for _ in scenario.world.slot_starts_s][scenario.first_slot + 1 :]
    price = scenario.billed_per_mwh[1:] / 1000 * SLOT_H
    plain_cost = price @ [record.power_kw.sum() for record in plain]
    true = plain_cost - price @ run.trace.power_kw[1:].sum(axis=1)
    found = run.controller.holdout.saving()
    savings = np.array([true, found.saving, found.saving_low, found.saving_high])
    cold_kh = run.trace.below_kh[1:].sum() - sum(record.below_kh.sum() for record in plain)
    return *(100 * savings / plain_cost), cold_kh / HOMES / DAYS


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        results = np.array(list(pool.map(partial(measure, arguments(__doc__).data), range(SEEDS))))
    print_header(
        *("From", "Intervals that hold the truth", "True saving, %", "Measured, %"),
        *("Half-width, points", "Added K·h a day below the band"),
    )
    for index, start in enumerate(STARTS):
        true, found, low, high, cold_kh = results[index::2].T
        print_row(
            start,
            f"{((low <= true) & (true <= high)).sum()} of {true.size}",
            *(f"{values.mean():.2f}" for values in (true, found, (high - low) / 2)),
            f"{cold_kh.mean():+.3f}",
        )
