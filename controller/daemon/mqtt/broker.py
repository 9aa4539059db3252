"""The connection to the broker, which comes back by itself."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import nullcontext
from itertools import islice
from math import inf

import aiomqtt

from controller.daemon.mqtt.connector import PUBLISHERS, Connector, Handler
from controller.daemon.mqtt.mailbox import Mailbox
from controller.settings import MqttSettings

log = logging.getLogger(__name__)

FIRST_RETRY_S, LAST_RETRY_S = 0.2, 10.0
STALLED_S = 10.0
# For a senior daemon to speak up, and for retained messages and the devices' answers to come.
SETTLING_S = 2.0
OFFLINE = '{"online": false}'


class Link:
    """Hands each message's topic, payload and retain flag to `handle` as it arrives.

    It reads on one connection and writes on another, so that no backlog of readings can hold up
    the acknowledgement of a command.
    """

    def __init__(
        self,
        settings: MqttSettings,
        status_topic: str,
        topics: list[str],
        handle: Handler,
        mailbox: Mailbox | None = None,
    ) -> None:
        self._connector, self._status_topic = Connector(settings), status_topic
        self._topics, self._mailbox = topics, mailbox
        self._handle = mailbox.from_reader if mailbox else handle
        self._client: aiomqtt.Client | None = None
        self._publishers: set[asyncio.Task[None]] = set()
        self._hurried = asyncio.Event()
        self.on_lost: Callable[[], None] = lambda: None
        self.connections, self._connected_at_s = 0, 0.0
        self.error = ""

    @property
    def connected(self) -> bool:
        return self._client is not None

    @property
    def settled(self) -> bool:
        return self.connected and time.monotonic() > self._connected_at_s + SETTLING_S

    def outage(self) -> str:
        """Why there is no connection. It is empty during the first attempt, too."""
        if self.connected:
            return ""
        return self.error or ("the connection to the broker was lost" if self.connections else "")

    async def run(self, on_subscribed: Callable[[], Awaitable[None]]) -> None:
        retry_s, complaints = FIRST_RETRY_S, set[str]()
        while True:
            try:
                will = aiomqtt.Will(self._status_topic, OFFLINE, 1, True)
                async with (
                    self._connector.client(handle=self._handle) as reader,
                    self._connector.client(will) as writer,
                    self._mailbox.opened(self._connector) if self._mailbox else nullcontext(),
                ):
                    await self._connector.subscribe(reader, self._topics)
                    log.info("connected to the broker at %s", self._connector.address)
                    retry_s, self.error, complaints = FIRST_RETRY_S, "", set()
                    await self._stay(reader, writer, on_subscribed)
            except aiomqtt.MqttError as error:
                complaint = self._connector.explain(error)
                if complaint not in complaints:
                    log.warning("%s; retrying", complaint)
                complaints.add(complaint)
                self.error = complaint
                self._connector.try_the_next_node()
            # Closing a broken connection can raise in place of the cancellation.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError
            await asyncio.sleep(FIRST_RETRY_S)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._hurried.wait(), retry_s - FIRST_RETRY_S)
            retry_s = min(2 * retry_s, LAST_RETRY_S)

    def hurry(self) -> None:
        """From now on, try again at once whenever the broker is away."""
        self._hurried.set()

    async def publish(self, messages: Iterable[tuple[str, str]], *, retain: bool = False) -> int:
        """Publish at QoS 1. Returns how many messages the broker acknowledged."""
        client, remaining, sent = self._client, iter(messages), 0
        if client is None:
            return 0

        async def publisher(first: tuple[str, str]) -> None:
            nonlocal sent
            message: tuple[str, str] | None = first
            with contextlib.suppress(aiomqtt.MqttError):
                while message:
                    await client.publish(*message, qos=1, retain=retain, timeout=inf)
                    sent += 1
                    message = next(remaining, None)

        # One watch over them all costs far less than a time-out for each message.
        publishers = [asyncio.create_task(publisher(m)) for m in islice(remaining, PUBLISHERS)]
        self._publishers.update(publishers)
        try:
            waiting, before = set(publishers), -1
            while waiting and sent > before:
                before = sent
                done, waiting = await asyncio.wait(waiting, timeout=STALLED_S)
                for each in done:
                    if not each.cancelled():
                        each.result()
        finally:
            self._publishers.difference_update(publishers)
            for each in publishers:
                each.cancel()
        return sent

    async def _stay(
        self,
        reader: aiomqtt.Client,
        writer: aiomqtt.Client,
        on_subscribed: Callable[[], Awaitable[None]],
    ) -> None:
        self._client = writer
        self.connections += 1
        self._connected_at_s = time.monotonic()
        # Nothing is ever queued, so these only end when their connection is lost.
        lost = [asyncio.ensure_future(anext(each.messages)) for each in (reader, writer)]
        greeting = asyncio.ensure_future(on_subscribed())
        try:
            await next(asyncio.as_completed(lost))
        finally:
            self._client = None
            self.on_lost()
            # No acknowledgement will come now, and waiting for one would hold up the next slot.
            for publisher in self._publishers:
                publisher.cancel()
            # A clean disconnect sends no will.
            goodbye = asyncio.ensure_future(writer.publish(self._status_topic, OFFLINE, 1, True))
            await asyncio.wait([goodbye, lost[1]], timeout=2, return_when=asyncio.FIRST_COMPLETED)
            for each in (ends := [*lost, greeting, goodbye]):
                each.cancel()
            await asyncio.gather(*ends, return_exceptions=True)
