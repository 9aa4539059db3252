"""Whether the daemon does its job. The asker's thread judges it, so a hang cannot look well."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

SILENT_S = 60.0  # six statuses missed
LATE_SLOTS = 2  # one to wait for, and one to serve it in
LEAST_LATE_S = 10.0  # the first solve takes longer than a very short slot
FAILED_SLOT = "error", "solver", "undelivered"  # the status's problems that mean one
FAULTS = "stopping", "stalled", "broker", "late", *FAILED_SLOT, "standby"


class Health:
    """The daemon's loop tells it what happens. Any thread may call `faults`."""

    def __init__(
        self,
        slot_s: int,
        broker_outage: Callable[[], str],
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self._late_s = max(LATE_SLOTS * slot_s, LEAST_LATE_S)
        self._broker_outage, self._monotonic = broker_outage, monotonic
        self._status_s = self._slot_s = monotonic()
        self._found: dict[str, str] = {}
        self.stopping = False
        self.slot_took_s: float | None = None
        self.skipped_slots = 0

    def note_slot(self, took_s: float) -> None:
        self._slot_s, self.slot_took_s = self._monotonic(), took_s

    def note_status(self, status: Mapping[str, Any], standing_by: Iterable[str]) -> None:
        found = {
            each["name"]: f"{each['ensemble']}: {each['detail']}"
            for each in status["problems"]
            if each["name"] in FAILED_SLOT
        }
        if names := ", ".join(standing_by):
            found["standby"] = f"another daemon steers {names}"
        self._found, self._status_s = found, self._monotonic()

    def since_slot_s(self) -> float:
        """Or since the start, before the first."""
        return self._monotonic() - self._slot_s

    def faults(self) -> dict[str, str]:
        """The cause of each, by its name in `FAULTS`. It is empty while all is well."""
        silent_s, idle_s = self._monotonic() - self._status_s, self.since_slot_s()
        causes = {
            "stopping": "it is handing the homes back" * self.stopping,
            "stalled": f"it has made no status for {silent_s:.0f} s" * (silent_s > SILENT_S),
            "broker": self._broker_outage(),
            "late": f"no slot has been served for {idle_s:.0f} s" * (idle_s > self._late_s),
        }
        return {name: cause for name, cause in causes.items() if cause} | self._found
