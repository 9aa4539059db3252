"""Stretches of local time that come back."""

from datetime import date
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from controller.settings.fields import DAYS, ClockTime, Day, RoomC, Section, Whole

MONTHS = tuple(range(1, 13))


def _not_a_number(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError("expected a date such as 2027-12-25")
    return value


class Period(Section):
    """A weekly stretch of local time. It may run past midnight, into the day after."""

    days: Annotated[tuple[Day, ...], Field(min_length=1)] = DAYS
    start: ClockTime
    end: ClockTime

    @property
    def minutes(self) -> tuple[int, int]:
        """Its start and its end, from the midnight before it starts."""
        start, end = (int(clock[:2]) * 60 + int(clock[3:]) for clock in (self.start, self.end))
        return start, end if end > start else end + 24 * 60

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start in (self.end, "24:00"):
            raise ValueError('the period is empty; a whole day is from "00:00" to "24:00"')
        return self


class Step(Section):
    """Of a thermostat's weekly programme. Its setpoint holds until the next one."""

    days: Annotated[tuple[Day, ...], Field(min_length=1)] = DAYS
    start: ClockTime
    setpoint_c: RoomC

    @property
    def minute(self) -> int:
        return int(self.start[:2]) * 60 + int(self.start[3:])


class Window(Period):
    """A period of a tariff. It starts on its days and dates, and a season changes at midnight."""

    start: ClockTime = "00:00"
    end: ClockTime = "24:00"
    months: Annotated[tuple[Annotated[Whole, Field(ge=1, le=12)], ...], Field(min_length=1)] = (
        MONTHS
    )
    dates: (
        Annotated[tuple[Annotated[date, BeforeValidator(_not_a_number)], ...], Field(min_length=1)]
        | None
    ) = None

    @model_validator(mode="after")
    def _on_quarters(self) -> Self:
        if len({"start", "end"} & self.model_fields_set) == 1:
            raise ValueError("give both start and end, or neither for the whole day")
        if any(each % 15 for each in self.minutes):
            raise ValueError("it must start and end on a quarter of an hour")
        return self
