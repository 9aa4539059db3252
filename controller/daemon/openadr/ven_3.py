"""Follows a version 3 server's events, on a thread of its own, and reports on them."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from urllib.parse import urlencode

from controller.daemon.feeds.download import FetchError
from controller.daemon.feeds.events import EventList
from controller.daemon.feeds.polling import Poller
from controller.daemon.openadr.access import Access
from controller.daemon.openadr.fleet import ServedFleet
from controller.daemon.openadr.reporter import Reporter
from controller.ensemble.outside.prices import Prices
from controller.formats.price_sources import Quote
from controller.formats.price_sources.openadr_2 import PREFIX
from controller.formats.price_sources.openadr_terms import Terms
from controller.formats.price_sources.review import reviewed
from controller.formats.tables.table import Hints
from controller.settings.connections import OpenAdrSettings


class EventFeed:
    """It only reads, so `heatflock check` can use it beside a running daemon."""

    name = "OpenADR"

    def __init__(self, settings: OpenAdrSettings) -> None:
        self.every_s, self._targets = settings.every_s, settings.targets or ()
        self.access = Access(settings)
        self.events = EventList(self.access.request, Terms.of(settings), PREFIX)
        self.faults: list[str] = []

    def fetch(self) -> Quote:
        url, refused = f"{self.access.url}/events", []
        events = self.events.listed(url)
        # Version 3.1 shows a targeted event only to a client that asks for that target.
        for target in self._targets:
            try:
                events |= self.events.listed(f"{url}?{urlencode({'targets': target})}")
            except FetchError as error:
                if error.status not in (400, 403):
                    raise
                refused.append(f"the target {target!r:.80} is refused: {error}")
        quote = self.events.quote(url, events, time.time())
        self.faults = refused + self.events.faults
        return reviewed(quote, Hints())


class Ven3:
    def __init__(
        self, settings: OpenAdrSettings, fleet: ServedFleet, deliver: Callable[[Quote], None]
    ) -> None:
        """`deliver` may raise `InputError`."""
        self._feed, self.fleet, self._deliver = EventFeed(settings), fleet, deliver
        post = partial(self._feed.access.request, f"{self._feed.access.url}/reports")
        self._reporter = Reporter(post, Terms.of(settings))
        self._priced: object = None
        self.poller = Poller(self._feed, self._take)

    @property
    def problems(self) -> list[str]:
        return [self.poller.error] * bool(self.poller.error) + self._reporter.faults

    def start(self) -> None:
        self.poller.start()

    def stop(self) -> None:
        self.poller.stop()

    def _take(self, quote: Quote) -> None:
        prices = quote.prices
        priced = (
            prices.currency,
            *(x.tobytes() for x in (prices.start_s, prices.end_s, prices.per_mwh)),
        )
        # Prices that arrive have the plan solved again, which every poll must not.
        self._deliver(replace(quote, prices=Prices()) if priced == self._priced else quote)
        self._priced = priced
        self._reporter.send(self._feed.events.ours, self.fleet.history)
