"""Room thermostats, one a home, in the day zone."""

from dataclasses import dataclass

import numpy as np

from simulator.house import Emitter
from simulator.units import STEP_H, Bools, Floats

ON_OFF_SHARE = 0.25
GAIN_PER_K = {"floor": (0.6, 1.2), "radiator": (0.4, 0.8)}
RESET_H = {"floor": (2.0, 4.0), "radiator": (0.7, 1.5)}


@dataclass(frozen=True)
class Tuning:
    on_off: Bools
    hysteresis_k: Floats  # on/off: to either side of the setpoint
    gain_per_k: Floats  # PI
    reset_h: Floats  # PI


def draw_tuning(emitter: Emitter, count: int, rng: np.random.Generator) -> Tuning:
    return Tuning(
        on_off=rng.permutation(count) < int(count * ON_OFF_SHARE),
        hysteresis_k=rng.uniform(0.1, 0.25, count),
        gain_per_k=rng.uniform(*GAIN_PER_K[emitter], count),
        reset_h=rng.uniform(*RESET_H[emitter], count),
    )


class Thermostats:
    def __init__(self, tuning: Tuning, initial_demand: Floats) -> None:
        self._tuning = tuning
        self._integral = initial_demand
        self._on = np.zeros(initial_demand.shape, dtype=bool)

    def demand(self, error_k: Floats) -> Floats:
        """Advance one step. Returns the share of full output asked for, from 0 to 1."""
        tuning = self._tuning
        self._on = (error_k > tuning.hysteresis_k) | (self._on & (error_k > -tuning.hysteresis_k))
        wanted = self._integral + tuning.gain_per_k * error_k
        # Integrating at a stop would wind the controller up.
        free = (wanted > 0) & (wanted < 1)
        change = free * tuning.gain_per_k * error_k * STEP_H / tuning.reset_h
        self._integral = (self._integral + change).clip(0, 1)
        return np.where(tuning.on_off, self._on, wanted.clip(0, 1))
