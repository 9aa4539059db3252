"""Faults of the equipment in a simulated fleet, and which homes the controller names for them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.base import Bools
from controller.ensemble.dispatch.commands import FAULTS, REASONS, Commands
from simulator.fleet import Fleet, SlotRecord
from studies.closed_loop import Loop

CUPBOARD_C, CUPBOARD_NOISE_K = 19.0, 0.2

# It gets the fleet, the slot that has ended, the one before the fault, and the homes that have it.
Fault = Callable[[Fleet, SlotRecord, SlotRecord, Bools], SlotRecord]


def unit_trips(fleet: Fleet, now: SlotRecord, _: SlotRecord, homes: Bools) -> SlotRecord:
    fleet.tripped = homes
    return now


def refrigerant_leaks(fleet: Fleet, now: SlotRecord, _: SlotRecord, homes: Bools) -> SlotRecord:
    fleet.leaking = homes
    return now


def tank_sensor_falls_out(_: Fleet, now: SlotRecord, __: SlotRecord, homes: Bools) -> SlotRecord:
    air_c = np.random.default_rng(int(now.time_s)).normal(CUPBOARD_C, CUPBOARD_NOISE_K, homes.size)
    return replace(now, tank_c=np.where(homes, air_c.round(1), now.tank_c))


def meter_goes_silent(_: Fleet, now: SlotRecord, __: SlotRecord, homes: Bools) -> SlotRecord:
    return replace(now, household_kw=np.where(homes, np.nan, now.household_kw))


def room_sensor_sticks(_: Fleet, now: SlotRecord, last: SlotRecord, homes: Bools) -> SlotRecord:
    return replace(now, sensor_c=np.where(homes, last.sensor_c, now.sensor_c))


def named(loop: Loop, commands: Commands) -> dict[str, Bools]:
    """The homes that the status would name, by the cause."""
    found = loop.controller.findings()
    for load, each in ("", commands), ("tank_", commands.hot_water):
        for reason in FAULTS if each else ():
            assert each
            key = load + REASONS[reason]
            found[key] = found.get(key, False) | (each.reason == reason)
    return {key: homes for key, homes in found.items() if homes.any()}
