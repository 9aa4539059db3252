"""heatflock forget"""

import asyncio
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from controller.cli import options, terminal
from controller.cli.addressee import Addressee, Ensemble


def forget(
    building: Annotated[str, Argument(help="Its name, as in its topics.")],
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Take the broker and ensembles from this file.")
    ] = None,
    host: options.Host = None,
    port: options.Port = None,
    ensemble: Ensemble = None,
) -> None:
    """Remove a building from a running daemon, with its retained profile, opt-out and band."""
    from controller.daemon.probes import send
    from controller.ensemble.homes.bands import BOUNDS

    to = Addressee(config, host, port, ensemble, building)
    wishes = [to.topic(kind) for kind in ("profile", "opt_out", "booking")]
    wishes += [f"{to.topic('band')}/{key}" for key in BOUNDS]
    cleared = [(topic, "", True) for topic in wishes]
    try:
        to.status()
        asyncio.run(send(to.mqtt, [*cleared, (to.topic("forget"), "", False)]))
    except ConnectionError as error:
        terminal.fail(error)
    terminal.say(f"Asked the daemon to forget {to.whose}. It joins anew if it reports again.")
