"""The daemon: a few named loops around the ensembles' runners."""

import asyncio
import contextlib
import json
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from controller.base import InputError, rfc3339
from controller.daemon import systemd
from controller.daemon.bookings.desk import Desk
from controller.daemon.bookings.lists import Lists
from controller.daemon.clock import TickClock, WallClock
from controller.daemon.feeds.polling import Feeds
from controller.daemon.group_runner import GroupRunner, in_turns
from controller.daemon.hangs import Watch
from controller.daemon.health import Health
from controller.daemon.influx.writer import InfluxWriter
from controller.daemon.limit_desk import LimitDesk
from controller.daemon.limit_reports import LimitReports
from controller.daemon.mqtt.announcer import Announcer
from controller.daemon.mqtt.broker import Link
from controller.daemon.mqtt.hearing import Hearing
from controller.daemon.mqtt.inbox import Inbox, kept_topics
from controller.daemon.mqtt.mailbox import Mailbox
from controller.daemon.mqtt.outbox import Outbox
from controller.daemon.mqtt.peers import Peers
from controller.daemon.mqtt.wishes import WishSender
from controller.daemon.offer_desk import OfferDesk
from controller.daemon.openadr.client import openadr_client
from controller.daemon.reloading import changed_parts, goes_on, only_by_restart, reloaded
from controller.daemon.resuming import Resumer
from controller.daemon.runner import Runner
from controller.daemon.slots import SlotServer, Work
from controller.daemon.status import Status
from controller.daemon.storage.bookings import StoredBookings
from controller.daemon.storage.market import StoredMarket
from controller.daemon.storage.store import Store
from controller.daemon.tasks import end_all
from controller.ensemble.outside.prices import Prices
from controller.ensemble.planning.flexibility import Offer
from controller.formats.messages import lines
from controller.settings import Settings

if TYPE_CHECKING:
    from controller.daemon.web.server import WebServer

log = logging.getLogger(__name__)

STATUS_EVERY_S = 10.0
MOST_WAITING_SLOTS = 1000
READY_WITHOUT_BROKER_S = 5.0
# How long a stop waits: to send the commands; for those and the devices together; for InfluxDB.
RELEASE_S, BRING_BACK_S, FLUSH_S = 10.0, 15.0, 5.0

Result = TypeVar("Result")


