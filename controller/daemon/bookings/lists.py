"""Each home's bookings, retained on the broker: for clients, and for a daemon that stands by."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable

from controller.base import InputError
from controller.daemon.mqtt.broker import Link
from controller.ensemble.homes.buildings import Buildings
from controller.formats.messages.bookings import list_payload, parse_list

log = logging.getLogger(__name__)

MOST_LISTS = 200_000  # that are kept track of, in an ensemble


class Lists:
    def __init__(self, prefix: str, link: Link, shown: Callable[[str], Iterable[str]]) -> None:
        """The homes that are `shown` in Home Assistant have a list even if it is empty."""
        self._prefix, self._link, self._shown = prefix, link, shown
        self._held: dict[str, dict[str, bytes]] = defaultdict(dict)  # by the broker
        self._heard: dict[str, set[str]] = defaultdict(set)  # since the last round

    def hear(self, ensemble: str, building: str, payload: bytes) -> None:
        if building in self._held[ensemble] or len(self._held[ensemble]) < MOST_LISTS:
            self._held[ensemble][building] = payload
            self._heard[ensemble].add(building)

    def lose_touch(self) -> None:
        """The broker may forget its lists, and tells those that it has when it is back."""
        self._held.clear()
        self._heard.clear()

    async def publish(self, ensemble: str, buildings: Buildings, now_s: float) -> None:
        self._heard.pop(ensemble, None)
        held, shown, news = self._held[ensemble], set(self._shown(ensemble)), {}
        for name in {*held, *shown, *buildings.booked()}:
            own = {
                key: each for key, each in buildings.bookings(name).items() if each.end_s > now_s
            }
            text = list_payload(own) if own or name in shown else ""
            if text.encode() != held.get(name, b""):
                news[name] = text
            elif not text:
                held.pop(name, None)
        topic = f"{self._prefix}/bookings/{ensemble}/"
        messages = [(topic + name, text) for name, text in news.items()]
        if await self._link.publish(messages, retain=True) == len(messages):
            held |= {name: text.encode() for name, text in news.items()}

    def adopt(self, ensemble: str, buildings: Buildings) -> None:
        """Those of the daemon that steers, which has what was booked on its page too."""
        for name in self._heard.pop(ensemble, ()):
            try:
                buildings.rebook(name, parse_list(self._held[ensemble].get(name, b"")))
            except InputError as error:
                log.warning("the other daemon's bookings of %r do not fit: %s", name, error)
