"""What the reading and the changing half of the API share."""

import json
from collections.abc import Mapping

from aiohttp import web

from controller.daemon.runner import Runner

ENSEMBLE = "/api/ensembles/{ensemble}"


def runner_of(request: web.Request, runners: Mapping[str, Runner]) -> Runner:
    if runner := runners.get(request.match_info["ensemble"]):
        return runner
    raise error(web.HTTPNotFound, "no ensemble of that name is configured")


def building_of(request: web.Request, runner: Runner) -> tuple[str, int]:
    """Its name and its row. A query can carry any name, but a browser drops ".." from a path."""
    name = request.match_info.get("building") or request.query.get("building", "")
    if (row := runner.intake.buildings.row(name)) is None:
        raise unknown_building()
    return name, row


def unknown_building() -> web.HTTPException:
    return error(web.HTTPNotFound, "no building of that name is known")


def error(kind: type[web.HTTPException], cause: str) -> web.HTTPException:
    return kind(text=json.dumps({"error": cause}), content_type="application/json")
