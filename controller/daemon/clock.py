"""The two clocks. Each calls `on_slot` with the time of a slot boundary, once, in order."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

from apscheduler.schedulers.asyncio import AsyncIOScheduler

# Readings stamped on the boundary need a moment to arrive.
LONGEST_GRACE_S = 3.0


class TickClock:
    """Follows the times that it is told."""

    def __init__(self, slot_s: int, on_slot: Callable[[float], None]) -> None:
        self._slot_s, self._on_slot = slot_s, on_slot
        self._boundary_s: float | None = None

    def tick(self, time_s: float) -> None:
        boundary_s = time_s // self._slot_s * self._slot_s
        if self._boundary_s is None:
            # A start in mid-slot waits for the next boundary.
            self._boundary_s = boundary_s - (self._slot_s if boundary_s == time_s else 0)
        if boundary_s > self._boundary_s:
            self._boundary_s = boundary_s
            self._on_slot(boundary_s)


class WallClock:
    def __init__(self, slot_s: int, ticks: TickClock) -> None:
        self._slot_s, self._ticks = slot_s, ticks
        # Without a grace time, a busy event loop would lose the run.
        defaults = {"misfire_grace_time": None, "coalesce": True}
        self._scheduler = AsyncIOScheduler(timezone=UTC, job_defaults=defaults)

    async def run(self) -> None:
        self._ticks.tick(time.time())
        first = datetime.fromtimestamp(min(LONGEST_GRACE_S, self._slot_s / 5), UTC)
        self._scheduler.add_job(self._tick, "interval", seconds=self._slot_s, start_date=first)
        self._scheduler.start()
        try:
            await asyncio.Event().wait()
        finally:
            self._scheduler.shutdown(wait=False)

    def soon(self, job: Callable[[], Awaitable[None]]) -> None:
        """Run the job once, however often it is asked for before it starts."""
        self._scheduler.add_job(job, id=job.__name__, replace_existing=True)

    async def _tick(self) -> None:
        self._ticks.tick(time.time())
