"""The daemon's own engine on the simulated fleet, without a broker in between."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controller.base import DAY_S, Floats, Ints
from controller.ensemble.controller import Committed, Controller, Outside, Planned
from controller.ensemble.dispatch.commands import Commands
from controller.ensemble.group import Group, commit_together
from controller.ensemble.homes.bookings import Booking
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.modes import NORMAL
from controller.ensemble.homes.slot import HVAC_MODES, Reading
from controller.ensemble.learning.health import Health
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.loads.rooms.physics import Physics
from controller.ensemble.loads.standard import tanks_and_rooms
from controller.ensemble.loads.tanks.load import Tanks
from controller.ensemble.outside.limits import Limits
from controller.ensemble.outside.prices import KEEP_DAYS, Prices
from controller.ensemble.outside.weather import WeatherForecast
from controller.ensemble.planning import commitment
from controller.ensemble.planning.load import Context, Load, Loads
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
    last: Committed  # the last slot's
    estimated_saving: Floats  # each home's, by the controller's own account
    daily_health: list[Health] = field(default_factory=list)

    @property
    def controller(self) -> Controller:
        return self.last.planned.controller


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
        beside: "Loop | None" = None,
    ) -> None:
        """With `rows`, the ensemble has only those homes, and other loops may share the fleet.

        With `beside`, they join the ensemble of that loop.
        """
        self.controller, self.fleet = controller, fleet or scenario.fleet(own_c)
        self._observing = observing
        self._rows = list(range(own_c.size) if rows is None else rows)
        self.limits, self.power_forecast = Limits(), PowerForecast()
        self.gets_prices = True
        self.committed: Committed
        self._feed, names = scenario.world.feed(), scenario.homes.names
        prefix = f"beside-{beside._names[0]}-" if beside else ""
        self._names: list[str] = [prefix + names[row] for row in self._rows]
        self._row_of = dict(zip(self._names, self._rows, strict=True))
        self._intake: Intake = (
            beside._intake if beside else Intake("homes", scenario.settings, SLOT_S)
        )
        self._prices, self._forecast = Prices(), WeatherForecast()
        for row, name in zip(self._rows, self._names, strict=True):
            self.set_profile(name, scenario.homes.profile(row, own_c[row]))

    def set_profile(self, name: str, profile: dict[str, object]) -> None:
        self._intake.buildings.set_profile(name, parse_profile(json.dumps(profile).encode()))

    def book(self, row: int, key: str, booking: Booking | None) -> None:
        self._intake.buildings.book(self._names[self._rows.index(row)], key, booking)

    def advance(self) -> tuple[SlotRecord, Commands]:
        """One slot of the fleet, and the commands for the next."""
        record = self.fleet.advance()
        return record, self.respond(record)

    def respond(self, record: SlotRecord) -> Commands:
        return self.send(self.observe(record).bid().commit())

    def redraw(self, limits: Limits) -> Committed:
        """These limits come just after the slot's commands. The new ones are yet to be sent."""
        self.limits = limits
        return self.committed.reopen(Outside(self._prices, self._forecast, limits)).bid().commit()

    def observe(self, record: SlotRecord, shared: bool = False) -> Planned:
        now_s = record.time_s
        if self.gets_prices and (market := self._feed.new_prices(now_s)):
            self._prices = self._prices.since(now_s - KEEP_DAYS * DAY_S).updated(as_prices(market))
        if weather := self._feed.new_forecast(now_s):
            self._forecast = self._forecast.updated(WeatherForecast(**vars(weather)), now_s - DAY_S)
        self.tell(record)
        outside = Outside(self._prices, self._forecast, self.limits, shared)
        return self.controller.observe(self._intake.close(now_s), outside)

    def telemetry(self, record: SlotRecord) -> list[dict[str, Any]]:
        return record.telemetry()

    def tell(self, record: SlotRecord) -> None:
        telemetry = self.telemetry(record)
        for name, row in zip(self._names, self._rows, strict=True):
            said = {"indoor_c": np.nan, "power_kw": np.nan} | telemetry[row]
            said["hvac_mode"] = HVAC_MODES.get(telemetry[row].get("hvac_mode", ""), np.nan)
            self._intake.record(name, Reading(record.time_s, **said))

    def send(self, committed: Committed) -> Commands:
        if self.controller.failure:
            raise self.controller.failure
        self.committed, commands = committed, committed.commands
        # A small ensemble's commands do not depend on what it forecast.
        if self._observing or len(self._names) >= commitment.LEAST_HOMES:
            report = committed.publish()
            self.power_forecast = report.forecast
            if self._observing:
                committed.forgo(report)
                return commands
        self.obey(commands)
        return commands

    def obey(self, commands: Commands) -> None:
        self.fleet.command(self._own_part(commands), commands.valid_until_s)
        if tanks := commands.loads.get(Tanks.name):
            self.fleet.command_tanks(self._own_part(tanks), tanks.valid_until_s)

    def _own_part(self, commands: Commands) -> Floats:
        setpoint_c = np.full(self.fleet.own_c.shape, np.nan)
        for name, value_c in zip(commands.names, commands.setpoint_c.tolist(), strict=True):
            if name in self._row_of:
                setpoint_c[self._row_of[name]] = value_c
        return setpoint_c


def learning(prior: Physics, fits: bool, counts: bool) -> Loads:
    """The usual loads, whose rooms start from this prior and learn only in these ways."""

    def loads(context: Context) -> Sequence[Load]:
        given = context.settings, context.slot_s, context.surroundings.weather, prior
        return tanks_and_rooms(context, Learner(*given, fits=fits, counts=counts))

    return loads


def advance_together(loops: dict[str, Loop], group: Group) -> list[tuple[SlotRecord, Commands]]:
    """One slot of a group's fleets, and their commands for the next."""
    records = [loop.fleet.advance() for loop in loops.values()]
    time_s = records[0].time_s
    planned = {
        name: loop.observe(record, group.has_limit(time_s))
        for (name, loop), record in zip(loops.items(), records, strict=True)
    }
    committed = commit_together(planned, [group])
    sent = [loop.send(committed[name]) for name, loop in loops.items()]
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
    return Run(Trace.of(records[scored]), np.array(modes[scored]), loop.committed, saved, health)


def run_mixed(fleets: Sequence[tuple[Scenario, Floats]], controller: Controller) -> list[Trace]:
    """Fleets of one world, each with its own setpoints, in one ensemble."""
    loops: list[Loop] = []
    for scenario, own_c in fleets:
        loops.append(Loop(scenario, own_c, controller, beside=loops[-1] if loops else None))
    (first, *others), records = loops, []
    for _ in scenario.world.slot_starts_s:
        records.append([loop.fleet.advance() for loop in loops])
        for loop, record in zip(others, records[-1][1:], strict=True):
            loop.tell(record)
        commands = first.respond(records[-1][0])
        for loop in others:
            loop.obey(commands)
    return [Trace.of(list(each)) for each in zip(*records[scenario.first_slot :], strict=True)]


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
