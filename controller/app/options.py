"""What the app's form holds. config.yaml declares the same keys to the Supervisor."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationError, model_validator

from controller.base import InputError
from controller.formats.text import read_text
from controller.formats.validation import explain


class Options(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False
    )

    steer: bool = False
    controls: bool = True
    emitter: Literal["floor", "radiator", "air", "direct", "none"] = "floor"
    normal: str | None = None
    comfort_min: str | None = None
    comfort_max: str | None = None
    price: str | None = None
    rates: tuple[str, ...] = ()
    currency: str | None = None
    zone: str | None = None
    fee: float | None = None
    vat: float | None = None
    export_price: str | None = None
    tank: str | None = None
    hygiene: Literal["watch", "run"] = "watch"
    heater: str | None = None
    cooling: str | None = None
    cooling_min: str | None = None
    cooling_max: str | None = None
    place: str | None = None
    thermostat: str | None = None
    meter: str | None = None
    rated_kw: float | None = None
    config_file: str | None = None
    mqtt_host: str | None = None
    mqtt_port: Annotated[int, Field(ge=1, le=65535)] | None = None
    mqtt_username: str | None = None
    mqtt_password: SecretStr | None = None

    @model_validator(mode="before")
    @classmethod
    def _cleared_fields_are_absent(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value not in ("", None)}

    @model_validator(mode="after")
    def _another_broker_is_named(self) -> Self:
        if not self.mqtt_host and (self.mqtt_port or self.mqtt_username or self.mqtt_password):
            raise ValueError("mqtt_host: is required with another broker's port, user or password")
        return self


def read_options(path: Path) -> Options:
    try:
        return Options.model_validate_json(read_text(path))
    except ValidationError as error:
        raise InputError(f"{path.name}: {explain(error)}") from None
