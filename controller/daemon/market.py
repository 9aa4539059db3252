"""Keeps the prices and the forecast across a restart."""

from controller.daemon.store import Store
from controller.ensemble.durable import State
from controller.ensemble.prices import Prices
from controller.ensemble.weather import Forecast
from controller.formats.state_file import Meta

NAME = "market"
PRICE_KEYS = "start_s", "end_s", "per_mwh"
FORECAST_KEYS = "time_s", "outdoor_c", "solar_w_m2"


class StoredMarket:
    def __init__(self, store: Store | None) -> None:
        self._store = store
        self._saved = Prices(), Forecast()

    def load(self) -> tuple[Prices, Forecast]:
        if self._store:
            self._saved = self._store.load(NAME, _restored) or self._saved
        return self._saved

    def save(self, prices: Prices, forecast: Forecast) -> None:
        """Only if there is news, or the last attempt failed."""
        same = prices is self._saved[0] and forecast is self._saved[1]
        if self._store and (not same or NAME in self._store.errors):
            arrays = {key: getattr(prices, key) for key in PRICE_KEYS}
            arrays |= {key: getattr(forecast, key) for key in FORECAST_KEYS}
            self._store.save(NAME, {"currency": prices.currency}, arrays)
            self._saved = prices, forecast


def _restored(meta: Meta, arrays: State) -> tuple[Prices, Forecast]:
    start_s, end_s, per_mwh = (arrays[key] for key in PRICE_KEYS)
    forecast = Forecast(*(arrays[key] for key in FORECAST_KEYS))
    return Prices(start_s, end_s, per_mwh, meta["currency"]), forecast
