"""What has been learned of each home, in a householder's words."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controller.base import Bools, Ints
from controller.ensemble.homes.mirror import MIRROR_C, faced_c, faced_drivers
from controller.ensemble.homes.programmes import Programme
from controller.ensemble.loads.rooms.emitters import emitter_of
from controller.ensemble.loads.rooms.physics import RATING_OUTDOOR_C, Physics
from controller.ensemble.outside.weather import CONSTANT, DRIVERS, OUTDOOR
from controller.settings.fields import DAYS

KNOWN_BELOW_DOUBT = 0.5
LONGEST_H = 24  # to which a room is followed with its unit off
DAY_NAMES = "Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays"
SETS_OF_DAYS: dict[tuple[str, ...], str] = {
    DAYS: "every day",
    DAYS[:5]: "on weekdays",
    DAYS[5:]: "at weekends",
}
CONTROLS = (
    "Its thermostat seems to turn the unit up and down smoothly.",
    "Its thermostat switches the unit on and off.",
    "Its heat pump follows the weather, and does not look at the room.",
)


@dataclass(frozen=True)
class Season:
    outdoor_c: float
    room_c: float
    still_learning: str
    quick: str
    slow: str
    unserved: str


HEATING = Season(
    RATING_OUTDOOR_C,
    20.0,
    "heatflock has yet to learn how this home warms, and so steers it gently.",
    "The room answers its heating quickly, as with radiators.",
    "The room answers its heating slowly, as with a heated floor.",
    "With the heating off at {:g} °C outdoors, it loses a degree in {}.",
)
COOLING = Season(
    MIRROR_C - RATING_OUTDOOR_C,
    25.0,
    "heatflock has yet to learn how this home cools, and so steers it gently.",
    "The room answers its cooling quickly, as with an air conditioner.",
    "The room answers its cooling slowly, as with a cooled floor.",
    "With the cooling off at {:g} °C outdoors and no sun, it gains a degree in {}.",
)


@dataclass(frozen=True)
class Portraits:
    """A snapshot, so any thread may read it later."""

    physics: tuple[Physics, ...]  # of each class
    home_class: Ints
    kind: Ints
    cools: Bools
    has_room: Bools
    programmes: Mapping[int, Programme]

    def __call__(self, row: int) -> list[str]:
        if not self.has_room[row]:
            return []
        physics = self.physics[self.home_class[row]]
        found = [*_of_the_house(physics, bool(self.cools[row])), CONTROLS[self.kind[row]]]
        return found + ([_of_the_programme(self.programmes[row])] if row in self.programmes else [])


def _of_the_programme(programme: Programme) -> str:
    by_days: dict[tuple[str, ...], list[str]] = {}
    for step in programme.as_stated():
        by_days.setdefault(step.days, []).append(f"to {step.setpoint_c:g} °C at {step.start}")
    parts = (f"{_on(days)} {' and '.join(steps)}" for days, steps in by_days.items())
    source = "By its profile, its thermostat goes" if programme.stated else "Its thermostat goes"
    return f"{source} {'; '.join(parts)}{' (UTC)' * (programme.zone == 'UTC')}."


def _on(days: tuple[str, ...]) -> str:
    named = ", ".join(DAY_NAMES[DAYS.index(day)] for day in days)
    return SETS_OF_DAYS.get(days, f"on {named}")


@lru_cache(maxsize=64)
def _of_the_house(physics: Physics, cools: bool) -> list[str]:
    season = COOLING if cools else HEATING
    if physics.doubt > KNOWN_BELOW_DOUBT:
        return [season.still_learning]
    dark = np.zeros(len(DRIVERS))
    dark[[OUTDOOR, CONSTANT]] = season.outdoor_c, 1
    hours = np.arange(0.5, LONGEST_H, 0.5)
    weather = physics.weather(faced_drivers(dark, cools), float(faced_c(season.room_c, cools)))
    drifted_k = physics.warming_k(hours.tolist()) * weather.load
    lasts = "over a day"
    if (drifted_k >= 1).any():
        after_h = float(hours[(drifted_k >= 1).argmax()])
        lasts = f"about {round(after_h)} hours" if after_h >= 1.5 else "an hour or less"
    return [
        season.quick if emitter_of(physics).is_quick else season.slow,
        season.unserved.format(season.outdoor_c, lasts),
    ]
