"""How well the chain predicts transitions that it has not yet counted."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats

MEMORY_H = 24.0


@dataclass(frozen=True)
class Health:
    """Errors are root mean squares, one slot ahead, over about the last day."""

    transitions: int  # counted since the start
    error_k: float  # of the room's temperature, under the chain
    prior_error_k: float  # under the prior alone
    persistence_error_k: float  # if the room were taken to stay as it is
    duty_error: float  # of the power, as a share of rated power
    coverage: float  # the share of transitions in cells where the counts outweigh the prior
    prior_weight: float  # in transitions a cell


class Scorecard:
    """Keeps the error under each candidate weight of the prior, and so chooses among them."""

    PRIOR_WEIGHTS = (20.0, 100.0, 500.0, 1e9)

    def __init__(self, slot_h: float) -> None:
        self._keep = np.exp(-slot_h / MEMORY_H)
        self._transitions = 0
        self._weight = 0.0
        self._squares = np.zeros((3, len(self.PRIOR_WEIGHTS)))  # room, duty, and their sum in K
        self._covered = np.zeros(len(self.PRIOR_WEIGHTS))
        self._persistence = 0.0

    @property
    def prior_weight(self) -> float:
        return self.PRIOR_WEIGHTS[self._best]

    @property
    def _best(self) -> int:
        return int(self._squares[2].argmin())

    def add(
        self, seen: Floats, predicted: Floats, visits: Floats, moved_k: Floats, k_per_duty: float
    ) -> None:
        """`seen` is (homes, 2) and `predicted` (homes, weights, 2): duty and room displacements."""
        duty, drift_k = np.moveaxis(seen[:, None] - predicted, 2, 0)
        pushed_k = duty * k_per_duty
        squares = np.stack([(drift_k + pushed_k) ** 2, duty**2, drift_k**2 + pushed_k**2])
        covered = visits[:, None] > self.PRIOR_WEIGHTS
        self._squares = self._keep * self._squares + squares.sum(axis=1)
        self._covered = self._keep * self._covered + covered.sum(axis=0)
        self._persistence = self._keep * self._persistence + float(moved_k @ moved_k)
        self._weight = self._keep * self._weight + len(seen)
        self._transitions += len(seen)

    def health(self) -> Health:
        weight = max(self._weight, 1e-9)
        room_k, duty, _ = np.sqrt(self._squares / weight).round(4).tolist()
        return Health(
            transitions=self._transitions,
            error_k=room_k[self._best],
            prior_error_k=room_k[-1],
            persistence_error_k=round((self._persistence / weight) ** 0.5, 4),
            duty_error=duty[self._best],
            coverage=round(float(self._covered[self._best] / weight), 3),
            prior_weight=self.prior_weight,
        )
