"""Groups homes whose comfort bands are alike, so that one column of the plan serves them all."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.buildings import Roster

MOST_COLUMNS = 64
FINEST_STEP_K = 0.2


@dataclass(frozen=True)
class Bands:
    """Temperatures are relative to each home's normal setpoint."""

    roster: Roster
    low_k: Floats  # (slots, columns), at the end of each slot
    high_k: Floats  # (columns,)
    column: Ints  # of each home
    shift_k: Floats  # how far each home's lower bound lies above its column's

    @property
    def columns(self) -> int:
        return self.high_k.size


def group_bands(roster: Roster, slots: int) -> Bands:
    low_k = roster.comfort_min_c - roster.normal_c
    width_k = roster.comfort_max_c - roster.comfort_min_c
    step_k = FINEST_STEP_K
    while True:
        # A band may only be rounded inwards, and the shift makes its lower bound exact.
        key = (low_k / step_k - 1e-6).round() * 4096 + np.floor(width_k / step_k + 1e-6)
        _, column = np.unique(key, return_inverse=True)
        if column.max() < MOST_COLUMNS:
            break
        step_k *= 2
    column_low_k = np.bincount(column, low_k) / np.bincount(column)
    column_width_k = np.full(column_low_k.size, np.inf)
    np.minimum.at(column_width_k, column, width_k)
    return Bands(
        roster,
        np.tile(column_low_k, (slots, 1)),
        column_low_k + column_width_k,
        column,
        low_k - column_low_k[column],
    )
