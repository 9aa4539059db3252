"""Draws each home's mode, under a guard that trusts no model."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, Ints, grown
from controller.ensemble.buildings import Roster
from controller.ensemble.draws import uniform_draws
from controller.ensemble.durable import Durable
from controller.ensemble.intake import Slot
from controller.ensemble.modes import BOOST, COAST, MODES, NORMAL
from controller.ensemble.observer import room_power_kw
from controller.ensemble.overrides import Overrides
from controller.ensemble.ration import Ration
from controller.ensemble.sensors import FrozenSensors
from controller.ensemble.setpoints import Setpoints
from controller.markov.rationing import softmax
from controller.settings import EnsembleSettings

REASONS = (
    *("plan", "comfort", "min_time", "opt_out", "stale", "frozen", "suspect"),
    *("no_prices", "model", "solver", "clock", "released", "limit", "holdout", "manual", "budget"),
)
PLAN, COMFORT, MIN_TIME, OPT_OUT, STALE, FROZEN, SUSPECT = range(7)
NO_PRICES, MODEL, SOLVER, CLOCK, RELEASED, LIMIT, HOLDOUT, MANUAL, BUDGET = range(7, len(REASONS))
STEERED = (PLAN, COMFORT, MIN_TIME, LIMIT, BUDGET)
VALID_SLOTS = 2
BURDEN_FADES_H = 24.0
EACH_MODE = np.arange(len(MODES))[:, None]

# A home that has been cold keeps further from the band's edge for a while.
MARGIN_PER_KH, MARGIN_FADES_H, WIDEST_MARGIN_K = 0.5, 48.0, 0.6
# What a change of mode must save, in the planner's unit of cost.
LEAST_CHANGE_COST, FIRST_CHANGE_COST, MOST_CHANGE_COST = 0.004, 0.011, 0.2
CHANGE_COST_GAIN = 0.08
# Of a device's writes, the mean home aims at this share. Each of the last few costs log-odds.
WRITES_SHARE, SCARCE_WRITES, SCARCITY_LOG_ODDS = 0.65, 4, 1.0
RUNNING_DUTY = 0.1
# No home is assumed to warm faster than this, whatever the model says.
RECOVERY_K_H = {"floor": 1.0, "radiator": 3.0}


@dataclass(frozen=True)
class Commands:
    time_s: float
    valid_until_s: float
    names: tuple[str, ...]
    mode: Ints  # into MODES
    setpoint_c: Floats
    probabilities: Floats  # (homes, modes): what the mode was really drawn from
    reason: Ints  # into REASONS

    def only(self, homes: Bools) -> "Commands":
        if homes.all():
            return self
        return replace(
            self,
            names=tuple(compress(self.names, homes)),
            mode=self.mode[homes],
            setpoint_c=self.setpoint_c[homes],
            probabilities=self.probabilities[homes],
            reason=self.reason[homes],
        )


class Dispatcher(Durable):
    STORED = (
        "mode",
        "change_cost",
        "margin_k",
        "_since_s",
        "_burden_h",
        "_idle",
        "_setpoints",
        "_sensors",
        "overrides",
    )

    def __init__(self, settings: EnsembleSettings, slot_s: int, seed: int) -> None:
        self._settings, self._slot_s, self._seed = settings, slot_s, seed
        self.mode: Ints = np.empty(0, dtype=np.intp)
        self.change_cost = FIRST_CHANGE_COST
        self.margin_k: Floats = np.empty(0)
        self._since_s: Floats = np.empty(0)
        self._burden_h: Floats = np.empty(0)
        self._idle: Bools = np.empty(0, dtype=bool)  # boosted, but not yet running
        self.overrides = Overrides(settings.manual_h)
        self._setpoints = Setpoints(settings)
        self._sensors = FrozenSensors(slot_s / HOUR_S, settings.max_frozen_h)

    @property
    def frozen(self) -> Bools:
        return self._sensors.frozen

    def review(self, slot: Slot) -> Ints:
        """Take note of how the last commands went. Returns the mode that was really in force.

        That is −1 where the home reports a setpoint that is neither ours nor its normal one.
        """
        roster, count = slot.roster, len(slot.roster)
        self.mode = grown(self.mode, count, NORMAL)
        # The clock may have been set back.
        self._since_s = np.minimum(grown(self._since_s, count, -np.inf), slot.time_s)

        self._note_starts(slot)
        in_force = self._setpoints.review(slot, self.mode)
        self.overrides.update(slot, self._setpoints.sent_c, in_force < 0, self.mode == COAST)
        self._sensors.update(slot, self._setpoints.sent_c)

        slot_h, ours = self._slot_s / HOUR_S, slot.measured & ~self.overrides.manual
        cold_k = np.where(ours, roster.lower_c(slot.time_s) - slot.indoor_c, 0).clip(0)
        margin_k = grown(self.margin_k, count, 0.0) * np.exp(-slot_h / MARGIN_FADES_H)
        self.margin_k = np.minimum(margin_k + MARGIN_PER_KH * cold_k * slot_h, WIDEST_MARGIN_K)
        self._burden_h = grown(self._burden_h, count, 0.0) * np.exp(-slot_h / BURDEN_FADES_H)
        return np.where(self.overrides.manual, -1, in_force)

    def forget_commands(self) -> None:
        """The homes are back on their own setpoints."""
        self._since_s = np.where(self.mode == NORMAL, self._since_s, -np.inf)
        self.mode = np.full_like(self.mode, NORMAL)
        self._setpoints.sent_c = np.full_like(self._setpoints.sent_c, np.nan)

    def draw(
        self, slot: Slot, indoor_c: Floats, log_odds: Floats, withheld: Ints, ration: Ration | None
    ) -> Commands:
        """`withheld` is PLAN for a home to be steered, and otherwise the reason why it is not."""
        roster, homes = slot.roster, np.arange(len(slot.roster))
        waiting = slot.time_s - self._since_s < self._settings.min_mode_s
        cold, warm = slot.indoor_c < self._guard_c(slot), slot.indoor_c > roster.comfort_max_c

        def guarded(outcome: Ints) -> Ints:
            barred = (cold & (outcome == COAST)) | (warm & (outcome == BOOST))
            return np.where(barred | (withheld != PLAN), NORMAL, outcome)

        def possible(outcome: Ints) -> Ints:
            fittings, changes = roster.fittings, outcome != self.mode
            lacking = np.where(outcome == COAST, ~fittings.coasts, ~fittings.boosts)
            return np.where(lacking | (changes & np.less(slot.writes_left, 2)), NORMAL, outcome)

        scarcity = np.clip(SCARCE_WRITES + 1 - slot.writes_left, 0, None) * SCARCITY_LOG_ODDS
        log_odds = log_odds - scarcity * (self.mode != EACH_MODE)

        # outcome[drawn, home] is the mode that the home gets if `drawn` comes up.
        timely = np.where(waiting, self.mode, EACH_MODE)
        unguarded = possible(timely)
        outcome = unrationed = guarded(unguarded)
        chances = planned = softmax(log_odds)
        if ration:
            planned, chances, fits = ration.chances(log_odds, outcome, self._burden_h)
            if not fits:
                # As a last resort, a limit cuts the minimum time of a higher mode short.
                unguarded = possible(timely := np.minimum(timely, EACH_MODE))
                outcome = guarded(unguarded)
                chances = ration.chances(log_odds, outcome, self._burden_h)[1]

        chance = uniform_draws(roster.keys, self._seed, slot.time_s)
        drawn, wanted = (
            (chance >= each.cumsum(axis=0)[:-1]).sum(axis=0) for each in (chances, planned)
        )
        mode = outcome[drawn, homes]
        probabilities = np.stack([(chances * (outcome == each)).sum(axis=0) for each in EACH_MODE])
        limited = mode < unrationed[wanted, homes]
        changed = [mode != each[drawn, homes] for each in (unguarded, timely)]
        overruled = [withheld != PLAN, limited, *changed, mode != drawn]
        reason = np.select(overruled, [withheld, LIMIT, COMFORT, BUDGET, MIN_TIME], PLAN)
        self._burden_h += limited * self._slot_s / HOUR_S

        before_c, steered = self._setpoints.sent_c, withheld == PLAN
        setpoint_c = self._setpoints.choose(
            slot, indoor_c, mode, self.mode, steered, self.margin_k, self.overrides.dial_c
        )
        if steered.any():
            daily = np.minimum(
                WRITES_SHARE * roster.fittings.writes_per_day, self._settings.changes_per_day
            )
            excess = (np.abs(setpoint_c - before_c) > 0) - daily * self._slot_s / DAY_S
            self._price_changes(float(excess[steered].mean()))
        self._since_s = np.where(mode != self.mode, slot.time_s, self._since_s)
        self.mode = mode
        until_s = slot.time_s + VALID_SLOTS * self._slot_s
        probabilities = probabilities.T.round(9)
        return Commands(slot.time_s, until_s, roster.names, mode, setpoint_c, probabilities, reason)

    def _note_starts(self, slot: Slot) -> None:
        """Where a boost was slow to start the compressor, its minimum time runs from the start."""
        duty = room_power_kw(slot)[0] / slot.roster.rated_kw
        boosted, was_idle = (
            (self.mode == BOOST) & slot.measured,
            grown(self._idle, duty.size, False),
        )
        just_boosted = self._since_s >= slot.time_s - self._slot_s
        self._idle = boosted & (duty < RUNNING_DUTY) & (was_idle | just_boosted)
        started_s = slot.time_s - self._slot_s * duty.clip(max=1)
        self._since_s = np.where(boosted & was_idle & ~self._idle, started_s, self._since_s)

    def _price_changes(self, excess: float) -> None:
        """Make a change dearer while there are more than the allowance, and cheaper if not."""
        cost = self.change_cost * np.exp(CHANGE_COST_GAIN * excess)
        self.change_cost = float(np.clip(cost, LEAST_CHANGE_COST, MOST_CHANGE_COST))

    def _guard_c(self, slot: Slot) -> Floats:
        """Below this a home may not coast: its lower bound, and a ramp up to a setback's end."""
        roster, rate_k_h = slot.roster, RECOVERY_K_H[self._settings.emitter]
        ahead_h = np.arange(0, 8, 0.25)
        setback_c = roster.schedules.setback_c(slot.time_s + ahead_h * HOUR_S)
        over = np.isinf(setback_c)
        to_end_h = np.where(over.any(axis=1), ahead_h[over.argmax(axis=1)], np.inf)
        ramp_c = (np.where(over, -np.inf, setback_c) - rate_k_h * ahead_h).max(axis=1)
        number = roster.schedules.number
        returning_c = roster.comfort_min_c - rate_k_h * to_end_h[number]
        return np.asarray(np.maximum(returning_c, ramp_c[number]).clip(max=roster.comfort_min_c))


def release(roster: Roster, time_s: float, slot_s: int) -> Commands:
    """Commands that hand every home back to its own setpoint."""
    mode = np.full(len(roster), NORMAL)
    certain, reason = np.eye(len(MODES))[mode], np.full(len(roster), RELEASED)
    until_s = time_s + VALID_SLOTS * slot_s
    return Commands(time_s, until_s, roster.names, mode, roster.resting_c.round(2), certain, reason)
