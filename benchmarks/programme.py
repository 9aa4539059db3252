"""Thermostats that keep their own night setback, steered from a cold start, against that alone.

Each step overwrites the setpoint that stands, until the next command. Every third home sleeps in at
weekends, and every other one's clock is a little ahead. All figures are from the fourth day on.
"""

from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.belgium import Case, arguments, print_cases, thermostats
from benchmarks.cases import FEE_PER_KWH
from benchmarks.tables import print_header
from controller.base import Bools, Floats
from controller.ensemble.controller import Controller
from controller.ensemble.dispatch.commands import STEERED, Reason
from simulator.fleet import SlotRecord
from simulator.homes import DAY_MIN_C, FleetSpec
from simulator.units import LOCAL_ZONE, SLOT_H, SLOT_S, SLOTS_PER_DAY, slots_of_week
from studies.bill import Biller
from studies.closed_loop import Loop
from studies.scenario import THREE_RATES, Scenario

HOMES, LEARN_DAYS, DAYS, START = 12, 3, 7, "2025-01-09"
TARIFFS = {"spot with fees": None, "three rates": THREE_RATES}
CASES = [
    Case(
        f"{name}, {tariff}",
        START,
        FleetSpec(HOMES, emitter=emitter),
        FEE_PER_KWH,
        DAYS,
        LEARN_DAYS,
        by_the_clock=TARIFFS[tariff],
    )
    for (name, emitter), tariff in product((("Floor", "floor"), ("Radiators", "radiator")), TARIFFS)
]


@dataclass(frozen=True)
class NightSetbacks:
    day_c: Floats
    week_c: Floats  # (slots of the week, homes)
    ahead: Bools  # it steps just before a slot ends, and not just after the next one's command

    @classmethod
    def of(cls, day_c: Floats) -> "NightSetbacks":
        rng, home = np.random.default_rng(0), np.arange(day_c.size)
        day, slot = np.divmod(np.arange(7 * SLOTS_PER_DAY)[:, None], SLOTS_PER_DAY)
        up = rng.choice([22, 24, 26], home.size) + 6 * ((day >= 5) & (home % 3 == 2))
        down, depth_k = rng.choice([86, 88, 92], home.size), rng.choice([2, 3, 4], home.size)
        return cls(day_c, day_c - depth_k * ((slot < up) | (slot >= down)), home % 2 == 1)

    def at(self, time_s: float) -> Floats:
        return self.week_c[slots_of_week(np.array([time_s]))[0]]

    def steps(self, time_s: float) -> Floats:
        """NaN for the homes that make none at this time."""
        return np.where(self.at(time_s) != self.at(time_s - SLOT_S), self.at(time_s), np.nan)


def alone(scenario: Scenario, setbacks: NightSetbacks) -> list[SlotRecord]:
    fleet, records = scenario.fleet(setbacks.day_c), []
    for now_s in scenario.world.slot_starts_s:
        fleet.command(setbacks.at(now_s), np.inf)
        records.append(fleet.advance())
    return records


def steered(scenario: Scenario, setbacks: NightSetbacks) -> tuple[list[SlotRecord], Floats, set]:
    """The records, the reasons of the commands, and the problems that were named."""
    loop = Loop(scenario, setbacks.day_c, Controller(scenario.settings, SLOT_S))
    records, reasons, problems = [], [], set()
    loop.fleet.command(setbacks.at(scenario.world.start_s), np.inf)
    for now_s in scenario.world.slot_starts_s:
        loop.fleet.command(np.where(setbacks.ahead, np.nan, setbacks.steps(now_s)), np.inf)
        record, early_c = loop.fleet.advance(), setbacks.steps(now_s + SLOT_S)
        shown_c = np.where(setbacks.ahead & ~np.isnan(early_c), early_c, record.setpoint_c)
        records.append(record)
        reasons.append(loop.respond(replace(record, setpoint_c=shown_c)).reason)
        problems |= {each.key for each in loop.committed.findings()}
    return records, np.array(reasons[scenario.first_slot :]), problems


def judged(
    scenario: Scenario, setbacks: NightSetbacks, records: list[SlotRecord]
) -> tuple[Floats, Floats, Floats]:
    """Each home's cost; and by day its mean temperature, and its K·h a day under the band."""
    biller, scored = Biller(scenario), records[scenario.first_slot :]
    for each in scored:
        biller.add(each)
    by_day = np.array([setbacks.at(each.time_s - SLOT_S) == setbacks.day_c for each in scored])
    room_c = np.array([each.indoor_c for each in scored])
    under_kh = ((DAY_MIN_C - room_c).clip(0) * by_day).sum(axis=0) * SLOT_H / DAYS
    return biller.bill().heating, room_c.mean(axis=0, where=by_day), under_kh


def measure(data: Path, case: Case) -> list[str]:
    scenario = case.scenario(data)
    day_c = thermostats(replace(case, by_the_clock=None).scenario(data)).own_c.round(2)
    settings = scenario.settings.model_copy(update={"timezone": LOCAL_ZONE.key})
    scenario, setbacks = replace(scenario, settings=settings), NightSetbacks.of(day_c)
    plain, plain_c, plain_kh = judged(scenario, setbacks, alone(scenario, setbacks))
    records, reasons, problems = steered(scenario, setbacks)
    paid, room_c, under_kh = judged(scenario, setbacks, records)
    manual, held = reasons == Reason.MANUAL, np.isin(reasons, STEERED)
    return [
        case.name,
        f"**{100 * (1 - paid.sum() / plain.sum()):.1f}**",
        f"{100 * (1 - paid / plain).min():.1f}",
        f"{(paid < plain).sum()}",
        f"{100 * held[:SLOTS_PER_DAY].mean():.0f}, {100 * held.mean():.0f}",
        f"{100 * manual.mean():.1f} ({100 * manual.mean(axis=0).max():.1f})",
        f"{room_c.mean():.2f}, {plain_c.mean():.2f}",
        f"{under_kh.mean():.2f}, {plain_kh.mean():.2f}",
        f"{(under_kh - plain_kh).max():+.2f}",
        ", ".join(f"`{each}`" for each in sorted(problems)) or "–",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(
        *("Homes", "Saving, %", "Least in a home, %", f"Homes that save, of {HOMES}"),
        *("Steered on day 4, and from then, %", "`manual`, % (worst home)"),
        *("Room by day, and alone, °C", "Under the band by day, and alone, K·h a day"),
        *("Worst home's change in that", "Problems"),
    )
    print_cases(given, measure, CASES)
