"""Tanks and grid meters in each system's own words."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from controller.base import InputError
from controller.daemon.devices.audit import TopicAudit
from controller.daemon.devices.trial import Trial
from controller.ensemble.dispatch.commands import Reason, release
from controller.ensemble.homes.modes import BOOST
from controller.formats.config_file import load_settings
from controller.settings import Settings
from tests.daemon.test_devices import CASES, HEISHA, METER, PLAIN, ROOM, House, entry, tasmota
from tests.formats.test_messages import tick

EMS_TANK = {"curtemp": 46.5, "seltemp": 48, "activated": "an", "disinfecting": "aus"}
# What each says besides the rooms' values, where a boost goes, and what tells of a cycle.
TANKS = {
    "ems-esp": (
        {"ems-esp/boiler_data": {"hpcurrpower": 1500, "dhw": EMS_TANK | {"3wayvalve": "an"}}},
        "ems-esp/boiler/dhw/seltemp",
        {"ems-esp/boiler_data_dhw": {"disinfecting": True}},
    ),
    "heishamon": (
        {
            f"{HEISHA}/main/DHW_Temp": "46.5",
            f"{HEISHA}/main/DHW_Target_Temp": "48",
            f"{HEISHA}/main/Heat_Power_Consumption": "0",
            f"{HEISHA}/main/DHW_Power_Consumption": "1500",
            f"{HEISHA}/main/Operating_Mode_State": "4",
            f"{HEISHA}/main/Sterilization_State": "-1",
        },
        f"{HEISHA}/commands/SetDHWTemp",
        {f"{HEISHA}/main/Sterilization_State": "1"},
    ),
    "ebusd": (
        {
            "ebusd/700/HwcStorageTemp": "46.5",
            "ebusd/700/HwcTempDesired": {"value": {"value": 48}},
            "ebusd/700/Z1OpMode": "off",
            "ebusd/hmu/Status01": "52.5;47.0;-;-;-;hwc",
        },
        "ebusd/700/HwcTempDesired/set",
        {},
    ),
    "ebusd-sensocomfort": (
        {
            "ebusd/ctlv2/HwcStorageTemp": "46.5",
            "ebusd/ctlv2/HwcTempDesired": "48",
            "ebusd/ctlv2/HwcOpMode": "manual",
            "ebusd/ctlv2/Z1OpMode": "off",
            "ebusd/hmu/Status01": "52.5;47.0;-;-;-;hwc",
        },
        "ebusd/ctlv2/HwcTempDesired/set",
        {},
    ),
    "espaltherma": (
        {
            "espaltherma/ATTR": {
                "Indoor ambient temp. (R1T)": 20.4,
                "DHW tank temp. (R5T)": 46.5,
                "DHW setpoint": 48,
                "3way valve(On:DHW_Off:Space)": "ON",
            }
        },
        None,
        {},
    ),
}
HOME = ROOM[0] + METER[0], ROOM[1] | METER[1]


def command_the_tank(house, slot, setpoint_c=55.0):
    """Returns what is written."""
    rooms = release(slot.roster, slot.time_s, 900, np.empty(0))
    how = {"mode": BOOST, "setpoint_c": setpoint_c, "reason": Reason.PLAN}
    tanks = replace(rooms, **{key: np.full(len(slot.roster), value) for key, value in how.items()})
    return house._written(
        house.outbox.commands("homes", replace(rooms, loads={"hot_water": tanks}))
    )


@pytest.mark.parametrize("preset", TANKS)
def test_each_preset_reads_its_tank_and_writes_it_if_it_can(preset):
    (devices, rooms, _), (tank, topic, cycle) = CASES[preset], TANKS[preset]
    house = House(devices, hot_water={})
    slot = house.close(rooms | tank)
    assert (slot.tank_c, slot.tank_setpoint_c, slot.hot_water_kw) == (46.5, 48, 1.5)
    found = slot.tank_devices
    assert (found.mapped, found.read_only, found.disinfecting) == (bool(topic), not topic, False)
    written = [command_the_tank(house, slot), house.stop()]
    assert written == ([{topic: "55"}, {topic: "48"}] if topic else [{}, {}])
    assert house.close(rooms | tank | cycle).tank_devices.disinfecting == bool(cycle)


def test_without_the_section_a_preset_neither_asks_after_a_tank_nor_complains_of_it():
    broken = CASES["ebusd"][1] | TANKS["ebusd"][0] | {"ebusd/700/HwcStorageTemp": "-40.7"}
    for hot_water in None, {}:
        house, minds = House(entry("ebusd"), hot_water=hot_water), hot_water is not None
        slot = house.close(broken)
        asked = [topic for topic, _ in house.gateway.questions("homes", house.time_s)]
        assert any("Hwc" in topic for topic in asked) == minds
        assert ("tank_c" in house.inbox.refusals.last) == minds
        assert (np.isnan(slot.hot_water_kw), slot.measured) == (not minds, True)


def test_a_tank_sensor_of_ones_own_does_not_get_the_presets_path():
    house = House(entry("ems-esp") + 'read.tank_c = "probe"')
    assert house.close(CASES["ems-esp"][1] | {"probe": 44}).tank_c == 44


def test_an_entry_that_is_told_to_write_nothing_leaves_the_tank_to_its_owners_program():
    house = House(entry("ems-esp", write=False, follows_commands=True), hot_water={})
    slot = house.close(CASES["ems-esp"][1] | TANKS["ems-esp"][0])
    assert (slot.tank_devices.mapped, slot.tank_devices.read_only) == (False, False)
    assert command_the_tank(house, slot) == {}


def test_a_tank_in_fahrenheit_may_share_the_thermostats_topic():
    tank = (
        'read.tank_setpoint_c = { topic = "dhw", unit = "F" }\n'
        'write_tank = { topic = "set", payload = "dhw={value}", unit = "F" }\n'
    )
    house = House(
        PLAIN.replace("[devices.write]", tank + "[devices.write]"), hot_water={"max_c": 52}
    )
    slot = house.close({"room": 20.4, "dial": 20.5, "meter": 1, "dhw": 120})
    assert command_the_tank(house, slot, 52) == {"set": "dhw=125"}  # 126 °F is above max_c
    assert len(house.gateway.actuators.state()["devices"]) == 2
    assert house.stop() == {"set": "dhw=120"}


@pytest.mark.parametrize(
    "on_the_tank",
    [
        "30;28;-;-;-;hwc",
        {str(n): {"name": "", "value": v} for n, v in enumerate([*"12345", "hwc"])},
    ],
)
def test_the_tanks_power_is_what_flowed_while_the_valve_was_on_it(on_the_tank):
    house, power, valve = (
        House(entry("ebusd"), hot_water={}),
        *(f"ebusd/hmu/{name}" for name in ("CurrentConsumedPower", "Status01")),
    )
    house.close(CASES["ebusd"][1] | {power: "0.6", valve: "30;28;-;-;-;on"})
    house.send({power: "3", valve: on_the_tank})
    tick(house.inbox, house.time_s + 600)
    slot = house.close({})
    assert np.ravel([slot.power_kw, slot.hot_water_kw]) == pytest.approx([1.4, 1])


def phases(*powers_w):
    return {f"shellies/g/emeter/{phase}/power": each for phase, each in enumerate(powers_w)}


def grid(preset, more=""):
    return entry(preset, "g", grid_meter=True) + more


@pytest.mark.parametrize(
    ("devices", "messages", "grid_kw"),
    [
        (
            grid("shelly-em"),
            {"g/events/rpc": {"params": {"em:0": {"total_act_power": -200}}}},
            -0.2,
        ),
        (grid("shelly-em1"), {"g/status/em1:0": {"act_power": 45_000}}, 45),
        (grid("shelly-gen1-3em"), phases(-3000, 400, 100), -2.5),
        (grid("shelly-gen1-3em"), phases(-3000, 400), np.nan),
        (grid("tasmota"), {"tele/g/SENSOR": {"ENERGY": {"Power": [-900, 200, 100]}}}, -0.6),
        (grid("shelly-gen1-em", "read.grid_kw.invert = true"), phases(700), -0.7),
        (grid("shelly-gen1-em", 'read.grid_kw.unit = "kW"'), phases(-700), np.nan),
    ],
)
def test_a_grid_meter_is_signed_and_is_not_the_heat_pumps(devices, messages, grid_kw):
    slot = House(HOME[0] + devices).close(HOME[1] | messages)
    assert np.ravel([slot.power_kw, slot.grid_kw]) == pytest.approx([1.5, grid_kw], nan_ok=True)


def test_a_grid_meter_that_falls_silent_is_not_believed_for_hours():
    house = House(HOME[0] + grid("shelly-em1"))
    house.close(HOME[1] | {"g/status/em1:0": {"act_power": -3000}})
    assert np.isnan([house.close(HOME[1]).grid_kw for _ in range(5)][-1])


def test_totals_of_imports_and_exports_give_a_signed_power():
    totals = '[{ topic = "in", unit = "kWh" }, { topic = "out", unit = "kWh", invert = true }]'
    house = House(f"{HOME[0]}read.grid_kw = {totals}")
    house.close(HOME[1] | {"in": 900, "out": 400})
    slot = house.close(ROOM[1] | tasmota(1500) | {"in": 900.1, "out": 400.6})
    assert slot.grid_kw == pytest.approx(-2)


def audited(hot_water, messages):
    ensembles = {"homes": {"hot_water": hot_water}}
    audit = TopicAudit(Settings(ensembles=ensembles, **tomllib.loads(entry("ems-esp"))))
    for topic, body in (CASES["ems-esp"][1] | messages).items():
        audit.hear(topic, json.dumps(body).encode(), False)
    return audit


@pytest.mark.parametrize("hot_water", [None, {}])
def test_check_misses_a_tank_and_tries_it_only_with_the_section(hot_water):
    audit, minds = audited(hot_water, {}), hot_water is not None
    assert ("tank_c" in audit.findings()["homes", "a"].missing) == minds
    assert len(audit.writable()) == 1 + minds


@pytest.mark.parametrize(
    ("tank", "tried"),
    [({}, "49"), ({"seltemp": 55}, "54"), ({"seltemp": 60}, "55"), ({"disinfecting": "on"}, None)],
)
def test_check_moves_a_tank_within_max_c_and_never_in_a_cycle(tank, tried):
    audit = audited({}, {"ems-esp/boiler_data_dhw": EMS_TANK | tank})
    trial = Trial(audit.writable()[1])
    assert trial.advance(0) == (tried and ("ems-esp/boiler/dhw/seltemp", tried))
    if tried:
        assert trial.undo(1)[1] == str((EMS_TANK | tank)["seltemp"])
    else:
        assert "cycle" in trial.verdict[1]


@pytest.mark.parametrize(
    ("devices", "cause"),
    [
        (entry("ems-esp", grid_meter=True), "needs the preset of a meter"),
        (grid("shelly", 'read.power_kw = "x"'), "under read.grid_kw"),
        (entry("ems-esp") + 'write_tank.kind = "offset"', "kind is only for `write`"),
        (PLAIN + 'kind = "tank"', "written with write_tank"),
        (entry("ems-esp") + "read.tank_c.on_values = [1]", "on_values is only for mode"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_cause(tmp_path, devices, cause):
    (path := tmp_path / "a.toml").write_text(f"[ensembles.homes]\n{devices}")
    with pytest.raises(InputError, match=cause):
        load_settings(path)
