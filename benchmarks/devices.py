"""Homes that speak only their devices' topics, against the same homes on the contract.

Each run has a real Mosquitto, and a daemon with the devices of config/devices.toml.
"""

import asyncio
import tempfile
import tomllib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments
from benchmarks.tables import ROOT, print_header, print_row
from controller.daemon.problems import BY_REASON
from controller.daemon.service import Daemon
from controller.ensemble.homes.roster import Profile
from controller.settings import Settings
from simulator import thermostat
from simulator.dialects import DIALECTS, Dialect
from simulator.fleet import SlotRecord
from simulator.homes import FleetSpec, build_homes
from simulator.publisher import Address, Publisher
from simulator.units import SLOT_S, SLOTS_PER_DAY, STEP_S
from studies.bill import cost
from studies.scenario import Scenario
from studies.thermostats import lowest_programme
from studies.trace import Trace
from tests.servers import Mosquitto

HOMES, DAYS = 12, 14
ENSEMBLES = {"zigbee2mqtt": "flats", "espaltherma": "flats"}  # the others are "houses"
CURVES = "contract, on curves"
SPEAKERS = ("contract", "zigbee2mqtt", "ems-esp", "ebusd", "espaltherma", CURVES, "heishamon")
ON_CURVES = CURVES, "heishamon"  # a shift of the curve needs homes that run on one


def by_slot(steps: Trace, count: int) -> Trace:
    def joined(name: str, values: np.ndarray) -> np.ndarray:
        values = values.reshape(-1, count, *values.shape[1:])
        if name.endswith("_kw"):
            return values.mean(axis=1)
        return values[:, -1] if name.endswith(("_c", "_s")) else values.sum(axis=1)

    return Trace(**{name: joined(name, values) for name, values in vars(steps).items()})


def scenario_for(data: Path, speak: str) -> Scenario:
    scenario = Case("", STARTS[0], FleetSpec(homes=HOMES), days=DAYS).scenario(data)
    if speak not in ON_CURVES:
        return scenario
    with patch.object(thermostat, "MIXED_KINDS", ("curve",) * 4):
        return replace(scenario, homes=build_homes(scenario.homes.spec))


async def steered(
    scenario: Scenario, own_c: np.ndarray, dialect: Dialect | None, ensemble: str, port: int
) -> tuple[Trace, str]:
    """The scored slots, and the percent of all slots in which a fault handed a home back."""
    example = tomllib.loads((ROOT / "config/devices.toml").read_text())
    devices = [entry for entry in example["devices"] if entry["ensemble"] == ensemble]
    ensembles = {ensemble: scenario.settings}
    daemon = Daemon(
        Settings(clock="mqtt", mqtt={"port": port}, ensembles=ensembles, devices=devices)
    )
    runner, records, reports = daemon.runners[ensemble], [], {}
    for name, normal_c in zip(scenario.homes.names, own_c.round(2).tolist(), strict=True):
        runner.intake.buildings.set_profile(name, Profile(normal_c=normal_c))

    def keep(record: SlotRecord) -> None:
        records.append(record)
        reports[runner.report.get("time")] = runner.report.get("reasons", {})

    address = Address(port=port, ensemble=ensemble)
    publisher = Publisher(scenario.fleet(own_c), scenario.world.feed(), address, keep, dialect)
    serving = asyncio.create_task(daemon.run())
    await publisher.run_in_lockstep(scenario.world.end_s)
    serving.cancel()  # the devices have gone, so a stop would only wait for them
    reasons = sum(map(Counter, reports.values()), Counter())
    faults = sum(count for reason, count in reasons.items() if reason in BY_REASON)
    steps = SLOT_S // STEP_S if dialect else 1
    trace = by_slot(Trace.of(records[scenario.first_slot * steps :]), steps)
    return trace, f"{100 * faults / reasons.total():.1f}"


def left_at(scenario: Scenario, own_c: np.ndarray, setpoint_c: list[float]) -> Trace:
    twin = scenario.fleet(own_c)
    twin.command(np.array(setpoint_c), np.inf)
    return Trace.of([twin.advance() for _ in scenario.world.slot_starts_s][scenario.first_slot :])


def measure(data: Path, speak: str) -> tuple:
    scenario = scenario_for(data, speak)
    programme = lowest_programme(scenario)
    own_c, plain = programme.own_c, programme.trace(scenario)
    dialect = DIALECTS[speak](scenario.homes, own_c.tolist()) if speak in DIALECTS else None
    untouched = left_at(scenario, own_c, dialect.setpoint_c) if dialect else plain
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        ensemble = ENSEMBLES.get(speak, "houses")
        trace, faults = asyncio.run(steered(scenario, own_c, dialect, ensemble, broker.port))
    ours, theirs, own = (cost(each, scenario) for each in (trace, plain, untouched))
    cold_kh = (trace.below_kh - plain.below_kh).sum(axis=0) / DAYS
    changes = (np.diff(trace.setpoint_c, axis=0) != 0).cumsum(axis=0)
    most = (changes[SLOTS_PER_DAY:] - changes[:-SLOTS_PER_DAY]).max()
    savings = 1 - ours.sum() / theirs.sum(), 1 - ours.sum() / own.sum(), (1 - ours / own).min()
    writes = changes[-1].mean() / DAYS
    return *np.multiply(100, savings), cold_kh.mean(), cold_kh.max(), writes, most, faults


def print_table(results: dict[str, tuple]) -> None:
    print_header(
        *("Homes speak", "Saving, %", "Of the contract's, %", "Against its own dial, %"),
        *("Least in a home, %", "Below band", "Worst home", "Writes a day", "Most in 24 h"),
        "Handed back, %",
    )
    for speak, (saving, own, least, cold, worst, writes, most, faults) in results.items():
        kept = 100 * saving / results[CURVES if speak in ON_CURVES else "contract"][0]
        print_row(
            *(speak, f"{saving:.1f}", f"**{kept:.0f}**", f"{own:.1f}", f"{least:.1f}"),
            *(f"{cold:+.3f}", f"{worst:+.2f}", f"{writes:.1f}", most, faults),
        )


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        rows = pool.map(partial(measure, arguments(__doc__).data), SPEAKERS)
        print_table(dict(zip(SPEAKERS, rows, strict=True)))
