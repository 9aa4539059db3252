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
from controller.ensemble.outside.limits import NO_LIMITS
from controller.ensemble.savings.limit_records import Usage
from controller.formats.messages import lines
from controller.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Work:
    """All that was known at a slot boundary. The worker may read it while ingest goes on."""

    time_s: float
    slots: dict[str, Slot]
    market: Market
    heard: bool  # whether the daemon listened throughout the slot
    late_s: float | None = None  # the time, if it is served in mid-slot; not all need be then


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
        for turn in (each for each in self.turns if each.runners[0].name in work.slots):
            try:
                commands = await self.off_loop(turn.step, work.slots, work.market)
            except Exception as error:
                commands = {}
                for runner in turn.runners:
                    self._failed(runner.name, error, work.time_s)
            for runner in turn.runners:
                await self._serve(runner, commands.get(runner.name), work)
            await self._conclude_groups(turn, work.time_s, work if commands else None)
        for name in work.market.limits.keys() - {*self.settings.ensembles, *self.settings.groups}:
            await self._report_limits(name, Usage(), work)
        return not any(each.name == "error" for each in self.status.notes.values())

    async def amend(self, market: Market, now_s: float) -> bool:
        """Acts on the limits that have come since. Returns whether there were any."""
        turns = [each for each in self.turns if each.has_news(market, now_s)]
        for turn in turns:
            lower = turn.tightens(market, now_s) and all(self.steers(r.name) for r in turn.runners)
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
                await self._conclude_groups(turn, turn.runners[0].slot.time_s, None)
                self.status.amendments += 1
            except Exception as error:
                for runner in turn.runners:
                    self._failed(runner.name, error, now_s)
        return bool(turns)

    def steers(self, ensemble: str) -> bool:
        return not (self.peers.stands_by(ensemble) or self.settings.observe_only)

    def served_with(self, ensembles: list[str]) -> list[str]:
        """These, and those that are commanded in one go with any of them."""
        turns = ([runner.name for runner in each.runners] for each in self.turns)
        return [name for names in turns if set(names) & set(ensembles) for name in names]

    def stands_by(self, name: str) -> bool:
        """For an ensemble, or for any member of a group."""
        group = self.settings.groups.get(name)
        return any(map(self.peers.stands_by, group.ensembles if group else [name]))

    async def _serve(self, runner: Runner, commands: Commands | None, work: Work) -> None:
        name, time_s = runner.name, work.time_s
        silent, steering = self.peers.stands_by(name), self.steers(name)
        try:
            if commands is not None:
                commands = commands.sent_at(work.late_s) if work.late_s else commands
                sent = await self.outbox.commands(name, commands) if steering else 0
                if not steering:
                    self.gateway.actuators.watch(name)
                    self.gateway.actuators.note_programmes(name, commands)
                await self.off_loop(runner.conclude, sent, steering)
                await self._log(name, runner.points(commands))
                await self.off_loop(runner.save)
                await self._report_limits(name, runner.usage, work)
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

    async def _conclude_groups(self, turn: Together, time_s: float, ended: Work | None) -> None:
        """`ended` is the slot that is to be counted as evidence, if there is one."""
        for group in turn.groups:
            try:
                await self.off_loop(group.conclude, time_s)
                await self._log(group.members[0].name, group.points(time_s))
                if ended:
                    await self._report_limits(group.name, group.usage, ended)
                await self._publish_plan(group, time_s)
                self.status.notes.pop(f"error {group.name}", None)
            except Exception as error:
                self._failed(group.name, error, time_s)

    async def _report_limits(self, name: str, usage: Usage, work: Work) -> None:
        given = name, work.time_s, work.market.limits.get(name, NO_LIMITS), usage, work.heard
        for report in await self.off_loop(self.reports.observe, *given):
            if not self.stands_by(name):
                await self._log(name, [lines.limit_report_line(name, report, work.time_s)])
                await self.outbox.limit_report(name, json.dumps(report))

    async def _publish_plan(self, whose: Runner | GroupRunner, time_s: float) -> None:
        """It goes out even if the slot has failed."""
        plan = whose.note_plan(time_s, {"limit_reports": self.reports.latest.get(whose.name, [])})
        if not self.stands_by(whose.name):
            await self.outbox.plan(whose.name, plan)

    async def _log(self, name: str, points: Iterable[str]) -> None:
        if self.influx and not self.peers.stands_by(name):
            await self.off_loop(self.influx.add, points)

    def _failed(self, name: str, error: Exception, time_s: float) -> None:
        """Its homes return to their thermostats as commands expire. The others go on."""
        self.status.errors += 1
        self.status.notes[f"error {name}"] = Problem("error", type(error).__name__, name)
        log.error("%s failed in the slot at %s", name, rfc3339(time_s), exc_info=error)
