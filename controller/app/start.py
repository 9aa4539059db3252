"""Reads the form, finds the broker, and then becomes `heatflock run`."""

import argparse
import asyncio
import logging
import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

from controller.app import form
from controller.app.options import Options, read_options
from controller.app.supervisor import Broker, wait_for_the_broker
from controller.base import InputError
from controller.cli import terminal
from controller.formats.config_file import load_settings

log = logging.getLogger(__name__)

FROM_THE_FORM = "from-the-form.toml"


def main() -> NoReturn:
    # The Supervisor takes any other status for a crash.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    terminal.start_logging("info")
    try:
        config = _prepare(_arguments())
    except InputError as error:
        log.error("%s", error)
        log.error("mend that in the app's Configuration tab, and start it again")
        sys.exit(2)
    sys.stdout.flush()
    command = [sys.executable, "-m", "controller.cli", "run", "--config", str(config)]
    os.execv(command[0], command)


def _arguments() -> argparse.Namespace:
    """The image's command gives them all."""
    parser = argparse.ArgumentParser("python -m controller.app")
    parser.add_argument("--supervisor", required=True, help="its URL")
    parser.add_argument("--proxy", required=True, help="the address that ingress comes from")
    parser.add_argument("--host", required=True, help="of the page")
    parser.add_argument("--port", required=True, help="of the page")
    parser.add_argument("--data", required=True, type=Path, help="holds options.json and the state")
    parser.add_argument("--files", required=True, type=Path, help="the folder that the user sees")
    return parser.parse_args()


def _prepare(given: argparse.Namespace) -> Path:
    """Returns the configuration's file. What overrides it is left in the environment."""
    options, state_dir = read_options(given.data / "options.json"), given.data / "state"
    config = _file(options, given.files, state_dir)
    _override(state_dir=state_dir, observe_only=not options.steer)
    _override("web__", host=given.host, port=given.port, proxy=given.proxy)
    _override("web__", controls=options.controls)
    load_settings(config)  # a mistake must not wait for the broker
    broker = _own_broker(options) or asyncio.run(wait_for_the_broker(given.supervisor))
    password = broker.password and broker.password.get_secret_value()
    _override("mqtt__", host=broker.host, port=broker.port, tls=broker.ssl)
    _override("mqtt__", username=broker.username, password=password)
    log.info("starting with %s, and the broker at %s", config, broker.host)
    return config


def _file(options: Options, folder: Path, state_dir: Path) -> Path:
    if options.config_file:
        if not (path := folder / options.config_file).is_file():
            there = ", ".join(sorted(each.name for each in folder.glob("*.toml"))) or "no such file"
            raise InputError(
                f"config_file: {options.config_file} is not in the app's folder, which has {there}"
            )
        return path
    text, path = form.configuration(options, state_dir), folder / FROM_THE_FORM
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path


def _own_broker(options: Options) -> Broker | None:
    if not options.mqtt_host:
        return None
    return Broker(
        host=options.mqtt_host,
        port=options.mqtt_port,
        username=options.mqtt_username,
        password=options.mqtt_password,
    )


def _override(section: str = "", **values: object) -> None:
    for key, value in values.items():
        if value is not None:
            os.environ[f"heatflock_{section}{key}".upper()] = str(value)
