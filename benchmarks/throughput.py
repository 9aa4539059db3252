"""The daemon's rates through Mosquitto, against those of bare aiomqtt."""

import asyncio
import socket
import tempfile
import time
from pathlib import Path

import aiomqtt
import numpy as np

from benchmarks.tables import print_header, print_row
from benchmarks.traffic import Sender, publish_packet, reading
from controller.base import rfc3339
from controller.daemon.mqtt.connector import PUBLISHERS
from controller.daemon.service import Daemon
from controller.ensemble.dispatch.commands import Commands
from controller.formats.messages.outputs import command_payloads
from controller.settings import Settings
from studies.embedded_broker import LOOPBACK
from tests.servers import Mosquitto

HOMES, READINGS, ROUNDS = 10_000, 20_000, 5


def packets(qos: int) -> list[bytes]:
    first_s = time.time() - 600
    return [
        publish_packet(
            f"heatflock/telemetry/homes/home-{n % HOMES}",
            {"time": rfc3339(first_s + n // HOMES)} | reading(n, 0),
            qos * (n + 1),
        )
        for n in range(READINGS)
    ]


def commands() -> Commands:
    rng, names = np.random.default_rng(0), tuple(f"home-{n}" for n in range(HOMES))
    chances, modes = rng.dirichlet(np.ones(3), HOMES).round(9), rng.integers(3, size=HOMES)
    return Commands(time.time(), time.time(), names, modes, 19.0 + modes, chances, 0 * modes)


async def bare(port: int, qos: int) -> tuple[float, float]:
    """Seconds to count the readings, and to publish ready-made commands."""
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client(LOOPBACK, port, socket_options=options) as client:
        client.pending_calls_threshold = HOMES
        await client.subscribe("heatflock/telemetry/homes/+", 1)
        await asyncio.to_thread(Sender(port).send, (ready := packets(qos))[:1])
        await anext(client.messages)
        count, started_s = 1, time.perf_counter()
        sending = asyncio.create_task(asyncio.to_thread(Sender(port).send, ready[1:]))
        async for _ in client.messages:
            if (count := count + 1) == READINGS:
                break
        reading_s = time.perf_counter() - started_s
        await sending

        messages = iter(
            [(f"heatflock/command/homes/{n}", p) for n, p in command_payloads(commands())]
        )

        async def publisher() -> None:
            for topic, payload in messages:
                await client.publish(topic, payload, qos=1)

        started_s = time.perf_counter()
        await asyncio.gather(*(publisher() for _ in range(PUBLISHERS)))
        return reading_s, time.perf_counter() - started_s


async def ours(port: int, qos: int) -> tuple[float, float]:
    daemon = Daemon(Settings(mqtt={"port": port}, slot_s=3600, ensembles={"homes": {}}))
    serving, inbox, ready = asyncio.create_task(daemon.run()), daemon._inbox, packets(qos)
    await daemon._online.wait()
    started_s = time.perf_counter()
    await asyncio.to_thread(Sender(port).send, ready)
    while inbox.messages < READINGS:  # noqa: ASYNC110
        await asyncio.sleep(0.01)
    reading_s, drawn = time.perf_counter() - started_s, commands()
    assert (inbox.refusals.last, inbox.repeated_readings, inbox.shed_readings) == ("", 0, 0)
    started_s = time.perf_counter()
    assert await daemon._outbox.commands("homes", drawn) == HOMES
    publishing_s = time.perf_counter() - started_s
    daemon.stop()
    await serving
    return reading_s, publishing_s


if __name__ == "__main__":
    print_header("", "Bare aiomqtt, a second", "heatflock, a second", "Ratio")
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        rounds = [
            [[asyncio.run(run(broker.port, qos)) for run in (bare, ours)] for qos in (0, 1)]
            for _ in range(ROUNDS)
        ]
    median_s = np.median(rounds, axis=0)
    for name, count, (bare_s, our_s) in (
        ("Readings at QoS 0", READINGS, median_s[0, :, 0]),
        ("Readings at QoS 1", READINGS, median_s[1, :, 0]),
        ("Commands", HOMES, median_s[:, :, 1].mean(axis=0)),
    ):
        print_row(name, f"{count / bare_s:,.0f}", f"{count / our_s:,.0f}", f"{bare_s / our_s:.2f}")
