"""The options for what the simulated homes' units do, and for the tariff that suits them."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from controller.base import InputError
from controller.cli.options import DEFAULT_START, FLEET
from controller.cli.whole_homes import TARIFF

if TYPE_CHECKING:
    from controller.settings import EnsembleSettings
    from controller.settings.ensembles import EmitterName
    from simulator.homes import FleetSpec

HOT_START = "2025-07-07"
LoadName = Literal["heating", "cooling", "water-heater"]
TariffName = Literal["spot", "evening-peak", "night-rate"]
USUAL_TARIFFS: dict[LoadName, TariffName] = {
    "cooling": "evening-peak",
    "water-heater": "night-rate",
}

Load = Annotated[
    LoadName,
    Option(
        help="cooling: in a hot July. water-heater: a tank with an element, and no room.",
        rich_help_panel=FLEET,
    ),
]
Meter = Annotated[
    bool,
    Option(
        "--meter/--no-meter",
        help="Without one, a unit tells only whether it runs.",
        rich_help_panel=FLEET,
    ),
]
Tariff = Annotated[
    TariffName | None,
    Option(
        help="The market's prices, or those of a tariff by the clock.",
        show_default="one that suits --load",
        rich_help_panel=TARIFF,
    ),
]


def is_usual(spec: "FleetSpec") -> bool:
    """Heat pumps with a meter, which warm floors or radiators. Only these have a bound."""
    return spec.has_tank and spec.metered and not (spec.cooling or spec.water_heaters)


def usual_start(load: LoadName) -> str:
    return HOT_START if load == "cooling" else DEFAULT_START


def climate(load: LoadName) -> str:
    return "hot" if load == "cooling" else "belgian"


def usual_emitter(load: LoadName, settings: "EnsembleSettings") -> "EmitterName":
    """That of a configuration, if it names one."""
    if load == "water-heater":
        return "floor"
    named = "emitter" in settings.model_fields_set
    return "air" if load == "cooling" and not named else settings.emitter


def with_load(
    settings: "EnsembleSettings", spec: "FleetSpec", load: LoadName, meter: bool
) -> tuple["EnsembleSettings", "FleetSpec"]:
    from controller.settings.ensembles import CoolingSettings

    cooling, heaters = load == "cooling", load == "water-heater"
    refused = {
        "--plant flat has only heat pumps that heat, by floor or radiator": spec.plant == "flat"
        and (load != "heating" or not spec.has_tank),
        "--schedules are for --load heating": spec.schedules and load != "heating",
        "--emitter direct cannot cool": cooling and spec.emitter == "direct",
        "--emitter: a water heater has no room": heaters and spec.emitter != "floor",
    }
    for cause, holds in refused.items():
        if holds:
            raise InputError(cause)
    update = {"emitter": spec.emitter, "cooling": CoolingSettings() if cooling else None}
    spec = replace(spec, cooling=cooling, water_heaters=heaters, metered=meter)
    return settings.model_copy(update=update), spec


def with_tariff(
    settings: "EnsembleSettings", name: TariffName | None, load: LoadName, has_prices: bool
) -> "EnsembleSettings":
    """`has_prices` says that a file gives the prices, or a configuration the tariff."""
    from controller.settings import TariffSettings
    from simulator.units import LOCAL_ZONE
    from studies.scenario import EVENING_PEAK, NIGHT_RATE

    if name not in (None, "spot") and has_prices:
        raise InputError(f"--tariff {name} has its own prices, and cannot go with a file's")
    if name == "spot" and not settings.tariff.has_market:
        raise InputError("--tariff spot: the tariff in --config goes by the clock")
    name = name or (None if has_prices else USUAL_TARIFFS.get(load))
    if name is None or name == "spot":
        return settings
    keys = EVENING_PEAK if name == "evening-peak" else NIGHT_RATE
    update = {"tariff": TariffSettings().model_copy(update=keys), "timezone": LOCAL_ZONE.key}
    return settings.model_copy(update=update)
