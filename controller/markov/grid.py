"""A rectangular grid of states, and the linear weights that place a point on it."""

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from controller.base import Floats, Ints


@dataclass(frozen=True)
class Spread:
    """Points as mixtures of nodes. Both arrays are (points, corners); weights sum to 1."""

    nodes: Ints
    weights: Floats

    def read(self, table: Floats) -> Floats:
        """Interpolate a table whose first axis runs over the nodes."""
        return np.asarray(np.einsum("pc,pc...->p...", self.weights, table[self.nodes]))

    def shifted(self, by: Ints | int) -> "Spread":
        """The same points in another block of a table that stacks several grids."""
        return Spread(self.nodes + np.reshape(by, (-1, 1)), self.weights)


class Grid:
    """Nodes are numbered with the last axis running fastest. Axes need not be evenly spaced."""

    def __init__(self, *axes: ArrayLike) -> None:
        self.axes = [np.asarray(axis, dtype=float) for axis in axes]
        if any(axis.ndim != 1 or axis.size < 2 or (np.diff(axis) <= 0).any() for axis in self.axes):
            raise ValueError("each axis needs at least two nodes, in rising order")
        self.shape = tuple(axis.size for axis in self.axes)
        self.size = prod(self.shape)

    def coordinates(self) -> list[Floats]:
        """For each axis, the position of every node."""
        return [mesh.ravel() for mesh in np.meshgrid(*self.axes, indexing="ij")]

    def spread(self, *coordinates: Floats) -> Spread:
        """Weights whose mean is the point itself. A point outside lands on the edge."""
        points = coordinates[0].size
        nodes, weights = [np.zeros(points, dtype=np.intp)], [np.ones(points)]
        for axis, values in zip(self.axes, coordinates, strict=True):
            place = np.interp(values, axis, np.arange(axis.size))
            low = np.minimum(place.astype(np.intp), axis.size - 2)
            up = place - low
            nodes = [node * axis.size + low + side for node in nodes for side in (0, 1)]
            weights = [weight * share for weight in weights for share in (1 - up, up)]
        return Spread(np.stack(nodes, axis=1), np.stack(weights, axis=1))
