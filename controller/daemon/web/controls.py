"""The part of the API that changes something: a home's bookings, band, opting out and programme."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from typing import Any, TypeVar

from aiohttp import web

from controller.base import InputError
from controller.daemon.bookings.desk import Desk
from controller.daemon.mqtt.wishes import WishSender
from controller.daemon.runner import Runner
from controller.daemon.view.wishes import wishes_body
from controller.daemon.web.answers import ENSEMBLE, building_of, error, runner_of
from controller.daemon.web.origins import require_our_page
from controller.formats.messages.bookings import parse_booking
from controller.formats.messages.inputs import ProgrammeMessage, parse_wishes, validated
from controller.settings.connections import WebSettings

Result = TypeVar("Result")


class Controls:
    """Its handlers run on the page's thread, and leave each change to the daemon's loop."""

    def __init__(
        self,
        settings: WebSettings,
        runners: Mapping[str, Runner],
        desk: Desk,
        sender: WishSender,
        now_s: Callable[[], float],
    ) -> None:
        self._settings, self._runners, self._now_s = settings, runners, now_s
        self._desk, self._sender = desk, sender
        self.daemon: asyncio.AbstractEventLoop
        self._turn = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        """Call it on the server's loop, since a lock serves only one."""
        self._turn = asyncio.Lock()
        handlers = {"booking": self._book, "wishes": self._wish, "programme": self._programme}
        posts = [web.post(f"{ENSEMBLE}/{path}", each) for path, each in handlers.items()]
        return [web.get(f"{ENSEMBLE}/wishes", self._wishes), *posts * self._settings.controls]

    async def _wishes(self, request: web.Request) -> web.Response:
        runner = runner_of(request, self._runners)
        name = building_of(request, runner)[0]
        body = wishes_body(runner.intake.buildings, name, self._now_s())
        return web.json_response(body | {"controls": self._settings.controls})

    async def _book(self, request: web.Request) -> web.Response:
        runner, name, payload = await self._asked(request)
        try:
            key, booking = parse_booking(payload, self._now_s() or max(runner.intake.closed_s, 0))
        except InputError as cause:
            raise error(web.HTTPBadRequest, str(cause)) from None
        answer = await self._in_the_daemon(lambda: self._desk.book(runner.name, name, key, booking))
        if answer.result == "refused":
            raise error(web.HTTPBadRequest, answer.why)
        return web.json_response(answer.body())

    async def _wish(self, request: web.Request) -> web.Response:
        runner, name, payload = await self._asked(request)
        return await self._sent(
            request, lambda: self._sender.send(runner.name, name, *parse_wishes(payload))
        )

    async def _programme(self, request: web.Request) -> web.Response:
        runner, name, payload = await self._asked(request)

        async def state() -> None:
            given = validated(ProgrammeMessage, payload)
            await self._sender.state_programme(runner.name, name, given.programme, given.timezone)

        return await self._sent(request, state)

    async def _sent(
        self, request: web.Request, send: Callable[[], Coroutine[Any, Any, None]]
    ) -> web.Response:
        try:
            await self._in_the_daemon(send)
        except InputError as cause:
            raise error(web.HTTPBadRequest, str(cause)) from None
        except ConnectionError as cause:
            raise error(web.HTTPServiceUnavailable, str(cause)) from None
        return await self._wishes(request)

    async def _asked(self, request: web.Request) -> tuple[Runner, str, bytes]:
        require_our_page(request, self._settings.hostnames)
        runner = runner_of(request, self._runners)
        return runner, building_of(request, runner)[0], await request.read()

    async def _in_the_daemon(self, work: Callable[[], Coroutine[Any, Any, Result]]) -> Result:
        """One at a time. A visitor who leaves must not cut a change short."""

        async def whole() -> Result:
            try:
                return await asyncio.wrap_future(
                    asyncio.run_coroutine_threadsafe(work(), self.daemon)
                )
            finally:
                turn.release()

        turn = self._turn
        await turn.acquire()
        return await asyncio.shield(whole())
