"""Recognises the devices that the presets know, by what they say on a broker."""

import contextlib
import re
from collections import defaultdict
from dataclasses import dataclass, field
from math import isnan

from controller.base import InputError
from controller.formats.messages import device_values, zigbee2mqtt
from controller.formats.messages.inputs import parse_telemetry
from controller.settings.devices import PRESETS, DeviceSettings, Quantity, Source

TELLING: tuple[Quantity, ...] = ("indoor_c", "setpoint_c", "power_kw", "tank_c")
CONTRACT = "telemetry"  # in place of a preset, for a home that speaks our own topics
# Its topics are whatever the user has named the entities, so nothing marks them. Nor does anything
# tell a water heater's relay from a meter.
UNMARKED = ("statestream", *(name for name, own in PRESETS.items() if "write_relay" in own))
ANY_TOPIC, MOST_DEVICES = "PARENT/LEAF", 1000
# ebusd is silent on what nobody asks for, so a circuit's name may be all that tells its controller.
OWN_TOPICS = {"ebusd-sensocomfort": re.compile(r"(.*/)?(720|ctl[sv]|bas[sv])\w*")}


@dataclass
class Heard:
    preset: str
    topic: str
    values: dict[str, float] = field(default_factory=dict)
    topics: set[str] = field(default_factory=set)

    @property
    def name(self) -> str:
        return f"{self.preset}:{self.topic}"

    @property
    def can_be_set(self) -> bool:
        return self.preset == CONTRACT or "write" in PRESETS[self.preset]

    def reads(self, quantity: str) -> bool:
        return self.preset == CONTRACT or quantity in PRESETS[self.preset]["read"]


@dataclass(frozen=True)
class _Clue:
    preset: str
    quantity: str
    source: Source
    pattern: re.Pattern[str]


class Recogniser:
    def __init__(self, prefix: str) -> None:
        self._prefix, self._clues = prefix, _clues()
        self._found: dict[tuple[str, str], Heard] = {}
        self._zigbee_bases = {"zigbee2mqtt"}
        self.prices_heard = self.home_assistant_heard = False

    def hear(self, topic: str, payload: bytes, _: bool) -> None:
        ours = (
            topic.removeprefix(f"{self._prefix}/") if topic.startswith(f"{self._prefix}/") else ""
        )
        self.prices_heard |= ours == "prices"
        self.home_assistant_heard |= ours.startswith("blueprint/") or topic.startswith(
            "homeassistant/"
        )
        with contextlib.suppress(InputError):
            if re.fullmatch(r"telemetry/[^/]+/[^/]+", ours):
                values = parse_telemetry(payload)._asdict()
                for quantity in (*TELLING, "hvac_mode"):
                    self._note(CONTRACT, ours.partition("/")[2], topic, quantity, values[quantity])
            elif topic.endswith(zigbee2mqtt.LIST):
                self._zigbee_bases.add(topic.removesuffix(zigbee2mqtt.LIST))
                for each in zigbee2mqtt.thermostats(topic, payload):
                    self._note("zigbee2mqtt", each, each, "", float("nan"))
            elif not (ours or topic.endswith(("/set", "/get"))):
                self._try_the_presets(topic, device_values.Message(payload))

    def devices(self) -> list[Heard]:
        """Where two presets fit one device, the one that explains more of it counts."""
        by_topic = defaultdict(list)
        for each in self._found.values():
            by_topic[each.topic].append(each)
        return [
            each
            for topic, fitting in sorted(by_topic.items())
            for each in fitting
            if self._is_likely(each) and not any(_explains_more(o, each) for o in fitting)
        ]

    def _is_likely(self, device: Heard) -> bool:
        """Anything may send a key named `temperature`, and one phase of three is not the whole."""
        if device.preset == "zigbee2mqtt-sensor":
            return device.topic.startswith(tuple(f"{base}/" for base in self._zigbee_bases))
        phases = PRESETS.get(device.preset, {}).get("read", {}).get("power_kw")
        return (
            device.can_be_set or not isinstance(phases, list) or len(device.topics) >= len(phases)
        )

    def _try_the_presets(self, topic: str, message: device_values.Message) -> None:
        for clue in self._clues:
            if found := clue.pattern.fullmatch(topic):
                with contextlib.suppress(InputError):
                    number = message.number(clue.source.path, clue.quantity)
                    if number is not None and not isnan(number):
                        value = device_values.converted(clue.quantity, clue.source, number)
                        self._note(clue.preset, found[1], topic, clue.quantity, value)

    def _note(self, preset: str, device: str, topic: str, quantity: str, value: float) -> None:
        if (preset, device) in self._found or len(self._found) < MOST_DEVICES:
            heard = self._found.setdefault((preset, device), Heard(preset, device))
            heard.topics.add(topic)
            heard.values |= {} if isnan(value) else {quantity: value}


def _explains_more(one: Heard, other: Heard) -> bool:
    rivals = not (one.topics < other.topics or one.topics.isdisjoint(other.topics))
    return one.topics > other.topics or (rivals and _rank(one) > _rank(other))


def _rank(device: Heard) -> tuple[bool, int]:
    """A preset that is known by its topics comes first on those, and last on any other."""
    if (own := OWN_TOPICS.get(device.preset)) is None:
        return device.can_be_set, 0
    return device.can_be_set, 1 if own.fullmatch(device.topic) else -1


def _clues() -> list[_Clue]:
    clues = []
    for preset in PRESETS.keys() - set(UNMARKED):
        entry = DeviceSettings.model_validate(
            {"preset": preset, "topic": ANY_TOPIC, "building": "-"}
        )
        for quantity in TELLING:
            sources = (
                s for first in entry.read.get(quantity, ()) for s in (first, *first.alternatives)
            )
            clues += [
                _Clue(
                    preset,
                    quantity,
                    each,
                    re.compile(re.escape(each.topic).replace(ANY_TOPIC, "(.+)")),
                )
                for each in sources
                if ANY_TOPIC in each.topic and not each.is_a_total
            ]
    return sorted(clues, key=lambda clue: clue.preset)
