"""What 10,000 visitors who stall on the charts' library cost a daemon that is serving slots.

Two like daemons take turns at the same slots on the MQTT clock. During the slots of one, visitors
come as fast as its page answers them. None of them reads or leaves until the end.
"""

import contextlib
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from benchmarks.page import Fleet
from benchmarks.tables import print_header, print_row
from studies.embedded_broker import free_port
from tests.crowd import AT_ONCE, Crowd, open_files
from tests.wire import T0

VISITORS = 10_000
HOMES = 10_000  # so that a slot is long beside the noise of timing it
SLOTS = 16  # each daemon goes first in half of them
APART_S = 8 * 900  # the plan is then old, so that every slot solves
SETTLE_S = 2.0  # for the page to start, and to see that all have left


@contextlib.contextmanager
def coming(crowd: Crowd, at_least: int) -> Iterator[None]:
    def come() -> None:
        while not (served.is_set() and crowd.size >= at_least):
            crowd.grow(AT_ONCE)

    served = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        came = thread.submit(come)
        try:
            yield
        finally:
            served.set()
        came.result()


def measure(folder: Path, stack: contextlib.ExitStack) -> None:
    quiet = Fleet(folder / "quiet", stack, f"[web]\nport = {free_port()}", HOMES)
    port = free_port()
    crowded = Fleet(folder / "crowded", stack, f"[web]\nport = {port}", HOMES)
    pid, tick = crowded.process.pid, crowded.probe.tick

    def tick_in_a_crowd(time_s: int) -> dict[str, object]:
        visiting.enter_context(coming(crowd, VISITORS * (number + 1) // SLOTS))
        return tick(time_s)

    crowded.probe.tick = tick_in_a_crowd
    time.sleep(SETTLE_S)
    files = [open_files(pid)]
    with Crowd(port) as crowd:
        for number in range(SLOTS):
            for fleet in (quiet, crowded)[:: 1 if number % 2 else -1]:
                with contextlib.ExitStack() as visiting:
                    fleet.serve(T0 + number * APART_S)
            files.append(open_files(pid))
    time.sleep(SETTLE_S)

    ratios = sorted(b / a for a, b in zip(quiet.slots_s, crowded.slots_s, strict=True))
    print_header(f"{crowd.size:,} stalled visitors, {HOMES:,} homes", "")
    print_row(
        "Open files: before, with them, after", f"{files[0]}, {max(files)}, {open_files(pid)}"
    )
    print_row("Tracebacks", (folder / "crowded/daemon.log").read_text().count("Traceback"))
    print_row(f"A slot without visitors, median of {SLOTS}, s", f"{median(quiet.slots_s):.2f}")
    print_row(
        "A slot with visitors, over the same without",
        f"× {median(ratios):.2f} (single slots: {ratios[0]:.2f} to {ratios[-1]:.2f})",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as servers:
        measure(Path(scratch), servers)
