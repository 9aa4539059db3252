"""A session on the broker, which keeps the requests that are sent while the daemon is away.

It has a connection of its own, since a session would also keep stale telemetry. The reader hears
the same requests, in their place among the other messages, so each one comes twice.
"""

import asyncio
import contextlib
import logging
from collections import deque
from collections.abc import AsyncIterator

import aiomqtt

from controller.daemon.mqtt.connector import Connector, Handler
from controller.daemon.tasks import end_all

log = logging.getLogger(__name__)

OPENING_S, RETRY_S = 2.0, 10.0
READERS_LEAD_S = 1.0
MOST_UNMATCHED = 10_000


class Once:
    """Passes on one stream of messages that comes by two ways, either of which may have gaps."""

    def __init__(self, handle: Handler) -> None:
        self._handle, self._leader = handle, ""
        self._unmatched: deque[tuple[str, bytes]] = deque(maxlen=MOST_UNMATCHED)

    def hear(self, way: str, topic: str, payload: bytes) -> None:
        if way != self._leader:
            while self._unmatched:
                if self._unmatched.popleft() == (topic, payload):
                    return
            self._leader = way
        self._unmatched.append((topic, payload))
        self._handle(topic, payload, False)

    def reset(self) -> None:
        self._unmatched.clear()


class Mailbox:
    def __init__(self, session: str, topics: list[str], handle: Handler) -> None:
        """Each of the `topics` ends in its only wildcard."""
        self._session, self._topics, self._handle = session, topics, handle
        self._beginnings = tuple(topic[:-1] for topic in topics)
        self._once, self._lead_s = Once(handle), 0.0
        self._task: asyncio.Task[None] | None = None
        self._closed = False

    def from_reader(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or not topic.startswith(self._beginnings):
            self._handle(topic, payload, retained)
        else:
            self._once.hear("reader", topic, payload)

    @contextlib.asynccontextmanager
    async def opened(self, connector: Connector) -> AsyncIterator[None]:
        """What was kept comes first. A broker that keeps nothing does not hold the daemon up."""
        subscribed, self._lead_s = asyncio.Event(), 0.0
        if not self._closed:
            self._task = asyncio.create_task(self._stay(connector, subscribed))
        try:
            if self._task:
                await asyncio.wait([asyncio.create_task(subscribed.wait())], timeout=OPENING_S)
            self._lead_s = READERS_LEAD_S
            yield
        finally:
            subscribed.set()
            await self._leave()

    async def close(self) -> None:
        """At a stop, so that the broker keeps what could no longer be stored."""
        self._closed = True
        await self._leave()

    async def _leave(self) -> None:
        task, self._task = self._task, None
        if task:
            await end_all([task], OPENING_S)

    async def _stay(self, connector: Connector, subscribed: asyncio.Event) -> None:
        while True:
            try:
                async with connector.client(handle=self._hear, session=self._session) as client:
                    await connector.subscribe(client, self._topics, qos=1)
                    subscribed.set()
                    # Nothing is queued, so this ends with the connection.
                    await anext(client.messages)
            except aiomqtt.MqttError as error:
                if not subscribed.is_set():
                    log.warning("the broker keeps no requests while the daemon is away: %s", error)
            finally:
                subscribed.set()
                self._once.reset()
            if (task := asyncio.current_task()) and task.cancelling():
                return
            await asyncio.sleep(RETRY_S)

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained:
            return
        if self._lead_s:
            # Otherwise a booking could overtake the profile that was sent just before it.
            later = asyncio.get_running_loop().call_later
            later(self._lead_s, self._once.hear, "mailbox", topic, payload)
        else:
            self._once.hear("mailbox", topic, payload)
