"""Options that several commands share."""

import os
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from controller.base import InputError

if TYPE_CHECKING:
    from controller.settings import MqttSettings, Settings
    from controller.settings.columns import Stated

FILES, FLEET = "Reading files", "Simulated homes"
DEFAULT_START = "2025-01-06"
SERVICE_CONFIGS, SERVICE_STATES = Path("/etc/heatflock"), Path("/var/lib")

Start = Annotated[
    str, Option(metavar="DATE", help="A date, or a time. UTC unless it says otherwise.")
]
Days = Annotated[int, Option(min=1, max=3660, help="Days to simulate.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Config = Annotated[Path, Option(metavar="FILE", help="The TOML configuration.")]
Host = Annotated[str | None, Option(help="The broker.", show_default="127.0.0.1")]
Port = Annotated[int | None, Option(min=1, max=65535, show_default="1883")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the table.")]
Seed = Annotated[int, Option(min=0, max=2**32, help="Fixes all that is random.")]

HomeCount = Annotated[int, Option(min=1, max=10_000, help="How many.", rich_help_panel=FLEET)]
House = Annotated[
    Literal["detached", "terraced", "renovated", "timber", "mixed", "real"],
    Option(help="The type.", rich_help_panel=FLEET),
]
Emitter = Annotated[
    Literal["floor", "radiator", "air", "direct"] | None,
    Option(
        help="air: air-to-air units. direct: electric radiators.",
        show_default="floor, or air for cooling",
        rich_help_panel=FLEET,
    ),
]
Plant = Annotated[
    Literal["realistic", "flat"] | None,
    Option(
        help="flat: a COP that output does not change, tight thermostats and fine sensors.",
        show_default="realistic",
        rich_help_panel=FLEET,
    ),
]
Schedules = Annotated[
    bool, Option("--schedules", help="Allow 16 °C while nobody is in.", rich_help_panel=FLEET)
]

PricesFile = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Prices, in any known format. Synthetic if not given.",
        rich_help_panel=FILES,
    ),
]
WeatherFile = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="A table of weather. Synthetic if not given.", rich_help_panel=FILES
    ),
]
Timezone = Annotated[
    str | None, Option(help="The zone of times that have no offset.", rich_help_panel=FILES)
]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None, Option(help="Day or month first.", rich_help_panel=FILES)
]
Decimal = Annotated[
    Literal[".", ","] | None, Option(help="The decimal mark.", rich_help_panel=FILES)
]
Unit = Annotated[
    str | None, Option(help="The prices' unit, such as EUR/MWh or ct/kWh.", rich_help_panel=FILES)
]
PriceZone = Annotated[
    str | None, Option(help="The bidding zone, or series, of the prices.", rich_help_panel=FILES)
]
TimeColumn = Annotated[
    str | None, Option(metavar="NAME", help="The column of times.", rich_help_panel=FILES)
]
ValueColumn = Annotated[
    str | None, Option(metavar="NAME", help="The column of prices.", rich_help_panel=FILES)
]
WeatherColumn = Annotated[
    str | None, Option(metavar="NAME", help="The weather's temperature.", rich_help_panel=FILES)
]
Times = Annotated[
    Literal["start", "end", "change"] | None,
    Option(help="What a row's time marks. A change holds until the next.", rich_help_panel=FILES),
]
Column = Annotated[
    list[str] | None,
    Option(
        metavar="'NAME: ...'",
        help="What a column of any file is, as in 'T: outdoor, unit=C, scale=0.1, missing=-999'. "
        "It also takes times=, timezone= and file=. Repeat it for each column.",
        rich_help_panel=FILES,
    ),
]
Encoding = Annotated[
    str | None,
    Option(help="Of a file that is not in Unicode.", show_default="cp1252", rich_help_panel=FILES),
]


def statements(texts: list[str] | None) -> tuple["Stated", ...]:
    from controller.settings.columns import parse_stated

    found = []
    for text in texts or ():
        try:
            found.append(parse_stated(text))
        except ValueError as error:
            raise InputError(f"--column {text!r:.80}: {error}") from None
    return tuple(found)


def start_seconds(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"--start: {text!r} is not a date such as {DEFAULT_START}") from None
    if not 1972 <= moment.year < 2180:
        raise InputError(f"--start: the year {moment.year} is out of range")
    start_s = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if start_s % 900:
        raise InputError(f"--start: {text!r} is not on a quarter of an hour")
    return start_s


def settings_for(config: Path | None, host: str | None, port: int | None) -> "Settings":
    """The file's, or the defaults, with the broker that the options name."""
    from controller.formats.config_file import load_settings, settings_without_file

    for name, value in _service_environment(config).items() if config else ():
        os.environ.setdefault(name, value)
    settings = load_settings(config) if config else settings_without_file()
    return settings.model_copy(update={"mqtt": with_broker(settings.mqtt, host, port)})


def _service_environment(config: Path) -> dict[str, str]:
    """What the systemd unit that runs this file adds to it, if one ever has."""
    instance = "" if config.stem == "heatflock" else config.stem
    state_dir = SERVICE_STATES / f"heatflock-{instance}".rstrip("-")
    if config.absolute().parent != SERVICE_CONFIGS or not os.path.lexists(state_dir):
        return {}
    found = {"HEATFLOCK_STATE_DIR": str(state_dir), "HEATFLOCK_INSTANCE": instance}
    if os.access(credentials := SERVICE_CONFIGS / "credentials" / instance, os.X_OK):
        found["CREDENTIALS_DIRECTORY"] = str(credentials)
    return {name: value for name, value in found.items() if value}


def with_broker(mqtt: "MqttSettings", host: str | None, port: int | None) -> "MqttSettings":
    return mqtt.model_copy(update={"host": host or mqtt.host, "port": port or mqtt.port})


def pick_ensemble(configured: Collection[str], name: str | None) -> str:
    if name is not None and name not in configured:
        raise InputError(f"--ensemble: {name!r} is not among {', '.join(configured)}")
    return name or next(iter(configured))


def topic_level(option: str, name: str) -> str:
    if set(name) & set("/+#"):
        raise InputError(f"{option}: {name!r} cannot be part of a topic")
    return name


def make_folder(path: Path) -> None:
    """Called before the work, so that a wrong path costs no time."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out: cannot make the folder {path}: {error.strerror}") from None
