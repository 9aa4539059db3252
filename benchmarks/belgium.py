"""Scenarios on the Belgian data, with their slow references cached."""

import argparse
import hashlib
import os
import pickle
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.tables import ROOT, print_row
from controller.base import DAY_S, Floats
from controller.formats.tables.table import Hints
from controller.settings import EnsembleSettings, HotWaterSettings, TariffSettings
from controller.settings.ensembles import CoolingSettings
from simulator.homes import FleetSpec, build_homes
from simulator.units import LOCAL_ZONE
from studies.backtest import References, run_references
from studies.rule_search import cost_under_own_rules, steady_tank
from studies.scenario import ELEMENT_TANKS, Scenario
from studies.thermostats import Programme, lowest_programme
from studies.trace import Trace
from studies.world import load_world

Found = TypeVar("Found")
CACHE = ROOT / ".cache"
STARTS = ("2025-01-06", "2025-02-17")
# A change to this code, other than to the bystanders, makes the cached references stale.
BYSTANDERS = ("publisher.py", "dialects.py", "base_dialect.py", "battery.py")
REFERENCE_CODE = (
    "simulator/*.py",
    "studies/bound*.py",
    "studies/rule*.py",
    "studies/thermostats.py",
    "studies/bill.py",
)


@dataclass(frozen=True)
class Case:
    name: str
    start: str
    fleet: FleetSpec = field(default_factory=FleetSpec)
    fee_per_kwh: float = 0.0
    days: int = 28
    learn_days: int = 7
    prices: str = "prices_hourly.csv"
    told_of_droop: bool = False
    flat_prices: bool = False
    hot_water: bool = False
    peak_per_kw_month: float = 0.0
    home_max_kw: float | None = None
    runs_the_cycle: bool = False  # heatflock does, for most of the tanks
    by_the_clock: Mapping[str, Any] | None = None  # a tariff's keys, in place of the market
    export_per_kwh: float | None = None  # in place of the spot price
    climate: str | None = None  # synthetic weather, in place of the Belgian records

    def scenario(self, data: Path) -> Scenario:
        start_s = datetime.fromisoformat(self.start).replace(tzinfo=UTC).timestamp()
        world = load_world(
            start_s - self.learn_days * DAY_S,
            start_s + self.days * DAY_S,
            None if self.climate else data / self.prices,
            None if self.climate else data / "weather_hourly.csv",
            Hints(),
            self.fleet.seed,
            self.climate or "belgian",
        )
        if self.flat_prices:
            flat = replace(world.market, price_per_mwh=0 * world.market.price_per_mwh + 100)
            world = replace(world, market=flat)
        tariff = TariffSettings(
            fee_per_kwh=self.fee_per_kwh,
            export_factor=1.0 if self.fleet.panels_kw else None,
            peak_per_kw_month=self.peak_per_kw_month,
        )
        tariff = tariff.model_copy(update=self.by_the_clock)
        if self.export_per_kwh is not None:
            exports = {"export_factor": None, "export_per_kwh": self.export_per_kwh}
            tariff = tariff.model_copy(update=exports)
        tanks = ELEMENT_TANKS if self.fleet.water_heaters else HotWaterSettings()
        droop = self.fleet.cop_droop if self.told_of_droop else None
        settings = EnsembleSettings(
            tariff=tariff,
            timezone=LOCAL_ZONE.key if self.by_the_clock else None,
            cop_droop=droop,
            home_max_kw=self.home_max_kw,
            hot_water=tanks if self.hot_water else None,
            cooling=CoolingSettings() if self.fleet.cooling else None,
            emitter="floor" if self.fleet.has_tank else self.fleet.emitter,
        )
        return Scenario(build_homes(self.fleet), world, settings, self.learn_days)


def references(scenario: Scenario) -> References:
    return _cached(run_references, scenario, "pickle")


def rivals(scenario: Scenario) -> References:
    """The thermostats and the rule, without the bound, which takes far longer."""
    return _cached(partial(run_references, bound=False), scenario, "rivals.pickle")


def thermostats(scenario: Scenario) -> Programme:
    return _cached(lowest_programme, scenario, "thermostats.pickle")


def steady_tanks(scenario: Scenario) -> Trace:
    programme = rivals(scenario).programme
    return _cached(lambda _: steady_tank(scenario, programme)[1], scenario, "steady.pickle")


def own_rules(scenario: Scenario) -> Floats:
    programme = rivals(scenario).programme
    return _cached(lambda _: cost_under_own_rules(scenario, programme), scenario, "own.pickle")


def _cached(work: Callable[[Scenario], Found], scenario: Scenario, suffix: str) -> Found:
    world, tanks = scenario.world, scenario.settings.hot_water
    # What the homes tell a controller makes no difference to the references.
    spec = replace(scenario.homes.spec, reports=(), stated_size=1.0, metered=True)
    inputs = (
        spec,
        scenario.settings.tariff,
        tanks and (tanks.min_c, tanks.normal_c, tanks.max_c),
        world.start_s,
        scenario.learn_days,
    )
    digest = hashlib.sha256(repr(inputs).encode())
    for series in scenario.spot_per_mwh, world.weather.outdoor_c, world.weather.solar_w_m2:
        digest.update(series.tobytes())
    for path in sorted(path for pattern in REFERENCE_CODE for path in ROOT.glob(pattern)):
        digest.update(b"" if path.name in BYSTANDERS else path.read_bytes())
    path = CACHE / f"{digest.hexdigest()[:16]}.{suffix}"
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        # Another process may read it at any time.
        unfinished = path.with_suffix(f".{os.getpid()}")
        unfinished.write_bytes(pickle.dumps(work(scenario)))
        unfinished.replace(path)
    return pickle.loads(path.read_bytes())


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of Belgian prices and weather")
    parser.add_argument("--only", default="", help="run the rows whose names hold this text")
    return parser.parse_args()


def print_cases(
    given: argparse.Namespace, measure: Callable[[Path, Case], list[str]], cases: Sequence[Case]
) -> None:
    """A row for each case that was asked for. They are measured side by side."""
    wanted = [case for case in cases if given.only in case.name]
    with ProcessPoolExecutor() as pool:
        for row in pool.map(partial(measure, given.data), wanted):
            print_row(*row)
