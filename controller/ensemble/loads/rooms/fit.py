"""Fits the physical model, and its filter's noise, by the error of its own forecasts.

It minimises, over homes and leads, Σ n · log(mean squared miss) + Σ z². Here n counts the
independent forecasts, and z is a parameter's distance from the prior in standard deviations. So a
home that is hard to forecast has little say, and no parameter needs a bound of its own.
The slope of the COP is not fitted: electric power alone cannot tell it from the heat loss.
"""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.loads.rooms.forecasts import LEADS_H, Forecasts
from controller.ensemble.loads.rooms.history import Record
from controller.ensemble.loads.rooms.physics import Physics

LEAST_HOURS = 12.0
# A thermostat cancels every disturbance, which makes a house seem heavier than it is. So the
# dynamics are fitted only to the hours in which it was steered, and only if there are enough.
LEAST_STEERED_SHARE = 0.05
# The prior's standard deviations, of the logarithms of these, and then of the gains themselves.
# The structure is held closest, since a thermostat's feedback biases the slow part most.
DYNAMICS = {"rise_k": 0.6, "room_lag_h": 0.6, "structure_lag_h": 0.25, "delay_h": 0.8}
SPREADS = DYNAMICS | {"loss_per_k": 0.45, "drift_k": 0.6, "structure_share": 0.45}
GAINS_SPREADS = (0.02, 0.3, 0.3, 0.2, 0.1, 0.1, 0.06, 0.06)
FURTHEST = 4.5  # standard deviations; a parameter that ends there was not set by the data
FINEST_MISS_K = 0.03  # so that a reading which never moves cannot outweigh the rest
STORED_FOR_H = 4.0  # the doubt is that of the warming in this time
NUDGE = 1e-4  # for the slopes, in standard deviations
STEP_SHARES = (1.0, 0.4, 0.1)  # that are tried in turn
SETTLED = 0.3  # a round that gains less is the last


@dataclass(frozen=True)
class _Trial:
    place: Floats  # z
    misfit: float
    weights: Floats
    misses_k: Floats

    @property
    def cost(self) -> float:
        return self.misfit + float(self.place @ self.place)


def fit_physics(record: Record, prior: Physics, start: Physics, rounds: int = 30) -> Physics:
    """From `start`, which is kept if the record is too short, or is forecast better by it."""
    homes = informative(record, prior)
    if not homes.any():
        return start
    record, prior = record.only(homes), replace(prior, cop_droop=start.cop_droop)
    forecasts = Forecasts(record, start)
    if np.nanmean(record.steered) >= LEAST_STEERED_SHARE and not record.coarse.all():
        start = _Search(forecasts, forecasts.steered, prior, held=0).settled(start, rounds)
        if (forecasts.steered | ~forecasts.tested).all():
            return start
    return _Search(forecasts, forecasts.tested, prior, held=len(DYNAMICS)).settled(start, rounds)


def at_limits(physics: Physics, prior: Physics) -> list[str]:
    """The main parameters that are as far from the prior as the fit lets them go."""
    names = {
        "rise_k": "the room's rise",
        "room_lag_h": "the room's capacity",
        "loss_per_k": "the heat loss",
    }
    places = dict(zip(SPREADS, _place(physics, prior), strict=False))
    return [words for name, words in names.items() if abs(places[name]) > 0.99 * FURTHEST]


def informative(record: Record, prior: Physics) -> Bools:
    """The homes with enough slots, and of those the ones with fine sensors if there are any."""
    homes: Bools = (~np.isnan(record.indoor_c)).sum(axis=0) * prior.slot_h >= LEAST_HOURS
    return homes & ~record.coarse if (homes & ~record.coarse).any() else homes


class _Search:
    """Gauss and Newton's method, on some of the forecasts. The first `held` parameters stay."""

    def __init__(self, forecasts: Forecasts, counted: Bools, prior: Physics, held: int) -> None:
        self._forecasts, self._prior, self._counted = forecasts, prior, counted & forecasts.tested
        self._free = np.arange(len(SPREADS) + len(GAINS_SPREADS)) >= held
        self._tested = self._counted.sum(axis=2)
        # Forecasts overlap in time and across the leads, and homes share their weather.
        overlap = np.array(LEADS_H)[:, None] * len(LEADS_H) * np.sqrt(self._tested.shape[1])
        self._independent = self._tested / overlap

    def settled(self, start: Physics, rounds: int) -> Physics:
        first = best = self._tried(_place(start, self._prior))
        for _ in range(rounds):
            last, (best, curvature) = best, self._improved(best)
            if last.cost - best.cost < SETTLED:
                break
        doubt = self._doubt(best, curvature) if self._free.all() else start.doubt
        return replace(self._at(best.place) if best.misfit < first.misfit else start, doubt=doubt)

    def _misses_k(self, place: Floats) -> Floats:
        return self._forecasts.misses_k(self._at(place)) * self._counted

    def _at(self, place: Floats) -> Physics:
        prior, factors = self._prior, np.exp(place[: len(SPREADS)] * list(SPREADS.values()))
        scaled = {
            name: getattr(prior, name) * by
            for name, by in zip(SPREADS, factors.tolist(), strict=True)
        }
        gains = prior.gains + place[len(SPREADS) :] * GAINS_SPREADS
        return replace(prior, **scaled, gains=tuple(gains.tolist()))

    def _tried(self, place: Floats) -> _Trial:
        misses_k, tested = self._misses_k(place), self._tested.clip(1)
        square_k2 = (misses_k**2).sum(axis=2) / tested + FINEST_MISS_K**2
        misfit = float((self._independent * np.log(square_k2)).sum())
        return _Trial(place, misfit, np.sqrt(self._independent / tested / square_k2), misses_k)

    def _improved(self, now: _Trial) -> tuple[_Trial, Floats]:
        """A better trial, or the same; and the cost's curvature over the free parameters."""
        free = self._free
        nudged = now.place + NUDGE * np.eye(free.size)[free]
        misses_k = np.stack([self._misses_k(each) for each in nudged])
        weights = now.weights[..., None]
        slopes = ((misses_k - now.misses_k) * weights / NUDGE).reshape(len(nudged), -1)
        curvature, step = slopes @ slopes.T + np.eye(len(nudged)), np.zeros(free.size)
        gradient = slopes @ (now.misses_k * weights).ravel() + now.place[free]
        step[free] = np.linalg.solve(curvature, gradient)
        for share in STEP_SHARES:
            trial = self._tried((now.place - share * step).clip(-FURTHEST, FURTHEST))
            if trial.cost < now.cost:
                return trial, curvature
        return now, curvature

    def _doubt(self, found: _Trial, curvature: Floats) -> float:
        """The prior's own curvature is the identity."""
        places = [found.place, *(found.place + NUDGE * np.eye(found.place.size))]
        here_k, *nudged_k = (self._at(each).warming_k([STORED_FOR_H])[0] for each in places)
        slopes = np.array(nudged_k) - here_k
        return float(np.sqrt(slopes @ np.linalg.solve(curvature, slopes) / (slopes @ slopes)))


def _place(physics: Physics, prior: Physics) -> Floats:
    times = [getattr(physics, name) / getattr(prior, name) for name in SPREADS]
    gains = np.subtract(physics.gains, prior.gains) / GAINS_SPREADS
    return np.append(np.log(times) / list(SPREADS.values()), gains)
