"""The kinds of value that the configuration is made of."""

import re
from collections.abc import Callable
from math import inf
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from controller.settings import fahrenheit

MOST_RATED_KW = 200


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _not_in_watts(value: object) -> object:
    if isinstance(value, int | float) and MOST_RATED_KW < value < inf:
        raise ValueError(f"is over {MOST_RATED_KW} kW; if it is in watts, write {value / 1000:g}")
    return value


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("not a known time zone; use one like Europe/Brussels") from None
    return name


def _clock_time(text: str) -> str:
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", text):
        raise ValueError('expected a time of day such as "07:30"')
    return text.zfill(5)


def _unit_letter(text: object) -> object:
    return text.lstrip("°").upper() if isinstance(text, str) else text


def _address(text: str) -> str:
    host, _, port = text.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise ValueError('expected a host and a port, such as "node2:1883"')
    return text


Number = Annotated[float, BeforeValidator(_not_a_flag), Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
RoomC = Annotated[Number, Field(ge=5, le=30)]
RatedKw = Annotated[Number, Field(ge=0.1, le=MOST_RATED_KW), BeforeValidator(_not_in_watts)]
HomeMaxKw = Annotated[Number, Field(ge=0.5, le=MOST_RATED_KW), BeforeValidator(_not_in_watts)]
TankC = Annotated[Number, Field(ge=30, le=70)]
CopPerK = Annotated[Number, Field(ge=0, le=0.05)]
CopDroop = Annotated[Number, Field(ge=0, le=0.6)]
Topic = Annotated[str, Field(pattern=r"^[^/#+$\s]+(/[^/#+\s]+)*$")]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-][A-Za-z0-9_.-]*$", max_length=64)]
Zone = Annotated[str, Field(max_length=64), AfterValidator(known_zone)]
ClockTime = Annotated[str, AfterValidator(_clock_time)]
Address = Annotated[str, AfterValidator(_address)]
TemperatureUnit = Annotated[Literal["C", "F"], BeforeValidator(_unit_letter)]
Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]

DAYS: tuple[Day, ...] = get_args(Day)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="wrap")
    @classmethod
    def _in_either_unit(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        # A message that borrows a section ignores unknown keys, and is always in °C.
        if cls.model_config["extra"] == "ignore":
            return validate(given)
        return fahrenheit.validated(cls, given, validate)
