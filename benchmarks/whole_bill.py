"""Rooms, hot water, panels and the home's own peak together, in a fleet and in single homes."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, references
from benchmarks.cases import FEE_PER_KWH, JANUARY
from benchmarks.tables import print_header, print_row
from controller.ensemble.controller import Controller
from controller.settings import HotWaterSettings
from simulator.homes import FleetSpec, build_homes
from simulator.units import SLOT_H, SLOT_S, SLOTS_PER_DAY
from studies.bill import bill
from studies.closed_loop import run_alone, run_controller
from studies.comparison import BOUND, RULE, THERMOSTATS
from studies.scenario import Scenario
from studies.trace import Trace

MARCH = "2025-03-01"
FLANDERS_PER_KW_MONTH, HOME_MAX_KW, PANELS_KW = 40 / 12, 4.0, 6.0
UNITS_WITH_A_CYCLE = 90 / 312  # of HeatpumpMonitor's systems
FLEET, ALONE = 52, 6  # the homes that are controlled, together or each on its own
COLUMNS = (
    *("Scenario", "From", "Thermostats' bill, EUR", "Whole bill, %"),
    *("Heating: ours / rule / bound, %", "Least in a home, %"),
    *("Hot water: ours / rule / bound, %", "Least in a home, %", "Heating's peak charge, EUR"),
    *("Below band (worst home)", "Above band", "Cool water, points (worst home)"),
    *("Tank writes a day (most in 24 h)", "Immersion, kWh"),
    *("Longest without 60 °C, days", "Cap held, % (worst home)"),
)


@dataclass(frozen=True)
class Row:
    case: Case
    homes: int = FLEET
    ignoring: bool = False  # whether the controller is not told of the charge or the cap

    @property
    def name(self) -> str:
        name = self.case.name + ", ignored" * self.ignoring
        return name if self.homes == FLEET else f"Single: {name[0].lower()}{name[1:]}"

    @property
    def told(self) -> tuple[Case, int]:
        """Rows that tell the controller the same share one run."""
        case = replace(self.case, name="")
        blind = replace(case, peak_per_kw_month=0.0, home_max_kw=None)
        return blind if self.ignoring else case, self.homes


def whole(name: str, start: str, fee: float = FEE_PER_KWH, **fleet: float) -> Case:
    return Case(name, start, FleetSpec(whole_home=True, **fleet), fee, hot_water=True)


def rows_from(start: str, homes: int) -> list[Row]:
    charged = replace(whole("Peak charge", start), peak_per_kw_month=FLANDERS_PER_KW_MONTH)
    capped = replace(whole(f"Cap of {HOME_MAX_KW:g} kW", start), home_max_kw=HOME_MAX_KW)
    rows = [Row(whole("Spot", start, 0.0), homes), Row(whole("Fees", start), homes)]
    return rows + [Row(case, homes, each) for case in (charged, capped) for each in (False, True)]


ROWS = [
    *(row for start in STARTS for row in rows_from(start, FLEET)),
    Row(whole("Panels", MARCH, panels_kw=PANELS_KW)),
    Row(whole("Panels on half", MARCH, panels_kw=PANELS_KW, panels_share=0.5)),
    Row(replace(whole("Our disinfection", JANUARY), runs_the_cycle=True)),
    *rows_from(JANUARY, ALONE),
    Row(whole("Panels", MARCH, panels_kw=PANELS_KW), ALONE),
]


def without_most_cycles(scenario: Scenario) -> Scenario:
    """The references keep theirs, so that every tank is disinfected under each controller."""
    homes = build_homes(replace(scenario.homes.spec, own_cycles=UNITS_WITH_A_CYCLE))
    settings = scenario.settings.model_copy(update={"hot_water": HotWaterSettings(hygiene="run")})
    return replace(scenario, homes=homes, settings=settings)


def run(data: Path, told: tuple[Case, int]) -> Trace:
    case, homes = told
    scenario = case.scenario(data)
    own_c = references(scenario).programme.own_c
    if case.runs_the_cycle:
        scenario = without_most_cycles(scenario)
    if homes != FLEET:
        return run_alone(scenario, own_c, homes)[0]
    return run_controller(
        scenario, own_c, Controller(scenario.settings, SLOT_S), lambda: None
    ).trace


def money_cells(data: Path, row: Row, ours: Trace) -> list[str]:
    scenario, homes = row.case.scenario(data), slice(row.homes)
    known = references(scenario).traces
    plain, *others = (
        bill(t, scenario) for t in (known[THERMOSTATS], ours, known[RULE], known[BOUND])
    )

    def saving(part: str) -> list[str]:
        theirs = getattr(plain, part)[homes].sum()
        return [f"{100 * (1 - getattr(each, part)[homes].sum() / theirs):.1f}" for each in others]

    def least(part: str) -> str:
        return f"{100 * (1 - getattr(others[0], part) / getattr(plain, part))[homes].min():.1f}"

    return [
        f"{plain.whole[homes].mean():.0f}",
        f"**{saving('whole')[0]}**",
        " / ".join(saving("heating")),
        least("heating"),
        " / ".join(saving("hot_water")),
        least("hot_water"),
        f"{plain.peak[homes].mean():.1f} → {others[0].peak[homes].mean():.1f}"
        if row.case.peak_per_kw_month
        else "–",
    ]


def comfort_cells(data: Path, row: Row, ours: Trace) -> list[str]:
    plain, homes = references(row.case.scenario(data)).traces[THERMOSTATS], slice(row.homes)

    def added(key: str) -> np.ndarray:
        return (getattr(ours, key) - getattr(plain, key)).sum(axis=0)[homes]

    def held(trace: Trace) -> str:
        room = trace.others_kw[:, homes] < HOME_MAX_KW
        holds = room & (trace.grid_kw[:, homes] <= HOME_MAX_KW)
        worst = (holds.sum(axis=0) / room.sum(axis=0)).min()
        return f"{100 * holds.sum() / room.sum():.2f} ({100 * worst:.1f})"

    def longest_days(trace: Trace) -> float:
        hot = np.pad(
            trace.tank_c[:, homes] >= HotWaterSettings().hot_c,
            ((1, 1), (0, 0)),
            constant_values=True,
        )
        return max(np.diff(np.flatnonzero(each)).max() for each in hot.T) / SLOTS_PER_DAY

    cold_kh, tap_l = added("below_kh") / plain.days, plain.tap_l.sum(axis=0)[homes]
    written = (np.diff(ours.tank_setpoint_c[:, homes], axis=0) != 0).cumsum(axis=0)
    return [
        f"{cold_kh.mean():+.3f} ({cold_kh.max():+.2f})",
        f"{added('above_kh').mean() / plain.days:+.2f}",
        f"{100 * added('cool_tap_l').sum() / tap_l.sum():+.2f} "
        f"({100 * (added('cool_tap_l') / tap_l).max():+.2f})",
        f"{written[-1].mean() / plain.days:.1f} "
        f"({(written[SLOTS_PER_DAY:] - written[:-SLOTS_PER_DAY]).max()})",
        f"{added('immersion_kw').mean() * SLOT_H:+.2f}",
        f"{longest_days(plain):.1f} → {longest_days(ours):.1f}",
        f"{held(plain)} → {held(ours)}" if row.case.home_max_kw else "–",
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    rows = [row for row in ROWS if given.only in f"{row.case.start} {row.name}"]
    runs = list(dict.fromkeys(row.told for row in rows))
    with ProcessPoolExecutor() as pool:
        running = {told: pool.submit(run, given.data, told) for told in runs}
        for with_a_peak in False, True:
            print_header(*COLUMNS)
            for row in rows:
                if bool(row.case.peak_per_kw_month or row.case.home_max_kw) == with_a_peak:
                    measured = given.data, row, running[row.told].result()
                    cells = *money_cells(*measured), *comfort_cells(*measured)
                    print_row(row.name, row.case.start, *cells)
