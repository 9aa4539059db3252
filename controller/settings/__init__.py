"""The configuration: a TOML file, overridden by HEATFLOCK_* environment variables."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from controller.settings.connections import (
    HomeAssistantSettings,
    InfluxSettings,
    MqttSettings,
    OpenAdrSettings,
    PriceSettings,
    WeatherSettings,
    WebSettings,
)
from controller.settings.devices import DeviceSettings
from controller.settings.ensembles import (
    EnsembleSettings,
    GroupSettings,
    HotWaterSettings,
)
from controller.settings.fields import Name, TemperatureUnit, Whole
from controller.settings.tariffs import TariffSettings

__all__ = [
    "EnsembleSettings",
    "HotWaterSettings",
    "InfluxSettings",
    "MqttSettings",
    "Settings",
    "TariffSettings",
]


def section_of(key: str, ensemble: str | None) -> str:
    return f"ensembles.{ensemble}.{key}" if ensemble else key


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="HEATFLOCK_", env_nested_delimiter="__", extra="forbid", frozen=True
    )

    clock: Literal["wall", "mqtt"] = "wall"
    state_dir: Path = Path("state")
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    observe_only: bool = False
    instance: Name = "main"
    temperature_unit: TemperatureUnit = "C"
    slot_s: Annotated[Whole, Field(ge=1, le=3600)] = 900
    mqtt: MqttSettings = MqttSettings()
    influx: InfluxSettings | None = None
    ensembles: Annotated[dict[Name, EnsembleSettings], Field(min_length=1)]
    groups: dict[Name, GroupSettings] = Field(default_factory=dict)
    prices: PriceSettings = PriceSettings()
    weather: WeatherSettings | None = None
    home_assistant: HomeAssistantSettings | None = None
    web: WebSettings | None = None
    openadr: OpenAdrSettings | None = None
    devices: tuple[DeviceSettings, ...] = ()

    @property
    def status_topic(self) -> str:
        return f"{self.mqtt.prefix}/status/{self.instance}"

    @property
    def price_sections(self) -> dict[str | None, PriceSettings]:
        """By the ensemble whose own they are. The shared one is under None."""
        own = {name: each.prices for name, each in self.ensembles.items()}
        return {whose: each for whose, each in ({None: self.prices} | own).items() if each}

    @property
    def weather_sections(self) -> dict[str | None, WeatherSettings]:
        own = {name: each.weather for name, each in self.ensembles.items()}
        return {whose: each for whose, each in ({None: self.weather} | own).items() if each}

    def ensemble_of(self, named: str | None) -> str | None:
        """The one named, or else the only one."""
        return named or (next(iter(self.ensembles)) if len(self.ensembles) == 1 else None)

    @model_validator(mode="after")
    def _ensembles_exist(self) -> Self:
        named = {f"devices.{n}.ensemble": each.ensemble for n, each in enumerate(self.devices)}
        for group, own in self.groups.items():
            if group in self.ensembles:
                raise ValueError(f"groups.{group}: an ensemble has that name")
            if len(set(own.ensembles)) < len(own.ensembles):
                raise ValueError(f"groups.{group}.ensembles: names one twice")
            named |= {f"groups.{group}.ensembles.{n}": each for n, each in enumerate(own.ensembles)}
        for whose, prices in self.price_sections.items():
            if prices.limits_for and prices.limits_for not in self.groups:
                named[f"{section_of('prices', whose)}.limits_for"] = prices.limits_for
        if self.openadr and self.openadr.limits_for not in self.groups:
            named["openadr.limits_for"] = self.openadr.limits_for
        for key, name in named.items():
            if self.ensemble_of(name) not in self.ensembles:
                need = "must be one of" if name else "is required, since there are the ensembles"
                raise ValueError(f"{key}: {need} {', '.join(self.ensembles)}")
        return self

    @model_validator(mode="after")
    def _slots_fit_the_hour(self) -> Self:
        if 3600 % self.slot_s:
            raise ValueError(f"slot_s ({self.slot_s}) must divide an hour")
        return self

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings
