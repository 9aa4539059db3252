"""What `init` asks about the rooms and the tank."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

from controller.base import InputError
from controller.cli import terminal
from controller.cli.questions import one_of
from controller.cli.temperatures import Temperatures
from controller.ensemble.homes.bands import Band
from controller.formats.first_config import HOTTEST_STEERED_C, Tank
from controller.settings import HotWaterSettings
from controller.settings.ensembles import NARROWEST_BAND_K, CoolingSettings

USUAL_NORMAL_C, BELOW_NORMAL_K, ABOVE_NORMAL_K = 20.5, 0.5, 1.5
NORMAL_WITHIN_C, ROOM_WITHIN_C = (5.5, 29.5), (5.0, 30.0)
LIKELY_SETBACK_C = 19.0
HOTTEST_BY_ELEMENT_C = 60.0  # as hygiene needs; more would scald


class BandFlags(NamedTuple):
    normal: str | None
    low: str | None
    high: str | None


class TankFlags(NamedTuple):
    normal: str | None
    heater: str | None
    own_cycle: str | None
    hygiene: str | None


def heating(degrees: Temperatures, flags: BandFlags, seen_c: float | None) -> Band:
    usual_c = seen_c if seen_c and 17 <= seen_c <= 24 else USUAL_NORMAL_C
    for given, nearest in (flags.low, max), (flags.high, min):
        # A bad one is named when its own question comes.
        with suppress(InputError):
            usual_c = nearest(usual_c, degrees.read(given or "", *ROOM_WITHIN_C))
    # A guess that is taken by a stroke of the key would change the home's temperature.
    offered_c = usual_c if seen_c or degrees.questions.takes_defaults else None
    if seen_c and seen_c < LIKELY_SETBACK_C and flags.normal is None:
        text = f"The thermostat is at {seen_c:g} °C now. If that is a setback, do not give it here."
        terminal.say(degrees.worded(text))
    question = "Where you would set the thermostat by day"
    normal_c = degrees.ask("--normal-c", flags.normal, question, NORMAL_WITHIN_C, offered_c)
    usual = Band(normal_c - BELOW_NORMAL_K, normal_c + ABOVE_NORMAL_K, normal_c)
    return _band(degrees, ("--comfort-min-c", "--comfort-max-c"), flags, usual)


def cooling(degrees: Temperatures, flags: BandFlags) -> Band | None:
    """It is asked last, and may go unanswered, so that a script need not know of it."""
    question = "To steer cooling too, where you would set the thermostat for that"
    normal_c = degrees.ask_or_none("--cooling", flags.normal, question, NORMAL_WITHIN_C, True)
    if normal_c is None:
        if flags.low or flags.high:
            raise InputError("--cooling-min and --cooling-max need --cooling")
        return None
    shift_k = normal_c - (own := CoolingSettings()).normal_c
    usual = Band(own.comfort_min_c + shift_k, own.comfort_max_c + shift_k, normal_c)
    return _band(degrees, ("--cooling-min", "--cooling-max"), flags, usual)


def _band(degrees: Temperatures, names: tuple[str, str], flags: BandFlags, usual: Band) -> Band:
    (lowest_c, highest_c), normal_c = ROOM_WITHIN_C, usual.normal_c
    question = "The coolest that the room may be"
    low_c = degrees.ask(names[0], flags.low, question, (lowest_c, normal_c), usual.low_c)
    within_c = max(normal_c, low_c + NARROWEST_BAND_K), highest_c
    high_c = degrees.ask(names[1], flags.high, "The warmest", within_c, usual.high_c)
    return Band(low_c, high_c, normal_c)


def tank_beside_rooms(degrees: Temperatures, given: str | None) -> float | None:
    question = "To steer hot water too, the tank's own setpoint"
    return degrees.ask_or_none("--tank-c", given, question, (40, 65))


def heat_pumps_tank(degrees: Temperatures, own_c: float | None, flags: TankFlags) -> Tank | None:
    if own_c is None:
        return None
    if own_c > HOTTEST_STEERED_C:
        text = f"A tank at {own_c:g} °C is kept hot against legionella, and is left alone."
        terminal.say(degrees.worded(text))
        return Tank(own_c, steered=False)
    return Tank(own_c, hygiene=_hygiene(degrees, flags, usually_has_one=True))


def water_heater(degrees: Temperatures, flags: TankFlags, by_relay: bool) -> Tank:
    question = "Where the water heater's own thermostat is set"
    own_c = degrees.ask("--tank-c", flags.normal, question, (45, 70))
    question = "Does it heat with an element, or with a heat pump"
    heater = degrees.questions.ask("--heater", flags.heater, question, _heater, "element")
    is_hot, note = own_c >= HotWaterSettings().hygiene_c, ""
    normal_c, max_c = own_c, HOTTEST_BY_ELEMENT_C if heater == "element" else HOTTEST_STEERED_C
    if by_relay:
        normal_c, max_c = min(own_c, HOTTEST_STEERED_C), own_c
        note = (
            f"The relay will usually keep the tank at {normal_c:g} °C or less, and let it get to "
            "60 °C at least once a week, against legionella."
            if is_hot
            else "A relay cannot make the tank hotter than its thermostat does. Unless you set "
            "that, and the highest temperature in the file, to 60 °C or more against legionella, "
            "steering stops after a week."
        )
    elif is_hot:
        note = "It is kept hot against legionella, and is never set lower, so expect little saving."
    if note:
        terminal.say(degrees.worded(note))
    if by_relay or is_hot:
        given = flags.hygiene or ("run" if by_relay and is_hot else "watch")
        hygiene = degrees.questions.ask("--hygiene", given, "", one_of("run", "watch"))
    else:
        hygiene = _hygiene(degrees, flags, usually_has_one=heater != "element")
    return Tank(normal_c, max(max_c, own_c), hygiene, heater, by_relay)


def _heater(text: str) -> str:
    return one_of("element", "heat_pump")(text.replace("-", "_").replace(" ", "_"))


def _hygiene(degrees: Temperatures, flags: TankFlags, usually_has_one: bool) -> str:
    """It is asked last, and may go unanswered, so that a script need not know of it."""
    ask, usual = partial(degrees.questions.ask, optional=True), "yes" if usually_has_one else "no"
    question = degrees.worded("Does the unit heat its tank to 60 °C every week, against legionella")
    yes_or_no = one_of("yes", "no")
    if (
        not flags.hygiene
        and ask("--own-cycle", flags.own_cycle, question, yes_or_no, usual) == "yes"
    ):
        return "watch"
    question = "Shall heatflock run that cycle, with the immersion heater if need be, or only watch"
    return ask("--hygiene", flags.hygiene, question, one_of("run", "watch"), "run")
