"""What the daemon sends for an ensemble, and on which topics."""

from controller.daemon.broker import Link
from controller.ensemble.dispatch import Commands
from controller.formats import outputs


class Outbox:
    def __init__(self, prefix: str, link: Link) -> None:
        self._prefix, self._link = prefix, link

    async def commands(self, ensemble: str, commands: Commands) -> int:
        """Returns how many the broker acknowledged."""
        topic = f"{self._prefix}/command/{ensemble}/"
        payloads = outputs.command_payloads(commands)
        return await self._link.publish((topic + name, payload) for name, payload in payloads)

    async def plan(self, ensemble: str, payload: str) -> None:
        await self._link.publish([(f"{self._prefix}/plan/{ensemble}", payload)], retain=True)
