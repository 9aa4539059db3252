"""The daemon's account of itself."""

import logging
from collections.abc import Iterator
from importlib.metadata import version
from itertools import islice

from controller.base import rfc3339
from controller.daemon import problems
from controller.daemon.feeds.polling import Feeds
from controller.daemon.group_runner import GroupRunner
from controller.daemon.influx.writer import InfluxWriter
from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.mqtt.peers import Peers
from controller.daemon.problems import Problem
from controller.daemon.runner import Runner
from controller.daemon.storage.store import Store
from controller.formats.messages import lines
from controller.settings import Settings
from controller.settings.licences import credits_due

log = logging.getLogger(__name__)

MOST_LISTED_DEVICES = 20


class Status:
    def __init__(
        self,
        inbox: Inbox,
        peers: Peers,
        runners: list[Runner],
        groups: list[GroupRunner],
        store: Store | None,
        influx: InfluxWriter | None,
        feeds: Feeds,
    ) -> None:
        self._inbox, self._runners, self._store, self._influx = inbox, runners, store, influx
        self._peers, self._feeds, self._shed = peers, feeds, (0, 0)
        self._groups = groups
        self._version = version("heatflock")
        self.slots = self.amendments = self.errors = 0
        self.notes: dict[str, Problem] = {}  # what the daemon itself has found
        self._logged: set[tuple[str, str | None, str]] = set()  # problem, ensemble and building
        self._lost_limits: set[str] = set()

    def note(self, name: str, detail: str) -> None:
        """An empty detail ends the problem."""
        self.notes.pop(name, None)
        if detail:
            self.notes[name] = Problem(name, detail)

    def count_slot(self) -> None:
        self.slots += 1
        self._shed = self._shed[1], self._inbox.shed_readings

    def body(self, settings: Settings, connections: int) -> dict[str, object]:
        inbox, found = self._inbox, self._problems(settings)
        self._log_the_homes(found)
        self._log_lost_limits(found)
        return {
            "online": True,
            **problems.as_status(found),
            "version": self._version,
            "clock": settings.clock,
            "slot_s": settings.slot_s,
            "temperature_unit": settings.temperature_unit,
            "time": rfc3339(inbox.now_s()) if inbox.now_s() else None,
            "observe_only": settings.observe_only,
            "connections": connections,
            **self._peers.stamp(),
            "slots": self.slots,
            "amendments": self.amendments,
            "errors": self.errors,
            "messages": inbox.messages,
            "bad_messages": inbox.refusals.by_kind.total(),
            "bad_by_topic": inbox.refusals.by_kind,
            "last_bad_message": inbox.refusals.last,
            "repeated_readings": inbox.repeated_readings,
            "shed_readings": inbox.shed_readings,
            "credits": list(credits_due(settings)),
            "influx": self._influx.status() if self._influx else None,
            "ensembles": {runner.name: runner.report for runner in self._runners},
            "groups": {group.name: group.report for group in self._groups},
        }

    def points(self, settings: Settings, time_s: float) -> list[str]:
        found = self._problems(settings)
        said = problems.as_status(found)
        fields: lines.Fields = {
            "state": said["state"],
            "problems": len(found),
            "storage_failing": any(problem.name == "storage" for problem in found),
            "errors": self.errors,
            "messages": self._inbox.messages,
            "bad_messages": self._inbox.refusals.by_kind.total(),
            "shed_readings": self._inbox.shed_readings,
            "lag_s": self._peers.lag_s,
            "spool_bytes": self._influx.spool.bytes if self._influx else 0,
        }
        own = lines.line(lines.series("daemon", instance=settings.instance), fields, time_s)
        return [own, *lines.problem_lines(said["problems"], settings.instance, time_s)]

    def _log_the_homes(self, found: list[Problem]) -> None:
        """Once when a home gets a problem, and once when it is no longer named for it."""
        named = set()
        for each in found:
            homes = {(each.name, each.ensemble, building) for building in each.buildings}
            if homes - self._logged:
                remedy = problems.REMEDIES[each.name]
                log.warning("%s in %s: %s. %s", each.name, each.ensemble, each.detail, remedy)
            named |= homes
        for name, ensemble, building in sorted(self._logged - named):
            log.info("%s in %s: %r is no longer named for it", name, ensemble, building)
        self._logged = named

    def _log_lost_limits(self, found: list[Problem]) -> None:
        lost = {each.detail for each in found if each.name == "unknown_limit"}
        for detail in sorted(lost - self._lost_limits):
            log.error("%s. %s", detail, problems.REMEDIES["unknown_limit"])
        self._lost_limits = lost

    def _problems(self, settings: Settings) -> list[Problem]:
        found = [*self.notes.values(), *self._peers.problems()]
        if shed := self._inbox.shed_readings - self._shed[0]:
            found.append(Problem("overload", f"readings shed in this slot and the last: {shed}"))
        for runner in self._runners:
            found += problems.of_ensemble(runner.name, runner.report)
        for group in self._groups:
            found += [
                each
                for each in problems.of_ensemble(group.name, group.report)
                if each.name != "no_buildings"
            ]
        for name, end_s in self._inbox.unknown_limits.items():
            if end_s > self._inbox.now_s() and not self._peers.have(name):
                found.append(
                    Problem("unknown_limit", f"a limit came for {name!r:.80}, which no daemon has")
                )
        found += self._stranded_limits(settings)
        for (ensemble, building), cause in self._inbox.refused_profiles.items():
            found.append(Problem("profile", f"{building!r}: {cause}", ensemble, (building,)))
        of_devices = self._inbox.gateway.problems(self._inbox.now_s(), not settings.observe_only)
        found += islice(of_devices, MOST_LISTED_DEVICES)
        details = [("fetch", f"{p.name}: {p.error}") for p in self._feeds.pollers if p.error]
        if store := self._store:
            details += [("storage", error) for error in list(store.errors.values())]
            details += [("state_damaged", name) for name in store.damaged]
        if influx := self._influx:
            lost = influx.spool.dropped_bytes
            details += [("storage", influx.spool.error), ("influx", influx.error)]
            details += [("influx_refused", influx.refusal)]
            details += [("spool_full", f"{lost:,} bytes were dropped" if lost else "")]
        return found + [Problem(name, detail) for name, detail in details if detail]

    def _stranded_limits(self, settings: Settings) -> Iterator[Problem]:
        """Those that were taken for an ensemble or a group which has since gone."""
        stored, now_s = self._inbox.market.limits, self._inbox.now_s()
        for name in sorted(stored.keys() - {*settings.ensembles, *settings.groups}):
            if keys := [repr(key) for key, limit in stored[name].by_id if limit.end_s > now_s]:
                detail = f"{name!r} is no longer configured, and had limits: {', '.join(keys):.200}"
                yield Problem("unknown_limit", detail)
