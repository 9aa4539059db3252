"""heatflock fit"""

import json
from dataclasses import asdict, replace
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from controller.base import InputError
from controller.cli import options, terminal

if TYPE_CHECKING:
    from controller.ensemble.recorded.identify import Verdict
    from controller.ensemble.recorded.recording import Recording

COLUMNS = "Columns or entities, where their names are not enough"


def _column(what: str) -> Any:
    return Option(metavar="NAME", help=what, rich_help_panel=COLUMNS)


def fit(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="Each holds whole buildings, or some of one's sensors."),
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The model to write.")] = Path("model.json"),
    emitter: Annotated[Literal["floor", "radiator"], Option()] = "floor",
    rated_kw: Annotated[
        float | None,
        Option(min=0.1, max=200, help="The compressor's.", show_default="from the data"),
    ] = None,
    as_json: options.Json = False,
    indoor: Annotated[str | None, _column("The room's temperature.")] = None,
    outdoor: Annotated[str | None, _column("The outdoor temperature.")] = None,
    setpoint: Annotated[str | None, _column("The room's setpoint.")] = None,
    solar: Annotated[str | None, _column("Irradiance in W/m².")] = None,
    power: Annotated[list[str] | None, _column("Electric power or energy. Repeat to add.")] = None,
    backup: Annotated[list[str] | None, _column("The back-up heater's part of it.")] = None,
    hot_water: Annotated[list[str] | None, _column("The tank's power or energy.")] = None,
    building: Annotated[str | None, _column("The building that each row belongs to.")] = None,
    power_unit: Annotated[
        Literal["W", "kW", "Wh", "kWh"] | None, Option(rich_help_panel=COLUMNS)
    ] = None,
    temperature_unit: Annotated[Literal["C", "F"] | None, Option(rich_help_panel=COLUMNS)] = None,
    power_holds: Annotated[
        bool,
        Option(
            "--power-holds", help="A row's power holds until the next row.", rich_help_panel=COLUMNS
        ),
    ] = False,
    power_inverted: Annotated[
        bool,
        Option(
            "--power-inverted", help="Power that is drawn is negative.", rich_help_panel=COLUMNS
        ),
    ] = False,
    weather: Annotated[
        Path | None,
        Option(metavar="FILE", help="In place of the files' own.", rich_help_panel=options.FILES),
    ] = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    time_column: options.TimeColumn = None,
    times: options.Times = None,
    weather_column: options.WeatherColumn = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
) -> None:
    """Build a model from recorded telemetry, and say how well it predicts."""
    from controller.ensemble.recorded.identify import identify
    from controller.ensemble.recorded.recording import Series, align
    from controller.ensemble.recorded.replay import replay
    from controller.formats.stored.model_file import write_model
    from controller.formats.tables.history_files import read_histories
    from controller.formats.tables.quantities import Choices
    from controller.formats.tables.statements import require_heeded
    from controller.formats.tables.table import Hints
    from controller.formats.tables.weather_file import read_weather
    from controller.settings import EnsembleSettings

    if any(out.resolve() == path.resolve() for path in (*files, *filter(None, [weather]))):
        raise InputError(f"--out: {out} is one of the files to read")
    single = {"indoor": indoor, "outdoor": outdoor, "setpoint": setpoint, "solar": solar}
    names = {quantity: [name] for quantity, name in single.items() if name}
    names |= {"power": power or [], "backup": backup or [], "hot_water": hot_water or []}
    choices = Choices(names, building, power_unit, temperature_unit, power_holds, power_inverted)
    hints = Hints(
        timezone,
        date_order,
        decimal,
        time_column=time_column,
        times=times,
        weather_column=weather_column,
        column=options.statements(column),
        encoding=encoding,
        alone=not weather,
    )
    history = read_histories(files, hints, choices)
    buildings, accounts = history.buildings, dict(history.accounts)
    times_are_true = history.times_are_true
    if weather:
        if not times_are_true:
            raise InputError(
                "--weather needs --timezone, to match it with times that have no offset"
            )
        ends_s = [time_s for each in buildings for time_s in each.indoor_c.time_s[[0, -1]]]
        sky, account = read_weather(weather, hints, (min(ends_s), max(ends_s)), temperature_unit)
        require_heeded(hints, [*accounts.values(), account])
        accounts[weather] = account
        outdoor_c, solar_w_m2 = (
            Series(sky.time_s, v, False) for v in (sky.outdoor_c, sky.solar_w_m2)
        )
        buildings = [replace(b, outdoor_c=outdoor_c, solar_w_m2=solar_w_m2) for b in buildings]
    for path, account in accounts.items():
        terminal.warn(path, account.warnings)
    if not any(each.outdoor_c for each in buildings):
        raise InputError("found no outdoor temperature; name it with --outdoor, or give --weather")

    settings = EnsembleSettings(emitter=emitter)
    recording = align(buildings, rated_kw, times_are_true)
    verdict = identify(recording, settings)
    if not verdict.objections:
        write_model(out, replay(recording, verdict.physics, settings))
    notes = {str(path): account.lines() for path, account in accounts.items()}
    if as_json:
        print(json.dumps(_as_json(recording, verdict, out) | {"read": notes}, indent=2))
    else:
        for name, lines in notes.items():
            terminal.say("\n  ".join([name, *lines]))
        _print(recording, verdict, out, emitter)


def _as_json(recording: "Recording", verdict: "Verdict", out: Path) -> dict[str, object]:
    from controller.ensemble.loads.rooms.forecasts import LEADS_H

    identified = not verdict.objections
    return {
        "identified": identified,
        "objections": verdict.objections,
        "model": str(out) if identified else None,
        "physics": asdict(verdict.physics) if identified else None,
        "buildings": recording.rated_kw.size,
        "rated_kw": round(float(recording.rated_kw.mean()), 2),
        "setpoint_moved_share": verdict.moved_share,
        "leads_h": LEADS_H,
        "errors_k": {
            name: [round(error, 4) if isfinite(error) else None for error in errors]
            for name, errors in verdict.errors_k.items()
        },
    }


def _print(recording: "Recording", verdict: "Verdict", out: Path, emitter: str) -> None:
    from controller.ensemble.loads.rooms.forecasts import LEADS_H

    terminal.say(
        f"\nBuildings: {recording.rated_kw.size}. Days: {recording.time_s.size / 96:.1f}. "
        "The room's error in K on the last quarter, which the fit did not see, given the power:"
    )
    rows = [
        [name, *(f"{error:.2f}" if isfinite(error) else "–" for error in errors)]
        for name, errors in verdict.errors_k.items()
    ]
    terminal.print_table([["", *(f"{lead_h} h ahead" for lead_h in LEADS_H)], *rows])
    if verdict.objections:
        terminal.say(
            "\n  ".join(["This history does not identify the house.", *verdict.objections])
        )
        terminal.say("No model was written. The daemon needs none: it learns as it steers.")
        return
    physics = verdict.physics
    terminal.say(
        f"This history identifies the house. Full power lifts the room {physics.rise_k:.1f} K "
        f"above the structure, with a lag of {physics.room_lag_h:.1f} h, and the structure follows "
        f"in {physics.structure_lag_h:.1f} h. To start from it, add to the ensemble's section:\n\n"
        f'model = {json.dumps(str(out.resolve()))}\nemitter = "{emitter}"\n'
        f"rated_kw = {recording.rated_kw.mean():.2f}"
    )
