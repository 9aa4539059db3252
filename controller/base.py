"""What every floor shares: array types, lengths of time, and the error for bad input."""

from datetime import UTC, datetime
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Scalar = TypeVar("Scalar", bound=np.generic)

HOUR_S = 3600
DAY_S = 86_400


class InputError(ValueError):
    """Bad input. The message names the cause and is fit to show to a user."""


def rfc3339(time_s: float) -> str:
    return datetime.fromtimestamp(round(time_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def nothing() -> Floats:
    return np.empty(0)


def grown(array: NDArray[Scalar], rows: int, fill: ArrayLike) -> NDArray[Scalar]:
    """The array with a row of `fill` for each building that has joined since it was made."""
    if len(array) >= rows:
        return array
    extra = np.full((rows - len(array), *array.shape[1:]), fill, dtype=array.dtype)
    return np.concatenate([array, extra])
