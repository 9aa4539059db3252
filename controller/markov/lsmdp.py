"""The paper's Markov decision process.

    minimise    Σ_t Σ_i ρ_t(i) Σ_j P_t(i, j) [−U_t(j) + γ(i, j) log(P_t(i, j) / P̄_t(i, j))]
    subject to  ρ_{t+1} = ρ_t P_t,   Σ_j P_t(i, j) = 1

Let c = V_{t+1} − U_t be the cost of arriving in each state. With one γ the problem is linearly
solvable:

    y = exp(−c / γ),   z = P̄ y,   V_t = −γ log z,   P_t(i, j) = P̄(i, j) y(j) / z(i)

V is what is stored, so nothing overflows. With a γ for each transition, each row has a multiplier:

    P_t(i, j) = P̄(i, j) exp((λ(i) − c(j)) / γ(i, j) − 1),   with λ(i) such that the row sums to 1
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, sparray, spmatrix

from controller.base import Floats
from controller.markov import checks

Matrix = ArrayLike | sparray | spmatrix

# Below this, z has lost its digits, and each row is scaled by its own best transition.
SMALLEST_Z = 1e-250
ROOT_TOLERANCE, MOST_NEWTON_STEPS = 1e-13, 500


class _Stage:
    """One step's P̄ and γ. Arrays over the transitions are in the order of P̄'s entries."""

    def __init__(self, default: csr_array, gamma: float | Floats | csr_array) -> None:
        self.default = default
        self._transposed = default.T
        self._starts, self._columns = default.indptr[:-1], default.indices
        self._rows = np.repeat(np.arange(default.shape[0]), np.diff(default.indptr))
        self._log_default = np.log(default.data)
        self._gamma = gamma if isinstance(gamma, float) else np.nan
        self._gammas: Floats | None = None
        if not isinstance(gamma, float):
            self._gammas = np.asarray(gamma[self._rows, self._columns], dtype=float)
            if (self._gammas <= 0).any():
                raise ValueError("gamma must be positive wherever default has a transition")

    def value(self, cost: Floats) -> Floats:
        if linear := self._linear(cost):
            return np.asarray(cost.min() - self._gamma * np.log(linear[1]))
        return self.rows(cost)[1]

    def carry(self, distribution: Floats, cost: Floats) -> Floats:
        if linear := self._linear(cost):
            y, z = linear
            return np.asarray(y * (self._transposed @ (distribution / z)))
        flow = distribution[self._rows] * self.rows(cost)[0]
        return np.bincount(self._columns, flow, distribution.size).astype(float)

    def rows(self, cost: Floats) -> tuple[Floats, Floats]:
        """The optimal probability of each transition, and each state's value."""
        arrival = cost[self._columns]
        least = np.minimum.reduceat(arrival, self._starts)
        excess = arrival - least[self._rows]
        if self._gammas is None:
            probabilities, log_sum = self._normalised(self._log_default - excess / self._gamma)
            return probabilities, least - self._gamma * log_sum
        gammas = self._gammas
        # The log of a row's sum is convex and rising in λ. This λ makes one term 1, so it lies to
        # the right of the root, from where Newton's method cannot overshoot.
        multiplier = np.minimum.reduceat(excess + gammas * (1 - self._log_default), self._starts)
        for _ in range(MOST_NEWTON_STEPS):
            logs = self._log_default + (multiplier[self._rows] - excess) / gammas - 1
            probabilities, log_sum = self._normalised(logs)
            moved = multiplier - log_sum / np.add.reduceat(probabilities / gammas, self._starts)
            if ((log_sum < ROOT_TOLERANCE) | (moved >= multiplier)).all():
                break
            multiplier = np.minimum(moved, multiplier)
        else:
            raise ArithmeticError("the rows' multipliers did not converge")
        divergence = gammas * (logs - log_sum[self._rows] - self._log_default)
        return probabilities, least + np.add.reduceat(
            probabilities * (excess + divergence), self._starts
        )

    def _linear(self, cost: Floats) -> tuple[Floats, Floats] | None:
        """y and z, where one scale serves all rows."""
        if self._gammas is not None:
            return None
        y = np.exp((cost.min() - cost) / self._gamma)
        z = self.default @ y
        return (y, z) if z.min() > SMALLEST_Z else None

    def _normalised(self, logs: Floats) -> tuple[Floats, Floats]:
        peak = np.maximum.reduceat(logs, self._starts)
        weights = np.exp(logs - peak[self._rows])
        total = np.add.reduceat(weights, self._starts)
        return weights / total[self._rows], peak + np.log(total)


