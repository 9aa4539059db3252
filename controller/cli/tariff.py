"""heatflock tariff"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def tariff(
    file: Annotated[Path, Argument(help="One tariff of OpenEI's URDB, in JSON.")],
    tier: Annotated[
        int | None, Option(min=1, help="The tier in which the home's months end, if it has tiers.")
    ] = None,
    ensemble: Annotated[str, Option(help="The one whose section to print.")] = "homes",
) -> None:
    """Print an OpenEI tariff as a section of the configuration, with all that is left out."""
    import json

    from controller.formats.tariffs.shown import as_comment, as_toml
    from controller.formats.tariffs.urdb import read_urdb

    found = read_urdb(file, tier)
    name = ensemble if ensemble.replace("-", "_").isidentifier() else json.dumps(ensemble)
    notes = [found.name, "The ensemble needs its timezone, such as America/New_York."]
    notes += [f"Left out: {each}" for each in found.left_out]
    comments = map(as_comment, filter(None, notes))
    print("\n".join([*comments, f"[ensembles.{name}.tariff]", *as_toml(found.tariff)]))
