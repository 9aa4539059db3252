"""Holidays that are booked at 12 °C, against the best dial. The daemon restarts on their last day.

The dial is turned to 12 °C on leaving, and back at the hour that costs each home least of those
that bring it within 0.3 K of its band on return. Costs run until two days after the return, and
savings are against thermostats that stay on normal.
"""

from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.belgium import Case, arguments, print_cases, thermostats
from benchmarks.cases import FEE_PER_KWH
from benchmarks.tables import print_header
from controller.base import DAY_S, HOUR_S, Floats
from controller.ensemble.controller import Controller
from controller.ensemble.homes.bookings import Booking
from simulator.fleet import SlotRecord
from simulator.homes import DAY_MIN_C, FleetSpec
from simulator.units import SLOT_H, SLOT_S
from studies.bill import Biller
from studies.closed_loop import Loop
from studies.scenario import Scenario

HOMES, LEARN_DAYS, DAYS_AFTER = 12, 3, 2
AWAY_C, WITHIN_K = 12.0, 0.3
LEAVES_H, RETURNS_H = 9, 17
STARTS = {"cold": "2025-01-10", "mild": "2025-03-08"}
EARLY_H = np.array(
    [0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 21, 24, 28, 32, 36, 42, 48, 56, 64, 80, 120]
)
CASES = [
    Case(
        f"{days} days, {emitter}, {weather}",
        start,
        FleetSpec(HOMES, emitter=emitter),
        FEE_PER_KWH,
        days + 1 + DAYS_AFTER,
        LEARN_DAYS,
    )
    for days, emitter, (weather, start) in product((3, 10), ("floor", "radiator"), STARTS.items())
]


def holiday(scenario: Scenario) -> Booking:
    first_s, end_s = scenario.scored_starts_s[0], scenario.world.end_s - (1 + DAYS_AFTER) * DAY_S
    return Booking(first_s + LEAVES_H * HOUR_S, end_s + RETURNS_H * HOUR_S, AWAY_C)


def judged(scenario: Scenario, records: list[SlotRecord]) -> tuple[Floats, Floats, Floats]:
    """Each home's cost, how far it is under its band on return, and its heater's kWh."""
    biller, scored = Biller(scenario), records[scenario.first_slot :]
    for each in scored:
        biller.add(each)
    back = next(each for each in scored if each.time_s == holiday(scenario).end_s)
    heater_kwh = np.sum([each.backup_kw for each in scored], axis=0) * SLOT_H
    return biller.bill().heating, DAY_MIN_C - back.indoor_c, heater_kwh


def by_the_dial(scenario: Scenario, own_c: Floats) -> list[SlotRecord]:
    """A copy of the fleet for each hour. The last is never turned down."""
    away, records = holiday(scenario), []
    back_s = np.append(away.end_s - HOUR_S * EARLY_H, 0)[:, None]
    fleet = scenario.fleet(np.tile(own_c, (back_s.size, 1)))
    for now_s in scenario.world.slot_starts_s:
        low = (now_s >= away.start_s) & (now_s < back_s)
        fleet.command(np.where(low, own_c - DAY_MIN_C + AWAY_C, own_c), now_s + SLOT_S)
        records.append(fleet.advance())
    return records


def booked(scenario: Scenario, own_c: Floats) -> tuple[list[SlotRecord], set[str]]:
    loop, away = Loop(scenario, own_c, Controller(scenario.settings, SLOT_S)), holiday(scenario)
    records, problems = [], set()
    for row in range(own_c.size):
        loop.book(row, "away", away)
    for now_s in scenario.world.slot_starts_s:
        if now_s == away.end_s - 10 * HOUR_S:
            state, loop.controller = (
                loop.controller.snapshot(),
                Controller(scenario.settings, SLOT_S),
            )
            loop.controller.restore(state)
        records.append(loop.advance()[0])
        problems |= {each.key for each in loop.committed.findings()}
    return records, problems


def measure(data: Path, case: Case) -> list[str]:
    scenario = case.scenario(data)
    own_c = thermostats(scenario).own_c
    costs, under_k, _ = judged(scenario, by_the_dial(scenario, own_c))
    plain = costs[-1].sum()
    best = np.where(under_k <= np.maximum(WITHIN_K, under_k[-1]), costs, np.inf).min(axis=0).sum()
    records, problems = booked(scenario, own_c)
    paid, under_k, heater_kwh = judged(scenario, records)
    return [
        case.name,
        f"{np.mean([each.outdoor_c for each in records[scenario.first_slot :]]):.0f}",
        *(f"{100 * (1 - each / plain):.1f}" for each in (paid.sum(), best)),
        f"**{100 * (plain - paid.sum()) / (plain - best):.0f}**",
        f"{(under_k <= WITHIN_K).sum()}",
        f"{under_k.max():+.2f}",
        f"{heater_kwh.mean():.1f}",
        ", ".join(f"`{each}`" for each in sorted(problems)) or "–",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(
        *("Holiday", "Outdoors, °C", "Saving, %", "Best dial's, %", "Share of it, %"),
        *(
            f"Warm on return, of {HOMES}",
            "Coldest, K under the band",
            "Heater, kWh a home",
            "Problems",
        ),
    )
    print_cases(given, measure, CASES)
