"""How the devices on a broker map to buildings."""

import tomllib
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from controller.settings.device_presets import (
    BUILDING,
    KEY,
    MODES,
    SECONDS,
    WRITINGS,
    completed,
    over_the_preset,
)
from controller.settings.fields import Name, Number, Positive, Section, Whole

PRESETS = completed(
    tomllib.loads(files(__package__).joinpath("presets.toml").read_text(encoding="utf-8"))
)
TEMPERATURE_UNITS, POWER_UNITS = ("C", "F"), ("W", "kW", "Wh", "kWh")
Quantity = Literal[
    "indoor_c",
    "power_kw",
    "outdoor_c",
    "setpoint_c",
    "backup_kw",
    "hot_water_kw",
    "tank_c",
    "heat_kw",
    "flow_c",
    "tank_setpoint_c",
    "grid_kw",
    "battery_kw",
    "state",
    "mode",
    "tank_mode",
    "tank_valve",
    "disinfecting",
    "running",
    "humidity_percent",
    "hvac_mode",
    "hvac_action",
    "cooling_setpoint_c",
    "relay",
]
FLAGS = (*MODES, "tank_valve", "disinfecting", "running", "relay")  # each is on or off
SIDES = ("hvac_mode", "hvac_action")  # each says heating, cooling or neither
OF_COOLING = (*SIDES, "cooling_setpoint_c")
OF_THE_TANK = ("tank_c", "tank_setpoint_c", "tank_mode", "tank_valve", "disinfecting", "relay")
ONLY_FOR_ROOMS = {"kind", "offset_per_k", "normal_offset", "states", "harmless_k", "gap_k"}
ROOM_KINDS = ("setpoint", "offset", "sg_ready")
READ_BACKS: dict[str, Quantity] = {
    "setpoint": "setpoint_c",
    "cooling": "cooling_setpoint_c",
    "tank": "tank_setpoint_c",
    "relay": "relay",
}


def _pattern(topic: str) -> str:
    topic = "/".join(BUILDING if level == "+" else level for level in topic.split("/"))
    if "{topic}" in topic or "{parent}" in topic:
        raise ValueError("needs the device's own topic; give this entry a `topic`")
    if not topic or not topic.isprintable() or set(topic) & set("+#") or topic.count(BUILDING) > 1:
        raise ValueError(f"must be a topic with at most one wildcard, + or {BUILDING}")
    return topic


def _unit(text: object) -> object:
    known = {unit.lower(): unit for unit in (*TEMPERATURE_UNITS, *POWER_UNITS)}
    return known.get(text.lower().lstrip("°"), text) if isinstance(text, str) else text


def _for_a_tank(given: object) -> object:
    if not isinstance(given, dict):
        return given
    if misplaced := sorted(given.keys() & ONLY_FOR_ROOMS):
        raise ValueError(f"{misplaced[0]} is only for `write`")
    return {"kind": "tank", "step": 1} | given


def _for_cooling(given: object) -> object:
    if not isinstance(given, dict):
        return given
    if misplaced := sorted(given.keys() & (ONLY_FOR_ROOMS - {"harmless_k", "gap_k"})):
        raise ValueError(f"{misplaced[0]} is only for `write`; cooling takes a room's setpoint")
    return {"kind": "cooling"} | given


Pattern = Annotated[str, AfterValidator(_pattern)]


class Source(Section):
    topic: Pattern
    path: str | None = None
    unit: Annotated[Literal["C", "F", "W", "kW", "Wh", "kWh"] | None, BeforeValidator(_unit)] = None
    max_age_s: Positive | None = None
    invert: bool = False
    on_values: tuple[str | Whole, ...] = ()
    step_k: Annotated[Number, Field(ge=0, le=1)] = 0.0
    retained: bool = False
    echo_only: bool = False
    ask: Pattern | None = None
    ask_payload: str = ""
    ask_every_s: Annotated[Number, Field(ge=10)] | None = None
    alternatives: tuple["Source", ...] = ()

    @property
    def is_a_total(self) -> bool:
        return self.unit in ("Wh", "kWh")


class Writing(Section):
    """`step`, `min` and `max` are in the device's own unit."""

    topic: Pattern
    kind: Literal["setpoint", "offset", "sg_ready", "tank", "cooling", "relay"] = "setpoint"
    payload: Annotated[str, Field(pattern=r"\{value\}")] = "{value}"
    unit: Annotated[Literal["C", "F"], BeforeValidator(_unit)] = "C"
    step: Positive = 0.5
    min: Number | None = None
    max: Number | None = None
    offset_per_k: Positive = 2.0
    normal_offset: Number | None = None
    states: dict[Literal["coast", "normal", "boost"], Whole] = Field(default_factory=dict)
    writes_per_day: Annotated[Whole, Field(ge=2, le=1000)] = 12
    harmless_k: Annotated[Number, Field(ge=0, le=15)] = 1.0
    min_interval_s: Annotated[Number, Field(ge=0, le=86_400)] = 0.0
    gap_k: Annotated[Number, Field(ge=0, le=10)] = 2.5  # Zigbee's default dead band

    @property
    def read_back(self) -> Quantity:
        return READ_BACKS.get(self.kind, "state")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.min is not None and self.max is not None and self.max - self.min < self.step:
            raise ValueError("max must be at least one step above min")
        if self.kind == "offset" and (self.min is None or self.max is None):
            raise ValueError("an offset needs min and max")
        if self.kind == "sg_ready" and ("normal" not in self.states or len(self.states) < 2):
            raise ValueError("sg_ready needs states, such as { normal = 0, boost = 2 }")
        return self


