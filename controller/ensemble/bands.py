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


def group_bands(roster: Roster, start_s: Floats, slot_s: int) -> Bands:
    """A column has the narrowest band and the least setback of its homes."""
    low_k = roster.comfort_min_c - roster.normal_c
    width_k = roster.comfort_max_c - roster.comfort_min_c
    first, kind = _distinct(roster.schedules.number, roster.comfort_min_c, low_k, width_k)
    # A slot's end is also the next one's start, so it must suit both.
    setback_c = roster.schedules.setback_c(np.append(start_s, start_s[-1] + slot_s))
    setback_c = np.maximum(setback_c[:, :-1], setback_c[:, 1:])[roster.schedules.number[first]]
    depth_k = (roster.comfort_min_c[first, None] - setback_c).clip(0)

    step_k, block = FINEST_STEP_K, 1
    while True:
        coarse_k = np.minimum.reduceat(depth_k, np.arange(0, start_s.size, block), axis=1)
        features = np.column_stack([step_k / 2 - low_k[first], width_k[first], coarse_k])
        bins = np.floor(features / step_k + 1e-6)
        group = np.unique(bins, axis=0, return_inverse=True)[1].ravel()
        if group.max() < MOST_COLUMNS:
            break
        step_k, block = 1.5 * step_k, 2 * block

    least_k = np.full((group.max() + 1, 1 + start_s.size), np.inf)
    np.minimum.at(least_k, group, np.column_stack([width_k[first], depth_k]))
    column = group[kind]
    column_low_k = np.bincount(column, low_k) / np.bincount(column)
    return Bands(
        roster,
        column_low_k - least_k[:, 1:].T,
        column_low_k + least_k[:, 0],
        column,
        low_k - column_low_k[column],
    )


def _distinct(schedule: Ints, *temperatures: Floats) -> tuple[Ints, Ints]:
    """One home of each kind, and each home's kind. Temperatures count to 0.02 K."""
    key = schedule.astype(np.int64)
    for values in temperatures:
        key = key * 4096 + (values * 50).round().astype(np.int64) + 2048
    _, first, kind = np.unique(key, return_index=True, return_inverse=True)
    return first, kind
