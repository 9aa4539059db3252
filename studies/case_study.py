"""The paper's case study: linear programs, then a chain, then its control."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from controller.base import HOUR_S, Bools, Floats, rfc3339
from controller.markov import Solution, solve_lsmdp
from controller.markov.reduction import Bins, CountedChain, count_chain
from simulator import heat_pump
from simulator import homes as plan
from simulator.fleet import Fleet
from simulator.homes import Homes
from simulator.program import Operation, Task, operate
from simulator.response import DAY, responses
from simulator.units import SLOT_H, SLOT_S, slots_of_week
from simulator.weather import Weather

TEMPERATURE, POWER = range(2)  # the axes of a state
CONTROL_HOURS = 96
FASTEST_K_H = 4.0  # no heated floor moves a room faster
NOTABLE_SLACK_K = 0.05


@dataclass(frozen=True)
class Case:
    number: int
    appliance: str
    levels: tuple[int, int]  # on each axis, for the two grids
    controlled_levels: int
    power_factor: float


CASES = (
    Case(1, "heat pump", (10, 17), 17, heat_pump.POWER_FACTOR),
    Case(2, "back-up heater", (14, 32), 14, 1.0),
)


@dataclass(frozen=True)
class Simulation:
    """Step 1: each home run on the least energy that keeps it comfortable."""

    names: list[str]
    start_s: float
    operations: list[Operation]

    def paths(self, case: Case) -> Floats:
        """Day-zone temperature and the case's power, (slots, homes, axes)."""
        rows = [
            (
                each.outputs[:, DAY],
                each.pump_kw + each.tank_pump_kw
                if case.number == 1
                else each.backup_kw + each.tank_backup_kw,
            )
            for each in self.operations
        ]
        return np.array(rows).transpose(2, 0, 1)

    def shortfalls(self) -> list[str]:
        """For each kind of bound that could not be kept, how often, and where it was worst."""
        slack_k = np.array([each.slack_k for each in self.operations])
        found = []
        for index, what in enumerate(("day zone", "night zone", "tank")):
            missed = slack_k[:, :, index] > NOTABLE_SLACK_K
            if missed.any():
                home, slot = np.unravel_index(slack_k[:, :, index].argmax(), missed.shape)
                found.append(
                    f"The {what} could not be kept within its bounds in {missed.mean():.2%} of "
                    f"slots. The worst was {slack_k[home, slot, index]:.2f} K, in "
                    f"{self.names[home]} at {rfc3339(self.start_s + (slot + 1) * SLOT_S)}."
                )
        return found


def simulate(
    homes: Homes, weather: Weather, start_s: float, slots: int, on_home: Callable[[], None]
) -> Simulation:
    settled = Fleet(homes, weather, start_s, np.full(homes.spec.homes, plan.DAY_MIN_C))
    models = responses(homes, weather, start_s, slots, settled.temperatures_c, settled.emitted_kw)
    starts_s = start_s + SLOT_S * np.arange(float(slots))
    present = homes.households.present
    # A slot's end is also the next one's start.
    occupied = present[:, slots_of_week(starts_s)] | present[:, slots_of_week(starts_s + SLOT_S)]
    outdoor_c = weather.at(starts_s + SLOT_S / 2).outdoor_c
    upper_c = np.tile([plan.DAY_MAX_C, plan.NIGHT_MAX_C], (slots, 1))

    def solve(row: int) -> Operation:
        lower_c = np.where(
            occupied[row, :, None], [plan.DAY_MIN_C, plan.NIGHT_MIN_C], plan.AWAY_MIN_C
        )
        return operate(homes, row, models[row], Task(outdoor_c, lower_c, upper_c))

    operations = []
    with ThreadPoolExecutor(2) as pool:
        for operation in pool.map(solve, range(homes.spec.homes)):
            operations.append(operation)
            on_home()
    return Simulation(homes.names, start_s, operations)


def build_chain(paths: Floats, levels: int) -> CountedChain:
    """Steps 2 and 3."""
    bins = Bins.spanning(paths, (levels, levels))

    def physical(before: Floats, after: Floats) -> Bools:
        jump_k = np.abs(after - before)[:, TEMPERATURE]
        return np.asarray(jump_k <= FASTEST_K_H * SLOT_H + bins.width[TEMPERATURE])

    return count_chain(paths, bins, physical)


@dataclass(frozen=True)
class Shape:
    """The measures behind the paper's claims, over the visited states."""

    visited: int
    diagonal: float  # the mean of P̄(i, i)
    staying: float  # the share of all transitions that stay in their state
    density: float  # the share of entries that are not zero


def shape_of(chain: CountedChain) -> Shape:
    visited = np.flatnonzero(chain.visited)
    matrix = chain.matrix[visited][:, visited]
    diagonal = matrix.diagonal()
    staying = np.average(diagonal, weights=chain.visits[visited])
    return Shape(visited.size, float(diagonal.mean()), float(staying), matrix.nnz / visited.size**2)


def control(chain: CountedChain, case: Case, price_per_mwh: Floats, gamma: float) -> Solution:
    """One home's share of the ensemble, in hourly steps, from the distribution that was counted."""
    hourly = csr_array(np.linalg.matrix_power(chain.matrix.toarray(), HOUR_S // SLOT_S))
    power_kw = chain.means[:, POWER]
    return solve_lsmdp(
        hourly,
        -np.outer(price_per_mwh / 1000, power_kw),
        chain.visits / chain.visits.sum(),
        gamma,
        p=power_kw,
        q=power_kw * np.tan(np.arccos(case.power_factor)),
    )
