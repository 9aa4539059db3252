"""The safety rules that overrule a draw. They trust no model, and suit any heated load.

Each marks the options that a home must not get, as an array of (options, homes).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.base import Bools, Floats, Ints, Scalar
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.modes import BOOST, COAST, SAME_K, mode_of

# The first two of a home's options. The policy's own follow.
NORMAL_OPTION, SAME_OPTION = range(2)


@dataclass(frozen=True)
class Options:
    """The setpoints that are drawn among, and what the rules know of each home."""

    setpoint_c: Floats  # (options, homes)
    normal_c: Floats
    standing_c: Floats
    cold: Bools
    warm: Bools
    changed_lately: Bools
    last_write: Bools  # its device's budget allows only one more
    withheld: Ints  # PLAN, or the reason why it is handed back
    limit_at_risk: Bools | bool = False
    must_stay_warm: Bools | bool = False  # against legionella

    @cached_property
    def mode(self) -> Ints:
        return mode_of(self.setpoint_c, self.normal_c)

    @cached_property
    def changes(self) -> Bools:
        return np.abs(self.setpoint_c - self.standing_c) > SAME_K


def changes_too_soon(options: Options) -> Bools:
    """A setpoint stands for a minimum time. As a last resort, a limit may lower it sooner."""
    for_a_limit = options.limit_at_risk & (options.setpoint_c < options.standing_c)
    return options.changed_lately & options.changes & ~for_a_limit


def spends_the_last_write(options: Options) -> Bools:
    """That one is for the way back to normal."""
    return options.last_write & options.changes


def coasts_against_hygiene(options: Options) -> Bools:
    return np.asarray(options.must_stay_warm & (options.mode == COAST))


def coasts_while_cold(options: Options) -> Bools:
    return np.asarray(options.cold & (options.mode == COAST))


def boosts_while_warm(options: Options) -> Bools:
    return np.asarray(options.warm & (options.mode == BOOST))


class Rule(NamedTuple):
    bars: Callable[[Options], Bools]
    instead: int  # the option that the home then gets
    reason: Reason


# Each judges what those before it have left, so the last one wins.
RULES = (
    Rule(changes_too_soon, SAME_OPTION, Reason.MIN_TIME),
    Rule(spends_the_last_write, NORMAL_OPTION, Reason.BUDGET),
    Rule(coasts_against_hygiene, NORMAL_OPTION, Reason.HYGIENE),
    Rule(coasts_while_cold, NORMAL_OPTION, Reason.COMFORT),
    Rule(boosts_while_warm, NORMAL_OPTION, Reason.COMFORT),
)


def of_each(table: NDArray[Scalar], option: Ints) -> NDArray[Scalar]:
    """From (options, homes), the entries of these options, which are (any, homes)."""
    homes = table.shape[1]
    return np.asarray(table.take(option * homes + np.arange(homes)))


def apply_rules(options: Options, drawn: Ints) -> list[Ints]:
    """Each home's option as drawn, and after each rule. `drawn` is (draws, homes)."""
    stages = [drawn]
    for rule in RULES:
        barred, option = rule.bars(options), stages[-1]
        if barred.any():
            option = np.where(of_each(barred, option), rule.instead, option)
        stages.append(option)
    return stages
