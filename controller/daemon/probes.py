"""Short visits to the broker, for the commands that are not the daemon."""

import asyncio
import contextlib
import json
import time
from collections.abc import Awaitable, Callable
from typing import Any

import aiomqtt

from controller.daemon.mqtt.connector import Connector
from controller.settings import MqttSettings

LISTEN_S, SPEAK_EVERY_S = 2.0, 0.2

Hearer = Callable[[str, bytes, bool], bool | None]


async def listen(
    settings: MqttSettings,
    topics: list[str],
    hear: Hearer,
    seconds: float,
    speak: Callable[[], list[tuple[str, str]] | None] = list,
) -> None:
    """Until `hear` returns True, or time is up. Raises `ConnectionError` with the cause.

    What `speak` returns is published meanwhile, and None ends the visit.
    """

    async def read(client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if hear(message.topic.value, message.payload, message.retain):
                break

    async def visit(connector: Connector, client: aiomqtt.Client) -> None:
        await connector.subscribe(client, topics)
        reading, until_s = asyncio.create_task(read(client)), time.monotonic() + seconds
        try:
            while not reading.done() and (left_s := until_s - time.monotonic()) > 0:
                if (messages := speak()) is None:
                    break
                for topic, payload in messages:
                    await client.publish(topic, payload, qos=1)
                await asyncio.wait([reading], timeout=min(left_s, SPEAK_EVERY_S))
        finally:
            reading.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await reading

    await _on_any_node(settings, visit)


async def send(settings: MqttSettings, messages: list[tuple[str, str, bool]]) -> None:
    """Each is a topic, a payload and whether to retain it."""

    async def visit(_: Connector, client: aiomqtt.Client) -> None:
        for topic, payload, retain in messages:
            await client.publish(topic, payload, qos=1, retain=retain)

    await _on_any_node(settings, visit)


async def retained(settings: MqttSettings, topic: str) -> dict[str, Any] | None:
    """The object retained on `topic`, if any."""
    found: list[dict[str, Any]] = []

    def hear(heard: str, payload: bytes, _: bool) -> bool:
        with contextlib.suppress(ValueError):
            if heard == topic and isinstance(body := json.loads(payload), dict):
                found.append(body)
        return bool(found)

    await listen(settings, [topic], hear, LISTEN_S)
    return next(iter(found), None)


async def _on_any_node(
    settings: MqttSettings, visit: Callable[[Connector, aiomqtt.Client], Awaitable[None]]
) -> None:
    connector, complaints = Connector(settings), []
    for _ in settings.addresses:
        try:
            async with connector.client() as client:
                return await visit(connector, client)
        except aiomqtt.MqttError as error:
            complaints.append(connector.explain(error))
            connector.try_the_next_node()
    raise ConnectionError("; ".join(complaints))
