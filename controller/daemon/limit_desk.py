"""Puts limits and prices on the disk as they come, and then answers those who sent a limit."""

import asyncio
import contextlib
import json
from collections.abc import Callable

from controller.daemon.mqtt.broker import Link
from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.storage.market import StoredMarket

ROUND_EVERY_S = 10.0


class LimitDesk:
    def __init__(
        self,
        prefix: str,
        inbox: Inbox,
        stored: StoredMarket,
        link: Link,
        stands_by: Callable[[str], bool],
    ) -> None:
        self._topic, self._inbox, self._stored = f"{prefix}/limit_answer", inbox, stored
        self._link, self._stands_by = link, stands_by
        self._saving, self.news = asyncio.Lock(), asyncio.Event()

    async def run(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.news.wait(), ROUND_EVERY_S)
            self.news.clear()
            await self.round()

    async def round(self) -> None:
        """The answers wait for the broker too, since what it kept comes before the link is up."""
        answers, online = self._inbox.limit_answers, self._link.connected
        due = answers.due() if online else []
        await self.save()
        if online:
            await self._link.publish(
                (f"{self._topic}/{name}", json.dumps(answer))
                for name, answer in list(answers.told(due, self._stored.error))
                if not self._stands_by(name)
            )

    async def save(self) -> None:
        """Not on the worker, which a solve may keep busy."""
        await asyncio.shield(self._save())

    async def _save(self) -> None:
        async with self._saving:
            if self._stored.is_due(market := self._inbox.market):
                await asyncio.to_thread(self._stored.save, market)
