"""A device is written to only in a mode that is known to heat, in each system's own words."""

import json

import pytest

from controller.daemon.devices.recognition import Recogniser
from controller.formats.messages.device_values import Message
from tests.bench import reasons
from tests.daemon.test_devices import CASES, HEISHA, PLAIN, House, entry
from tests.daemon.test_tank_presets import EMS_TANK, TANKS, audited, command_the_tank

SWITCH, OPERATING = f"{HEISHA}/main/Heatpump_State", f"{HEISHA}/main/Operating_Mode_State"
THERMOSTAT, BOILER = "ems-esp/thermostat_data", "ems-esp/boiler_data"
CIRCUIT = {"seltemp": 20, "currtemp": 20.4}


def zigbee(mode, setpoint_c=20.5):
    state = {"local_temperature": 20.4, "current_heating_setpoint": setpoint_c, "system_mode": mode}
    return {"zigbee2mqtt/Hall": state}


def ems(mode="manual", state="heating", dhw="comfort"):
    circuit = CIRCUIT | {"mode": mode, "hpoperatingstate": state}
    return {THERMOSTAT: {"hc1": circuit, "dhw": {"mode": dhw}}}


def rooms_are_written(preset, messages, more=""):
    house = House(entry(preset) + more if more else CASES[preset][0])
    written = house.step(**CASES[preset][1] | messages) | house.stop()
    assert (house.slot.measured, house.inbox.refusals.last) == (True, "")
    return bool(written)


def tank_is_written(preset, messages, more=""):
    house = House(entry(preset) + more, hot_water={})
    slot = house.close(CASES[preset][1] | TANKS[preset][0] | messages)
    return TANKS[preset][1] in command_the_tank(house, slot)


@pytest.mark.parametrize(
    ("preset", "messages", "heats"),
    [
        ("zigbee2mqtt", zigbee("heat"), True),
        ("zigbee2mqtt", zigbee(None), True),
        ("zigbee2mqtt", zigbee("auto"), False),
        ("heishamon", {SWITCH: 1, OPERATING: 0}, True),
        ("heishamon", {SWITCH: 1, OPERATING: 6}, True),
        ("heishamon", {SWITCH: 0, OPERATING: 4}, False),
        *(("heishamon", {SWITCH: 1, OPERATING: n}, False) for n in (-1, 1, 3, 5, 7, 8)),
        ("ems-esp", ems("Manuell", "Heizen"), True),
        ("ems-esp", ems("manuální", "topení"), True),
        ("ems-esp", ems(mode="auto"), False),
        ("ems-esp", ems(state="Kühlen"), False),
        ("ems-esp", ems(state="vyp"), False),
        ("ems-esp", ems(1, 0), False),
        ("ebusd", {"ebusd/700/Z1OpMode": "day"}, True),
        ("ebusd", {"ebusd/700/Z1OpMode": "night"}, False),
        ("ebusd", {"ebusd/700/z1OpMode": {"opmode": {"value": "auto"}}}, False),
        ("ebusd-sensocomfort", {"ebusd/ctlv2/Z1OpMode": "auto"}, False),
    ],
)
def test_the_rooms_are_steered_only_in_a_mode_that_heats_by_the_setpoint(preset, messages, heats):
    assert rooms_are_written(preset, messages) == heats


@pytest.mark.parametrize(
    ("preset", "messages", "heats"),
    [
        ("ems-esp", ems(mode="off", dhw="Komfort"), True),
        *(("ems-esp", ems(dhw=mode), False) for mode in ("eco", "Eco+", "auto")),
        ("ems-esp", {f"{THERMOSTAT}_dhw": {"mode": "eco"}}, False),
        ("ems-esp", ems() | {f"{BOILER}_dhw": {"activated": "vyp"}}, False),
        ("heishamon", {SWITCH: 1, OPERATING: 5}, True),
        ("heishamon", {SWITCH: 0, OPERATING: 4}, False),
        ("ebusd", {"ebusd/700/HwcOpMode": "day"}, True),
        ("ebusd", {"ebusd/700/HwcOpMode": "auto"}, False),
    ],
)
def test_a_tank_is_steered_only_in_a_mode_in_which_its_setpoint_counts(preset, messages, heats):
    assert tank_is_written(preset, messages) == heats


def test_a_thermostat_that_cools_by_its_one_setpoint_is_left_alone_until_it_heats():
    house, messages = House(CASES["zigbee2mqtt"][0], manual_h=0.25), CASES["zigbee2mqtt"][1]
    for _ in range(3):
        assert house.step(**messages | zigbee("cool", 24.5)) == {}
        assert reasons(house.commands) == ["manual"]
    assert house.stop() == {}
    assert house.step(**messages | zigbee("heat", 24.5))


@pytest.mark.parametrize(("state", "learned"), [("heating", True), ("cooling", False)])
def test_the_energy_that_ems_esp_counts_while_it_cools_is_not_learned_from(state, learned):
    house = House(entry("ems-esp"), [100] * 48)
    for number in range(5):
        circuit = {"seltemp": 20.5, "currtemp": 21 - number / 10, "hpoperatingstate": state}
        house.step(**{THERMOSTAT: {"hc1": circuit}, BOILER: {"metertotal": 900 + number / 4}})
    assert bool(house.runner.controller.health().transitions) == learned


def test_a_coast_stops_at_the_lowest_start_temperature_of_ems_esp():
    house = House(entry("ems-esp"), hot_water={"min_c": 36})
    house.close(CASES["ems-esp"][1] | TANKS["ems-esp"][0])
    assert house.gateway.actuators.tanks(("homes", "a"))[0].limits[0] == 40


