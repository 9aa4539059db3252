"""The weather as the model needs it: measured up to now, forecast beyond."""

from dataclasses import dataclass, field

import numpy as np

from controller.base import DAY_S, HOUR_S, Floats, nothing
from controller.ensemble.state import Stateful, kept

# What is assumed where neither telemetry nor a forecast tells the outdoor temperature.
ASSUMED_OUTDOOR_C = 5.0
LONGEST_FORECAST_GAP_S = 6 * HOUR_S
FORECAST_ERROR_FADES_H = 10.0
SENSORS_TO_OUTVOTE_ONE = 3  # with fewer, each is checked against the forecast
NEAR_THE_FORECAST_K = 8.0  # one that is further off is not believed
MOST_KEPT_POINTS = 20_000
# Cold and sunshine reach the room partly at once, and partly through the structure.
SLOW_OUTDOOR_H = 12.0
SLOW_SOLAR_H = 5.0
DRIVERS = ("outdoor", "slow outdoor", "solar", "slow solar", "1", "sin", "cos", "sin 2", "cos 2")
OUTDOOR, SOLAR, CONSTANT = (DRIVERS.index(name) for name in ("outdoor", "solar", "1"))


@dataclass(frozen=True)
class WeatherForecast:
    """Points in order of time."""

    time_s: Floats = field(default_factory=nothing)
    outdoor_c: Floats = field(default_factory=nothing)
    solar_w_m2: Floats = field(default_factory=nothing)

    def updated(self, new: "WeatherForecast", forget_before_s: float) -> "WeatherForecast":
        """The new forecast, and the old one where the new one does not reach."""
        if not new.time_s.size:
            return self
        kept = np.flatnonzero(self.time_s >= forget_before_s)[:MOST_KEPT_POINTS]
        before = kept[self.time_s[kept] < new.time_s[0]]
        after = kept[self.time_s[kept] > new.time_s[-1]]
        pairs = zip(vars(self).values(), vars(new).values(), strict=True)
        return WeatherForecast(
            *(np.concatenate([old[before], now, old[after]]) for old, now in pairs)
        )

    def at(self, time_s: Floats) -> Floats:
        """Temperature and sunshine, (times, 2); NaN where the forecast does not reach."""
        values = np.full((time_s.size, 2), np.nan)
        if self.time_s.size > 1:
            after = np.searchsorted(self.time_s, time_s).clip(1, self.time_s.size - 1)
            close = self.time_s[after] - self.time_s[after - 1] <= LONGEST_FORECAST_GAP_S
            for column, series in enumerate((self.outdoor_c, self.solar_w_m2)):
                between = np.interp(time_s, self.time_s, series, np.nan, np.nan)
                values[close, column] = between[close]
        return values


def believed_outdoor_c(
    reported_c: Floats, forecast: WeatherForecast, time_s: float
) -> tuple[float, bool]:
    """The median, or NaN; and whether a sensor was left out. A few must agree with the forecast."""
    believed_c = reported_c
    if reported_c.size < SENSORS_TO_OUTVOTE_ONE:
        off_k = np.abs(reported_c - forecast.at(np.array([time_s]))[0, 0])
        believed_c = reported_c[~(off_k > NEAR_THE_FORECAST_K)]
    median_c = float(np.median(believed_c)) if believed_c.size else np.nan
    return median_c, believed_c.size < reported_c.size


class WeatherDrivers(Stateful):
    """Turns measurements and forecasts into the drivers of a home's heat load."""

    key = "learner.climate"
    # The last day: time, temperature and sunshine.
    _recent: Floats = kept("recent", np.empty((0, 3)))
    _slow: Floats = kept("slow", np.array([np.nan, 0.0]))
    _forecast_error_k: float = kept("forecast_error_k", 0.0)
    drivers: Floats = kept("drivers", np.zeros(len(DRIVERS)))  # of the last slot

    def __init__(self, slot_s: int) -> None:
        self._slot_s, self._forecast = slot_s, WeatherForecast()

    def observe(self, end_s: float, measured_c: float, forecast: WeatherForecast) -> Floats:
        """The drivers of the slot that has just ended. `measured_c` is NaN if no home reports."""
        middle_s, self._forecast = np.array([end_s - self._slot_s / 2]), forecast
        now = self._expected(middle_s, forecast)
        predicted_c = forecast.at(np.array([end_s]))[0, 0]
        self._forecast_error_k = float(np.nan_to_num(measured_c - predicted_c))
        if not np.isnan(measured_c):
            now[0, 0] = measured_c
        age_s = middle_s[0] - self._recent[:, 0]
        self._recent = np.vstack(
            [self._recent[(age_s > 0) & (age_s < DAY_S)], [*middle_s, *now[0]]]
        )
        drivers, self._slow = self._drivers(middle_s, now, self._slot_s)
        self.drivers = np.asarray(drivers[0])
        return self.drivers

    @property
    def daily_mean_c(self) -> float:
        """Outdoors, over the last day or as much of it as has been seen."""
        return float(self._recent[:, 1].mean()) if self._recent.size else ASSUMED_OUTDOOR_C

    def ahead(self, start_s: Floats, forecast: WeatherForecast) -> Floats:
        """The drivers, (slots, drivers), of the slots that start at these times."""
        middle_s = start_s + self._slot_s / 2
        return self._drivers(middle_s, self._expected(middle_s, forecast), self._slot_s)[0]

    def hourly(self, start_s: float, length_s: float) -> Floats:
        """The mean drivers of each hour ahead, by the last forecast."""
        hours, step_s = int(length_s // HOUR_S), HOUR_S / 4
        middle_s = start_s + step_s * np.arange(4 * hours) + step_s / 2
        drivers, _ = self._drivers(middle_s, self._expected(middle_s, self._forecast), step_s)
        return np.asarray(drivers.reshape(hours, 4, -1).mean(axis=1))

    def _expected(self, time_s: Floats, forecast: WeatherForecast) -> Floats:
        """The forecast, pulled to the last measurement. Where it ends, yesterday repeats."""
        values = forecast.at(time_s)
        fading = np.exp((time_s[0] - time_s) / HOUR_S / FORECAST_ERROR_FADES_H)
        values[:, 0] += self._forecast_error_k * fading
        if not np.isnan(values).any():
            return values
        repeated = np.tile([ASSUMED_OUTDOOR_C, 0.0], (time_s.size, 1))
        if self._recent.size:
            past_s, *series = self._recent.T
            for column, past in enumerate(series):
                repeated[:, column] = np.interp(time_s, past_s, past, period=DAY_S)
            repeated[:, 0] += (series[0][-1] - repeated[0, 0]) * fading
        return np.where(np.isnan(values), repeated, values)

    def _drivers(self, time_s: Floats, weather: Floats, step_s: float) -> tuple[Floats, Floats]:
        share = -np.expm1(-step_s / HOUR_S / np.array([SLOW_OUTDOOR_H, SLOW_SOLAR_H]))
        slow = np.empty_like(weather)
        state = np.where(np.isnan(self._slow), weather[0], self._slow)
        for row, now in enumerate(weather):
            state = slow[row] = state + share * (now - state)
        angle = 2 * np.pi * (time_s % DAY_S) / DAY_S
        columns = [
            weather[:, 0],
            slow[:, 0] - weather[:, 0],
            weather[:, 1] / 1000,
            slow[:, 1] / 1000,
            np.ones(time_s.size),
            *(wave(harmonic * angle) for harmonic in (1, 2) for wave in (np.sin, np.cos)),
        ]
        return np.stack(columns, axis=1), state
