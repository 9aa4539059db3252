"""The two clocks. Each calls `on_slot` with the time of a slot boundary."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

from apscheduler.schedulers.asyncio import AsyncIOScheduler

# Readings stamped on the boundary need a moment to arrive.
LONGEST_GRACE_S = 3.0
STEP_S, WATCH_EVERY_S = 30.0, 1.0


class TickClock:
    """Follows the times that it is told."""

    def __init__(self, slot_s: int, on_slot: Callable[[float], None]) -> None:
        self._slot_s, self._on_slot = slot_s, on_slot
        self.boundary_s: float | None = None  # at which the running slot began

    def tick(self, time_s: float) -> None:
        boundary_s = time_s // self._slot_s * self._slot_s
        if self.boundary_s is None or boundary_s < self.boundary_s:
            # A start, or a step back, to mid-slot closes no slot.
            self.boundary_s = boundary_s - (self._slot_s if boundary_s == time_s else 0)
        if boundary_s > self.boundary_s:
            self.boundary_s = boundary_s
            self._on_slot(boundary_s)


class WallClock:
    def __init__(self, slot_s: int, ticks: TickClock, on_step: Callable[[float], None]) -> None:
        self._slot_s, self._ticks, self._on_step = slot_s, ticks, on_step
        self._offset_s = time.time() - time.monotonic()
        # Without a grace time, a busy event loop would lose the run.
        defaults = {"misfire_grace_time": None, "coalesce": True}
        self._scheduler = AsyncIOScheduler(timezone=UTC, job_defaults=defaults)

    async def run(self) -> None:
        self._ticks.tick(time.time())
        self._schedule()
        self._scheduler.start()
        try:
            while True:
                await asyncio.sleep(WATCH_EVERY_S)
                self._watch()
        finally:
            self._scheduler.shutdown(wait=False)

    def soon(self, job: Callable[[], Awaitable[None]]) -> None:
        """Run the job once, however often it is asked for before it starts."""
        self._scheduler.add_job(job, id=job.__name__, replace_existing=True)

    def _schedule(self) -> None:
        first = datetime.fromtimestamp(min(LONGEST_GRACE_S, self._slot_s / 5), UTC)
        self._scheduler.add_job(
            self._tick,
            "interval",
            seconds=self._slot_s,
            start_date=first,
            id="slot",
            replace_existing=True,
        )

    def _watch(self) -> None:
        offset_s = time.time() - time.monotonic()
        step_s, self._offset_s = offset_s - self._offset_s, offset_s
        if abs(step_s) > STEP_S:
            self._on_step(step_s)
            self._ticks.tick(time.time())
            # After a step back, the scheduler would sleep until the time it had reached.
            self._schedule()

    async def _tick(self) -> None:
        self._watch()
        self._ticks.tick(time.time())
