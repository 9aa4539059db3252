"""Short visits to the broker and to InfluxDB, for `heatflock check` and `heatflock status`."""

import asyncio
import contextlib
import json
import time
from typing import Any

import aiomqtt

from controller.daemon.broker import Connector, subscribe
from controller.daemon.influx_client import InfluxClient
from controller.formats import lines
from controller.settings import InfluxSettings, MqttSettings

LISTEN_S = 2.0


async def retained(settings: MqttSettings, topic: str, others: list[str]) -> dict[str, Any] | None:
    """The object retained on `topic`, if any. Raises `ConnectionError` with the cause."""
    connector = Connector(settings)
    try:
        async with connector.client() as client:
            await subscribe(client, [topic, *others])
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(LISTEN_S):
                    async for message in client.messages:
                        if message.topic.value == topic:
                            with contextlib.suppress(ValueError):
                                if isinstance(body := json.loads(message.payload), dict):
                                    return body
    except aiomqtt.MqttError as error:
        raise ConnectionError(connector.explain(error)) from None
    return None


def write_test_point(settings: InfluxSettings, instance: str) -> None:
    """Only a real write shows that the token and the bucket are right. Raises `WriteError`."""
    point = lines.line(lines.series("check", instance=instance), {"ok": 1}, time.time())
    InfluxClient(settings).write([point])
