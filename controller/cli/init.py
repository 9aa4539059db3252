"""heatflock init"""

import asyncio
import os
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from controller.base import InputError
from controller.cli import billing, terminal
from controller.cli.check import run_checks
from controller.cli.questions import Questions, number, one_of, or_none

if TYPE_CHECKING:
    from controller.daemon.devices.recognition import Recogniser
    from controller.settings import MqttSettings


def _flag(panel: str, text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, show_default=False, **more)


BROKER, DEVICES, HOME, BILL = "The broker", "The devices", "The home", "The bill"
EMITTERS = "floor", "radiator", "air", "direct"
A_DEVICE = "a part of its name, or PRESET:TOPIC"


def init(
    config: Annotated[Path, Option(metavar="FILE", help="The file to write.")] = Path(
        "heatflock.toml"
    ),
    yes: Annotated[bool, Option("--yes", help="Ask nothing, and take the defaults.")] = False,
    force: Annotated[bool, Option("--force", help="Overwrite the file if it exists.")] = False,
    run_check: Annotated[bool, Option("--check/--no-check", help="Check the new file.")] = True,
    host: Annotated[str | None, _flag(BROKER, "Its address.")] = None,
    port: Annotated[int | None, _flag(BROKER, "Its port.")] = None,
    username: Annotated[str | None, _flag(BROKER, "Its user, or none.")] = None,
    password_file: Annotated[Path | None, _flag(BROKER, "Holds that user's password.")] = None,
    listen: Annotated[
        float, Option(min=0.1, max=3600, metavar="SECONDS", rich_help_panel=BROKER)
    ] = 20,
    thermostat: Annotated[str | None, _flag(DEVICES, f"The thermostat: {A_DEVICE}.")] = None,
    meter: Annotated[str | None, _flag(DEVICES, f"The unit's meter: {A_DEVICE}, or none.")] = None,
    rated_kw: Annotated[
        float | None, _flag(DEVICES, "What the unit draws while it runs. Needed without a meter.")
    ] = None,
    relay: Annotated[
        str | None,
        _flag(DEVICES, f"For a water heater alone, the relay on its supply: {A_DEVICE}."),
    ] = None,
    tank_sensor: Annotated[
        str | None, _flag(DEVICES, "That tank's sensor: TOPIC, or TOPIC#PATH if it sends JSON.")
    ] = None,
    room_sensor: Annotated[
        str | None, _flag(DEVICES, f"A room sensor: {A_DEVICE}, or none.")
    ] = None,
    home_assistant: Annotated[
        bool | None, _flag(DEVICES, "Announce entities to it. On if it is heard.")
    ] = None,
    building: Annotated[str, _flag(HOME, "Its name; house if not given.")] = "house",
    emitter: Annotated[str | None, _flag(HOME, "floor, radiator, air or direct.")] = None,
    fahrenheit: Annotated[
        bool,
        _flag(HOME, "Ask, write and show °F. An answer such as 70F does so too.", "--fahrenheit"),
    ] = False,
    normal: Annotated[
        str | None, _flag(HOME, "Where you would set the thermostat.", "--normal", "--normal-c")
    ] = None,
    comfort_min: Annotated[
        str | None,
        _flag(HOME, "The coolest that the room may be.", "--comfort-min", "--comfort-min-c"),
    ] = None,
    comfort_max: Annotated[
        str | None, _flag(HOME, "The warmest.", "--comfort-max", "--comfort-max-c")
    ] = None,
    cooling: Annotated[
        str | None,
        _flag(HOME, "The thermostat's setpoint for cooling, or none to leave that alone."),
    ] = None,
    cooling_min: Annotated[str | None, _flag(HOME, "The coolest, while it cools.")] = None,
    cooling_max: Annotated[str | None, _flag(HOME, "The warmest, while it cools.")] = None,
    tank: Annotated[
        str | None,
        _flag(HOME, "The tank's setpoint, or none to leave it alone.", "--tank", "--tank-c"),
    ] = None,
    heater: Annotated[
        str | None, _flag(HOME, "element or heat_pump, of a water heater alone.")
    ] = None,
    own_cycle: Annotated[
        str | None, _flag(HOME, "yes if the unit heats its tank against legionella, or no.")
    ] = None,
    hygiene: Annotated[
        str | None, _flag(HOME, "run to let heatflock do that where the unit does not, or watch.")
    ] = None,
    place: Annotated[
        str | None, _flag(HOME, "LATITUDE,LONGITUDE for the forecast, or none.")
    ] = None,
    fee: Annotated[float | None, _flag(BILL, "Per kWh, on top of the day-ahead price.")] = None,
    vat: Annotated[float | None, _flag(BILL, "In percent.")] = None,
    zone: Annotated[
        str | None, _flag(BILL, "A market's bidding zone, fixed, or none to publish prices.")
    ] = None,
    price: Annotated[str | None, _flag(BILL, "A fixed tariff's usual price per kWh.")] = None,
    rate: Annotated[
        list[str] | None,
        _flag(BILL, "A window and its price, as in '00:30-07:30 0.09'; repeat it."),
    ] = None,
    urdb: Annotated[Path | None, _flag(BILL, "A tariff of OpenEI's, in place of --price.")] = None,
    tier: Annotated[int | None, _flag(BILL, "The one to take of its tiers.", min=1)] = None,
    currency: Annotated[str | None, _flag(BILL, "Such as GBP.")] = None,
    export_price: Annotated[str | None, _flag(BILL, "What an exported kWh earns.")] = None,
    timezone: Annotated[str | None, _flag(BILL, "Such as Europe/London.")] = None,
    web_port: Annotated[int, Option(min=1, max=65535, help="The live page's port.")] = 8770,
    controls: Annotated[
        bool | None, Option(help="Let the page book holidays and set the band.", show_default=False)
    ] = None,
) -> None:
    """Find the devices on a broker, ask the rest, and write a configuration that only observes."""
    from controller.cli import comfort, picking
    from controller.cli.temperatures import Temperatures
    from controller.formats.first_config import Answers, render

    questions = Questions(yes)
    overwrite = force or _may_overwrite(questions, config)
    mqtt = _broker(questions, host, port, username, password_file)
    heard = _listen(mqtt, listen)
    degrees = Temperatures(questions, fahrenheit)
    wanted = picking.Flags(thermostat, meter, rated_kw, room_sensor, relay, tank_sensor)
    home = picking.pick(degrees, heard.devices(), wanted)
    ensemble, building = home.names or ("homes", building)
    of_cooling = comfort.BandFlags(cooling, cooling_min, cooling_max)
    of_the_tank = comfort.TankFlags(tank, heater, own_cycle, hygiene)
    if not home.may_cool and (cooling not in (None, "none") or cooling_min or cooling_max):
        raise InputError("--cooling: heatflock cannot set this device's cooling")
    band = water = tank_c = None
    if home.has_room:
        question = "Floors, radiators, air-to-air or direct electric heating, as a first guess"
        emitter = questions.ask("--emitter", emitter, question, one_of(*EMITTERS), "floor")
        of_heating = comfort.BandFlags(normal, comfort_min, comfort_max)
        band = comfort.heating(degrees, of_heating, home.heating_setpoint_c)
        if tank or home.has_tank:
            tank_c = comfort.tank_beside_rooms(degrees, tank)
        if tank_c and home.is_unmetered:
            raise InputError("--tank-c: without a meter, a tank cannot be told from the rooms")
    else:
        water = comfort.water_heater(degrees, of_the_tank, by_relay=relay is not None)
    flags = billing.Flags(
        zone, fee, vat, timezone, currency, price, rate or [], export_price, urdb, tier
    )
    answers = Answers(
        config.absolute().with_name(f"{config.stem}-state"),
        mqtt,
        ensemble,
        building,
        emitter,
        band,
        rated_kw=home.rated_kw,
        devices=home.entries,
        bill=billing.ask_the_bill(questions, flags, heard.prices_heard),
        place=ask_the_place(questions, place),
        tank=water or comfort.heat_pumps_tank(degrees, tank_c, of_the_tank),
        cooling=comfort.cooling(degrees, of_cooling) if home.may_cool else None,
        fahrenheit=degrees.fahrenheit,
        web_port=web_port,
        home_assistant=heard.home_assistant_heard if home_assistant is None else home_assistant,
        controls=_ask_for_controls(questions) if controls is None else controls,
    )
    _write(config, render(answers), overwrite)
    terminal.say(f"Wrote {config}.")
    if run_check and (failure := run_checks(config, listen, brief=True)):
        again = f"heatflock check --config {shlex.quote(str(config))}"
        terminal.say(f"Mend what has failed, in the file if need be, and run `{again}`.")
        raise Exit(failure)
    terminal.say(f"Start it with `heatflock run --config {shlex.quote(str(config))}`.")


