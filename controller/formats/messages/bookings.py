"""The messages about bookings: a request, its answer, and a home's list."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from controller.base import InputError, rfc3339
from controller.ensemble.homes.bookings import Booking
from controller.formats.messages.inputs import (
    LIKE_A_KEY,
    MOST_UNKNOWN_KEYS,
    WITHIN,
    Message,
    Time,
    validated,
)
from controller.settings.fields import RoomC

LONGEST_ID = 128
WISHES = "comfort_min_c", "comfort_max_c", "tank_min_c"


@dataclass(frozen=True)
class Answer:
    """A booking that is `unmet` is taken all the same."""

    id: str | None
    result: Literal["taken", "unmet", "cancelled", "refused"]
    why: str
    reached_c: float | None = None  # by a room or a tank that will be late

    def body(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key == "id" or value is not None}


class NamedMessage(Message):
    id: Annotated[str, Field(min_length=1, max_length=LONGEST_ID)] | int


class BookingMessage(NamedMessage):
    model_config = ConfigDict(extra="allow")

    start: Time | None = None
    end: Time | None = None
    comfort_min_c: RoomC | None = None
    comfort_max_c: RoomC | None = None
    tank_min_c: Annotated[float, WITHIN["tank_c"]] | None = None


class ListMessage(Message):
    bookings: list[BookingMessage]


def parse_booking(payload: bytes, now_s: float) -> tuple[str, Booking | None]:
    """Its id, and None if it cancels. One without a start begins now."""
    message = validated(BookingMessage, payload)
    unused = [key for key in BookingMessage.model_fields if getattr(message, key) is None]
    for key in islice(message.model_extra or (), MOST_UNKNOWN_KEYS):
        for meant in get_close_matches(key[:40].lower(), unused, 1, LIKE_A_KEY):
            raise InputError(f"{key!r:.40} is not a key; did you mean {meant}?")
    # Tidying drops a value such as "unknown", and what is left must not pass for a cancellation.
    given = json.loads(payload.decode("utf-8-sig"))
    if all(value is None for key, value in given.items() if key != "id"):
        return str(message.id), None
    return str(message.id), _booking(message, now_s)


def id_of(payload: bytes) -> str | None:
    """Of a request that is refused."""
    try:
        return str(validated(NamedMessage, payload).id)
    except InputError:
        return None


def booking_body(key: str, booking: Booking | None) -> dict[str, object]:
    if booking is None:
        return {"id": key}
    wishes = {name: value for name in WISHES if (value := getattr(booking, name)) is not None}
    return {"id": key, "start": rfc3339(booking.start_s), "end": rfc3339(booking.end_s), **wishes}


def list_payload(bookings: Mapping[str, Booking]) -> str:
    ordered = sorted(bookings.items(), key=lambda each: (each[1].start_s, each[0]))
    return json.dumps({"bookings": [booking_body(*each) for each in ordered]})


def parse_list(payload: bytes) -> dict[str, Booking]:
    listed = validated(ListMessage, payload).bookings if payload.strip() else []
    return {str(each.id): _booking(each, 0.0) for each in listed}


def _booking(message: BookingMessage, now_s: float) -> Booking:
    if message.end is None:
        raise InputError("end: is required, unless the message has nothing but its id")
    start_s = message.start.timestamp() if message.start else now_s
    wishes = (getattr(message, name) for name in WISHES)
    return Booking(float(round(start_s)), float(round(message.end.timestamp())), *wishes)
