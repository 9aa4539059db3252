"""heatflock forget"""

import asyncio
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from controller.cli import options, terminal


def forget(
    building: Annotated[str, Argument(help="Its name, as in its topics.")],
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Take the broker and ensembles from this file.")
    ] = None,
    host: options.Host = None,
    port: options.Port = None,
    ensemble: Annotated[str | None, Option(show_default="the first")] = None,
) -> None:
    """Remove a building from a running daemon, with its retained profile, opt-out and band."""
    from controller.daemon.probes import retained, send
    from controller.ensemble.homes.bands import BOUNDS

    settings = options.settings_for(config, host, port)
    mqtt = settings.mqtt
    name = options.pick_ensemble(settings.ensembles if config else [ensemble or "homes"], ensemble)
    whose = f"{options.topic_level('--ensemble', name)}/{options.topic_level('BUILDING', building)}"
    wishes = [f"{kind}/{whose}" for kind in ("profile", "opt_out", "booking")]
    wishes += [f"band/{whose}/{key}" for key in BOUNDS]
    cleared = [(f"{mqtt.prefix}/{topic}", "", True) for topic in wishes]
    try:
        if not (asyncio.run(retained(mqtt, settings.status_topic)) or {}).get("online"):
            raise ConnectionError(
                f"heatflock {settings.instance} is offline, and would not hear it"
            )
        asyncio.run(send(mqtt, [*cleared, (f"{mqtt.prefix}/forget/{whose}", "", False)]))
    except ConnectionError as error:
        terminal.fail(error)
    terminal.say(f"Asked the daemon to forget {whose}. It joins anew if it reports again.")
