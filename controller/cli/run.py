"""heatflock run"""

import asyncio
import contextlib
import ctypes
import logging
import signal
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Literal

from typer import Exit

from controller.base import InputError
from controller.cli import options, terminal

if TYPE_CHECKING:
    from controller.daemon.hangs import Watch
    from controller.daemon.succession import Succession
    from controller.settings import Settings

AFTER_HANG = "controller.cli.after_hang"
M_ARENA_MAX = -8


def run(config: options.Config, log_level: Literal["debug", "info", "warning"] = "info") -> None:
    """Run the daemon. SIGHUP reloads the configuration, and SIGTERM hands the homes back."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    from controller.daemon.hangs import Guard, Hang, Watch
    from controller.daemon.rescue import bring_devices_back
    from controller.daemon.storage.store import LockedError, Store
    from controller.daemon.succession import Succession
    from controller.formats.config_file import load_settings
    from controller.settings.slips import likely_slips

    settings = load_settings(config)
    terminal.start_logging(log_level)
    _share_one_heap()
    for slip in likely_slips(settings):
        logging.warning("%s", slip)
    watch, daemon = Watch(), None

    def describe(cause: str) -> Hang:
        return Hang(cause, daemon.settings if daemon else settings, log_level)

    try:
        with Store(settings.state_dir) as store:
            Guard(watch, AFTER_HANG, describe).start()
            try:
                daemon = Succession(settings, store, watch)
            except InputError:
                name_stranded(asyncio.run(bring_devices_back(settings, store)))
                raise
            stranded = asyncio.run(_serve(daemon, watch, partial(load_settings, config)))
    except LockedError as error:
        terminal.fail(error)
    name_stranded(stranded)
    raise Exit(1 if stranded else 0)


def name_stranded(devices: list[str]) -> None:
    for device in devices:
        logging.error("%s may still hold a value of ours: set it back, or start heatflock", device)


async def _serve(daemon: "Succession", watch: "Watch", read: Callable[[], "Settings"]) -> list[str]:
    loop, reloads = asyncio.get_running_loop(), set[asyncio.Task[None]]()

    def reload() -> None:
        reloads.add(task := asyncio.create_task(daemon.reload(read)))
        task.add_done_callback(reloads.discard)

    def on_signal(number: int, _: object) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(reload if number == signal.SIGHUP else daemon.stop)

    # The loop's own handlers would take the wake-up pipe from the guard.
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, on_signal)
    beating = asyncio.create_task(watch.beat())
    try:
        return await daemon.run()
    finally:
        beating.cancel()


def _share_one_heap() -> None:
    """glibc gives each thread a heap of its own, and keeps each at its peak."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
