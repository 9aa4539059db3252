"""Solves the horizon for each group of homes. It suits any heated load.

Costs are in hours of running at rated power and at the horizon's typical price. One set of
weights then serves every size of home and every currency.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import expit

from controller.base import Floats, Ints
from controller.ensemble.learning.chain import Step
from controller.ensemble.planning.meter_costs import MeterCosts
from controller.markov.modal import Policy, Stage, backward_induction, sticky_default

CHANGE_LOG_ODDS = 7.5  # how sticky π̄ is; γ is the cost of a change divided by this
OWN_SLOTS = 48  # for which a group with a leader has a plan of its own
GUARD_BELOW_K = 0.09  # the band's edge, where the guard steps in
GUARD_BLUR_K = 0.04  # how unsure that is
FEARED_K = 0.15  # by which it steps in earlier in a wary rollout


@dataclass(frozen=True, eq=False)
class LoadCosts:
    """What a plan needs to know of a kind of load. Costs are for each K·h."""

    temperature_k: Floats  # in each state, of the part that the band applies to
    sensed_k: Floats  # and of the part that the guard looks at
    cold_cost: float
    warm_cost: float
    rewarming_k_h: float  # a limit may use a setback only as far as this makes up for it
    twice_as_dear_k: float = np.inf  # so far below the bound, a K·h of cold costs double


@dataclass(frozen=True)
class Problem:
    """One group's horizon, before any limit has put a price on it. Arrays go by the slot."""

    load: LoadCosts
    rows: Ints  # of the group's homes
    aims_k: Floats  # of the rungs
    steps: list[Step]
    slot_h: float
    duty_factor: Floats  # makes up for the rounding of each slot's COP to its bin
    price: Floats  # as a multiple of the typical price
    low_k: Floats
    high_k: float
    rung_cost: Floats  # for each hour on a rung in a state, (rungs, states)
    terminal: Floats
    holding_duty: Floats  # of a home that has long been on normal
    change_cost: float
    margin_k: Floats  # by which the lower bound is raised
    meter: MeterCosts
    state_cost: Floats | float = 0.0  # for each hour in a state, beside that of its comfort
    spare_k: float = 0.0  # below `low_k`, which a limit may use though a price may not

    @property
    def hold(self) -> int:
        return self.steps[0].hold

    @cached_property
    def floor_k(self) -> Floats:
        """No limit makes a home coast to below this."""
        ramp_k = self.load.rewarming_k_h * self.slot_h * np.arange(len(self.steps))
        low_k = self.low_k - self.spare_k
        return np.asarray(np.maximum.accumulate((low_k - ramp_k)[::-1])[::-1] + ramp_k)

    def duty(self, step: int) -> Floats:
        """(rungs, states)"""
        return self.steps[step].duty * float(self.duty_factor[step])

    def charged_h(self, step: int, times: float = 1.0) -> Floats:
        """What a shadow price applies to, (rungs, states).

        Coasting out of the band is charged like holding it. That is how comfort outranks a limit.
        """
        duty = self.steps[step].duty_within(float(self.floor_k[step]))
        return duty * (float(self.duty_factor[step]) * self.slot_h * times)

    def shadowed(self, step: int, shadow: float) -> Floats:
        """What this shadow price adds to each cost, (rungs, states)."""
        return self.charged_h(step, shadow)

    def barred(self, step: int, feared: bool) -> Floats:
        """The chance that the guard stops a coast, for each state."""
        edge_k = float(self.low_k[step]) - self.spare_k - GUARD_BELOW_K
        return _guard(self.load, edge_k + FEARED_K * feared)

    def guarded(self, step: int, chosen: Floats, feared: bool) -> Floats:
        """Distributions over (rung, state), with the coasts that the guard stops moved in place."""
        turned = chosen[..., : self.hold, :] * self.barred(step, feared)
        chosen[..., : self.hold, :] -= turned
        chosen[..., self.hold, :] += turned.sum(axis=-2)
        return chosen

    def stage(self, step: int, shadow: float = 0.0) -> Stage:
        now = self.steps[step]
        cost = self._cost(step, slice(None))
        if shadow:
            cost += self.shadowed(step, shadow)
        return Stage(now.kernel, cost, self._arrival_costs[step])

    def solve(self, shadow: Floats, beyond: Policy | None = None) -> Policy:
        """Given `beyond`, only the first steps are solved, and that policy takes over."""
        shadows = shadow.tolist()
        own = backward_induction(
            lambda step: self.stage(step, shadows[step]),
            OWN_SLOTS if beyond else len(shadows),
            sticky_default(self.aims_k.size, CHANGE_LOG_ODDS),
            self.change_cost / CHANGE_LOG_ODDS,
            beyond.value_at(OWN_SLOTS) if beyond else self.terminal,
        )
        return replace(own, q=np.concatenate([own.q, beyond.q[OWN_SLOTS:]])) if beyond else own

    @cached_property
    def held(self) -> Floats:
        """The cost from each (slot, state) on, of a home that stays on its anchor."""
        value = np.empty((len(self.steps) + 1, self.terminal.size), np.float32)
        value[-1] = self.terminal
        for step, now in reversed(list(enumerate(self.steps))):
            later = value[step + 1] + self._arrival_costs[step][self.hold]
            value[step] = now.staying_on(self.hold).expect(later) + self._cost(step, self.hold)
        return value

    def spared_h(self, policy: Policy) -> Floats:
        """By how much less than staying on a rung the policy is billed, (slots, rungs, states).

        Unlike the policy's own values, these hold no price for comfort, doubt or changes.
        """
        spared = np.empty_like(policy.q)
        stayed = planned = np.tile(self.terminal, (self.aims_k.size, 1))
        for step, now in reversed(list(enumerate(self.steps))):
            bill = now.duty * self._duty_cost[step] + self.meter.of_own_power(self.duty(step), step)
            stayed = bill + now.kernel.expect(stayed)
            planned = policy.mean(step, bill + now.kernel.expect(planned))
            spared[step] = stayed - planned
        return spared

    def _cost(self, step: int, rungs: int | slice) -> Floats:
        """At a negative price, doubt must not turn into a reward."""
        now, price = self.steps[step], self._duty_cost[step]
        duty = (now.doubted_duty if price > 0 else now.duty)[rungs]
        cost = duty * price
        if self.meter.surplus or self.meter.battery:
            cost += self.meter.of_own_power(duty * float(self.duty_factor[step]), step)
        if self.meter.peaks:
            cost += self.meter.of_peaks(self.charged_h(step)[rungs] / self.slot_h, step)
        return np.asarray(cost)

    @cached_property
    def _duty_cost(self) -> list[float]:
        return list((self.price * self.duty_factor * self.slot_h).tolist())

    @cached_property
    def _arrival_costs(self) -> list[Floats]:
        load, lows_k = self.load, (self.low_k + self.margin_k).tolist()
        warm = (
            load.warm_cost * (load.temperature_k - self.high_k).clip(0)
            + self.rung_cost
            + self.state_cost
        )

        def cost(low_k: float) -> Floats:
            cold_k = (low_k - load.temperature_k).clip(0)
            cold = load.cold_cost * cold_k * (1 + cold_k / load.twice_as_dear_k)
            return np.asarray((warm + cold) * self.slot_h, np.float32)

        by_low = {low_k: cost(low_k) for low_k in set(lows_k)}
        return [by_low[low_k] for low_k in lows_k]


