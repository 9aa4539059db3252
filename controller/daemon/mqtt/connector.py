"""Makes the clients that talk to the broker, and explains why one could not."""

import asyncio
import logging
import re
import socket
from collections import deque
from collections.abc import Callable

import aiomqtt

from controller.daemon.credentials import mqtt_password, mqtt_tls
from controller.settings import MqttSettings

# Without a handler, Python would print paho's complaints about a connection that we have closed.
logging.getLogger("mqtt").addHandler(logging.NullHandler())

PUBLISHERS = 20  # more publishes in flight cost more than they gain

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
        handle: Handler | None = None,
        session: str | None = None,
    ) -> aiomqtt.Client:
        """The broker keeps a `session`, and its messages, while the client is away."""
        client = aiomqtt.Client(
            *self._addresses[0],
            username=self._settings.username,
            password=self._password,
            tls_context=self._tls,
            will=will,
            identifier=session,
            clean_session=session is None,
            queue_type=_direct(handle) if handle else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        client.pending_calls_threshold = 100 * PUBLISHERS
        return client

    async def subscribe(self, client: aiomqtt.Client, topics: list[str], qos: int = 0) -> None:
        """At `qos`, or at that of the settings if it is higher."""
        qos = max(qos, self._settings.subscribe_qos)
        codes = await client.subscribe([(topic, qos) for topic in topics])
        for topic, code in zip(topics, codes, strict=True):
            if getattr(code, "is_failure", False):
                raise aiomqtt.MqttError(f"it refused the subscription to {topic}")

    def explain(self, error: aiomqtt.MqttError) -> str:
        hints = (f" ({hint})" for pattern, hint in HINTS.items() if re.search(pattern, str(error)))
        return f"no connection to the broker at {self.address}: {error}{next(hints, '')}"


def _direct(handle: Handler) -> type[asyncio.Queue[aiomqtt.Message]]:
    class Direct(asyncio.Queue[aiomqtt.Message]):
        """Handles a message in place of queueing it: cheaper, and no backlog can grow."""

        def put_nowait(self, message: aiomqtt.Message) -> None:
            handle(message.topic.value, message.payload, message.retain)

    return Direct
