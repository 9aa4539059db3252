"""Short visits to the broker and to InfluxDB, for `heatflock check` and `heatflock status`."""

import asyncio
import contextlib
import json
import time
from collections.abc import Callable
from typing import Any

import aiomqtt

from controller.daemon.broker import Connector
from controller.daemon.influx_client import InfluxClient
from controller.formats import lines
from controller.settings import InfluxSettings, MqttSettings

LISTEN_S = 2.0

Hearer = Callable[[str, bytes, bool], bool | None]


async def listen(settings: MqttSettings, topics: list[str], hear: Hearer, seconds: float) -> None:
    """Until `hear` returns True, or time is up. Raises `ConnectionError` with the cause."""
    connector, complaints = Connector(settings), []
    for _ in settings.addresses:
        try:
            async with connector.client() as client:
                await connector.subscribe(client, topics)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(seconds):
                        async for message in client.messages:
                            if hear(message.topic.value, message.payload, message.retain):
                                break
            return
        except aiomqtt.MqttError as error:
            complaints.append(connector.explain(error))
            connector.try_the_next_node()
    raise ConnectionError("; ".join(complaints))


async def retained(settings: MqttSettings, topic: str, others: list[str]) -> dict[str, Any] | None:
    """The object retained on `topic`, if any."""
    found: list[dict[str, Any]] = []

    def hear(heard: str, payload: bytes, _: bool) -> bool:
        with contextlib.suppress(ValueError):
            if heard == topic and isinstance(body := json.loads(payload), dict):
                found.append(body)
        return bool(found)

    await listen(settings, [topic, *others], hear, LISTEN_S)
    return next(iter(found), None)


def write_test_point(settings: InfluxSettings, instance: str) -> None:
    """Only a real write shows that the token and the bucket are right. Raises `WriteError`."""
    point = lines.line(lines.series("check", instance=instance), {"ok": 1}, time.time())
    InfluxClient(settings).write([point])