class Switching(Section):
    """A relay on a water heater's supply."""

    topic: Pattern
    on: Annotated[str, Field(min_length=1)] = "ON"
    off: Annotated[str, Field(min_length=1)] = "OFF"
    hysteresis_k: Annotated[Number, Field(ge=2, le=10)] = 5.0
    min_interval_s: Annotated[Number, Field(ge=0, le=3600)] = 300.0
    writes_per_day: Annotated[Whole, Field(ge=2, le=1000)] = 48

    @property
    def has_timer(self) -> bool:
        return SECONDS in self.off

    @property
    def writing(self) -> Writing:
        most = self.writes_per_day
        return Writing(topic=self.topic, kind="relay", step=1, min=0, max=1, writes_per_day=most)


class DeviceSettings(Section):
    preset: str | None = None
    topic: str | None = None
    ensemble: Name | None = None
    building: Annotated[str, Field(pattern=r"^[^/+#\p{C}]+$", max_length=128)] | None = None
    read: dict[Quantity, Annotated[tuple[Source, ...], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    write: Writing | None = None
    write_tank: Annotated[Writing | None, BeforeValidator(_for_a_tank)] = None
    write_cooling: Annotated[Writing | None, BeforeValidator(_for_cooling)] = None
    write_relay: Switching | None = None
    grid_meter: bool = False
    device_list: Pattern | None = None
    follows_commands: bool = False

    @property
    def writings(self) -> dict[str, Writing]:
        """By their keys."""
        given = self.write, self.write_cooling, self.write_tank
        relay = self.write_relay.writing if self.write_relay else None
        return {key: each for key, each in zip(WRITINGS, (*given, relay), strict=True) if each}

    @model_validator(mode="before")
    @classmethod
    def _over_the_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        preset = str(given.get("preset", "")).lower()
        if preset and preset not in PRESETS:
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}")
        return over_the_preset(PRESETS.get(preset, {}), given)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        read = {
            quantity: [each for source in sources for each in (source, *source.alternatives)]
            for quantity, sources in self.read.items()
        }
        topics = [source.topic for sources in read.values() for source in sources]
        topics += [writing.topic for writing in self.writings.values()]
        if not topics:
            raise ValueError("needs a preset, or something to read or write")
        for topic in topics:
            if self.building is None and BUILDING not in topic:
                raise ValueError(f"needs a building, or a wildcard in the topic {topic}")
        self._check_the_writings()
        for key, writing in self.writings.items():
            if KEY in writing.payload and writing.read_back not in read:
                raise ValueError(f"{key}.payload: {KEY} needs read.{writing.read_back}")
        if self.grid_meter and "power_kw" in read:
            raise ValueError("read.power_kw: a grid_meter has its keys under read.grid_kw")
        for quantity, sources in read.items():
            units: tuple[str | None, ...] = (None, *TEMPERATURE_UNITS)
            if quantity.endswith("_kw"):
                units = POWER_UNITS
            if any(source.unit not in units for source in sources):
                known = ", ".join(filter(None, units))
                raise ValueError(f"read.{quantity}: needs a unit among {known}")
            if quantity not in FLAGS and any(source.on_values for source in sources):
                raise ValueError(f"read.{quantity}: on_values is only for {', '.join(FLAGS)}")
        return self

    def _check_the_writings(self) -> None:
        if self.write and (kind := self.write.kind) not in ROOM_KINDS:
            noun = kind if kind == "cooling" else f"a {kind}"
            raise ValueError(f"write.kind: {noun} is written with write_{kind}")
        if self.write and "gap_k" in self.write.model_fields_set:
            raise ValueError("write.gap_k: is only for write_cooling")
        if self.write_cooling:
            if not (self.write and self.write.kind == "setpoint"):
                raise ValueError("write_cooling: needs a `write` of the kind setpoint beside it")
            for quantity in "hvac_mode", "setpoint_c", "cooling_setpoint_c":
                if quantity not in self.read:
                    raise ValueError(f"write_cooling: needs read.{quantity}")
        if self.write_relay and "relay" not in self.read:
            raise ValueError("write_relay: needs read.relay, to know that it is on again")
        if self.write_relay and self.write_tank:
            raise ValueError("write_relay: a tank has either this or write_tank")
