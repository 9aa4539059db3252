"""heatflock run"""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from controller.cli.terminal import start_logging


def run(
    config: Annotated[Path, Option(metavar="FILE", help="The TOML configuration.")],
    log_level: Literal["debug", "info", "warning"] = "info",
) -> None:
    """Run the daemon."""
    from controller.daemon.service import Daemon
    from controller.formats.config_file import load_settings

    settings = load_settings(config)
    start_logging(log_level)
    asyncio.run(until_signalled(Daemon(settings).run()))


async def until_signalled(work: Coroutine[None, None, None]) -> None:
    task = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with contextlib.suppress(asyncio.CancelledError):
        await task
