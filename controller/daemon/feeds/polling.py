"""Polls a feed on a thread of its own, so that a server that hangs delays nothing."""

import asyncio
import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from controller.base import InputError
from controller.daemon.feeds.backoff import Backoff
from controller.daemon.feeds.download import FetchError
from controller.daemon.feeds.requests import PriceFeed, WeatherFeed
from controller.daemon.mqtt.inbox import Inbox
from controller.ensemble.outside.weather import WeatherForecast
from controller.formats.price_sources import Quote
from controller.settings import Settings

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_PAUSE_S = 30.0, 6 * 3600.0
MOST_FAULTS_TOLD = 3

News = TypeVar("News", covariant=True)


class Feed(Protocol[News]):
    name: str
    every_s: float

    @property
    def faults(self) -> list[str]:
        """What the last fetch had to pass over."""

    def fetch(self) -> News: ...


class Poller(Generic[News]):
    def __init__(self, feed: Feed[News], deliver: Callable[[News], object]) -> None:
        self.name, self._feed, self._deliver = feed.name, feed, deliver
        self._stopping = threading.Event()
        self._backoff = Backoff(FIRST_RETRY_S, feed.every_s)
        self.error = ""

    def start(self) -> None:
        threading.Thread(target=self._run, name=self.name, daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def poll(self) -> float:
        """Returns the time to wait until the next."""
        try:
            news = self._feed.fetch()
            if not self._stopping.is_set():
                self._deliver(news)
        except Exception as error:
            known = isinstance(error, FetchError | InputError)
            cause = str(error) if known else f"unexpected {type(error).__name__}"
            if cause != self.error:
                log.warning("cannot fetch %s: %s", self.name, cause)
            self.error, asked_s = cause, getattr(error, "retry_after_s", 0.0)
            return min(max(self._backoff.failed(), asked_s), LONGEST_PAUSE_S)
        if (faults := "; ".join(self._feed.faults[:MOST_FAULTS_TOLD])) and faults != self.error:
            log.warning("%s: %s", self.name, repr(faults)[1:-1])
        self.error = faults
        self._backoff.succeeded()
        return self._feed.every_s

    def _run(self) -> None:
        while not self._stopping.wait(self.poll()):
            pass


class Feeds:
    """The configured feeds. Their news reaches the inbox on the event loop."""

    def __init__(self, settings: Settings, inbox: Inbox) -> None:
        self._inbox = inbox
        self._loop: asyncio.AbstractEventLoop
        self.pollers: list[Poller[Any]] = []
        for whose, prices in settings.price_sections.items():
            if prices.source:
                source = f"the feed of {whose}" if whose else "the feed"
                deliver = partial(self.deliver, source=source, whose=whose)
                self.pollers.append(Poller(PriceFeed(prices, whose), deliver))
        for whose, place in settings.weather_sections.items():
            self.pollers.append(Poller(WeatherFeed(place, whose), partial(self._forecast, whose)))

    def start(self) -> None:
        self._loop = asyncio.get_running_loop()
        for poller in self.pollers:
            poller.start()

    def stop(self) -> None:
        for poller in self.pollers:
            poller.stop()

    def deliver(
        self,
        quotes: list[Quote],
        source: str,
        limits_for: str | None = None,
        whose: str | None = None,
    ) -> None:
        """For any thread but the event loop's."""

        async def take() -> None:
            for quote in quotes:
                self._inbox.take_quote(quote, source, limits_for, whose)

        asyncio.run_coroutine_threadsafe(take(), self._loop).result()

    def _forecast(self, whose: str | None, forecast: WeatherForecast) -> None:
        self._loop.call_soon_threadsafe(self._inbox.take_forecast, forecast, whose)
