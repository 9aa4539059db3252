"""How the devices on a broker map to buildings."""

import tomllib
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from controller.settings.device_presets import BUILDING, KEY, MODES, completed, over_the_preset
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
]
FLAGS = (*MODES, "tank_valve", "disinfecting")  # each is on or off
OF_THE_TANK = ("tank_c", "tank_setpoint_c", "tank_mode", "tank_valve", "disinfecting")
ONLY_FOR_ROOMS = {"kind", "offset_per_k", "normal_offset", "states", "harmless_k"}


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
    kind: Literal["setpoint", "offset", "sg_ready", "tank"] = "setpoint"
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

    @property
    def read_back(self) -> Quantity:
        if self.kind == "tank":
            return "tank_setpoint_c"
        return "setpoint_c" if self.kind == "setpoint" else "state"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.min is not None and self.max is not None and self.max - self.min < self.step:
            raise ValueError("max must be at least one step above min")
        if self.kind == "offset" and (self.min is None or self.max is None):
            raise ValueError("an offset needs min and max")
        if self.kind == "sg_ready" and ("normal" not in self.states or len(self.states) < 2):
            raise ValueError("sg_ready needs states, such as { normal = 0, boost = 2 }")
        return self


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
    grid_meter: bool = False
    device_list: Pattern | None = None
    follows_commands: bool = False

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
        writings = {"write": self.write, "write_tank": self.write_tank}
        topics += [writing.topic for writing in writings.values() if writing]
        if not topics:
            raise ValueError("needs a preset, or something to read or write")
        for topic in topics:
            if self.building is None and BUILDING not in topic:
                raise ValueError(f"needs a building, or a wildcard in the topic {topic}")
        if self.write and self.write.kind == "tank":
            raise ValueError("write.kind: a tank is written with write_tank")
        for key, writing in writings.items():
            if writing and KEY in writing.payload and writing.read_back not in read:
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
