"""The model's heat balance, which is linear in all parameters but the structure's lag:

    h = (room′ − room) / (α k) + (room − structure) / k + load

Both sides are smoothed over hours, so that it shows what a plan depends on and not the noise.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import solve_banded

from controller.base import Bools, Floats
from controller.ensemble.loads.rooms.fit import informative
from controller.ensemble.loads.rooms.forecasts import filled, heat_of
from controller.ensemble.loads.rooms.history import Record
from controller.ensemble.loads.rooms.physics import Physics
from controller.ensemble.outside.weather import OUTDOOR

SMOOTHING_H = 3.0
# Homes share their weather, so each adds less than a fresh sample would.
INDEPENDENT_PER_DAY = 8.0
MOST_DELAY_SHARE = 0.8  # of a slot
TIMES_TYPICAL_RESIDUAL = 2.5  # a home beyond this is left out
LEAST_TO_COMPARE = 3  # homes; fewer have no typical residual


def believable(record: Record, physics: Physics) -> Record:
    """Without the homes whose heat this model explains far worse than the others'.

    A room can be forecast well beside a meter that lies, by a model in which heat hardly matters.
    """
    homes = informative(record, physics)
    if homes.sum() < LEAST_TO_COMPARE:
        return record
    balance = Balance(record, homes, physics)
    dynamics = np.array([1, physics.slot_h / physics.alpha]) / physics.rise_k
    weights = np.array([*dynamics, physics.loss_per_k, *physics.gains, -1])
    left = weights @ balance.table([physics.structure_lag_h], [physics.cop_droop])
    squares = np.bincount(balance.home, left**2, int(homes.sum()))
    residual = np.sqrt(squares / balance.usable.sum(axis=0).clip(1))
    homes[homes] = residual > TIMES_TYPICAL_RESIDUAL * np.median(residual)
    return record.only(~homes) if homes.any() else record


class Balance:
    """The terms of a record's heat balance, smoothed, and weighted as independent samples."""

    def __init__(self, record: Record, homes: Bools, prior: Physics) -> None:
        self._record, self._homes, self._prior = record, homes, prior
        self._known = ~np.isnan(record.indoor_c[:, homes])
        self.usable = self._known[1:] & self._known[:-1]
        self.home = np.nonzero(self.usable)[1].astype(np.int32)
        days = self.usable.any(axis=1).sum() * prior.slot_h / 24
        self.samples = float(INDEPENDENT_PER_DAY * days * np.sqrt(homes.sum()))
        self._weight = np.sqrt(self.samples / max(self.home.size, 1))

    def table(self, lags_h: Sequence[float], droops: Sequence[float]) -> Floats:
        """(terms, samples): room − structure by lag, the other terms, and heat by droop.

        It is filled in place, in single precision, since this is the daemon's peak of memory.
        """
        drivers = self._record.drivers.shape[1]
        table = np.empty((len(lags_h) + 1 + drivers + len(droops), self.home.size), np.float32)
        for row, values in zip(table, self._terms(lags_h, droops), strict=True):
            smooth = _smoothed(values * self.usable, self._prior.slot_h / SMOOTHING_H)
            row[:] = self._weight * smooth[self.usable]
        return table

    def _terms(self, lags_h: Sequence[float], droops: Sequence[float]) -> Iterator[Floats]:
        record, prior = self._record, self._prior

        def delayed(values: Floats) -> Floats:
            return values[1:] - min(prior.delay_h / prior.slot_h, MOST_DELAY_SHARE) * np.diff(
                values, axis=0
            )

        room_c, drivers = filled(record.indoor_c[:, self._homes]), delayed(record.drivers)
        for lag_h in lags_h:
            yield (room_c - room_c[0] - _smoothed(room_c - room_c[0], prior.slot_h / lag_h))[:-1]
        yield np.diff(room_c, axis=0) / prior.slot_h
        yield room_c[:-1] - drivers[:, [OUTDOOR]]
        yield from (-drivers[:, [driver]] for driver in range(OUTDOOR + 1, drivers.shape[1]))

        for droop in droops:
            yield delayed(heat_of(record.only(self._homes), prior, droop))


def inner_products(table: Floats) -> Floats:
    """Of its rows. They are few, whatever the length of the record."""
    parts = np.array_split(table, table.shape[1] // 4096 + 1, axis=1)
    return np.asarray(sum((exact := part.astype(float)) @ exact.T for part in parts))


def _smoothed(values: Floats, rate: float) -> Floats:
    """A first-order lag. scipy.signal has one, but importing it costs the daemon 25 MB."""
    keep = np.exp(-rate)
    bands = np.repeat([[1.0], [-keep]], len(values), axis=1)
    return np.asarray(solve_banded((1, 0), bands, (1 - keep) * values, check_finite=False))
