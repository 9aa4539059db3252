"""Keeps changes of setpoint few: a minimum time between them, and a price on each."""

import numpy as np

from controller.base import DAY_S, Bools, Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.state import Stateful, by_home, kept
from controller.settings import EnsembleSettings

# What a change of setpoint must save, in the planner's unit of cost. The least is what the model's
# errors could account for. It rises only while homes get more changes than they are allowed.
LEAST_CHANGE_COST = 0.003
MOST_CHANGE_COST = 0.2
CHANGE_COST_GAIN = 0.15
WRITES_SHARE = 0.65  # of a device's writes, that the mean home aims at
RUNNING_DUTY = 0.1


class Pacing(Stateful):
    key = "dispatcher"
    change_cost: float = kept("change_cost", LEAST_CHANGE_COST)
    _since_s: Floats = by_home("since_s", -np.inf)
    _idle: Bools = by_home("idle", False)  # boosted, but not yet running

    def __init__(self, settings: EnsembleSettings, slot_s: int) -> None:
        self._settings, self._slot_s = settings, slot_s

    def review(self, slot: Slot, boosted: Bools, scale_kw: Floats) -> None:
        """Where a boost was slow to start the compressor, its minimum time runs from the start."""
        # The clock may have been set back.
        self._since_s = np.minimum(self._since_s, slot.time_s)
        duty, boosted = slot.rooms_kw[0] / scale_kw, boosted & slot.measured
        was_idle = self._idle
        just_boosted = self._since_s >= slot.time_s - self._slot_s
        self._idle = boosted & (duty < RUNNING_DUTY) & (was_idle | just_boosted)
        started_s = slot.time_s - self._slot_s * duty.clip(max=1)
        self._since_s = np.where(boosted & was_idle & ~self._idle, started_s, self._since_s)

    def changed_lately(self, slot: Slot) -> Bools:
        return (slot.time_s - self._since_s < self._settings.min_mode_s) | slot.write_too_soon

    def note(self, slot: Slot, changed: Bools, steered: Bools) -> None:
        """Start the minimum times, and make a change dearer while there are too many."""
        self._since_s = np.where(changed, slot.time_s, self._since_s)
        if steered.any():
            affordable = WRITES_SHARE * slot.roster.devices.writes_per_day
            daily = np.minimum(affordable, self._settings.changes_per_day)
            excess = float((changed - daily * self._slot_s / DAY_S)[steered].mean())
            cost = self.change_cost * np.exp(CHANGE_COST_GAIN * excess)
            self.change_cost = float(np.clip(cost, LEAST_CHANGE_COST, MOST_CHANGE_COST))

    def forget(self) -> None:
        self._since_s = np.full_like(self._since_s, -np.inf)