@dataclass(frozen=True)
class Horizon:
    problems: list[Problem]
    typical_per_mwh: float
    # For a group that soon forgets its state: the group whose plan will do for it far ahead.
    leaders: dict[int, int] = field(default_factory=dict)

    def with_margin(self, margin_k: Floats) -> "Horizon":
        return replace(self, problems=[replace(each, margin_k=margin_k) for each in self.problems])

    def solve(self, shadow: Floats) -> "Plan":
        """`shadow` is added to each slot's price, as a multiple of the typical price."""
        whole = {
            group: each.solve(shadow)
            for group, each in enumerate(self.problems)
            if group not in self.leaders
        }
        led = {
            group: self.problems[group].solve(shadow, whole[leader])
            for group, leader in self.leaders.items()
        }
        return Plan(self, shadow, [(whole | led)[group] for group in range(len(self.problems))])


@dataclass(frozen=True)
class Plan:
    horizon: Horizon
    shadow: Floats
    policies: list[Policy]

    def only(self, groups: list[int]) -> "Plan":
        horizon = Horizon(
            [self.horizon.problems[at] for at in groups], self.horizon.typical_per_mwh
        )
        return Plan(horizon, self.shadow, [self.policies[at] for at in groups])

    @cached_property
    def parts(self) -> list[tuple[Problem, Policy]]:
        return list(zip(self.horizon.problems, self.policies, strict=True))

    @cached_property
    def spared_h(self) -> list[Floats]:
        return [problem.spared_h(policy) for problem, policy in self.parts]


def binned(values: Floats | float, width: float) -> list[float]:
    """Rounding the running total keeps the errors of the bins from adding up."""
    return list((np.diff((np.cumsum(values) / width).round(), prepend=0) * width).tolist())


@lru_cache(maxsize=256)
def _guard(load: LoadCosts, guard_k: float) -> Floats:
    return np.asarray(expit((guard_k - load.sensed_k) / GUARD_BLUR_K).round(4), np.float32)