@dataclass(frozen=True)
class Solution:
    objective: float  # the minimised value
    distribution: Floats  # ρ: (T + 1, n)
    p: Floats | None  # expected active power, (T + 1,), if that of each state was given
    q: Floats | None  # the same for reactive power
    _stages: list[_Stage] = field(repr=False)
    _costs: Floats = field(repr=False)
    _sparse: bool = field(repr=False)

    def transitions(self, t: int) -> Any:
        """P_t, for t from 0 to T − 1: a `csr_array` if the default was sparse, else an array."""
        if not 0 <= t < len(self._stages):
            raise IndexError(f"t must be from 0 to {len(self._stages) - 1}, not {t}")
        matrix = self._stages[t].default.copy()
        matrix.data = self._stages[t].rows(self._costs[t])[0].astype(float)
        return matrix if self._sparse else matrix.toarray()


def solve_lsmdp(
    default: Matrix | Sequence[Matrix],
    utility: ArrayLike,
    initial: ArrayLike,
    gamma: float | Matrix = 1.0,
    *,
    p: ArrayLike | None = None,
    q: ArrayLike | None = None,
) -> Solution:
    """Find the transition probabilities that best trade utility against leaving the default.

    Args:
        default: P̄, shape (n, n), dense or sparse, with rows as "from"; or one for each step.
        utility: shape (T, n). `utility[t]` is earned in the state reached by step t.
        initial: ρ_0, shape (n,).
        gamma: the price of leaving the default: a positive scalar, or shape (n, n).
        p, q: the active and reactive power of each state, shape (n,).

    Raises:
        ValueError: if an argument has the wrong shape or an impossible value.
    """
    reward = checks.finite("utility", utility)
    if reward.ndim != 2:
        raise ValueError(f"utility must have shape (T, n), not {reward.shape}")
    steps, states = reward.shape
    given = _per_step(default)
    matrices = [checks.stochastic_matrix("default", each) for each in given or [default]]
    if given and len(given) != steps:
        raise ValueError(f"default has {len(given)} steps, but utility has shape {reward.shape}")
    for matrix in matrices:
        if matrix.shape[0] != states:
            raise ValueError(
                f"default has shape {matrix.shape}, but utility has shape {reward.shape}"
            )
    weight = _gamma(gamma, states)
    distinct = [_Stage(matrix, weight) for matrix in matrices]
    stages = distinct if given else distinct * steps
    rho = np.empty((steps + 1, states))
    rho[0] = checks.distribution("initial", initial, states)
    powers = [
        None if v is None else checks.vector(name, v, states) for name, v in (("p", p), ("q", q))
    ]

    costs = np.empty_like(reward)
    value: Floats = np.zeros(states)
    with np.errstate(under="ignore", over="ignore"):
        for t in reversed(range(steps)):
            costs[t] = value - reward[t]
            value = stages[t].value(costs[t])
        for t in range(steps):
            rho[t + 1] = stages[t].carry(rho[t], costs[t])
    active, reactive = (None if power is None else rho @ power for power in powers)
    sparse = checks.is_sparse(given[0] if given else default)
    return Solution(float(rho[0] @ value), rho, active, reactive, stages, costs, sparse)


def _per_step(default: Any) -> list[Any]:
    """The matrices of a time-varying default, or nothing if it is one matrix."""
    if isinstance(default, np.ndarray):
        return list(default) if default.ndim == 3 else []
    if isinstance(default, list | tuple) and default:
        first = default[0] if checks.is_sparse(default[0]) else checks.finite("default", default[0])
        return list(default) if first.ndim == 2 else []
    return []


def _gamma(gamma: Any, states: int) -> float | Floats | csr_array:
    weight = (
        csr_array(gamma, dtype=np.float64)
        if checks.is_sparse(gamma)
        else checks.finite("gamma", gamma)
    )
    if weight.shape not in ((), (states, states)):
        raise ValueError(
            f"gamma must be a scalar or have shape ({states}, {states}), not {weight.shape}"
        )
    if isinstance(weight, csr_array):
        checks.finite("gamma", weight.data)
        return weight
    if weight.min() <= 0:
        raise ValueError(f"gamma must be positive, not {weight.min():g}")
    return float(weight.min()) if weight.min() == weight.max() else weight
