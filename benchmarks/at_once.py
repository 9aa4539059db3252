"""The time from an unannounced limit to its last command, beside a bare publisher's."""

import asyncio
import contextlib
import json
import socket
import tempfile
import time
from pathlib import Path

import aiomqtt

from benchmarks.page import Fleet
from benchmarks.tables import print_header, print_row
from controller.base import rfc3339
from controller.daemon.mqtt.connector import PUBLISHERS
from studies.embedded_broker import LOOPBACK
from tests.servers import eventually
from tests.wire import T0, Probe

SHARE = 0.6


async def bare_s(port: int, messages: list[tuple[str, bytes]]) -> float:
    options, waiting = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)], iter(messages)
    async with aiomqtt.Client(LOOPBACK, port, socket_options=options) as client:
        client.pending_calls_threshold = len(messages)

        async def publisher() -> None:
            for topic, payload in waiting:
                await client.publish(topic, payload, qos=1)

        began_s = time.monotonic()
        await asyncio.gather(*(publisher() for _ in range(PUBLISHERS)))
        return time.monotonic() - began_s


def measure(folder: Path, stack: contextlib.ExitStack, homes: int) -> None:
    fleet = Fleet(folder, stack, "", homes)
    for number in range(2):
        fleet.serve(now_s := T0 + 900 * number)
    max_kw = SHARE * fleet.probe.bodies("plan/homes")[-1]["measured_kw"]
    limit = {"id": "now", "start": rfc3339(now_s), "end": rfc3339(now_s + 3600), "max_kw": max_kw}
    with Probe(fleet.port, topics=("command/#",), qos=0) as listener:
        began_s = time.monotonic()
        fleet.probe.send("limit/homes", limit)
        fleet.probe.wait("plan/homes", lambda plan: plan["limit_kw"][0] is not None)
        eventually(lambda: time.monotonic() > listener.seen[-1].timestamp + 1)
        seen = list(listener.seen)
        assert {json.loads(each.payload)["reason"] for each in seen} == {"limit"}
        bare = asyncio.run(bare_s(fleet.port, [(each.topic, each.payload) for each in seen]))
    first_s, last_s = (seen[at].timestamp - began_s for at in (0, -1))
    times_s = (f"{each:.2f}" for each in (first_s, last_s, bare))
    print_row(f"{homes:,}", f"{len(seen):,}", *times_s, f"{last_s / bare:.1f}")


if __name__ == "__main__":
    print_header("Homes", "Commands", "First, s", "Last, s", "Bare publisher, s", "Ratio")
    for size in 500, 100_000:
        with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as servers:
            measure(Path(scratch) / "fleet", servers, size)
