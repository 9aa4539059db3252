"""The real daemon and the simulated fleet, talking over an embedded broker."""

import asyncio
from collections.abc import Callable

import numpy as np

from controller.base import Floats
from controller.daemon.service import Daemon
from controller.ensemble.modes import MODES
from controller.settings import EnsembleSettings, MqttSettings, Settings
from simulator.fleet import Fleet, SlotRecord
from simulator.homes import Homes
from simulator.publisher import Address, Publisher
from studies.comparison import OURS, THERMOSTATS, Comparison
from studies.embedded_broker import LOOPBACK, embedded_broker
from studies.score import Trace
from studies.thermostats import lowest_setpoints, run_thermostats
from studies.world import World


def run_demo(homes: Homes, world: World, on_slot: Callable[[], None]) -> Comparison:
    own_c = lowest_setpoints(homes, world)
    return asyncio.run(_over_mqtt(homes, world, own_c, on_slot))


async def _over_mqtt(
    homes: Homes, world: World, own_c: Floats, on_slot: Callable[[], None]
) -> Comparison:
    records: list[SlotRecord] = []
    modes: list[list[int]] = []

    def keep(record: SlotRecord) -> None:
        records.append(record)
        modes.append([MODES.index(mode) for mode in publisher.modes])
        on_slot()

    with embedded_broker() as port:
        address = Address(LOOPBACK, port)
        # Not Settings(): HEATFLOCK_ variables must not point a demo at a real broker or database.
        settings = Settings.model_construct(
            clock="mqtt",
            seed=world.seed,
            mqtt=MqttSettings(host=LOOPBACK, port=port),
            ensembles={address.ensemble: EnsembleSettings(emitter=homes.spec.emitter)},
        )
        daemon = Daemon(settings)
        fleet = Fleet(homes, world.weather, world.start_s, own_c)
        publisher = Publisher(fleet, world.feed(), address, keep)
        serving = asyncio.create_task(daemon.run())
        try:
            await publisher.run_in_lockstep(world.end_s)
        finally:
            serving.cancel()
            await asyncio.wait([serving])
    traces = {THERMOSTATS: run_thermostats(homes, world, own_c), OURS: Trace.of(records)}
    controller = daemon.controllers[address.ensemble]
    return Comparison(homes, world, own_c, traces, np.array(modes), controller)
