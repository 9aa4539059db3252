"""Serves the running slot late, for the ensembles whose commands did not go out when it began.

That is so after a restart, a takeover from another daemon, or an outage of the broker.
"""

import asyncio
import logging

from controller.base import rfc3339
from controller.daemon.clock import TickClock
from controller.daemon.mqtt.broker import Link
from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.slots import SlotServer, Work

log = logging.getLogger(__name__)

LOOK_EVERY_S = 0.5


class Resumer:
    def __init__(
        self,
        inbox: Inbox,
        ticks: TickClock,
        link: Link,
        slots: SlotServer,
        work: asyncio.Queue[Work],
    ) -> None:
        self._inbox, self._ticks, self._link = inbox, ticks, link
        self._slots, self._work, self._slot_s = slots, work, slots.settings.slot_s
        self._served_s: dict[str, float] = {}

    def note(self, boundary_s: float, ensembles: list[str]) -> None:
        """Their slot is about to be served."""
        if self._link.connected:
            self._served_s |= dict.fromkeys(filter(self._slots.steers, ensembles), boundary_s)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(LOOK_EVERY_S)
            if self._link.settled and self._work.empty():
                self._resume()

    def _resume(self) -> None:
        inbox, time_s = self._inbox, self._ticks.boundary_s
        if time_s is None or not time_s <= inbox.now_s() < time_s + self._slot_s:
            return
        if names := self._slots.served_with(self._owed(time_s)):
            log.info("resuming the slot at %s for %s", rfc3339(time_s), ", ".join(names))
            slots = {name: inbox.gateway.close(name, time_s, late=True) for name in names}
            self.note(time_s, names)
            self._work.put_nowait(Work(time_s, slots, inbox.market, False, inbox.now_s()))

    def _owed(self, boundary_s: float) -> list[str]:
        """Readings that are older than the slot before are no ground for a command."""
        return [
            name
            for name, intake in self._inbox.intakes.items()
            if boundary_s - self._slot_s <= intake.closed_s <= boundary_s
            and self._served_s.get(name) != boundary_s
            and self._slots.steers(name)
        ]
