"""The weather that the homes feel, and the forecast of it that the controller gets."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from simulator import sun
from simulator.units import DAY_S, HOUR_S, Floats

FORECAST_EVERY_S = 6 * HOUR_S
FORECAST_HOURS = 48
COLDEST_DAY = 18  # of the year


@dataclass(frozen=True)
class Weather:
    time_s: Floats
    outdoor_c: Floats
    solar_w_m2: Floats  # global horizontal

    def at(self, time_s: Floats) -> "Weather":
        return Weather(
            time_s,
            np.interp(time_s, self.time_s, self.outdoor_c),
            np.interp(time_s, self.time_s, self.solar_w_m2),
        )

    def forecast(self, issued_s: float, seed: int) -> "Weather":
        """Hourly, with errors that last for hours and grow with the lead time.

        Their standard deviation runs from 0.8 K and 25 % of the sunshine at issue to 1.8 K and
        45 % two days ahead.
        """
        rng = np.random.default_rng([seed, 2, int(issued_s)])
        lead_h = np.arange(FORECAST_HOURS + 1.0)
        truth = self.at(issued_s + lead_h * HOUR_S)
        error_k = wander(rng, lead_h.size, 12) * np.interp(lead_h, [0, 48], [0.8, 1.8])
        error_share = wander(rng, lead_h.size, 6) * np.interp(lead_h, [0, 48], [0.25, 0.45])
        solar_w_m2 = (truth.solar_w_m2 * (1 + error_share)).clip(0, 1100)
        return Weather(truth.time_s, truth.outdoor_c + error_k, solar_w_m2)


def wander(rng: np.random.Generator, hours: int, memory_h: float) -> Floats:
    """An hourly series of unit variance that forgets its past in `memory_h`."""
    keep = np.exp(-1 / memory_h)
    shocks = rng.normal(size=hours)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return np.asarray(lfilter([1.0], [1.0, -keep], shocks), dtype=np.float64)


def whole_days(start_s: float, end_s: float) -> Floats:
    """Every hour from the day before the start until three days after the end."""
    return np.arange((start_s // DAY_S - 1) * DAY_S, end_s + 3 * DAY_S, HOUR_S, dtype=np.float64)


def synthetic_weather(start_s: float, end_s: float, seed: int) -> Weather:
    """Synthetic weather like a Belgian winter: about 4 °C, mostly overcast, in spells."""
    rng = np.random.default_rng([seed, 3])
    time_s = whole_days(start_s, end_s)
    clear = 1 / (1 + np.exp(0.8 - 1.5 * wander(rng, time_s.size, 18)))
    afternoon = np.cos(2 * np.pi * (time_s % DAY_S / HOUR_S - 14) / 24)
    outdoor_c = 4.0 + 3.2 * wander(rng, time_s.size, 90) + (1 + 2.5 * clear) * afternoon
    height = np.maximum(sun.direction(time_s)[2], 0)
    return Weather(time_s, outdoor_c, sun.SOLAR_CONSTANT_W_M2 * height * (0.15 + 0.55 * clear))


def hot_weather(start_s: float, end_s: float, seed: int) -> Weather:
    """A synthetic climate that is mostly clear: about 29 °C in July, and 5 °C in January."""
    rng = np.random.default_rng([seed, 14])
    time_s = whole_days(start_s, end_s)
    clear = 1 / (1 + np.exp(-1.5 - 1.2 * wander(rng, time_s.size, 18)))
    season = -np.cos(2 * np.pi * (time_s / DAY_S - COLDEST_DAY) / 365.2425)
    afternoon = np.cos(2 * np.pi * (time_s % DAY_S / HOUR_S - 15) / 24)
    mean_c = 17.0 + 12.0 * season + 2.2 * wander(rng, time_s.size, 90)
    outdoor_c = mean_c + (2 + 4 * clear) * afternoon
    height = np.maximum(sun.direction(time_s)[2], 0)
    return Weather(time_s, outdoor_c, sun.SOLAR_CONSTANT_W_M2 * height * (0.15 + 0.6 * clear))


CLIMATES = {"belgian": synthetic_weather, "hot": hot_weather}
