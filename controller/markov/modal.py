"""KL control of a chain in which only the mode can be chosen.

The default chain factors as P̄ = π̄(a | last) · Q(x′ | x, a). The controller reshapes π, never Q,
to minimise expected cost plus γ · KL(π ‖ π̄). Backward in time:

    q_t(a, x)    = c_t(a, x) + Σ_x′ Q_t(x′ | x, a) [d_t(x′) + V_{t+1}(a, x′)]
    V_t(last, x) = −γ log Σ_a π̄(a | last) exp(−q_t(a, x) / γ)
    π_t(a | last, x) ∝ π̄(a | last) exp(−q_t(a, x) / γ)

Where Q is deterministic this is the linearly solvable MDP. Problems that differ only in the
costs share Q, and are solved together as the columns of one array.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from controller.base import Floats

# Odds and masses below these count for nothing, and denormal floats are slow to compute with.
LOWEST_LOG_ODDS, LEAST_MASS = -35.0, 1e-15
FEW_COLUMNS = 4  # up to which SciPy multiplies faster one column at a time


@dataclass(frozen=True)
class Kernel:
    """Q for all modes, as one block-diagonal matrix over (mode, state)."""

    matrix: csr_array

    @cached_property
    def _transposed(self) -> csr_array:
        return csr_array(self.matrix.T)

    def expect(self, value: Floats) -> Floats:
        """The mean value after one step, from each (mode, state, column)."""
        return _times(self.matrix, value)

    def carry(self, distribution: Floats) -> Floats:
        """Where a distribution over (mode, state, column) is after one step."""
        return _times(self._transposed, np.maximum(distribution, LEAST_MASS))


@dataclass(frozen=True)
class Stage:
    kernel: Kernel
    cost: Floats  # c: (modes, states, 1 or columns)
    arrival_cost: Floats  # d: (states, columns)


@dataclass(frozen=True)
class Policy:
    stages: Sequence[Stage]
    default: Floats  # π̄: (last, mode)
    gamma: float
    q: Floats  # (steps, modes, states, columns)
    value: Floats  # V_0: (last, states, columns)

    def choose(self, q: Floats, distribution: Floats) -> Floats:
        """From ρ over (last, state, column), ρ over (mode, state, column) under action values q."""
        odds = _odds(q, self.gamma)[0]
        return odds * _mix(self.default.T, distribution / _mix(self.default, odds))


def backward_induction(
    stages: Sequence[Stage], default: Floats, gamma: float, terminal: Floats
) -> Policy:
    """Solve for the policy. `terminal` is V_T, (states, columns), and sets the precision."""
    if not gamma > 0:
        raise ValueError(f"gamma must be positive, not {gamma}")
    if (default <= 0).any() or not np.allclose(default.sum(axis=1), 1):
        raise ValueError("each row of the default must be positive and sum to 1")
    default = default.astype(terminal.dtype)
    q = np.empty((len(stages), len(default), *terminal.shape), dtype=terminal.dtype)
    value = np.broadcast_to(terminal, q.shape[1:])
    for step in reversed(range(len(stages))):
        stage = stages[step]
        np.add(stage.kernel.expect(value + stage.arrival_cost), stage.cost, out=q[step])
        odds, least = _odds(q[step], gamma)
        value = least - gamma * np.log(_mix(default, odds))
    return Policy(stages, default, gamma, q, value)


def _odds(q: Floats, gamma: float) -> tuple[Floats, Floats]:
    """exp(−q/γ) relative to the best mode, so that it cannot overflow, and that mode's q."""
    least = q.min(axis=0)
    log_odds = least - q
    log_odds /= gamma
    return np.exp(np.maximum(log_odds, LOWEST_LOG_ODDS, out=log_odds), out=log_odds), least


def _mix(matrix: Floats, by_mode: Floats) -> Floats:
    return (matrix @ by_mode.reshape(len(matrix), -1)).reshape(by_mode.shape)


def _times(matrix: csr_array, array: Floats) -> Floats:
    columns = array.reshape(matrix.shape[1], -1)
    if columns.shape[1] > FEW_COLUMNS:
        return np.asarray(matrix @ columns).reshape(array.shape)
    product = np.empty_like(columns)
    for index, column in enumerate(columns.T):
        product[:, index] = matrix @ column
    return product.reshape(array.shape)
