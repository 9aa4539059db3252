"""Reads the configuration file."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_settings import SettingsError

from controller.base import InputError
from controller.formats.text import read_text
from controller.formats.validation import explain
from controller.settings import Settings


def load_settings(path: Path) -> Settings:
    try:
        values = tomllib.loads(read_text(path))
        # BaseSettings would take these for its own options.
        for key in values:
            if key.startswith("_") or key == "self":
                raise InputError(f"{path}: {key}: is not a known key")
        _anchor_models(values, path.parent)
        return Settings(**values)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None
    except SettingsError as error:
        raise InputError(f"a HEATFLOCK_ variable in the environment is wrong: {error}") from None


def _anchor_models(values: dict[str, Any], folder: Path) -> None:
    """A model's path is relative to the file that names it."""
    ensembles = values.get("ensembles")
    for section in ensembles.values() if isinstance(ensembles, dict) else ():
        if isinstance(section, dict) and isinstance(section.get("model"), str):
            section["model"] = folder / section["model"]
