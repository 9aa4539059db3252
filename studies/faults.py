"""Faults of the equipment in a simulated fleet, as the controller gets to see them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.base import Bools
from simulator.fleet import Fleet, SlotRecord

CUPBOARD_C = 19.0
CUPBOARD_NOISE_K = 0.2
DRAUGHT_K = 3.0  # by which the floor behind a cupboard is colder than the room

# Each is called after every slot, with the slot before the fault, and returns what is reported.
Fault = Callable[[Fleet, SlotRecord, SlotRecord, Bools], SlotRecord]


def fuse_blows(fleet: Fleet, now: SlotRecord, _: SlotRecord, homes: Bools) -> SlotRecord:
    fleet.tripped |= homes
    return now


def unit_locks_out(fleet: Fleet, now: SlotRecord, _: SlotRecord, homes: Bools) -> SlotRecord:
    fleet.tripped |= homes
    return replace(now, power_kw=now.power_kw + homes * fleet.homes.pumps.standby_kw)


def refrigerant_leaks(fleet: Fleet, now: SlotRecord, _: SlotRecord, homes: Bools) -> SlotRecord:
    fleet.leaking = homes
    return now


def tank_sensor_falls_out(_: Fleet, now: SlotRecord, __: SlotRecord, homes: Bools) -> SlotRecord:
    air_c = np.random.default_rng(int(now.time_s)).normal(CUPBOARD_C, CUPBOARD_NOISE_K, homes.size)
    return replace(now, tank_c=np.where(homes, air_c.round(1), now.tank_c))


def room_sensor_falls_down(_: Fleet, now: SlotRecord, __: SlotRecord, homes: Bools) -> SlotRecord:
    return replace(now, sensor_c=now.sensor_c - DRAUGHT_K * homes)


def room_sensor_sticks(_: Fleet, now: SlotRecord, last: SlotRecord, homes: Bools) -> SlotRecord:
    return replace(now, sensor_c=np.where(homes, last.sensor_c, now.sensor_c))


def meter_goes_silent(_: Fleet, now: SlotRecord, __: SlotRecord, homes: Bools) -> SlotRecord:
    return replace(now, household_kw=np.where(homes, np.nan, now.household_kw))


def power_clamp_comes_off(_: Fleet, now: SlotRecord, __: SlotRecord, homes: Bools) -> SlotRecord:
    zero_kw = {key: getattr(now, key) * ~homes for key in ("power_kw", "backup_kw", "hot_water_kw")}
    return replace(now, household_kw=now.household_kw + now.power_kw * homes, **zero_kw)


FAULTS: tuple[Fault, ...] = (
    fuse_blows,
    power_clamp_comes_off,
    tank_sensor_falls_out,
    meter_goes_silent,
    room_sensor_falls_down,
    unit_locks_out,
    refrigerant_leaks,
    room_sensor_sticks,
)
