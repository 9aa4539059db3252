"""Turns the form into the configuration that `heatflock init` would write for those answers."""

import os
import re
from pathlib import Path

from controller.app.options import Options
from controller.base import InputError
from controller.cli import billing, comfort, picking
from controller.cli.init import ask_the_place
from controller.cli.questions import Questions
from controller.cli.temperatures import Temperatures
from controller.daemon.devices.recognition import CONTRACT, Heard
from controller.formats.first_config import Answers, Bill, render
from controller.settings import MqttSettings
from controller.settings.connections import WebSettings
from controller.settings.devices import PRESETS

ENSEMBLE, BUILDING = "homes", "house"  # as in the blueprint
OF_ROOMS = "normal", "comfort_min", "comfort_max", "cooling", "cooling_min", "cooling_max"
HEADING = """\
# The app writes this anew from its form at each start. To go beyond the form, copy it and name
# the copy under config_file. The app always sets observe_only, state_dir, the broker's address and
# user, and the page's address and controls itself, whatever a file says.

"""


def configuration(options: Options, state_dir: Path) -> str:
    """Nothing is listened for, so that the same form gives the same home at every start."""
    try:
        return HEADING + render(_answers(options, state_dir))
    except InputError as error:
        raise InputError(re.sub(r"--([a-z-]+)", _option_of_flag, str(error))) from None


def _option_of_flag(flag: re.Match[str]) -> str:
    name = flag[1].removesuffix("-c").replace("-", "_")
    return {"rate": "rates", "timezone": "Home Assistant's time zone"}.get(name, name)


def _answers(options: Options, state_dir: Path) -> Answers:
    degrees = Temperatures(Questions(take_defaults=True), fahrenheit=False)
    home, has_room = _home(options, degrees), options.emitter != "none"
    of_the_tank = comfort.TankFlags(options.tank, options.heater, None, options.hygiene)
    of_heating = comfort.BandFlags(options.normal, options.comfort_min, options.comfort_max)
    of_cooling = comfort.BandFlags(options.cooling, options.cooling_min, options.cooling_max)
    _refuse_misfits(options, home)
    band = comfort.heating(degrees, of_heating, None) if has_room else None
    if has_room:
        tank_c = comfort.tank_beside_rooms(degrees, options.tank)
        tank = comfort.heat_pumps_tank(degrees, tank_c, of_the_tank)
    else:
        tank = comfort.water_heater(degrees, of_the_tank, by_relay=False)
    return Answers(
        state_dir,
        MqttSettings(),
        *(home.names or (ENSEMBLE, BUILDING)),
        emitter=options.emitter if has_room else None,
        band=band,
        rated_kw=home.rated_kw,
        bill=_bill(options, degrees.questions),
        tank=tank,
        cooling=comfort.cooling(degrees, of_cooling),
        fahrenheit=degrees.fahrenheit,
        devices=home.entries,
        place=ask_the_place(degrees.questions, options.place),
        web_port=WebSettings().port,
        home_assistant=True,
        controls=options.controls,
    )


def _home(options: Options, degrees: Temperatures) -> picking.Home:
    thermostat = options.thermostat or f"{CONTRACT}:{ENSEMBLE}/{BUILDING}"
    own = _device("thermostat", thermostat)
    if options.meter not in (None, "none"):
        _device("meter", str(options.meter))
    if own.can_be_set and not (options.meter or own.reads("power_kw")):
        raise InputError(f"meter: is required, since {own.preset} tells no power; or type none")
    flags = picking.Flags(thermostat, options.meter, options.rated_kw, None, None, None)
    return picking.pick(degrees, [], flags)


def _device(option: str, text: str) -> Heard:
    preset, _, topic = text.partition(":")
    if not (topic and preset in (*PRESETS, CONTRACT)):
        raise InputError(f"{option}: expected PRESET:TOPIC, with one of {', '.join(PRESETS)}")
    return Heard(preset, topic)


def _refuse_misfits(options: Options, home: picking.Home) -> None:
    has_room = options.emitter != "none"
    refused = {
        # A guess would change the home's temperature.
        "normal: is required; it is where you would set the thermostat": has_room
        and not options.normal,
        "heater: is for a water heater alone, whose emitter is none": has_room and options.heater,
        "tank: without a meter, a tank cannot be told from the rooms": has_room
        and options.tank
        and home.is_unmetered,
        "cooling: heatflock cannot set this device's cooling": options.cooling
        and not home.may_cool,
        "thermostat: a water heater alone needs the blueprint, or a config_file": not has_room
        and home.entries,
    }
    for name in () if has_room else OF_ROOMS:
        refused[f"{name}: is for rooms, but emitter is none"] = getattr(options, name)
    for cause, holds in refused.items():
        if holds:
            raise InputError(cause)


def _bill(options: Options, questions: Questions) -> Bill:
    if not (options.price or options.rates or options.zone):
        raise InputError("give price for a fixed tariff, or zone for one that follows a market")
    if (
        not (options.price or options.rates)
        and options.zone != billing.FIXED
        and options.fee is None
    ):
        raise InputError("fee: is required with zone; give 0 if the prices include all fees")
    flags = billing.Flags(
        options.zone,
        options.fee,
        options.vat,
        os.environ.get("TZ"),  # the Supervisor passes Home Assistant's
        options.currency,
        options.price,
        list(options.rates),
        options.export_price,
    )
    return billing.ask_the_bill(questions, flags, prices_heard=False)
