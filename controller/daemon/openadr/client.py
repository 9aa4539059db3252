"""Makes the client that the settings ask for. A daemon without one is spared its imports."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from controller.daemon.feeds.polling import Feeds
from controller.daemon.group_runner import GroupRunner
from controller.daemon.runner import Runner
from controller.formats.price_sources import Quote
from controller.settings import Settings

if TYPE_CHECKING:
    from controller.daemon.openadr.ven import Ven
    from controller.daemon.openadr.ven_3 import Ven3


def openadr_client(
    settings: Callable[[], Settings], served: Mapping[str, Runner | GroupRunner], feeds: Feeds
) -> "Ven | Ven3 | None":
    if not (wanted := settings().openadr):
        return None
    from controller.daemon.openadr.fleet import ServedFleet

    name = str(settings().ensemble_of(wanted.limits_for))
    fleet = ServedFleet(served[name], settings().slot_s, lambda: not settings().observe_only)

    def deliver(quote: Quote) -> None:
        feeds.deliver([quote], "OpenADR", name)

    if wanted.version == "3":
        from controller.daemon.openadr.ven_3 import Ven3

        return Ven3(wanted, fleet, deliver)
    from controller.daemon.openadr.ven import Ven

    return Ven(wanted, fleet, deliver)
