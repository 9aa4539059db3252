"""An OpenADR 3 server's list of events, which is whole: an event that it lacks was cancelled."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from controller.base import InputError, rfc3339
from controller.daemon.feeds.download import FetchError
from controller.ensemble.outside.prices import Prices
from controller.formats.price_sources import Quote, parse_quote
from controller.formats.tables import reading
from controller.formats.tables.table import Hints

PREFIX = "feed/"
EVENTS_A_PAGE, MOST_PAGES = 50, 20

Events = list[dict[str, Any]]


def events_in(reply: bytes) -> Events | None:
    """None if it is anything but a list of events."""
    try:
        is_json = reading.kind_of(reply, "the reply") == "JSON"
        body = reading.parse_json(reply, "the reply") if is_json else None
    except InputError:
        return None
    if isinstance(body, list) and all(isinstance(e, dict) and "intervals" in e for e in body):
        return body
    return None


class EventList:
    def __init__(self, get: Callable[[str], bytes], hints: Hints) -> None:
        self._get, self._hints = get, hints
        self._first_seen: dict[str, str] = {}

    def quote(self, url: str, first_page: Events, now_s: float) -> Quote:
        events = self._all(url, first_page)
        # An event that starts "now" must not start again at every poll.
        self._first_seen = {key: self._first_seen.get(key, rfc3339(now_s)) for key in events}
        dated = [
            each | {"createdDateTime": each.get("createdDateTime") or self._first_seen[key]}
            for key, each in events.items()
        ]
        quote = Quote("a list of no OpenADR 3 events", Prices())
        if dated:
            quote = parse_quote(json.dumps(dated).encode(), "the reply", self._hints)
        cancelled = {key: None for key, limit in quote.limits.items() if not limit}
        ours = {PREFIX + key: limit for key, limit in quote.limits.items() if limit}
        return replace(quote, limits={PREFIX: None, **cancelled, **ours})

    def _all(self, url: str, page: Events) -> dict[str, dict[str, Any]]:
        parts, events = urlsplit(url), dict[str, dict[str, Any]]()
        query = [each for each in parse_qsl(parts.query) if each[0] != "skip"]
        size = next((int(v) for k, v in query if k == "limit" and v.isdecimal()), EVENTS_A_PAGE)
        for _ in range(MOST_PAGES):
            before = len(events)
            events |= {str(each.get("id") or json.dumps(each)): each for each in page}
            if len(page) < min(size, EVENTS_A_PAGE) or len(events) == before:
                return events
            following = parts._replace(query=urlencode([*query, ("skip", len(events))]))
            if (found := events_in(self._get(following.geturl()))) is None:
                raise FetchError("a later page is not a list of events")
            page = found
        raise FetchError(f"it has more than {MOST_PAGES} pages of events; filter them in the url")
