import json

import pytest

from controller.base import InputError
from controller.ensemble.homes.bookings import Booking
from controller.formats.messages.bookings import list_payload, parse_booking, parse_list

END = "1980-01-01T01:00:00+01:00"


def parsed(body):
    return parse_booking(json.dumps(body).encode(), 100.0)


def test_a_request_begins_now_unless_it_says_otherwise_and_a_list_gives_it_back():
    key, booking = parsed({"id": 7, "end": END, "tank_min_c": "52", "note": "for Ann"})
    assert (key, booking) == ("7", Booking(100, 315_532_800, tank_min_c=52))
    own = {key: Booking(1e9, 2e9, 22, 23)}
    assert parse_list(list_payload(own).encode()) == own
    assert parsed({"id": "a"}) == parsed({"id": "a", "end": None}) == ("a", None)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"end": END, "comfort_min_c": 12}, "id"),
        ({"id": "a", "until": END}, "end: is required"),
        ({"id": "a", "comfort_min_c": "unknown"}, "end: is required"),
        ({"id": "a", "end": END, "comfort_min": 12}, "did you mean comfort_min_c"),
        ({"id": "a", "end": END, "comfort_min_c": 60}, "°F"),
        ({"id": "a", "end": "1980-01-01T00:00:00", "comfort_min_c": 12}, "end"),
        ([], "object"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause_and_never_cancels(body, cause):
    with pytest.raises(InputError, match=cause):
        parsed(body)