def _may_overwrite(questions: Questions, config: Path) -> bool:
    if config.is_dir() or not os.access(config.absolute().parent, os.W_OK | os.X_OK):
        raise InputError(f"--config: cannot write the file {config}")
    if not os.path.lexists(config):
        return False
    if (
        questions.ask("--force", None, f"{config} exists. Overwrite it", one_of("yes", "no"), "no")
        == "no"
    ):
        raise InputError(
            f"{config} exists, and was left as it is; use --force, or another --config"
        )
    return True


def _broker(
    questions: Questions, host: str | None, port: int | None, user: str | None, file: Path | None
) -> "MqttSettings":
    """What the environment says of TLS and the prefix holds too."""
    from pydantic import SecretStr

    from controller.formats.config_file import broker_from_the_environment

    mqtt = broker_from_the_environment()
    # Whoever names the broker by flags would have named its user too.
    if host or port:
        host, port, user = host or mqtt.host, port or mqtt.port, user or mqtt.username or "none"
    update: dict[str, object] = {
        "host": questions.ask("--host", host, "The MQTT broker's address", str.strip, mqtt.host),
        "port": int(questions.ask("--port", port, "Its port", number(1, 65535), mqtt.port)),
        "username": questions.ask(
            "--username", user, "Its user", or_none(str), mqtt.username or "none"
        ),
    }
    if file:
        update["password_file"] = file.absolute()
    elif update["username"] and not (mqtt.password or mqtt.password_file):
        update["password"] = SecretStr(questions.secret("--password-file", "Its password"))
    return mqtt.model_copy(update=update)


