"""A building's reading for a slot, from its channels and from what its thermostats hold."""

from math import nan

from controller.daemon.devices import thermostats
from controller.daemon.devices.actuators import Actuators
from controller.daemon.devices.readers import Key, Readers
from controller.daemon.devices.sides import COOL, HEAT, Side
from controller.ensemble.homes.buildings import Buildings
from controller.ensemble.homes.slot import HVAC_MODES, Reading


def reading_of(
    key: Key, readers: Readers, actuators: Actuators, buildings: Buildings, time_s: float
) -> Reading:
    now_s, rooms, several = (
        actuators.clock.at(time_s),
        actuators.at_work(key),
        actuators.several(key),
    )
    if any(each.shift_k is None for each in several.values()):
        home_c = buildings.resting_and_lowest_c(key[1])
        thermostats.adopt_their_settings(list(several.values()), *home_c, now_s)
    shifts_k = thermostats.shifts_k(several, now_s)
    reading = readers.reading(time_s, shifts_k, by_valve=bool(actuators.hot_water(key[0])))
    hvac_mode = _hvac_mode(key, readers, actuators, time_s)
    setpoint_c = reading.setpoint_c
    if several:
        setpoint_c = thermostats.setpoint_c(several, shifts_k)
    if any(each.writing.kind in ("offset", "sg_ready") for each in rooms):
        setpoint_c = nan
    if hvac_mode == COOL and readers.reads("cooling_setpoint_c"):
        setpoint_c = readers.value("cooling_setpoint_c", time_s)
    return reading._replace(setpoint_c=setpoint_c, hvac_mode=hvac_mode)


def _hvac_mode(key: Key, readers: Readers, actuators: Actuators, time_s: float) -> float:
    """A unit that cools counts as off if we write to it and cannot steer that. NaN is heating."""
    rooms, off = actuators.at_work(key), HVAC_MODES["off"]
    if rooms and all(each.switched_off for each in rooms):
        return off
    if paired := [each for each in rooms if isinstance(each, Side) and each.other]:
        return paired[0].SIDE
    if actuators.several(key):
        return nan
    said = {
        r: mode for r, mode in readers.hvac_modes(time_s).items() if actuators.serves(key[0], r)
    }
    if not rooms and COOL in said.values():
        return COOL
    other = any(mode != HEAT and not rule.optional for rule, mode in said.items())
    return off if other or readers.says_off("mode", time_s) else nan
