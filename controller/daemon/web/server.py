"""Serves the page on a thread of its own, so that no visitor can hold up the broker's messages."""

import asyncio
import contextlib
import os
import threading
import time
from collections.abc import Callable

from aiohttp import web

from controller.daemon.web.access import Access
from controller.daemon.web.apart import PageLog, PageLoop
from controller.daemon.web.api import Api
from controller.daemon.web.controls import Controls
from controller.daemon.web.files import file_routes
from controller.daemon.web.monitoring import Monitoring
from controller.daemon.web.visitors import Visitor, Visitors, note_answer
from controller.settings.connections import WebSettings

IDLE_S = 30.0  # longer than an open page waits between its requests
RETRY_S = 5.0  # after a taken port or a crash
LOOK_EVERY_S = 0.2  # for a stop, and for visitors who have stalled
STOP_WITHIN_S = 2.0  # the daemon ends without the thread after this
LONGEST_LINE_BYTES = 8190  # as in other servers
LONGEST_BODY_BYTES = 16_384  # a programme with all the steps that a profile takes
MOST_HEADERS = 64  # a browser behind a proxy sends about 25
BACKLOG = 32  # as many are accepted at once, before older ones make room


class WebServer:
    def __init__(
        self,
        settings: WebSettings,
        api: Api,
        controls: Controls | None = None,
        monitoring: Monitoring | None = None,
    ) -> None:
        self._settings, self._access, self.api = settings, Access(settings), api
        self._controls, self._monitoring = controls, monitoring
        self.error = ""  # why it is not listening
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="web", daemon=True)

    def start(self, on_news: Callable[[], None]) -> None:
        """Call it on the daemon's loop, where `on_news` runs whenever `error` has changed."""
        self._daemon, self._on_news = asyncio.get_running_loop(), on_news
        self._log = PageLog(self._daemon)
        if self._controls:
            self._controls.daemon = self._daemon
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._thread.join(STOP_WITHIN_S)

    def _run(self) -> None:
        while not self._stopping:
            try:
                with asyncio.Runner(loop_factory=lambda: PageLoop(self.api.is_paused)) as runner:
                    runner.get_loop().set_exception_handler(self._log.of_loop)
                    runner.run(self._serve())
            except BaseException as fault:
                self._log.exception("the page's server failed; it is started again")
                self._note(f"its server failed with {type(fault).__name__}")
                time.sleep(RETRY_S)

    async def _serve(self) -> None:
        self._access.join_this_loop()
        self.api.join_this_loop()
        app = web.Application(middlewares=[self._access.guard], client_max_size=LONGEST_BODY_BYTES)
        app.add_routes([*self.api.routes(), *file_routes()])
        app.add_routes(self._controls.routes() if self._controls else [])
        app.add_routes(self._monitoring.routes() if self._monitoring else [])
        app.on_response_prepare.extend([self._access.add_headers, note_answer])
        runner = web.AppRunner(
            app,
            access_log=None,
            logger=self._log,
            handler_cancellation=True,  # who has left gives up their place in any line
            auto_decompress=False,
            keepalive_timeout=IDLE_S,
            shutdown_timeout=LOOK_EVERY_S,
            max_line_size=LONGEST_LINE_BYTES,
            max_headers=MOST_HEADERS,
        )
        await runner.setup()
        http, visitors = runner.server, Visitors()
        assert http
        listener, retry_s = None, 0.0
        try:
            while not self._stopping:
                if not listener and time.monotonic() >= retry_s:
                    listener = await self._listen(lambda: Visitor(http(), visitors))
                    retry_s = time.monotonic() + RETRY_S
                visitors.drop_the_stalled()
                await asyncio.sleep(LOOK_EVERY_S)
        finally:
            if listener:
                listener.close()
            visitors.drop_all()
            await runner.cleanup()

    async def _listen(self, connect: Callable[[], Visitor]) -> asyncio.Server | None:
        """A port that is taken must not stop the heating, so it is only tried again."""
        host, port, loop = self._settings.host, self._settings.port, asyncio.get_running_loop()
        try:
            listener = await loop.create_server(connect, host, port, backlog=BACKLOG)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            complaint = f"cannot listen on {host}:{port}: {cause or error}"
            if complaint != self.error:
                self._log.error("the page %s; retrying", complaint)
            self._note(complaint)
            return None
        self._note("")
        self._log.info("the page is at %s", self._settings.url)
        return listener

    def _note(self, error: str) -> None:
        if error != self.error:
            self.error = error
            with contextlib.suppress(RuntimeError):  # the daemon's loop has ended
                self._daemon.call_soon_threadsafe(self._on_news)