def _listen(mqtt: "MqttSettings", seconds: float) -> "Recogniser":
    from controller.daemon.devices.recognition import Recogniser
    from controller.daemon.probes import listen

    heard = Recogniser(mqtt.prefix)
    terminal.say(f"Listening to {mqtt.host}:{mqtt.port} for {seconds:g} s. Nothing is sent.")
    try:
        asyncio.run(listen(mqtt, ["#"], heard.hear, seconds))
    except ConnectionError as error:
        terminal.fail(error)
    return heard


def ask_the_place(questions: Questions, place: str | None) -> tuple[float, float] | None:
    from controller.settings.licences import FREE_WEATHER

    question = "Latitude and longitude for the forecast, such as 50.85, 4.35"
    if found := questions.ask("--place", place, question, or_none(_place), "none"):
        terminal.say(FREE_WEATHER)
    return found


def _ask_for_controls(questions: Questions) -> bool:
    question = "May the live page book holidays, set the band and opt out"
    answer = questions.ask("--controls", None, question, one_of("yes", "no"), "yes", optional=True)
    return answer == "yes"


def _place(text: str) -> tuple[float, float]:
    parts = re.split(r"[,;]?\s+|;", text) if re.search(r"[\s;]", text) else text.split(",")
    if len(parts) != 2:
        raise InputError("expected a latitude and a longitude, such as 50.85, 4.35, or none")
    return number(-90, 90)(parts[0]), number(-180, 180)(parts[1])


def _write(config: Path, text: str, overwrite: bool) -> None:
    """Only its owner may read the file if it holds a password."""
    from controller.formats.config_file import settings_of

    private = settings_of(text, config).mqtt.password is not None
    try:
        with config.open("w" if overwrite else "x", encoding="utf-8") as file:
            if private:
                config.chmod(0o600)
            file.write(text)
    except OSError as error:
        raise InputError(f"--config: cannot write {config}: {error.strerror}") from None
