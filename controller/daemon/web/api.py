"""The answers under /api."""

import asyncio
import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from aiohttp import web

from controller.base import InputError
from controller.daemon.group_runner import GroupRunner
from controller.daemon.runner import Runner
from controller.daemon.view.homes import Body, HomesView
from controller.daemon.view.statement import by_month_and_day
from controller.daemon.web.apart import REST_TIMES_WORK

HOMES_A_PAGE = 50
LONGEST_WAIT_S = 30.0  # for a slot to end
LOOK_EVERY_S = 0.02  # too short for a visitor to notice


class Api:
    def __init__(self, runners: dict[str, Runner], groups: dict[str, GroupRunner]) -> None:
        self._runners, self._groups = runners, groups
        self.status = '{"online": false}'  # the daemon sets it from its own thread
        self._paused = False
        self._turn, self._rested_s = asyncio.Lock(), 0.0

    def join_this_loop(self) -> None:
        """A lock serves one event loop only, and a server that starts again has a new one."""
        self._turn = asyncio.Lock()

    def is_paused(self) -> bool:
        return self._paused

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For the daemon, around a slot."""
        self._paused = True
        try:
            yield
        finally:
            self._paused = False

    def routes(self) -> list[web.RouteDef]:
        ensemble = "/api/ensembles/{ensemble}"
        return [
            web.get("/api/status", self._status),
            web.get(ensemble, self._plan),
            web.get(f"{ensemble}/past", self._past),
            web.get(f"{ensemble}/statement", self._statement),
            web.get(f"{ensemble}/buildings", self._buildings),
            web.get(ensemble + "/buildings/{building:[^/]+}", self._building),
        ]

    async def _status(self, _: web.Request) -> web.Response:
        return web.json_response(text=self.status)

    async def _plan(self, request: web.Request) -> web.Response:
        if not (plan := self._either(request).plan):
            raise _error(web.HTTPServiceUnavailable, "the ensemble has had no slot yet")
        return web.json_response(text=plan)

    async def _past(self, request: web.Request) -> web.Response:
        return await self._computed(self._either(request).past.of_ensemble)

    async def _statement(self, request: web.Request) -> web.Response:
        ledger, query = self._runner(request).ledger, request.query

        def statement() -> Body:
            try:
                return by_month_and_day(
                    ledger.path if ledger else None, query.get("building"), query.get("month")
                )
            except InputError as error:
                raise _error(web.HTTPServiceUnavailable, str(error)) from None

        return await self._computed(statement)

    async def _buildings(self, request: web.Request) -> web.Response:
        runner, offset = self._runner(request), request.query.get("offset", "0")
        if not (offset.isascii() and offset.isdigit() and len(offset) < 10):
            raise _error(web.HTTPBadRequest, "offset must be a whole number")

        def page() -> Body:
            view = _view(runner)
            rows, names = view.worst_first(request.query.get("search", "")), view.slot.roster.names
            shown = rows[int(offset) :][:HOMES_A_PAGE].tolist()
            homes = [{"name": names[row]} | view.summary(row) for row in shown]
            return {"matches": rows.size, "page_size": HOMES_A_PAGE, "buildings": homes}

        return await self._computed(page)

    async def _building(self, request: web.Request) -> web.Response:
        runner = self._runner(request)

        def details() -> Body:
            view = _view(runner)
            if (row := view.row(request.match_info["building"])) is None:
                raise _error(web.HTTPNotFound, "no building of that name is known")
            return view.details(np.array([row]))[0] | {"past": runner.past.of_home(view, row)}

        return await self._computed(details)

    def _either(self, request: web.Request) -> Runner | GroupRunner:
        return self._groups.get(request.match_info["ensemble"]) or self._runner(request)

    def _runner(self, request: web.Request) -> Runner:
        if runner := self._runners.get(request.match_info["ensemble"]):
            return runner
        raise _error(web.HTTPNotFound, "no ensemble of that name is configured")

    async def _computed(self, work: Callable[[], Body]) -> web.Response:
        """One answer at a time, and never during a slot: this thread shares the interpreter."""
        try:
            async with asyncio.timeout(LONGEST_WAIT_S), self._turn:
                while self._paused or time.monotonic() < self._rested_s:  # noqa: ASYNC110
                    await asyncio.sleep(LOOK_EVERY_S)
                began_s = time.thread_time()
                try:
                    return web.json_response(text=json.dumps(work(), allow_nan=False))
                finally:
                    rest_s = REST_TIMES_WORK * (time.thread_time() - began_s)
                    self._rested_s = time.monotonic() + rest_s
        except TimeoutError:
            raise _error(web.HTTPServiceUnavailable, "the daemon is busy with a slot") from None


def _view(runner: Runner) -> HomesView:
    if view := runner.view:
        return view
    raise _error(
        web.HTTPServiceUnavailable, "the ensemble has served no slot yet, or its last failed"
    )


def _error(kind: type[web.HTTPException], cause: str) -> web.HTTPException:
    return kind(text=json.dumps({"error": cause}), content_type="application/json")
