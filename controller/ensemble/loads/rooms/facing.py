"""Shows the rooms' code each home in its unit's mode: one that cools, in the mirror."""

from dataclasses import replace

import numpy as np

from controller.base import Bools, Floats, Ints, grown
from controller.ensemble.dispatch.commands import Commands
from controller.ensemble.homes.mirror import faced_c
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import HVAC_MODES, Slot
from controller.ensemble.planning.policy import Conditions
from controller.ensemble.state import Stateful, by_home


class Facing(Stateful):
    key = "rooms.facing"
    cools: Bools = by_home("cools", False)
    _hvac_mode: Floats = by_home("hvac_mode", HVAC_MODES["heat"], dtype=np.float32)

    def __init__(self) -> None:
        # The last of each, as it is and as it is shown.
        self._slots: tuple[Slot, Slot] | None = None
        self._rosters: tuple[Roster, Roster] | None = None

    def switch_modes(self, rows: Ints) -> None:
        """It is what tells the modes apart."""

    def turn(self, slot: Slot) -> Ints:
        """Take up a slot's modes. Returns the rows that go from heating to cooling, or back."""
        switched = np.flatnonzero(slot.cools != self.cools)
        self.cools = slot.cools
        self._hvac_mode = np.nan_to_num(slot.hvac_mode, nan=HVAC_MODES["heat"]).astype(np.float32)
        if switched.size:
            self._rosters = None
        return switched

    def roster(self, roster: Roster) -> Roster:
        known = self._rosters
        if not (known and known[0] is roster):
            known = self._rosters = roster, roster.faced(self._served(roster))
        return known[1]

    def slot(self, slot: Slot) -> Slot:
        """As it was last shown."""
        return self._slots[1] if self._slots and self._slots[0] is slot else self.mirrored(slot)

    def show(self, slot: Slot, shown: Slot) -> None:
        self._slots = slot, shown

    def mirrored(self, slot: Slot) -> Slot:
        if not (cools := slot.cools).any():
            return slot
        return replace(
            slot,
            roster=self.roster(slot.roster),
            indoor_c=faced_c(slot.indoor_c, cools),
            setpoint_c=faced_c(slot.setpoint_c, cools),
            flow_c=faced_c(slot.flow_c, cools),
            # Heat meters differ in the sign that they give to cooling.
            heat_kw=np.where(cools, np.abs(slot.heat_kw), slot.heat_kw),
        )

    def conditions(self, now: Conditions) -> Conditions:
        return replace(now, slot=self.slot(now.slot))

    def sent(self, commands: Commands, roster: Roster, dial_c: Floats) -> Commands:
        """Back out of the mirror. Where a dial is echoed, it is for the mode that it was set in."""
        cools, heat = self._served(roster), HVAC_MODES["heat"]
        echoed = ~np.isnan(grown(dial_c, len(roster), np.nan))
        hvac_mode = np.where(cools | echoed, grown(self._hvac_mode, len(roster), heat), heat)
        setpoint_c = faced_c(commands.setpoint_c, cools).round(2)
        return replace(commands, setpoint_c=setpoint_c, hvac_mode=hvac_mode)

    def _served(self, roster: Roster) -> Bools:
        return grown(self.cools, len(roster), False) & roster.may_cool
