"""Sends each report that an OpenADR 3 server's events ask for, once."""

import time
from collections.abc import Callable

from controller.daemon.feeds.download import FetchError
from controller.formats.messages import openadr_reports
from controller.formats.messages.openadr_reports import Metered, Report
from controller.formats.price_sources import openadr, openadr_3
from controller.formats.price_sources.openadr import Event
from controller.formats.price_sources.openadr_orders import Order
from controller.formats.price_sources.openadr_terms import Terms

MOST_A_POLL = 20  # so that a backlog cannot keep the client from the events
HAS_IT_ALREADY, NEVER_ACCEPTED = 409, (400, 404, 413, 422)


class Reporter:
    def __init__(self, post: Callable[[object], object], terms: Terms) -> None:
        self._post, self._terms = post, terms
        self._done: set[str] = set()  # names
        self._events: set[str] = set()  # that the last call saw
        self._refused: dict[str, str] = {}  # by event, until one of its reports is accepted
        self.faults: list[str] = []

    def send(self, events: dict[str, Event], history: list[Metered]) -> None:
        faults, waiting, names = list[str](), list[tuple[str, Report]](), set[str]()
        for key, event in events.items():
            for reports in self._due(key, event, history, faults):
                if key not in self._events:  # the user guide wants only the newest of the past
                    self._done |= {each.name for each in reports[:-1]}
                names |= {each.name for each in reports}
                waiting += [(key, each) for each in reports if each.name not in self._done]
        self._done, self._events = self._done & names, set(events)
        for key, report in waiting[:MOST_A_POLL]:
            try:
                self._post(report.body(history))
                self._refused.pop(key, None)
            except FetchError as error:
                if error.status in NEVER_ACCEPTED:
                    self._refused[key] = f"a report for the event {key!r:.80} was refused: {error}"
                elif error.status != HAS_IT_ALREADY:
                    faults.append(f"a report for the event {key!r:.80} is waiting: {error}")
                    break
            self._done.add(report.name)
        self._refused = {key: text for key, text in self._refused.items() if key in events}
        self.faults = faults + list(self._refused.values())

    def _due(
        self, key: str, event: Event, history: list[Metered], faults: list[str]
    ) -> list[list[Report]]:
        """A list for each of its descriptors."""
        order, found = Order(key), []
        with order.part():
            for wanted in event.get("reportDescriptors") or []:
                order.end_s = openadr.end_s(event)
                with order.part():
                    if event["id"] and not openadr_3.why_not_ours(
                        event, wanted.get("targets"), self._terms
                    ):
                        found.append(openadr_reports.due(event, wanted, history, self._terms.name))
        if order.end_s > time.time():
            faults += [f"no report for the event {key!r:.80}: {each}" for each in order.faults]
        return found
