"""Finds the homes whose readings cannot be believed."""

import numpy as np

from controller.base import Bools, Floats, grown
from controller.ensemble.durable import Durable
from controller.ensemble.intake import Slot

# A room at its setpoint may read the same for long. One that is away from it should move.
AT_SETPOINT_K, SLOWER_AT_SETPOINT = 0.5, 6.0
MISSES_FADE_H = 12.0
TOLERABLE_MISS_K, TIMES_TYPICAL_MISS = 0.25, 3.0


class FrozenSensors(Durable):
    STORED = ("_reading_c", "_still_h")

    def __init__(self, slot_h: float, limit_h: float) -> None:
        self._slot_h, self._limit_h = slot_h, limit_h
        self._reading_c: Floats = np.empty(0)
        self._still_h: Floats = np.empty(0)

    @property
    def frozen(self) -> Bools:
        return self._still_h >= self._limit_h

    def update(self, slot: Slot, sent_c: Floats) -> None:
        count = len(slot.roster)
        setpoint_c = np.where(np.isnan(slot.setpoint_c), sent_c, slot.setpoint_c)
        pace = np.where(
            np.abs(setpoint_c - slot.indoor_c) > AT_SETPOINT_K, 1, 1 / SLOWER_AT_SETPOINT
        )
        still_h = grown(self._still_h, count, 0.0) + slot.measured * pace * self._slot_h
        same = slot.indoor_c == grown(self._reading_c, count, np.nan)
        self._still_h, self._reading_c = np.where(same, still_h, 0.0), slot.indoor_c


class Suspects(Durable):
    """Homes that the model predicts far worse than the others. It does not learn from them."""

    STORED = ("_square_k2", "suspect")

    def __init__(self) -> None:
        self._square_k2: Floats = np.empty(0)
        self.suspect: Bools = np.empty(0, dtype=bool)

    def update(self, miss_k: Floats, predicted: Bools, slot_h: float) -> None:
        square_k2 = grown(self._square_k2, miss_k.size, 0.0)
        moved_k2 = square_k2 + slot_h / MISSES_FADE_H * (miss_k**2 - square_k2)
        self._square_k2 = np.where(predicted, moved_k2, square_k2)
        self.suspect = grown(self.suspect, miss_k.size, False)
        if predicted.any():
            typical_k2 = float(np.quantile(self._square_k2[predicted], 0.5, method="lower"))
            limit_k2 = max(TOLERABLE_MISS_K**2, TIMES_TYPICAL_MISS**2 * typical_k2)
            self.suspect = self._square_k2 > limit_k2
