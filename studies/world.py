"""The prices and weather of a run: from files, or synthetic."""

import contextlib
import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controller.base import Floats, InputError, rfc3339
from controller.ensemble.outside.prices import Prices
from controller.formats.price_sources import read_quote
from controller.formats.tables.statements import require_heeded
from controller.formats.tables.table import Account, Hints
from controller.formats.tables.weather_file import read_weather
from simulator.feed import Feed
from simulator.market import Market, synthetic_market
from simulator.units import SLOT_S
from simulator.weather import CLIMATES, Weather

LONGEST_WEATHER_GAP_S = 6 * 3600


@dataclass(frozen=True)
class World:
    start_s: float
    end_s: float
    market: Market
    weather: Weather
    seed: int
    price_source: str
    weather_source: str
    climate: str = "belgian"  # of the weather, if that is synthetic

    @property
    def slot_starts_s(self) -> Floats:
        return np.arange(self.start_s, self.end_s, SLOT_S)

    def feed(self) -> Feed:
        return Feed(self.market, self.weather, self.seed)


def as_prices(market: Market) -> Prices:
    return Prices(market.start_s, market.end_s, market.price_per_mwh, market.currency)


def load_world(
    start_s: float,
    end_s: float,
    prices: Path | None,
    weather: Path | None,
    hints: Hints,
    seed: int,
    climate: str = "belgian",
) -> World:
    """Raises `InputError` if a file does not cover the run."""
    starts_s = np.arange(start_s, end_s, SLOT_S)
    hints, accounts = replace(hints, alone=not (prices and weather)), []
    if prices is None:
        market = synthetic_market(start_s, end_s, seed)
    else:
        quote = read_quote(prices, hints)
        known = quote.prices
        _warn(prices, quote.account)
        accounts.append(quote.account)
        if not len(known):
            raise InputError(f"{prices}: holds limits, but no prices")
        missing = np.isnan(known.means(starts_s, SLOT_S))
        _require(prices, "price", starts_s[missing], known.start_s[0], known.end_s[-1])
        market = Market(known.start_s, known.end_s, known.per_mwh, known.currency)
    if weather is None:
        sky = CLIMATES[climate](start_s, end_s, seed)
    else:
        forecast, account = read_weather(weather, hints, (start_s, end_s))
        sky = Weather(**vars(forecast))
        _warn(weather, account)
        accounts.append(account)
        # The last row holds for an hour.
        edges_s = np.concatenate([[-np.inf], sky.time_s, [sky.time_s[-1] + 3600, np.inf]])
        missing = np.diff(edges_s)[np.searchsorted(edges_s, starts_s, side="right") - 1]
        gaps_s = starts_s[missing > LONGEST_WEATHER_GAP_S]
        _require(weather, "weather", gaps_s, sky.time_s[0], sky.time_s[-1])
    require_heeded(hints, accounts)
    of_prices, of_weather = (path.name if path else "synthetic" for path in (prices, weather))
    return World(start_s, end_s, market, sky, seed, of_prices, of_weather, climate)


def extended(
    world: World, by_s: float, prices: Path | None, weather: Path | None, hints: Hints
) -> World:
    """A longer run from the same sources. Files may cover only a part of what is asked for."""
    while by_s >= SLOT_S:
        with contextlib.suppress(InputError):
            given = prices, weather, hints, world.seed, world.climate
            return load_world(world.start_s, world.end_s + by_s, *given)
        by_s = by_s // 4 // SLOT_S * SLOT_S
    return world


def _warn(path: Path, account: Account) -> None:
    for each in account.warnings:
        logging.getLogger(__name__).warning("%s: %s", path, each)


def _require(path: Path, what: str, gaps_s: Floats, first_s: float, last_s: float) -> None:
    if gaps_s.size:
        raise InputError(
            f"{path}: has no {what} for {rfc3339(gaps_s[0])}, which the run needs. It goes from "
            f"{rfc3339(first_s)} to {rfc3339(last_s)}; choose --start and --days to fit"
        )
