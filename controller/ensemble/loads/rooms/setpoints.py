"""The setpoints that each home can be sent, and the one that was in force.

A back-up heater comes in when the room lags far behind its setpoint, and any home may have one that
it does not report. So no setpoint leads the room by more than a limit.
"""

import numpy as np

from controller.base import HOUR_S, Floats, Ints
from controller.ensemble.dispatch.rules import SAME_OPTION
from controller.ensemble.homes.modes import BOOST, mode_of
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.rooms.programmed import depths_k
from controller.ensemble.planning.sendable import Sendable
from controller.ensemble.state import Stateful, by_home, by_mode
from controller.settings import EnsembleSettings

BELOW_BAND_K = 3.0  # the furthest that a setpoint goes under the band
ABOVE_BAND_K = 0.5  # and over it
OFF_LADDER_K = 0.5
NARROWEST_LEAD_K = 0.5  # of a setpoint over its room, however often the heater comes in
NARROWING_K = 0.1  # for each slot in which it does
WIDENING_K_H = 0.002  # so that the limit is tried again
LEAD_NOISE_K = 0.1
BACKUP_SHARE = 0.05  # of the unit's scale; a heater that draws more has been called in
BACKUP_SUSPECTED_TIMES_SCALE = 1.5  # so much power betrays a heater that is not metered
SAME_SETPOINT_K = 0.3


