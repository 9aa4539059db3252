"""Answers the requests for offers, one at a time, so that a slot never waits for more than one."""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable

from controller.base import InputError, rfc3339
from controller.daemon.mqtt.broker import Link
from controller.ensemble.planning.flexibility import Offer
from controller.formats.messages.bookings import id_of
from controller.formats.messages.inputs import parse_window
from controller.formats.messages.outputs import rounded

log = logging.getLogger(__name__)

MOST_WAITING = 50


class OfferDesk:
    def __init__(
        self,
        prefix: str,
        link: Link,
        offer: Callable[[str, float, float], Awaitable[Offer]],
        stands_by: Callable[[str], bool],
    ) -> None:
        self._topic, self._link = f"{prefix}/offer", link
        self._offer, self._stands_by = offer, stands_by
        self._waiting: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue(MOST_WAITING)

    def hear(self, name: str, payload: bytes, retained: bool) -> None:
        if retained:
            raise InputError("is retained, and would be answered again at every start")
        if self._waiting.full():
            raise InputError(f"{MOST_WAITING} requests are waiting already")
        if payload.strip():
            self._waiting.put_nowait((name, payload))

    async def run(self) -> None:
        while True:
            name, payload = await self._waiting.get()
            if not self._stands_by(name):
                answer = {"id": id_of(payload)} | await self._answer(name, payload)
                await self._link.publish([(f"{self._topic}/{name}", json.dumps(answer))])

    async def _answer(self, name: str, payload: bytes) -> dict[str, object]:
        try:
            start_s, end_s = parse_window(payload)
            found = await self._offer(name, start_s, end_s)
        except InputError as error:
            return {"result": "refused", "why": f"It is refused: {error}"}
        except Exception as error:
            log.exception("working out an offer for %s failed", name)
            return {"result": "refused", "why": f"It could not be worked out: {error!r}"}
        window = {"start": rfc3339(start_s), "end": rfc3339(end_s)}
        return {"result": "offered", **window, **rounded(found)}
