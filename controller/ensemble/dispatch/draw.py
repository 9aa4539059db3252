"""Draws one option for each home, under a limit and the safety rules. It suits any heated load."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.dispatch.commands import VALID_SLOTS, Commands, Reason
from controller.ensemble.dispatch.rules import (
    NORMAL_OPTION,
    RULES,
    SAME_OPTION,
    Options,
    apply_rules,
    of_each,
)
from controller.ensemble.homes.modes import MODES, NORMAL, SAME_K
from controller.ensemble.homes.slot import Slot
from controller.markov.modal import LOWEST_LOG_ODDS
from controller.markov.rationing import Bound, Use, clear, softmax

NEVER_LOG_ODDS = -1e9  # beyond what any price can make up for
SCARCE_WRITES = 4  # the last so many of a device's writes make a change less likely
SCARCITY_LOG_ODDS = 1.0  # for each of them
# Each hour for which a home has been held back more than the others lowers the price that it meets.
RELIEF_PER_H = 0.05
MOST_RELIEF_H = 8.0  # so that an old burden cannot outweigh any price
HIGHEST_PRICE = 1000.0  # times the typical one
PRICE_TOLERANCE = 1e-4  # like homes all give way within a narrow range of the price


class Terms(NamedTuple):
    """The shadow price at which a slot's setpoints are drawn, as a multiple of the typical one."""

    price: float = 0.0
    unlimited_price: float = 0.0  # what it would be without this slot's limits
    last_resort: bool = False  # no price keeps the cap, so it may cut a minimum time short

    def times(self, factor: float) -> "Terms":
        return Terms(factor * self.price, factor * self.unlimited_price, self.last_resort)


def cleared_terms(
    power_kw: Sequence[Callable[[Terms], float]], promises: Sequence[Bound], limits: Sequence[Bound]
) -> list[Terms]:
    """For each party, given the power of its draw on any terms. Limits outrank promises."""

    def uses(last_resort: bool) -> list[Use]:
        def use(party: int, price: float) -> float:
            return power_kw[party](Terms(price, last_resort=last_resort and price > 0))

        return [partial(use, party) for party in range(len(power_kw))]

    unlimited = clear(uses(False), promises, HIGHEST_PRICE, PRICE_TOLERANCE)
    prices = clear(uses(False), limits, HIGHEST_PRICE, PRICE_TOLERANCE, unlimited)
    if last_resort := max(prices) >= HIGHEST_PRICE:
        prices = clear(uses(True), limits, HIGHEST_PRICE, PRICE_TOLERANCE, unlimited)
    return [
        Terms(price, without, last_resort and price > max(without, 0))
        for price, without in zip(prices, unlimited, strict=True)
    ]


@dataclass(frozen=True)
class Preferences:
    """What the plan wants of each home now. Arrays are (options, homes)."""

    log_odds: Floats
    power_kw: Floats  # expected, of this load
    pull: Floats  # the log-odds that each unit of shadow price takes away
    shadow: float  # the shadow price that `log_odds` already allows for

    def __post_init__(self) -> None:
        if not np.isfinite(self.log_odds).all():
            raise ArithmeticError("the plan's odds are not finite")


@dataclass(frozen=True)
class Draw:
    option: Ints
    setpoint_c: Floats
    mode: Ints
    probabilities: Floats  # (homes, modes), with the limit and the rules allowed for
    reason: Ints
    limited: Bools  # a limit has changed the home's setpoint

    def commands(self, slot: Slot, slot_s: int) -> Commands:
        until_s = slot.time_s + VALID_SLOTS * slot_s
        drawn = self.mode, self.setpoint_c, self.probabilities, self.reason
        return Commands(slot.time_s, until_s, slot.roster.names, *drawn)


