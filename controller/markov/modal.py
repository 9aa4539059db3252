"""KL control of a chain in which only the action can be chosen.

The default chain factors as P̄ = π̄(a | last) · Q(x′ | x, a). The controller reshapes π, never Q,
to minimise expected cost plus γ · KL(π ‖ π̄). Backward in time:

    q_t(a, x)    = c_t(a, x) + Σ_x′ Q_t(x′ | x, a) [d_t(x′) + V_{t+1}(a, x′)]
    V_t(last, x) = −γ log Σ_a π̄(a | last) exp(−q_t(a, x) / γ)
    π_t(a | last, x) ∝ π̄(a | last) exp(−q_t(a, x) / γ)

Where Q is deterministic this is the linearly solvable MDP.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from controller.base import Floats, Ints
from controller.markov.grid import Spread

# Odds and masses below these count for nothing, and denormal floats are slow to compute with.
LOWEST_LOG_ODDS, LEAST_MASS = -35.0, 1e-15


@dataclass(frozen=True)
class Kernel:
    """Q for all actions, as one block-diagonal matrix over (action, state)."""

    matrix: csr_array

    @classmethod
    def of(cls, reached: Spread, states: int) -> "Kernel":
        """From the states that each (action, state) leads to."""
        rows, corners = reached.nodes.shape
        nodes = reached.nodes.astype(np.int32).reshape(-1, states * corners)
        nodes += np.arange(0, rows, states, dtype=np.int32)[:, None]
        starts = np.arange(0, rows * corners + 1, corners, dtype=np.int32)
        entries = reached.weights.ravel().astype(np.float32), nodes.ravel(), starts
        return cls(csr_array(entries, (rows, rows)))

    @cached_property
    def _transposed(self) -> csc_array:
        return self.matrix.T

    def following(self, action: Ints) -> "Kernel":
        """Q over the states alone, if each takes its own action."""
        matrix, states = self.matrix, action.size
        rows = action * states + np.arange(states)
        first = matrix.indptr[rows]
        lengths = matrix.indptr[rows + 1] - first
        starts = np.append(0, lengths.cumsum()).astype(np.int32)
        taken = np.repeat(first - starts[:-1], lengths) + np.arange(starts[-1])
        entries = matrix.data[taken], matrix.indices[taken] % states, starts
        return Kernel(csr_array(entries, (states, states)))

    def expect(self, value: Floats) -> Floats:
        """The mean value after one step, from each (action, state)."""
        return np.asarray(self.matrix @ value.ravel()).reshape(value.shape)

    def carry(self, distribution: Floats) -> Floats:
        """Where a distribution over (action, state) is after one step."""
        mass = np.maximum(distribution, LEAST_MASS)
        return np.asarray(self._transposed @ mass.ravel()).reshape(mass.shape)

    def carry_each(self, distributions: Floats) -> Floats:
        """The same for several, which lie along the first axis."""
        mass = np.maximum(distributions, LEAST_MASS).reshape(len(distributions), -1)
        return np.asarray(self._transposed @ mass.T).T.reshape(distributions.shape)


@dataclass(frozen=True)
class Stage:
    kernel: Kernel
    cost: Floats  # c: (actions, states)
    arrival_cost: Floats  # d: (actions, states), or the same for every action


@dataclass(frozen=True)
class Policy:
    default: Floats  # π̄: (last, action)
    gamma: float
    q: Floats  # (steps, actions, states)
    value: Floats  # V_0: (last, states)

    def choose(self, q: Floats, distribution: Floats) -> Floats:
        """From ρ over (last, state), ρ over (action, state) under action values q."""
        odds = _odds(q, self.gamma)[0]
        return np.asarray(odds * (self.default.T @ (distribution / (self.default @ odds))))

    def value_at(self, step: int) -> Floats:
        """V_t: (last, states)"""
        odds, least = _odds(self.q[step], self.gamma)
        return np.asarray(least - self.gamma * np.log(self.default @ odds))

    def mean(self, step: int, values: Floats) -> Floats:
        """From values over (action, state), their mean over (last, state) in this step."""
        odds = _odds(self.q[step], self.gamma)[0]
        return np.asarray(self.default @ (odds * values) / (self.default @ odds))


def sticky_default(actions: int, log_odds: float) -> Floats:
    """A π̄ that repeats the last action, with these log-odds against each other one."""
    odds = np.where(np.eye(actions), 1, np.exp(-log_odds))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def backward_induction(
    stage_at: Callable[[int], Stage], steps: int, default: Floats, gamma: float, terminal: Floats
) -> Policy:
    """`terminal` is V_T, over (last, states) or the states, and sets the precision."""
    if not gamma > 0:
        raise ValueError(f"gamma must be positive, not {gamma}")
    if (default <= 0).any() or not np.allclose(default.sum(axis=1), 1):
        raise ValueError("each row of the default must be positive and sum to 1")
    default = default.astype(terminal.dtype)
    value = np.broadcast_to(terminal, (len(default), terminal.shape[-1])).copy()
    q = np.empty((steps, *value.shape), dtype=terminal.dtype)
    for step in reversed(range(steps)):
        stage = stage_at(step)
        value += stage.arrival_cost
        np.add(stage.kernel.expect(value), stage.cost, out=q[step])
        odds, least = _odds(q[step], gamma)
        np.log(np.matmul(default, odds, out=value), out=value)
        value *= -gamma
        value += least
    return Policy(default, gamma, q, value)


def _odds(q: Floats, gamma: float) -> tuple[Floats, Floats]:
    """exp(−q/γ) relative to the best action, so that it cannot overflow, and that action's q."""
    least = q.min(axis=0)
    log_odds = least - q
    log_odds *= 1 / gamma
    return np.exp(np.maximum(log_odds, LOWEST_LOG_ODDS, out=log_odds), out=log_odds), least
