"""What a home's occupants want at this moment, as the page's controls show it."""

from math import isnan

from controller.daemon.view.homes import Body
from controller.ensemble.homes.buildings import Buildings
from controller.formats.messages.bookings import booking_body


def wishes_body(buildings: Buildings, name: str, now_s: float) -> Body:
    """Any thread may ask, since all that this reads is replaced and never changed."""
    settings, (low_c, high_c, opt_out) = buildings.settings, buildings.wishes(name)
    cooling, steps = buildings.band(name, cools=True), buildings.profile(name).programme
    booked = sorted(buildings.bookings(name).items(), key=lambda each: each[1].start_s)
    return {
        "timezone": buildings.profile(name).timezone or settings.timezone,
        "comfort_min_c": low_c,
        "comfort_max_c": high_c,
        "opt_out": opt_out,
        "cooling_max_c": None if isnan(cooling.high_c) else cooling.high_c,
        "tank_normal_c": settings.hot_water.normal_c if settings.hot_water else None,
        "programme": None if steps is None else [each.model_dump(mode="json") for each in steps],
        "bookings": [booking_body(key, each) for key, each in booked if each.end_s > now_s],
    }
