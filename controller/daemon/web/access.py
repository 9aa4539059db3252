"""Who may see the page, and what a browser may do with it."""

import asyncio
import contextlib
import hmac
import socket
import time
from ipaddress import ip_address

from aiohttp import BasicAuth, hdrs, web
from aiohttp.typedefs import Handler
from yarl import URL

from controller.daemon.credentials import web_password
from controller.settings.connections import WebSettings

WRONG_PASSWORD_S = 1.0  # for all visitors together, so that guessing is slow
HEADERS = {
    # The charts set styles of their own.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "private, no-cache",
    "Server": "heatflock",
}
# Home Assistant shows the page in a frame, under its own origin.
HEADERS_IN_A_FRAME = {
    name: value.replace("frame-ancestors 'none'", "frame-ancestors 'self'")
    for name, value in HEADERS.items()
}


class Access:
    def __init__(self, settings: WebSettings) -> None:
        """Raises `InputError` if the address needs a password and there is none."""
        self._password, machine = web_password(settings), socket.gethostname()
        own = () if settings.on_loopback else (machine, f"{machine}.local")
        self._names = {n.lower() for n in ("localhost", settings.host, *own, *settings.hostnames)}
        self._proxy = settings.proxy
        self._guessing, self._next_guess_s = asyncio.Lock(), 0.0

    def join_this_loop(self) -> None:
        """A lock serves one event loop only, and a server that starts again has a new one."""
        self._guessing = asyncio.Lock()

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if self._proxy:
            # It passes on whatever name it was reached by, and has signed the visitor in.
            if request.remote != str(self._proxy):
                raise web.HTTPForbidden(text="Only the address in web.proxy is answered.")
        elif not self._is_for_us(request):
            raise web.HTTPForbidden(text="This host name is not in web.hostnames.")
        if not await self._has_the_password(request):
            challenge = {hdrs.WWW_AUTHENTICATE: 'Basic realm="heatflock", charset="UTF-8"'}
            raise web.HTTPUnauthorized(headers=challenge, text="Give any name, and web.password.")
        return await handler(request)

    def _is_for_us(self, request: web.Request) -> bool:
        """Another site can point its own name at this address, and then read the answers."""
        try:
            host = (URL(f"http://{request.headers.get(hdrs.HOST, '')}").host or "").lower()
        except ValueError:
            return False
        with contextlib.suppress(ValueError):
            reached = ip_address(request.get_extra_info("sockname", [""])[0])
            if ip_address(host).is_loopback or ip_address(host) == reached:
                return True
        return host.rstrip(".") in self._names

    async def _has_the_password(self, request: web.Request) -> bool:
        if self._password is None:
            return True
        try:
            given = BasicAuth.decode(request.headers.get(hdrs.AUTHORIZATION, ""), "utf-8").password
        except ValueError:
            return False
        # Right and wrong ones wait in one line, or a guesser could tell them apart at once.
        async with self._guessing:
            # A guesser who leaves gives up the lock, but the second must still pass.
            await asyncio.sleep(self._next_guess_s - time.monotonic())
            right = hmac.compare_digest(given.encode(), self._password.encode())
            if not right:
                self._next_guess_s = time.monotonic() + WRONG_PASSWORD_S
                await asyncio.sleep(WRONG_PASSWORD_S)
        return right

    async def add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(HEADERS_IN_A_FRAME if self._proxy else HEADERS)
