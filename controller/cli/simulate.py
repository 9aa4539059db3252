"""heatflock simulate"""

import asyncio
import contextlib
import signal
import time
from collections.abc import Coroutine
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from controller.base import DAY_S, InputError
from controller.cli import loads, options, terminal, whole_homes


def simulate(
    config: Annotated[
        Path | None,
        Option(metavar="FILE", help="Take the broker, clock and emitter from a daemon's file."),
    ] = None,
    host: options.Host = None,
    port: options.Port = None,
    ensemble: Annotated[str | None, Option(help="The one to join.", show_default="homes")] = None,
    lockstep: Annotated[
        bool, Option("--lockstep", help='Drive a daemon that has clock = "mqtt".')
    ] = False,
    speak: Annotated[
        Literal["contract", "zigbee2mqtt", "ems-esp", "heishamon", "espaltherma", "ebusd"],
        Option(help="The homes' topics. Zigbee2MQTT and ESPAltherma homes have a Shelly meter."),
    ] = "contract",
    days: options.Days = 7,
    start: Annotated[
        str | None,
        Option(
            metavar="DATE", help="In lockstep only.", show_default="2025-01-06, or July for cooling"
        ),
    ] = None,
    seed: options.Seed = 0,
    homes: options.HomeCount = 52,
    house: options.House = "detached",
    load: loads.Load = "heating",
    emitter: options.Emitter = None,
    meter: loads.Meter = True,
    schedules: options.Schedules = False,
    hot_water: whole_homes.HotWater = None,
    panels_kw: whole_homes.PanelsKw = None,
    panels_share: whole_homes.PanelsShare = 1.0,
    plant: options.Plant = None,
    prices: options.PricesFile = None,
    weather: options.WeatherFile = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    unit: options.Unit = None,
    zone: options.PriceZone = None,
    time_column: options.TimeColumn = None,
    value_column: options.ValueColumn = None,
    times: options.Times = None,
    weather_column: options.WeatherColumn = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
) -> None:
    """Put simulated homes, prices and weather on a broker, in real time or in lockstep."""
    import numpy as np

    from controller.daemon.credentials import mqtt_password, mqtt_tls
    from controller.formats.config_file import load_settings
    from controller.formats.tables.table import Hints
    from controller.settings import EnsembleSettings, MqttSettings
    from simulator.dialects import DIALECTS
    from simulator.homes import NORMAL_C, FleetSpec, build_homes
    from simulator.publisher import Address, Publisher, SimulationError
    from simulator.units import SLOT_S, STEP_S
    from studies.scenario import Scenario
    from studies.world import load_world

    settings = load_settings(config) if config else None
    mqtt = options.with_broker(settings.mqtt if settings else MqttSettings(), host, port)
    known = settings.ensembles if settings else {ensemble or "homes": EnsembleSettings()}
    ensemble = options.topic_level("--ensemble", options.pick_ensemble(known, ensemble))
    login = mqtt.username, mqtt_password(mqtt), mqtt_tls(mqtt)
    address = Address(mqtt.host, mqtt.port, mqtt.prefix, ensemble, *login)
    lockstep = lockstep or (settings is not None and settings.clock == "mqtt")
    if lockstep:
        start_s = options.start_seconds(start or loads.usual_start(load))
    elif start:
        raise InputError("--start needs --lockstep: a run in real time starts now")
    else:
        start_s = (time.time() // STEP_S - 1) * STEP_S  # so that the first report is due at once

    hints = Hints(
        timezone,
        date_order,
        decimal,
        unit,
        zone,
        time_column,
        value_column,
        times,
        weather_column,
        options.statements(column),
        encoding,
    )
    world = load_world(
        start_s, start_s + days * DAY_S, prices, weather, hints, seed, loads.climate(load)
    )
    emitter = emitter or loads.usual_emitter(load, known[ensemble])
    spec = FleetSpec(homes, house, emitter, seed, schedules, plant=plant or "realistic")
    spec = replace(spec, panels_kw=panels_kw or 0.0, panels_share=panels_share)
    own, spec = whole_homes.with_options(
        *loads.with_load(known[ensemble], spec, load, meter), hot_water
    )
    if speak != "contract" and not (load == "heating" and meter):
        raise InputError(f"--speak {speak} is for homes that heat, and have a meter")
    own_c = own.cooling.normal_c if own.cooling else NORMAL_C
    fleet = Scenario(build_homes(spec), world, own).fleet(np.full(homes, own_c))
    dialect = None if speak == "contract" else DIALECTS[speak](fleet.homes, fleet.own_c.tolist())
    terminal.start_logging("info")
    terminal.say(
        f"{homes} simulated homes in ensemble {ensemble} on {address.host}:{address.port}. "
        f"Prices: {world.price_source}. Weather: {world.weather_source}."
    )
    with terminal.progress(
        "Simulating", days * DAY_S // (SLOT_S if lockstep and not dialect else STEP_S)
    ) as advance:
        publisher = Publisher(fleet, world.feed(), address, lambda _: advance(), dialect)
        run = publisher.run_in_lockstep if lockstep else publisher.run_in_real_time
        try:
            asyncio.run(_until_signalled(run(world.end_s)))
        except SimulationError as error:
            terminal.fail(error)


async def _until_signalled(work: Coroutine[None, None, None]) -> None:
    task = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with contextlib.suppress(asyncio.CancelledError):
        await task
