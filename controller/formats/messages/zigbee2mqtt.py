"""Zigbee2MQTT's list of devices, which says how each thermostat takes its setpoint."""

from dataclasses import dataclass, replace

from pydantic import BaseModel, TypeAdapter, ValidationError

from controller.base import InputError
from controller.formats.validation import explain
from controller.settings.fields import Number

LIST = "/bridge/devices"
MOST_BYTES = 32 * 2**20
SETPOINTS = ("occupied_heating_setpoint", "current_heating_setpoint")
COOLING, FOR_BOTH_MODES = "occupied_cooling_setpoint", "current_heating_setpoint"
CAN_SET, CAN_GET = 2, 4


@dataclass(frozen=True)
class Thermostat:
    key: str = ""
    step: float | None = None
    lowest: float | None = None
    highest: float | None = None
    answers: bool = True  # a request for its value
    cooling: "Thermostat | None" = None  # its setpoint for that, which may be the same


class _Feature(BaseModel):
    name: str = ""
    property: str = ""
    access: int = 0
    value_min: Number | None = None
    value_max: Number | None = None
    value_step: Number | None = None
    features: list["_Feature"] = []


class _Definition(BaseModel):
    exposes: list[_Feature] = []


class _Device(BaseModel):
    friendly_name: str
    definition: _Definition | None = None


_DEVICES = TypeAdapter(list[_Device])


def thermostats(topic: str, payload: bytes) -> dict[str, Thermostat]:
    """By each one's own topic. Of a device with several setpoints, the first counts."""
    if len(payload) > MOST_BYTES:
        raise InputError(f"larger than the limit of {MOST_BYTES // 2**20} MiB")
    try:
        devices = _DEVICES.validate_json(payload or b"[]")
    except ValidationError as error:
        raise InputError(f"not Zigbee2MQTT's list of devices: {explain(error)}") from None
    found: dict[str, Thermostat] = {}
    for device in devices:
        exposes = device.definition.exposes if device.definition else []
        features = (inner for outer in exposes for inner in (outer, *outer.features))
        settable = [each for each in features if each.access & CAN_SET]
        if heating := next((each for each in settable if each.name in SETPOINTS), None):
            shared = heating if heating.name == FOR_BOTH_MODES else None
            cooling = next((each for each in settable if each.name == COOLING), shared)
            both = replace(_thermostat(heating), cooling=_thermostat(cooling) if cooling else None)
            found.setdefault(f"{topic.removesuffix(LIST)}/{device.friendly_name}", both)
    return found


def _thermostat(feature: _Feature) -> Thermostat:
    step = feature.value_step if (feature.value_step or 0) > 0 else None
    limits = feature.value_min, feature.value_max
    return Thermostat(feature.property, step, *limits, bool(feature.access & CAN_GET))
