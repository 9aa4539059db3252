"""The messages that the daemon reads. Each parser returns values or raises `InputError`."""

import contextlib
import json
from datetime import UTC, datetime
from difflib import get_close_matches
from itertools import islice
from math import inf, nan
from typing import Annotated, TypeVar

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import from_json

from controller.base import InputError
from controller.ensemble.homes.bands import CoolingProfile
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.slot import HVAC_MODES, Reading
from controller.ensemble.outside.limits import Limit
from controller.ensemble.outside.weather import WeatherForecast
from controller.formats.price_sources import Quote, parse_quote
from controller.formats.tables.table import Hints
from controller.formats.text import NO_VALUE
from controller.formats.validation import explain
from controller.settings.ensembles import NARROWEST_BAND_K, EmitterName, Setback
from controller.settings.fields import HomeMaxKw, RatedKw, RoomC, Zone
from controller.settings.periods import Step

# Such as −200 W, or the −127 °C of an unplugged probe.
NO_VALUE_BELOW_C = -100
NO_VALUE_BELOW = {"backup_kw": -0.1, "hot_water_kw": -0.1}
NO_VALUE_BELOW |= dict.fromkeys(
    ("outdoor_c", "tank_c", "flow_c", "tank_setpoint_c"), NO_VALUE_BELOW_C
)
RANGES_C = {
    "indoor_c": (-10, 45),
    "outdoor_c": (-60, 55),
    "setpoint_c": (0, 45),
    "tank_c": (0, 100),
    "flow_c": (0, 100),
    "tank_setpoint_c": (0, 95),
}
WITHIN = {key: Field(ge=low_c, le=high_c) for key, (low_c, high_c) in RANGES_C.items()}
MOST_INTERVALS, MOST_POINTS = 50_000, 10_000
LIKE_A_KEY = 0.75  # difflib's ratio, from which an unknown key is taken for a slip
MOST_UNKNOWN_KEYS = 20  # that are looked at
METER_OFFSET_KW = 0.05  # an idle meter may read this far below zero

Time = Annotated[
    AwareDatetime, Field(ge=datetime(1971, 1, 1, tzinfo=UTC), le=datetime(2200, 1, 1, tzinfo=UTC))
]
OutdoorC = Annotated[float, WITHIN["outdoor_c"]]
PowerKw = Annotated[float, Field(ge=-METER_OFFSET_KW, le=1e6)]
_ROOM_C: TypeAdapter[float] = TypeAdapter(RoomC)


