"""Learns each home's size from the power that it draws, so that one model serves them all.

A home's scale is the rated power at which it would give the same output as the other homes, and at
which they together would meet the prior's load. `rated_kw` is only the first guess.
"""

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.state import Stateful, by_mode

MEMORY_H = 96.0
PRIOR_H = 3.0  # of full output, that the first guess is worth
OVERSIZED = (
    0.15  # a load this far from the prior's is put down to sizing, and not to a wrong rating
)
MOST_OUTPUT = 3.0  # a reading is cut off at this, so that a spike cannot move the scale far
MOST_TIMES_RATED = 4.0  # the learned scale stays within this factor of the stated one


class Sizes(Stateful):
    key = "learner.sizes"
    scale_kw: Floats = by_mode("scale_kw", np.nan)
    _rated_kw: Floats = by_mode("rated_kw", np.nan)
    _seen_h: Floats = by_mode("seen_h", 0.0, 2)  # the weight of each of the two comparisons

    def take_ratings(self, rated_kw: Floats) -> None:
        """A home starts afresh when it joins, or states another size."""
        if rated_kw is self._rated_kw:
            return
        new = self._rated_kw != rated_kw
        self.scale_kw = np.where(new, rated_kw, self.scale_kw)
        self._seen_h = self._seen_h * ~new[:, None]
        self._rated_kw = rated_kw

    def outgrown(self, output: Floats) -> Bools:
        """The homes that draw more than the largest unit which their rating could stand for."""
        return np.asarray((self.scale_kw >= MOST_TIMES_RATED * self._rated_kw) & (output > 1))

    def learn(self, output: Floats, load: Floats, seen: Bools, slot_h: float) -> None:
        """`load` is the output that the prior expects of each home."""
        if not seen.any():
            return
        output = output.clip(max=MOST_OUTPUT)
        typical, needed = float(output[seen].mean()), max(float(load[seen].mean()), 0.0)
        # In mild weather the load is mostly a guess at the free heat, so it counts for little.
        trust = min(2 * needed, 1.0) ** 2
        weights_h = seen[:, None] * slot_h * np.array([typical, trust * needed])
        self._seen_h = self._seen_h * np.exp(-weights_h * 2 / MEMORY_H) + weights_h
        among, together = (self._seen_h + PRIOR_H).T
        grown_by = float(np.log(self.scale_kw / self._rated_kw)[seen].mean())
        excused = np.clip(4 * grown_by, -OVERSIZED, OVERSIZED)
        excess = (output - typical) / among + trust * (typical - needed * (1 + excused)) / together
        scale_kw = self.scale_kw * np.exp(np.where(seen, excess, 0.0) * slot_h)
        self.scale_kw = scale_kw.clip(
            *np.outer([1 / MOST_TIMES_RATED, MOST_TIMES_RATED], self._rated_kw)
        )
