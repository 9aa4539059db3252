"""Fits the physical model to recorded slots.

The model's heat balance is linear in all parameters but the structure's lag:

    h = (room′ − room) / (α k) + (room − structure) / k + load

Both sides are smoothed over hours, so that the fit explains what a plan depends on and not the
sensor's noise. Each parameter is drawn towards its cold-start value and kept within bounds.
The slope of the COP is not fitted: electric power alone cannot tell it from the heat loss.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import lsq_linear

from controller.base import Bools, Floats
from controller.ensemble.loads.rooms.efficiency import output_of
from controller.ensemble.loads.rooms.history import Record
from controller.ensemble.loads.rooms.physics import TYPICAL_COP, Physics
from controller.ensemble.outside.weather import OUTDOOR

SMOOTHING_H = 3.0
LEAST_HOURS = 12.0
STRUCTURE_LAGS_H = (3.0, 4.5, 6.5, 9.0, 12.0, 16.0, 22.0, 30.0)
# A thermostat cancels every disturbance, so a history without commands says nothing of the mass.
LEAST_STEERED_SHARE = 0.05
# Homes share their weather, so each adds less than a fresh sample would.
INDEPENDENT_PER_DAY = 8.0
RESIDUAL = 0.06
TIMES_TYPICAL_RESIDUAL = 2.5  # a home beyond this is left out
LEAST_TO_COMPARE = 3  # homes; fewer have no typical residual
GAINS_SPREAD = (0.01, 0.3, 0.3, 0.15, 0.03, 0.03, 0.02, 0.02)
# Of 1/k, the room's capacity in hours, the loss, and the gains.
LOWEST = (0.05, 0.02, 0.004, 0.0, 0.0, 0.0, -0.5, -0.2, -0.2, -0.2, -0.2)
HIGHEST = (3.0, 12.0, 0.15, 0.1, 3.0, 3.0, 1.0, 0.2, 0.2, 0.2, 0.2)


def at_limits(physics: Physics) -> list[str]:
    """The main parameters that the bounds set, and not the data."""
    values = {
        "the room's rise": 1 / physics.rise_k,
        "the room's capacity": physics.slot_h / physics.alpha / physics.rise_k,
        "the heat loss": physics.loss_per_k,
    }
    limits = zip(values.items(), LOWEST, HIGHEST, strict=False)
    return [name for (name, value), low, high in limits if not 1.01 * low < value < 0.99 * high]


def believable(record: Record, physics: Physics) -> Record:
    """Without the homes that this model's dynamics explain far worse than the others."""
    homes = _informative(record, physics)
    if homes.sum() < LEAST_TO_COMPARE:
        return record
    residual = _fit(record, homes, physics, steered=False)[1]
    homes[homes] = residual > TIMES_TYPICAL_RESIDUAL * np.median(residual)
    return record.only(~homes) if homes.any() else record


def fit_physics(record: Record, prior: Physics) -> Physics:
    """The model that explains the record best, or the prior if there is too little to go by."""
    homes = _informative(record, prior)
    if not homes.any():
        return prior
    steered = np.nanmean(record.steered[:, homes]) >= LEAST_STEERED_SHARE
    return _fit(record, homes, prior, bool(steered and not record.coarse[homes].all()))[0]


def _informative(record: Record, prior: Physics) -> Bools:
    """The homes with enough slots, and of those the ones with fine sensors if there are any."""
    homes: Bools = (~np.isnan(record.indoor_c)).sum(axis=0) * prior.slot_h >= LEAST_HOURS
    return homes & ~record.coarse if (homes & ~record.coarse).any() else homes


def _fit(record: Record, homes: Bools, prior: Physics, steered: bool) -> tuple[Physics, Floats]:
    """The model of these homes, and how badly it explains each of them."""
    balance = Balance(record, homes, prior)
    lags_h = STRUCTURE_LAGS_H if steered else (prior.structure_lag_h,)
    table = balance.table(lags_h, [prior.cop_droop])
    products, shared = inner_products(table), list(range(len(lags_h), len(table)))

    fits = []
    for index, lag_h in enumerate(lags_h):
        terms = [index, *shared]
        values, misfit = _regress(products[np.ix_(terms, terms)], prior, steered)
        fits.append((misfit + np.log(lag_h / prior.structure_lag_h) ** 2 / 0.5, index, values))
    _, index, values = min(fits, key=lambda fit: fit[0])
    weights = np.zeros(len(table), np.float32)
    weights[[index, *shared]] = *values, -1
    squares = np.bincount(balance.home, (weights @ table) ** 2, int(homes.sum()))
    residual = np.sqrt(squares / balance.usable.sum(axis=0).clip(1))

    conductance, capacity_h, loss, *gains = values
    alpha = min(prior.slot_h * conductance / capacity_h, 0.9)
    physics = replace(
        prior,
        rise_k=float(1 / conductance),
        room_lag_h=float(-prior.slot_h / np.log1p(-alpha)),
        structure_lag_h=lags_h[index],
        loss_per_k=float(loss),
        gains=tuple(map(float, gains)),
    )
    return physics, residual


