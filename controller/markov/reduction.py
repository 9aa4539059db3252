"""The paper's steps 2 and 3: reduce paths to states on a uniform grid, and count a chain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from controller.base import Bools, Floats, Ints

# Given the centres of the states before and after, (transitions, axes), says which are possible.
Physical = Callable[[Floats, Floats], Bools]


class Bins:
    """Equal ranges on any number of axes. In state numbers the last axis runs fastest."""

    def __init__(self, *axes: tuple[float, float, int]) -> None:
        """Each axis is (lowest, highest, levels)."""
        if not axes or any(not low < high or levels < 1 for low, high, levels in axes):
            raise ValueError("each axis needs a lowest value below its highest, and a level")
        self.shape = tuple(levels for _, _, levels in axes)
        self.size = prod(self.shape)
        self._low = np.array([low for low, _, _ in axes])
        self.width: Floats = np.array([(high - low) / levels for low, high, levels in axes])

    @classmethod
    def spanning(cls, points: Floats, levels: Sequence[int]) -> "Bins":
        """Over the range of these points, (..., axes). One that never moves gets a range of 1."""
        flat = points.reshape(-1, len(levels))
        ranges = zip(np.nanmin(flat, axis=0), np.nanmax(flat, axis=0), levels, strict=True)
        return cls(*((low, high if high - low > 1e-6 else low + 1, n) for low, high, n in ranges))

    @property
    def centres(self) -> Floats:
        """(states, axes)"""
        return np.asarray(
            self._low + (np.indices(self.shape).reshape(len(self.shape), -1).T + 0.5) * self.width
        )

    def state(self, points: Floats) -> Ints:
        """Of each point, (..., axes). A point outside is in the outermost bin, and NaN gives −1."""
        level = np.nan_to_num((points - self._low) // self.width).clip(0, np.array(self.shape) - 1)
        state = np.ravel_multi_index(tuple(np.moveaxis(level.astype(np.intp), -1, 0)), self.shape)
        return np.where(np.isnan(points).any(axis=-1), -1, state)


@dataclass(frozen=True)
class CountedChain:
    """A state that was never left is not `visited`. It loops on itself, and nothing leads to it."""

    bins: Bins
    matrix: csr_array
    visits: Floats
    means: Floats  # (states, axes): of the points in each state, or its centre if it had none
    removed: float  # transitions that were not physical, or led to a dead end

    @property
    def visited(self) -> Bools:
        return self.visits > 0

    def state(self, points: Floats) -> Ints:
        """The state of each point, or the nearest visited one."""
        centres = self.bins.centres / self.bins.width
        known = np.flatnonzero(self.visited)
        distance = ((centres[:, None] - centres[known]) ** 2).sum(axis=2)
        return np.asarray(known[distance.argmin(axis=1)][self.bins.state(points)])


def count_chain(paths: Floats, bins: Bins, physical: Physical | None = None) -> CountedChain:
    """`paths` is (steps, members, axes), with NaN where a member was not observed."""
    state = bins.state(paths)
    seen = (state[:-1] >= 0) & (state[1:] >= 0)
    counts = coo_array((np.ones(seen.sum()), (state[:-1][seen], state[1:][seen])), (bins.size,) * 2)
    known = state >= 0
    totals = [np.bincount(state[known], values, bins.size) for values in paths[known].T]
    samples = np.bincount(state[known], minlength=bins.size)[:, None]
    means = np.where(samples > 0, np.transpose(totals) / samples.clip(1), bins.centres)
    return normalise(counts, bins, means, physical)


def normalise(
    counts: coo_array, bins: Bins, means: Floats, physical: Physical | None = None
) -> CountedChain:
    counts.sum_duplicates()
    origin, target, weight = counts.row, counts.col, counts.data.astype(float)
    if physical is not None:
        weight *= physical(bins.centres[origin], bins.centres[target])
    # A dead end would be a state that a plan could stay in for ever, free of physics.
    while True:
        visits = np.bincount(origin, weight, bins.size).astype(float)
        dead_end = (weight > 0) & (visits[target] == 0)
        if not dead_end.any():
            break
        weight[dead_end] = 0
    shares = coo_array(
        (weight / np.where(visits > 0, visits, 1)[origin], (origin, target)), counts.shape
    )
    matrix = csr_array(shares + diags_array((visits == 0) * 1.0))
    matrix.eliminate_zeros()
    return CountedChain(bins, matrix, visits, means, float(counts.sum() - weight.sum()))
