"""What has been learned of each home, in a householder's words."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controller.base import Ints
from controller.ensemble.loads.rooms.emitters import emitter_of
from controller.ensemble.loads.rooms.physics import RATING_OUTDOOR_C, Physics
from controller.ensemble.outside.weather import CONSTANT, DRIVERS, OUTDOOR

KNOWN_BELOW_DOUBT = 0.5
ROOM_C = 20.0
LONGEST_H = 24  # to which the cooling is followed
STILL_LEARNING = "heatflock has yet to learn how this home warms, and so steers it gently."
CONTROLS = (
    "Its thermostat seems to turn the heat pump up and down smoothly.",
    "Its thermostat switches the heat pump on and off.",
    "Its heat pump follows the weather, and does not look at the room.",
)


@dataclass(frozen=True)
class Portraits:
    """A snapshot, so any thread may read it later."""

    physics: tuple[Physics, ...]  # of each class
    home_class: Ints
    kind: Ints

    def __call__(self, row: int) -> list[str]:
        return [*_of_the_house(self.physics[self.home_class[row]]), CONTROLS[self.kind[row]]]


@lru_cache(maxsize=64)
def _of_the_house(physics: Physics) -> list[str]:
    if physics.doubt > KNOWN_BELOW_DOUBT:
        return [STILL_LEARNING]
    dark_and_cold = np.zeros(len(DRIVERS))
    dark_and_cold[[OUTDOOR, CONSTANT]] = RATING_OUTDOOR_C, 1
    hours = np.arange(0.5, LONGEST_H, 0.5)
    cooled_k = physics.warming_k(hours.tolist()) * physics.weather(dark_and_cold, ROOM_C).load
    lasts = "over a day"
    if (cooled_k >= 1).any():
        after_h = float(hours[(cooled_k >= 1).argmax()])
        lasts = f"about {round(after_h)} hours" if after_h >= 1.5 else "an hour or less"
    return [
        "The room answers its heating quickly, as with radiators."
        if emitter_of(physics).is_quick
        else "The room answers its heating slowly, as with a heated floor.",
        f"With the heating off at {RATING_OUTDOOR_C:g} °C outdoors, it loses a degree in {lasts}.",
    ]
