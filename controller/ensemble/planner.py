"""Solves the horizon for an ensemble, and reads the solution for each home.

Costs are in hours of running at rated power and at the horizon's typical price. One set of
weights then serves every size of home and every currency.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from controller.base import Floats, Ints
from controller.ensemble.bands import Bands
from controller.ensemble.chain import STATES, Chain, Step
from controller.ensemble.modes import COAST, MODES, NORMAL
from controller.markov.grid import Spread
from controller.markov.modal import Policy, Stage, backward_induction

# The guard and the margin add to the first; nothing adds to the second.
COLD_COST_PER_KH, WARM_COST_PER_KH = 0.35, 1.0
ESTIMATE_ERROR_K = 0.03  # rounds the band's edges, since no home's temperature is known exactly
CHANGE_LOG_ODDS = 6.0  # how sticky π̄ is; γ is the cost of a change divided by this
LOAD_STEP, COP_STEP = 0.04, 0.08  # the width of a weather bin
# A limit may use a setback only as far as this rate of warming makes up for it.
REWARMING_K_H = 0.25
# Where the guard steps in, and how unsure that is. The last is added where it is feared.
GUARD_BELOW_K, GUARD_BLUR_K, FEARED_K = 0.12, 0.04, 0.15


@dataclass(frozen=True)
class Horizon:
    """The problem, before any limit has put a price on it."""

    steps: list[Step]
    stages: list[Stage]
    terminal: Floats
    gamma: float
    bands: Bands
    slot_h: float
    duty_factor: Floats  # makes up for the rounding of each slot's COP to its bin
    holding_duty: Floats  # of a home that has long been on normal
    typical_per_mwh: float
    margin_k: Floats  # by which each slot's lower bound is raised
    # The chance that the guard stops a coast, (expected or feared, states, columns).
    barred: list[Floats]

    @cached_property
    def floor_k(self) -> Floats:
        """(slots, columns): no limit makes a home coast to below this."""
        ramp_k = REWARMING_K_H * self.slot_h * np.arange(len(self.steps))[:, None]
        return np.asarray(np.maximum.accumulate((self.bands.low_k - ramp_k)[::-1])[::-1] + ramp_k)

    def duty(self, step: int) -> Floats:
        """(modes, states)"""
        return self.steps[step].duty * float(self.duty_factor[step])

    def charged_h(self, step: int) -> Floats:
        """What a shadow price applies to, (modes, states, columns).

        Coasting out of the band is charged like normal. That is how comfort outranks a limit.
        """
        charged_h = np.repeat(self.duty(step)[..., None] * self.slot_h, self.bands.columns, axis=2)
        short = self.steps[step].next_room_k[COAST, :, None] < self.floor_k[step]
        charged_h[COAST] = np.where(short, charged_h[NORMAL], charged_h[COAST])
        return charged_h

    def with_margin(self, margin_k: Floats) -> "Horizon":
        """The same, with each slot's lower bound raised by this much."""
        stages = list(self.stages)
        for step in np.flatnonzero(margin_k != self.margin_k).tolist():
            discomfort = _discomfort(self.bands.low_k[step] + margin_k[step], self.bands.high_k)
            stages[step] = replace(stages[step], arrival_cost=discomfort * self.slot_h)
        return replace(self, stages=stages, margin_k=margin_k)

    def solve(self, shadow: Floats) -> "Plan":
        """`shadow` is added to each slot's price, as a multiple of the typical price."""
        stages = list(self.stages)
        for step in np.flatnonzero(shadow).tolist():
            cost = stages[step].cost + float(shadow[step]) * self.charged_h(step)
            stages[step] = replace(stages[step], cost=cost)
        default = np.where(np.eye(len(MODES)), 1, np.exp(-CHANGE_LOG_ODDS))
        default /= default.sum(axis=1, keepdims=True)
        return Plan(self, shadow, backward_induction(stages, default, self.gamma, self.terminal))

    def place(self, state: Floats) -> Spread:
        """The homes on the grid, as nodes of (state, column)."""
        spread = STATES.spread(*(state - self.bands.shift_k))
        nodes = spread.nodes * self.bands.columns + self.bands.column[:, None]
        return Spread(nodes, spread.weights)


@dataclass(frozen=True)
class Plan:
    horizon: Horizon
    shadow: Floats
    policy: Policy

    def log_odds(self, step: int, place: Spread, last_mode: Ints) -> Floats:
        """(modes, homes)"""
        q = at_homes(self.policy.q[step], place)
        return np.asarray(np.log(self.policy.default.T)[:, last_mode] - q / self.policy.gamma)


def at_homes(table: Floats, place: Spread) -> Floats:
    """A table over (mode, state, column), read as (modes, homes)."""
    return np.stack([place.read(of_mode.ravel()) for of_mode in table])


def lay_out(
    price_per_mwh: Floats,
    drivers: Floats,
    normal_c: float,
    bands: Bands,
    chain: Chain,
    change_cost: float,
) -> Horizon:
    physics = chain.physics
    cop_ratio, load = physics.cop_ratio(drivers), physics.load(normal_c, drivers)
    cop_bins = (cop_ratio / COP_STEP).round() * COP_STEP
    # Rounding the running total keeps the errors of the bins from adding up.
    load_bins = np.diff((load.cumsum() / LOAD_STEP).round(), prepend=0)
    steps = [chain.step(*weather) for weather in zip(load_bins * LOAD_STEP, cop_bins, strict=True)]

    typical_per_mwh = max(float(np.abs(price_per_mwh).mean()), 1e-6)
    price, duty_factor = price_per_mwh / typical_per_mwh, cop_bins / cop_ratio
    duty_cost = price * duty_factor * physics.slot_h
    room_k, structure_k = STATES.coordinates()
    stages, barred = [], []
    for slot, step in enumerate(steps):
        if slot == 0 or (bands.low_k[slot] != bands.low_k[slot - 1]).any():
            discomfort = _discomfort(bands.low_k[slot], bands.high_k) * physics.slot_h
            guard = _guard(bands.low_k[slot])
        barred.append(guard)
        stages.append(Stage(step.kernel, step.duty[..., None] * float(duty_cost[slot]), discomfort))

    stored_h = physics.room_lag_h * room_k + physics.structure_lag_h * structure_k
    leftover = -max(float(np.mean(price / cop_ratio)), 0.0) * stored_h / physics.rise_k
    return Horizon(
        steps,
        stages,
        np.tile(leftover[:, None], bands.columns).astype(np.float32),
        change_cost / CHANGE_LOG_ODDS,
        bands,
        physics.slot_h,
        duty_factor,
        (load / cop_ratio).clip(0),
        typical_per_mwh,
        np.zeros(len(steps)),
        barred,
    )


def _guard(low_k: Floats) -> Floats:
    guard_k = low_k - GUARD_BELOW_K + np.array([0, FEARED_K])[:, None, None]
    chance = expit((guard_k - STATES.axes[0][:, None]) / GUARD_BLUR_K).round(4)
    return np.repeat(chance.astype(np.float32), STATES.shape[1], axis=1)


def _discomfort(low_k: Floats, high_k: Floats) -> Floats:
    """The cost of an hour in each (state, column)."""
    room_k = STATES.axes[0][:, None]
    cold_k, warm_k = (
        ESTIMATE_ERROR_K * np.logaddexp(0, beyond_k / ESTIMATE_ERROR_K)
        for beyond_k in (low_k - room_k, room_k - high_k)
    )
    cost = COLD_COST_PER_KH * cold_k + WARM_COST_PER_KH * warm_k
    return np.repeat(cost.astype(np.float32), STATES.shape[1], axis=0)
