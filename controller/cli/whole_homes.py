"""The options for tanks, panels and the home's own meter, which the simulating commands share."""

from dataclasses import replace
from math import isnan
from typing import TYPE_CHECKING, Annotated

from typer import Option

from controller.base import InputError
from controller.cli.options import FLEET

if TYPE_CHECKING:
    from controller.settings import EnsembleSettings
    from simulator.homes import FleetSpec

TARIFF = "Controller and tariff"

HotWater = Annotated[
    bool | None,
    Option(
        "--hot-water/--no-hot-water",
        help="Give the homes tanks that take commands.",
        rich_help_panel=FLEET,
    ),
]
PanelsKw = Annotated[
    float | None, Option(min=0, max=30, help="Solar panels on a roof.", rich_help_panel=FLEET)
]
PanelsShare = Annotated[
    float, Option(min=0, max=1, help="Of the homes, that have panels.", rich_help_panel=FLEET)
]
Fee = Annotated[
    float | None, Option(min=-10, max=1000, help="A flat fee per kWh.", rich_help_panel=TARIFF)
]
PeakCharge = Annotated[
    float | None,
    Option(min=0, max=1000, help="Per kW of a home's monthly peak.", rich_help_panel=TARIFF),
]
HomeMaxKw = Annotated[
    float | None, Option(min=1, max=100, help="A cap on each home.", rich_help_panel=TARIFF)
]


def with_options(
    settings: "EnsembleSettings",
    spec: "FleetSpec",
    hot_water: bool | None,
    fee: float | None = None,
    peak_charge: float | None = None,
    home_max_kw: float | None = None,
) -> tuple["EnsembleSettings", "FleetSpec"]:
    """The homes are whole ones if any option or key needs a tank or a meter."""
    from controller.settings import HotWaterSettings
    from studies.scenario import ELEMENT_TANKS

    numbers = {"fee": fee, "peak-charge": peak_charge, "home-max-kw": home_max_kw}
    numbers |= {"panels-kw": spec.panels_kw, "panels-share": spec.panels_share}
    for name, value in numbers.items():
        if isnan(value or 0):
            raise InputError(f"--{name} must be a number")

    given = {"fee_per_kwh": fee, "peak_per_kw_month": peak_charge}
    if spec.panels_kw and not settings.tariff.pays_for_export:
        given |= {"export_factor": 1.0} if settings.tariff.has_market else {"export_per_kwh": 0.0}
    tariff = settings.tariff.model_copy(update={k: v for k, v in given.items() if v is not None})
    # The simulated tanks have their own temperatures.
    own = (settings.hot_water or HotWaterSettings()).model_dump(
        include={"writes_per_day", "hygiene", "hygiene_c", "hygiene_days"}, exclude_unset=True
    )
    # A heat pump's tank is told from its rooms by their power, so it needs a meter.
    can_steer = spec.has_tank and (spec.metered or spec.water_heaters)
    if hot_water and not can_steer:
        raise InputError("--hot-water needs a heat pump with a meter, on floors or radiators")
    if spec.water_heaters and hot_water is False:
        raise InputError("--no-hot-water leaves a water heater nothing to steer")
    steered = bool(settings.hot_water and can_steer) if hot_water is None else hot_water
    tanks = HotWaterSettings(**own) if steered else None
    if spec.water_heaters:
        tanks = ELEMENT_TANKS.model_copy(update=own)
    cap_kw = home_max_kw or settings.home_max_kw
    at_the_meter = any((spec.panels_kw, tariff.peak_per_kw_month, cap_kw))
    if at_the_meter and not spec.metered:
        raise InputError("--no-meter: panels, a peak charge and a home's cap all need a meter")
    whole = at_the_meter or tanks is not None
    if whole and spec.plant == "flat":
        raise InputError("the flat plant has no hot water to steer, no panels and no meter")
    update = {"tariff": tariff, "hot_water": tanks, "home_max_kw": cap_kw}
    return settings.model_copy(update=update), replace(spec, whole_home=whole)
