"""Which of the [[devices]] entries write to a building, and where each is read back."""

from collections.abc import Callable
from dataclasses import dataclass

from controller.settings import Settings
from controller.settings.device_presets import BUILDING
from controller.settings.devices import DeviceSettings, Writing

# Rooms and tank may be written on one topic, so the other names have what no topic can hold.
TANK_MARK, COOLING_MARK, RELAY_MARK = "#tank", "#cooling", "#relay"


@dataclass(frozen=True)
class Lever:
    entry: int  # in [[devices]]
    writing: Writing  # with the building's own topic
    read_back_entry: int | None
    waits: bool  # for the read-back, before it is written to


def levers(
    settings: Settings,
    ensemble: str,
    building: str,
    known: Callable[[int, str], bool],
    cools: Callable[[int, str], bool],
) -> dict[str, Lever]:
    """By the name of each one's record. `known` says if an entry or a name is the building's.

    A thermostat gets a lever for cooling once `cools` says so of its entry or that name.
    """
    entries = {
        number: entry
        for number, entry in enumerate(settings.devices)
        if settings.ensemble_of(entry.ensemble) == ensemble and entry.building in (None, building)
    }
    rooms = {number: entry.write for number, entry in entries.items() if entry.write}
    tanks = {number: entry.write_tank for number, entry in entries.items() if entry.write_tank}
    relays = {n: entry.write_relay.writing for n, entry in entries.items() if entry.write_relay}
    found = {}
    for writings, mark in (rooms, ""), (tanks, TANK_MARK), (relays, RELAY_MARK):
        named = any(entries[number].building for number in writings)
        # Of two entries with one topic, the one that names the building wins, and then the later.
        for number in sorted(writings, key=lambda each: bool(entries[each].building)):
            entry, topic = entries[number], writings[number].topic.replace(BUILDING, building)
            if entry.building or (known(number, topic + mark) if entry.read else not named):
                writing = writings[number].model_copy(update={"topic": topic})
                readers = {n: e for n, e in entries.items() if n == number or n not in writings}
                found[topic + mark] = _lever(number, writing, readers)
    for name, lever in list(found.items()):
        cooling = entries[lever.entry].write_cooling if lever.writing.kind == "setpoint" else None
        if cooling and cools(lever.entry, name + COOLING_MARK):
            writing = cooling.model_copy(
                update={"topic": cooling.topic.replace(BUILDING, building)}
            )
            found[name + COOLING_MARK] = _lever(lever.entry, writing, entries)
    return found


def _lever(own: int, writing: Writing, readers: dict[int, DeviceSettings]) -> Lever:
    """Its read-back is its own entry's, or else that of an entry which writes no such device."""
    sources = {
        number: entry.read[writing.read_back][0]
        for number, entry in readers.items()
        if writing.read_back in entry.read
    }
    reader = own if own in sources else max(sources, default=None)
    return Lever(own, writing, reader, reader is not None and not sources[reader].echo_only)
