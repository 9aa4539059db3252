"""The commented configuration that `heatflock init` writes."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined

from controller.ensemble.homes.bands import Band
from controller.formats.config_file import broker_from_the_environment
from controller.formats.tariffs.shown import as_comment, as_toml
from controller.settings import MqttSettings, TariffSettings
from controller.settings.ensembles import NARROWEST_TANK_RANGE_K
from controller.settings.fahrenheit import to_f
from controller.settings.licences import FREE_WEATHER, closed_zone

HOTTEST_STEERED_C = 55.0  # a tank that is set higher is never turned down
TEMPLATE = """\
{% set name = ensemble | toml if "." in ensemble else ensemble %}
{% macro keys_of(band) %}
{{ key("normal", band.normal_c) }}  # where you would set the thermostat by day
# The room is kept between these two. A wider band saves more.
{{ key("comfort_min", band.low_c) }}
{{ key("comfort_max", band.high_c) }}
{% endmacro %}
# Every key is described in docs/configuration.md. After a change, run `heatflock check`.

# It learns, plans and shows what it would do. Set this to false to let it steer.
observe_only = true
# What it has learned is kept here.
state_dir = {{ state_dir | toml }}
{% if fahrenheit %}
# The page and `heatflock status` show °F.
temperature_unit = "F"
{% endif %}

[mqtt]
{% for key, value in mqtt.items() %}
{{ key }} = {{ value | toml }}
{% endfor %}

[ensembles.{{ name }}]
{% if band %}
emitter = {{ emitter | toml }}  # "floor", "radiator", "air" or "direct"
{{ keys_of(band) -}}
{% endif %}
{% if rated_kw %}
rated_kw = {{ rated_kw }}  # what the unit draws while it runs
{% endif %}
{% if bill.timezone %}
timezone = {{ bill.timezone | toml }}  # of the tariff, and of the statements' days
{% endif %}

{% if bill.tariff.has_market %}
# You pay (the day-ahead price + the fee) × (1 + VAT).
{% else %}
# Each price is the whole price of a kWh. Where rates overlap, the later one wins.
{% endif %}
{% for each in bill.left_out %}
{{ ("Left out: " ~ each) | comment }}
{% endfor %}
[ensembles.{{ name }}.tariff]
{{ tariff_lines | join("\\n") }}
{% if cooling %}

# These hold while the unit is set to cool.
[ensembles.{{ name }}.cooling]
{{ keys_of(cooling) -}}
{% endif %}
{% if tank and not tank.steered %}

# There is no hot_water section.
# A tank at {{ shown(tank.normal_c) }} is kept hot against legionella.
{% elif tank %}

# The tank is steered{{ " too" if band else "" }}.
[ensembles.{{ name }}.hot_water]
{% if tank.heater != "heat_pump" %}
heater = {{ tank.heater | toml }}
{% endif %}
{{ key("normal", tank.normal_c) }}  # {{ tank.why_normal }}
{{ key("min", tank.min_c) }}
{{ key("max", tank.max_c) }}  # {{ tank.why_max }}
# With "watch", the tank goes below normal only while it was at {{ shown(60) }} in the last week.
# With "run", heatflock also heats it to that when the unit has not.
hygiene = {{ tank.hygiene | toml }}
{% endif %}
{% for role, preset, topic, reads in devices %}

# {{ role }}
[[devices]]
building = {{ building | toml }}
preset = {{ preset | toml }}
topic = {{ topic | toml }}
{% for quantity, source in reads.items() %}
read.{{ quantity }} = {{ source | toml }}
{% endfor %}
{% else %}

# There are no [[devices]], since the home sends its own telemetry and applies the commands.
{% endfor %}

{% if not bill.tariff.has_market %}
# There is no [prices], since the tariff needs no market.
{% elif bill.zone %}
# Day-ahead prices are fetched for this bidding zone.
{% if terms %}
# {{ terms }}
{% endif %}
[prices]
source = "energy-charts"
zone = {{ bill.zone | toml }}
{% else %}
# There is no [prices], so they must be published on the broker; see docs/prices.md.
{% endif %}

{% if place %}
# The forecast is fetched from Open-Meteo for this place.
# {{ free_weather }}
[weather]
latitude = {{ place[0] }}
longitude = {{ place[1] }}
{% else %}
# There is no [weather], so the plan takes tomorrow to be like today.
{% endif %}

# The live page, for this machine only. Another host needs a password; see docs/page.md.
[web]
host = "127.0.0.1"
port = {{ web_port }}
controls = {{ controls | toml }}  # whether it can book a holiday, set the band and opt out
{% if home_assistant %}

# Home Assistant finds the plan, the cost and the controls by MQTT discovery.
[home_assistant]
{% endif %}
"""


@dataclass(frozen=True)
class Bill:
    tariff: TariffSettings
    zone: str | None  # the bidding zone whose prices are fetched
    timezone: str | None
    left_out: tuple[str, ...] = ()  # of an imported tariff


@dataclass(frozen=True)
class Tank:
    normal_c: float
    max_c: float = HOTTEST_STEERED_C
    hygiene: str = "watch"
    heater: str = "heat_pump"
    by_relay: bool = False
    steered: bool = True

    @property
    def min_c(self) -> float:
        return min(42.0, max(self.normal_c - NARROWEST_TANK_RANGE_K, 40.0))

    @property
    def why_normal(self) -> str:
        return "at which the relay usually holds it" if self.by_relay else "the tank's own setpoint"

    @property
    def why_max(self) -> str:
        if self.by_relay:
            return "where the heater's own thermostat is set"
        if self.heater == "element":
            return "more would save more, but scalds unless the tank has a mixing valve"
        return "the most that the compressor reaches without the heater"


class Entry(NamedTuple):
    """One of [[devices]]."""

    role: str
    preset: str
    topic: str
    reads: Mapping[str, object]  # beyond those of its preset


@dataclass(frozen=True)
class Answers:
    state_dir: Path
    mqtt: MqttSettings
    ensemble: str
    building: str
    emitter: str | None
    band: Band | None  # None for a water heater alone
    rated_kw: float | None
    bill: Bill
    tank: Tank | None
    cooling: Band | None
    fahrenheit: bool
    devices: list[Entry]
    place: tuple[float, float] | None
    web_port: int
    home_assistant: bool
    controls: bool = False


def render(answers: Answers) -> str:
    def key(name: str, value_c: float) -> str:
        return f"{name}_f = {to_f(value_c):g}" if answers.fahrenheit else f"{name}_c = {value_c}"

    def shown(value_c: float) -> str:
        return f"{to_f(value_c):g} °F" if answers.fahrenheit else f"{value_c:g} °C"

    mqtt = answers.mqtt.model_dump(exclude_defaults=True, exclude={"password"})
    # One that the environment holds stays there.
    if answers.mqtt.password and not broker_from_the_environment().password:
        mqtt["password"] = answers.mqtt.password.get_secret_value()
    environment = Environment(
        undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {"toml": _toml, "comment": as_comment}
    values = vars(answers) | {"mqtt": {"host": answers.mqtt.host, "port": answers.mqtt.port} | mqtt}
    return environment.from_string(TEMPLATE).render(
        values,
        key=key,
        shown=shown,
        tariff_lines=as_toml(answers.bill.tariff),
        terms=closed_zone(answers.bill.zone or ""),
        free_weather=FREE_WEATHER,
    )


def _toml(value: object) -> str:
    """JSON's strings, numbers and flags are TOML's too, but for one control character."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(each)}' for key, each in value.items())} }}"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", r"\u007f")
