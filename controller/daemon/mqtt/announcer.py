"""What Home Assistant is told: its entities, and the retained messages that they read."""

import json
from collections.abc import Iterable, Mapping

from controller.daemon.mqtt.broker import Link
from controller.ensemble.homes.buildings import Buildings
from controller.formats.messages import home_assistant
from controller.settings import Settings


class Announcer:
    def __init__(self, settings: Settings, link: Link) -> None:
        self._settings, self._link, self._prefix = settings, link, settings.mqtt.prefix
        self._held: dict[str, tuple[int, str]] = {}  # by topic: the connection, and the payload
        self._homes: dict[str, set[str]] = {}  # of each ensemble, in its last slot

    async def slot(self, ensemble: home_assistant.Shown, homes: Mapping[str, str]) -> None:
        """`homes` has each one's message. One that is no longer among them is cleared."""
        await self._retain(home_assistant.discovery(self._settings, ensemble))
        gone = dict.fromkeys(self._homes.get(ensemble.name, set()) - homes.keys(), "")
        self._homes[ensemble.name] = set(homes)
        topic = f"{self._prefix}/building/{ensemble.name}/"
        await self._retain((topic + name, text) for name, text in {**gone, **homes}.items())

    def homes(self, ensemble: str) -> set[str]:
        return self._homes.get(ensemble, set())

    async def wishes(self, ensemble: str, buildings: Buildings) -> None:
        """A switch or a number shows what is in force, so this cannot wait for the next slot."""
        messages = []
        for name in self.homes(ensemble):
            low_c, high_c, opt_out = buildings.wishes(name)
            body = {"comfort_min_c": low_c, "comfort_max_c": high_c, "opt_out": opt_out}
            messages.append((f"{self._prefix}/wishes/{ensemble}/{name}", json.dumps(body)))
        await self._retain(messages)

    async def _retain(self, messages: Iterable[tuple[str, str]]) -> None:
        """Those that are news, or that a broker may have forgotten since it was last reached."""
        connection = self._link.connections
        news = [
            (topic, text) for topic, text in messages if self._held.get(topic) != (connection, text)
        ]
        if await self._link.publish(news, retain=True) == len(news):
            self._held |= {topic: (connection, text) for topic, text in news}
