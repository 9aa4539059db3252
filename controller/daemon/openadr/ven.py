"""Follows a 2.0b server's events, on a thread of its own, and says which of them can be met."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from controller.base import InputError
from controller.daemon.feeds.backoff import Backoff
from controller.daemon.feeds.download import FetchError
from controller.daemon.openadr.fleet import ServedFleet
from controller.daemon.openadr.session import Identity, Ids, Session
from controller.ensemble.outside.limits import Limit
from controller.ensemble.outside.prices import Prices
from controller.formats.price_sources import Quote, openadr_2
from controller.formats.price_sources.openadr_2 import FORMAT, PREFIX, Event
from controller.formats.price_sources.openadr_orders import Order, limits_of, merged
from controller.formats.price_sources.openadr_terms import Terms
from controller.settings.connections import OpenAdrSettings

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 60.0
VERDICT_WITHIN_S, LOOK_EVERY_S = 5.0, 0.1

Version = tuple[str, int]


@dataclass
class Known:
    """One version of an event."""

    event: Event
    order: Order  # empty once it is over or cancelled
    limits: list[Limit] = field(default_factory=list)  # where no other event prevails
    refusal: str = ""
    missed: bool = False  # the forecast has exceeded a limit
    answered: bool | None = None  # whether the last answer opted in


class Ven:
    def __init__(
        self, settings: OpenAdrSettings, fleet: ServedFleet, deliver: Callable[[Quote], None]
    ) -> None:
        """`deliver` may raise `InputError`."""
        self._settings, self.fleet, self._deliver = settings, fleet, deliver
        self._identity = Identity.of(settings)
        self._known: dict[Version, Known] = {}
        self._priced: set[Version] = set()  # the events whose prices were last delivered
        self._ids: Ids = None, None
        self._stopping, self._error = threading.Event(), ""
        self._backoff = Backoff(FIRST_RETRY_S, LONGEST_RETRY_S)

    @property
    def problems(self) -> list[str]:
        found = [self._error] * bool(self._error)
        for (key, _), each in self._known.items():
            if each.refusal:
                asked = each.event.get("response_required") == "always"
                verb = "opted out of" if asked else "cannot follow"
                found.append(f"{verb} the event {key!r:.80}: {each.refusal}")
            elif faults := "; ".join(each.order.faults):
                found.append(f"follows only a part of the event {key!r:.80}: {faults}")
        return found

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
                self._error = cause
                await asyncio.sleep(self._backoff.failed())

    async def _serve(self) -> None:
        session = Session(self._settings, self._identity, self.fleet.measured)
        try:
            await session.register(self._ids)
            self._ids = session.ven_id, session.registration_id
            log.info("registered with the OpenADR server as %r", session.ven_id)
            for each in self._known.values():
                each.answered = None
            terms = Terms.of(self._settings, session.ven_id)
            while not self._stopping.is_set():
                self._take(session.events, terms)
                await self._answer(session)
                await asyncio.sleep(session.every_s)
                if self._stopping.is_set():
                    return  # a last poll would take news that nobody acts on
                await session.exchange()
                self._error = ""
                self._backoff.succeeded()
        finally:
            if session.cancelled:
                self._ids = None, None
            await session.stop()

    def _take(self, events: list[Event], terms: Terms) -> None:
        """The server lists all its events each time, so one that is missing has been cancelled."""
        now_s, listed = time.time(), {_version(event)[0] for event in events}
        # But it drops one at its stated end, and knows nothing of our delay.
        trailing = [
            each.event
            for (key, _), each in self._known.items()
            if key not in listed
            and each.order.end_s - each.order.delay_s <= now_s < each.order.end_s
        ]
        known = {_version(each): self._known_of(each, terms) for each in events + trailing}
        orders = [each.order for each in known.values()]
        quote = merged(FORMAT, orders)
        priced = {version for version, each in known.items() if len(each.order.prices)}
        # When one event's prices come or go, all are ranked again.
        prices = quote.prices if priced != self._priced else Prices()
        self._deliver(Quote(FORMAT, prices, {PREFIX: None, **quote.limits}))
        for each in known.values():
            each.limits = list(limits_of(each.order, orders).values())
        self._known, self._priced = known, priced

    def _known_of(self, event: Event, terms: Terms) -> Known:
        order = openadr_2.read(event, terms)
        before = self._known.get(_version(event)) or Known(event, order)
        if event["event_descriptor"]["event_status"] == "cancelled" or order.end_s <= time.time():
            return Known(event, Order(order.event_id), answered=before.answered)
        return replace(before, event=event, order=order)

    async def _answer(self, session: Session) -> None:
        until_s = time.monotonic() + VERDICT_WITHIN_S
        for event in session.events:
            each = self._known[_version(event)]
            each.refusal = await self._refusal(each, until_s if each.answered is None else 0)
            if each.answered != (opt_in := not each.refusal):
                await session.answer(event, opt_in)
                each.answered = opt_in
                verdict = "in to" if opt_in else "out of"
                why = "it is a test, and changes nothing" if each.order.is_test else ""
                log.info(
                    "opted %s the event %r %s", verdict, _version(event)[0], each.refusal or why
                )

    async def _refusal(self, known: Known, until_s: float) -> str:
        """Only a miss stands, so that a forecast near a limit cannot flip the answer each slot."""
        order = known.order
        if order.foreign or order.refused:
            return order.foreign or "; ".join(order.faults) or "it has no signal"
        if (known.limits or len(order.prices)) and not self.fleet.steers():
            return "this daemon sends no commands"
        if known.limits and not known.missed:
            while (held := self.fleet.can_hold(known.limits)) is None:
                if time.monotonic() >= until_s:
                    break
                await asyncio.sleep(LOOK_EVERY_S)
            known.missed = held is False
        return "the homes cannot keep to it within comfort" if known.missed else ""


def _version(event: Event) -> Version:
    about = event["event_descriptor"]
    return str(about["event_id"]), int(about["modification_number"])
