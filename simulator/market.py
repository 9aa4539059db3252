"""A day-ahead market: its prices, and the hour at which each becomes known."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np

from simulator.units import LOCAL_ZONE, Floats
from simulator.weather import wander, whole_days

PUBLICATION_HOUR = 13


@dataclass(frozen=True)
class Market:
    start_s: Floats
    end_s: Floats
    price_per_mwh: Floats
    currency: str = "EUR"

    def between(self, start_s: float, end_s: float) -> "Market":
        """The intervals that overlap a window."""
        keep = (self.end_s > start_s) & (self.start_s < end_s)
        return Market(self.start_s[keep], self.end_s[keep], self.price_per_mwh[keep], self.currency)


def published_until_s(now_s: float) -> float:
    """The end of the last delivery day whose auction has closed."""
    local = datetime.fromtimestamp(now_s, LOCAL_ZONE)
    days = 2 if local.hour >= PUBLICATION_HOUR else 1
    return datetime.combine(local.date() + timedelta(days), time(), LOCAL_ZONE).timestamp()


def synthetic_market(start_s: float, end_s: float, seed: int) -> Market:
    """Synthetic hourly prices like a Belgian winter: about 110 EUR/MWh, with two daily peaks."""
    rng = np.random.default_rng([seed, 4])
    time_s = whole_days(start_s, end_s)
    local = [datetime.fromtimestamp(t, LOCAL_ZONE) for t in time_s]
    hour = np.array([t.hour for t in local])
    weekend = np.array([t.weekday() >= 5 for t in local])
    shape = np.interp(
        hour, [0, 4, 6, 8, 10, 13, 15, 18, 21, 24], [-15, -30, -12, 32, 12, -10, 3, 45, 5, -15]
    )
    swing = np.exp(0.3 * wander(rng, time_s.size, 30)) * np.where(weekend, 0.6, 1.0)
    level = 115 + 25 * wander(rng, time_s.size, 40) - 18 * weekend
    price = level + swing * shape + 5 * wander(rng, time_s.size, 2)
    return Market(time_s, time_s + 3600, price.round(2))
