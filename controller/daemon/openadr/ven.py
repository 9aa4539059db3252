"""Follows the server's events, on a thread of its own, and says which of them can be met."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from controller.base import InputError
from controller.daemon.feeds.download import FetchError
from controller.daemon.openadr.fleet import ServedFleet
from controller.daemon.openadr.session import Identity, Session, is_over
from controller.ensemble.outside.limits import Limit
from controller.formats.price_sources import Quote, openadr_2
from controller.formats.price_sources.openadr_2 import FORMAT, PREFIX, Event
from controller.formats.price_sources.units import by_rank
from controller.settings.connections import OpenAdrSettings

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 60.0
VERDICT_WITHIN_S, LOOK_EVERY_S = 5.0, 0.1

Version = tuple[str, int]


@dataclass
class Known:
    """One version of an event."""

    quote: Quote | None = None  # None if it is over, or cannot be followed
    priority: float = inf
    refusal: str = ""
    answered: bool | None = None  # whether the last answer opted in

    @property
    def limits(self) -> list[Limit]:
        return [each for each in self.quote.limits.values() if each] if self.quote else []


class Ven:
    def __init__(
        self, settings: OpenAdrSettings, fleet: ServedFleet, deliver: Callable[[Quote], None]
    ) -> None:
        """`deliver` may raise `InputError`."""
        self._settings, self._fleet, self._deliver = settings, fleet, deliver
        self._identity = Identity.of(settings)
        self._known: dict[Version, Known] = {}
        self._priced: set[Version] = set()  # the events whose prices were last delivered
        self._stopping, self._error, self._failures = threading.Event(), "", 0

    @property
    def problems(self) -> list[str]:
        refused = [
            f"opted out of the event {key[0]!r:.80}: {each.refusal}"
            for key, each in self._known.items()
            if each.refusal
        ]
        return [self._error] * bool(self._error) + refused

    def start(self) -> None:
        threading.Thread(
            target=lambda: asyncio.run(self._run()), name="openadr", daemon=True
        ).start()

    def stop(self) -> None:
        self._stopping.set()

    async def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                await self._serve()
            except Exception as error:
                known = isinstance(error, FetchError | InputError)
                cause = str(error) if known else f"unexpected {error!r:.200}"
                if cause != self._error:
                    log.warning("OpenADR: %s", cause, exc_info=not known)
                self._error, self._failures = cause, min(self._failures + 1, 20)
            await asyncio.sleep(min(FIRST_RETRY_S * 2 ** (self._failures - 1), LONGEST_RETRY_S))

    async def _serve(self) -> None:
        session = Session(self._settings, self._identity, self._fleet.measured)
        try:
            await session.register()
            log.info("registered with the OpenADR server as %r", session.ven_id)
            for each in self._known.values():
                each.answered = None
            while not self._stopping.is_set():
                self._take(session.events)
                await self._answer(session)
                await asyncio.sleep(session.every_s)
                await session.exchange()
                self._error, self._failures = "", 0
        finally:
            await session.stop()

    def _take(self, events: list[Event]) -> None:
        """The server lists all its events each time, so one that is missing has been cancelled."""
        known = {_version(event): self._known_of(event) for event in events}
        limits, priced = dict[str, Limit | None]({PREFIX: None}), {}
        for number, (version, each) in enumerate(known.items()):
            if each.quote:
                limits |= each.quote.limits
            if each.quote and len(each.quote.prices):
                priced[version] = (each.priority, -number), each.quote.prices
        # When one event's prices come or go, all are ranked again.
        ranked = dict(priced.values()) if set(priced) != self._priced else {}
        self._deliver(Quote(FORMAT, by_rank(ranked), limits))
        self._known, self._priced = known, set(priced)

    def _known_of(self, event: Event) -> Known:
        about, before = event["event_descriptor"], self._known.get(_version(event))
        if about["event_status"] == "cancelled" or is_over(event):
            return Known(answered=before.answered if before else None)
        try:
            # 1 is the highest priority, and 0 the lowest.
            return before or Known(
                openadr_2.parse(event, self._settings), about.get("priority") or inf
            )
        except KeyError as error:
            return Known(refusal=f"it lacks {error}")
        except InputError as error:
            return Known(refusal=str(error))

    async def _answer(self, session: Session) -> None:
        until_s = time.monotonic() + VERDICT_WITHIN_S
        for event in session.events:
            each = self._known[_version(event)]
            if each.limits and not each.refusal:
                each.refusal = await self._doubt(
                    each.limits, until_s if each.answered is None else 0
                )
            if each.answered != (opt_in := not each.refusal):
                await session.answer(event, opt_in)
                each.answered = opt_in
                verdict = "in to" if opt_in else "out of"
                log.info("opted %s the event %r %s", verdict, _version(event)[0], each.refusal)

    async def _doubt(self, limits: list[Limit], until_s: float) -> str:
        if not self._fleet.steers():
            return "this daemon sends no commands"
        while (held := self._fleet.can_hold(limits)) is None and time.monotonic() < until_s:  # noqa: ASYNC110
            await asyncio.sleep(LOOK_EVERY_S)
        return "the homes cannot keep to it within comfort" if held is False else ""


def _version(event: Event) -> Version:
    about = event["event_descriptor"]
    return str(about["event_id"]), int(about["modification_number"])
