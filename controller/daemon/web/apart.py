"""An event loop and a log for the page's thread, which take no lock that a slot needs."""

import asyncio
import logging
import selectors
import time
from collections.abc import Callable
from math import inf
from typing import Any

from aiohttp.http import HttpProcessingError

log = logging.getLogger(__name__)

REST_TIMES_WORK = 3  # so that the page takes at most a quarter of a core
REST_TIMES_WORK_IN_SLOT = 49  # and a fiftieth while a slot needs the interpreter
SHORTEST_REST_S = 0.005  # waking more often would itself be work
LONGEST_REST_S = 0.1  # before it looks whether the slot has ended
FAULT_EVERY_S = 60.0  # so that no visitor can fill the log


class PageLoop(asyncio.SelectorEventLoop):
    """It rests in proportion to its work, and has no thread pool."""

    def __init__(self, in_slot: Callable[[], bool]) -> None:
        super().__init__(_RestingSelector(in_slot))

    def run_in_executor(
        self, executor: object, func: Callable[..., Any], *args: object
    ) -> asyncio.Future[Any]:
        """All pools share one lock, so even a name is looked up on this thread."""
        done = self.create_future()
        try:
            done.set_result(func(*args))
        except Exception as error:
            done.set_exception(error)
        return done


class _RestingSelector(selectors.DefaultSelector):
    def __init__(self, in_slot: Callable[[], bool]) -> None:
        super().__init__()
        self._in_slot, self._rested_for_s = in_slot, time.thread_time()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        worked_s = time.thread_time()
        while True:
            times = REST_TIMES_WORK_IN_SLOT if self._in_slot() else REST_TIMES_WORK
            rest_s = min(times * (worked_s - self._rested_for_s), LONGEST_REST_S)
            if rest_s < SHORTEST_REST_S:
                return super().select(timeout)
            time.sleep(rest_s)
            self._rested_for_s += rest_s / times
            timeout = 0  # a timer may have come due


class PageLog(logging.Logger):
    """Leaves the writing to the daemon's loop, since the log's handlers have locks."""

    def __init__(self, daemon: asyncio.AbstractEventLoop) -> None:
        super().__init__(log.name)
        self._daemon, self._fault_s, self._left_out = daemon, -inf, 0

    def isEnabledFor(self, level: int) -> bool:  # noqa: N802
        return level >= logging.INFO

    def handle(self, record: logging.LogRecord) -> None:
        if record.exc_info:
            if isinstance(record.exc_info[1], HttpProcessingError | ConnectionError):
                return  # the visitor's fault
            if time.monotonic() < self._fault_s + FAULT_EVERY_S:
                self._left_out += 1
                return
            if self._left_out:
                self.warning("faults of the page that were not logged: %d", self._left_out)
            self._fault_s, self._left_out = time.monotonic(), 0
        if not self._daemon.is_closed():
            self._daemon.call_soon_threadsafe(_write, record)

    def of_loop(self, _: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        fault = context.get("exception") or RuntimeError(context["message"])
        self.error("the page had a fault: %s", context["message"], exc_info=fault)


def _write(record: logging.LogRecord) -> None:
    if log.isEnabledFor(record.levelno):
        log.handle(record)
