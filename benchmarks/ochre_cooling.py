"""OCHRE's house in Denver's July, on an evening peak rate, steered over the contract from cold.

The baseline is the highest constant setpoint that keeps the room about as cool as any. The rival
is the best timer that pre-cools, found with hindsight by climbing from one timer to its neighbours.
See benchmarks/ochre.py for the rest.
"""

import argparse
import hashlib
import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean

from benchmarks import ochre
from benchmarks.ochre import SLOTS_PER_DAY, SLOTS_PER_HOUR, Setup, Slot
from benchmarks.tables import print_header, print_row

MIN_C, MAX_C = 22.0, 25.0
NORMALS_C = (25.0, 24.8, 24.5, 24.3, 24.1, 23.9)
PEAK_H, PEAK_PER_KWH, OTHER_PER_KWH = (16, 21), 0.35, 0.12
DEPTHS_K, LEADS_H = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0), (1, 2, 4, 7, 11, 16)
TUNING_DAYS = 10  # on which the setpoint and the timer are chosen, since OCHRE is slow
MORE_OUTSIDE_KH_DAY = 0.3  # that a timer may add


def hour_of(number: int) -> float:
    return number % SLOTS_PER_DAY / SLOTS_PER_HOUR


def cost(slots: list[Slot]) -> float:
    return sum(
        slot.power_kw * (PEAK_PER_KWH if PEAK_H[0] <= hour_of(n) < PEAK_H[1] else OTHER_PER_KWH)
        for n, slot in enumerate(slots)
    )


def above_kh_day(slots: list[Slot]) -> float:
    return 24 * fmean(max(room_c - MAX_C, 0) for slot in slots for room_c in slot.indoor_c)


def outside_kh_day(slots: list[Slot]) -> float:
    below_k = fmean(max(MIN_C - room_c, 0) for slot in slots for room_c in slot.indoor_c)
    return above_kh_day(slots) + 24 * below_k


def timed(setup: Setup, normal_c: float, depth_k: float = 0.0, lead_h: float = 0.0) -> list[Slot]:
    inputs = setup.unit, setup.days, normal_c, depth_k, lead_h, ochre.REQUIREMENTS
    digest = hashlib.sha256(repr(inputs).encode() + ochre.HOME_SCRIPT.read_bytes())
    path = ochre.CACHE / f"ochre-{digest.hexdigest()[:16]}.json"
    if not path.exists():
        with ochre.running_home(setup) as home:
            early = (0 < PEAK_H[0] - hour_of(number) <= lead_h for number in setup.slots)
            slots = [home.advance(normal_c - depth_k * each) for each in early]
        path.write_text(json.dumps([vars(slot) for slot in slots]))
    return [Slot(**slot) for slot in json.loads(path.read_text())]


def baseline(setup: Setup) -> list[Slot]:
    runs = (timed(setup, each) for each in NORMALS_C)
    return next(run for run in runs if above_kh_day(run) <= ochre.TOLERATED_KH_DAY)


def best_timer(setup: Setup) -> tuple[float, float]:
    plain = baseline(setup)

    def judged(place: tuple[int, int]) -> tuple[float, float]:
        run = timed(setup, plain[0].setpoint_c, DEPTHS_K[place[0]], LEADS_H[place[1]])
        return max(outside_kh_day(run) - outside_kh_day(plain), MORE_OUTSIDE_KH_DAY), cost(run)

    last, best = None, (3, 2)
    while best != last:
        depth, lead = last = best
        near = last, (depth - 1, lead), (depth + 1, lead), (depth, lead - 1), (depth, lead + 1)
        best = min((at for at in near if min(at) >= 0 and max(at) < len(LEADS_H)), key=judged)
    return DEPTHS_K[best[0]], LEADS_H[best[1]]


def measure(setup: Setup) -> list[str]:
    tuning = replace(setup, days=min(setup.days, TUNING_DAYS))
    normal_c, (depth_k, lead_h) = baseline(tuning)[0].setpoint_c, best_timer(tuning)
    plain = timed(setup, normal_c)
    ensemble = f"""
        [ensembles.homes]
        emitter = "air"
        timezone = "{ochre.BRUSSELS.key}"  # the daemon's clock, which only the tariff goes by
        cooling.normal_c = {normal_c}
        tariff.currency = "USD"
        tariff.price_per_kwh = {OTHER_PER_KWH}
        [[ensembles.homes.tariff.rates]]
        start = "{PEAK_H[0]}:00"
        end = "{PEAK_H[1]}:00"
        per_kwh = {PEAK_PER_KWH}
    """
    ours, reasons, plan = ochre.steer(setup, {}, normal_c, ensemble)
    timer = timed(setup, normal_c, depth_k, lead_h)
    saving, rival = (100 * (1 - cost(each) / cost(plain)) for each in (ours, timer))
    return [
        f"{normal_c:.1f}",
        f"**{saving:.1f}**",
        f"{rival:.1f}",
        f"{depth_k:g} K for {lead_h:g} h",
        f"{100 * saving / rival:.0f}",
        *(f"{outside_kh_day(each) - outside_kh_day(plain):+.2f}" for each in (ours, timer)),
        f"{100 * fmean(reason in ochre.STEERED for reason in reasons):.0f}",
        f"{sum(a.setpoint_c != b.setpoint_c for a, b in pairwise(ours)) / setup.days:.1f}",
        f"{plan['estimate']['saving_percent']:.1f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose names hold this text")
    parser.add_argument("--python", type=Path, help="one that has OCHRE, which needs 3.9 to 3.12")
    parser.add_argument("--days", type=int, default=28)
    options = parser.parse_args()
    python = options.python or ochre.ochre_python()
    print_header(
        *("Unit", "Normal, °C", "Saving, %", "Best timer's, %", "That timer", "Share of it, %"),
        *("Added outside the band, K·h a day", "The timer's", "Steered, %", "Changes a day"),
        "Own estimate, %",
    )
    for unit in ochre.UNITS:
        if options.only in unit:
            print_row(unit, *measure(Setup(python, unit, 0, options.days, "cool")))
