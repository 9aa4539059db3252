"""Runs a daemon, and a new one in its place whenever a reload adds or removes a part."""

import asyncio
from collections.abc import Callable

from controller.base import InputError
from controller.daemon.hangs import Watch
from controller.daemon.service import Daemon
from controller.daemon.storage.store import Store
from controller.settings import Settings


class Succession:
    def __init__(self, settings: Settings, store: Store, watch: Watch) -> None:
        self._store, self._watch, self._stopped = store, watch, False
        self._daemon = self._built(settings, None)

    @property
    def settings(self) -> Settings:
        return self._daemon.settings

    async def run(self) -> list[str]:
        """Returns the devices that were left stranded."""
        stranded: list[str] = []
        while True:
            stranded += await self._daemon.run()
            if not (wanted := self._daemon.successor):
                return stranded
            self._daemon = await asyncio.to_thread(self._next, wanted)
            if self._stopped:
                self._daemon.stop()

    def stop(self) -> None:
        self._stopped = True
        self._daemon.stop()

    async def reload(self, read: Callable[[], Settings]) -> None:
        await self._daemon.reload(read)

    def _next(self, wanted: Settings) -> Daemon:
        run = self._daemon.run_name
        try:
            return self._built(wanted, run)
        except InputError as error:
            daemon = self._built(self.settings, run)
            daemon.complain_of_settings(f"not reloaded: {error}")
            return daemon

    def _built(self, settings: Settings, run: str | None) -> Daemon:
        with self._watch.step("the start"):
            return Daemon(settings, self._store, self._watch, run)
