"""Homes with a battery: the whole bill at the meter, and how near the estimate comes to it."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.belgium import Case, arguments, thermostats
from benchmarks.cases import JANUARY
from benchmarks.tables import print_header, print_row
from benchmarks.whole_bill import MARCH, PANELS_KW
from controller.settings import TariffSettings
from simulator.homes import FleetSpec
from studies.battery import run_with_batteries

HOMES, DAYS = 12, 14
CAPACITIES_KWH = np.resize([5.0, 13.5, 30.0], HOMES)
NIGHT = [{"start": "00:30", "end": "07:30", "per_kwh": 0.09}]
NIGHT_RATE = TariffSettings(price_per_kwh=0.30, rates=NIGHT)
ONE_RATE = TariffSettings(price_per_kwh=0.28, export_per_kwh=0.06)
# Each has its start, its panels, its tariff, and whether the homes send battery_kw.
ROWS = {
    "Night rate": (JANUARY, 0.0, NIGHT_RATE, True),
    "Night rate, not told": (JANUARY, 0.0, NIGHT_RATE, False),
    "Panels": (MARCH, PANELS_KW, ONE_RATE, True),
    "Panels, not told": (MARCH, PANELS_KW, ONE_RATE, False),
}


def measure(data: Path, name: str) -> list[str]:
    start, panels_kw, tariff, tells = ROWS[name]
    fleet = FleetSpec(HOMES, whole_home=True, panels_kw=panels_kw)
    scenario = Case(name, start, fleet, 0, DAYS, 0, hot_water=True).scenario(data)
    changed = {"tariff": tariff, "timezone": "Europe/Brussels"}
    scenario = replace(scenario, settings=scenario.settings.model_copy(update=changed))
    found = run_with_batteries(scenario, thermostats(scenario), CAPACITIES_KWH, tells)
    theirs, saved = found.plain.bill, found.plain.bill - found.steered.bill
    ends = [(e.cost + e.saving, e.saving_low, e.saving, e.saving_high) for e in found.estimates]
    heating, low, estimated, high = np.transpose(ends)
    error = 100 * (estimated - saved) / heating
    below_kh = (found.steered.below_kh - found.plain.below_kh) / DAYS
    named = sum(
        homes.sum()
        for each, homes in found.loop.committed.findings().items()
        if each.problem == "battery"
    )
    return [
        *(name, start, f"{100 * saved.sum() / np.abs(theirs).sum():.1f}"),
        " / ".join(f"{saved[each == CAPACITIES_KWH].mean():.2f}" for each in CAPACITIES_KWH[:3]),
        f"{saved.min():.2f}",
        f"{below_kh.mean():+.3f} ({below_kh.max():+.2f})",
        f"{error.min():+.1f} to {error.max():+.1f}",
        *(
            f"{each}"
            for each in (
                (np.abs(error) <= 2).sum(),
                ((low <= saved) & (saved <= high)).sum(),
                named,
            )
        ),
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(
        *("Scenario", "From", "Whole bill, %", "Saved with 5 / 13.5 / 30 kWh", "Least in a home"),
        *("Below band (worst home)", "Estimate's error, points", "Homes within 2 points"),
        *("Intervals that hold the truth", "Named for a battery"),
    )
    with ProcessPoolExecutor() as pool:
        for row in pool.map(partial(measure, given.data), [n for n in ROWS if given.only in n]):
            print_row(*row)
