"""Values in and out of devices' own messages."""

import re
from math import ceil, floor, inf, isfinite, nan

from pydantic_core import from_json

from controller.base import InputError
from controller.ensemble.homes.hardware import Hardware
from controller.ensemble.homes.modes import MODES
from controller.ensemble.homes.slot import SIGNED
from controller.formats.messages.device_words import means_on, side_of
from controller.formats.messages.inputs import METER_OFFSET_KW, NO_VALUE_BELOW_C, RANGES_C
from controller.formats.text import NO_VALUE
from controller.settings.device_presets import BUILDING
from controller.settings.devices import FLAGS, SIDES, Source, Writing

KW_PER_UNIT = {"W": 0.001, "kW": 1.0, "Wh": 0.001, "kWh": 1.0}
FREEZING_F = 32
SG_READY_K = 0.75  # the change of setpoint that a state other than normal is taken for
MOST_BYTES = 64 * 1024
NO_POWER = -200  # HeishaMon's word for "none"
BROKEN_SENSOR = ("circuit", "cutoff")  # in ebusd's second field


class Message:
    """A payload, which is parsed only if a path asks for it."""

    def __init__(self, payload: bytes) -> None:
        if len(payload) > MOST_BYTES:
            raise InputError(f"larger than the limit of {MOST_BYTES // 1024} KiB")
        self._payload = payload.removeprefix(b"\xef\xbb\xbf")
        self._body: list[object] = []

    def number(
        self, path: str | None, quantity: str, on_values: tuple[str | int, ...] = ()
    ) -> float | None:
        """NaN if the device says that it has no value, and None if the path is not there."""
        if not (found := self._find(path)):
            return None
        if quantity in FLAGS or quantity in SIDES:
            return _flag(found[0], quantity, on_values)
        return _value(found[0], quantity)

    def _find(self, path: str | None) -> list[object]:
        text = self._payload.decode(errors="replace").strip().strip('"')
        if text.lower() in NO_VALUE or (path is None and not text.startswith("{")):
            return [_first_field(text)]
        by_number = path is not None and path.isdecimal()
        if by_number and ";" in text and not text.startswith(("{", "[")):
            return _at(text.split(";"), str(path))
        try:
            self._body = self._body or [from_json(self._payload)]
        except ValueError:
            wanted = f"has the path {path!r}, but " if path else ""
            raise InputError(f"{wanted}{text!r:.40} is not JSON") from None
        body, fields = self._body[0], _ebusd_fields(self._body[0])
        if path:
            return _at(fields if fields and by_number else body, path)
        return [_first_field(";".join(fields)) if fields else body]


def subscription(pattern: str) -> str:
    return "/".join("+" if BUILDING in level else level for level in pattern.split("/"))


def matcher(pattern: str) -> re.Pattern[str]:
    """Its one group is the building."""
    return re.compile("([^/]+)".join(map(re.escape, pattern.split(BUILDING))))


def converted(quantity: str, source: Source, value: float) -> float:
    """In °C, kW or kWh. Raises `InputError` if it is implausible."""
    if quantity in SIGNED:
        # A total only rises. One of exports is turned round once it has become a power.
        sign = -1 if source.invert and not source.is_a_total else 1
        return sign * value * KW_PER_UNIT[str(source.unit)]
    if quantity.endswith("_kw"):
        return _power(quantity, source, value)
    if quantity == "humidity_percent" and (value < 0 or value > 100):
        raise InputError(f"{quantity}: {value:g} is implausible")
    if (kind := quantity.removeprefix("cooling_")) not in RANGES_C:
        return value
    value_c = (value - 32) / 1.8 if source.unit == "F" else value
    low_c, high_c = RANGES_C[kind]
    if value < NO_VALUE_BELOW_C:
        return nan
    if source.unit == "F" and kind in ("indoor_c", "setpoint_c") and 0 < value < FREEZING_F:
        raise InputError(f"{quantity}: {value:g} is implausible in °F; is it in °C?")
    if value_c < low_c or value_c > high_c:
        hint = '; is it in °F? Set unit = "F"' if value_c > high_c and source.unit != "F" else ""
        raise InputError(f"{quantity}: {value:g} is implausible{hint}")
    return value_c


def _power(quantity: str, source: Source, value: float) -> float:
    if value == NO_POWER and not source.invert:
        return nan
    value_kw = value * KW_PER_UNIT[str(source.unit)] * (-1 if source.invert else 1)
    if quantity == "heat_kw":
        return value_kw  # a defrost takes heat back from the rooms
    if value_kw < -METER_OFFSET_KW:
        raise InputError(
            f"{quantity}: {value:g} is a power that flows back; is the clamp the wrong way round? "
            f"Turn it, or set invert = {str(not source.invert).lower()}"
        )
    return max(value_kw, 0.0)


