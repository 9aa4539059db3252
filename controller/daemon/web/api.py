"""The answers under /api that only read."""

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
from controller.daemon.web.answers import ENSEMBLE, building_of, error, runner_of, unknown_building
from controller.daemon.web.apart import REST_TIMES_WORK
from controller.ensemble.homes.wishes import Wishes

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
        return [
            web.get("/api/status", self._status),
            web.get(ENSEMBLE, self._plan),
            web.get(f"{ENSEMBLE}/past", self._past),
            web.get(f"{ENSEMBLE}/statement", self._statement),
            web.get(f"{ENSEMBLE}/buildings", self._buildings),
            web.get(f"{ENSEMBLE}/building", self._building),
            web.get(ENSEMBLE + "/buildings/{building:[^/]+}", self._building),
        ]

    async def _status(self, _: web.Request) -> web.Response:
        return web.json_response(text=self.status)

    async def _plan(self, request: web.Request) -> web.Response:
        if not (plan := self._either(request).plan):
            raise error(web.HTTPServiceUnavailable, "the ensemble has had no slot yet")
        return web.json_response(text=plan)

    async def _past(self, request: web.Request) -> web.Response:
        """It needs no slot, so that the page is not empty after a restart."""
        whose = self._either(request)
        members = whose.members if isinstance(whose, GroupRunner) else [whose]
        runner = members[0]

        def past() -> Body:
            roster = runner.restored if whose is runner else None
            if "building" in request.query:
                roster, row = roster or _view(runner).slot.roster, building_of(request, runner)[1]
                if row >= len(roster):
                    raise unknown_building()
                return runner.past.of_home(roster, row)
            return whose.past.of_ensemble() | {
                "currency": whose.currency,
                "timezone": runner.intake.buildings.settings.timezone,
                "market": any(each.intake.buildings.settings.tariff.has_market for each in members),
                "awaited": roster.names[:HOMES_A_PAGE] if roster else [],
            }

        return await self._computed(past)

    async def _statement(self, request: web.Request) -> web.Response:
        ledger, query = runner_of(request, self._runners).ledger, request.query

        def statement() -> Body:
            try:
                return by_month_and_day(
                    ledger.path if ledger else None, query.get("building"), query.get("month")
                )
            except InputError as cause:
                raise error(web.HTTPServiceUnavailable, str(cause)) from None

        return await self._computed(statement)

    async def _buildings(self, request: web.Request) -> web.Response:
        runner, offset = runner_of(request, self._runners), request.query.get("offset", "0")
        if not (offset.isascii() and offset.isdigit() and len(offset) < 10):
            raise error(web.HTTPBadRequest, "offset must be a whole number")

        def page() -> Body:
            view = _view(runner)
            rows, names = (
                view.worst_first(request.query.get("search", "").strip()),
                view.slot.roster.names,
            )
            shown = rows[int(offset) :][:HOMES_A_PAGE].tolist()
            homes = [{"name": names[row]} | view.summary(row) for row in shown]
            return {"matches": rows.size, "page_size": HOMES_A_PAGE, "buildings": homes}

        return await self._computed(page)

    async def _building(self, request: web.Request) -> web.Response:
        runner = runner_of(request, self._runners)

        def details() -> Body:
            view, name = _view(runner), building_of(request, runner)[0]
            if (row := view.row(name)) is None:
                raise unknown_building()
            wishes = Wishes.newest(runner.intake.buildings, view.slot, row)
            return view.details(np.array([row]), [wishes])[0] | {
                "band": None if view.slot.tank_only[row] else view.band(row, wishes),
                "past": runner.past.of_home(view.slot.roster, row),
            }

        return await self._computed(details)

    def _either(self, request: web.Request) -> Runner | GroupRunner:
        return self._groups.get(request.match_info["ensemble"]) or runner_of(request, self._runners)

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
            raise error(web.HTTPServiceUnavailable, "the daemon is busy with a slot") from None


def _view(runner: Runner) -> HomesView:
    if view := runner.view:
        return view
    raise error(
        web.HTTPServiceUnavailable, "the ensemble has served no slot yet, or its last failed"
    )
