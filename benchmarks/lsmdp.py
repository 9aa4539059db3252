"""solve_lsmdp against a general convex solver, and its growth with steps and non-zeros."""

import time
import timeit
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from benchmarks.tables import print_header, print_row
from controller.markov import solve_lsmdp
from tests.reference import convex_program


def problem(states: int, steps: int, band: int) -> tuple[Any, Any, Any]:
    """Each state leads to the `band` states around it."""
    rng = np.random.default_rng(0)
    rows = np.repeat(np.arange(states), band)
    columns = (rows + np.tile(np.arange(band) - band // 2, states)) % states
    default = csr_array((rng.dirichlet([2] * band, states).ravel(), (rows, columns)))
    utility = -np.outer(rng.uniform(0.05, 0.3, steps), rng.uniform(0, 3, states))
    return default, utility, np.full(states, 1 / states)


def seconds(arguments: tuple[Any, ...], gamma: Any = 1.0) -> float:
    solve = partial(solve_lsmdp, *arguments, gamma)
    return min(timeit.repeat(solve, timer=time.process_time, number=1, repeat=9))


def against_cvxpy() -> None:
    print_header("100 states × 96 steps", "Times faster than cvxpy", "Difference in objective")
    default, utility, initial = given = problem(100, 96, 10)
    uneven = np.random.default_rng(1).uniform(0.5, 2, (100, 100))
    for name, gamma in ("One γ", 1.0), ("A γ for each transition", uneven):
        started_s = time.process_time()
        program, _ = convex_program([default] * 96, utility, initial, gamma)
        program.solve("CLARABEL")
        ratio = (time.process_time() - started_s) / seconds(given, gamma)
        difference = abs(program.value - solve_lsmdp(*given, gamma).objective)
        print_row(name, f"{ratio:,.0f}", f"{difference:.0e} ({program.status})")


def growth() -> None:
    factors = 1, 2, 4, 8, 16
    print_header("Time, relative to the first", *(f"× {factor}" for factor in factors))
    for name, sized in (
        ("Steps, from 96", lambda factor: problem(100, 96 * factor, 10)),
        ("Non-zeros, from 20,000", lambda factor: problem(2000 * factor, 96, 10)),
    ):
        times_s = [seconds(sized(factor)) for factor in factors]
        print_row(name, *(f"{each / times_s[0]:.1f}" for each in times_s))


if __name__ == "__main__":
    against_cvxpy()
    print()
    growth()
