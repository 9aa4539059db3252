"""What each room sensor can tell: how finely it reads, and whether it can be believed."""

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.state import Stateful, by_home, by_mode

FINE_STEP_K = 0.1  # the finest step that a sensor is taken to have
COARSE_STEPS_K = (0.5, 1.0)  # the others that are in use
COARSER_BY_K = 0.02  # at each change of the reading, in case the sensor has been replaced
# A room at its setpoint may read the same for long, and on a coarse sensor for good. One that is
# away from it should move.
AT_SETPOINT_K = 0.5  # a room within this is at its setpoint
SLOWER_AT_SETPOINT = 6.0  # times as long, which it may then stand still
SLOWER_PER_K_OF_STEP = 6.0  # likewise, for one that is away from it behind a coarse sensor
UNSEEN_DOUBT = 0.5  # a round reading that has never changed is as likely stuck as coarse
MISSES_FADE_H = 12.0
TOLERABLE_MISS_K = 0.25  # a home whose forecast misses by less is never suspect
TIMES_TYPICAL_MISS = 3.0  # nor one within this of the ensemble's other homes
FAULTY_MISS_K = 2 * TOLERABLE_MISS_K


class Sensors(Stateful):
    key = "dispatcher.sensors"
    _reading_c: Floats = by_home("reading_c", np.nan)
    _still_h: Floats = by_home("still_h", 0.0)
    _least_change_k: Floats = by_mode("least_change_k", np.inf)
    step_k: Floats = by_home(None, FINE_STEP_K)

    def __init__(self, slot_h: float, limit_h: float) -> None:
        self._slot_h, self._limit_h = slot_h, limit_h

    @property
    def frozen(self) -> Bools:
        return self._still_h >= self._limit_h

    def _steps_k(self) -> Floats:
        """The least change seen. A round reading may be coarse until it has changed by less."""
        possible = [np.abs(self._reading_c % step_k) < 1e-6 for step_k in COARSE_STEPS_K[::-1]]
        first_k = np.select(possible, COARSE_STEPS_K[::-1], FINE_STEP_K)
        step_k = np.where(np.isinf(self._least_change_k), first_k, self._least_change_k)
        return step_k.clip(FINE_STEP_K, COARSE_STEPS_K[-1])

    @property
    def hidden_k(self) -> Floats:
        """How much further than behind a fine sensor the room may lie from its reading."""
        return (self.step_k - FINE_STEP_K) / 2

    def update(self, slot: Slot, setpoint_c: Floats, aim_c: Floats) -> None:
        """`aim_c` is where the model has each room heading. It may err, so both must agree."""
        change_k = np.abs(slot.indoor_c - self._reading_c).round(3)
        least_k = self._least_change_k
        changed_k = np.minimum(least_k + COARSER_BY_K * (change_k >= 0.5), change_k)
        self._least_change_k = np.where(change_k > 0, changed_k, least_k)
        self._reading_c = slot.indoor_c
        self.step_k = np.maximum(self._steps_k(), slot.sensor_step_k)

        apart_k = np.fmin(np.abs(aim_c - slot.indoor_c), np.abs(setpoint_c - slot.indoor_c))
        # Only a sensor that has been seen to be coarse is given longer to leave a wrong reading.
        seen = np.isfinite(self._least_change_k) | (slot.sensor_step_k > 0)
        away = apart_k > AT_SETPOINT_K + self.hidden_k * np.where(seen, 1, UNSEEN_DOUBT)
        slower_away = (SLOWER_PER_K_OF_STEP * self.step_k * seen).clip(1)
        # One that may be coarse is cleared by each slot near its setpoint.
        near = np.where(self.step_k < COARSE_STEPS_K[0], 1 / SLOWER_AT_SETPOINT, -1.0 * ~seen)
        pace = np.where(away, 1 / slower_away, near)
        still_h = self._still_h + slot.measured * pace * self._slot_h
        self._still_h = np.where(change_k == 0, still_h.clip(0), 0.0)


class Suspects(Stateful):
    """Homes that the model predicts far worse than the others. It does not learn from them."""

    key = "learner.observer.suspects"
    _square_k2: Floats = by_mode("square_k2", 0.0)
    suspect: Bools = by_mode("suspect", False)

    @property
    def far_out(self) -> Bools:
        """Beyond what a sound home does that is merely unlike the others."""
        return self._square_k2 > FAULTY_MISS_K**2

    def accuse(self, homes: Bools) -> None:
        """On other evidence than their misses, which then have to clear them."""
        self._square_k2 = np.maximum(self._square_k2, homes * (FAULTY_MISS_K + FINE_STEP_K) ** 2)

    def update(self, miss_k: Floats, predicted: Bools, slot_h: float) -> None:
        square_k2 = self._square_k2
        moved_k2 = square_k2 + slot_h / MISSES_FADE_H * (miss_k**2 - square_k2)
        self._square_k2 = np.where(predicted, moved_k2, square_k2)
        if predicted.any():
            typical_k2 = float(np.quantile(self._square_k2[predicted], 0.5, method="lower"))
            limit_k2 = max(TOLERABLE_MISS_K**2, TIMES_TYPICAL_MISS**2 * typical_k2)
            self.suspect = self._square_k2 > limit_k2
