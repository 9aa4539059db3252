"""Serves a slot, and amends it when a limit comes while it runs."""

import json
import logging
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Any

from controller.base import rfc3339
from controller.daemon.devices.gateway import Gateway
from controller.daemon.group_runner import GroupRunner, Together
from controller.daemon.influx.writer import InfluxWriter
from controller.daemon.limit_reports import LimitReports
from controller.daemon.mqtt.announcer import Announcer
from controller.daemon.mqtt.outbox import Outbox
from controller.daemon.mqtt.peers import Peers
from controller.daemon.problems import Problem
from controller.daemon.runner import Runner
from controller.daemon.status import Status
from controller.daemon.storage.market import Market
from controller.ensemble.dispatch.commands import Commands
from controller.ensemble.homes.slot import Slot
from controller.formats.messages import lines
from controller.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Work:
    """All that was known at a slot boundary. The worker may read it while ingest goes on."""

    time_s: float
    slots: dict[str, Slot]
    market: Market


@dataclass
class SlotServer:
    settings: Settings
    turns: list[Together]
    outbox: Outbox
    announcer: Announcer
    gateway: Gateway
    peers: Peers
    status: Status
    reports: LimitReports
    influx: InfluxWriter | None
    off_loop: Callable[..., Awaitable[Any]]

    async def serve(self, work: Work) -> bool:
        """Returns whether all went well. A plan that is published is also on the disk."""
        for turn in self.turns:
            try:
                commands = await self.off_loop(turn.step, work.slots, work.market)
            except Exception as error:
                commands = {}
                for runner in turn.runners:
                    self._failed(runner.name, error, work.time_s)
            for runner in turn.runners:
                await self._serve(runner, commands.get(runner.name), work.time_s)
            await self._conclude_groups(turn, work.time_s, is_new=True)
        return not any(each.name == "error" for each in self.status.notes.values())

    async def amend(self, market: Market, now_s: float) -> bool:
        """Acts on the limits that have come since. Returns whether there were any."""
        turns = [each for each in self.turns if each.has_news(market, now_s)]
        for turn in turns:
            lower = turn.tightens(market, now_s) and all(self._steers(r) for r in turn.runners)
            # On the MQTT clock, what can wait is left to the next tick, so that a run repeats.
            if not lower and self.settings.clock == "mqtt":
                continue
            try:
                drawn = await self.off_loop(turn.reopen, market, lower)
                for runner in turn.runners:
                    await self._amend(runner, drawn.get(runner.name), now_s)
                for runner in turn.runners:
                    await self.off_loop(runner.conclude_again)
                    await self.off_loop(runner.save)
                    await self._publish_plan(runner, runner.slot.time_s)
                await self._conclude_groups(turn, turn.runners[0].slot.time_s, is_new=False)
                self.status.amendments += 1
            except Exception as error:
                for runner in turn.runners:
                    self._failed(runner.name, error, now_s)
        return bool(turns)

    async def _serve(self, runner: Runner, commands: Commands | None, time_s: float) -> None:
        name = runner.name
        silent, steering = self.peers.stands_by(name), self._steers(runner)
        try:
            if commands is not None:
                sent = await self.outbox.commands(name, commands) if steering else 0
                if not steering:
                    self.gateway.actuators.watch(name)
                    self.gateway.actuators.note_programmes(name, commands)
                await self.off_loop(runner.conclude, sent, steering)
                await self._log(name, runner.points(commands))
                await self.off_loop(runner.save)
                await self._report_limits(runner, time_s)
                if self.settings.home_assistant and not silent:
                    homes = await self.off_loop(runner.announced)
                    await self.announcer.slot(runner.shown(), homes)
                    await self.announcer.wishes(name, runner.intake.buildings)
                self.status.notes.pop(f"error {name}", None)
        except Exception as error:
            self._failed(name, error, time_s)
        if not silent:
            await self.outbox.reconcile(name, time_s)
        await self._publish_plan(runner, time_s)

    async def _amend(self, runner: Runner, drawn: Commands | None, now_s: float) -> None:
        if drawn is None or not (changes := await self.off_loop(runner.amend, drawn, now_s)).names:
            return
        sent = await self.outbox.commands(runner.name, changes, amending=True)
        log.info("a limit has lowered the setpoints of %d homes in %s at once", sent, runner.name)
        await self._log(runner.name, lines.command_lines(runner.name, changes))

    async def _conclude_groups(self, turn: Together, time_s: float, is_new: bool) -> None:
        for group in turn.groups:
            try:
                await self.off_loop(group.conclude, time_s)
                await self._log(group.members[0].name, group.points(time_s))
                await self.off_loop(group.save)
                if is_new:
                    await self._report_limits(group, time_s)
                await self._publish_plan(group, time_s)
                self.status.notes.pop(f"error {group.name}", None)
            except Exception as error:
                self._failed(group.name, error, time_s)

    async def _report_limits(self, whose: Runner | GroupRunner, time_s: float) -> None:
        given = whose.name, time_s, whose.limits, whose.usage
        for report in await self.off_loop(self.reports.observe, *given):
            await self._log(whose.name, [lines.limit_report_line(whose.name, report, time_s)])
            if not self.peers.stands_by(whose.name):
                await self.outbox.limit_report(whose.name, json.dumps(report))

    async def _publish_plan(self, whose: Runner | GroupRunner, time_s: float) -> None:
        """It goes out even if the slot has failed."""
        plan = whose.note_plan(time_s, {"limit_reports": self.reports.latest.get(whose.name, [])})
        members = whose.members if isinstance(whose, GroupRunner) else [whose]
        if not any(self.peers.stands_by(each.name) for each in members):
            await self.outbox.plan(whose.name, plan)

    async def _log(self, name: str, points: Iterable[str]) -> None:
        if self.influx and not self.peers.stands_by(name):
            await self.off_loop(self.influx.add, points)

    def _steers(self, runner: Runner) -> bool:
        return not (self.peers.stands_by(runner.name) or self.settings.observe_only)

    def _failed(self, name: str, error: Exception, time_s: float) -> None:
        """Its homes return to their thermostats as commands expire. The others go on."""
        self.status.errors += 1
        self.status.notes[f"error {name}"] = Problem("error", type(error).__name__, name)
        log.error("%s failed in the slot at %s", name, rfc3339(time_s), exc_info=error)
