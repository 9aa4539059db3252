"""The daemon's own engine on the simulated fleet, without a broker in between."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from controller.base import DAY_S, Floats, Ints
from controller.ensemble import promises
from controller.ensemble.controller import Controller
from controller.ensemble.dispatch import Commands
from controller.ensemble.health import Health
from controller.ensemble.intake import Intake, Reading
from controller.ensemble.limits import Limits
from controller.ensemble.modes import NORMAL
from controller.ensemble.outlook import Outlook
from controller.ensemble.prices import KEEP_DAYS, Prices
from controller.ensemble.weather import Forecast
from controller.formats.inputs import parse_profile
from simulator.fleet import SlotRecord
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


class Loop:
    """The controller gets only what the simulator would publish, when it would publish it."""

    def __init__(self, scenario: Scenario, own_c: Floats, controller: Controller) -> None:
        self.controller, self.fleet = controller, scenario.fleet(own_c)
        self.limits, self.outlook = Limits(), Outlook()
        self._feed, self._names = scenario.world.feed(), scenario.homes.names
        self._intake = Intake("homes", scenario.settings, SLOT_S)
        self._prices, self._forecast = Prices(), Forecast()
        for row, name in enumerate(self._names):
            profile = json.dumps(scenario.homes.profile(row, own_c[row]))
            self._intake.buildings.set_profile(name, parse_profile(profile.encode()))

    def advance(self) -> tuple[SlotRecord, Commands]:
        """One slot of the fleet, and the commands for the next."""
        record = self.fleet.advance()
        return record, self.respond(record)

    def respond(self, record: SlotRecord) -> Commands:
        now_s = record.time_s
        if market := self._feed.new_prices(now_s):
            self._prices = self._prices.since(now_s - KEEP_DAYS * DAY_S).updated(as_prices(market))
        if weather := self._feed.new_forecast(now_s):
            self._forecast = self._forecast.updated(Forecast(**vars(weather)), now_s - DAY_S)
        for name, telemetry in zip(self._names, record.telemetry(), strict=True):
            self._intake.record(name, Reading(now_s, **telemetry))
        slot = self._intake.close(now_s)
        commands = self.controller.step(slot, self._prices, self._forecast, self.limits)
        if self.controller.failure:
            raise self.controller.failure
        # A small ensemble's commands do not depend on what it forecast.
        if len(self._names) >= promises.LEAST_HOMES:
            self.outlook = self.controller.outlook()
        self.fleet.command(commands.setpoint_c, commands.valid_until_s)
        return commands


def run_controller(
    scenario: Scenario, own_c: Floats, controller: Controller, on_slot: Callable[[], None]
) -> Run:
    loop = Loop(scenario, own_c, controller)
    records, health, modes = [], [], [np.full(own_c.size, NORMAL)]
    for _ in scenario.world.slot_starts_s:
        record, commands = loop.advance()
        records.append(record)
        modes.append(commands.mode)
        if len(records) > scenario.first_slot and len(records) % SLOTS_PER_DAY == 0:
            health.append(controller.health())
        on_slot()
    scored = slice(scenario.first_slot, len(records))
    return Run(Trace.of(records[scored]), np.array(modes[scored]), controller, health)
