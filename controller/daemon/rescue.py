"""Returns the devices to normal when the daemon cannot start, since nothing else will."""

import asyncio

from controller.daemon.mqtt.broker import Link
from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.mqtt.outbox import Outbox
from controller.daemon.storage.store import Store
from controller.ensemble.homes.intake import Intake
from controller.settings import Settings

PATIENCE_S = 20.0


async def bring_devices_back(settings: Settings, store: Store) -> list[str]:
    """Returns those that are stranded. It needs no ensemble's state."""
    intakes = {name: Intake(name, own, settings.slot_s) for name, own in settings.ensembles.items()}
    inbox = Inbox(settings, intakes, lambda *_: None, lambda _: None)
    link = Link(settings.mqtt, settings.status_topic, inbox.topics, inbox.handle)
    link.on_lost = inbox.gateway.lose_touch
    outbox = Outbox(settings, link, inbox.gateway, store)
    broker = asyncio.create_task(link.run(lambda: asyncio.sleep(0)))
    try:
        return await outbox.bring_back(list(intakes), inbox.now_s, PATIENCE_S)
    finally:
        broker.cancel()
        await asyncio.wait([broker])
        await outbox.save()
