"""Reads the configuration file."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_settings import EnvSettingsSource, SettingsError

from controller.base import InputError
from controller.formats.text import read_text
from controller.formats.validation import explain
from controller.settings import MqttSettings, Settings

FILE_KEYS = (
    *("model", "password_file", "token_file", "client_secret_file"),
    *("ca_file", "cert_file", "key_file"),
)


def load_settings(path: Path) -> Settings:
    return settings_of(read_text(path), path)


def settings_of(text: str, path: Path) -> Settings:
    try:
        values = _parsed(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    # BaseSettings would take these for its own options.
    for key in values:
        if key.startswith("_") or key == "self":
            raise InputError(f"{path}: {key}: is not a known key")
    _anchor_files(values, path.parent)
    return _validated(values, str(path))


def settings_without_file() -> Settings:
    """The defaults, and what the environment says."""
    return _validated({"ensembles": {"homes": {}}}, "the environment")


def broker_from_the_environment() -> MqttSettings:
    """Other HEATFLOCK_ variables may only make sense with a file that is yet to be written."""
    try:
        return MqttSettings(**EnvSettingsSource(Settings)().get("mqtt", {}))
    except (ValidationError, SettingsError) as error:
        cause = explain(error) if isinstance(error, ValidationError) else error
        raise InputError(
            f"a HEATFLOCK_MQTT variable in the environment is wrong: {cause}"
        ) from None


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text copied from a web page has no-break spaces, which look like any other.
        return tomllib.loads(text.replace("\u00a0", " "))


def _validated(values: dict[str, Any], source: str) -> Settings:
    try:
        return Settings(**values)
    except ValidationError as error:
        raise InputError(f"{source}: {explain(error)}") from None
    except SettingsError as error:
        raise InputError(f"a HEATFLOCK_ variable in the environment is wrong: {error}") from None


def _anchor_files(section: dict[str, Any], folder: Path) -> None:
    """A file's path is relative to the configuration that names it."""
    for key, value in section.items():
        if isinstance(value, dict):
            _anchor_files(value, folder)
        elif key in FILE_KEYS and isinstance(value, str):
            section[key] = folder / value
