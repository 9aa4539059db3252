"""Baths of 140 litres that are booked at 52 °C, on top of each household's own draws.

Each home books one a day, at a random time and with one to ten hours' notice. A bath is hot if all
of its water comes at 40 °C or more.
"""

from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, thermostats
from benchmarks.cases import FEE_PER_KWH
from benchmarks.loads import TANKS
from benchmarks.tables import print_header, print_row
from controller.base import DAY_S, HOUR_S
from controller.ensemble.controller import Controller
from controller.ensemble.homes.bookings import Booking
from simulator.homes import FleetSpec
from simulator.units import SLOT_S
from studies.closed_loop import Loop

HOMES, DAYS, BATH_L, WANTED_C = 60, 5, 140.0, 52.0
FLEETS = {"Heat pumps": ({"whole_home": True}, 1), "Elements": (TANKS, 5)}  # and the least notice


def measure(data: Path, name: str) -> list[str]:
    fleet, least_h = FLEETS[name]
    case = Case(name, STARTS[0], FleetSpec(HOMES, **fleet), FEE_PER_KWH, DAYS, 0, hot_water=True)
    scenario, rng = case.scenario(data), np.random.default_rng(0)
    loop = Loop(scenario, thermostats(scenario).own_c, Controller(scenario.settings, SLOT_S))
    days_s = scenario.world.start_s + DAY_S * np.arange(DAYS)[:, None]
    baths_s = days_s + SLOT_S * rng.integers(44, 88, (DAYS, HOMES))
    booked_s = baths_s - HOUR_S * rng.integers(least_h, 11, baths_s.shape)
    tanks_c, cool_l = [], []
    for now_s in scenario.world.slot_starts_s:
        for day, row in zip(*np.nonzero(booked_s == now_s + SLOT_S), strict=True):
            start_s = baths_s[day, row]
            loop.book(row, "bath", Booking(start_s, start_s + HOUR_S / 2, tank_min_c=WANTED_C))
        if (bathing := (baths_s == now_s).any(axis=0)).any():
            tanks_c += loop.fleet.tanks.sensor_c[bathing].tolist()
            cool_l += loop.fleet.tanks.draw(BATH_L * bathing)[bathing].tolist()
        loop.advance()
    return [
        name,
        f"{least_h} to 10",
        f"{len(cool_l)}",
        f"**{100 * np.mean(np.less(cool_l, 0.01)):.1f}**",
        f"{100 * np.mean(np.greater(tanks_c, WANTED_C - 1)):.1f}",
        f"{min(tanks_c):.0f} to {max(tanks_c):.0f}",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header("Heater", "Notice, h", "Baths", "Hot, %", "Sensor within 1 K, %", "Sensor, °C")
    for name in FLEETS:
        if given.only in name:
            print_row(*measure(given.data, name))