def hardware_of(writing: Writing) -> Hardware:
    limits = writing.harmless_k, writing.writes_per_day
    if writing.kind == "sg_ready":
        lowest_k, highest_k = (SG_READY_K * (mode in writing.states) for mode in ("coast", "boost"))
        return Hardware(SG_READY_K, 0, -lowest_k, highest_k, *limits, blocks=True)
    if writing.kind == "offset":
        lowest_k, highest_k = (
            (each - (writing.normal_offset or 0)) / writing.offset_per_k for each in bounds(writing)
        )
        return Hardware(writing.step / writing.offset_per_k, 0, lowest_k, highest_k, *limits)
    zero, lowest, highest = (in_celsius(writing, each) for each in (0, *bounds(writing)))
    step_k = in_celsius(writing, writing.step) - zero
    return Hardware(step_k, zero, lowest, highest, *limits, relative=False)


def device_value(writing: Writing, mode: int, setpoint_c: float, normal_c: float) -> float:
    """What to write for a command, on the device's step and within its range."""
    if writing.kind == "sg_ready":
        states = {str(name): state for name, state in writing.states.items()}
        return states.get(MODES[mode], states["normal"])
    value = in_own_unit(writing, setpoint_c)
    if writing.kind == "offset":
        value = (writing.normal_offset or 0) + writing.offset_per_k * (setpoint_c - normal_c)
    return snapped(value, writing.step, *bounds(writing))


def snapped(value: float, step: float, lowest: float, highest: float) -> float:
    """The nearest step within the range. If there is none, the next one below it."""
    lowest, highest = (min(max(each, -1e6), 1e6) / step for each in (lowest, highest))
    steps = min(max(round(value / step), ceil(lowest - 1e-9)), floor(highest + 1e-9))
    return round(steps * step, 6)


def in_own_unit(writing: Writing, value_c: float) -> float:
    in_fahrenheit = writing.unit == "F" and writing.kind in ("setpoint", "cooling", "tank")
    return value_c * 1.8 + 32 if in_fahrenheit else value_c


def bounds(writing: Writing) -> tuple[float, float]:
    return -inf if writing.min is None else writing.min, inf if writing.max is None else writing.max


def in_celsius(writing: Writing, value: float) -> float:
    return (value - 32) / 1.8 if writing.unit == "F" else value


def _at(value: object, path: str) -> list[object]:
    """Keys may hold dots, so each dot may or may not end one."""
    if isinstance(value, list):
        value = {str(index): item for index, item in enumerate(value)}
    if not isinstance(value, dict):
        return []
    if path in value:
        return [value[path]]
    cuts = (dot.start() for dot in re.finditer(r"\.", path))
    return [found for cut in cuts for found in _at(value.get(path[:cut]), path[cut + 1 :])]


def _first_field(text: str) -> str:
    """ebusd joins a message's fields with semicolons, as in `20.44;ok`."""
    first, *others = text.split(";")
    return "" if others and others[0] in BROKEN_SENSOR else first


def _ebusd_fields(body: object) -> list[str]:
    """In JSON, it has them as `{"temp": {"value": 20.44}, "sensor": {"value": "ok"}}`."""
    fields = list(body.values()) if isinstance(body, dict) else []
    if all(isinstance(each, dict) and "value" in each for each in fields):
        return [str(each["value"]) for each in fields]
    return []


def _flag(found: object, quantity: str, on_values: tuple[str | int, ...]) -> float:
    """1 for on and 0 for off, or a side. `running` may also be a share."""
    text = str(found).strip().lower()
    if text in NO_VALUE:
        return nan
    if quantity == "running" and not on_values and re.fullmatch(r"0\.\d+", text):
        return float(text)
    return side_of(text) if quantity in SIDES else float(means_on(text, quantity, on_values))


def _value(found: object, quantity: str) -> float:
    """A list of powers has one for each phase."""
    if isinstance(found, list) and found and quantity.endswith("_kw"):
        return sum(_number(str(each)) for each in found)
    return _number(str(found))


def _number(text: str) -> float:
    if text.strip().lower() in NO_VALUE:
        return nan
    try:
        value = float(text)
    except ValueError:
        hint = "; give the path to the value" if text.startswith(("{", "[")) else ""
        raise InputError(f"{text!r:.40} is not a number{hint}") from None
    return value if isfinite(value) else nan