class Message(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class TelemetryMessage(Message):
    time: Time | None = None
    indoor_c: Annotated[float, WITHIN["indoor_c"]] | None = None
    power_kw: PowerKw | None = None
    running: Annotated[float, Field(ge=0, le=1)] | bool | None = None
    humidity_percent: Annotated[float, Field(ge=0, le=100)] | None = None
    backup_kw: PowerKw | None = None
    hot_water_kw: PowerKw | None = None
    reactive_kvar: Annotated[float, Field(ge=-200, le=200)] | None = None
    outdoor_c: OutdoorC | None = None
    setpoint_c: Annotated[float, WITHIN["setpoint_c"]] | None = None
    tank_c: Annotated[float, WITHIN["tank_c"]] | None = None
    # A defrost takes heat back from the rooms.
    heat_kw: Annotated[float, Field(ge=-1e3, le=1e6)] | None = None
    flow_c: Annotated[float, WITHIN["flow_c"]] | None = None
    tank_setpoint_c: Annotated[float, WITHIN["tank_setpoint_c"]] | None = None
    grid_kw: Annotated[float, Field(ge=-1e6, le=1e6)] | None = None
    battery_kw: Annotated[float, Field(ge=-1e6, le=1e6)] | None = None
    hvac_mode: object = None  # whatever else it says, the unit is not known to heat


class SetbackMessage(Setback):
    model_config = ConfigDict(extra="ignore")


class StepMessage(Step):
    model_config = ConfigDict(extra="ignore")


class BandMessage(Message):
    comfort_min_c: RoomC | None = None
    comfort_max_c: RoomC | None = None
    normal_c: RoomC | None = None


class ProfileMessage(BandMessage):
    cooling: BandMessage | None = None
    rated_kw: RatedKw | None = None
    setpoint_step_k: Annotated[float, Field(ge=0.01, le=2)] | None = None
    home_max_kw: HomeMaxKw | None = None
    emitter: EmitterName | None = None
    battery_kwh: Annotated[float, Field(ge=0, le=500)] | None = None
    opt_out: bool | None = None
    timezone: Zone | None = None
    schedule: Annotated[tuple[SetbackMessage, ...], Field(max_length=100)] | None = None
    programme: Annotated[tuple[StepMessage, ...], Field(max_length=100)] | None = None


class WeatherPoint(Message):
    time: Time
    outdoor_c: OutdoorC
    solar_w_m2: Annotated[float, Field(ge=-20, le=1500)] | None = None


class WeatherMessage(Message):
    forecast: Annotated[list[WeatherPoint], Field(max_length=MOST_POINTS, fail_fast=True)]


LimitKw = Annotated[float, Field(ge=0, le=1e9)]


class WindowMessage(Message):
    start: Time
    end: Time


class LimitMessage(Message):
    id: Annotated[str, Field(max_length=128)] | int = ""
    start: Time | None = None
    end: Time | None = None
    max_kw: LimitKw | None = None
    min_kw: LimitKw | None = None


class ClockMessage(Message):
    time: Time


def parse_telemetry(payload: bytes) -> Reading:
    """A reading without a time has NaN for it."""
    message = validated(TelemetryMessage, payload)
    if message.indoor_c is None and message.tank_c is None:
        raise InputError("indoor_c: is required, unless there is a tank_c")
    if message.power_kw is None and message.running is None:
        raise InputError("power_kw: is required, unless there is a running")
    return Reading(
        message.time.timestamp() if message.time else nan,
        nan if message.indoor_c is None else message.indoor_c,
        nan if message.power_kw is None else max(message.power_kw, 0.0),
        nan if message.backup_kw is None else max(message.backup_kw, 0.0),
        nan if message.hot_water_kw is None else max(message.hot_water_kw, 0.0),
        nan if message.reactive_kvar is None else message.reactive_kvar,
        nan if message.outdoor_c is None else message.outdoor_c,
        nan if message.setpoint_c is None else message.setpoint_c,
        nan if message.tank_c is None else message.tank_c,
        nan if message.heat_kw is None else message.heat_kw,
        nan if message.flow_c is None else message.flow_c,
        nan if message.tank_setpoint_c is None else message.tank_setpoint_c,
        nan if message.grid_kw is None else message.grid_kw,
        nan if message.battery_kw is None else message.battery_kw,
        nan if message.running is None else float(message.running),
        nan if message.humidity_percent is None else message.humidity_percent,
        nan if message.hvac_mode is None else _hvac_mode(message.hvac_mode),
    )


def parse_profile(payload: bytes) -> Profile:
    if not payload.strip():
        return Profile()
    given = vars(validated(ProfileMessage, payload))
    if cooling := given["cooling"]:
        given = given | {"cooling": CoolingProfile(**vars(cooling))}
    return Profile(**{key: value for key, value in given.items() if value is not None})


def misspelt_keys(payload: bytes) -> str:
    """Of a profile that `parse_profile` has taken. A key like none of ours may be anyone's."""
    body = from_json(payload.removeprefix(b"\xef\xbb\xbf")) if payload.strip() else {}
    parts = [(body, ProfileMessage.model_fields)]
    parts += [(each, SetbackMessage.model_fields) for each in body.get("schedule") or ()]
    parts += [(each, StepMessage.model_fields) for each in body.get("programme") or ()]
    parts += [(body.get("cooling") or {}, BandMessage.model_fields)]
    unknown = ((key, known) for part, known in parts for key in part if key not in known)
    return "; ".join(
        f"{key!r:.40} is passed by; did you mean {meant}?"
        for key, known in islice(unknown, MOST_UNKNOWN_KEYS)
        for meant in get_close_matches(key[:40].lower(), known, 1, LIKE_A_KEY)
    )


def parse_prices(payload: bytes, hints: Hints) -> Quote:
    quote = parse_quote(payload, "prices", hints)
    if len(quote.prices) > MOST_INTERVALS:
        raise InputError(f"prices: a message holds at most {MOST_INTERVALS} intervals")
    return quote


def parse_weather(payload: bytes) -> WeatherForecast:
    points = {
        point.time.timestamp(): (point.outdoor_c, max(point.solar_w_m2 or 0.0, 0.0))
        for point in validated(WeatherMessage, payload).forecast
    }
    rows = [(time_s, *points[time_s]) for time_s in sorted(points)]
    return WeatherForecast(*np.array(rows, dtype=float).reshape(-1, 3).T)


def parse_limit(payload: bytes) -> dict[str, Limit | None]:
    """By its id; None if it is cancelled. An empty payload only clears the broker's copy."""
    if not payload.strip():
        return {}
    if b'"intervals"' in payload:
        return parse_quote(payload, "event", Hints(unit="EUR/MWh")).limits
    message = validated(LimitMessage, payload)
    # A value such as "unavailable" is dropped, which must not lift that side of a limit.
    sides = {"max_kw", "min_kw"} & json.loads(payload).keys() or {"max_kw"}
    if missing := sorted(sides - message.model_fields_set):
        raise InputError(f"{missing[0]}: is required, as a number or as null")
    if message.max_kw is None and message.min_kw is None:
        return {str(message.id): None}
    if message.start is None or message.end is None:
        raise InputError("start and end are required, unless the limit is null")
    if message.end <= message.start:
        raise InputError("end must be after start")
    max_kw, min_kw = inf if message.max_kw is None else message.max_kw, message.min_kw or 0.0
    if min_kw > max_kw:
        raise InputError("min_kw must not be above max_kw")
    limit = Limit(message.start.timestamp(), message.end.timestamp(), max_kw, min_kw)
    return {str(message.id): limit}


def parse_window(payload: bytes) -> tuple[float, float]:
    message = validated(WindowMessage, payload)
    if message.end <= message.start:
        raise InputError("end must be after start")
    return message.start.timestamp(), message.end.timestamp()


def parse_switch(payload: bytes) -> bool:
    text = payload.decode(errors="replace").strip().lower()
    if text not in ("on", "true", "1", "off", "false", "0", ""):
        raise InputError(f"expected ON or OFF, not {text!r:.20}")
    return text in ("on", "true", "1")


def parse_bound(payload: bytes) -> float | None:
    """One end of a band, as a bare number. An empty payload takes it back."""
    try:
        return (
            _ROOM_C.validate_python(payload.decode(errors="replace")) if payload.strip() else None
        )
    except ValidationError as error:
        raise InputError(f"expected a temperature in °C: {error.errors()[0]['msg']}") from None


class WishesMessage(Message):
    model_config = ConfigDict(extra="forbid")

    comfort_min_c: RoomC | None = None
    comfort_max_c: RoomC | None = None
    opt_out: bool | None = None


def parse_wishes(payload: bytes) -> tuple[dict[str, float | None], bool | None]:
    """The ends of the band that are named, where null takes one back, and the opting out."""
    message = validated(WishesMessage, payload)
    low_c, high_c = message.comfort_min_c, message.comfort_max_c
    if low_c is not None and high_c is not None and high_c - low_c < NARROWEST_BAND_K:
        raise InputError(f"comfort_max_c must be at least {NARROWEST_BAND_K} K above comfort_min_c")
    return message.model_dump(exclude_unset=True, exclude={"opt_out"}), message.opt_out


class ProgrammeMessage(Message):
    programme: Annotated[tuple[StepMessage, ...], Field(max_length=100)] | None
    timezone: Zone | None = None  # for a home that has none


def profile_payload(profile: Profile) -> str:
    """What `parse_profile` turns back into it."""
    body = {key: getattr(profile, key) for key in ProfileMessage.model_fields}
    body |= {"cooling": profile.cooling and profile.cooling._asdict()}
    body |= {"opt_out": profile.opt_out or None}
    given = {key: each for key, each in body.items() if each is not None}
    return json.dumps(given, default=lambda each: each.model_dump(mode="json")) if given else ""


def parse_clock(payload: bytes) -> float:
    return validated(ClockMessage, payload).time.timestamp()


Kind = TypeVar("Kind", bound=Message)


def validated(kind: type[Kind], payload: bytes) -> Kind:
    # Nearly all messages are clean, and tidying costs more than validating.
    with contextlib.suppress(ValidationError):
        return kind.model_validate_json(payload)
    try:
        value = from_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None
    try:
        return kind.model_validate_json(json.dumps(_tidied("", value)))
    except ValidationError as error:
        raise InputError(explain(error) + _likely_cause(error)) from None


def _hvac_mode(said: object) -> float:
    word = str(said).strip().lower()
    return nan if word in NO_VALUE else HVAC_MODES.get(word, HVAC_MODES["off"])


def _tidied(key: str, value: object) -> object:
    """Devices quote their numbers, and have many ways to say that they have none."""
    if isinstance(value, dict):
        tidy = {name: _tidied(name, item) for name, item in value.items()}
        return {name: item for name, item in tidy.items() if item is not None}
    if isinstance(value, list):
        return [_tidied(key, item) for item in value]
    if not key.endswith(("_c", "_kw", "_kwh", "_kvar", "_w_m2", "_percent", "running")):
        return value
    if isinstance(value, str):
        if value.strip().lower() in NO_VALUE:
            return None
        with contextlib.suppress(ValueError):
            value = float(value)
    absent = isinstance(value, int | float) and value < NO_VALUE_BELOW.get(key, -inf)
    return None if absent else value


def _likely_cause(error: ValidationError) -> str:
    for detail in error.errors():
        if detail["type"] == "less_than_equal" and str(detail["loc"][-1]).endswith("_c"):
            return "; is it in °F?"
    return ""
