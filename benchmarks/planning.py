"""The CPU that planning and drawing for a fleet takes, against HiGHS on one home's 36 hours."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import cvxpy as cp
import numpy as np

from benchmarks.belgium import STARTS, Case, arguments
from benchmarks.tables import print_header, print_row
from controller.ensemble.controller import Controller
from controller.ensemble.planning.planner import HORIZON_SLOTS
from simulator import program
from simulator.homes import DAY_MAX_C, DAY_MIN_C, NIGHT_MAX_C, NIGHT_MIN_C, NORMAL_C, FleetSpec
from simulator.response import responses
from simulator.units import SLOT_S, SLOTS_PER_DAY
from studies.closed_loop import Loop
from studies.scenario import Scenario

CAP_KW_A_HOME, HIGHS_EVERY_SLOTS = 1.7, 24


def highs_s(scenario: Scenario, simplest: bool = False) -> float:
    """The median over homes of the solver's own time, without cvxpy's."""
    homes, world, times_s = scenario.homes, scenario.world, []
    fleet = scenario.fleet(np.full(homes.spec.homes, NORMAL_C))
    state = fleet.temperatures_c, fleet.emitted_kw
    models = responses(homes, world.weather, world.start_s, HORIZON_SLOTS, *state)
    task = program.Task(
        world.weather.at(world.slot_starts_s[:HORIZON_SLOTS]).outdoor_c,
        np.tile([DAY_MIN_C, NIGHT_MIN_C], (HORIZON_SLOTS, 1)),
        np.tile([DAY_MAX_C, NIGHT_MAX_C], (HORIZON_SLOTS, 1)),
        scenario.spot_per_mwh[:HORIZON_SLOTS] / 1000,
    )
    if simplest:
        task = replace(task, one_thermostat=True, hot_water_kw=np.zeros(HORIZON_SLOTS))

    def solve(problem: cp.Problem, _: str) -> None:
        problem.solve(solver=cp.HIGHS)
        times_s.append(problem.solver_stats.solve_time)

    with patch.object(program, "_solve", solve):
        for row, model in enumerate(models):
            program.operate(homes, row, model, task)
    return float(np.median(times_s))


def slot_times_s(scenario: Scenario, highs: Callable[[], float]) -> dict[str, np.ndarray]:
    """The CPU of each part of each slot of the second day, and which slots had a solve.

    HiGHS is timed between the slots, so that both meet the same state of the machine.
    """
    controller, spent = Controller(scenario.settings, SLOT_S), defaultdict(list)

    def timed(name: str, work: Callable[..., Any]) -> Callable[..., Any]:
        def run(*given: Any) -> Any:
            started_s = time.process_time()
            result = work(*given)
            spent[name].append(time.process_time() - started_s)
            return result

        return run

    controller.observe = timed("observe", controller.observe)
    controller._learn = timed("learn", controller._learn)
    loop = Loop(scenario, np.full(scenario.homes.spec.homes, NORMAL_C), controller)
    highs_times_s = []
    for slot in range(scenario.world.slot_starts_s.size):
        before = controller.planner.solves
        planned = loop.observe(loop.fleet.advance())
        committed = timed("draw", lambda each: each.bid().commit())(planned)
        timed("report", loop.send)(committed)
        spent["solved"].append(controller.planner.solves > before)
        if slot >= SLOTS_PER_DAY and slot % HIGHS_EVERY_SLOTS == 0:
            highs_times_s.append(highs())
    second_day = {name: np.array(values[SLOTS_PER_DAY:]) for name, values in spent.items()}
    return second_day | {"highs": np.array(highs_times_s)}


if __name__ == "__main__":
    data = arguments(__doc__).data

    def sized(homes: int, plant: str = "realistic", tanks: bool = True) -> Scenario:
        fleet = FleetSpec(homes=homes, plant=plant, whole_home=tanks)
        return Case("", STARTS[0], fleet, days=2, learn_days=0, hot_water=tanks).scenario(data)

    one_home = sized(9, "flat", tanks=False)
    print_header(
        *("Homes", "Solve and draw", "The slot after", "Mean of all slots"),
        *("Forecast and offers, a slot", "Learning, a slot"),
    )
    for homes, max_kw in (100, None), (10_000, None), (10_000, 10_000 * CAP_KW_A_HOME):
        scenario = sized(homes)
        settings = scenario.settings.model_copy(update={"max_kw": max_kw})
        spent = slot_times_s(replace(scenario, settings=settings), lambda: highs_s(one_home))
        unit_s = np.median(spent["highs"])
        planning_s = spent["observe"] - spent["learn"] + spent["draw"]
        parts = [planning_s[spent["solved"]], planning_s[1:][spent["solved"][:-1]], planning_s]
        parts += [spent["report"], spent["learn"]]
        name = f"{homes:,}" + (", under a cap that binds" if max_kw else "")
        print_row(name, *(f"{part.mean() / unit_s:.2f}" for part in parts))
    print_row(
        "HiGHS without the tank and the second thermostat",
        f"{highs_s(one_home, True) / highs_s(one_home):.2f}",
    )
