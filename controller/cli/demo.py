"""heatflock demo"""

import asyncio
import os
import socket
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from controller.base import DAY_S, InputError
from controller.cli import loads, options, terminal, whole_homes

if TYPE_CHECKING:
    from studies.demo import Demo

SUNNY_START, FEE_PER_KWH, PANELS_KW = "2025-03-10", 0.15, 6.0
SERVED_DAYS = 256  # a day of watching


def demo(
    days: options.Days = 4,
    start: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="A date, or a time. UTC unless it says otherwise.",
            show_default=f"{SUNNY_START}; {options.DEFAULT_START} with a file; July to cool",
        ),
    ] = None,
    out: options.Out = Path("out"),
    serve: Annotated[
        bool, Option("--serve", help="Serve the live page, and let the homes go on until Ctrl-C.")
    ] = False,
    web_port: Annotated[int, Option(min=1, max=65535, help="The page's, with --serve.")] = 8770,
    seed: options.Seed = 0,
    homes: options.HomeCount = 52,
    house: options.House = "detached",
    load: loads.Load = "heating",
    emitter: options.Emitter = None,
    meter: loads.Meter = True,
    hot_water: whole_homes.HotWater = None,
    panels_kw: whole_homes.PanelsKw = None,
    panels_share: whole_homes.PanelsShare = 0.5,
    plant: options.Plant = None,
    tariff: loads.Tariff = None,
    fee: whole_homes.Fee = None,
    peak_charge: whole_homes.PeakCharge = None,
    home_max_kw: whole_homes.HomeMaxKw = None,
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
    """Run the daemon on simulated homes over an embedded broker, and write a report.

    Unless you say otherwise, a fee of 0.15 comes on top of the market's price, and metered heat
    pumps on floors or radiators have tanks, and 6 kW of panels.
    """
    from controller.formats.tables.table import Hints
    from controller.settings import EnsembleSettings
    from controller.settings.connections import WebSettings
    from simulator.homes import FleetSpec, build_homes
    from simulator.publisher import SimulationError
    from studies.demo import Demo
    from studies.scenario import Scenario
    from studies.world import extended, load_world

    settings = loads.with_tariff(EnsembleSettings(), tariff, load, prices is not None)
    if fee is None and settings.tariff.has_market:
        fee = FEE_PER_KWH
    emitter = emitter or loads.usual_emitter(load, settings)
    spec = FleetSpec(homes, house, emitter, seed, plant=plant or "realistic")
    settings, spec = loads.with_load(settings, spec, load, meter)
    if spec.plant == "realistic" and loads.is_usual(spec):
        hot_water, panels_kw = hot_water is not False, PANELS_KW if panels_kw is None else panels_kw
    spec = replace(spec, panels_kw=panels_kw or 0.0, panels_share=panels_share)
    settings, spec = whole_homes.with_options(
        settings, spec, hot_water, fee, peak_charge, home_max_kw
    )
    usual_start = loads.usual_start(load) if prices or weather or spec.cooling else SUNNY_START
    start_s = options.start_seconds(usual_start if start is None else start)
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
    options.make_folder(out)
    terminal.start_logging("warning")
    slots, scored_until_s, web = world.slot_starts_s.size, world.end_s, None
    if serve:
        web = WebSettings(port=_free(web_port))
        world = extended(world, SERVED_DAYS * DAY_S, prices, weather, hints)
    run = Demo(Scenario(build_homes(spec), world, settings), scored_until_s, web)
    try:
        asyncio.run(_show(run, slots, out, web.url if web else None))
    except (SimulationError, ConnectionError) as error:
        terminal.fail(error)
    except KeyboardInterrupt:
        if not serve:
            raise


async def _show(run: "Demo", slots: int, out: Path, url: str | None) -> None:
    from studies.report import write_report

    async with run.running():
        if url:
            terminal.say(f"The live page is at {url}")
        with terminal.progress("Running over MQTT", slots) as advance:
            comparison = await run.score(advance)
        terminal.print_comparison(
            comparison, await asyncio.to_thread(write_report, comparison, out)
        )
        if url:
            terminal.say(f"The simulated homes go on at {url} until you press Ctrl-C.")
            await run.go_on()
            terminal.say("The prices and the weather have run out. The page stays as it is.")
            await asyncio.Event().wait()


def _free(port: int) -> int:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise InputError(
            f"--web-port: cannot listen on {port}: {os.strerror(error.errno or 0)}"
        ) from None
    return port
