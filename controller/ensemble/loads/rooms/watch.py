"""Notices when an occupant, or the unit itself, has taken a home's rooms out of our hands."""

import numpy as np

from controller.base import HOUR_S, Bools, Floats
from controller.ensemble.dispatch.dials import THERMOSTAT, Dials, Usual
from controller.ensemble.homes.modes import COAST, mode_of
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.rooms.setpoints import BELOW_BAND_K
from controller.ensemble.state import Stateful, by_home

# No thermostat asks for this share of full power, this long, in a room this far too warm.
UNASKED_DUTY = 0.8
UNASKED_SLOTS = 2
UNASKED_ABOVE_K = 1.0


class RoomWatch(Stateful):
    key = "rooms.watch"
    manual: Bools = by_home(None, False)
    dial_c: Floats = by_home("dial_c", np.nan)  # the occupant's setpoint, or NaN
    turned: Bools = by_home(None, False)  # in the last slot, by somebody else
    _held: Bools = by_home("held", False)  # by its occupant, as its device said in the last slot
    _raised: Bools = by_home("raised", False)  # in a programme's setback, and so until that ends
    _unasked: Floats = by_home("unasked", 0.0)  # slots in a row
    _unasked_until_s: Floats = by_home("unasked_until_s", -np.inf)

    def __init__(self, manual_h: float) -> None:
        self._manual_s = manual_h * HOUR_S
        self.dials = Dials("rooms.dials", THERMOSTAT, manual_h)

    def update(self, slot: Slot, standing_c: Floats, coolest_c: Floats, scale_kw: Floats) -> None:
        roster, reported_c = slot.roster, slot.setpoint_c
        stepped = slot.programme.stepped
        lowest_command_c = roster.comfort_min_c - roster.deepest_setback_k - BELOW_BAND_K
        usual = Usual(roster.comfort_min_c, np.inf, slot.own_c, lowest_command_c, stepped)
        self.dials.update(slot.time_s, reported_c, standing_c, usual, roster.devices.mapped)
        self._note_unasked_heat(slot, standing_c, coolest_c, scale_kw)
        # A device's own record knows better what is a turn.
        self.turned = self.dials.changed & (~roster.devices.mapped | slot.manual | self._held)
        # By a fixed tariff our commands recur too, and a thermostat may round them to degrees.
        self.turned &= (reported_c % 1 > 0) | (np.abs(reported_c - standing_c) > 0.5)
        self._held = slot.manual | np.zeros_like(self.turned)
        # As on the thermostat itself, and since it may be a step that is yet to be learned.
        warmer = (slot.set_back_k > 0) & (reported_c > slot.own_c + THERMOSTAT.same_k)
        self._raised = (self._raised | self.turned) & warmer
        left_alone = slot.manual | self._raised | (slot.has_room & ~slot.serves_rooms)
        self.manual = self.dials.manual | left_alone | (slot.time_s < self._unasked_until_s)
        self.dial_c = np.where(left_alone, reported_c, self.dials.takeover.value)

    def _note_unasked_heat(
        self, slot: Slot, standing_c: Floats, coolest_c: Floats, scale_kw: Floats
    ) -> None:
        too_warm = coolest_c - np.fmax(standing_c, slot.setpoint_c) > UNASKED_ABOVE_K
        running = slot.measured & (slot.rooms_kw[0] > UNASKED_DUTY * scale_kw)
        coasts = mode_of(standing_c, slot.resting_c) == COAST
        self._unasked = (self._unasked + 1) * (coasts & too_warm & running)
        # Where it is not reported apart, a tank's heater looks the same for a while.
        needed = UNASKED_SLOTS * (1 + np.isnan(slot.hot_water_kw))
        latest_s = slot.time_s + self._manual_s
        until_s = np.minimum(self._unasked_until_s, latest_s)
        self._unasked_until_s = np.where(self._unasked >= needed, latest_s, until_s)
