"""Whether the model describes each tank: its power must explain its warming, and the reverse.

Draws are chance, so a tank cannot be judged by a forecast, as a room is. Another source of heat
fails this check, and so does a meter or a sensor that belongs to something else.
"""

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.state import Stateful, by_home

MEMORY_H = 72.0
NOISE_K = 0.75  # a reading may wander by this much either way without counting as warmed
SENSOR_LAG_H = 0.5  # after a charge, the water around the sensor still warms
LEAST_EVIDENCE_K = 20.0  # of warming; a disinfection alone gives less
MOST_UNPAID_SHARE = 0.5  # of the warming; the rebound after a draw stays under this
MOST_PAID_TIMES_SEEN = 3.0  # a high sensor sees only part of a charge
TRUSTED_AGAIN_BELOW = 0.7  # of these limits


class TankHealth(Stateful):
    key = "tanks.health"
    suspect: Bools = by_home("suspect", False)
    _level_c: Floats = by_home("level_c", np.nan)  # follows the sensor, but not its noise
    _idle_h: Floats = by_home("idle_h", 0.0)
    # Fading sums of the warming that was seen, seen without power, and paid for.
    _sums_k: Floats = by_home("sums_k", 0.0, 3)

    def __init__(self, slot_h: float, max_c: float) -> None:
        self._slot_h, self._max_c = slot_h, max_c

    def update(self, sensor_c: Floats, paid_k: Floats) -> None:
        """`paid_k` is the rise that the slot's power should give. Both are NaN if not measured."""
        # Above our range a disinfection is at work, whose heater may be on no meter of ours.
        sensor_c = sensor_c.clip(max=self._max_c)
        level_c = self._level_c.clip(sensor_c - NOISE_K, sensor_c + NOISE_K)
        seen_k = np.nan_to_num(level_c - self._level_c).clip(0)
        self._level_c = np.where(np.isnan(level_c), sensor_c, level_c)
        self._idle_h = np.where(paid_k == 0, self._idle_h + self._slot_h, 0.0)
        latest_k = seen_k, seen_k * (self._idle_h > SENSOR_LAG_H), np.nan_to_num(paid_k)
        self._sums_k = self._sums_k * np.exp(-self._slot_h / MEMORY_H) + np.column_stack(latest_k)

        seen_k, unpaid_k, paid_k = self._sums_k.T
        badness = np.maximum(
            unpaid_k / np.maximum(MOST_UNPAID_SHARE * seen_k, LEAST_EVIDENCE_K),
            paid_k / MOST_PAID_TIMES_SEEN / (seen_k + LEAST_EVIDENCE_K),
        )
        self.suspect = badness > np.where(self.suspect, TRUSTED_AGAIN_BELOW, 1)
