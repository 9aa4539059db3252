"""Home Assistant's entities for bookings. Each control has an id, and its templates do the rest."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from controller.ensemble.homes.bookings import HOLIDAY_K

AWAY_C, AWAY_COOLED_C = 15.0, 29.0
WARMER_K, EVENING = 1.5, ("18:00", "23:00")
HOT_WATER_H = 3
LOCAL_TIME = "%Y-%m-%d %H:%M"


class Bookable(NamedTuple):
    """What a home's controls start from."""

    low_c: float  # its own lower bound for heating
    high_c: float | None  # its own upper bound, while it cools
    tank_c: float | None  # None unless its tank is steered
    has_room: bool


def entities(
    topic: Callable[[str], str], home: Bookable
) -> Iterator[tuple[str, str, dict[str, object]]]:
    def control(name: str, key: str, state: str, wanted: str, request: str) -> dict[str, object]:
        found = (
            f"(value_json | default({{}})).get('bookings', []) | selectattr('id', 'eq', '{key}')"
        )
        body = f"dict({request}, id='{key}') if {wanted} else dict(id='{key}')"
        return {
            "name": name,
            "state_topic": topic("bookings"),
            "value_template": f"{{% set own = {found} | first | default %}}{{{{ {state} }}}}",
            "command_topic": topic("booking"),
            "command_template": f"{{{{ ({body}) | to_json }}}}",
            "qos": 1,
        }

    def switch(name: str, key: str, request: str) -> dict[str, object]:
        return control(name, key, "'ON' if own else 'OFF'", "value == 'ON'", request)

    away = f"comfort_min_c={max(min(AWAY_C, home.low_c - HOLIDAY_K), 5):g}"
    if home.high_c is not None:
        away = f"comfort_max_c={min(max(AWAY_COOLED_C, home.high_c + HOLIDAY_K), 30):g}"
    shown = f"as_timestamp(own.end) | timestamp_custom('{LOCAL_TIME}') if own else ''"
    # A date that does not exist goes as it is, so that the answer names it.
    end = "as_local(as_datetime(value)).isoformat() if as_datetime(value, none) else value"
    holiday = control("Away until", "holiday", shown, "value", f"end=({end}), {away}")
    yield "text", "holiday", holiday | {"pattern": r"^(\d{4}-\d\d-\d\d( \d\d:\d\d)?)?$"}
    if home.has_room and home.high_c is None:
        day = f"timedelta(days=(now() >= today_at('{EVENING[1]}')) | int)"
        start, end = (f"(today_at('{at}') + {day}).isoformat()" for at in EVENING)
        request = f"start={start}, end={end}, comfort_min_c={home.low_c + WARMER_K:g}"
        yield "switch", "evening", switch("Warmer this evening", "evening", request)
    if home.tank_c is not None:
        request = f"end=(now() + timedelta(hours={HOT_WATER_H})).isoformat()"
        request += f", tank_min_c={home.tank_c:g}"
        yield "switch", "hot_water", switch("Hot water now", "hot water", request)
    for key, name, kind, state in (
        ("bookings", "Bookings", "bookings", "value_json.bookings | length if value else 0"),
        ("answer", "Booking answer", "booking_answer", "value_json.why[:255]"),
    ):
        reads = dict.fromkeys(("state_topic", "json_attributes_topic"), topic(kind))
        templates = {"value_template": f"{{{{ {state} }}}}"}
        templates["json_attributes_template"] = "{{ value or '{}' }}"
        yield "sensor", key, {"name": name, **reads, **templates}
