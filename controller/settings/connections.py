"""The services that the daemon talks to."""

from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    AnyHttpUrl,
    BeforeValidator,
    Field,
    IPvAnyAddress,
    SecretStr,
    model_validator,
)

from controller.settings.columns import checked_statement
from controller.settings.fields import Address, Name, Number, Section, Topic, Whole, Zone


class MqttSettings(Section):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[Whole, Field(ge=1, le=65535)] = 1883
    fallbacks: tuple[Address, ...] = ()
    subscribe_qos: Annotated[Whole, Field(ge=0, le=1)] = 1
    prefix: Topic = "heatflock"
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


class HomeAssistantSettings(Section):
    prefix: Topic = "homeassistant"
    max_buildings: Annotated[Whole, Field(ge=0)] = 200


class WebSettings(Section):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[Whole, Field(ge=1, le=65535)] = 8770
    password: SecretStr | None = None
    password_file: Path | None = None
    hostnames: tuple[str, ...] = ()
    controls: bool = False
    proxy: IPvAnyAddress | None = None  # signs people in, and is the only one that is answered

    @property
    def on_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def url(self) -> str:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/"


ONLY_IN_VERSION = {
    "2.0b": ("ven_id", "obey_tests", "sign", "grid_hz", "grid_v"),
    "3": ("client_id", "client_secret", "client_secret_file", "token_url", "scope", "every_s"),
}


class OpenAdrSettings(Section):
    version: Annotated[Literal["2.0b", "3"], BeforeValidator(str)] = "2.0b"
    url: AnyHttpUrl
    ven_name: Annotated[str, Field(pattern=r"^[^<>&]+$")]
    ven_id: Annotated[str, Field(pattern=r"^[^<>&]+$")] | None = None
    targets: tuple[str, ...] | None = None
    programs: tuple[str, ...] | None = None
    obey_tests: bool = False
    limits_for: Name | None = None
    level_kw: tuple[Annotated[Number, Field(ge=0)], ...] = ()
    power_unit: Literal["W", "kW", "MW"] | None = None
    price_unit: str | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    sign: bool = True
    grid_hz: Annotated[Whole, Field(gt=0)] = 50
    grid_v: Annotated[Whole, Field(gt=0)] = 230
    client_id: Annotated[str, Field(min_length=1)] | None = None
    client_secret: SecretStr | None = None
    client_secret_file: Path | None = None
    token_url: AnyHttpUrl | None = None
    scope: str | None = None
    every_s: Annotated[Number, Field(ge=1, le=86_400)] = 60.0

    @model_validator(mode="after")
    def _keys_fit_the_version(self) -> Self:
        for version, keys in ONLY_IN_VERSION.items():
            for key in keys if version != self.version else ():
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise ValueError(f'{key} needs version = "{version}"')
        if not self.client_id and (self.client_secret or self.client_secret_file or self.token_url):
            raise ValueError("client_secret, client_secret_file and token_url need a client_id")
        if self.token_url and self.url.scheme == "https" and self.token_url.scheme != "https":
            raise ValueError("token_url must have https, as url has")
        return self

    @model_validator(mode="after")
    def _files_mean_tls(self) -> Self:
        if self.url.username or self.url.password or self.url.query:
            raise ValueError("url must not hold a user, a password or a query")
        if self.url.scheme != "https" and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("ca_file, cert_file and key_file need a url with https")
        return self


class Polled(Section):
    url: AnyHttpUrl | None = None
    every_s: Annotated[Number, Field(ge=1, le=86_400)] = 1800.0


class PriceSettings(Polled):
    """Where prices are fetched from, if at all, and what a format may leave open."""

    source: Literal["energy-charts", "entsoe", "tibber", "url"] | None = None
    token: SecretStr | None = None
    token_file: Path | None = None
    zone: str | None = None
    unit: str | None = None
    timezone: Zone | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    time_column: str | None = None
    value_column: str | None = None
    times: Literal["start", "end", "change"] | None = None
    column: tuple[Annotated[str, AfterValidator(checked_statement)], ...] = ()
    encoding: str | None = None
    limits_for: Name | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.source in ("energy-charts", "entsoe") and not self.zone:
            raise ValueError(f'zone is required with source = "{self.source}"')
        if self.source == "url" and not self.url:
            raise ValueError('url is required with source = "url"')
        if self.url and not self.source:
            raise ValueError('url needs a source, such as source = "url"')
        return self


class WeatherSettings(Polled):
    latitude: Annotated[Number, Field(ge=-90, le=90)]
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    token: SecretStr | None = None  # the key of a paid plan
    token_file: Path | None = None
