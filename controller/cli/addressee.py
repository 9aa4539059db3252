"""The running daemon and the building that `book` and `forget` speak to."""

import asyncio
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from controller.cli import options

Ensemble = Annotated[str | None, Option(show_default="the first")]


class Addressee:
    """Without a building, it is every one of the ensemble."""

    def __init__(
        self,
        config: Path | None,
        host: str | None,
        port: int | None,
        ensemble: str | None,
        building: str | None,
    ) -> None:
        self.settings = options.settings_for(config, host, port)
        self.mqtt = self.settings.mqtt
        known = self.settings.ensembles if config else [ensemble or "homes"]
        self.ensemble = options.topic_level("--ensemble", options.pick_ensemble(known, ensemble))
        home = "+" if building is None else options.topic_level("BUILDING", building)
        self.whose = f"{self.ensemble}/{home}"

    def topic(self, kind: str) -> str:
        return f"{self.mqtt.prefix}/{kind}/{self.whose}"

    def status(self, must_be_online: bool = True) -> dict[str, Any]:
        """Raises `ConnectionError` with the cause."""
        from controller.daemon.probes import retained

        status = asyncio.run(retained(self.mqtt, self.settings.status_topic)) or {}
        if must_be_online and not status.get("online"):
            instance = self.settings.instance
            raise ConnectionError(f"heatflock {instance} is offline; nothing has changed")
        return status