@pytest.mark.parametrize(("word", "heats"), [("Heat", True), ("cool", False)])
def test_a_mapping_of_ones_own_needs_a_known_word_too(word, heats):
    house = House(PLAIN.replace("[devices.write]", 'read.mode = "mode"\n[devices.write]'))
    assert bool(house.step(room=20.5, meter=1, dial=20.5, mode=word)) == heats


def flags(quantity, *values):
    bodies = (json.dumps({"key": each}, ensure_ascii=False).encode() for each in values)
    return {Message(body).number("key", quantity) for body in bodies}


@pytest.mark.parametrize("quantity", ["mode", "tank_mode"])
def test_only_a_known_word_heats(quantity):
    assert flags(quantity, "ON", True, 1, 1.0, "heat", "heating", "day", "manual") == {1}
    assert flags(quantity, "cool", "auto", "dry", "fan_only", "night", "eco", 2, -1, "off") == {0}


@pytest.mark.parametrize("quantity", ["tank_valve", "disinfecting"])
def test_a_switch_is_read_in_each_of_ems_esps_languages_and_formats(quantity):
    on = "on", "an", "aan", "på", "włączono", "aç\u0131k", "zap"
    off = "off", "aus", "uit", "av", "wyłączono", "kapal\u0131", "vyp"
    assert flags(quantity, *on, *map(str.upper, on), "wł.", True, "true", 1, "1") == {1}
    assert flags(quantity, *off, *map(str.upper, off), "wył.", False, "false", 0, "0") == {0}
    assert flags(quantity, "heating", -1) == {0}


SECOND = 'read.indoor_c.path = "hc2.currtemp"\nread.setpoint_c.path = "hc2.seltemp"'
APART = f'read.setpoint_c = {{ topic = "{THERMOSTAT}_hc1", path = "seltemp" }}'


def circuits(first, second):
    return {THERMOSTAT: {"hc1": CIRCUIT | {"mode": first}, "hc2": CIRCUIT | {"mode": second}}}


@pytest.mark.parametrize(
    ("preset", "override", "messages", "heats"),
    [
        ("heishamon", 'read.mode.topic = "m"', {"m": "on", SWITCH: 0}, True),
        ("heishamon", 'read.mode = "m"', {"m": "off", SWITCH: 1}, False),
        ("heishamon", 'read.mode = "m"', {"m": "on", OPERATING: 1}, False),
        ("heishamon", 'read.mode = ["m"]', {"m": "on", OPERATING: 1}, True),
        ("heishamon", "read.mode.retained = true", {SWITCH: 0}, False),
        ("heishamon", "read.mode = false", {SWITCH: 0, OPERATING: 1}, True),
        ("ems-esp", 'read.mode = "m"', {"m": "on"} | ems("auto"), True),
        ("ems-esp", 'read.mode.topic = "m"', {"m": "off"}, False),
        ("ems-esp", "read.mode.on_values = [1]", ems(1, 0), True),
        ("ems-esp", "read.mode.on_values = [1]", ems(1, 1), False),
        ("ems-esp", SECOND, circuits("off", "manual"), True),
        ("ems-esp", SECOND, circuits("manual", "off"), False),
        ("ems-esp", APART, {f"{THERMOSTAT}_hc1": CIRCUIT | {"mode": "off"}}, False),
        ("ems-esp", "read.setpoint_c = false", ems("off"), False),
    ],
)
def test_an_override_of_a_mode_changes_its_first_source(preset, override, messages, heats):
    assert rooms_are_written(preset, messages, override) == heats


@pytest.mark.parametrize(
    ("preset", "override", "messages", "heats"),
    [
        ("heishamon", 'read.tank_mode = "m"', {"m": 4, OPERATING: 0}, True),
        ("ems-esp", 'read.tank_mode.path = "x"', {BOILER: {"x": 0, "dhw": EMS_TANK}}, False),
        ("ems-esp", 'read.tank_mode.topic = "m"', {"m": {"dhw": {"activated": "aus"}}}, False),
        ("ems-esp", "read.tank_mode = false", ems(dhw="eco"), True),
    ],
)
def test_an_override_of_a_tanks_mode_keeps_the_other_keys(preset, override, messages, heats):
    assert tank_is_written(preset, messages, override) == heats


def test_check_names_each_source_that_says_that_the_device_does_not_heat():
    audit = audited({}, TANKS["ems-esp"][0] | ems(state="cooling", dhw="eco"))
    found = audit.findings()["homes", "a"].understood
    assert (found["mode"], found["tank_mode"]) == ("off by hc1.hpoperatingstate", "off by dhw.mode")
    audit.hear(THERMOSTAT, json.dumps(ems()[THERMOSTAT]).encode(), False)
    found = audit.findings()["homes", "a"].understood
    assert (found["mode"], found["tank_mode"]) == ("on", "on")


@pytest.mark.parametrize(
    ("circuit", "names", "preset"),
    [
        ("700", [], "ebusd"),
        ("ctlv3", [], "ebusd-sensocomfort"),
        ("basv", [], "ebusd-sensocomfort"),
        ("ctlv2", ["Z1DayTemp"], "ebusd"),
        ("ctlv2", ["Z1DayTemp", "Z1ManualTemp"], "ebusd-sensocomfort"),
        ("renamed", ["Z1ManualTemp"], "ebusd-sensocomfort"),
    ],
)
def test_a_vaillant_controller_is_told_by_its_setpoint_or_else_its_circuit(circuit, names, preset):
    heard = Recogniser("heatflock")
    for name in "Z1RoomTemp", *names:
        heard.hear(f"ebusd/{circuit}/{name}", b"20.5", False)
    assert [each.name for each in heard.devices()] == [f"{preset}:ebusd/{circuit}"]
