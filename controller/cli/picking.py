"""Picks a home's devices among those that were heard."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from controller.base import InputError
from controller.cli import terminal
from controller.cli.questions import number, or_none
from controller.cli.temperatures import Temperatures
from controller.daemon.devices.recognition import CONTRACT, Heard
from controller.ensemble.homes.slot import HVAC_MODES
from controller.formats.first_config import Entry
from controller.settings.devices import PRESETS
from controller.settings.fields import MOST_RATED_KW

UNITS = {
    "indoor_c": "room {:g} °C",
    "setpoint_c": "set to {:g} °C",
    "power_kw": "{:g} kW",
    "tank_c": "tank {:g} °C",
}


class Flags(NamedTuple):
    thermostat: str | None
    meter: str | None
    rated_kw: float | None
    room_sensor: str | None
    relay: str | None
    tank_sensor: str | None


@dataclass(frozen=True)
class Home:
    own: Heard  # its thermostat, or its relay
    entries: list[Entry]
    is_unmetered: bool = False
    rated_kw: float | None = None

    @property
    def names(self) -> tuple[str, str] | None:
        """Its ensemble's and its own, if it sends telemetry under them."""
        ensemble, _, building = self.own.topic.partition("/")
        return (ensemble, building) if self.own.preset == CONTRACT else None

    @property
    def has_room(self) -> bool:
        if self.own.preset == CONTRACT:
            return "indoor_c" in self.own.values or "tank_c" not in self.own.values
        return not _is_a_relay(self.own)

    @property
    def has_tank(self) -> bool:
        """One that can be steered beside the rooms."""
        return "tank_c" in self.own.values and not self.is_unmetered

    @property
    def may_cool(self) -> bool:
        preset = self.own.preset
        return self.has_room and (preset == CONTRACT or "write_cooling" in PRESETS[preset])

    @property
    def heating_setpoint_c(self) -> float | None:
        cools = self.own.values.get("hvac_mode") == HVAC_MODES["cool"]
        return None if cools else self.own.values.get("setpoint_c")


def pick(degrees: Temperatures, heard: list[Heard], flags: Flags) -> Home:
    if flags.relay and (flags.thermostat or flags.room_sensor):
        raise InputError("--relay is for a water heater alone, which has no thermostat or room")
    if flags.tank_sensor and not flags.relay:
        raise InputError("--tank-sensor needs --relay")
    home = (_by_relay if flags.relay else _by_thermostat)(degrees, heard, flags)
    if not home.is_unmetered and flags.rated_kw is None:
        return home
    question = "Without a meter, every sum is rough. What the unit draws while it runs, in kW"
    in_kw = number(0.1, MOST_RATED_KW, ", in kW and not in watts")
    rated_kw = degrees.questions.ask("--rated-kw", flags.rated_kw, question, in_kw)
    return replace(home, rated_kw=rated_kw)


def _by_thermostat(degrees: Temperatures, heard: list[Heard], flags: Flags) -> Home:
    own = _thermostat(degrees, heard, flags.thermostat)
    meter = _meter(degrees, heard, own, flags.meter)
    sensor = _room_sensor(degrees, heard, own, flags.room_sensor)
    unmetered = not (meter or own.reads("power_kw"))
    if own.preset == CONTRACT:
        unmetered = (bool(own.values) and "power_kw" not in own.values) or flags.meter == "none"
    roles = {
        "The thermostat.": own,
        "The unit's electric power.": meter,
        "The room's temperature.": sensor,
    }
    entries = [
        Entry(role, each.preset, each.topic, _running(own) if each is own and unmetered else {})
        for role, each in roles.items()
        if each and each.preset != CONTRACT
    ]
    return Home(own, entries, unmetered)


def _by_relay(degrees: Temperatures, heard: list[Heard], flags: Flags) -> Home:
    """A relay is heard as a meter."""
    found = [replace(each, preset=f"{each.preset}-relay") for each in heard]
    found = [each for each in found if _is_a_relay(each)]
    ask = degrees.questions.ask
    own = ask("--relay", flags.relay, "", _among(found, _is_a_relay, "switches a relay"))
    question = "The topic of the tank's sensor, and if it sends JSON, # and the path to the value"
    reads: dict[str, object] = {
        "tank_c": ask("--tank-sensor", flags.tank_sensor, question, _source)
    }
    entries = [
        Entry("The water heater's relay, and its tank's sensor.", own.preset, own.topic, reads)
    ]
    if flags.meter and (meter := _meter(degrees, heard, own, flags.meter)):
        reads["power_kw"] = False
        entries.append(Entry("Its electric power.", meter.preset, meter.topic, {}))
    return Home(own, entries)


