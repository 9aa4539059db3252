"""Solves the horizon for an ensemble, and reads the solution for each home.

Costs are in hours of running at rated power and at the horizon's typical price. One set of
weights then serves every size of home and every currency.
"""

from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.bands import Bands
from controller.ensemble.chain import STATES, Chain, Step
from controller.ensemble.modes import MODES, NORMAL
from controller.markov.grid import Spread
from controller.markov.modal import Policy, Stage, backward_induction

# The guard and the margin add to the first; nothing adds to the second.
COLD_COST_PER_KH, WARM_COST_PER_KH = 0.35, 1.0
ESTIMATE_ERROR_K = 0.03  # rounds the band's edges, since no home's temperature is known exactly
CHANGE_LOG_ODDS = 6.0  # how sticky π̄ is; γ is the cost of a change divided by this
LOAD_STEP, COP_STEP = 0.04, 0.08  # the width of a weather bin


@dataclass(frozen=True)
class Plan:
    steps: list[Step]
    duty_factor: Floats  # makes up for the rounding of each slot's COP to its bin
    bands: Bands
    policy: Policy

    def place(self, state: Floats) -> Spread:
        """The homes on the grid, as nodes of (state, column)."""
        spread = STATES.spread(*(state - self.bands.shift_k))
        nodes = spread.nodes * self.bands.columns + self.bands.column[:, None]
        return Spread(nodes, spread.weights)

    def probabilities(self, step: int, place: Spread, last_mode: Ints) -> Floats:
        q = place.read(self.policy.q[step].reshape(len(MODES), -1).T)
        return self.policy.choice(q, self.policy.default[last_mode].astype(float))

    def power_kw(
        self, ahead: slice, place: Spread, last_mode: Ints, scale_kw: Floats, steered: Bools
    ) -> Floats:
        """Expected power for the rooms, (2, steps): as planned, and with all homes on normal."""
        shape = self.policy.q.shape[1:]
        nodes = place.shifted(last_mode * shape[1] * shape[2]).nodes.ravel()

        def distribution(homes: Bools) -> Floats:
            weights = place.weights * (scale_kw * homes)[:, None]
            by_node = np.bincount(nodes, weights.ravel(), np.prod(shape))
            return by_node.reshape(shape).astype(np.float32)

        planned, left = distribution(steered), distribution(~steered)
        # On normal the band plays no part, so two columns do: homes left alone, and all homes.
        on_normal = np.zeros((*shape[:2], 2), dtype=np.float32)
        on_normal[NORMAL] = np.stack([left, left + planned], axis=-1).sum(axis=(0, 2))
        steps = self.steps[ahead]
        power_kw = np.empty((2, len(steps)))
        forward = self.policy.forward(planned, ahead.start)
        for slot_kw, step, chosen in zip(power_kw.T, steps, forward, strict=False):
            duty = step.duty.ravel()
            slot_kw[:] = duty @ on_normal.reshape(-1, 2)
            slot_kw[0] += (duty @ chosen.reshape(duty.size, -1)).sum()
            on_normal = step.kernel.carry(on_normal)
        return power_kw * self.duty_factor[ahead]


def solve(
    price_per_mwh: Floats,
    drivers: Floats,
    normal_c: float,
    bands: Bands,
    chain: Chain,
    change_cost: float,
) -> Plan:
    physics = chain.physics
    cop_ratio = physics.cop_ratio(drivers)
    cop_bins = (cop_ratio / COP_STEP).round() * COP_STEP
    # Rounding the running total keeps the errors of the bins from adding up.
    load_bins = np.diff((physics.load(normal_c, drivers).cumsum() / LOAD_STEP).round(), prepend=0)
    steps = [chain.step(*weather) for weather in zip(load_bins * LOAD_STEP, cop_bins, strict=True)]

    price = price_per_mwh / max(np.abs(price_per_mwh).mean(), 1e-6)
    duty_factor = cop_bins / cop_ratio
    duty_cost = price * duty_factor * physics.slot_h
    room_k, structure_k = STATES.coordinates()
    stages = []
    for slot, step in enumerate(steps):
        if slot == 0 or (bands.low_k[slot] != bands.low_k[slot - 1]).any():
            discomfort = _discomfort(bands.low_k[slot], bands.high_k) * physics.slot_h
        stages.append(Stage(step.kernel, step.duty * float(duty_cost[slot]), discomfort))

    stored_h = physics.room_lag_h * room_k + physics.structure_lag_h * structure_k
    leftover = -max(float(np.mean(price / cop_ratio)), 0.0) * stored_h / physics.rise_k
    terminal = np.tile(leftover[:, None], bands.columns).astype(np.float32)
    default = np.where(np.eye(len(MODES)), 1, np.exp(-CHANGE_LOG_ODDS))
    default /= default.sum(axis=1, keepdims=True)
    policy = backward_induction(stages, default, change_cost / CHANGE_LOG_ODDS, terminal)
    return Plan(steps, duty_factor, bands, policy)


def _discomfort(low_k: Floats, high_k: Floats) -> Floats:
    """The cost of an hour in each (state, column)."""
    room_k = STATES.axes[0][:, None]
    cold_k, warm_k = (
        ESTIMATE_ERROR_K * np.logaddexp(0, beyond_k / ESTIMATE_ERROR_K)
        for beyond_k in (low_k - room_k, room_k - high_k)
    )
    cost = COLD_COST_PER_KH * cold_k + WARM_COST_PER_KH * warm_k
    return np.repeat(cost.astype(np.float32), STATES.shape[1], axis=0)
