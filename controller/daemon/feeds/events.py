"""An OpenADR 3 server's list of events, which is whole: an event that it lacks was cancelled."""

import json
import logging
from collections.abc import Callable
from dataclasses import replace
from hashlib import sha256
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from controller.base import InputError, rfc3339
from controller.daemon.feeds.download import FetchError
from controller.formats.price_sources import Quote, openadr, openadr_3
from controller.formats.price_sources.openadr import Event
from controller.formats.price_sources.openadr_orders import Order, merged
from controller.formats.price_sources.openadr_terms import Terms
from controller.formats.price_sources.quote import seconds
from controller.formats.tables import reading

log = logging.getLogger(__name__)

EVENTS_A_PAGE, MOST_PAGES = 50, 20
PROGRAM_FRESH_S = 3600.0


def events_in(reply: bytes) -> list[Any] | None:
    """None if it is anything but a list of events. Some of its entries may be faulty."""
    try:
        is_json = reading.kind_of(reply, "the reply") == "JSON"
        body = reading.parse_json(reply, "the reply") if is_json else None
    except InputError:
        return None
    if not isinstance(body, list):
        return None
    marked = (isinstance(e, dict) and e.keys() & {"intervals", "programID"} for e in body)
    return body if not body or any(marked) else None


class EventList:
    def __init__(self, get: Callable[[str], bytes], terms: Terms, prefix: str) -> None:
        """The ids of its limits begin with `prefix`."""
        self._get, self._terms, self._prefix = get, terms, prefix
        self._first_seen: dict[str, str] = {}
        self._programs: dict[str, tuple[float, openadr_3.Descriptors]] = {}
        self._foreign: set[str] = set()
        self._unread: list[str] = []
        self.ours: dict[str, Event] = {}  # of the last list
        self.faults: list[str] = []

    def listed(self, url: str, page: list[Any] | None = None) -> dict[str, Any]:
        """All pages' events by id. The first `page` may have been fetched already."""
        parts, events = urlsplit(url), dict[str, Any]()
        query = [each for each in parse_qsl(parts.query) if each[0] != "skip"]
        size = next((int(v) for k, v in query if k == "limit" and v.isdecimal()), EVENTS_A_PAGE)
        page, skip = self._page(url) if page is None else page, 0
        for _ in range(MOST_PAGES):
            before, skip = len(events), skip + len(page)
            events |= {_key(each): each for each in page}
            if len(page) < min(size, EVENTS_A_PAGE) or len(events) == before:
                return events
            page = self._page(parts._replace(query=urlencode([*query, ("skip", skip)])).geturl())
        raise FetchError(f"it has more than {MOST_PAGES} pages of events")

    def quote(self, url: str, events: dict[str, Any], now_s: float) -> Quote:
        # An event that starts "now" must not start again at every poll.
        self._first_seen = {key: self._first_seen.get(key, rfc3339(now_s)) for key in events}
        orders, ours, self._unread = list[Order](), {}, []
        for key, each in events.items():
            if not isinstance(each, dict):
                orders.append(Order(key, faults=["it is not an object"]))
                continue
            event = _dated(each, self._first_seen[key])
            described = self._of_program(url, event, now_s)
            orders.append(order := openadr_3.read(key, event, self._terms, described))
            if not order.foreign:
                ours[key] = event
            elif key not in self._foreign:
                log.info("passed over the event %.80r: %r", key, order.foreign)
        found = merged(openadr_3.FORMAT if events else "a list of no OpenADR 3 events", orders)
        self.ours, self._foreign = ours, {each.event_id for each in orders if each.foreign}
        self.faults = [f"the event {o.event_id!r:.80}: {each}" for o in orders for each in o.faults]
        self.faults += self._unread
        limits = {self._prefix + key: limit for key, limit in found.limits.items()}
        return replace(found, limits={self._prefix: None, **limits})

    def _page(self, url: str) -> list[Any]:
        if (page := events_in(self._get(url))) is None:
            raise FetchError(f"{urlsplit(url).hostname} sent a page that is not a list of events")
        return page

    def _of_program(self, url: str, event: Event, now_s: float) -> openadr_3.Descriptors:
        """The units that its programme gives. While that cannot be read, the last ones stand."""
        parts, key = urlsplit(url), str(event.get("programID") or "")
        base, _, last = parts.path.rstrip("/").rpartition("/")
        if not (key and last == "events" and openadr_3.lacks_units(event)):
            return {}
        fresh_until_s, described = self._programs.get(key, (-1.0, {}))
        if now_s > fresh_until_s:
            where = parts._replace(path=f"{base}/programs/{quote(key, safe='')}", query="")
            try:
                described = openadr.descriptors(json.loads(self._get(where.geturl())))
                self._programs[key] = now_s + PROGRAM_FRESH_S, described
            except (FetchError, ValueError, KeyError, TypeError, AttributeError) as error:
                self._programs[key] = now_s, described  # the next poll asks again
                # Many servers show a client no programme, but an outage may hide a unit.
                if isinstance(error, FetchError) and not (described or 0 < error.status < 500):
                    self._unread.append(f"the units of the programme {key!r:.80}: {error}")
        return described


def _key(event: object) -> str:
    named = isinstance(event, dict) and event.get("id")
    return str(named or sha256(json.dumps(event).encode()).hexdigest()[:16])


def _dated(event: Event, first_seen: str) -> Event:
    try:
        seconds(event.get("createdDateTime", ""))
    except InputError:
        return event | {"createdDateTime": first_seen}
    return event
