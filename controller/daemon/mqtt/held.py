"""Readings that wait for a tick of the MQTT clock to say what time they arrived at."""

import sys
from array import array
from collections.abc import Iterator

from controller.ensemble.homes.slot import WIDTH, Reading

MOST_HELD = 2_000_000


class HeldReadings:
    def __init__(self) -> None:
        self._names: list[str] = []  # an ensemble and a building for each reading
        self._values = array("d")

    def add(self, ensemble: str, building: str, reading: Reading) -> int:
        """Returns how many of the oldest readings were shed to make room."""
        shed = MOST_HELD // 10 if len(self._names) >= 2 * MOST_HELD else 0
        if shed:
            del self._names[: 2 * shed], self._values[: WIDTH * shed]
        self._names += sys.intern(ensemble), sys.intern(building)
        self._values.extend(reading)
        return shed

    def __iter__(self) -> Iterator[tuple[str, str, Reading]]:
        names, values = iter(self._names), [iter(self._values)] * WIDTH
        return zip(names, names, map(Reading, *values), strict=False)
