"""For how long each home has failed one check."""

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.state import Stateful, by_home

PATIENCE_H = 1.0  # an oven, an open door or a defrost is over sooner
STALE_EVIDENCE_H = 24.0  # a failure that is neither confirmed nor refuted for this long is dropped
FAILED, QUIET = range(2)


class Timer(Stateful):
    hours: Floats = by_home("hours", 0.0, 2)  # of failing, and since it last did

    def __init__(self, key: str, slot_h: float, patience_h: float = PATIENCE_H) -> None:
        self.key, self._slot_h, self._patience_h = key, slot_h, patience_h

    @property
    def expired(self) -> Bools:
        return self.hours[:, FAILED] >= self._patience_h - 1e-9

    def count(self, fails: Bools | Floats, passes: Bools) -> None:
        """A slot may show neither. A share in place of `fails` counts a slight failure slowly."""
        failed_h, quiet_h = self.hours.T
        quiet_h = np.where(fails, 0.0, quiet_h + self._slot_h)
        cleared = passes | (quiet_h > STALE_EVIDENCE_H)
        failed_h = np.where(cleared, 0.0, failed_h + fails * self._slot_h)
        self.hours = np.column_stack([failed_h, quiet_h])
