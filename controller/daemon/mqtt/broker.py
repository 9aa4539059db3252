"""The connection to the broker, which comes back by itself."""

import asyncio
import contextlib
import logging
import re
import socket
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from itertools import islice
from math import inf

import aiomqtt

from controller.daemon.credentials import mqtt_password, mqtt_tls
from controller.settings import MqttSettings

log = logging.getLogger(__name__)
# Without a handler, Python would print paho's complaints about a connection that we have closed.
logging.getLogger("mqtt").addHandler(logging.NullHandler())

FIRST_RETRY_S, LAST_RETRY_S = 0.2, 10.0
PUBLISHERS = 20  # more publishes in flight cost more than they gain
STALLED_S = 10.0
OFFLINE = '{"online": false}'

Handler = Callable[[str, bytes, bool], None]


HINTS = {
    "CERTIFICATE_VERIFY_FAILED": "mqtt.ca_file must vouch for it, under the name in mqtt.host",
    "[Nn]ot authori[sz]ed|[Bb]ad user": "check mqtt.username and the password",
    "Connection refused": "is it running, and are mqtt.host and mqtt.port right?",
    "SSL": "check mqtt.port, mqtt.tls and the client certificate",
    "timed out|reset by peer|[Dd]isconnected": (
        "no MQTT answer came; mqtt.port may be another service's, or mqtt.tls may not match it"
    ),
}


class Connector:
    """Makes clients. Raises `InputError` at once if a secret or certificate cannot be read."""

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._password, self._tls = mqtt_password(settings), mqtt_tls(settings)
        self._addresses = deque(settings.addresses)

    @property
    def address(self) -> str:
        return "{}:{}".format(*self._addresses[0])

    def try_the_next_node(self) -> None:
        self._addresses.rotate(-1)

    def client(
        self,
        will: aiomqtt.Will | None = None,
        queue_type: type[asyncio.Queue[aiomqtt.Message]] | None = None,
    ) -> aiomqtt.Client:
        client = aiomqtt.Client(
            *self._addresses[0],
            username=self._settings.username,
            password=self._password,
            tls_context=self._tls,
            will=will,
            queue_type=queue_type,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        client.pending_calls_threshold = 100 * PUBLISHERS
        return client

    async def subscribe(self, client: aiomqtt.Client, topics: list[str]) -> None:
        codes = await client.subscribe([(topic, self._settings.subscribe_qos) for topic in topics])
        for topic, code in zip(topics, codes, strict=True):
            if getattr(code, "is_failure", False):
                raise aiomqtt.MqttError(f"it refused the subscription to {topic}")

    def explain(self, error: aiomqtt.MqttError) -> str:
        hints = (f" ({hint})" for pattern, hint in HINTS.items() if re.search(pattern, str(error)))
        return f"no connection to the broker at {self.address}: {error}{next(hints, '')}"


class Link:
    """Hands each message's topic, payload and retain flag to `handle` as it arrives.

    It reads on one connection and writes on another, so that no backlog of readings can hold up
    the acknowledgement of a command.
    """

    def __init__(
        self, settings: MqttSettings, status_topic: str, topics: list[str], handle: Handler
    ) -> None:
        self._connector, self._status_topic = Connector(settings), status_topic
        self._topics, self._handle = topics, handle
        self._client: aiomqtt.Client | None = None
        self._publishers: set[asyncio.Task[None]] = set()
        self._hurried = asyncio.Event()
        self.on_lost: Callable[[], None] = lambda: None
        self.connections = 0
        self.error = ""

    @property
    def connected(self) -> bool:
        return self._client is not None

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
                async with self._reader() as reader, self._connector.client(will) as writer:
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

    def _reader(self) -> aiomqtt.Client:
        handle = self._handle

        class Direct(asyncio.Queue[aiomqtt.Message]):
            """Handles a message in place of queueing it: cheaper, and no backlog can grow."""

            def put_nowait(self, message: aiomqtt.Message) -> None:
                handle(message.topic.value, message.payload, message.retain)

        return self._connector.client(queue_type=Direct)
