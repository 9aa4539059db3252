"""What the daemon sends for an ensemble: commands, writes to devices and the plan."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable

from controller.daemon.devices.gateway import Gateway
from controller.daemon.mqtt.broker import Link
from controller.daemon.storage.store import Store
from controller.ensemble.dispatch.commands import Commands
from controller.formats.messages import outputs
from controller.settings import Settings

log = logging.getLogger(__name__)

DEVICES = "devices"
LOOK_EVERY_S, REPEAT_EVERY_S = 0.1, 5.0  # during a stop


class Outbox:
    def __init__(
        self, settings: Settings, link: Link, gateway: Gateway, store: Store | None
    ) -> None:
        self._link, self._gateway, self._store = link, gateway, store
        self._actuators = gateway.actuators
        if store:
            store.load(DEVICES, lambda meta, _: gateway.restore(meta))
        self._saved = self._actuators.state()
        self._saving, self._writing = asyncio.Lock(), asyncio.Lock()
        self._prefix = settings.mqtt.prefix

    async def commands(self, ensemble: str, commands: Commands, amending: bool = False) -> int:
        """Returns how many commands the broker acknowledged."""
        self._actuators.command(ensemble, commands, amending)
        await self.reconcile(ensemble, commands.time_s)
        topic = f"{self._prefix}/command/{ensemble}/"
        payloads = outputs.command_payloads(commands)
        return await self._link.publish((topic + name, payload) for name, payload in payloads)

    async def reconcile(self, ensemble: str, now_s: float, *, stopping: bool = False) -> None:
        """Work each device towards its value. That also takes back a command that has run out."""
        async with self._writing:
            # On the MQTT clock there is no time until the first tick.
            if self._link.connected and (now_s or stopping):
                await self._write(ensemble, now_s, stopping)
                await self._link.publish(self._gateway.questions(ensemble, now_s))

    async def bring_back(
        self, ensembles: list[str], now: Callable[[], float], patience_s: float
    ) -> list[str]:
        """Return every device to its own value. Returns those that did not get there in time."""
        until_s, repeat_s = time.monotonic() + patience_s, time.monotonic() + REPEAT_EVERY_S
        self._link.hurry()
        for name in ensembles:
            self._actuators.release(name)
        while True:
            self._gateway.tick(now())
            stranded = [d for name in ensembles for d in self._actuators.stranded(name, now())]
            if not stranded or time.monotonic() >= until_s:
                self._warn_of_saved_values(ensembles)
                return stranded
            if self._link.connected and time.monotonic() >= repeat_s:
                repeat_s = time.monotonic() + REPEAT_EVERY_S
                for name in ensembles:
                    self._actuators.hurry(name)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(until_s - time.monotonic()):
                    for name in ensembles:
                        await self.reconcile(name, now(), stopping=True)
            await asyncio.sleep(LOOK_EVERY_S)

    async def plan(self, ensemble: str, payload: str) -> None:
        await self._link.publish([(f"{self._prefix}/plan/{ensemble}", payload)], retain=True)

    async def limit_report(self, name: str, payload: str) -> None:
        await self._link.publish([(f"{self._prefix}/limit_report/{name}", payload)], retain=True)

    async def save(self) -> None:
        """The devices' records, if there is news or the last attempt failed."""
        async with self._saving:
            state = self._actuators.state()
            if self._store and (state != self._saved or DEVICES in self._store.errors):
                await asyncio.to_thread(self._store.save, DEVICES, state, {})
                self._saved, self._actuators.can_save = state, DEVICES not in self._store.errors

    def _warn_of_saved_values(self, ensembles: list[str]) -> None:
        for name in ensembles:
            for device in self._actuators.may_get_ours_back(name):
                cause = "a window function or a scene may leave it on a value of ours"
                log.warning("%s was set by somebody else, and is left so; %s", device, cause)

    async def _write(self, ensemble: str, now_s: float, stopping: bool) -> None:
        """A write is on the disk before it is sent, so that no crash can strand a device."""
        actuators = self._actuators
        intended = {w.actuator: w.value for *_, w in actuators.due(ensemble, now_s, stopping)}
        if not intended:
            return
        steady_s = actuators.clock.at(now_s)
        for actuator, value in intended.items():
            actuator.record.intent, actuator.record.intent_s = value, steady_s
        try:
            await self.save()
        finally:
            for actuator in intended:
                actuator.record.intent = None
        # The disk may have been full, or an occupant may have turned a dial meanwhile.
        due = [
            (key, fitted, write)
            for key, fitted, write in actuators.due(ensemble, now_s, stopping)
            if write.returns or intended.get(write.actuator) == write.value
        ]
        for *_, write in due:
            write.actuator.sending(steady_s, write.value)
        if await self._link.publish(write.message for *_, write in due) == len(due):
            for key, fitted, write in due:
                # Without a read-back, a device that is alive is taken at the broker's word.
                if not write.actuator.reads_back and self._gateway.alive(key, fitted, now_s):
                    write.actuator.see(steady_s, write.value)
        await self.save()