class Daemon:
    def __init__(
        self,
        settings: Settings,
        store: Store | None = None,
        watch: Watch | None = None,
        run: str | None = None,
    ) -> None:
        """Without a store, nothing outlives the process. A successor keeps the `run` before it."""
        self._settings, self._store, self._watch = settings, store, watch or Watch()
        self.successor: Settings | None = None  # to build the next daemon on, once `run` returns
        self.runners = {name: Runner(name, settings, store) for name in settings.ensembles}
        self.groups = {name: GroupRunner(name, settings, self.runners) for name in settings.groups}
        ticks = TickClock(settings.slot_s, self._close_slot)
        wall = WallClock(settings.slot_s, ticks, self._clock_stepped)
        self._wall = wall if settings.clock == "wall" else None
        intakes = {name: runner.intake for name, runner in self.runners.items()}
        self._news = asyncio.Event()  # that the status should tell at once
        self._peers = Peers(self._news.set, run=run)
        self._inbox = Inbox(settings, intakes, self._new_prices, ticks.tick, self._peers)
        market, handle = StoredMarket(store), self._inbox.handle
        self._inbox.market = market.load()
        self._mailbox = Mailbox(store.session(), kept_topics(settings), handle) if store else None
        self._link = Link(
            settings.mqtt, settings.status_topic, self._inbox.topics, handle, self._mailbox
        )
        self._health = Health(settings.slot_s, self._link.outage)
        self._hearing = Hearing(settings.slot_s, self._link)
        self._gateway = self._inbox.gateway
        self._link.on_lost = self._lose_touch
        self._outbox = Outbox(settings, self._link, self._gateway, store)
        self._announcer = Announcer(settings, self._link)
        self._lists = Lists(settings.mqtt.prefix, self._link, self._announcer.homes)
        self._bookings = StoredBookings(store, intakes)
        parts = self._bookings, self._lists, self._link, self._peers
        self.desk = Desk(lambda: self._settings, self.runners, *parts, self._inbox.now_s)
        self._inbox.on_booking, self._inbox.on_bookings = self.desk.hear, self._lists.hear
        if settings.home_assistant:
            self._inbox.on_wish = self._news.set
        self._web = self._page()
        self._feeds = Feeds(settings, self._inbox)
        self._ven = openadr_client(
            lambda: self._settings, {**self.runners, **self.groups}, self._feeds
        )
        spool = store.folder / "spool" if store else None
        self._influx = InfluxWriter(settings.influx, spool) if settings.influx else None
        self._status = Status(
            self._inbox,
            self._peers,
            list(self.runners.values()),
            list(self.groups.values()),
            store,
            self._influx,
            self._feeds,
        )
        self._slots = SlotServer(
            settings,
            in_turns(self.runners, self.groups),
            self._outbox,
            self._announcer,
            self._gateway,
            self._peers,
            self._status,
            LimitReports(settings.slot_s, store, self._inbox.market.limits),
            self._influx,
            self._off_loop,
        )
        self._limit_desk = LimitDesk(
            settings.mqtt.prefix, self._inbox, market, self._link, self._slots.stands_by
        )
        self._offer_desk = OfferDesk(
            settings.mqtt.prefix, self._link, self._offer, self._slots.stands_by
        )
        self._inbox.on_offer_request = self._offer_desk.hear
        self._limit_news = asyncio.Event()
        self._inbox.on_limit, self._inbox.on_forget = self._new_limit, self._close_record
        self._work: asyncio.Queue[Work] = asyncio.Queue(MOST_WAITING_SLOTS)
        self._resumer = Resumer(self._inbox, ticks, self._link, self._slots, self._work)
        self._worker = ThreadPoolExecutor(1, "solver")
        self._in_slot = asyncio.Lock()
        self._online, self._stopping = asyncio.Event(), asyncio.Event()

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def run_name(self) -> str:
        return self._peers.run

    async def run(self) -> list[str]:
        """Serve until `stop`, then hand back, save and flush. Returns the stranded devices."""
        if self._influx:
            self._influx.start()
        if self._web:
            self._web.start(self._news.set)
        self._feeds.start()
        if self._ven:
            self._ven.start()
        if self._settings.observe_only:
            log.info("observing only: no command is sent")
        async with asyncio.TaskGroup() as tasks:
            broker = tasks.create_task(self._link.run(self._subscribed), name="broker")
            loops = [
                tasks.create_task(self._serve_slots(), name="slots"),
                tasks.create_task(self._resumer.run(), name="resume"),
                tasks.create_task(self._follow_limits(), name="limits"),
                tasks.create_task(self._keep_reporting(), name="status"),
                tasks.create_task(self.desk.run(), name="bookings"),
                tasks.create_task(self._limit_desk.run(), name="answers"),
                tasks.create_task(self._offer_desk.run(), name="offers"),
            ]
            if self._wall:
                loops.append(tasks.create_task(self._wall.run(), name="clock"))
            await self._stopping.wait()
            if not self.successor:
                systemd.notify("STOPPING=1")
            if self._mailbox:
                await self._mailbox.close()
            self._feeds.stop()
            if self._ven:
                self._ven.stop()
            await end_all(loops)
            until_s = time.monotonic() + BRING_BACK_S
            leaving = [
                name for name in self._ours() if not goes_on(name, self._settings, self.successor)
            ]
            if not self._settings.observe_only:
                await self._release(leaving)
            patience_s = until_s - time.monotonic()
            stranded = await self._outbox.bring_back(leaving, self._inbox.now_s, patience_s)
            await self._outbox.save()
            await self._bookings.save()
            await self._limit_desk.save()
            await self._off_loop(self._save_all)
            broker.cancel()
        if self._influx:
            await asyncio.to_thread(self._influx.stop, FLUSH_S)
        if self._web:
            await asyncio.to_thread(self._web.stop)
        self._worker.shutdown()
        return stranded

    def stop(self) -> None:
        self._health.stopping, self.successor = True, None
        self._stopping.set()

    async def reload(self, read: Callable[[], Settings]) -> None:
        """Take up all that can change while running, or nothing if the new settings are bad."""
        async with self._in_slot:
            if self._stopping.is_set():
                return
            try:
                new = read()
                settings, parts = reloaded(self._settings, new), changed_parts(self._settings, new)
                pending = only_by_restart(self._settings, new)
                if parts and self._store and self._store.errors:
                    raise InputError(f"{parts[0]} cannot change while the state is not saved")
                buildings = {
                    name: intake.buildings.reconfigured(settings.ensembles[name])
                    for name, intake in self._inbox.intakes.items()
                }
            except InputError as error:
                complaint = f"not reloaded: {error}"
            else:
                if parts and not pending:
                    log.info("starting anew, for the changes to %s", ", ".join(parts))
                    self.successor = new
                    self._stopping.set()
                    return
                pending += parts
                complaint = f"only a restart applies {', '.join(pending)}" if pending else ""
                for name, each in buildings.items():
                    self._inbox.intakes[name].buildings = each
                if settings.observe_only and not self._settings.observe_only:
                    await self._release(self._ours())
                for runner in self.runners.values():
                    await self._off_loop(runner.reconfigure, settings)
                for name, runs in self.groups.items():
                    runs.group.settings = settings.groups[name]
                self._settings = self._slots.settings = settings
                log.info("reloaded the configuration")
        self.complain_of_settings(complaint)
        await self._publish_status()

    def complain_of_settings(self, complaint: str) -> None:
        if complaint:
            log.error("%s", complaint)
        self._status.note("config", complaint)

    def _page(self) -> "WebServer | None":
        if not (wanted := self._settings.web):
            return None
        # A daemon without a page is spared the server's memory.
        from controller.daemon.web.api import Api
        from controller.daemon.web.controls import Controls
        from controller.daemon.web.monitoring import Monitoring
        from controller.daemon.web.server import WebServer

        sender = WishSender(self._settings.mqtt.prefix, self._link, self._inbox.intakes)
        controls = Controls(wanted, self.runners, self.desk, sender, self._inbox.now_s)
        api = Api(self.runners, self.groups)
        monitoring = Monitoring(self._health, api, {**self.runners, **self.groups})
        return WebServer(wanted, api, controls, monitoring)

    def _lose_touch(self) -> None:
        self._gateway.lose_touch()
        self._lists.lose_touch()

    def _close_slot(self, time_s: float) -> None:
        # On the wall clock a slot that is still waiting is past, and its commands would be late.
        if self._work.full() or (self._wall and not self._work.empty()):
            self._work.get_nowait()
            self._health.skipped_slots += 1
            log.warning("falling behind: skipped a slot before %s", rfc3339(time_s))
        slots = self._inbox.close(time_s)
        if self._ven:
            self._ven.fleet.note(time_s, slots)
        heard = self._hearing.close(time_s, self._inbox.shed_readings)
        self._resumer.note(time_s, list(slots))
        self._work.put_nowait(Work(time_s, slots, self._inbox.market, heard))

    def _clock_stepped(self, by_s: float) -> None:
        log.warning("the clock was stepped by %+.0f s; homes go to normal for a while", by_s)
        self._hearing.doubt()
        for runner in self.runners.values():
            runner.intake.rewind(self._inbox.now_s())
            runner.controller.doubt_the_clock()

    def _new_prices(self, prices: Prices, whose: str | None) -> None:
        if influx := self._influx:
            self._worker.submit(lambda: influx.add(lines.price_lines(prices, whose)))
        # On the MQTT clock no time passes before the next tick, which solves anyway.
        if self._wall and not self._stopping.is_set():
            self._wall.soon(self._resolve)

    def _new_limit(self) -> None:
        self._limit_news.set()
        self._limit_desk.news.set()

    def _close_record(self, ensemble: str, building: str) -> None:
        self.desk.news.set()
        if ledger := self.runners[ensemble].ledger:
            self._worker.submit(ledger.close_record, building, self._inbox.now_s())

    async def _resolve(self) -> None:
        async with self._in_slot:
            for runner in self.runners.values():
                await self._off_loop(runner.replan, self._inbox.market)

    async def _serve_slots(self) -> None:
        while True:
            work = await self._work.get()
            began_s = time.monotonic()
            async with self._in_slot:
                with self._page_paused():
                    await self._limit_desk.save()
                    served = await self._slots.serve(work)
            self._status.count_slot()
            self._health.note_slot(time.monotonic() - began_s)
            self.desk.news.set()
            self._limit_news.set()  # one may have come since the boundary
            if served:
                systemd.notify("WATCHDOG=1")
            if self._influx:
                points = self._status.points(self._settings, work.time_s)
                await self._off_loop(self._influx.add, points)
            await self._publish_status()

    async def _follow_limits(self) -> None:
        while True:
            await self._limit_news.wait()
            async with self._in_slot:
                self._limit_news.clear()
                with self._page_paused():
                    if await self._slots.amend(self._inbox.market, self._inbox.now_s()):
                        self._news.set()

    async def _offer(self, name: str, start_s: float, end_s: float) -> Offer:
        turn = next(each for each in self._slots.turns if each.has(name))
        async with self._in_slot:
            return await self._off_loop(turn.offer, name, start_s, end_s)

    def _page_paused(self) -> contextlib.AbstractContextManager[None]:
        return self._web.api.paused() if self._web else contextlib.nullcontext()

    async def _release(self, names: list[str]) -> None:
        sent = known = 0
        self._gateway.tick(self._inbox.now_s())  # on the MQTT clock, reports may be waiting
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(RELEASE_S):
                for name in names:
                    commands = self.runners[name].release(self._inbox.now_s())
                    known += len(commands.names)
                    sent += await self._outbox.commands(name, commands)
        log.info("sent %d of %d homes their own setpoint; other commands expire", sent, known)
        for name in names:
            self._worker.submit(self.runners[name].controller.forget_commands)

    def _ours(self) -> list[str]:
        return [name for name in self.runners if not self._peers.stands_by(name)]

    def _save_all(self) -> None:
        for runner in self.runners.values():
            runner.save()
            runner.shut()

    async def _subscribed(self) -> None:
        await self._publish_status()
        self._online.set()
        self._news.set()  # so that the devices are asked for their values at once
        self.desk.news.set()
        self._limit_desk.news.set()

    async def _keep_reporting(self) -> None:
        if self._web and not self._link.connected:
            await self._publish_status()  # only the page can show it yet
        # A broker that is down at boot must not make systemd give up on the service.
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._online.wait(), READY_WITHOUT_BROKER_S)
        systemd.notify("READY=1")
        while True:
            await self._publish_status()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(STATUS_EVERY_S):
                    await self._news.wait()
            self._news.clear()
            self._inbox.refusals.summarise()
            with self._watch.step("a round of the devices"):
                for name in self._ours():
                    await self._outbox.reconcile(name, self._inbox.now_s())
                    await self._announcer.wishes(name, self.runners[name].intake.buildings)
                await self._outbox.save()

    async def _publish_status(self) -> None:
        self._peers.claims = frozenset(() if self._settings.observe_only else self.runners)
        self._status.note("broker", "" if self._link.connected else self._link.error)
        self._status.note("web", self._web.error if self._web else "")
        self._status.note("openadr", "; ".join(self._ven.problems[:3]) if self._ven else "")
        body = self._status.body(self._settings, self._link.connections)
        self._health.note_status(body, filter(self._peers.stands_by, self.runners))
        text = json.dumps(body)
        if self._web:
            self._web.api.status = text
        systemd.notify(f"STATUS={self._link.error or body['state']}; slots: {body['slots']}")
        await self._link.publish([(self._settings.status_topic, text)], retain=True)

    async def _off_loop(self, work: Callable[..., Result], *arguments: object) -> Result:
        with self._watch.step("a step of the worker"):
            return await asyncio.get_running_loop().run_in_executor(self._worker, work, *arguments)
