"""False problems in healthy fleets, and how soon a fault of the equipment is named."""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, thermostats
from benchmarks.cases import FEE_PER_KWH
from benchmarks.tables import print_header, print_row
from controller.base import Floats, Ints
from controller.ensemble.controller import Controller
from simulator.homes import FleetSpec
from simulator.units import SLOT_H, SLOT_S, SLOTS_PER_DAY
from studies.closed_loop import Loop
from studies.faults import FAULTS

HEALTHY_DAYS = 28
FAULTY_DAYS = 2  # after the healthy ones, in which every home gets one of the faults
FAULT_AT_H = 6  # UTC


def case(name: str, start: str, **fleet: object) -> Case:
    spec = FleetSpec(house="mixed", whole_home=True, panels_kw=6, panels_share=0.5, seed=1, **fleet)
    return Case(name, start, spec, FEE_PER_KWH, HEALTHY_DAYS + FAULTY_DAYS, 0, hot_water=True)


CASES = [
    case("Floor", STARTS[0]),
    case("Radiators and schedules", STARTS[1], emitter="radiator", schedules=True),
]


@dataclass(frozen=True)
class Outcome:
    false_h: dict[tuple[str, int], float]  # for which each healthy home was named, by ailment
    fault: Ints  # of each home
    named_h: Floats  # from the fault to its name
    below_k: Floats  # the most that the room was truly under its band until then


def run(data: Path, each: Case) -> Outcome:
    scenario = each.scenario(data)
    loop = Loop(scenario, thermostats(scenario).own_c, Controller(scenario.settings, SLOT_S))
    false, healthy_slots = defaultdict(float), HEALTHY_DAYS * SLOTS_PER_DAY + 4 * FAULT_AT_H
    for _ in range(healthy_slots):
        last = loop.advance()[0]
        for ailment, homes in loop.committed.findings().items():
            for row in np.flatnonzero(homes).tolist():
                false[ailment.key, row] += SLOT_H
    fault = np.arange(each.fleet.homes) % len(FAULTS)
    named_h, below_k = np.full(fault.size, np.inf), np.zeros(fault.size)
    for number, inject in enumerate(FAULTS):
        inject(loop.fleet, last, last, fault == number)
    for slot in range(1, scenario.world.slot_starts_s.size - healthy_slots):
        record = loop.fleet.advance()
        below_k = np.maximum(below_k, np.isinf(named_h) * record.below_kh / SLOT_H)
        for number, inject in enumerate(FAULTS):
            record = inject(loop.fleet, record, last, fault == number)
        loop.respond(record)
        for homes in loop.committed.findings().values():
            named_h[homes] = named_h[homes].clip(max=slot * SLOT_H)
    return Outcome(false, fault, named_h, below_k)


if __name__ == "__main__":
    given = arguments(__doc__)
    cases = [each for each in CASES if given.only in each.name]
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(run, [given.data] * len(cases), cases))
    print_header("Fleet", "Homes named while healthy")
    for each, found in zip(cases, results, strict=True):
        named = (f"home {row}: {key} for {h:g} h" for (key, row), h in found.false_h.items())
        print_row(each.name, "; ".join(named) or "none")
    print()
    print_header(
        *("Fleet", "Fault", "Homes", "Named within 3 h", "Median, h", "Slowest, h"),
        "Coldest until then, K under the band",
    )
    for each, found in zip(cases, results, strict=True):
        for number, inject in enumerate(FAULTS):
            hours, below_k = (of[found.fault == number] for of in (found.named_h, found.below_k))
            figures = hours.size, (hours <= 3).sum(), np.median(hours), hours.max(), below_k.max()
            name = inject.__name__.replace("_", " ").capitalize()
            print_row(each.name, name, *(f"{round(figure, 2):g}" for figure in figures))
