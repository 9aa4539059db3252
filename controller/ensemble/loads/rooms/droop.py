"""Learns how steeply the COP falls with output, from whatever the homes report.

Each kind of evidence gives a mean and a variance. They are weighed against a prior that is steep,
and the plan assumes a little more than the result, since too flat a guess costs the most.
"""

from collections.abc import Callable

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.loads.rooms.balance import Balance, inner_products
from controller.ensemble.loads.rooms.efficiency import LOWEST_OUTPUT, output_of
from controller.ensemble.loads.rooms.fit import LEAST_HOURS
from controller.ensemble.loads.rooms.history import Record
from controller.ensemble.loads.rooms.physics import Physics
from controller.ensemble.outside.weather import OUTDOOR

DROOPS = np.array([0, 0.15, 0.3, 0.42, 0.52, 0.6, 0.68, 0.75])
PRIOR_SPREAD = 0.22  # the standard deviation of the droop before any evidence
BETWEEN_HOMES = 0.1  # and that between homes
CAUTION = 0.35  # in standard deviations, by which the plan overstates the droop
# A flow temperature says nothing of the compressor's own loss. This is that of a steep one, as b.
COMPRESSOR_STEEPNESS = 0.5
STEEPNESS_PER_K = 0.045  # for each K by which the flow rises with the output
FLOW_SPREAD = 0.12  # the standard deviation of a droop that is found so
HOURS_A_SAMPLE = 3.0

Evidence = tuple[float, float]


def fit_droop(record: Record, physics: Physics, prior: float) -> float:
    """`prior` is what is assumed without evidence."""
    steered_h = np.nansum(record.steered, axis=0) * physics.slot_h
    tested = record.modulates & (steered_h >= LEAST_HOURS)
    sources: list[tuple[Callable[[Record, Bools, Physics], Evidence], Bools]] = [
        (_from_heat, record.modulates & _reported(record.heat, physics)),
        (_from_flow, record.modulates & _reported(record.flow_c, physics)),
        (_from_power, tested & ~record.coarse),
    ]
    found = [(prior - CAUTION * PRIOR_SPREAD, PRIOR_SPREAD**2)]
    for source, homes in sources:
        if homes.any():
            mean, variance = source(record, homes, physics)
            unseen = 1 / homes.sum() - 1 / record.modulates.sum()
            found.append((mean, variance + BETWEEN_HOMES**2 * unseen))
    means, variances = np.transpose(found)
    variance = 1 / (1 / variances).sum()
    droop = variance * (means / variances).sum() + CAUTION * variance**0.5
    return float(np.clip(droop, 0, DROOPS[-1]))


def _reported(values: Floats, physics: Physics) -> Bools:
    return np.asarray(np.isfinite(values).sum(axis=0) * physics.slot_h >= LEAST_HOURS)


def _from_power(record: Record, homes: Bools, physics: Physics) -> Evidence:
    """Which curve best turns the power into the heat that the rooms' course calls for."""
    balance, lags_h = Balance(record, homes, physics), (2.0, physics.structure_lag_h, 25.0)
    products = inner_products(balance.table(lags_h, DROOPS.tolist()))
    heats, terms = np.arange(-DROOPS.size, 0), np.arange(len(products) - DROOPS.size)

    def unexplained(by: Ints) -> Floats:
        known, cross = products[np.ix_(by, by)], products[np.ix_(by, heats)]
        explained = cross * np.linalg.solve(known + 1e-6 * np.eye(by.size), cross)
        return np.asarray(products[heats, heats] - explained.sum(axis=0))

    # A steeper curve flattens the heat, so each is judged by the swings that weather leaves over.
    shares = unexplained(terms) / unexplained(terms[len(lags_h) + 1 :]).clip(1e-12)
    # Only steering tests the curve. A thermostat's own moves just mirror what disturbs the room.
    steered = float(np.nanmean(record.steered[:, homes]))
    return _likeliest(shares, balance.samples * steered)


def _from_heat(record: Record, homes: Bools, physics: Physics) -> Evidence:
    """Which curve best turns the power into the reported heat, whatever each home's own COP."""
    seen = np.isfinite(record.heat + record.duty)[:, homes]
    heat, duty = (np.where(seen, each[:, homes], 0) for each in (record.heat, record.duty))
    colder = record.drivers[:, [OUTDOOR]] - record.drivers[:, OUTDOOR].mean()
    squares = []
    for droop in DROOPS:
        given = output_of(duty, droop) * physics.cop_ratio(record.drivers)[:, None]
        squares.append(np.sum(_left_over(heat, given, given * colder, given * colder**2) ** 2))
    return _likeliest(np.array(squares), seen.sum() * physics.slot_h / HOURS_A_SAMPLE)


def _from_flow(record: Record, homes: Bools, physics: Physics) -> Evidence:
    """From how much hotter the water runs at a higher output, in the same weather."""
    output = output_of(np.nan_to_num(record.duty[:, homes]), physics.cop_droop)
    seen = np.isfinite(record.flow_c[:, homes]) & (output > LOWEST_OUTPUT)
    apart = seen * 1.0, seen * record.drivers[:, [OUTDOOR]]
    flow_k = _left_over(np.where(seen, record.flow_c[:, homes], 0), *apart)
    output = _left_over(seen * output, *apart)
    varied = float(np.sum(output**2)) + 1e-9
    rise_k = max(float(np.sum(output * flow_k)) / varied, 0.0)
    steepness = COMPRESSOR_STEEPNESS + STEEPNESS_PER_K * rise_k
    return steepness / (1 + steepness), FLOW_SPREAD**2 * (1 + 1 / varied)


def _left_over(values: Floats, *terms: Floats) -> Floats:
    """What a regression on these terms leaves of each home's values. All are (slots, homes)."""
    design = np.stack(terms).transpose(2, 0, 1)
    normal = design @ design.mT + 1e-6 * np.eye(len(terms))
    weights = np.linalg.solve(normal, design @ values.T[..., None])
    return np.asarray(values - (weights * design).sum(axis=1).T)


def _likeliest(squares: Floats, samples: float) -> Evidence:
    """From the squared error under each of DROOPS."""
    droops = np.linspace(0, DROOPS[-1], 76)
    log_odds = -samples / 2 * np.interp(droops, DROOPS, np.log(np.fmax(squares, 1e-12)))
    odds = np.exp(log_odds - log_odds.max())
    mean = float(np.average(droops, weights=odds))
    variance = float(np.average((droops - mean) ** 2, weights=odds))
    # Odds that are level over the whole range say nothing, and must not pull towards its middle.
    precision = max(1 / (variance + 0.02**2) - 1 / float(droops.var()), 1e-6)
    return mean, 1 / precision
