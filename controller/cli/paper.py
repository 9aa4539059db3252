"""heatflock paper"""

from pathlib import Path
from typing import Annotated

from typer import Option

from controller.base import DAY_S, InputError
from controller.cli import options, terminal


def paper(
    out: options.Out = Path("out/paper"),
    start: options.Start = options.DEFAULT_START,
    days: Annotated[
        int, Option(min=4, max=90, help="Days to count. Half as many again are held out.")
    ] = 28,
    gamma: Annotated[float, Option(help="The price of leaving the default, a home.")] = 1.0,
    seed: options.Seed = 0,
    homes: options.HomeCount = 52,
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
    """Rebuild the paper's case study: its matrices, its control plots, and a validation."""
    from controller.formats.tables.table import Hints
    from studies.case_report import LEAD, Study, held_out_days, run_study
    from studies.world import load_world

    if not 0 < gamma < 1e12:
        raise InputError(f"--gamma must be positive, not {gamma:g}")
    start_s = options.start_seconds(start)
    end_s = start_s + (days + held_out_days(days)) * DAY_S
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
    world = load_world(start_s, end_s, prices, weather, hints, seed)
    options.make_folder(out)
    try:
        sections = run_study(Study(world, homes, days, gamma), out, terminal.progress)
    except ArithmeticError as error:
        terminal.fail(error)
    terminal.say(LEAD)
    for section in sections:
        if not section.figures:
            terminal.say(f"\n{section.title}. {section.text}")
        if section.rows:
            terminal.print_table(section.rows)
    terminal.say(f"Figures and page: {out / 'index.html'}")
