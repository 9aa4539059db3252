"""The daemon: a few named loops around the ensembles' controllers."""

import asyncio
import json
import logging
from dataclasses import asdict, dataclass
from importlib.metadata import version

import numpy as np

from controller.base import rfc3339
from controller.daemon.broker import Link
from controller.daemon.clock import TickClock, WallClock
from controller.daemon.inbox import Inbox
from controller.daemon.influx import InfluxWriter
from controller.ensemble.controller import Controller, Outlook
from controller.ensemble.dispatch import REASONS, Commands
from controller.ensemble.intake import Slot
from controller.ensemble.prices import Prices
from controller.ensemble.weather import Forecast
from controller.formats import lines, outputs
from controller.formats.model_file import configured_model
from controller.settings import Settings

log = logging.getLogger(__name__)

STATUS_EVERY_S = 10.0
MOST_WAITING_SLOTS = 1000


@dataclass(frozen=True)
class Work:
    """All that was known at a slot boundary. A worker thread may read it while ingest goes on."""

    slots: dict[str, Slot]
    prices: Prices
    forecast: Forecast


class Daemon:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._prefix = settings, settings.mqtt.prefix
        self.controllers = {
            name: Controller(ensemble, settings.slot_s, settings.seed)
            for name, ensemble in settings.ensembles.items()
        }
        for name, controller in self.controllers.items():
            if model := configured_model(settings, name):
                controller.start_from(model)
                log.info("ensemble %s starts from %s", name, settings.ensembles[name].model)
        ticks = TickClock(settings.slot_s, self._close_slot)
        self._wall = WallClock(settings.slot_s, ticks) if settings.clock == "wall" else None
        self._inbox = Inbox(settings, self._new_prices, ticks.tick)
        self._status_topic = f"{self._prefix}/status/{settings.instance}"
        self._link = Link(settings.mqtt, self._status_topic, self._inbox.topics, self._inbox.handle)
        self._influx = InfluxWriter(settings.influx) if settings.influx else None
        self._work: asyncio.Queue[Work] = asyncio.Queue(MOST_WAITING_SLOTS)
        self._solving = asyncio.Lock()
        self._version = version("heatflock")
        self._slots = self._errors = 0
        self._distrusted: set[str] = set()
        self._ensembles: dict[str, dict[str, object]] = {name: {} for name in self.controllers}

    async def run(self) -> None:
        """Serve until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._link.run(self._publish_status), name="broker")
            tasks.create_task(self._serve_slots(), name="slots")
            tasks.create_task(self._refresh_status(), name="status")
            if self._wall:
                tasks.create_task(self._wall.run(), name="clock")
            if self._influx:
                tasks.create_task(self._influx.run(), name="influx")

    def _close_slot(self, time_s: float) -> None:
        inbox = self._inbox
        slots = {name: intake.close(time_s) for name, intake in inbox.intakes.items()}
        # On the wall clock a slot that is still waiting is past, and its commands would be late.
        if self._work.full() or (self._wall and not self._work.empty()):
            self._work.get_nowait()
            log.warning("falling behind: skipped a slot before %s", rfc3339(time_s))
        self._work.put_nowait(Work(slots, inbox.prices, inbox.forecast))

    def _new_prices(self, prices: Prices) -> None:
        if self._influx:
            self._influx.add(lines.price_lines(prices))
        # On the MQTT clock no time passes before the next tick, which solves anyway.
        if self._wall:
            self._wall.soon(self._resolve)

    async def _resolve(self) -> None:
        for controller in self.controllers.values():
            async with self._solving:
                await asyncio.to_thread(controller.replan, self._inbox.prices, self._inbox.forecast)

    async def _serve_slots(self) -> None:
        while True:
            work = await self._work.get()
            for name in self.controllers:
                await self._serve(name, work)
            self._slots += 1
            await self._publish_status()

    async def _serve(self, name: str, work: Work) -> None:
        slot, controller = work.slots[name], self.controllers[name]
        sent, outlook = 0, Outlook()
        async with self._solving:
            try:
                commands = await asyncio.to_thread(
                    controller.step, slot, work.prices, work.forecast
                )
                sent = await self._link.publish(
                    (f"{self._prefix}/command/{name}/{building}", payload)
                    for building, payload in outputs.command_payloads(commands)
                )
                outlook = await asyncio.to_thread(controller.outlook)
                await self._report(name, slot, commands, outlook)
            except Exception:
                # Its homes return to their thermostats as commands expire. The others go on.
                self._errors += 1
                log.exception("ensemble %s failed in the slot at %s", name, rfc3339(slot.time_s))
        buildings = len(slot.roster)
        plan = outputs.plan_payload(slot.time_s, self._settings.slot_s, buildings, sent, outlook)
        await self._link.publish([(f"{self._prefix}/plan/{name}", plan)], retain=True)

    async def _report(self, name: str, slot: Slot, commands: Commands, outlook: Outlook) -> None:
        controller = self.controllers[name]
        health = asdict(controller.health())
        if health["trusted"] == (name in self._distrusted):
            self._distrusted ^= {name}
            verdict = (
                "is trusted again" if health["trusted"] else "predicts badly; all go to normal"
            )
            log.warning("the model of ensemble %s %s: %s", name, verdict, health)
        counts = np.bincount(commands.reason, minlength=len(REASONS)).tolist()
        self._ensembles[name] = {
            "time": rfc3339(slot.time_s),
            "buildings": len(slot.roster),
            "reasons": {reason: n for reason, n in zip(REASONS, counts, strict=True) if n},
            "solves": controller.solves,
            "model": health,
        }
        if self._influx:

            def points() -> list[str]:
                return [
                    *lines.slot_lines(name, slot),
                    *lines.command_lines(name, commands),
                    *lines.plan_lines(name, slot.time_s, self._settings.slot_s, outlook),
                    lines.line(lines.series("model", ensemble=name), health, slot.time_s),
                ]

            self._influx.add(await asyncio.to_thread(points))

    async def _refresh_status(self) -> None:
        while True:
            await asyncio.sleep(STATUS_EVERY_S)
            self._inbox.refusals.summarise()
            await self._publish_status()

    async def _publish_status(self) -> None:
        inbox = self._inbox
        status = {
            "online": True,
            "version": self._version,
            "clock": self._settings.clock,
            "connections": self._link.connections,
            "slots": self._slots,
            "errors": self._errors,
            "messages": inbox.messages,
            "bad_messages": inbox.refusals.by_kind.total(),
            "bad_by_topic": inbox.refusals.by_kind,
            "last_bad_message": inbox.refusals.last,
            "repeated_readings": inbox.repeated_readings,
            "influx": self._influx.status() if self._influx else None,
            "ensembles": self._ensembles,
        }
        await self._link.publish([(self._status_topic, json.dumps(status))], retain=True)
