"""heatflock check"""

import asyncio
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from typer import Exit

from controller.base import InputError
from controller.cli import options, terminal

if TYPE_CHECKING:
    from controller.settings import Settings


def check(config: options.Config) -> None:
    """Validate the configuration and the stored state, and try each connection."""
    from controller.daemon.influx_client import WriteError
    from controller.formats.config_file import load_settings

    settings = load_settings(config)
    terminal.say(f"ok    configuration: ensembles {', '.join(settings.ensembles)}")
    checks: dict[str, Callable[[Settings], str]] = {
        "state": _state,
        "broker": _broker,
        "InfluxDB": _influx,
    }
    status = 0
    for name, run in checks.items():
        try:
            terminal.say(f"ok    {name}: {run(settings)}")
        except (InputError, ConnectionError, WriteError) as error:
            terminal.say(f"FAIL  {name}: {error}")
            status = max(status, 2 if isinstance(error, InputError) else 1)
    raise Exit(status)


def _state(settings: "Settings") -> str:
    from controller.daemon.market import StoredMarket
    from controller.daemon.runner import Runner
    from controller.daemon.store import Store

    folder = settings.state_dir.absolute()
    nearest = next(path for path in (folder, *folder.parents) if _exists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"state_dir: this user cannot write in {nearest}")
    store = Store(folder)
    resumed = [name for name in settings.ensembles if Runner(name, settings, store).resumed]
    StoredMarket(store).load()
    damaged = f"; damaged, and to be set aside: {', '.join(store.damaged)}" if store.damaged else ""
    return (
        f"{folder} holds {'the state of ' + ', '.join(resumed) if resumed else 'no state'}{damaged}"
    )


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except PermissionError:
        return False


def _broker(settings: "Settings") -> str:
    from controller.daemon.inbox import topics
    from controller.daemon.probes import retained

    mqtt = settings.mqtt
    status = asyncio.run(
        retained(mqtt, f"{mqtt.prefix}/status/{settings.instance}", topics(settings))
    )
    running = "is" if status and status.get("online") else "is not"
    secured = "with TLS" if mqtt.tls else "without TLS"
    return f"{mqtt.host}:{mqtt.port} {secured}; instance {settings.instance} {running} online"


def _influx(settings: "Settings") -> str:
    from controller.daemon.probes import write_test_point

    if settings.influx is None:
        return "not configured, so nothing is logged"
    write_test_point(settings.influx, settings.instance)
    return f"wrote a point to {settings.influx.bucket} at {settings.influx.url}"
