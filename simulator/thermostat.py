"""Room thermostats, one a home, in the day zone; and the sensors that report the room."""

from dataclasses import dataclass, replace

import numpy as np

from simulator.house import Emitter
from simulator.units import STEP_H, Bools, Floats

ON_OFF_SHARE = 0.25
FLOOR_GAIN_PER_K, QUICK_GAIN_PER_K = (0.6, 1.2), (0.4, 0.8)
FLOOR_RESET_H, QUICK_RESET_H = (2.0, 4.0), (0.7, 1.5)
# Dealt out in turn, so that the first twelve homes hold every pair.
MIXED_KINDS = ("PI", "on/off", "PI", "curve")
MIXED_SENSOR_STEPS_K = (0.1, 0.5, 1.0, 0.1)
DEADBAND_K = (0.2, 1.0)


@dataclass(frozen=True)
class Tuning:
    on_off: Bools
    curve_only: Bools  # no thermostat is in the loop, and the setpoint shifts the heating curve
    hysteresis_k: Floats  # on/off: to either side of the setpoint
    gain_per_k: Floats  # PI
    reset_h: Floats  # PI
    sensor_step_k: Floats  # of what is reported; the thermostat itself sees finer


def draw_tuning(emitter: Emitter, count: int, rng: np.random.Generator) -> Tuning:
    """For the flat plant: tight thermostats and fine sensors."""
    return Tuning(
        on_off=rng.permutation(count) < int(count * ON_OFF_SHARE),
        curve_only=np.zeros(count, dtype=bool),
        hysteresis_k=rng.uniform(0.1, 0.25, count),
        gain_per_k=rng.uniform(
            *(FLOOR_GAIN_PER_K if emitter == "floor" else QUICK_GAIN_PER_K), count
        ),
        reset_h=rng.uniform(*(FLOOR_RESET_H if emitter == "floor" else QUICK_RESET_H), count),
        sensor_step_k=np.full(count, 0.1),
    )


def draw_mixed_tuning(emitter: Emitter, count: int, rng: np.random.Generator) -> Tuning:
    kind = np.resize(MIXED_KINDS, count)
    return replace(
        draw_tuning(emitter, count, rng),
        on_off=kind == "on/off",
        curve_only=kind == "curve",
        hysteresis_k=rng.uniform(*DEADBAND_K, count) / 2,
        sensor_step_k=np.resize(np.repeat(MIXED_SENSOR_STEPS_K, len(MIXED_KINDS)), count),
    )


def without_curves(tuning: Tuning) -> Tuning:
    """Where there is no water to set a curve for, those homes have an on/off thermostat."""
    on_off = tuning.on_off | tuning.curve_only
    return replace(tuning, on_off=on_off, curve_only=np.zeros_like(on_off))


class Thermostats:
    def __init__(self, tuning: Tuning, initial_demand: Floats) -> None:
        self._tuning = tuning
        self._integral = initial_demand
        self._on = np.zeros(initial_demand.shape, dtype=bool)

    def demand(self, error_k: Floats, by_curve: Floats | float) -> Floats:
        """Advance one step. Returns the share of full output asked for, from 0 to 1.

        `by_curve` is what the unit gives when nothing but a contact tells it to run.
        """
        tuning = self._tuning
        self._on = (error_k > tuning.hysteresis_k) | (self._on & (error_k > -tuning.hysteresis_k))
        wanted = self._integral + tuning.gain_per_k * error_k
        # Integrating at a stop would wind the controller up.
        free = (wanted > 0) & (wanted < 1)
        change = free * tuning.gain_per_k * error_k * STEP_H / tuning.reset_h
        self._integral = (self._integral + change).clip(0, 1)
        switched = by_curve * (self._on | tuning.curve_only)
        return np.where(tuning.on_off | tuning.curve_only, switched, wanted).clip(0, 1)
