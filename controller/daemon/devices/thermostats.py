"""A home with several thermostats. Each keeps its distance from the home's normal setpoint.

The controller sees one room, so each reading is moved by that distance before the coldest counts.
"""

from collections.abc import Mapping, Sequence
from math import isnan, nan

from controller.daemon.devices.room_actuator import LOWEST_OWN_C, RoomActuator


def adopt_their_settings(
    thermostats: Sequence[RoomActuator], normal_c: float, comfort_min_c: float, now_s: float
) -> None:
    """A setting becomes a thermostat's own once the home shows that it is not on a holiday."""
    if any(each.lately_turned(now_s) for each in thermostats):
        return
    lived_in = any(
        each.shift_k is not None or each.shown_c >= comfort_min_c for each in thermostats
    )
    for each in thermostats:
        each.spare = lived_in
        if each.shift_k is None and each.record.sent:
            each.record.shift_k = 0.0  # it was steered as the home's only one
        elif each.shift_k is None and lived_in and each.shown_c >= LOWEST_OWN_C:
            each.adopt(normal_c)


def shifts_k(by_entry: Mapping[int, RoomActuator], now_s: float) -> dict[int, float]:
    """For each one's entry. It is NaN for a room that is left to its occupant, unless all are."""
    steered = {entry for entry, each in by_entry.items() if not each.left_alone(now_s)}
    return {
        entry: (each.shift_k or 0.0) if entry in steered or not steered else nan
        for entry, each in by_entry.items()
    }


def setpoint_c(by_entry: Mapping[int, RoomActuator], shifts_k: Mapping[int, float]) -> float:
    """The lowest that counts, moved as its room is."""
    moved_c = (each.shown_c - shifts_k[entry] for entry, each in by_entry.items())
    return min((each for each in moved_c if not isnan(each)), default=nan)
