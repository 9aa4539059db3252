"""An ensemble's homes and their comfort."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.settings.connections import PriceSettings, WeatherSettings
from controller.settings.fields import (
    CopDroop,
    CopPerK,
    HomeMaxKw,
    Name,
    Number,
    Positive,
    RatedKw,
    RoomC,
    Section,
    TankC,
    Whole,
    Zone,
)
from controller.settings.periods import Period
from controller.settings.tariffs import TariffSettings

NARROWEST_BAND_K, NARROWEST_TANK_RANGE_K = 0.5, 4.0
AWAY_C = 16.0
MOST_TANK_WRITES = 12
TANK_SENSOR_ERROR_K = 1.0  # many units report whole degrees
SETTLING_DAYS = 2.0  # for which a home is on normal before it counts as held out

EmitterName = Literal["floor", "radiator", "air", "direct"]


class Setback(Period):
    comfort_min_c: RoomC = AWAY_C


class HotWaterSettings(Section):
    normal_c: TankC = 50.0
    min_c: TankC = 42.0
    max_c: TankC = 55.0
    writes_per_day: Annotated[Whole, Field(ge=2, le=MOST_TANK_WRITES)] = 6
    hygiene: Literal["watch", "run", "off"] = "watch"
    hygiene_c: Annotated[Number, Field(ge=50, le=80)] = 60.0
    hygiene_days: Annotated[Number, Field(ge=1, le=60)] = 7.0
    heater: Literal["heat_pump", "element"] = "heat_pump"

    @property
    def hot_c(self) -> float:
        """A tank that reads this much counts as disinfected."""
        return self.hygiene_c - TANK_SENSOR_ERROR_K

    @property
    def highest_usual_c(self) -> float:
        """A setting above this was made for hygiene, and is never turned down."""
        return self.max_c if self.hygiene == "off" else min(self.max_c, self.hot_c)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.min_c <= self.normal_c <= self.max_c:
            raise ValueError(
                f"normal_c ({self.normal_c:g}) must lie between min_c ({self.min_c:g}) "
                f"and max_c ({self.max_c:g})"
            )
        if self.max_c - self.min_c < NARROWEST_TANK_RANGE_K:
            raise ValueError(f"max_c must be at least {NARROWEST_TANK_RANGE_K:g} K above min_c")
        return self


class CoolingSettings(Section):
    comfort_min_c: RoomC = 22.0
    comfort_max_c: RoomC = 25.0
    normal_c: RoomC = 24.8

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        check_band(self.comfort_min_c, self.comfort_max_c, self.normal_c)
        return self


class EnsembleSettings(Section):
    emitter: EmitterName = "floor"
    policy: Literal["physical", "paper"] = "physical"
    comfort_min_c: RoomC = 20.0
    comfort_max_c: RoomC = 22.0
    normal_c: RoomC = 20.2
    rated_kw: RatedKw = 3.5
    setpoint_min_c: RoomC = 5.0
    setpoint_max_c: RoomC = 30.0
    power_factor: Annotated[Number, Field(gt=0, le=1)] = 0.95
    cop_per_k: CopPerK = 0.022
    cop_droop: CopDroop | None = None
    max_data_age_s: Positive = 2700.0
    forget_after_days: Annotated[Number, Field(ge=1)] = 14.0
    max_frozen_h: Annotated[Number, Field(ge=0.5, le=1000)] = 4.0
    max_buildings: Annotated[Whole, Field(ge=1)] = 200_000
    max_price_gap_h: Annotated[Number, Field(ge=0, le=168)] = 24.0
    changes_per_day: Annotated[Number, Field(ge=1, le=96)] = 11.0
    max_lead_k: Annotated[Number, Field(ge=0.5, le=20)] = 1.0
    min_mode_s: Annotated[Number, Field(ge=0, le=14_400)] = 1800.0
    manual_h: Annotated[Number, Field(ge=0, le=168)] = 4.0
    max_kw: Annotated[Number, Field(ge=0)] | None = None
    home_max_kw: HomeMaxKw | None = None
    recovery_h: Annotated[Number, Field(ge=0, le=24)] = 4.0
    firm_premium: Annotated[Number, Field(ge=0, le=1)] = 0.15
    holdout_share: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    holdout_days: Annotated[Number, Field(ge=SETTLING_DAYS, le=90)] = 7.0
    model: Path | None = None
    timezone: Zone | None = None
    schedule: tuple[Setback, ...] = ()
    tariff: TariffSettings = TariffSettings()
    hot_water: HotWaterSettings | None = None
    cooling: CoolingSettings | None = None
    prices: PriceSettings | None = None
    weather: WeatherSettings | None = None

    @model_validator(mode="after")
    def _schedule_makes_sense(self) -> Self:
        if (self.schedule or self.tariff.windows) and self.timezone is None:
            raise ValueError(
                "timezone is required with a schedule, or a tariff that goes by the clock"
            )
        check_setbacks(self.schedule, self.comfort_min_c)
        return self

    @model_validator(mode="after")
    def _prices_are_used(self) -> Self:
        if self.prices and not self.tariff.has_market:
            raise ValueError("prices: would not be used, since the tariff has price_per_kwh")
        return self

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        check_band(self.comfort_min_c, self.comfort_max_c, self.normal_c)
        for key, band in {"normal_c": self, "cooling.normal_c": self.cooling}.items():
            if band and not self.setpoint_min_c <= band.normal_c <= self.setpoint_max_c:
                raise ValueError(
                    f"{key} ({band.normal_c:g}) must lie between setpoint_min_c "
                    f"({self.setpoint_min_c:g}) and setpoint_max_c ({self.setpoint_max_c:g})"
                )
        return self


class GroupSettings(Section):
    ensembles: Annotated[tuple[Name, ...], Field(min_length=1)]
    max_kw: Annotated[Number, Field(ge=0)] | None = None
    recovery_h: Annotated[Number, Field(ge=0, le=24)] = 4.0


def check_band(low_c: float, high_c: float, normal_c: float) -> None:
    if high_c - low_c < NARROWEST_BAND_K:
        raise ValueError(
            f"comfort_max_c ({high_c:g}) must be at least {NARROWEST_BAND_K} K "
            f"above comfort_min_c ({low_c:g})"
        )
    if not low_c <= normal_c <= high_c:
        raise ValueError(
            f"normal_c ({normal_c:g}) must lie between comfort_min_c ({low_c:g}) "
            f"and comfort_max_c ({high_c:g})"
        )


def check_setbacks(schedule: tuple[Setback, ...], comfort_min_c: float) -> None:
    for setback in schedule:
        if setback.comfort_min_c > comfort_min_c:
            raise ValueError(
                f"schedule: a period can only lower comfort_min_c ({comfort_min_c:g}), "
                f"not raise it to {setback.comfort_min_c:g} °C"
            )
