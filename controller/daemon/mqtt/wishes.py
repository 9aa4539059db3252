"""Sets a home's band, opting out and programme on their retained topics, the one truth."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace

from controller.base import InputError
from controller.daemon.mqtt.broker import Link
from controller.ensemble.homes.intake import Intake
from controller.formats.messages.inputs import profile_payload
from controller.settings.periods import Step

ECHO_WITHIN_S, LOOK_EVERY_S = 5.0, 0.02


class WishSender:
    def __init__(self, prefix: str, link: Link, intakes: Mapping[str, Intake]) -> None:
        self._prefix, self._link, self._intakes = prefix, link, intakes

    async def send(
        self, ensemble: str, name: str, bounds_c: dict[str, float | None], opt_out: bool | None
    ) -> None:
        """Returns once they are in force. Raises `InputError` or `ConnectionError`."""
        intake = self._intakes[ensemble]
        low_c, high_c, _ = intake.buildings.band_with(name, bounds_c)
        if opt_out is False and intake.buildings.profile(name).opt_out:
            raise InputError("this home's profile opts out, and only a new profile can undo that")
        messages = {
            f"{self._prefix}/band/{ensemble}/{name}/{key}": "" if each is None else repr(each)
            for key, each in bounds_c.items()
        }
        if opt_out is not None:
            messages[f"{self._prefix}/opt_out/{ensemble}/{name}"] = "ON" if opt_out else "OFF"
        wanted = low_c, high_c, intake.buildings.wishes(name)[2] if opt_out is None else opt_out
        await self._retain(messages, lambda: intake.buildings.wishes(name) == wanted)

    async def state_programme(
        self, ensemble: str, name: str, steps: tuple[Step, ...] | None, zone: str | None
    ) -> None:
        """The rest of the home's profile stays as it is. None has the programme learned."""
        intake = self._intakes[ensemble]
        profile = replace(intake.buildings.profile(name), programme=steps)
        if steps and not (profile.timezone or intake.buildings.settings.timezone):
            profile = replace(profile, timezone=zone)
        intake.buildings.check_profile(name, profile)
        messages = {f"{self._prefix}/profile/{ensemble}/{name}": profile_payload(profile)}
        await self._retain(messages, lambda: intake.buildings.profile(name).programme == steps)

    async def _retain(self, messages: dict[str, str], in_force: Callable[[], bool]) -> None:
        if await self._link.publish(messages.items(), retain=True) < len(messages):
            raise ConnectionError("heatflock cannot reach its broker just now, so try again later")
        # A broker acknowledges even what its access rules make it drop.
        try:
            async with asyncio.timeout(ECHO_WITHIN_S):
                while not in_force():  # noqa: ASYNC110
                    await asyncio.sleep(LOOK_EVERY_S)
        except TimeoutError:
            raise ConnectionError(
                "the broker did not pass it on; heatflock's user there must be allowed to write "
                f"to {' and '.join(messages)}"
            ) from None
