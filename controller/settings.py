"""The configuration: a TOML file, overridden by HEATFLOCK_* environment variables."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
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


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("not a known time zone; use one like Europe/Brussels") from None
    return name


def _clock_time(text: str) -> str:
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", text):
        raise ValueError('expected a time of day such as "07:30"')
    return text.zfill(5)


def _address(text: str) -> str:
    host, _, port = text.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise ValueError('expected a host and a port, such as "node2:1883"')
    return text


Number = Annotated[float, BeforeValidator(_not_a_flag), Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
RoomC = Annotated[Number, Field(ge=5, le=30)]
RatedKw = Annotated[Number, Field(ge=0.1, le=200)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-][A-Za-z0-9_.-]*$", max_length=64)]
Zone = Annotated[str, Field(max_length=64), AfterValidator(_known_zone)]
ClockTime = Annotated[str, AfterValidator(_clock_time)]
Address = Annotated[str, AfterValidator(_address)]
Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]

DAYS: tuple[Day, ...] = get_args(Day)
NARROWEST_BAND_K = 0.5
AWAY_C = 16.0
SETTLING_DAYS = 2.0  # for which a home is on normal before it counts as held out


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class MqttSettings(Section):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[Whole, Field(ge=1, le=65535)] = 1883
    fallbacks: tuple[Address, ...] = ()
    subscribe_qos: Annotated[Whole, Field(ge=0, le=1)] = 1
    prefix: Annotated[str, Field(pattern=r"^[^/#+$\s]+(/[^/#+\s]+)*$")] = "heatflock"
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @model_validator(mode="after")
    def _files_mean_tls(self) -> Self:
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("ca_file, cert_file and key_file need tls = true")
        return self

    @property
    def addresses(self) -> list[tuple[str, int]]:
        others = (each.rpartition(":") for each in self.fallbacks)
        return [
            (self.host, self.port),
            *((host.strip("[]"), int(port)) for host, _, port in others),
        ]


class InfluxSettings(Section):
    url: AnyHttpUrl
    token: SecretStr = SecretStr("")
    org: str = "-"
    bucket: Annotated[str, Field(min_length=1)] = "heatflock"
    api: Literal["v1", "v2"] = "v2"
    token_file: Path | None = None
    ca_file: Path | None = None
    spool_mb: Annotated[Number, Field(gt=0, le=1e6)] = 500.0

    @model_validator(mode="after")
    def _no_secret_in_the_url(self) -> Self:
        if self.url.username or self.url.password or self.url.query:
            raise ValueError("url must not hold a user, a password or a query; use token")
        return self


class Period(Section):
    """A weekly stretch of local time. It may run past midnight, into the day after."""

    days: Annotated[tuple[Day, ...], Field(min_length=1)] = DAYS
    start: ClockTime
    end: ClockTime

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start in (self.end, "24:00"):
            raise ValueError('the period is empty; a whole day is from "00:00" to "24:00"')
        return self


class Setback(Period):
    comfort_min_c: RoomC = AWAY_C


class TimedFee(Period):
    per_kwh: Number

    @model_validator(mode="after")
    def _on_quarters(self) -> Self:
        if int(self.start[-2:]) % 15 or int(self.end[-2:]) % 15:
            raise ValueError("a fee must start and end on a quarter of an hour")
        return self


class TariffSettings(Section):
    spot_factor: Annotated[Number, Field(ge=0, le=10)] = 1.0
    fee_per_kwh: Number = 0.0
    fees: tuple[TimedFee, ...] = ()
    vat_percent: Annotated[Number, Field(ge=0, le=100)] = 0.0
    hourly: bool = False
    floor_per_mwh: Number | None = None


class EnsembleSettings(Section):
    emitter: Literal["floor", "radiator"] = "floor"
    policy: Literal["physical", "paper"] = "physical"
    comfort_min_c: RoomC = 20.0
    comfort_max_c: RoomC = 22.0
    normal_c: RoomC = 20.2
    rated_kw: RatedKw = 3.5
    setpoint_min_c: RoomC = 5.0
    setpoint_max_c: RoomC = 30.0
    power_factor: Annotated[Number, Field(gt=0, le=1)] = 0.95
    cop_per_k: Annotated[Number, Field(ge=0, le=0.05)] = 0.022
    cop_droop: Annotated[Number, Field(ge=0, le=0.6)] = 0.0
    max_data_age_s: Positive = 2700.0
    forget_after_days: Annotated[Number, Field(ge=1)] = 14.0
    max_frozen_h: Annotated[Number, Field(ge=0.5, le=1000)] = 4.0
    max_buildings: Annotated[Whole, Field(ge=1)] = 200_000
    max_price_gap_h: Annotated[Number, Field(ge=0, le=168)] = 24.0
    changes_per_day: Annotated[Number, Field(ge=1, le=96)] = 11.0
    max_lead_k: Annotated[Number, Field(ge=0.5, le=20)] = 1.0
    min_mode_s: Annotated[Number, Field(ge=0, le=14_400)] = 1800.0
    max_kw: Annotated[Number, Field(ge=0)] | None = None
    recovery_h: Annotated[Number, Field(ge=0, le=24)] = 4.0
    firm_premium: Annotated[Number, Field(ge=0, le=1)] = 0.15
    holdout_share: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    holdout_days: Annotated[Number, Field(ge=SETTLING_DAYS, le=90)] = 7.0
    model: Path | None = None
    timezone: Zone | None = None
    schedule: tuple[Setback, ...] = ()
    tariff: TariffSettings = TariffSettings()

    @model_validator(mode="after")
    def _schedule_makes_sense(self) -> Self:
        if (self.schedule or self.tariff.fees) and self.timezone is None:
            raise ValueError("timezone is required with a schedule or with fees by time of day")
        check_setbacks(self.schedule, self.comfort_min_c)
        return self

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


def check_setbacks(schedule: tuple[Setback, ...], comfort_min_c: float) -> None:
    for setback in schedule:
        if setback.comfort_min_c > comfort_min_c:
            raise ValueError(
                f"schedule: a period can only lower comfort_min_c ({comfort_min_c:g}), "
                f"not raise it to {setback.comfort_min_c:g}"
            )


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="HEATFLOCK_", env_nested_delimiter="__", extra="forbid", frozen=True
    )

    clock: Literal["wall", "mqtt"] = "wall"
    state_dir: Path = Path("state")
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    observe_only: bool = False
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
