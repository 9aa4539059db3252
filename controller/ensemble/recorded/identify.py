"""Builds a model from recorded telemetry, and judges whether the record can support one."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import HOUR_S, Floats, InputError
from controller.ensemble.loads.rooms.balance import believable
from controller.ensemble.loads.rooms.droop import fit_droop
from controller.ensemble.loads.rooms.emitters import cold_start
from controller.ensemble.loads.rooms.fit import LEAST_STEERED_SHARE, at_limits, fit_physics
from controller.ensemble.loads.rooms.forecasts import LEADS_H, Forecasts
from controller.ensemble.loads.rooms.history import Record
from controller.ensemble.loads.rooms.physics import Physics
from controller.ensemble.outside.weather import WeatherDrivers, WeatherForecast
from controller.ensemble.recorded.recording import SLOT_S, Recording
from controller.settings import EnsembleSettings

JUDGED_LEAD = 1  # of LEADS_H
HELD_OUT_SHARE = 0.25
LEAST_DAYS = 4.0
MOVED_K = 0.5  # a setpoint this far from its usual value has moved
LEAST_SWING_K = 1.0  # of the room, where the setpoint was not recorded
LEAST_SKILL = 0.1


@dataclass(frozen=True)
class Verdict:
    physics: Physics
    moved_share: float | None  # of the time that the setpoint was away from its usual value
    # The room's error on the held-out end of the record, given the power, at each of LEADS_H.
    errors_k: dict[str, list[float]]
    objections: list[str]  # none if the record identifies the house


def identify(recording: Recording, settings: EnsembleSettings) -> Verdict:
    record = as_record(recording)
    usable = np.flatnonzero((~np.isnan(record.indoor_c)).any(axis=1))
    if usable.size < 2:
        raise InputError(
            "no two slots have an indoor temperature, a power and the weather together"
        )
    prior = cold_start(settings, SLOT_S / HOUR_S)
    split = usable[int(usable.size * (1 - HELD_OUT_SHARE))]
    trained = _fitted(record.until(split), prior, prior)
    physics, errors_k = _fitted(record, prior, trained), _errors_k(record, trained, prior, split)

    objections, days = [], usable.size * prior.slot_h / 24
    steered = float(np.nanmean(record.steered))
    has_setpoint = not np.isnan(recording.setpoint_c).all()
    if days < LEAST_DAYS:
        objections.append(f"It covers {days:.1f} days, and at least {LEAST_DAYS:g} are needed.")
    if steered < LEAST_STEERED_SHARE:
        seen = (
            f"The setpoint was away from its usual value for {steered:.1%} of the time"
            if has_setpoint
            else f"It has no setpoint, and the room swings by less than {LEAST_SWING_K:g} K"
        )
        objections.append(
            f"{seen}. A thermostat at a fixed setpoint hides how much heat the house stores."
        )
    elif limits := at_limits(physics, prior):
        objections.append(f"The fit ran into the physical limit of {' and '.join(limits)}.")
    error_k, unfitted_k, naive_k = (each[JUDGED_LEAD] for each in errors_k.values())
    if not error_k < (1 - LEAST_SKILL) * naive_k:
        objections.append(
            f"{LEADS_H[JUDGED_LEAD]} hours ahead the fit errs by {error_k:.2f} K, which is not "
            f"clearly better than assuming no change ({naive_k:.2f} K)."
            if np.isfinite(error_k)
            else f"Its end has no unbroken {LEADS_H[JUDGED_LEAD]} hours to test a forecast on."
        )
    elif error_k > unfitted_k:
        objections.append(
            f"{LEADS_H[JUDGED_LEAD]} hours ahead the fit errs by {error_k:.2f} K, which is worse "
            f"than the model that the daemon starts with ({unfitted_k:.2f} K)."
        )
    if not recording.times_are_true:
        physics = replace(physics, gains=(*physics.gains[:4], 0.0, 0.0, 0.0, 0.0))
    return Verdict(physics, steered if has_setpoint else None, errors_k, objections)


def as_record(recording: Recording) -> Record:
    known = ~np.isnan(recording.outdoor_c)
    measured = ~np.isnan(recording.indoor_c + recording.compressor_kw) & known[:, None]
    times_s = recording.time_s
    outdoor_c = (
        np.interp(times_s, times_s[known], recording.outdoor_c[known])
        if known.any()
        else 0 * times_s
    )
    weather = WeatherForecast(times_s - SLOT_S / 2, outdoor_c, np.nan_to_num(recording.solar_w_m2))

    def swings(home: int) -> Floats:
        rows = measured[:, home]
        setpoint_c, indoor_c = recording.setpoint_c[:, home], recording.indoor_c[rows, home]
        if not np.isnan(setpoint_c).all():
            return np.asarray(np.abs(setpoint_c - np.nanmedian(setpoint_c)) > MOVED_K, dtype=float)
        swing_k = np.ptp(np.quantile(indoor_c, [0.05, 0.95])) if rows.any() else 0
        return np.full(times_s.size, float(swing_k >= LEAST_SWING_K))

    values = (
        recording.indoor_c,
        recording.compressor_kw / recording.rated_kw,
        np.nan_to_num(recording.backup_kw) / recording.rated_kw,
        np.column_stack([swings(home) for home in range(measured.shape[1])]),
    )
    drivers = WeatherDrivers(SLOT_S).ahead(times_s - SLOT_S, weather)
    indoor_c, duty, backup, steered = (np.where(measured, array, np.nan) for array in values)
    unknown, everyone = np.nan * duty, np.ones(measured.shape[1], dtype=bool)
    series = indoor_c, duty, backup, steered, unknown, unknown
    return Record(drivers, *series, everyone, ~everyone, recording.first_reading)


def _fitted(record: Record, prior: Physics, start: Physics) -> Physics:
    record = believable(record, start)
    first = fit_physics(record, prior, start)
    droop = fit_droop(record, first, prior.cop_droop)
    return fit_physics(record, prior, replace(first, cop_droop=droop))


def _errors_k(
    record: Record, fitted: Physics, prior: Physics, first: int
) -> dict[str, list[float]]:
    """Of the forecasts from each hour after the slot `first`."""
    record = record.only(np.isfinite(record.indoor_c).sum(axis=0) > 0)
    forecasts = Forecasts(record, fitted)
    held_out = forecasts.tested & (forecasts.origins >= first)
    tested = held_out.sum(axis=(1, 2))
    misses_k = {
        "fitted": forecasts.misses_k(fitted),
        "cold start": Forecasts(record, prior).misses_k(prior),
        "no change": forecasts.without_change_k(),
    }
    squares_k2 = {name: (each**2 * held_out).sum(axis=(1, 2)) for name, each in misses_k.items()}
    count = np.where(tested, tested, np.nan)
    return {name: np.sqrt(each / count).tolist() for name, each in squares_k2.items()}
