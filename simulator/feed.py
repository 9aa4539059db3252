"""What the world tells a controller, and when: prices as published, and weather as forecast."""

from simulator.market import Market, published_until_s
from simulator.units import DAY_S
from simulator.weather import FORECAST_EVERY_S, Weather


class Feed:
    def __init__(self, market: Market, weather: Weather, seed: int) -> None:
        self._market, self._weather, self._seed = market, weather, seed
        self._prices_until_s = self._forecast_s = 0.0

    def new_prices(self, now_s: float) -> Market | None:
        """The prices from yesterday on, whenever an auction has closed since the last call."""
        until_s = published_until_s(now_s)
        if until_s == self._prices_until_s:
            return None
        self._prices_until_s = until_s
        return self._market.between(now_s - DAY_S, until_s)

    def new_forecast(self, now_s: float) -> Weather | None:
        issued_s = now_s // FORECAST_EVERY_S * FORECAST_EVERY_S
        if issued_s == self._forecast_s:
            return None
        self._forecast_s = issued_s
        return self._weather.forecast(issued_s, self._seed)
