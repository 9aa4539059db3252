"""What the chain of any heated load has: counted displacements from a physical prior.

As in the paper, power is the independent variable and temperature the dependent one, so a
transition is counted in two parts: the output that the thermostat ran at, and the step that the
temperature took given that output. Each is counted as a displacement from the prior, which lets
neighbouring states and rungs pool their counts without blurring the physics.
"""

from dataclasses import dataclass, field

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.learning.health import PRIOR_WEIGHTS, ModelScore
from controller.ensemble.state import Stateful, kept
from controller.markov.counts import Counts
from controller.markov.grid import Grid, Spread
from controller.markov.modal import Kernel

MEMORY_H = 7 * 24.0


@dataclass(frozen=True)
class Step:
    """One slot of a chain under one kind of weather. Arrays are (rungs, states)."""

    kernel: Kernel
    hold: int  # the rung that holds the anchor; those before it coast
    duty: Floats  # expected
    next_k: Floats  # the temperature that the guard looks at, likewise
    doubted_duty: Floats  # what the plan pays for
    _last_within: dict[float, Floats] = field(default_factory=dict, init=False)
    _following: dict[bytes, Kernel] = field(default_factory=dict, init=False)

    def duty_within(self, floor_k: float) -> Floats:
        """The duty, but that of holding wherever a coast would end below `floor_k`."""
        if floor_k not in self._last_within:
            short = self.next_k < floor_k
            short[self.hold :] = False
            self._last_within.clear()
            self._last_within[floor_k] = np.where(short, self.duty[self.hold], self.duty)
        return self._last_within[floor_k]

    def following(self, rung: Ints) -> Kernel:
        """Over the states alone, if each takes its own rung. Few such rules occur."""
        if (key := rung.tobytes()) not in self._following:
            self._following[key] = self.kernel.following(rung.astype(np.intp))
        return self._following[key]

    def staying_on(self, rung: int) -> Kernel:
        return self.following(np.full(self.duty.shape[1], rung, np.int8))


class Chain(Stateful):
    """A load's own chain adds the prior, and builds its steps from the two."""

    output_counts: Counts = kept("output_counts")
    temperature_counts: Counts = kept("room_counts")

    def __init__(
        self, cells: int, output_steps: Grid, steps_k: Grid, slot_h: float, use_counts: bool = True
    ) -> None:
        self.output_counts = Counts(cells, output_steps.size)
        self.temperature_counts = Counts(cells, steps_k.size)
        self.score = ModelScore(slot_h, use_counts, f"{self.key}.scorecard")
        self._parts = (self.output_counts, output_steps), (self.temperature_counts, steps_k)
        self._keep = np.exp(-slot_h / MEMORY_H)

    def count_displacements(
        self,
        cells: Spread,
        displacement: Floats,
        moved_k: Floats,
        k_per_output: float,
        smooth: Bools,
    ) -> None:
        """Score the chain on these transitions, then count them. `displacement` is (homes, 2).

        Where a home's output is not `smooth`, nobody could say in which slot it will run, so its
        temperature is judged given the output.
        """
        predicted = cells.read(self._means(np.array(PRIOR_WEIGHTS)))
        visits = cells.read(self.output_counts.visits)
        self.score.add(displacement, predicted, visits, moved_k, k_per_output, smooth)
        for (counts, outcomes), values in zip(self._parts, displacement.T, strict=True):
            counts.forget(self._keep)
            counts.add(cells, outcomes.spread(values))

    def mean_displacements(self) -> Floats:
        """(cells, 2), under the weight of the prior that has lately predicted best."""
        return self._means(np.array([self.score.prior_weight]))[:, 0]

    def _means(self, prior_weights: Floats) -> Floats:
        """(cells, weights, 2). The prior's own displacement is zero."""
        means = [counts.means(outcomes.axes[0], prior_weights) for counts, outcomes in self._parts]
        return np.stack(means, axis=2)
