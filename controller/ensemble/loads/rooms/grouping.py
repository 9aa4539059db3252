"""Groups homes whose thermostats, bands and meters are alike, so that one plan serves them all."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.homes.roster import Roster
from controller.ensemble.loads.rooms.emitters import SEEDS
from controller.ensemble.loads.rooms.plants import PLANTS
from controller.ensemble.loads.rooms.response import KINDS

MOST_GROUPS = 64
FINEST_STEP_K = 0.2
BOOKED_STEP_K = 3.0
WIDEST_K = 5.0  # of a band, as far as a plan can use it


@dataclass(frozen=True)
class Group:
    """It has the narrowest band and the least setback of its homes."""

    rows: Ints
    home_class: int
    kind: int  # of thermostat; their meters are of one class too
    width_k: float
    setback_k: Floats  # at the end of each slot


def group_homes(
    roster: Roster, home_class: Ints, thermostat: Ints, meter: Ints, start_s: Floats, slot_s: int
) -> list[Group]:
    kind = thermostat + len(KINDS) * (home_class + len(PLANTS) * len(SEEDS) * meter)
    booked = np.unique(booked_steps(roster), return_inverse=True)[1]
    kind = kind * (booked.max() + 1) + booked
    width_k = (roster.comfort_max_c - roster.comfort_min_c).clip(max=WIDEST_K)
    first, alike = _distinct(
        roster.schedules.number * (kind.max() + 1) + kind, roster.comfort_min_c, width_k
    )
    # A slot's end is also the next one's start, so it must suit both.
    setback_c = roster.schedules.setback_c(np.append(start_s, start_s[-1] + slot_s))
    setback_c = np.maximum(setback_c[:, :-1], setback_c[:, 1:])[roster.schedules.number[first]]
    depth_k = (roster.comfort_min_c[first, None] - setback_c).clip(0)

    step_k, block = FINEST_STEP_K, 1
    while True:
        coarse_k = np.minimum.reduceat(depth_k, np.arange(0, start_s.size, block), axis=1)
        bins = np.floor(np.column_stack([width_k[first], coarse_k]) / step_k + 1e-6)
        numbers: dict[bytes, int] = {}
        keys = np.column_stack([kind[first], bins])
        number = np.array([numbers.setdefault(key.tobytes(), len(numbers)) for key in keys])
        if len(numbers) <= max(MOST_GROUPS, np.unique(kind[first]).size):
            break
        step_k, block = 1.5 * step_k, 2 * block

    return [
        Group(
            np.flatnonzero(members[alike]),
            int(home_class[first[members][0]]),
            int(thermostat[first[members][0]]),
            float(width_k[first[members]].min()),
            depth_k[members].min(axis=0),
        )
        for members in number == np.arange(len(numbers))[:, None]
    ]


def booked_steps(roster: Roster) -> Ints:
    """Homes that a booking has moved about as far lose about as much heat."""
    return np.asarray(np.round((roster.resting_c - roster.own_c) / BOOKED_STEP_K), np.intp)


def _distinct(sort: Ints, *temperatures: Floats) -> tuple[Ints, Ints]:
    """One of each set of alike homes, and each home's set. Temperatures count to 0.02 K."""
    key = sort.astype(np.int64)
    for values in temperatures:
        key = key * 4096 + (values * 50).round().astype(np.int64) + 2048
    _, first, alike = np.unique(key, return_index=True, return_inverse=True)
    return first, alike
