"""What the status says of the devices that are written to."""

from collections.abc import Iterator

from controller.daemon.devices.actuator import Actuator
from controller.daemon.devices.actuators import Actuators
from controller.daemon.devices.readers import Key
from controller.daemon.problems import Problem


def of_abandoned(actuators: Actuators) -> Iterator[Problem]:
    for ensemble, building, topic in actuators.abandoned():
        advice = "set it back, and then run `heatflock forget`"
        detail = f"{building!r}: {topic} is no longer configured, and may hold a value of ours"
        yield Problem("device", f"{detail}; {advice}", ensemble, (building,))


def of_building(
    actuators: Actuators, key: Key, now_s: float, served: bool, with_a_tank: bool
) -> Iterator[Problem]:
    """A device that is not steered matters only while it may hold a value of ours."""
    for room in actuators.rooms(key):
        yield from _trouble(room, "device", key, now_s, steered=served)
        yield from _programme(room, "device", key, now_s)
    steered = with_a_tank and actuators.hot_water(key[0]) is not None
    for tank in actuators.tanks(key):
        noun = tank.writing.kind
        yield from _trouble(tank, noun, key, now_s, steered=steered)
        if steered:
            yield from _programme(tank, noun, key, now_s)


def of_a_silent_room(thermostat: Actuator, key: Key) -> Problem:
    """One of several, whose silence the others would hide."""
    detail = f"{_name(thermostat, 'device', key)} has gone silent, so its room is not guarded"
    return Problem("device", detail, key[0], key[1:])


def _trouble(
    actuator: Actuator, noun: str, key: Key, now_s: float, *, steered: bool
) -> Iterator[Problem]:
    if (steered or actuator.away(now_s)) and (why := actuator.trouble(now_s)):
        yield Problem("device", f"{_name(actuator, noun, key)} {why}", key[0], key[1:])


def _programme(actuator: Actuator, noun: str, key: Key, now_s: float) -> Iterator[Problem]:
    if actuator.has_programme(now_s):
        yield Problem(
            "programme", f"{_name(actuator, noun, key)} is changed at set times", key[0], key[1:]
        )


def _name(actuator: Actuator, noun: str, key: Key) -> str:
    return f"{key[1]!r}: the {noun} at {actuator.writing.topic}"
