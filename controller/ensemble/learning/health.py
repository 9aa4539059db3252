"""How well the chain predicts transitions that it has not yet counted."""

from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.state import Stateful, kept

MEMORY_H = 24.0
PRIOR_WEIGHTS = (20.0, 100.0, 500.0, 1e9)  # in transitions a cell; the last is the prior alone
# A model is not trusted if it errs by more than a sensor's noise and by more than "no change"
# would; if it errs a lot, whatever "no change" would do; or if readings keep jumping.
TOLERABLE_K = 0.12  # a sensor's noise
TIMES_PERSISTENCE = 1.25  # the error of "no change"
INTOLERABLE_K = 0.5
MOST_SURPRISES = 0.25  # as a share of the readings
TRUSTED_AGAIN_BELOW = 0.8  # of these limits
SLOTS_TO_JUDGE = 8
LEAST_EVIDENCE = 7.0  # in transitions, which fade; so distrust fades too, if no more come


@dataclass(frozen=True)
class Health:
    """Errors are root mean squares, one slot ahead, over about the last day."""

    trusted: bool  # if not, every home is on normal
    transitions: int  # counted since the start
    error_k: float  # of the room's temperature, under the chain
    prior_error_k: float  # under the prior alone
    persistence_error_k: float  # if the room were taken to stay as it is
    duty_error: float  # of the power, as a share of rated power
    coverage: float  # the share of transitions in cells where the counts outweigh the prior
    prior_weight: float  # in transitions a cell
    cop_droop: float = 0.0  # that the plan assumes
    at_limits: int = 0  # how many of the fit's main parameters are set by their bounds


class ModelScore(Stateful):
    """Keeps the error under each candidate weight of the prior, and so chooses among them."""

    transitions: int = kept("transitions", 0)
    _weight: float = kept("weight", 0.0)
    # Room, duty, and their sum in K.
    _squares: Floats = kept("squares", np.zeros((3, len(PRIOR_WEIGHTS))))
    _covered: Floats = kept("covered", np.zeros(len(PRIOR_WEIGHTS)))
    _persistence: float = kept("persistence", 0.0)
    _readings: Floats = kept("readings", np.zeros(2))  # surprises, and all
    _judged: int = kept("judged", 0)
    _trusted: bool = kept("trusted", True)

    def __init__(self, slot_h: float, counts: bool = True, key: str = "") -> None:
        self._counts, self.key = counts, key
        self._keep = np.exp(-slot_h / MEMORY_H)

    @property
    def trusted(self) -> bool:
        return self._trusted

    @property
    def prior_weight(self) -> float:
        return PRIOR_WEIGHTS[self._best]

    @property
    def _best(self) -> int:
        return int(self._squares[2].argmin()) if self._counts else -1

    def add(
        self,
        seen: Floats,
        predicted: Floats,
        visits: Floats,
        moved_k: Floats,
        k_per_duty: float,
        smooth: Bools,
    ) -> None:
        """`seen` is (homes, 2) and `predicted` (homes, weights, 2): duty and room displacements."""
        duty, drift_k = np.moveaxis(seen[:, None] - predicted, 2, 0)
        pushed_k = duty * k_per_duty
        room_k = drift_k + pushed_k * smooth[:, None]
        squares = np.stack([room_k**2, duty**2, drift_k**2 + pushed_k**2])
        covered = visits[:, None] > PRIOR_WEIGHTS
        self._squares = self._squares + squares.sum(axis=1)
        self._covered = self._covered + covered.sum(axis=0)
        self._persistence += float(moved_k @ moved_k)
        self._weight += len(seen)
        self.transitions += len(seen)

    def judge(self, surprised: int, followed: int) -> None:
        """Once a slot, with how many readings the observer could not, and could, follow."""
        self._squares, self._covered = self._keep * self._squares, self._keep * self._covered
        self._persistence, self._weight = self._keep * self._persistence, self._keep * self._weight
        self._readings = self._keep * self._readings + [surprised, surprised + followed]
        self._judged += surprised + followed > 0
        if self._judged >= SLOTS_TO_JUDGE:
            now = self.health()
            limit_k = np.clip(
                TIMES_PERSISTENCE * now.persistence_error_k, TOLERABLE_K, INTOLERABLE_K
            )
            surprises = self._readings[0] / max(self._readings[1], 1e-9)
            badness = max(
                now.error_k / limit_k * (self._weight >= LEAST_EVIDENCE),
                surprises / MOST_SURPRISES * (self._readings[1] >= LEAST_EVIDENCE),
            )
            self._trusted = bool(badness < (1 if self._trusted else TRUSTED_AGAIN_BELOW))

    def health(self) -> Health:
        weight = max(self._weight, 1e-9)
        room_k, duty, _ = np.sqrt(self._squares / weight).round(4).tolist()
        return Health(
            trusted=self._trusted,
            transitions=self.transitions,
            error_k=room_k[self._best],
            prior_error_k=room_k[-1],
            persistence_error_k=round((self._persistence / weight) ** 0.5, 4),
            duty_error=duty[self._best],
            coverage=round(float(self._covered[self._best] / weight), 3),
            prior_weight=self.prior_weight,
        )
