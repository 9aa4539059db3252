"""A reading that a home need not send, but that is relied on once it has."""

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.state import Stateful, by_home
from controller.ensemble.watchdog.timer import PATIENCE_H
from controller.settings import EnsembleSettings


class Missing(Stateful):
    _missed_h: Floats = by_home("missed_h", np.inf)  # infinite if it was never sent

    def __init__(self, quantity: str, settings: EnsembleSettings, slot_s: int) -> None:
        self.key, self._quantity = f"watchdog.{quantity}", quantity
        self._settings, self._slot_h = settings, slot_s / HOUR_S

    def update(self, slot: Slot) -> None:
        missed_h = self._missed_h + self._slot_h * slot.fresh(self._settings.max_data_age_s)
        self._missed_h = np.where(np.isnan(getattr(slot, self._quantity)), missed_h, 0.0)

    @property
    def sent(self) -> Bools:
        """In the last slot."""
        return np.asarray(self._missed_h == 0)

    def lately(self, slot: Slot) -> Bools:
        longest_h = self._settings.forget_after_days * DAY_S / HOUR_S
        gone = (self._missed_h >= PATIENCE_H) & (self._missed_h < longest_h)
        return np.asarray(gone & ~slot.roster.opt_out)