class Setpoints(Stateful):
    key = "dispatcher.setpoints"
    sent_c: Floats = by_home("sent_c", np.nan)
    _limit_k: Floats = by_mode("limit_k", np.inf)

    def __init__(self, settings: EnsembleSettings, slot_s: int) -> None:
        self._settings, self._slot_h = settings, slot_s / HOUR_S

    def standing_c(self, slot: Slot) -> Floats:
        """The last one sent, or the home's own if none is in force."""
        return np.where(np.isnan(self.sent_c), slot.own_c, self.sent_c)

    def review(self, slot: Slot, scale_kw: Floats) -> Floats:
        """The setpoint that each home was on; NaN if it reports one that no command explains."""
        sent_c, own_c = self.standing_c(slot), slot.own_c
        self._note_backup(slot, scale_kw)
        asked_k, taken_k = sent_c - own_c, slot.setpoint_c - own_c
        obeyed = np.abs(taken_k - asked_k) <= SAME_SETPOINT_K
        ignored = np.abs(taken_k) <= SAME_SETPOINT_K
        in_part = ~(np.abs(2 * taken_k - asked_k) > np.abs(asked_k))
        return np.select([obeyed | ignored, in_part], [slot.setpoint_c, sent_c], np.nan)

    def forget(self) -> None:
        self.sent_c = np.full_like(self.sent_c, np.nan)

    def options(
        self, slot: Slot, candidates_c: Floats, coolest_c: Floats, full_curve_c: Floats
    ) -> Floats:
        """(options, homes), each one that the home's device takes and that calls in no heater."""
        roster, standing_c = slot.roster, self.standing_c(slot)
        low_c, high_c = self.harmless_range_c(slot)
        # The plan cannot value a setpoint far above its ladder, as when a holiday has just begun.
        high_c = np.minimum(high_c, np.maximum(candidates_c[-1], roster.resting_c) + OFF_LADDER_K)
        lead_c = self.highest_without_heater_c(slot, coolest_c, full_curve_c)
        top_c = roster.devices.snapped(np.fmin(high_c, lead_c), low_c, high_c, up=0)
        wanted_c = np.vstack([slot.resting_c, standing_c, candidates_c])
        options_c = roster.devices.snapped(wanted_c, low_c, top_c)
        # A limit that is the home's own setpoint rests on no reading, so it has no noise.
        noise_k = np.where(lead_c == slot.resting_c, 0.0, LEAD_NOISE_K)
        fits = (standing_c <= np.fmin(high_c, lead_c + noise_k)) & (standing_c >= low_c - 0.01)
        options_c[SAME_OPTION] = np.where(fits, standing_c, options_c[SAME_OPTION])
        return _clear_of_the_step(slot, options_c).round(2)

    def harmless_range_c(self, slot: Slot) -> tuple[Floats, Floats]:
        """A device keeps its setpoint if the daemon dies, so each one must do for good."""
        roster, harmless_k = slot.roster, slot.roster.devices.harmless_k
        lower_c = roster.lower_c(slot.time_s)
        # A programme ends its own setback, whatever becomes of the daemon.
        for_good_c = roster.comfort_min_c - slot.set_back_k - harmless_k
        low_c = np.maximum(for_good_c, lower_c - BELOW_BAND_K)
        lowered_k = np.where(slot.programme.overruled, 0.0, slot.programme.lowered_k)
        high_c = roster.comfort_max_c - lowered_k + np.minimum(harmless_k, ABOVE_BAND_K)
        return low_c.clip(roster.settable_c[0]), high_c.clip(max=roster.settable_c[1])

    def highest_without_heater_c(
        self, slot: Slot, coolest_c: Floats, full_curve_c: Floats
    ) -> Floats:
        """`coolest_c` is the least that the room may be.

        A curve's heater goes by the flow instead, so it may go up to `full_curve_c`, unless its
        heater has lately come in all the same.
        """
        roster, lower_c = slot.roster, slot.roster.lower_c(slot.time_s)
        by_flow = ~np.isnan(full_curve_c) & (self._limit_k >= self._settings.max_lead_k)
        lead_c = np.where(by_flow, full_curve_c, np.fmin(coolest_c + self._limit_k, full_curve_c))
        lead_c = np.where(slot.cools, np.inf, lead_c)  # cooling calls no heater in
        # Outside a setback, a home may always have its own setpoint, back-up heat or not.
        own = (slot.indoor_c < lower_c) | (lower_c == roster.comfort_min_c)
        return np.where(own, np.fmax(lead_c, slot.resting_c), lead_c)

    def sendable(self, slot: Slot, coolest_c: Floats, full_curve_c: Floats) -> Sendable:
        """The limits of `options`, for the slots ahead."""
        roster, (low_c, high_c) = slot.roster, self.harmless_range_c(slot)
        by_flow = ~np.isnan(full_curve_c) & (self._limit_k >= self._settings.max_lead_k)
        lead_k = self._limit_k - np.nan_to_num(slot.indoor_c - coolest_c).clip(0)
        most_c = np.where(slot.cools, np.inf, np.maximum(full_curve_c, roster.resting_c))
        slot_s = self._slot_h * HOUR_S

        def risen_k(rows: Ints, slots: int) -> Floats:
            found = np.zeros((2, rows.size, slots))
            follows = ~np.broadcast_to(slot.programme.overruled, len(roster))
            for number, row in enumerate(rows.tolist()):
                if follows[row] and (programme := roster.programmes.get(row)):
                    depth_k = depths_k(programme, slot.time_s + slot_s * np.arange(slots))
                    found[:, number] = np.c_[[slot.set_back_k[row], depth_k[1, 0]]] - depth_k
            return found

        return Sendable(
            normal_c=slot.resting_c,
            low_c=low_c,
            high_c=np.fmin(high_c, most_c),
            lead_k=np.where(by_flow | slot.cools, np.inf, lead_k),
            reading_c=slot.indoor_c,
            writes_per_day=roster.devices.writes_per_day,
            devices=roster.devices,
            held_s=self._settings.min_mode_s,
            risen_k=risen_k,
        )

    def _note_backup(self, slot: Slot, scale_kw: Floats) -> None:
        """Where a boost still calls the heater in, the lead shrinks."""
        compressor_kw, backup_kw = slot.rooms_kw
        called = backup_kw > BACKUP_SHARE * scale_kw
        called |= np.isnan(slot.backup_kw) & (
            compressor_kw > BACKUP_SUSPECTED_TIMES_SCALE * scale_kw
        )
        called &= slot.measured & (mode_of(self.sent_c, slot.resting_c) == BOOST)
        limit_k = self._limit_k + WIDENING_K_H * self._slot_h
        limit_k = np.minimum(limit_k, self._settings.max_lead_k) - NARROWING_K * called
        self._limit_k = limit_k.clip(NARROWEST_LEAD_K)


def _clear_of_the_step(slot: Slot, options_c: Floats) -> Floats:
    """A setpoint at the value of a setback that is due would hide whether that still comes."""
    awaited_c, clear_k = slot.programme.awaited_c, SAME_SETPOINT_K + LEAD_NOISE_K
    if np.isnan(awaited_c).all():
        return options_c
    above_c = slot.roster.devices.snapped(np.add(awaited_c, clear_k), -np.inf, np.inf, up=1)
    return np.where(np.abs(options_c - awaited_c) < clear_k, above_c, options_c)
