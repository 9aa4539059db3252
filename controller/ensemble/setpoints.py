"""Turns modes into setpoints that do not call in the back-up heater.

A heater comes in when the room lags far behind its setpoint. In a home that has one, a rising
setpoint therefore climbs in stairs, a limited lead ahead of the room.
"""

import numpy as np

from controller.base import Bools, Floats, Ints, grown
from controller.ensemble import modes
from controller.ensemble.durable import Durable
from controller.ensemble.intake import Slot
from controller.ensemble.modes import BOOST, NORMAL
from controller.ensemble.observer import room_power_kw
from controller.settings import EnsembleSettings

LEAST_LEAD_K = 0.2  # with less, a thermostat eases off
LEAST_DEVICE_LEAD_K = 0.05
NARROWEST_LIMIT_K = 0.5
LEAD_NOISE_K = 0.1
BACKUP_SUSPECTED_TIMES_RATED = 1.3
SAME_SETPOINT_K = 0.3


class Setpoints(Durable):
    STORED = ("sent_c", "_limit_k")

    def __init__(self, settings: EnsembleSettings) -> None:
        self._settings = settings
        self.sent_c: Floats = np.empty(0)
        self._limit_k: Floats = np.empty(0)

    def review(self, slot: Slot, commanded: Ints) -> Ints:
        """Take note of back-up heat, and return the mode that each home says was in force."""
        self.sent_c = grown(self.sent_c, len(slot.roster), np.nan)
        self._note_backup(slot, (commanded == BOOST) & slot.measured)
        asked_k = np.nan_to_num(self.sent_c - slot.roster.resting_c)
        taken_k = slot.setpoint_c - slot.roster.resting_c
        obeyed = ~(np.abs(taken_k - asked_k) > SAME_SETPOINT_K)
        ignored = np.abs(taken_k) <= SAME_SETPOINT_K
        in_part = np.abs(2 * taken_k - asked_k) <= np.abs(asked_k)
        return np.select([obeyed, ignored, in_part], [commanded, NORMAL, commanded], -1)

    def choose(
        self,
        slot: Slot,
        indoor_c: Floats,
        mode: Ints,
        last_mode: Ints,
        steered: Bools,
        margin_k: Floats,
        dial_c: Floats,
    ) -> Floats:
        roster, settings = slot.roster, self._settings
        lower_c = roster.lower_c(slot.time_s)
        boost_c = roster.comfort_max_c + modes.BOOST_ABOVE_BAND_K[settings.emitter]
        coast_c = lower_c - modes.OFF_BELOW_BAND_K
        if modes.coasts_at_edge(settings.emitter, roster.schedules.has_setbacks):
            # A thermostat that swings would dip under the edge, so its margin lifts the setpoint.
            edge_c = lower_c - modes.EDGE_BELOW_BAND_K + margin_k.round(1)
            coast_c = np.minimum(edge_c, roster.normal_c)
        aims_c = coast_c, roster.resting_c, np.maximum(boost_c, roster.resting_c)
        fittings, last_write = roster.fittings, np.less(slot.writes_left, 2)
        # A device keeps its setpoint if the daemon dies, so each one must do for good.
        low_c = np.maximum(roster.comfort_min_c - fittings.harmless_k, settings.setpoint_min_c)
        high_c = np.minimum(roster.comfort_max_c + fittings.harmless_k, settings.setpoint_max_c)
        aim_c = fittings.snapped(np.choose(mode, aims_c), low_c, high_c)

        # The heater sees the setpoint in force, which in some homes falls short of ours.
        short_k = np.nan_to_num(self.sent_c - slot.setpoint_c).round(2).clip(0) * (
            mode == last_mode
        )
        lead_k = self.sent_c - short_k - indoor_c
        # A device's writes are few, so its room climbs each stair to the top before the next.
        enough = (lead_k > np.where(fittings.mapped, LEAST_DEVICE_LEAD_K, LEAST_LEAD_K)) | (
            self.sent_c >= aim_c - 0.01
        )
        stays = (mode == last_mode) & enough & (lead_k < self._limit_k + LEAD_NOISE_K)
        stair_c = np.round(
            indoor_c + short_k + self._limit_k - 0.05 + LEAD_NOISE_K * fittings.mapped, 1
        )
        stair_c = np.where(stays, self.sent_c, fittings.snapped(stair_c, low_c, high_c, up=0))
        # A cold home gets its normal setpoint at once, back-up heat or not.
        stair_c = np.where(slot.indoor_c < lower_c, np.fmax(stair_c, roster.resting_c), stair_c)
        climbs = steered & fittings.takes_setpoints & ~last_write
        setpoint_c = np.where(climbs, np.fmin(aim_c, stair_c), aim_c)
        setpoint_c = np.where(last_write & (mode != NORMAL), self.sent_c, setpoint_c)
        setpoint_c = np.where(np.isnan(dial_c), setpoint_c, dial_c)
        self.sent_c = setpoint_c.clip(settings.setpoint_min_c, settings.setpoint_max_c).round(2)
        return self.sent_c

    def _note_backup(self, slot: Slot, boosted: Bools) -> None:
        """Limit the lead in homes that have a heater, and further if a boost still calls it in."""
        compressor_kw, backup_kw = room_power_kw(slot)
        suspected = boosted & (compressor_kw > BACKUP_SUSPECTED_TIMES_RATED * slot.roster.rated_kw)
        limit_k = grown(self._limit_k, len(slot.roster), np.inf)
        has_one = suspected | ~np.isnan(slot.backup_kw)
        limit_k = np.where(has_one, np.minimum(limit_k, self._settings.max_lead_k), limit_k)
        called = boosted & (backup_kw > 0.05 * slot.roster.rated_kw)
        self._limit_k = np.where(called, np.maximum(limit_k - 0.1, NARROWEST_LIMIT_K), limit_k)
