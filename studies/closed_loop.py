"""The daemon's own engine on the simulated fleet, without a broker in between."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from controller.base import DAY_S, Floats, Ints
from controller.ensemble.controller import Controller
from controller.ensemble.health import Health
from controller.ensemble.intake import Intake, Reading
from controller.ensemble.modes import NORMAL
from controller.ensemble.prices import KEEP_DAYS, Prices
from controller.ensemble.weather import Forecast
from controller.formats.inputs import parse_profile
from simulator.units import SLOT_S, SLOTS_PER_DAY
from studies.scenario import Scenario
from studies.score import Trace
from studies.world import as_prices


@dataclass(frozen=True)
class Run:
    trace: Trace
    modes: Ints  # in force: (slots, homes)
    controller: Controller
    daily_health: list[Health] = field(default_factory=list)


def run_controller(
    scenario: Scenario, own_c: Floats, controller: Controller, on_slot: Callable[[], None]
) -> Run:
    """The controller gets only what the simulator would publish, when it would publish it."""
    homes, names = scenario.homes, scenario.homes.names
    fleet, feed = scenario.fleet(own_c), scenario.world.feed()
    intake = Intake("homes", scenario.settings, SLOT_S)
    for row, name in enumerate(names):
        profile = parse_profile(json.dumps(homes.profile(row, own_c[row])).encode())
        intake.buildings.set_profile(name, profile)

    prices, forecast = Prices(), Forecast()
    records, health, modes = [], [], [np.full(len(names), NORMAL)]
    for _ in scenario.world.slot_starts_s:
        record = fleet.advance()
        now_s = record.time_s
        if market := feed.new_prices(now_s):
            prices = prices.since(now_s - KEEP_DAYS * DAY_S).updated(as_prices(market))
        if weather := feed.new_forecast(now_s):
            forecast = forecast.updated(Forecast(**vars(weather)), now_s - DAY_S)
        for name, telemetry in zip(names, record.telemetry(), strict=True):
            intake.record(name, Reading(now_s, **telemetry))
        commands = controller.step(intake.close(now_s), prices, forecast)
        if controller.failure:
            raise controller.failure
        fleet.command(commands.setpoint_c, commands.valid_until_s)
        records.append(record)
        modes.append(commands.mode)
        if len(records) > scenario.first_slot and len(records) % SLOTS_PER_DAY == 0:
            health.append(controller.health())
        on_slot()
    scored = slice(scenario.first_slot, len(records))
    return Run(Trace.of(records[scored]), np.array(modes[scored]), controller, health)
