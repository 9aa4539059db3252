"""The real daemon and the simulated fleet, talking over an embedded broker."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import replace

import numpy as np

from controller.daemon.service import Daemon
from controller.ensemble.homes.modes import MODES
from controller.settings import MqttSettings, Settings
from controller.settings.connections import WebSettings
from simulator.fleet import SlotRecord
from simulator.publisher import Address, Publisher
from studies.closed_loop import Run
from studies.comparison import OURS, THERMOSTATS, Comparison
from studies.embedded_broker import LOOPBACK, embedded_broker
from studies.scenario import Scenario
from studies.thermostats import lowest_programme
from studies.trace import Trace

PAUSE_S = 3.0  # between slots, once the scored days are over


class Demo:
    def __init__(self, scenario: Scenario, scored_until_s: float, web: WebSettings | None) -> None:
        """With a page, the homes go on after the scored days until the scenario's world ends."""
        self._whole, self._web = scenario, web
        self._scored = replace(scenario, world=replace(scenario.world, end_s=scored_until_s))
        self._programme = lowest_programme(self._scored)
        self._records: list[SlotRecord] = []
        self._modes: list[list[int]] = []

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        world = self._whole.world
        with embedded_broker() as port:
            address = Address(LOOPBACK, port)
            # Not Settings(): HEATFLOCK_ variables must not point a demo at a real service.
            settings = Settings.model_construct(
                clock="mqtt",
                seed=world.seed,
                mqtt=MqttSettings(host=LOOPBACK, port=port),
                ensembles={address.ensemble: self._whole.settings},
                web=self._web,
            )
            daemon, fleet = Daemon(settings), self._whole.fleet(self._programme.own_c)
            self._runner = daemon.runners[address.ensemble]
            self._publisher = Publisher(fleet, world.feed(), address, self._keep)
            serving = asyncio.create_task(daemon.run())
            try:
                yield
            finally:
                daemon.stop()
                await serving

    async def score(self, on_slot: Callable[[], None]) -> Comparison:
        """Run the scored days, as fast as the daemon can follow."""
        self._on_slot, own_c = on_slot, self._programme.own_c
        await self._publisher.run_in_lockstep(self._scored.world.end_s)
        last = self._runner.committed
        assert last
        saved = self._runner.controller.estimator.totals(own_c.size)[1]
        run = Run(Trace.of(self._records), np.array(self._modes), last, saved)
        traces = {THERMOSTATS: self._programme.trace(self._scored), OURS: run.trace}
        return Comparison(self._scored, own_c, traces, run)

    async def go_on(self) -> None:
        """At a pace that can be watched."""
        await self._publisher.run_in_lockstep(self._whole.world.end_s, PAUSE_S)

    def _keep(self, record: SlotRecord) -> None:
        if record.time_s <= self._scored.world.end_s:
            self._records.append(record)
            self._modes.append([MODES.index(mode) for mode in self._publisher.modes])
            self._on_slot()