def _is_a_relay(device: Heard) -> bool:
    return "write_relay" in PRESETS.get(device.preset, {})


def _source(text: str) -> dict[str, str]:
    topic, _, path = text.partition("#")
    if not topic or "+" in topic:
        raise InputError("expected a topic, such as tele/boiler/SENSOR#DS18B20.Temperature")
    return {"topic": topic} | ({"path": path} if path else {})


def _running(own: Heard) -> dict[str, object]:
    """A thermostat that says whether it heats or cools thereby says whether it runs."""
    if own.reads("running"):
        return {}
    read = PRESETS[own.preset]["read"]
    # It is sent as seldom as the room's temperature.
    age = {key: value for key, value in read["indoor_c"].items() if key == "max_age_s"}
    return {"running": age | read["hvac_action"]}


def _thermostat(degrees: Temperatures, heard: list[Heard], given: str | None) -> Heard:
    found = [each for each in heard if each.can_be_set]
    if not (found or given):
        raise InputError(
            "no thermostat that a preset knows was heard, and no home's telemetry. Turn its dial "
            "while this listens, use --listen 300, or name it, as in --thermostat "
            "'zigbee2mqtt:zigbee2mqtt/Living room'. For a water heater alone, give --relay"
        )
    default = _listed(degrees, "Thermostats", found)
    parse = _among(found, lambda each: each.can_be_set, "can be set")
    question = "Which one controls the heating"
    return degrees.questions.ask("--thermostat", given, question, parse, default)


def _meter(
    degrees: Temperatures, heard: list[Heard], own: Heard, given: str | None
) -> Heard | None:
    """None where the thermostat's own system tells the power, or only whether it runs."""
    found = [each for each in heard if each.reads("power_kw") and not each.can_be_set]
    if own.reads("power_kw") and given is None:
        return next((each for each in found if each.topic == own.topic), None)
    does_without = own.reads("running") or own.reads("hvac_action")
    if given == "none" and not does_without:
        raise InputError(f"--meter: {own.preset} does not tell whether the unit runs, so needs one")
    if not (found or given):
        text = (
            "no power meter was heard. A Shelly sends only on a change, so let the heat pump run, "
            "use --listen 300, or name it, as in --meter shelly:heatpump"
        )
        if not does_without or degrees.questions.takes_defaults:
            raise InputError(text + ". If there is none, give --meter none" * does_without)
        terminal.say(f"N{text[1:]}.")
    default = _listed(degrees, "Power meters", found)
    parse = _among(found, lambda each: each.reads("power_kw"), "reads power")
    question = "Which one measures the heat pump" + ", or none" * does_without
    either = or_none(parse) if does_without else parse
    return degrees.questions.ask("--meter", given, question, either, default)


def _room_sensor(
    degrees: Temperatures, heard: list[Heard], own: Heard, given: str | None
) -> Heard | None:
    found = [each for each in heard if each.reads("indoor_c") and not each.can_be_set]
    if given is None and (not found or own.preset == CONTRACT):
        return None
    _listed(degrees, "Room sensors", found)
    parse = or_none(_among(found, lambda each: each.reads("indoor_c"), "reads a room"))
    question = "Which one should replace the thermostat's own sensor"
    return degrees.questions.ask("--room-sensor", given, question, parse, "none")


def _listed(degrees: Temperatures, title: str, found: list[Heard]) -> int | None:
    """Returns the default answer. Among several there is none, since a guess could be wrong."""
    if found:
        terminal.say(f"{title}:")
    for place, each in enumerate(found, 1):
        values = (UNITS[key].format(round(v, 2)) for key, v in each.values.items() if key in UNITS)
        terminal.say(f"  {place}. {each.name!r} {degrees.worded(', '.join(values))}".rstrip())
    return 1 if len(found) == 1 else None


def _among(found: list[Heard], fits: Callable[[Heard], bool], need: str) -> Callable[[str], Heard]:
    """An answer is a place in the list, a part of a name, or PRESET:TOPIC for any other device."""

    def parse(text: str) -> Heard:
        preset, _, topic = text.partition(":")
        if text.isdecimal() and 0 < int(text) <= len(found):
            return found[int(text) - 1]
        if topic and preset in (*PRESETS, CONTRACT):
            device = next((each for each in found if each.name == text), Heard(preset, topic))
            if not fits(device):
                raise InputError(f"{preset} is no preset that {need}")
            return device
        named = [each for each in found if text and text.casefold() in each.name.casefold()]
        if text.isdecimal() or len(named) != 1:
            raise InputError("expected a number from the list, a part of one name, or PRESET:TOPIC")
        return named[0]

    return parse