@dataclass(frozen=True)
class Lottery:
    """A draw whose random numbers are fixed, so that its outcome is known at any price."""

    options: Options
    wanted: Preferences
    uniform: Floats  # a random number for each home
    burden_h: Floats | None = None  # for how long each home has lately been held back

    @classmethod
    def of(cls, options: Options, log_odds: Floats, uniform: Floats) -> "Lottery":
        """One that no price moves."""
        return cls(options, Preferences(log_odds, 0 * log_odds, 0 * log_odds, 0.0), uniform)

    def option(self, terms: Terms) -> Ints:
        """What each home would get."""
        drawn = pick(self._chances(terms.price), self.uniform)
        return of_each(self._outcome(terms.last_resort), drawn)

    def draw(self, terms: Terms) -> Draw:
        options, outcome = self._options(terms.last_resort), self._outcome(terms.last_resort)
        homes, steered = np.arange(self.uniform.size), options.withheld == Reason.PLAN
        chances = self._chances(terms.price)
        drawn = pick(chances, self.uniform)
        option = outcome[drawn, homes]
        setpoint_c, limited = options.setpoint_c[option, homes], np.zeros_like(steered)
        if terms.price != terms.unlimited_price:
            unlimited_c = options.setpoint_c[self.option(Terms(terms.unlimited_price)), homes]
            limited = (setpoint_c - unlimited_c) * (terms.price - terms.unlimited_price) < 0
        reason = np.select(
            [~steered, limited], [options.withheld, Reason.LIMIT], _last_rule(options, drawn)
        )
        modes = np.where(steered, of_each(options.mode, outcome), NORMAL)
        by_mode = np.stack([(chances * (modes == mode)).sum(axis=0) for mode in range(len(MODES))])
        return Draw(option, setpoint_c, modes[drawn, homes], by_mode.T.round(9), reason, limited)

    def _chances(self, price: float) -> Floats:
        wanted = self.wanted
        if not (price or wanted.shadow):
            return softmax(wanted.log_odds)
        return softmax(wanted.log_odds - (price * self._share - wanted.shadow) * wanted.pull)

    @cached_property
    def _share(self) -> Floats | float:
        if self.burden_h is None:
            return 1.0
        relief_h = (self.burden_h - self.burden_h.mean()).clip(-MOST_RELIEF_H, MOST_RELIEF_H)
        return np.asarray(np.exp(-RELIEF_PER_H * relief_h), np.float32)

    def _options(self, last_resort: bool) -> Options:
        return replace(self.options, limit_at_risk=True) if last_resort else self.options

    def _outcome(self, last_resort: bool) -> Ints:
        return self._outcome_at_risk if last_resort else self._usual_outcome

    @cached_property
    def _usual_outcome(self) -> Ints:
        return outcomes(self.options)

    @cached_property
    def _outcome_at_risk(self) -> Ints:
        return outcomes(self._options(True))


def pick(chances: Floats, uniform: Floats) -> Ints:
    """Row by row, which is several times as quick as `cumsum` over so short an axis."""
    option, below = np.zeros(uniform.size, dtype=np.intp), np.zeros(uniform.size)
    for chance in chances[:-1]:
        below += chance
        option += uniform >= below
    return option


def outcomes(options: Options) -> Ints:
    """`outcome[drawn, home]` is the option that the home gets if `drawn` comes up."""
    shape = options.setpoint_c.shape
    every_draw = np.broadcast_to(np.arange(shape[0])[:, None], shape)
    allowed = apply_rules(options, every_draw)[-1]
    return np.where(options.withheld == Reason.PLAN, allowed, NORMAL_OPTION)


def sendable_odds(
    wanted: Preferences, options: Options, writes_left: Floats | float, again: bool
) -> Preferences:
    """A change becomes less likely as a device's writes run out.

    In a second draw in a slot each home keeps its setpoint, unless a price moves it down.
    """
    scarcity = np.clip(SCARCE_WRITES + 1 - writes_left, 0, None) * SCARCITY_LOG_ODDS
    log_odds = wanted.log_odds - scarcity * options.changes
    if not again:
        return replace(wanted, log_odds=log_odds)
    reached_c = of_each(options.setpoint_c, outcomes(options))
    rises = np.maximum(reached_c, options.setpoint_c) > options.standing_c + SAME_K
    lower = np.where(
        rises | ~options.changes, NEVER_LOG_ODDS, log_odds - log_odds.max(axis=0) + LOWEST_LOG_ODDS
    )
    lower[SAME_OPTION] = 0
    return replace(wanted, log_odds=lower, shadow=0.0)


def _last_rule(options: Options, drawn: Ints) -> Ints:
    """The reason of the last rule that changed each home's setpoint, or PLAN."""
    stages = np.concatenate(apply_rules(options, drawn[None]))
    stages_c = of_each(options.setpoint_c, stages)
    reason = np.full(drawn.size, Reason.PLAN)
    for rule, (before_c, after_c) in zip(RULES, pairwise(stages_c), strict=True):
        reason[after_c != before_c] = rule.reason
    return reason
