"""The fleet on a broker: it publishes telemetry, prices and weather, and obeys commands."""

import asyncio
import contextlib
import json
import logging
import socket
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice

import aiomqtt
import numpy as np

from simulator.dialects import Dialect
from simulator.feed import Feed
from simulator.fleet import Fleet, SlotRecord
from simulator.units import SLOT_S, STEP_S, STEPS_PER_SLOT

log = logging.getLogger(__name__)

BATCH = 100
PATIENCE_S = 60.0
RETRY_S = 2.0
OTHER_STATUSES_S = 0.2


class SimulationError(RuntimeError):
    """The broker or the daemon did not answer."""


@dataclass(frozen=True)
class Address:
    host: str = "127.0.0.1"
    port: int = 1883
    prefix: str = "heatflock"
    ensemble: str = "homes"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None


class Publisher:
    def __init__(
        self,
        fleet: Fleet,
        feed: Feed,
        address: Address,
        on_record: Callable[[SlotRecord], None],
        dialect: Dialect | None = None,
    ) -> None:
        """With a dialect, the homes speak nothing of the contract."""
        self._dialect = dialect
        self._fleet, self._feed, self._address, self._on_record = fleet, feed, address, on_record
        self._rows = {name: row for row, name in enumerate(fleet.homes.names)}
        self._setpoint_c = np.full(len(self._rows), np.nan)
        self._tank_setpoint_c = np.full(len(self._rows), np.nan)
        self._valid_until_s = np.zeros(len(self._rows))
        self.modes = ["normal"] * len(self._rows)  # as last commanded
        self._answers: list[tuple[str, str]] = []  # they go out with the next step
        self._clocks: set[str] = set()
        self._daemon_online, self._planned = asyncio.Event(), asyncio.Event()

    async def run_in_lockstep(self, end_s: float, pause_s: float = 0.0) -> None:
        """Drive a daemon that has `clock = "mqtt"`, as fast as it and the pause allow."""
        try:
            async with self._connected() as client:
                await _wait(self._daemon_online, "no daemon came online; is `heatflock run` up?")
                await asyncio.sleep(OTHER_STATUSES_S)
                if "mqtt" not in self._clocks:
                    raise SimulationError('lockstep needs a daemon that has clock = "mqtt"')
                await self._publish_profiles(client)
                while self._fleet.time_s < end_s:
                    await self._publish(
                        client, self._advance(1 if self._dialect else STEPS_PER_SLOT)
                    )
                    self._planned.clear()
                    await self._send(client, "clock", {"time": _rfc3339(self._fleet.time_s)})
                    if self._fleet.time_s % SLOT_S:
                        continue
                    await _wait(
                        self._planned,
                        f"no plan came for {_rfc3339(self._fleet.time_s)}; the daemon needs "
                        f"an ensemble named {self._address.ensemble!r}",
                    )
                    await asyncio.sleep(pause_s)
        except aiomqtt.MqttError as error:
            raise SimulationError(self._no_broker(error)) from None

    async def run_in_real_time(self, end_s: float) -> None:
        """Report every thermostat step as the wall clock passes it."""
        reached = False
        while self._fleet.time_s < end_s:
            try:
                async with self._connected() as client:
                    reached = True
                    await self._publish_profiles(client)
                    while self._fleet.time_s < end_s:
                        await asyncio.sleep(self._fleet.time_s + STEP_S - time.time())
                        await self._publish(client, self._advance(1))
            except aiomqtt.MqttError as error:
                if not reached:
                    raise SimulationError(self._no_broker(error)) from None
                log.warning("%s; retrying", self._no_broker(error))
                await asyncio.sleep(RETRY_S)

    def _no_broker(self, error: Exception) -> str:
        return f"no connection to the broker at {self._address.host}:{self._address.port}: {error}"

    def _advance(self, steps: int) -> SlotRecord:
        if self._dialect:
            self._fleet.command(np.array(self._dialect.setpoint_c), np.inf)
            self._fleet.command_tanks(np.array(self._dialect.tank_setpoint_c), np.inf)
        else:
            self._fleet.command(self._setpoint_c, self._valid_until_s)
            self._fleet.command_tanks(self._tank_setpoint_c, self._valid_until_s)
        record = self._fleet.advance(steps)
        self._on_record(record)
        return record

    @contextlib.asynccontextmanager
    async def _connected(self) -> AsyncIterator[aiomqtt.Client]:
        address, receive = self._address, self._receive

        class Direct(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, message: aiomqtt.Message) -> None:
                receive(message)

        async with aiomqtt.Client(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            tls_context=address.tls,
            queue_type=Direct,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        ) as client:
            client.pending_calls_threshold = 20 * len(self._rows) + 10
            topics = f"command/{address.ensemble}/+", f"plan/{address.ensemble}", "status/+"
            wanted = [f"{address.prefix}/{topic}" for topic in topics]
            if self._dialect:
                wanted[:1] = self._dialect.subscriptions
            # At QoS 0 a broker passes each message on at once, so commands precede their plan.
            await client.subscribe([(topic, 0) for topic in wanted])
            yield client

    def _receive(self, message: aiomqtt.Message) -> None:
        parts = message.topic.value.removeprefix(f"{self._address.prefix}/").split("/")
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
            if self._dialect:
                self._answers += self._dialect.hear(message.topic.value, message.payload)
            body = json.loads(message.payload)
            match parts:
                case ["status", _] if body["online"]:
                    self._clocks.add(body.get("clock", "mqtt"))
                    self._daemon_online.set()
                case ["plan", self._address.ensemble] if not message.retain:
                    if _seconds(body["time"]) == self._fleet.time_s:
                        self._planned.set()
                case ["command", self._address.ensemble, name] if name in self._rows:
                    command = float(body["setpoint_c"]), _seconds(body["valid_until"])
                    row = self._rows[name]
                    self._setpoint_c[row], self._valid_until_s[row] = command
                    self.modes[row] = body["mode"]
                    tank = body.get("hot_water", {"setpoint_c": self._fleet.homes.tank_normal_c})
                    self._tank_setpoint_c[row] = float(tank["setpoint_c"])

    async def _publish_profiles(self, client: aiomqtt.Client) -> None:
        for topic, payload in self._dialect.retained() if self._dialect else ():
            await client.publish(topic, payload, qos=1, retain=True)
        for name, row in () if self._dialect else self._rows.items():
            profile = self._fleet.homes.profile(row, self._fleet.own_c[row])
            await self._send(client, f"profile/{self._address.ensemble}/{name}", profile, True)

    async def _publish(self, client: aiomqtt.Client, record: SlotRecord) -> None:
        if market := self._feed.new_prices(record.time_s):
            intervals = zip(market.start_s, market.end_s, market.price_per_mwh, strict=True)
            prices = [
                {"start": _rfc3339(a), "end": _rfc3339(b), "price": p} for a, b, p in intervals
            ]
            body = {"unit": f"{market.currency}/MWh", "prices": prices}
            await self._send(client, "prices", body, True)
        if weather := self._feed.new_forecast(record.time_s):
            points = [
                {
                    "time": _rfc3339(time_s),
                    "outdoor_c": round(outdoor_c, 1),
                    "solar_w_m2": round(sun),
                }
                for time_s, outdoor_c, sun in zip(*vars(weather).values(), strict=True)
            ]
            await self._send(client, "weather", {"forecast": points}, True)

        if self._dialect:
            messages, self._answers = [*self._answers, *self._dialect.messages(record)], []
            await _in_batches(client.publish(*message) for message in messages)
            return
        stamp, topic = {"time": _rfc3339(record.time_s)}, f"telemetry/{self._address.ensemble}"
        readings = zip(self._rows, record.telemetry(), strict=True)
        await _in_batches(
            self._send(client, f"{topic}/{name}", stamp | values) for name, values in readings
        )

    async def _send(
        self, client: aiomqtt.Client, topic: str, body: object, retain: bool = False
    ) -> None:
        topic = f"{self._address.prefix}/{topic}"
        await client.publish(topic, json.dumps(body), qos=int(retain), retain=retain)


async def _in_batches(sends: Iterator[Awaitable[None]]) -> None:
    """A large fleet's messages, begun all at once, would outlast the client's timeout."""
    while batch := list(islice(sends, BATCH)):
        await asyncio.gather(*batch)


async def _wait(event: asyncio.Event, otherwise: str) -> None:
    try:
        await asyncio.wait_for(event.wait(), PATIENCE_S)
    except TimeoutError:
        raise SimulationError(otherwise) from None


def _rfc3339(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
