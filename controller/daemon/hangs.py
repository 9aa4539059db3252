"""Notices that the daemon hangs, and then replaces the process with a rescue.

The guard's thread neither logs nor takes a lock, since the thread that hangs may hold any.
"""

import asyncio
import faulthandler
import gc
import os
import pickle
import select
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, NoReturn

from controller.daemon import systemd
from controller.settings import Settings

SILENT_LOOP_S = 120.0  # the loop itself only does what takes seconds
LONGEST_STEP_S = 900.0  # a whole slot, yet within the unit's watchdog
STOP_WITHIN_S = 25.0  # the sum of a stop's own waits, and time to save
RESCUE_WITHIN_S = 30.0  # its patience with the devices, and time to start
LOOK_EVERY_S = 0.5  # small beside each limit
LONGEST_LOOK_S = 1.0  # beyond this the whole process stood still, which is no hang
STOP_SIGNALS = {signal.SIGTERM, signal.SIGINT}


@dataclass(frozen=True)
class Hang:
    """What the rescue is told. The file may no longer hold the settings that were in force."""

    cause: str
    settings: Settings
    log_level: str


class Watch:
    """What must end in time, on a clock that only runs while the process does."""

    def __init__(self) -> None:
        self._awake_s = 0.0
        self._due: dict[object, tuple[float, str]] = {}

    def expect(self, key: object, within_s: float, otherwise: str) -> None:
        self._due[key] = self._awake_s + within_s, f"{otherwise} for {within_s:g} s"

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        self.expect(key := object(), LONGEST_STEP_S, f"{name} has not ended")
        try:
            yield
        finally:
            del self._due[key]

    async def beat(self) -> None:
        """The last beat stays due, so that an exit which hangs is noticed too."""
        while True:
            self.expect("loop", SILENT_LOOP_S, "the event loop has stood still")
            await asyncio.sleep(LOOK_EVERY_S)

    def stopping(self) -> None:
        if "stop" not in self._due:
            self.expect("stop", STOP_WITHIN_S, "the stop has not ended")

    def overdue(self, passed_s: float) -> str | None:
        self._awake_s += min(passed_s, LONGEST_LOOK_S)
        late = [each for each in self._due.copy().values() if each[0] < self._awake_s]
        return min(late)[1] if late else None


class Guard:
    def __init__(self, watch: Watch, rescue: str, describe: Callable[[str], Hang]) -> None:
        """`rescue` is the module to run, whose argument is for `read_note`."""
        self._watch, self._rescue, self._describe = watch, rescue, describe
        self._note = _nameless_file()  # opened now, since a leak may leave no descriptor

    def start(self) -> None:
        """It takes the signals' wake-up pipe, so that it hears a stop which the loop does not."""
        self._signals, written = os.pipe()
        os.set_blocking(written, False)
        signal.set_wakeup_fd(written, warn_on_full_buffer=False)
        threading.Thread(target=self._run, name="guard", daemon=True).start()

    def _run(self) -> None:
        signals, looked_s = select.poll(), time.monotonic()
        signals.register(self._signals, select.POLLIN)
        while True:
            heard = os.read(self._signals, 64) if signals.poll(1000 * LOOK_EVERY_S) else b""
            before_s, looked_s = looked_s, time.monotonic()
            if cause := self._watch.overdue(looked_s - before_s):
                self._replace_the_process(cause)
            if STOP_SIGNALS.intersection(heard):
                self._watch.stopping()

    def _replace_the_process(self, cause: str) -> NoReturn:
        """That ends every thread, and frees the state's lock and the broker's connections."""
        try:
            gc.disable()  # a finaliser could wait for a lock
            # The mask outlasts the exec, so an impatient signal cannot cut the rescue short.
            signal.pthread_sigmask(signal.SIG_BLOCK, {*STOP_SIGNALS, signal.SIGHUP})
            systemd.notify("WATCHDOG=1")
            pickle.dump(self._describe(cause), self._note)
            self._note.flush()
            faulthandler.dump_traceback(self._note)
            os.set_inheritable(descriptor := self._note.fileno(), True)
            command = [sys.executable, "-P", "-m", self._rescue, str(descriptor)]
            os.execve(command[0], command, os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)})
        finally:
            os._exit(1)


def read_note(descriptor: int) -> tuple[Hang, str]:
    """The hang, and where each thread stood."""
    with os.fdopen(descriptor, "rb") as note:
        note.seek(0)
        return pickle.load(note), note.read().decode(errors="replace")


def _nameless_file() -> IO[bytes]:
    """In memory where that can be, since the disk may be full and the settings hold secrets."""
    with suppress(AttributeError, OSError):
        return os.fdopen(os.memfd_create("heatflock-hang"), "wb")
    return tempfile.TemporaryFile()
