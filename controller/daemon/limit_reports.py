"""Keeps the evidence on the limits of every ensemble and group, across restarts."""

import logging
from collections.abc import Mapping
from math import isfinite
from typing import Any

from controller.base import rfc3339
from controller.daemon.storage.store import Store
from controller.ensemble.outside.limits import Limits
from controller.ensemble.savings.limit_records import LimitRecords, Record, Tally, Usage
from controller.formats.stored.schema import LIMIT_RECORD, TALLY, Meta, State, by_attribute, by_key

log = logging.getLogger(__name__)

NAME, KEPT_REPORTS = "limit-reports", 10
TALLIES = "whole", "partial"
Report = dict[str, Any]


class LimitReports:
    def __init__(self, slot_s: int, store: Store | None, stored: Mapping[str, Limits]) -> None:
        """The `stored` limits are reported on even if they ended while the daemon was away."""
        self._slot_s, self._store = slot_s, store
        self._records: dict[str, LimitRecords] = {}
        self.latest: dict[str, list[Report]] = {}  # the newest first
        if store:
            store.load(NAME, self._restore)
        for name, limits in stored.items():
            self._records.setdefault(name, LimitRecords(slot_s, 0.0, [])).expect(limits)

    def observe(
        self, name: str, time_s: float, limits: Limits, usage: Usage, heard: bool
    ) -> list[Report]:
        """Once for each slot. Returns the reports on the limits that it has ended."""
        slot_s, store = self._slot_s, self._store
        records = self._records.setdefault(name, LimitRecords(slot_s, time_s - slot_s, []))
        if records.seen_s == time_s:
            return []
        ended = records.observe(time_s, limits, usage, heard)
        reports = [self._report(name, each) for each in ended]
        self.latest[name] = [*reports[::-1], *self.latest.get(name, [])][:KEPT_REPORTS]
        if store and (reports or records.running or NAME in store.errors):
            store.save(NAME, self._state(), {})
        return reports

    def _report(self, name: str, record: Record) -> Report:
        report: Report = {
            "id": record.id,
            "start": rfc3339(record.start_s),
            "end": rfc3339(record.end_s),
        }
        for key, value in record.report(self._slot_s).items():
            if isinstance(value, float):
                report[key] = round(value, 3) if isfinite(value) else None
            else:
                report[key] = value
        log.info(
            "the limit %r of %s has ended, with the result %s: %s kW were asked, and %s drawn "
            "(%s at most); slots that cannot be judged: %s",
            *(record.id, name, report["result"], _asked(record)),
            *(report[key] for key in ("drawn_kw", "highest_kw", "unknown_slots")),
        )
        return report

    def _state(self) -> Meta:
        running = {name: list(map(_stored, each.running)) for name, each in self._records.items()}
        seen_s = {name: each.seen_s for name, each in self._records.items()}
        return {"running": running, "latest": self.latest, "seen_s": seen_s}

    def _restore(self, meta: Meta, _: State) -> None:
        self.latest, self._records = (
            meta["latest"],
            {
                name: LimitRecords(self._slot_s, meta["seen_s"][name], list(map(_restored, stored)))
                for name, stored in meta["running"].items()
            },
        )


def _asked(record: Record) -> str:
    if not isfinite(record.max_kw):
        return f"at least {record.min_kw}"
    return f"{record.min_kw} to {record.max_kw}" if record.min_kw else str(record.max_kw)


def _stored(record: Record) -> Meta:
    tallies = {key: by_key(TALLY, getattr(record, key)) for key in TALLIES}
    return by_key(LIMIT_RECORD, record) | tallies


def _restored(stored: Meta) -> Record:
    whole, partial = (Tally(**by_attribute(TALLY, stored[key])) for key in TALLIES)
    return Record(**by_attribute(LIMIT_RECORD, stored), whole=whole, partial=partial)
