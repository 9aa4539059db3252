"""Builds a model from recorded telemetry, and judges whether the record can support one."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import HOUR_S, Floats, InputError
from controller.ensemble.loads.rooms.droop import fit_droop
from controller.ensemble.loads.rooms.efficiency import output_of
from controller.ensemble.loads.rooms.fit import (
    LEAST_STEERED_SHARE,
    at_limits,
    believable,
    fit_physics,
)
from controller.ensemble.loads.rooms.history import Record
from controller.ensemble.loads.rooms.observer import ROOM_GAIN, STRUCTURE_SHARE
from controller.ensemble.loads.rooms.physics import TYPICAL_COP, Physics, cold_start
from controller.ensemble.outside.weather import WeatherDrivers, WeatherForecast
from controller.ensemble.recorded.recording import SLOT_S, Recording
from controller.settings import EnsembleSettings

LEADS_H = (1, 4, 12)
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
    trained = _fitted(record.until(split), prior)
    physics = _fitted(record, prior)
    fitted_k, persistence_k = _errors_k(record, trained, split)
    errors_k = {
        "fitted": fitted_k,
        "cold start": _errors_k(record, prior, split)[0],
        "no change": persistence_k,
    }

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
    elif limits := at_limits(physics):
        objections.append(f"The fit ran into the physical limit of {' and '.join(limits)}.")
    error_k, naive_k = fitted_k[JUDGED_LEAD], persistence_k[JUDGED_LEAD]
    if not error_k < (1 - LEAST_SKILL) * naive_k:
        objections.append(
            f"{LEADS_H[JUDGED_LEAD]} hours ahead the fit errs by {error_k:.2f} K, which is not "
            f"clearly better than assuming no change ({naive_k:.2f} K)."
            if np.isfinite(error_k)
            else f"Its end has no unbroken {LEADS_H[JUDGED_LEAD]} hours to test a forecast on."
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
    return Record(drivers, indoor_c, duty, backup, steered, unknown, unknown, everyone, ~everyone)


def _fitted(record: Record, prior: Physics) -> Physics:
    record = believable(record, prior)
    droop = fit_droop(record, fit_physics(record, prior), prior.cop_droop)
    return fit_physics(record, replace(prior, cop_droop=droop))


def _errors_k(record: Record, physics: Physics, first: int) -> tuple[list[float], list[float]]:
    """Of the model's forecasts from every slot after `first`, and of assuming no change."""
    indoor_c, drivers = record.indoor_c, record.drivers
    heat = (
        output_of(record.duty, physics.cop_droop) * physics.cop_ratio(drivers)[:, None]
        + record.backup / TYPICAL_COP
    )
    used = np.nansum(heat[:first], axis=0) / (~np.isnan(heat[:first])).sum(axis=0).clip(1)
    heat = heat / np.where(used > 0, used / max(used.mean(), 1e-9), 1)
    # All of the surplus but the room's own part of the loss.
    surplus = heat - np.reshape(physics.weather(drivers).load, (-1, 1))

    def predict(
        room_c: Floats, structure_c: Floats, known: Floats
    ) -> tuple[Floats, Floats, Floats]:
        next_c, structure_c = physics.step(room_c, structure_c, known - physics.loss_per_k * room_c)
        return next_c, structure_c, physics.sensed(room_c, next_c)

    states = np.tile(indoor_c, (2, 1, 1))
    for slot in range(1, len(indoor_c)):
        *state, sensed_c = predict(states[0, slot - 1], states[1, slot - 1], surplus[slot])
        corrected = state + np.outer(
            [ROOM_GAIN, ROOM_GAIN * STRUCTURE_SHARE], indoor_c[slot] - sensed_c
        )
        states[:, slot] = np.where(np.isnan(corrected), indoor_c[slot], corrected)

    errors_k: tuple[list[float], list[float]] = [], []
    room_c, structure_c = states[:, first:]
    for lead in range(1, round(max(LEADS_H) / physics.slot_h) + 1):
        room_c, structure_c, sensed_c = predict(
            room_c[:-1], structure_c[:-1], surplus[first + lead :]
        )
        if lead * physics.slot_h in LEADS_H:
            truth_c, tested = indoor_c[first + lead :], ~np.isnan(sensed_c)
            for errors, guess_c in zip(
                errors_k, (sensed_c, indoor_c[first:][: len(truth_c)]), strict=True
            ):
                misses_k = (guess_c - truth_c)[tested]
                errors.append(float(np.sqrt(np.mean(misses_k**2))) if misses_k.size else np.nan)
    return errors_k
