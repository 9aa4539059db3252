"""Records all that the daemon's engine sends over two eventful days, to compare two commits by.

Run it with a file's name before a change that should only move code, and again after it. The second
run names the first message that differs. Floats differ between machines, so no trace is stored.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.base import DAY_S, HOUR_S
from controller.daemon.group_runner import GroupRunner, in_turns
from controller.daemon.runner import Runner
from controller.daemon.storage.market import Market
from controller.ensemble.homes.slot import Reading
from controller.ensemble.outside.limits import Limit, Limits
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.weather import WeatherForecast
from controller.formats.messages.outputs import command_payloads
from controller.formats.tables.table import Hints
from controller.settings import Settings
from simulator.fleet import Fleet
from simulator.homes import FleetSpec, build_homes
from studies.world import as_prices, load_world

START_S = 1_736_121_600
SLOTS = 150
HOMES = 12
# Each of these happens in the slot of that number.
LAST_HOME_JOINS, SUDDEN_LIMIT = 10, 50
DIAL_TURNED, SILENT, NO_PRICES, TRIPPED = range(30, 36), range(60, 66), range(80, 84), 125
TANKS = {"hygiene": "run", "hygiene_days": 1}
SETTINGS = Settings(
    clock="mqtt",
    home_assistant={},
    ensembles={
        "east": {"hot_water": TANKS, "home_max_kw": 6, "tariff": {"export_factor": 1}},
        "west": {"holdout_share": 0.2, "tariff": {"fee_per_kwh": 0.1}},
        "alone": {"hot_water": {}},
    },
    groups={"feeder": {"ensembles": ["east", "west"], "max_kw": 19}},
)
ENSEMBLE_OF = ["east"] * 6 + ["west"] * 4 + ["alone"] * 2


def messages() -> Iterator[str]:
    world = load_world(START_S, START_S + 2 * DAY_S, None, None, Hints(), 0)
    homes = build_homes(FleetSpec(HOMES, whole_home=True, panels_kw=6, panels_share=0.5))
    fleet = Fleet(homes, world.weather, START_S, np.full(HOMES, 20.2))
    runners = {name: Runner(name, SETTINGS, None) for name in SETTINGS.ensembles}
    turns = in_turns(runners, {"feeder": GroupRunner("feeder", SETTINGS, runners)})
    evening = Limits((("evening", Limit(START_S + 17 * HOUR_S, START_S + 19 * HOUR_S, 4.0)),))
    usual = Market(
        as_prices(world.market), WeatherForecast(**vars(world.weather)), {"east": evening}
    )
    for number in range(SLOTS):
        _report(fleet, runners, number)
        now_s, market = (
            fleet.time_s,
            replace(usual, prices=Prices()) if number in NO_PRICES else usual,
        )
        slots = {name: each.intake.close(now_s) for name, each in runners.items()}
        for turn in turns:
            for name, commands in turn.step(slots, market).items():
                runners[name].conclude(len(commands.names))
        if number == SUDDEN_LIMIT:
            sudden = Limits((("sudden", Limit(now_s, now_s + HOUR_S, 6.0)),))
            usual = replace(usual, limits=usual.limits | {"feeder": sudden})
            for name, drawn in turns[0].reopen(usual, lower=True).items():
                runners[name].amend(drawn, now_s + 60)
                runners[name].conclude_again()
        for runner in runners.values():
            yield from _sent(fleet, runner, number)


def _report(fleet: Fleet, runners: dict[str, Runner], number: int) -> None:
    fleet.tripped[2] = number >= TRIPPED
    for row, values in enumerate(fleet.advance().telemetry()):
        if row == 0 and number in DIAL_TURNED:
            values |= {"setpoint_c": 5.0, "tank_setpoint_c": 60.0}
        if not ((row == 5 and number < LAST_HOME_JOINS) or (row == 1 and number in SILENT)):
            runners[ENSEMBLE_OF[row]].intake.record(str(row), Reading(fleet.time_s, **values))


def _sent(fleet: Fleet, runner: Runner, number: int) -> Iterator[str]:
    assert runner.view
    rooms_c, tanks_c = np.full((2, HOMES), np.nan)
    for name, payload in command_payloads(runner.view.commands):
        command = json.loads(payload)
        rooms_c[int(name)] = command["setpoint_c"]
        tanks_c[int(name)] = command.get("hot_water", {}).get("setpoint_c", np.nan)
        yield f"{number} command {name} {payload}"
    fleet.command(rooms_c, runner.view.commands.valid_until_s)
    fleet.command_tanks(tanks_c, runner.view.commands.valid_until_s)
    yield f"{number} plan {runner.name} {runner.note_plan(fleet.time_s, {})}"
    found = runner.report["unwell"].items()
    unwell = {key: {k: each[k] for k in ("buildings", "count")} for key, each in found}
    yield f"{number} unwell {runner.name} {json.dumps(unwell, sort_keys=True)}"
    if number % 24 == 0:
        for name, text in runner.announced().items():
            yield f"{number} building {name} {json.dumps(json.loads(text), sort_keys=True)}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="written if it is absent, and else compared with")
    parser.add_argument("--only", default="", help="compare one kind of message, such as command")
    given, found = parser.parse_args(), list(messages())
    if not given.file.exists():
        given.file.write_text("\n".join(found))
        print(f"Wrote {len(found)} messages.")
        return 0
    before, after = (
        [line for line in lines if line.split()[1].startswith(given.only)]
        for lines in (given.file.read_text().splitlines(), found)
    )
    for old, new in zip(before, after, strict=True):
        if old != new:
            at = next(n for n, (a, b) in enumerate(zip(old, new, strict=False)) if a != b)
            print(
                f"{old[:24]} differs:",
                *(t[max(at - 80, 0) : at + 80] for t in (old, new)),
                sep="\n",
            )
            return 1
    print(f"All {len(after)} messages are the same.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
