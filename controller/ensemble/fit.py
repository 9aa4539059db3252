"""Fits the physical model to recorded slots.

The model's heat balance is linear in all parameters but the structure's lag:

    h = (room′ − room) / (α k) + (room − structure) / k + load

Both sides are smoothed over hours, so that the fit explains what a plan depends on and not the
sensor's noise. Each parameter is drawn towards its cold-start value and kept within bounds.
The slope of the COP is not fitted: electric power alone cannot tell it from the heat loss.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import lsq_linear

from controller.base import Bools, Floats
from controller.ensemble.history import Record
from controller.ensemble.physics import TYPICAL_COP, Physics
from controller.ensemble.weather import OUTDOOR

SMOOTHING_H = 3.0
LEAST_HOURS = 12.0
STRUCTURE_LAGS_H = (3.0, 4.5, 6.5, 9.0, 12.0, 16.0, 22.0, 30.0)
# A thermostat cancels every disturbance, so a history without commands says nothing of the mass.
LEAST_STEERED_SHARE = 0.05
# Homes share their weather, so each adds less than a fresh sample would.
INDEPENDENT_PER_DAY = 8.0
RESIDUAL = 0.06
TIMES_TYPICAL_RESIDUAL = 2.5  # a home beyond this is left out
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


def fit_physics(record: Record, prior: Physics) -> Physics:
    """The model that explains the record best, or the prior if there is too little to go by."""
    homes = (~np.isnan(record.indoor_c)).sum(axis=0) * prior.slot_h >= LEAST_HOURS
    if not homes.any():
        return prior
    physics, residual = _fit(record, homes, prior)
    ordinary = residual <= TIMES_TYPICAL_RESIDUAL * np.median(residual)
    if ordinary.all():
        return physics
    homes[homes] = ordinary
    return _fit(record, homes, prior)[0]


def _fit(record: Record, homes: Bools, prior: Physics) -> tuple[Physics, Floats]:
    """The model of these homes, and how badly it explains each of them."""
    known = ~np.isnan(record.indoor_c[:, homes])
    room_c = _filled(record.indoor_c[:, homes])
    duty, backup = _filled(record.duty[:, homes]), _filled(record.backup[:, homes])
    typical = (duty * known).sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1)
    size = (((duty * known).sum(axis=0) + 1) / ((typical * known).sum(axis=0) + 1)).clip(0.3, 3)
    steered = np.nanmean(record.steered[:, homes]) >= LEAST_STEERED_SHARE

    def delayed(values: Floats) -> Floats:
        return values[1:] - prior.delay * np.diff(values, axis=0)

    usable = known[1:] & known[:-1]
    days = usable.any(axis=1).sum() * prior.slot_h / 24
    samples = INDEPENDENT_PER_DAY * days * np.sqrt(homes.sum())
    weight = np.sqrt(samples / max(usable.sum(), 1)) / RESIDUAL

    def column(values: Floats) -> Floats:
        return np.asarray(weight * _smoothed(values * usable, prior.slot_h / SMOOTHING_H)[usable])

    drivers = delayed(record.drivers)
    cop_ratio = prior.cop_ratio(record.drivers)[:, None]
    heat = column(delayed((prior.output(duty) * cop_ratio + backup / TYPICAL_COP) / size))
    del duty, backup
    terms = [
        np.zeros(usable.shape),  # room − structure, which depends on the lag
        np.diff(room_c, axis=0) / prior.slot_h,
        room_c[:-1] - drivers[:, [OUTDOOR]],
        *(-drivers[:, [driver]] for driver in range(OUTDOOR + 1, drivers.shape[1])),
    ]
    # Filled in place, since this is the daemon's peak of memory.
    design = np.empty((heat.size, len(terms)), np.float32)
    for index in reversed(range(len(terms))):
        design[:, index] = column(terms.pop())

    fits, home = [], np.nonzero(usable)[1].astype(np.int32)
    for lag_h in STRUCTURE_LAGS_H if steered else (prior.structure_lag_h,):
        lead_k = room_c - room_c[0] - _smoothed(room_c - room_c[0], prior.slot_h / lag_h)
        design[:, 0] = column(lead_k[:-1])
        values, misfit = _regress(design, heat, prior, bool(steered))
        misfit += np.log(lag_h / prior.structure_lag_h) ** 2 / 0.5
        squares = np.bincount(home, _misses(design, values, heat) ** 2, size.size)
        fits.append((misfit, lag_h, values, np.sqrt(squares / usable.sum(axis=0).clip(1))))
    _, lag_h, (conductance, capacity_h, loss, *gains), residual = min(fits, key=lambda f: f[0])
    alpha = min(prior.slot_h * conductance / capacity_h, 0.9)
    physics = replace(
        prior,
        rise_k=float(1 / conductance),
        room_lag_h=float(-prior.slot_h / np.log1p(-alpha)),
        structure_lag_h=lag_h,
        loss_per_k=float(loss),
        gains=tuple(map(float, gains)),
    )
    return physics, residual


def _regress(design: Floats, heat: Floats, prior: Physics, steered: bool) -> tuple[Floats, float]:
    """Bounded least squares with a Gaussian prior. Returns the values and their misfit."""
    dynamics = np.array([1, prior.slot_h / prior.alpha]) / prior.rise_k
    centre = np.array([*dynamics, prior.loss_per_k, *prior.gains])
    spread = np.array([*dynamics * (0.5 if steered else 1e-4), 0.015, *GAINS_SPREAD])
    # The normal equations are small, whatever the length of the record.
    normal = np.einsum("ni,nj->ij", design, design, dtype=float) + np.diag(spread**-2)
    moment = np.einsum("ni,n->i", design, heat) + centre / spread**2
    root = np.linalg.cholesky(normal)
    values = lsq_linear(root.T, np.linalg.solve(root, moment), (LOWEST, HIGHEST), method="bvls").x
    misfit = np.sum(_misses(design, values, heat) ** 2) + np.sum(((values - centre) / spread) ** 2)
    return values, float(misfit)


def _misses(design: Floats, values: Floats, heat: Floats) -> Floats:
    """Unlike `@`, einsum makes no double-precision copy of the design."""
    return np.asarray(np.einsum("ni,i->n", design, values) - heat)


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
