"""Draws each home's mode, under a guard that trusts no model, and turns it into a setpoint."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.base import HOUR_S, Bools, Floats, Ints, grown
from controller.ensemble.intake import Slot
from controller.ensemble.modes import (
    BOOST,
    BOOST_ABOVE_BAND_K,
    COAST,
    COAST_BELOW_BAND_K,
    MODES,
    NORMAL,
)
from controller.ensemble.observer import room_power_kw
from controller.settings import EnsembleSettings

REASONS = ("plan", "comfort", "min_time", "opt_out", "stale", "no_prices", "model")
PLAN, COMFORT, MIN_TIME, OPT_OUT, STALE, NO_PRICES, MODEL = range(len(REASONS))
VALID_SLOTS = 2

# A home that has been cold keeps further from the band's edge for a while.
MARGIN_PER_KH, MARGIN_FADES_H, WIDEST_MARGIN_K = 0.2, 48.0, 0.6
# With less of a lead over the room than this, a PI thermostat eases off.
LEAST_LEAD_K = 0.3
BACKUP_SUSPECTED_TIMES_RATED = 1.3
SAME_SETPOINT_K = 0.3


@dataclass(frozen=True)
class Commands:
    time_s: float
    valid_until_s: float
    names: tuple[str, ...]
    mode: Ints  # into MODES
    setpoint_c: Floats
    probabilities: Floats  # (homes, modes): what the mode was really drawn from
    reason: Ints  # into REASONS


class Dispatcher:
    def __init__(self, settings: EnsembleSettings, slot_s: int, seed: int) -> None:
        self._settings, self._slot_s, self._seed = settings, slot_s, seed
        self.mode: Ints = np.empty(0, dtype=np.intp)
        self.margin_k: Floats = np.empty(0)
        self._since_s: Floats = np.empty(0)
        self._setpoint_c: Floats = np.empty(0)
        self._lead_k: Floats = np.empty(0)

    def review(self, slot: Slot) -> Ints:
        """Take note of how the last commands went. Returns the mode that was really in force.

        That is −1 where the home reports a setpoint that is neither ours nor its normal one.
        """
        roster, count = slot.roster, len(slot.roster)
        self.mode = grown(self.mode, count, NORMAL)
        self._since_s = grown(self._since_s, count, -np.inf)
        self._setpoint_c = grown(self._setpoint_c, count, np.nan)
        self._note_backup(slot)

        slot_h = self._slot_s / HOUR_S
        cold_kh = np.where(slot.measured, roster.comfort_min_c - slot.indoor_c, 0).clip(0) * slot_h
        margin_k = grown(self.margin_k, count, 0.0) * np.exp(-slot_h / MARGIN_FADES_H)
        self.margin_k = np.minimum(margin_k + MARGIN_PER_KH * cold_kh, WIDEST_MARGIN_K)

        off_normal_k = slot.setpoint_c - roster.normal_c
        obeyed = ~(np.abs(slot.setpoint_c - self._setpoint_c) > SAME_SETPOINT_K)
        ignored = np.abs(off_normal_k) <= SAME_SETPOINT_K
        in_part = np.abs(off_normal_k * 2 - (self._setpoint_c - roster.normal_c)) <= np.abs(
            self._setpoint_c - roster.normal_c
        )
        return np.select([obeyed, ignored, in_part], [self.mode, NORMAL, self.mode], -1)

    def draw(self, slot: Slot, indoor_c: Floats, planned: Floats, withheld: Ints) -> Commands:
        """`withheld` is PLAN for a home to be steered, and otherwise the reason why it is not."""
        roster, homes = slot.roster, np.arange(len(slot.roster))
        # outcome[home, drawn] is the mode that the home gets if `drawn` comes up.
        outcome = np.tile(np.arange(len(MODES)), (homes.size, 1))
        waiting = slot.time_s - self._since_s < self._settings.min_mode_s
        outcome[waiting] = self.mode[waiting, None]
        unguarded = outcome.copy()
        cold = slot.indoor_c < roster.comfort_min_c
        warm = slot.indoor_c > roster.comfort_max_c
        outcome[cold[:, None] & (outcome == COAST)] = NORMAL
        outcome[warm[:, None] & (outcome == BOOST)] = NORMAL
        outcome[withheld != PLAN] = NORMAL

        chance = uniform_draws(roster.keys, self._seed, slot.time_s)
        drawn = (chance[:, None] >= planned.cumsum(axis=1)[:, :-1]).sum(axis=1)
        mode = outcome[homes, drawn]
        probabilities = np.stack(
            [(planned * (outcome == each)).sum(axis=1) for each in range(len(MODES))], axis=1
        )
        probabilities = (probabilities / probabilities.sum(axis=1, keepdims=True)).round(9)
        overruled = [withheld != PLAN, mode != unguarded[homes, drawn], mode != drawn]
        reason = np.select(overruled, [withheld, COMFORT, MIN_TIME], PLAN)

        setpoint_c = self._setpoints(slot, indoor_c, mode, gently=(withheld == PLAN) & ~cold)
        self._since_s = np.where(mode != self.mode, slot.time_s, self._since_s)
        self.mode, self._setpoint_c = mode, setpoint_c
        until_s = slot.time_s + VALID_SLOTS * self._slot_s
        return Commands(slot.time_s, until_s, roster.names, mode, setpoint_c, probabilities, reason)

    def _setpoints(self, slot: Slot, indoor_c: Floats, mode: Ints, gently: Bools) -> Floats:
        roster, settings = slot.roster, self._settings
        coast_c = roster.comfort_min_c - COAST_BELOW_BAND_K
        boost_c = roster.comfort_max_c + BOOST_ABOVE_BAND_K[settings.emitter]
        aim_c = np.choose(mode, [coast_c, roster.normal_c, np.maximum(boost_c, roster.normal_c)])
        # A setpoint far above the room calls in the back-up heater, so it climbs in stairs.
        lead_k = self._setpoint_c - indoor_c
        stays = (mode == self.mode) & (lead_k > LEAST_LEAD_K) & (lead_k < self._lead_k + 0.15)
        arrived = (mode == self.mode) & (self._setpoint_c >= aim_c - 0.01) & (lead_k < self._lead_k)
        stair_c = np.where(stays | arrived, self._setpoint_c, np.round(indoor_c + self._lead_k, 1))
        setpoint_c = np.where(gently, np.fmin(aim_c, stair_c), aim_c)
        return np.asarray(
            setpoint_c.clip(settings.setpoint_min_c, settings.setpoint_max_c).round(2)
        )

    def _note_backup(self, slot: Slot) -> None:
        """Limit the lead in homes that have a back-up heater, and further if a boost calls it."""
        compressor_kw, backup_kw = room_power_kw(slot)
        boosted = (self.mode == BOOST) & slot.measured
        suspected = boosted & (compressor_kw > BACKUP_SUSPECTED_TIMES_RATED * slot.roster.rated_kw)
        lead_k = grown(self._lead_k, len(slot.roster), np.inf)
        has_one = suspected | ~np.isnan(slot.backup_kw)
        lead_k = np.where(has_one, np.minimum(lead_k, self._settings.max_lead_k), lead_k)
        called = boosted & (backup_kw > 0.05 * slot.roster.rated_kw)
        self._lead_k = np.where(called, np.maximum(lead_k - 0.1, 2 * LEAST_LEAD_K), lead_k)


def uniform_draws(keys: NDArray[np.uint64], seed: int, time_s: float) -> Floats:
    """One number in [0, 1) for each key, fixed by the key, the seed and the time (SplitMix64)."""
    bits = keys + np.random.SeedSequence([seed, int(time_s)]).generate_state(1, np.uint64)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53)
