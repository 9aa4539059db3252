"""Draws one option for each home, under a limit and the safety rules. It suits any heated load."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.dispatch.allocation import PowerAllocation, pick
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
from controller.markov.rationing import Target, softmax

NEVER_LOG_ODDS = -1e9  # beyond what any price can make up for
SCARCE_WRITES = 4  # the last so many of a device's writes make a change less likely
SCARCITY_LOG_ODDS = 1.0  # for each of them


@dataclass(frozen=True)
class Preferences:
    """What the plan wants of each home now. Arrays are (options, homes)."""

    log_odds: Floats
    power_kw: Floats  # expected, of this load
    pull: Floats  # the log-odds that each unit of shadow price takes away
    shadow: float  # the shadow price that `log_odds` already allows for
    target: Target = field(default_factory=Target)
    staggers: bool = False  # the target only spreads the starts out, and is nobody's limit

    def __post_init__(self) -> None:
        if not np.isfinite(self.log_odds).all():
            raise ArithmeticError("the plan's odds are not finite")

    def allocation(self, power_kw: Floats, burden_h: Floats) -> PowerAllocation | None:
        if self.target == Target():
            return None
        return PowerAllocation(self.target, power_kw, self.pull, self.shadow, burden_h)


@dataclass(frozen=True)
class Draw:
    option: Ints
    setpoint_c: Floats
    mode: Ints
    probabilities: Floats  # (homes, modes), with the limit and the rules allowed for
    reason: Ints
    limited: Bools  # a limit has lowered the home's setpoint

    def commands(self, slot: Slot, slot_s: int) -> Commands:
        until_s = slot.time_s + VALID_SLOTS * slot_s
        drawn = self.mode, self.setpoint_c, self.probabilities, self.reason
        return Commands(slot.time_s, until_s, slot.roster.names, *drawn)


def draw(
    options: Options, log_odds: Floats, uniform: Floats, allocation: PowerAllocation | None = None
) -> Draw:
    """`log_odds` are the plan's, (options, homes). `uniform` has a random number for each home."""
    homes, steered = np.arange(uniform.size), options.withheld == Reason.PLAN
    outcome = unlimited_outcome = outcomes(options)
    if not allocation:
        chances = unlimited_chances = softmax(log_odds)
    else:
        unlimited_chances, chances, fits = allocation.chances(log_odds, outcome)
        if not fits:
            options = replace(options, limit_at_risk=True)
            outcome = outcomes(options)
            chances = allocation.chances(log_odds, outcome)[1]

    drawn = pick(chances, uniform)
    option = outcome[drawn, homes]
    unlimited_option = unlimited_outcome[pick(unlimited_chances, uniform), homes]
    setpoint_c = options.setpoint_c[option, homes]
    limited = setpoint_c < options.setpoint_c[unlimited_option, homes]
    reason = np.select(
        [~steered, limited], [options.withheld, Reason.LIMIT], _last_rule(options, drawn)
    )
    modes = np.where(steered, of_each(options.mode, outcome), NORMAL)
    by_mode = np.stack([(chances * (modes == mode)).sum(axis=0) for mode in range(len(MODES))])
    return Draw(option, setpoint_c, modes[drawn, homes], by_mode.T.round(9), reason, limited)


def outcomes(options: Options) -> Ints:
    """`outcome[drawn, home]` is the option that the home gets if `drawn` comes up."""
    shape = options.setpoint_c.shape
    every_draw = np.broadcast_to(np.arange(shape[0])[:, None], shape)
    allowed = apply_rules(options, every_draw)[-1]
    return np.where(options.withheld == Reason.PLAN, allowed, NORMAL_OPTION)


def lowering_only(options: Options, log_odds: Floats) -> Floats:
    """For a second draw in a slot: each home keeps its setpoint, unless a price moves it down."""
    reached_c = of_each(options.setpoint_c, outcomes(options))
    rises = np.maximum(reached_c, options.setpoint_c) > options.standing_c + SAME_K
    lower = np.where(
        rises | ~options.changes, NEVER_LOG_ODDS, log_odds - log_odds.max(axis=0) + LOWEST_LOG_ODDS
    )
    lower[SAME_OPTION] = 0
    return lower


def _last_rule(options: Options, drawn: Ints) -> Ints:
    """The reason of the last rule that changed each home's setpoint, or PLAN."""
    stages = np.concatenate(apply_rules(options, drawn[None]))
    stages_c = of_each(options.setpoint_c, stages)
    reason = np.full(drawn.size, Reason.PLAN)
    for rule, (before_c, after_c) in zip(RULES, pairwise(stages_c), strict=True):
        reason[after_c != before_c] = rule.reason
    return reason


def scarcity_log_odds(writes_left: Floats | float) -> Floats:
    """By how much less likely a change becomes as a device's writes run out."""
    return np.asarray(np.clip(SCARCE_WRITES + 1 - writes_left, 0, None) * SCARCITY_LOG_ODDS)
