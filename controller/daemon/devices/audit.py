"""What a short listen to the broker tells of each building, for `heatflock check`."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isnan

from controller.base import InputError
from controller.daemon.devices.actuator import Actuator
from controller.daemon.devices.gateway import Gateway
from controller.daemon.devices.readers import Key, Rule, counting, joined, missing
from controller.daemon.devices.room_actuator import RoomActuator
from controller.daemon.devices.sides import Side
from controller.ensemble.homes.intake import Intake, check_power
from controller.ensemble.homes.slot import HVAC_MODES, QUANTITIES
from controller.formats.messages.device_words import AUTO
from controller.formats.messages.inputs import parse_profile, parse_telemetry
from controller.settings import Settings
from controller.settings.device_presets import BUILDING, MODES
from controller.settings.devices import FLAGS, OF_COOLING, OF_THE_TANK, SIDES

SIDE_WORDS = {value: word for word, value in HVAC_MODES.items()} | {AUTO: "auto"}


@dataclass
class Findings:
    """Each is by quantity."""

    understood: dict[str, str] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    expects_a_room: bool = True

    @property
    def complete(self) -> bool:
        return not missing(self.understood, self.expects_a_room)


class TopicAudit:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._intakes = {
            n: Intake(n, own, settings.slot_s) for n, own in settings.ensembles.items()
        }
        self.gateway = Gateway(settings, self._intakes)
        self._found: dict[Key, Findings] = defaultdict(Findings)
        self._values: dict[tuple[Key, str], dict[Rule, float]] = defaultdict(dict)
        # For each source of a mode, where it last said that the device does not heat.
        self._modes: dict[tuple[Key, str], dict[tuple[int, int], str | None]] = defaultdict(dict)
        self._entries: dict[Key, set[int]] = defaultdict(set)  # that were heard
        self.heard: set[str] = set()
        self.daemon_is_online = False

    def questions(self) -> list[tuple[str, str]]:
        return [ask for name in self._intakes for ask in self.gateway.questions(name, time.time())]

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        self.heard.add(topic)
        if topic == self._settings.status_topic:
            self.daemon_is_online = b'"online": true' in payload
        match topic.removeprefix(f"{self._settings.mqtt.prefix}/").split("/"):
            case ["telemetry", ensemble, building] if ensemble in self._intakes:
                self._telemetry((ensemble, building), payload)
            case ["profile", ensemble, building] if ensemble in self._intakes:
                self._profile((ensemble, building), payload)
        with contextlib.suppress(InputError):
            self.gateway.hear(topic, payload, time.time(), retained)
        for key, rule, value, _ in self.gateway.values(topic, payload):
            found, quantity = self._found[key], rule.quantity
            if isinstance(value, InputError):
                found.refused[quantity] = f"on {topic}: {value}"
            elif self._is_passed_by(rule, value, retained):
                continue
            elif isnan(value):
                found.missing[quantity] = f"{topic} says that it has no value"
            elif retained and not rule.source.retained:
                found.missing[quantity] = f"{topic} has only a retained {value:g}, of unknown age"
            elif quantity in MODES:
                said = self._modes[key, quantity]
                said[rule.entry, rule.place] = None if value else rule.source.path or topic
                barring = " and ".join(filter(None, said.values()))
                found.understood[quantity] = f"off by {barring}" if barring else "on"
            else:
                self._entries[key].add(rule.entry)
                self._values[key, quantity][rule] = value
                values = counting(self._values[key, quantity])
                if not isnan(total := joined(quantity, values)):
                    found.understood[quantity] = _shown(quantity, total, values)

    def findings(self) -> dict[Key, Findings]:
        rules = self.gateway.rules.all
        for rule in rules:
            if rule.building:
                self._found.setdefault((rule.ensemble, rule.building), Findings())
        for (ensemble, building), found in self._found.items():
            for rule in filter(self._expected, rules):
                if rule.ensemble == ensemble and rule.building in (None, building):
                    topic = rule.source.topic.replace(BUILDING, building)
                    path = f"{topic} has no {rule.source.path!r}"
                    cause = path if topic in self.heard else f"nothing came on {topic}"
                    if self._is_awaited(rule):
                        found.missing.setdefault(rule.quantity, cause)
            entries = self._entries[ensemble, building]
            on_the_contract = "tank_c" in found.understood and not entries
            found.expects_a_room = not on_the_contract and self.gateway.rules.expect_a_room(
                (ensemble, building), entries
            )
            for quantity in missing(found.understood, found.expects_a_room):
                found.missing.setdefault(quantity, "no telemetry came, and no device gives it")
            if found.understood.get("hvac_mode") in ("cool", "auto"):
                found.understood.pop("mode", None)  # which only says that it is not set to heat
            settled = found.understood.keys() | found.refused.keys()
            if self._settings.ensembles[ensemble].hot_water:
                alone = "indoor_c" not in found.understood and not found.expects_a_room
                settled |= {"hot_water_kw"} if alone or "tank_valve" in found.understood else set()
                for quantity in "tank_c", "hot_water_kw":
                    found.missing.setdefault(quantity, "without it, the tank is not steered")
            found.missing = {q: cause for q, cause in found.missing.items() if q not in settled}
            if "telemetry" in found.refused:
                found.missing = {}
        return dict(sorted(self._found.items()))

    def warnings(self, key: Key) -> Iterator[str]:
        """Of what is understood, and will not be steered as its owner may expect."""
        ensemble, found = self._settings.ensembles[key[0]], self._found[key].understood
        actuators, mode = self.gateway.actuators, found.get("hvac_mode")
        rooms = actuators.at_work(key)
        if mode == "cool" and not ensemble.cooling:
            yield f"it cools, and is left alone without [ensembles.{key[0]}.cooling]"
        elif mode in ("cool", "auto") and rooms and all(each.switched_off for each in rooms):
            yield f"it is left alone in the mode {mode}, {_why_not(rooms)}"
        if "running" in found and "power_kw" not in found:
            yield "it has no meter, so its power is rated_kw while it runs, and its sums are rough"
        if "tank_c" in found and not (ensemble.hot_water or self._found[key].expects_a_room):
            yield f"a water heater alone is not steered without [ensembles.{key[0]}.hot_water]"
        for relay in actuators.relays(key):
            if self._found[key].expects_a_room and "hot_water_kw" not in found:
                yield "its relay's power may pass for the rooms'; give the heater its own building"
            if not relay.has_timer:
                yield "its relay has no timer, so a daemon that dies may leave the water cold"

    def silent_wildcards(self) -> list[str]:
        """Those on which no building turned up."""
        rules = self.gateway.rules
        matched = {rule.source.topic for topic in self.heard for rule, _ in rules.matching(topic)}
        heard = {(r.entry, r.quantity) for r in rules.all if r.source.topic in matched}
        silent = (r for r in rules.all if not r.choice and (r.entry, r.quantity) not in heard)
        return sorted(
            {rule.source.topic for rule in silent if not rule.building and self._expected(rule)}
        )

    def writable(self) -> list[Actuator]:
        """The devices that a daemon with these settings would write to."""
        actuators = self.gateway.actuators
        return [
            actuator
            for key in actuators.by_building
            for actuator in (*actuators.at_work(key), *actuators.tanks(key))
            if actuator.writing.kind not in ("tank", "relay") or actuators.hot_water(key[0])
        ]

    def _expected(self, rule: Rule) -> bool:
        return rule.matters_to(self._settings.ensembles[rule.ensemble])

    def _is_awaited(self, rule: Rule) -> bool:
        """Whether its silence is worth a word."""
        if rule.quantity in ("running", *OF_COOLING, "humidity_percent"):
            return not rule.optional
        needed = rule.quantity == "relay" or rule.quantity not in FLAGS
        return needed and not rule.source.echo_only

    def _is_passed_by(self, rule: Rule, value: float, retained: bool) -> bool:
        if not rule.optional or (rule.quantity in OF_THE_TANK and self._expected(rule)):
            return False
        cools = rule.quantity == "hvac_mode" and value == HVAC_MODES["cool"]
        shown = rule.quantity in OF_THE_TANK or self._expected(rule) or cools
        return retained or isnan(value) or not shown

    def _profile(self, key: Key, payload: bytes) -> None:
        found = self._found[key]
        try:
            self._intakes[key[0]].buildings.set_profile(key[1], parse_profile(payload))
        except InputError as error:
            found.refused["profile"] = str(error)

    def _telemetry(self, key: Key, payload: bytes) -> None:
        try:
            reading = parse_telemetry(payload)
            check_power(reading.power_kw, self._intakes[key[0]].buildings.rated_kw(key[1]))
        except InputError as error:
            self._found[key].refused["telemetry"] = str(error)
        else:
            values = ((quantity, getattr(reading, quantity)) for quantity in QUANTITIES)
            self._found[key].understood |= {q: f"{v:g}" for q, v in values if not isnan(v)}
            if reading.hvac_mode in SIDE_WORDS:
                self._found[key].understood["hvac_mode"] = SIDE_WORDS[reading.hvac_mode]


def _why_not(rooms: list[RoomActuator]) -> str:
    if len(rooms) > 1:
        return "since several thermostats are steered only while they heat"
    if not (isinstance(side := rooms[0], Side) and side.other):
        return "since no setpoint for cooling is known"
    return "since it has one setpoint" if side.shared else "until it has heated or cooled"


def _shown(quantity: str, value: float, sources: dict[Rule, float]) -> str:
    if quantity in SIDES:
        word = SIDE_WORDS.get(value, "unclear")
        return "idle" if (quantity, word) == ("hvac_action", "off") else word
    if quantity in FLAGS:
        return "on" if value else "off"
    metered = any(rule.source.is_a_total for rule in sources)
    return ("from a meter at {} kWh" if metered else "{}").format(f"{round(value, 3):.10g}")
