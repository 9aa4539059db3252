"""The commented configuration that `heatflock init` writes."""

import json
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from controller.formats.config_file import broker_from_the_environment
from controller.formats.tariffs.shown import as_comment, as_toml
from controller.settings import MqttSettings, TariffSettings
from controller.settings.licences import FREE_WEATHER, closed_zone

HOTTEST_STEERED_C = 55.0  # a tank that is set higher is never turned down
TEMPLATE = """\
{% set name = ensemble | toml if "." in ensemble else ensemble %}
# Every key is described in docs/configuration.md. After a change, run `heatflock check`.

# It learns, plans and shows what it would do. Set this to false to let it steer.
observe_only = true
# What it has learned is kept here.
state_dir = {{ state_dir | toml }}

[mqtt]
{% for key, value in mqtt.items() %}
{{ key }} = {{ value | toml }}
{% endfor %}

[ensembles.{{ name }}]
emitter = {{ emitter | toml }}  # "floor" or "radiator"
normal_c = {{ normal_c }}  # where you would set the thermostat
# The room is kept between these two. A wider band saves more.
comfort_min_c = {{ comfort_min_c }}
comfort_max_c = {{ comfort_max_c }}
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
{% if tank_c is not none and tank_c > hottest_steered_c %}

# There is no hot_water section, since a tank at {{ tank_c }} °C is kept hot against legionella.
{% elif tank_c is not none %}

# The tank is steered too.
[ensembles.{{ name }}.hot_water]
normal_c = {{ tank_c }}  # the tank's own setpoint
min_c = {{ [42.0, [tank_c - 4, 40.0] | max] | min }}
max_c = 55.0  # the most that the compressor reaches without the heater
# With "watch", the tank goes below normal only while it has been at 60 °C in the last week.
# With "run", heatflock also heats it to that when the unit has not.
hygiene = {{ hygiene | toml }}
{% endif %}
{% for role, preset, topic in devices %}

# {{ role }}
[[devices]]
building = {{ building | toml }}
preset = {{ preset | toml }}
topic = {{ topic | toml }}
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
class Answers:
    state_dir: Path
    mqtt: MqttSettings
    ensemble: str
    building: str
    emitter: str
    normal_c: float
    comfort_min_c: float
    comfort_max_c: float
    bill: Bill
    tank_c: float | None
    hygiene: str
    devices: list[tuple[str, str, str]]  # each one's role, preset and topic
    place: tuple[float, float] | None
    web_port: int
    home_assistant: bool


def render(answers: Answers) -> str:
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
        hottest_steered_c=HOTTEST_STEERED_C,
        tariff_lines=as_toml(answers.bill.tariff),
        terms=closed_zone(answers.bill.zone or ""),
        free_weather=FREE_WEATHER,
    )


def _toml(value: object) -> str:
    """JSON's strings, numbers and flags are TOML's too, but for one control character."""
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", r"\u007f")
