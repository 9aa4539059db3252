"""Checks of a problem's inputs. Each raises a ValueError that names the argument and the fault."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from controller.base import Floats

SUM_TOLERANCE = 1e-6


def is_sparse(values: Any) -> bool:
    return bool(issparse(values))


def finite(name: str, values: Any) -> Floats:
    try:
        array = np.asarray(values.toarray() if is_sparse(values) else values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist() if array.ndim else "its value"
        raise ValueError(f"{name} must be finite, but has NaN or infinity at {where}")
    return array


def vector(name: str, values: Any, states: int) -> Floats:
    array = finite(name, values)
    if array.shape != (states,):
        raise ValueError(f"{name} must have shape ({states},), not {array.shape}")
    return array


def distribution(name: str, values: Any, states: int) -> Floats:
    array = vector(name, values, states)
    if (array < 0).any():
        raise ValueError(f"{name} has a negative probability at state {int(array.argmin())}")
    if abs(array.sum() - 1) > SUM_TOLERANCE:
        raise ValueError(f"{name} must sum to 1, not {array.sum():.9g}")
    return np.asarray(array / array.sum())


def stochastic_matrix(name: str, values: Any) -> csr_array:
    """A copy without stored zeros, whose rows sum to 1 exactly."""
    given: Any = values if is_sparse(values) else finite(name, values)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.shape[0]:
        raise ValueError(f"{name} must have a square shape (n, n), not {given.shape}")
    matrix: csr_array = csr_array(given, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{name} must be finite, but has NaN or infinity")
    if (matrix.data < 0).any():
        raise ValueError(f"{name} has a negative probability")
    sums = np.asarray(matrix.sum(axis=1))
    worst = int(np.abs(sums - 1).argmax())
    if abs(sums[worst] - 1) > SUM_TOLERANCE:
        raise ValueError(
            f'the rows of {name} are "from" and must sum to 1, but row {worst} sums to '
            f"{sums[worst]:.9g}"
        )
    matrix.data /= np.repeat(sums, np.diff(matrix.indptr))
    return matrix
