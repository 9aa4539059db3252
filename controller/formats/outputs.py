"""The messages that the daemon writes."""

import json
from collections.abc import Iterator

from controller.base import rfc3339
from controller.ensemble.controller import Outlook
from controller.ensemble.dispatch import REASONS, Commands
from controller.ensemble.modes import MODES


def command_payloads(commands: Commands) -> Iterator[tuple[str, str]]:
    """Each building's name and message."""
    head = f'"time":"{rfc3339(commands.time_s)}","valid_until":"{rfc3339(commands.valid_until_s)}"'
    columns = commands.mode, commands.setpoint_c, commands.probabilities, commands.reason
    for name, mode, setpoint_c, (coast, normal, boost), reason in zip(
        commands.names, *(column.tolist() for column in columns), strict=True
    ):
        yield name, (
            f'{{{head},"mode":"{MODES[mode]}","setpoint_c":{setpoint_c!r},'
            f'"probabilities":{{"coast":{coast!r},"normal":{normal!r},"boost":{boost!r}}},'
            f'"reason":"{REASONS[reason]}"}}'
        )  # fmt: skip


def plan_payload(time_s: float, slot_s: int, buildings: int, sent: int, outlook: Outlook) -> str:
    arrays = {name: array.round(3).tolist() for name, array in vars(outlook).items()}
    head = {"time": rfc3339(time_s), "step_s": slot_s, "buildings": buildings, "commands": sent}
    return json.dumps(head | arrays, allow_nan=False)
