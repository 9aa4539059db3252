"""The open connections, and the bounds on what they may hold."""

import asyncio
import contextlib
import socket
import struct
import time
from typing import cast

from aiohttp import web

MOST_CONNECTIONS = 64  # the daemon needs file descriptors of its own
STALLED_S = 60.0  # longer than a request waits for a slot
UNANSWERED_BYTES = 65_536  # far more than a browser's request
SEND_BUFFER_BYTES = 131_072  # the kernel would take megabytes for each visitor
RESET_AT_CLOSE = struct.pack("ii", 1, 0)  # for SO_LINGER: on, with no time


class Visitors:
    """aiohttp forgets a connection that it has closed, though unsent bytes keep it open."""

    def __init__(self) -> None:
        self.present: list[Visitor] = []  # the oldest first

    def admit(self, visitor: "Visitor") -> None:
        self.present.append(visitor)
        for oldest in self.present[:-MOST_CONNECTIONS]:
            oldest.drop()

    def drop_the_stalled(self) -> None:
        since_s = time.monotonic() - STALLED_S
        for visitor in [each for each in self.present if each.moved_s < since_s]:
            visitor.drop()

    def drop_all(self) -> None:
        for visitor in list(self.present):
            visitor.drop()


class Visitor(asyncio.Protocol):
    """Stands between a connection and the protocol that speaks HTTP on it."""

    def __init__(self, http: asyncio.Protocol, visitors: Visitors) -> None:
        self._http, self._visitors = http, visitors
        self.moved_s, self.unanswered_bytes = time.monotonic(), 0

    def drop(self) -> None:
        # After a plain close, the kernel would keep what is unsent for minutes.
        self._set_option(socket.SO_LINGER, RESET_AT_CLOSE)
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._set_option(socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        self._visitors.admit(self)
        self._http.connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._visitors.present.remove(self)
        self._http.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self.moved_s = time.monotonic()
        self.unanswered_bytes += len(data)
        if self.unanswered_bytes > UNANSWERED_BYTES:
            self.drop()
        else:
            self._http.data_received(data)

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self.moved_s = time.monotonic()
        self._http.resume_writing()

    def _set_option(self, option: int, value: int | bytes) -> None:
        with contextlib.suppress(OSError):  # the visitor has left already
            self._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, option, value)


async def note_answer(request: web.Request, _: web.StreamResponse) -> None:
    if request.transport and isinstance(visitor := request.transport.get_protocol(), Visitor):
        visitor.unanswered_bytes = 0
