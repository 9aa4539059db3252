"""The configuration: a TOML file, overridden by HEATFLOCK_* environment variables."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AnyHttpUrl,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    model_validator,
)
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag), Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
RoomC = Annotated[Number, Field(ge=5, le=30)]
RatedKw = Annotated[Number, Field(ge=0.1, le=200)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-][A-Za-z0-9_.-]*$", max_length=64)]

NARROWEST_BAND_K = 0.5


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class MqttSettings(Section):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[Whole, Field(ge=1, le=65535)] = 1883
    prefix: Annotated[str, Field(pattern=r"^[^/#+$\s]+(/[^/#+\s]+)*$")] = "heatflock"
    username: str | None = None
    password: SecretStr | None = None


class InfluxSettings(Section):
    url: AnyHttpUrl
    token: SecretStr = SecretStr("")
    org: str = "-"
    bucket: Annotated[str, Field(min_length=1)] = "heatflock"
    api: Literal["v1", "v2"] = "v2"


class EnsembleSettings(Section):
    emitter: Literal["floor", "radiator"] = "floor"
    policy: Literal["physical"] = "physical"
    comfort_min_c: RoomC = 20.0
    comfort_max_c: RoomC = 22.0
    normal_c: RoomC = 20.2
    rated_kw: RatedKw = 3.5
    setpoint_min_c: RoomC = 10.0
    setpoint_max_c: RoomC = 30.0
    power_factor: Annotated[Number, Field(gt=0, le=1)] = 0.95
    cop_per_k: Annotated[Number, Field(ge=0, le=0.05)] = 0.022
    max_data_age_s: Positive = 2700.0
    max_price_gap_h: Annotated[Number, Field(ge=0, le=168)] = 24.0
    change_cost: Annotated[Number, Field(gt=0, le=1)] = 0.011
    max_lead_k: Annotated[Number, Field(ge=0.5, le=20)] = 1.0
    min_mode_s: Annotated[Number, Field(ge=0, le=14_400)] = 1800.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.comfort_max_c - self.comfort_min_c < NARROWEST_BAND_K:
            raise ValueError(
                f"comfort_max_c ({self.comfort_max_c:g}) must be at least {NARROWEST_BAND_K} K "
                f"above comfort_min_c ({self.comfort_min_c:g})"
            )
        for low, high in ("comfort_min_c", "comfort_max_c"), ("setpoint_min_c", "setpoint_max_c"):
            if not getattr(self, low) <= self.normal_c <= getattr(self, high):
                raise ValueError(
                    f"normal_c ({self.normal_c:g}) must lie between {low} "
                    f"({getattr(self, low):g}) and {high} ({getattr(self, high):g})"
                )
        return self


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="HEATFLOCK_", env_nested_delimiter="__", extra="forbid", frozen=True
    )

    clock: Literal["wall", "mqtt"] = "wall"
    state_dir: Path = Path("state")
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    instance: Name = "main"
    slot_s: Annotated[Whole, Field(ge=1, le=3600)] = 900
    mqtt: MqttSettings = MqttSettings()
    influx: InfluxSettings | None = None
    ensembles: Annotated[dict[Name, EnsembleSettings], Field(min_length=1)]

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
