"""What the world outside has said: prices, the forecast and limits. It survives a restart."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

from controller.daemon.storage.requests import with_request
from controller.daemon.storage.store import Store
from controller.ensemble.outside.limits import MOST_LIMITS, Limit, Limits
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.weather import WeatherForecast
from controller.formats.stored.schema import FORECAST, LIMIT, PRICES, Meta, State, by_key
from controller.settings import EnsembleSettings

NAME = "market"

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Market:
    """News makes a new one, so the worker may read this while ingest goes on."""

    prices: Prices = field(default_factory=Prices)
    forecast: WeatherForecast = field(default_factory=WeatherForecast)
    limits: dict[str, Limits] = field(default_factory=dict)  # by ensemble
    # Of the ensembles that have their own, in place of the shared ones.
    own_prices: dict[str, Prices] = field(default_factory=dict)
    own_forecasts: dict[str, WeatherForecast] = field(default_factory=dict)
    requests: tuple[str, ...] = ()  # for limits, by which a retained one is known for a repeat

    def of(self, name: str, settings: EnsembleSettings) -> tuple[Prices, WeatherForecast]:
        """An ensemble with a section of its own never falls back on the shared ones."""
        prices = Prices() if settings.prices else self.prices
        forecast = WeatherForecast() if settings.weather else self.forecast
        return self.own_prices.get(name, prices), self.own_forecasts.get(name, forecast)

    def with_request(self, message: bytes) -> "Market":
        return replace(self, requests=with_request(self.requests, message, MOST_LIMITS))

    def with_prices(self, whose: str | None, prices: Prices | None) -> "Market":
        """`whose` is None for the shared ones. Without `prices`, an ensemble has those again."""
        if whose is None:
            return replace(self, prices=prices or Prices())
        return replace(self, own_prices=_with(self.own_prices, whose, prices))

    def with_forecast(self, whose: str | None, forecast: WeatherForecast | None) -> "Market":
        if whose is None:
            return replace(self, forecast=forecast or WeatherForecast())
        return replace(self, own_forecasts=_with(self.own_forecasts, whose, forecast))


class StoredMarket:
    def __init__(self, store: Store | None) -> None:
        self._store = store
        self._saved = Market()

    @property
    def error(self) -> str:
        return self._store.errors.get(NAME, "") if self._store else ""

    def load(self) -> Market:
        if self._store:
            self._saved = self._store.load(NAME, _restored) or self._saved
        return self._saved

    def is_due(self, market: Market) -> bool:
        """Whether there is news, or the last attempt failed."""
        return bool(self._store and (market is not self._saved or self.error))

    def save(self, market: Market) -> None:
        if self._store and self.is_due(market):
            arrays = by_key(PRICES, market.prices) | by_key(FORECAST, market.forecast)
            for table, own in (PRICES, market.own_prices), (FORECAST, market.own_forecasts):
                for name, each in own.items():
                    arrays |= {f"{name}/{key}": array for key, array in by_key(table, each).items()}
            limits = {
                ensemble: {key: list(by_key(LIMIT, limit).values()) for key, limit in each.by_id}
                for ensemble, each in market.limits.items()
            }
            meta = {
                "currency": market.prices.currency,
                "limits": limits,
                "requests": market.requests,
                "own_prices": {name: each.currency for name, each in market.own_prices.items()},
                "own_forecasts": list(market.own_forecasts),
            }
            self._store.save(NAME, meta, arrays)
            self._saved = market


def _restored(meta: Meta, arrays: State) -> Market:
    def limit(values: list[float]) -> Limit:
        return Limit(**dict(zip(LIMIT.values(), values, strict=False)))

    def prices(prefix: str, currency: str) -> Prices:
        return Prices(**{at: arrays[prefix + key] for key, at in PRICES.items()}, currency=currency)

    def forecast(prefix: str) -> WeatherForecast:
        return WeatherForecast(**{at: arrays[prefix + key] for key, at in FORECAST.items()})

    limits = {
        ensemble: Limits(tuple((key, limit(values)) for key, values in each.items()))
        for ensemble, each in meta["limits"].items()
    }
    own_prices = {
        name: prices(f"{name}/", each) for name, each in meta.get("own_prices", {}).items()
    }
    own_forecasts = {name: forecast(f"{name}/") for name in meta.get("own_forecasts", ())}
    shared, requests = (prices("", meta["currency"]), forecast("")), tuple(meta.get("requests", ()))
    return Market(*shared, limits, own_prices, own_forecasts, requests)


def _with(known: dict[str, Value], name: str, value: Value | None) -> dict[str, Value]:
    others = {key: each for key, each in known.items() if key != name}
    return others if value is None else others | {name: value}
