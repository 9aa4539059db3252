"""heatflock backtest"""

import json
from dataclasses import replace
from math import isnan
from pathlib import Path
from typing import Annotated

from typer import Option

from controller.base import DAY_S, InputError
from controller.cli import loads, options, terminal, whole_homes
from controller.cli.options import FLEET
from controller.cli.whole_homes import TARIFF

SIMULATED_KEYS = ("comfort_min_c", "comfort_max_c", "normal_c", "schedule")


def backtest(
    start: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="The first scored day. Learning comes before it.",
            show_default=f"{options.DEFAULT_START}, or {loads.HOT_START} for cooling",
        ),
    ] = None,
    days: Annotated[int, Option(min=1, max=366, help="Days to score.")] = 28,
    learn_days: Annotated[int, Option(min=0, max=366, help="Days to learn first.")] = 7,
    bound: Annotated[
        bool, Option(help="Solve the perfect-foresight bound, if there is one.")
    ] = True,
    as_json: options.Json = False,
    out: options.Out = Path("out"),
    seed: options.Seed = 0,
    config: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Take the tariff and tuning from here.", rich_help_panel=TARIFF
        ),
    ] = None,
    ensemble: Annotated[
        str | None,
        Option(help="Which one in that file.", show_default="the first", rich_help_panel=TARIFF),
    ] = None,
    tariff: loads.Tariff = None,
    fee: whole_homes.Fee = None,
    peak_charge: whole_homes.PeakCharge = None,
    home_max_kw: whole_homes.HomeMaxKw = None,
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
    cop_droop: Annotated[
        float | None,
        Option(
            min=0,
            max=0.6,
            help="The flat plant, but losing this share of its COP from idle to full.",
            rich_help_panel=FLEET,
        ),
    ] = None,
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
    """Compare the controller with thermostats, a simple rule and perfect foresight."""
    from controller.ensemble.controller import Controller
    from controller.ensemble.loads.standard import rooms_of
    from controller.formats.config_file import load_settings
    from controller.formats.stored.model_file import configured_model
    from controller.formats.tables.table import Hints
    from controller.settings import EnsembleSettings
    from simulator.homes import FleetSpec, build_homes
    from studies.backtest import run_backtest, run_references
    from studies.report import write_report
    from studies.scenario import Scenario
    from studies.world import load_world

    if isnan(cop_droop or 0):
        raise InputError("--cop-droop must be a number")
    if cop_droop is not None and plant == "realistic":
        raise InputError("--cop-droop is for --plant flat; realistic heat pumps have their own")
    plant = plant or ("realistic" if cop_droop is None else "flat")
    settings = EnsembleSettings()
    model = None
    if config:
        configured = load_settings(config)
        name = options.pick_ensemble(configured.ensembles, ensemble)
        settings, model = configured.ensembles[name], configured_model(configured, name)
    # The simulated homes have their own band and schedules.
    own = {key: getattr(EnsembleSettings(), key) for key in SIMULATED_KEYS}
    settings = settings.model_copy(update=own | {"policy": "physical"})
    settings = loads.with_tariff(settings, tariff, load, bool(prices or config))
    emitter = emitter or loads.usual_emitter(load, settings)
    spec = FleetSpec(homes, house, emitter, seed, schedules, cop_droop or 0.0, plant=plant)
    settings, spec = loads.with_load(settings, spec, load, meter)
    spec = replace(spec, panels_kw=panels_kw or 0.0, panels_share=panels_share)
    settings, spec = whole_homes.with_options(
        settings, spec, hot_water, fee, peak_charge, home_max_kw
    )
    start_s = options.start_seconds(loads.usual_start(load) if start is None else start)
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
    span_s = start_s - learn_days * DAY_S, start_s + days * DAY_S
    world = load_world(*span_s, prices, weather, hints, seed, loads.climate(load))
    if settings.tariff.peak_windows or settings.tariff.peak_minutes != 15:
        raise InputError("a backtest bills only the peak of any quarter-hour, with no peak_windows")
    if not settings.tariff.has_market:
        world = replace(
            world, market=replace(world.market, currency=settings.tariff.currency or "EUR")
        )
    options.make_folder(out)
    scenario = Scenario(build_homes(spec), world, settings, learn_days)
    try:
        references = run_references(scenario, terminal.progress, bound and loads.is_usual(spec))
    except ArithmeticError as error:
        terminal.fail(error)
    controller = Controller(settings, seed=seed)
    if model:
        rooms_of(controller.loads).start_from(model)
    comparison = run_backtest(
        scenario, references, terminal.progress, controller, paper=load == "heating"
    )
    report = write_report(comparison, out)
    if as_json:
        print(json.dumps(comparison.as_json() | {"report": str(report)}, indent=2))
    else:
        terminal.print_comparison(comparison, report)
