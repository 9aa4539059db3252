"""Transition counts over a prior.

    P(i, j) = (w · prior(i, j) + N(i, j)) / (w + Σ_j N(i, j))

The prior is worth w observations in every row, so a row that was never visited is the prior.
"""

from typing import Self

import numpy as np

from controller.base import Floats
from controller.markov.grid import Spread


class Counts:
    def __init__(self, origins: int, outcomes: int) -> None:
        self.table: Floats = np.zeros((origins, outcomes))

    @property
    def visits(self) -> Floats:
        return np.asarray(self.table.sum(axis=1))

    def as_array(self) -> Floats:
        return self.table

    def with_array(self, array: Floats) -> Self:
        self.table = array.astype(float)
        return self

    def add(self, origin: Spread, outcome: Spread) -> None:
        """Count one transition for each point, shared out over the nodes around it."""
        cells = origin.nodes[:, :, None] * self.table.shape[1] + outcome.nodes[:, None, :]
        shares = origin.weights[:, :, None] * outcome.weights[:, None, :]
        counted = np.bincount(cells.ravel(), shares.ravel(), self.table.size)
        self.table += counted.reshape(self.table.shape)

    def forget(self, keep: float) -> None:
        self.table *= keep

    def probabilities(self, prior: Floats, prior_weight: float) -> Floats:
        weighted = prior_weight * prior + self.table
        return np.asarray(weighted / (prior_weight + self.visits[:, None]))

    def means(self, values: Floats, prior_weights: Floats) -> Floats:
        """The mean of the outcomes' values, (origins, weights), under priors whose mean is zero."""
        return np.asarray((self.table @ values)[:, None] / (self.visits[:, None] + prior_weights))
