"""The daemon's own engine on the simulated fleet, without a broker in between."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from controller.base import DAY_S, Floats, Ints
from controller.ensemble.controller import Controller
from controller.ensemble.dispatch.commands import Commands
from controller.ensemble.group import Group, command_together
from controller.ensemble.homes.intake import Intake, Reading, Slot
from controller.ensemble.homes.modes import NORMAL
from controller.ensemble.learning.health import Health
from controller.ensemble.outside.limits import Limits
from controller.ensemble.outside.prices import KEEP_DAYS, Prices
from controller.ensemble.outside.weather import WeatherForecast
from controller.ensemble.planning import commitment
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.formats.messages.inputs import parse_profile
from simulator.fleet import Fleet, SlotRecord
from simulator.units import SLOT_S, SLOTS_PER_DAY
from studies.scenario import Scenario
from studies.trace import Trace
from studies.world import as_prices


@dataclass(frozen=True)
class Run:
    trace: Trace
    modes: Ints  # in force: (slots, homes)
    controller: Controller
    estimated_saving: Floats  # each home's, by the controller's own account
    daily_health: list[Health] = field(default_factory=list)


class Loop:
    """The controller gets only what the simulator would publish, when it would publish it."""

    def __init__(
        self,
        scenario: Scenario,
        own_c: Floats,
        controller: Controller,
        rows: Sequence[int] | None = None,
        fleet: Fleet | None = None,
        observing: bool = False,
    ) -> None:
        """With `rows`, the ensemble has only those homes, and other loops may share the fleet."""
        self.controller, self.fleet = controller, fleet or scenario.fleet(own_c)
        self._observing = observing
        self._rows = list(range(own_c.size) if rows is None else rows)
        self.limits, self.power_forecast = Limits(), PowerForecast()
        self.gets_prices = True
        self._slot: Slot
        self._feed, names = scenario.world.feed(), scenario.homes.names
        self._names = [names[row] for row in self._rows]
        self._row_of = dict(zip(self._names, self._rows, strict=True))
        self._intake = Intake("homes", scenario.settings, SLOT_S)
        self._prices, self._forecast = Prices(), WeatherForecast()
        for row, name in zip(self._rows, self._names, strict=True):
            profile = json.dumps(scenario.homes.profile(row, own_c[row]))
            self._intake.buildings.set_profile(name, parse_profile(profile.encode()))

    def advance(self) -> tuple[SlotRecord, Commands]:
        """One slot of the fleet, and the commands for the next."""
        record = self.fleet.advance()
        return record, self.respond(record)

    def respond(self, record: SlotRecord) -> Commands:
        self.prepare(record)
        return self.send(self.controller.command(self.controller.bid()))

    def redraw(self, limits: Limits) -> Commands:
        """These limits come just after the slot's commands. The new ones are yet to be sent."""
        self.limits = limits
        self.controller.reopen(self._prices, self._forecast, limits)
        return self.controller.command(self.controller.bid())

    def prepare(self, record: SlotRecord, shared: bool = False) -> None:
        now_s = record.time_s
        if self.gets_prices and (market := self._feed.new_prices(now_s)):
            self._prices = self._prices.since(now_s - KEEP_DAYS * DAY_S).updated(as_prices(market))
        if weather := self._feed.new_forecast(now_s):
            self._forecast = self._forecast.updated(WeatherForecast(**vars(weather)), now_s - DAY_S)
        telemetry = record.telemetry()
        for name, row in zip(self._names, self._rows, strict=True):
            self._intake.record(name, Reading(now_s, **telemetry[row]))
        self._slot = self._intake.close(now_s)
        self.controller.prepare(self._slot, self._prices, self._forecast, self.limits, shared)

    def send(self, commands: Commands) -> Commands:
        if self.controller.failure:
            raise self.controller.failure
        # A small ensemble's commands do not depend on what it forecast.
        if len(self._names) >= commitment.LEAST_HOMES:
            self.power_forecast = self.controller.power_forecast()
        if self._observing:
            self.controller.forgo(self._slot, self.controller.home_plans(self._slot))
            return commands
        setpoint_c = np.full(self.fleet.own_c.shape, np.nan)
        setpoint_c[self._rows] = commands.setpoint_c
        self.fleet.command(setpoint_c, commands.valid_until_s)
        if tanks := commands.hot_water:
            setpoint_c = np.full(self.fleet.own_c.shape, np.nan)
            setpoint_c[[self._row_of[name] for name in tanks.names]] = tanks.setpoint_c
            self.fleet.command_tanks(setpoint_c, tanks.valid_until_s)
        return commands


def advance_together(loops: dict[str, Loop], group: Group) -> list[tuple[SlotRecord, Commands]]:
    """One slot of a group's fleets, and their commands for the next."""
    records = [loop.fleet.advance() for loop in loops.values()]
    time_s = records[0].time_s
    for loop, record in zip(loops.values(), records, strict=True):
        loop.prepare(record, group.has_limit(time_s))
    controllers = {name: loop.controller for name, loop in loops.items()}
    commands = command_together(controllers, [group], time_s)
    sent = [loop.send(commands[name]) for name, loop in loops.items()]
    if group.failure:
        raise group.failure
    return list(zip(records, sent, strict=True))


def run_controller(
    scenario: Scenario, own_c: Floats, controller: Controller, on_slot: Callable[[], None]
) -> Run:
    loop = Loop(scenario, own_c, controller)
    records: list[SlotRecord] = []
    health, modes = [], [np.full(own_c.size, NORMAL)]
    saved_before = np.zeros(own_c.size)
    for _ in scenario.world.slot_starts_s:
        record, commands = loop.advance()
        if len(records) + 1 == scenario.first_slot:
            saved_before = controller.estimator.totals(own_c.size)[1].copy()
        records.append(record)
        modes.append(commands.mode)
        if len(records) > scenario.first_slot and len(records) % SLOTS_PER_DAY == 0:
            health.append(controller.health())
        on_slot()
    scored = slice(scenario.first_slot, len(records))
    saved = controller.estimator.totals(own_c.size)[1] - saved_before
    return Run(Trace.of(records[scored]), np.array(modes[scored]), controller, saved, health)


def run_alone(
    scenario: Scenario, own_c: Floats, homes: int, seed: int | None = None
) -> tuple[Trace, Floats]:
    """The first homes, each under a controller of its own; and the savings that these estimate."""
    fleet = scenario.fleet(own_c)
    records: list[SlotRecord] = []
    seed = scenario.world.seed if seed is None else seed
    controllers = [Controller(scenario.settings, SLOT_S, seed) for _ in range(homes)]
    loops = [Loop(scenario, own_c, each, [row], fleet) for row, each in enumerate(controllers)]

    def saved() -> Floats:
        return np.array([each.estimator.of_ensemble().saving for each in controllers])

    saved_before = saved()
    for _ in scenario.world.slot_starts_s:
        records.append(fleet.advance())
        for loop in loops:
            loop.respond(records[-1])
        if len(records) == scenario.first_slot:
            saved_before = saved()
    return Trace.of(records[scenario.first_slot :]), saved() - saved_before