class Balance:
    """The terms of a record's heat balance, smoothed, and weighted as independent samples."""

    def __init__(self, record: Record, homes: Bools, prior: Physics) -> None:
        self._record, self._homes, self._prior = record, homes, prior
        self._known = ~np.isnan(record.indoor_c[:, homes])
        self.usable = self._known[1:] & self._known[:-1]
        self.home = np.nonzero(self.usable)[1].astype(np.int32)
        days = self.usable.any(axis=1).sum() * prior.slot_h / 24
        self.samples = float(INDEPENDENT_PER_DAY * days * np.sqrt(homes.sum()))
        self._weight = np.sqrt(self.samples / max(self.home.size, 1)) / RESIDUAL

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
        record, prior, known = self._record, self._prior, self._known

        def delayed(values: Floats) -> Floats:
            return values[1:] - prior.delay * np.diff(values, axis=0)

        room_c, drivers = _filled(record.indoor_c[:, self._homes]), delayed(record.drivers)
        for lag_h in lags_h:
            yield (room_c - room_c[0] - _smoothed(room_c - room_c[0], prior.slot_h / lag_h))[:-1]
        yield np.diff(room_c, axis=0) / prior.slot_h
        yield room_c[:-1] - drivers[:, [OUTDOOR]]
        yield from (-drivers[:, [driver]] for driver in range(OUTDOOR + 1, drivers.shape[1]))

        duty, backup = (_filled(each[:, self._homes]) for each in (record.duty, record.backup))
        for droop in droops:
            output = output_of(duty, droop * record.modulates[self._homes]) * known
            typical = output.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1)
            size = ((output.sum(axis=0) + 1) / ((typical * known).sum(axis=0) + 1)).clip(0.3, 3)
            heat = output * prior.cop_ratio(record.drivers)[:, None] + backup / TYPICAL_COP
            yield delayed(heat / size)


def inner_products(table: Floats) -> Floats:
    """Of its rows. They are few, whatever the length of the record."""
    parts = np.array_split(table, table.shape[1] // 4096 + 1, axis=1)
    return np.asarray(sum((exact := part.astype(float)) @ exact.T for part in parts))


def _regress(products: Floats, prior: Physics, steered: bool) -> tuple[Floats, float]:
    """Bounded least squares of the last term on the others, with a Gaussian prior.

    Returns the values and their misfit.
    """
    dynamics = np.array([1, prior.slot_h / prior.alpha]) / prior.rise_k
    centre = np.array([*dynamics, prior.loss_per_k, *prior.gains])
    spread = np.array([*dynamics * (0.5 if steered else 1e-4), 0.015, *GAINS_SPREAD])
    root = np.linalg.cholesky(products[:-1, :-1] + np.diag(spread**-2))
    moment = products[:-1, -1] + centre / spread**2
    values = lsq_linear(root.T, np.linalg.solve(root, moment), (LOWEST, HIGHEST), method="bvls").x
    weights = np.append(values, -1)
    return values, float(weights @ products @ weights + np.sum(((values - centre) / spread) ** 2))


def _smoothed(values: Floats, rate: float) -> Floats:
    """A first-order lag. scipy.signal has one, but importing it costs the daemon 25 MB."""
    keep = np.exp(-rate)
    bands = np.repeat([[1.0], [-keep]], len(values), axis=1)
    return np.asarray(solve_banded((1, 0), bands, (1 - keep) * values, check_finite=False))


def _filled(values: Floats) -> Floats:
    """Each home's gaps bridged by straight lines, so that the filters can run across them."""
    slots = np.arange(len(values))
    bridged = [np.interp(slots, slots[~np.isnan(home)], home[~np.isnan(home)]) for home in values.T]
    return np.stack(bridged, axis=1)
