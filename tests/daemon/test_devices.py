"""Devices on their own topics: what is read from them, and what is written to them."""

import json
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from controller.base import InputError
from controller.daemon.devices.channels import Meter
from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.mqtt.outbox import Outbox
from controller.daemon.runner import Runner
from controller.formats.config_file import load_settings
from controller.settings import Settings
from controller.settings.devices import PRESETS
from tests.bench import reasons, step_alone
from tests.daemon.site import LOOP, Link
from tests.formats.test_messages import tick
from tests.wire import T0, prices_message

CHEAP, DEAR = [10] * 3 + [300] * 45, [900] * 3 + [50] * 45
PLAIN = """
[[devices]]
building = "a"
read.indoor_c = "room"
read.setpoint_c = "dial"
read.power_kw = { topic = "meter", unit = "kW" }
[devices.write]
topic = "set"
"""
BLIND = PLAIN.replace('read.setpoint_c = "dial"\n', "")


class House:
    """The daemon's inbox, gateway and controller, without a broker."""

    def __init__(self, devices=BLIND, prices=CHEAP, **ensemble):
        self.settings = Settings(
            clock="mqtt", ensembles={"homes": ensemble}, **tomllib.loads(devices)
        )
        self.runner, self.time_s = Runner("homes", self.settings, None), T0 - 900
        self.inbox = Inbox(self.settings, {"homes": self.runner.intake}, lambda *_: 0, lambda _: 0)
        self.gateway, self.sent = self.inbox.gateway, {}
        self.outbox = Outbox(self.settings, Link(self.sent.__setitem__), self.gateway, None)
        self.send({"heatflock/prices": prices_message(T0, prices)})

    def send(self, messages, retained=False):
        for topic, body in messages.items():
            self.inbox.handle(
                topic, (body if isinstance(body, str) else json.dumps(body)).encode(), retained
            )

    def close(self, messages, retained=False):
        self.time_s += 900
        self.send(messages, retained)
        tick(self.inbox, self.time_s)
        return self.inbox.close(self.time_s)["homes"]

    def step(self, **messages):
        """Returns what is written."""
        self.slot = self.close(messages)
        self.commands = step_alone(self.runner, self.slot, self.inbox.market)
        return self._written(self.outbox.commands("homes", self.commands))

    def stop(self):
        return self._written(self.outbox.commands("homes", self.runner.release(self.time_s)))

    def reconcile(self, time_s):
        return self._written(self.outbox.reconcile("homes", time_s))

    def problems(self):
        return {each.name: each.detail for each in self.gateway.problems(self.time_s, True)}

    def _written(self, sending):
        self.sent.clear()
        LOOP.run_until_complete(sending)
        return {topic: body for topic, body in self.sent.items() if not topic.endswith("/get")}


def entry(preset, topic=None, **more):
    keys = {"preset": preset, "building": "a"} | ({"topic": topic} if topic else {}) | more
    return "[[devices]]\n" + "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in keys.items()
    )


ROOM = entry("zigbee2mqtt-sensor", "z/room"), {"z/room": {"temperature": 20.4}}
METER = entry("tasmota", "plug"), {"tele/plug/SENSOR": {"Time": "x", "ENERGY": {"Power": 1500}}}
THERMOSTAT = {"local_temperature": 21, "occupied_heating_setpoint": 20.5}
HEISHA = "panasonic_heat_pump"
HEISHAMON = {
    f"{HEISHA}/main/Room_Thermostat_Temp": "20.4",
    f"{HEISHA}/main/Heat_Power_Consumption": "1500",
    f"{HEISHA}/main/DHW_Power_Consumption": "-200",
    f"{HEISHA}/main/Z1_Heat_Request_Temp": "0",
}
SHIFT = f"{HEISHA}/commands/SetZ1HeatRequestTemperature"
# The configuration, the messages, and what a boost and a stop write.
CASES = {
    "zigbee2mqtt": (
        entry("zigbee2mqtt", "zigbee2mqtt/Hall") + METER[0],
        {"zigbee2mqtt/Hall": {"local_temperature": 20.4, "occupied_heating_setpoint": 20.5}}
        | METER[1],
        (
            "zigbee2mqtt/Hall/set",
            '{"occupied_heating_setpoint": 21}',
            '{"occupied_heating_setpoint": 20.5}',
        ),
    ),
    "ems-esp": (
        entry("ems-esp"),
        {
            "ems-esp/thermostat_data": {"hc1": {"seltemp": 20, "currtemp": 20.4}},
            "ems-esp/boiler_data": {"outdoortemp": 3, "hpcurrpower": 1500},
        },
        ("ems-esp/thermostat/seltemp", "21", "20.5"),
    ),
    "heishamon": (entry("heishamon"), HEISHAMON, (SHIFT, "1", "0")),
    "heishamon-extra": (
        entry("heishamon") + entry("heishamon-extra"),
        HEISHAMON
        | {
            f"{HEISHA}/main/Heat_Power_Consumption": "-200",
            f"{HEISHA}/extra/Heat_Power_Consumption_Extra": "1000",
            f"{HEISHA}/extra/DHW_Power_Consumption_Extra": "500",
        },
        (SHIFT, "1", "0"),
    ),
    "espaltherma": (
        entry("espaltherma") + METER[0],
        {"espaltherma/ATTR": {"Indoor ambient temp. (R1T)": 20.4, "Outdoor air temp.": 3}}
        | METER[1],
        ("espaltherma/sg/set", "2", "0"),
    ),
    "ebusd": (
        entry("ebusd"),
        {
            "ebusd/700/z1RoomTemp": "20.4;ok",
            "ebusd/700/Z1DayTemp": {"value": {"value": 20.5}},
            "ebusd/hmu/CurrentConsumedPower": "1.5",
        },
        ("ebusd/700/Z1DayTemp/set", "21", "20.5"),
    ),
    "ebusd-sensocomfort": (
        entry("ebusd-sensocomfort"),
        {
            "ebusd/ctlv2/Z1RoomTemp": "20.4",
            "ebusd/ctlv2/Z1ManualTemp": {"value": {"value": 20.5}},
            "ebusd/ctlv2/Z1OpMode": "manual",
            "ebusd/hmu/CurrentConsumedPower": "1.5",
        },
        ("ebusd/ctlv2/Z1ManualTemp/set", "21", "20.5"),
    ),
    "shelly-relay": (
        ROOM[0] + entry("shelly-relay", "s"),
        ROOM[1] | {"s/status/switch:0": {"output": True, "apower": 1500}},
        None,
    ),
    "tasmota-relay": (ROOM[0] + entry("tasmota-relay", "plug"), ROOM[1] | METER[1], None),
    "zigbee2mqtt-relay": (
        ROOM[0] + entry("zigbee2mqtt-relay", "z/plug"),
        ROOM[1] | {"z/plug": {"state": "ON", "power": 1500}},
        None,
    ),
    "shelly-pm": (
        ROOM[0] + entry("shelly-pm", "s"),
        ROOM[1]
        | {"s/events/rpc": {"method": "NotifyStatus", "params": {"pm1:0": {"apower": 1500}}}},
        None,
    ),
    "shelly-em1": (
        ROOM[0] + entry("shelly-em1", "s"),
        ROOM[1] | {"s/status/em1:0": {"id": 0, "act_power": 1500}},
        None,
    ),
    "shelly-gen1": (
        ROOM[0] + entry("shelly-gen1", "s"),
        ROOM[1] | {"shellies/s/relay/0/power": "1500.00"},
        None,
    ),
    "shelly-gen1-em": (
        ROOM[0] + entry("shelly-gen1-em", "s"),
        ROOM[1] | {"shellies/s/emeter/0/power": "1500.00"},
        None,
    ),
    "shelly-gen1-3em": (
        ROOM[0] + entry("shelly-gen1-3em", "s"),
        ROOM[1] | {f"shellies/s/emeter/{phase}/power": "500.00" for phase in range(3)},
        None,
    ),
    "tasmota": (ROOM[0] + METER[0], ROOM[1] | METER[1], None),
    "zigbee2mqtt-sensor": (ROOM[0] + METER[0], ROOM[1] | METER[1], None),
    "shelly": (
        ROOM[0] + entry("shelly", "s"),
        ROOM[1] | {"s/status/switch:0": {"apower": 1500}},
        None,
    ),
    "shelly-em": (
        ROOM[0] + entry("shelly-em", "s"),
        ROOM[1] | {"s/status/em:0": {"total_act_power": 1500}},
        None,
    ),
    "statestream": (
        entry("statestream"),
        {
            "homeassistant/sensor/a_temperature/state": "20.4",
            "homeassistant/sensor/a_power/state": "1500.0",
        },
        None,
    ),
}


@pytest.mark.parametrize("preset", PRESETS)
def test_each_preset_reads_and_writes_its_published_format(preset):
    devices, messages, writes = CASES[preset]
    house = House(devices)
    boost = house.step(**messages)
    assert (house.slot.indoor_c, house.slot.power_kw, house.inbox.refusals.last) == (20.4, 1.5, "")
    topic, *payloads = writes or (None,)
    assert [boost, house.stop()] == ([{topic: each} for each in payloads] or [{}, {}])


def test_wildcards_join_topics_into_buildings_and_pass_other_devices_by():
    house = House(
        '[[devices]]\npreset = "zigbee2mqtt"\ntopic = "z/{building} wall"\n'
        '[[devices]]\nread.power_kw = { topic = "m/+", path = "a.b.c.0", unit = "w" }'
    )
    writes = house.step(
        **{f"z/{name} wall": THERMOSTAT for name in ("x", "y", "unmetered")},
        **{"m/x": {"a": {"b.c": [700]}}, "m/y": {"a.b": {"c": ["900"]}}, "z/lamp wall": {"on": 1}},
    )
    assert (house.slot.roster.names, list(house.slot.power_kw)) == (
        ("x", "y"),
        pytest.approx([0.7, 0.9]),
    )
    assert list(writes) == ["z/x wall/set", "z/y wall/set"]
    assert house.gateway.incomplete == {("homes", "unmetered"): ["power_kw"]}
    assert {"z/+", "m/+"} < set(house.inbox.topics)


def test_two_kinds_of_device_in_one_ensemble_each_get_their_own_topic():
    kinds = {"zigbee2mqtt": "z/+", "shelly": "s/+", "ems-esp": "e/+"}
    devices = "".join(f'[[devices]]\npreset = "{p}"\ntopic = "{t}"\n' for p, t in kinds.items())
    house, again = House(devices), House(devices)
    messages = {"s/x/status/switch:0": {"apower": 9}, "z/x": THERMOSTAT}
    messages |= {
        "e/y/thermostat_data": {"hc1": {"currtemp": 21, "seltemp": 20.5}},
        "e/y/boiler_data": {"hpcurrpower": 9},
    }
    topics = ["z/x/set", "e/y/thermostat/seltemp"]
    assert list(house.step(**messages)) == topics
    again.gateway.restore(house.gateway.actuators.state())
    again.time_s += 3600
    messages["z/x"] = THERMOSTAT | {"occupied_heating_setpoint": 21.5}
    messages["e/y/thermostat_data"]["hc1"]["seltemp"] = 21.5
    again.close(messages)
    assert list(again.reconcile(again.time_s)) == topics


def test_heat_and_flow_are_read_from_a_device_and_from_the_contract():
    more = 'read.heat_kw = { topic = "heat", unit = "W" }\nread.flow_c = "flow"\n[devices.write]'
    house = House(PLAIN.replace("[devices.write]", more))
    native = {"indoor_c": 21, "power_kw": 1, "heat_kw": "3.5", "flow_c": -127}
    messages = {"room": 21, "meter": 1, "heat": 4200, "flow": 31.5}
    slot = house.close(messages | {"heatflock/telemetry/homes/b": native})
    found = dict(zip(slot.roster.names, np.column_stack([slot.heat_kw, slot.flow_c]), strict=True))
    np.testing.assert_allclose([found["a"], found["b"]], [[4.2, 31.5], [3.5, np.nan]])


def test_power_holds_forward_until_the_next_value():
    house = House()
    house.close({"room": 21, "meter": 3})
    house.send({"meter": 0})
    tick(house.inbox, T0 + 300)
    assert house.close({"meter": 9}).power_kw == pytest.approx(1)


def test_a_meter_gives_power_across_a_reset_and_a_glitch():
    meter, powers_kw = Meter(2700), []
    totals_kwh = [5000, 5000.2, 5000.4, 0, 5000.8, 5001, 0.1, 0.3, 0.5, 0.7]
    for number, total_kwh in enumerate(totals_kwh):
        meter.take(300.0 * number, total_kwh)
        powers_kw += [meter.mean(300.0 * number)] * (number % 3 == 0)
    assert powers_kw[1:] == pytest.approx([2.4] * 3)
    assert (meter.mean(2700 + 1800), np.isnan(meter.mean(9000))) == (pytest.approx(0.4), True)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({"meter": 4481}, "is it in watts"),
        ({"room": 70}, "is it in °F"),
        ({"room": "warm"}, "not a number"),
        ({"room": {"t": 20}}, "give the path"),
        *(({"room": nothing}, "") for nothing in ("unavailable", "unknown", "null", "", -127)),
        ({"meter": -200}, ""),
        ({"meter": -1.5}, "is the clamp the wrong way round"),
    ],
)
def test_a_wrong_or_absent_value_is_never_learned_and_the_home_goes_to_normal(message, cause):
    house = House()
    assert house.step(room='"20.5"', meter=1) == {"set": "21"}
    assert house.step(**{"room": 20.6, "meter": 1} | message) == {"set": "20.5"}
    assert (reasons(house.commands), house.slot.measured) == (["stale"], False)
    assert cause in house.inbox.refusals.last if cause else not house.inbox.refusals.last


def test_a_retained_value_is_of_unknown_age_and_a_silent_device_ends_a_boost():
    house = House()
    assert len(house.close({"room": 20.5, "meter": 1}, retained=True).roster) == 0
    assert house.step(room=20.5, meter=1) == {"set": "21"}
    writes = [house.step(meter=3).get("set") for _ in range(5)]
    assert (writes.index("20.5"), writes[4]) == (3, None)


@pytest.mark.parametrize(
    ("write", "ensemble", "boost", "normal"),
    [
        ("", {"comfort_max_c": 21.72}, "22", "20.5"),
        ("max = 21.8", {}, "21.5", "20.5"),
        ("", {"setpoint_max_c": 22.4}, "22", "20.5"),
        ("step = 0.1", {}, "22.5", "20.2"),
        ('unit = "°F"\nstep = 1', {}, "72", "69"),
        ('kind = "offset"\nmin = -3\nmax = 3\nstep = 1\nnormal_offset = -1', {}, "3", "-1"),
    ],
)
def test_a_value_lies_on_the_devices_step_and_in_its_range(write, ensemble, boost, normal):
    house = House(BLIND + write, max_lead_k=9, cop_droop=0, **ensemble)
    house.runner.controller.loads[-1].policy.candidates_c = lambda _: np.array([[30.0]])
    assert [house.step(room=20.6, meter=1), house.stop()] == [{"set": boost}, {"set": normal}]


def test_what_is_left_on_a_device_is_harmless_even_in_a_setback():
    away = {"timezone": "UTC", "schedule": [{"start": "00:00", "end": "20:00"}]}
    assert House(prices=DEAR, **away).step(room=19.2, meter=1) == {"set": "19"}
    locked = House(CASES["espaltherma"][0], DEAR)
    assert locked.step(**CASES["espaltherma"][1]) == {"espaltherma/sg/set": "0"}
    assert locked.commands.probabilities[0, 0] == 0


@pytest.mark.slow
@hypothesis_settings(max_examples=4)
@given(st.integers(0, 1000), st.integers(2, 9))
def test_the_budget_holds_in_any_day_and_leaves_the_way_back(seed, budget):
    rng = np.random.default_rng(seed)
    house = House(f"{PLAIN}writes_per_day = {budget}", rng.choice([-500, 900], 70).tolist())
    dial, writes = "20.5", []
    for number in range(130):
        room_c = round(20.7 + 0.8 * np.sin(number / 9), 1)
        written = house.step(room=room_c, meter=1.5, dial=dial).get("set")
        assert written != dial
        dial = written or dial
        writes.append(bool(written))
        assert sum(writes[-96:]) + (dial != "20.5") <= budget
        assert float(dial) == house.commands.setpoint_c
        assert room_c >= 20 or float(dial) >= 20.5
    assert any(writes)


def test_the_occupant_wins_for_a_set_time_and_is_not_learned_from():
    house = House(PLAIN, [10] * 9 + [300] * 39, manual_h=1)
    assert house.step(room=20.5, meter=1, dial=20.5) == {"set": "21"}
    house.step(room=20.6, meter=3, dial=21)
    counted = house.runner.controller.health().transitions
    for number in range(4):
        assert house.step(room=20.7 - number / 10, meter=3, dial=23) == {}
        assert (reasons(house.commands), house.commands.setpoint_c) == (["manual"], 23)
    assert (house.stop(), house.runner.controller.health().transitions) == ({}, counted)
    assert house.step(room=20.3, meter=3, dial=23) == {"set": "21"}


def test_with_nothing_to_gain_a_device_is_held_to_the_normal_that_the_command_names():
    house = House(PLAIN, [100] * 48)
    assert house.step(room=20.53, meter=1, dial=21) == {"set": "20.5"}
    assert reasons(house.commands) == ["no_gain"]


def test_a_dial_turned_while_the_daemon_only_watched_holds_nothing_up():
    house = House(PLAIN)
    for dial in 20.5, 21.5:
        house.close({"room": 20.5, "meter": 1, "dial": dial})
        house.gateway.actuators.watch("homes")
    assert house.step(room=20.5, meter=1, dial=21.5) == {"set": "21"}


def read(devices, *rounds):
    house = House(devices)
    return [house.close(messages) for messages in rounds][-1]


def test_ems_esp_takes_its_power_from_the_counters_which_hold_the_heater():
    def messages(total, heater, tank, heat, **more):
        boiler = {"metertotal": total, "metereheat": heater, "nrgheat": heat, "curflowtemp": 33}
        return CASES["ems-esp"][1] | {
            "ems-esp/boiler_data": boiler | more,
            "ems-esp/boiler_data_dhw": {"meter": tank},
        }

    for more in {}, {"hpcurrpower": 1500}:
        slot = read(
            entry("ems-esp"), messages(9, 2, 1, 30, **more), messages(10, 2.5, 1.1, 32, **more)
        )
        found = slot.power_kw, slot.backup_kw, slot.hot_water_kw, slot.heat_kw, slot.flow_c
        assert np.ravel(found) == pytest.approx([4, 2, 0.4, 8, 33])


def listed(key, step, access=7, **more):
    feature = {
        "name": key.removesuffix("_l1"),
        "property": key,
        "access": access,
        "value_step": step,
    }
    exposes = [{"type": "climate", "features": [feature | more]}]
    devices = [{"friendly_name": "Hall", "definition": {"exposes": exposes}}]
    return {"zigbee2mqtt/bridge/devices": [{"friendly_name": "Coordinator"}, *devices]}


@pytest.mark.parametrize(
    ("key", "bridge", "written"),
    [
        ("current_heating_setpoint", {}, "21.5"),
        ("current_heating_setpoint", listed("current_heating_setpoint", 1), "21"),
        ("occupied_heating_setpoint_l1", listed("occupied_heating_setpoint_l1", 0.1), "21.7"),
        ("occupied_heating_setpoint", listed("occupied_heating_setpoint", 0.5, value_max=21), "21"),
    ],
)
def test_zigbee2mqtt_takes_the_key_step_and_range_from_its_bridge(key, bridge, written):
    house = House(CASES["zigbee2mqtt"][0], max_lead_k=1.1)
    house.runner.controller.loads[-1].policy.candidates_c = lambda _: np.array([[30.0]])
    house.send(bridge, retained=True)
    writes = house.step(**{"zigbee2mqtt/Hall": {"local_temperature": 20.7, key: 20}} | METER[1])
    assert writes == {"zigbee2mqtt/Hall/set": f'{{"{key}": {written}}}'}


@pytest.mark.parametrize(("access", "asked"), [(7, True), (3, False)])
def test_a_thermostat_is_asked_for_its_value_if_it_can_answer(access, asked):
    house = House(CASES["zigbee2mqtt"][0])
    house.send(listed("current_heating_setpoint", 1, access), retained=True)
    house.reconcile(T0)
    assert house.sent == (
        {"zigbee2mqtt/Hall/get": '{"current_heating_setpoint": ""}'} if asked else {}
    )
    assert (house.reconcile(T0 + 60), house.sent) == ({}, {})


def test_a_thermostat_is_asked_after_a_restart_although_no_time_has_passed():
    house, again = (House(CASES["zigbee2mqtt"][0]) for _ in range(2))
    assert house.step(**CASES["zigbee2mqtt"][1])
    again.gateway.restore(house.gateway.actuators.state())
    assert [topic for topic, _ in again.gateway.questions("homes", 0)] == ["zigbee2mqtt/Hall/get"]


def test_ebusd_is_asked_on_a_timer():
    house, asked = House(entry("ebusd")), []
    for time_s in range(T0, T0 + 600, 10):
        house.reconcile(time_s)
        asked += house.sent
    topics = "ebusd/hmu/CurrentConsumedPower/get", "ebusd/700/Z1RoomTemp/get"
    assert [asked.count(topic) for topic in topics] == [10, 2]


def test_a_sensor_that_reports_once_an_hour_is_not_stale_and_counts_as_coarse():
    house, said = House(ROOM[0] + METER[0]), set()
    for number in range(20):
        room = {"z/room": {"temperature": 20.43 + number / 100}} if number % 4 == 0 else {}
        house.step(**room | METER[1])
        said |= set(reasons(house.commands))
    assert said.isdisjoint({"stale", "frozen"})
    assert house.runner.controller.loads[-1].dispatcher.sensors.step_k == 1


def test_a_room_in_whole_degrees_is_not_frozen():
    house = House(entry("heishamon"), [100] * 96)
    for _ in range(120):
        house.step(**HEISHAMON | {f"{HEISHA}/main/Room_Thermostat_Temp": "20"})
        assert reasons(house.commands) != ["frozen"]


def notified(power_w):
    return {"s/events/rpc": {"params": {"switch:0": {"apower": power_w}}}}


def tasmota(power_w):
    return {"tele/plug/SENSOR": {"ENERGY": {"Power": power_w}}}


OUTSIDE = "ebusd/700/DisplayedOutsideTemp"
SECOND_RELAY = entry("shelly", "s") + 'read.power_kw = "s/status/switch:1"'


@pytest.mark.parametrize(
    ("devices", "messages", "quantity", "value"),
    [
        (entry("shelly", "s"), notified(800), "power_kw", 0.8),
        (SECOND_RELAY, {"s/status/switch:1": {"apower": 5}} | notified(9), "power_kw", 0.005),
        ("", tasmota([500, 600, 700]), "power_kw", 1.8),
        ("read.power_kw.invert = true", tasmota(-900), "power_kw", 0.9),
        (entry("espaltherma"), {"espaltherma/ATTR": {"R1T-Outdoor air temp.": 4}}, "outdoor_c", 4),
        (entry("ebusd"), {OUTSIDE: "3.5;ok"}, "outdoor_c", 3.5),
        (entry("ebusd"), {OUTSIDE: "-13.5;cutoff"}, "outdoor_c", np.nan),
        (entry("ebusd-sensocomfort"), {"ebusd/ctlv2/OutsideTemp": "3.5"}, "outdoor_c", 3.5),
        (entry("heishamon"), {f"{HEISHA}/main/Heat_Energy_Production": 4400}, "heat_kw", 4.4),
    ],
)
def test_each_form_that_a_source_has_is_read(devices, messages, quantity, value):
    slot = read(ROOM[0] + METER[0] + devices, ROOM[1] | METER[1] | messages)
    assert getattr(slot, quantity)[0] == pytest.approx(value, nan_ok=True)


def test_statestream_is_read_from_its_retained_values_and_is_said_to_be_read_only():
    house, obeying = House(entry("statestream")), House(entry("statestream", follows_commands=True))
    for each in house, obeying:
        assert each.close(CASES["statestream"][1], retained=True).measured
    assert (list(house.problems()), obeying.problems()) == (["read_only"], {})


@pytest.mark.parametrize("totals_kwh", [[6, 0, 6.4, 6.6], [6, 0, 0, 6.6]], ids=str)
def test_a_meter_that_dips_to_zero_gives_no_surge(totals_kwh):
    meter = Meter(2700)
    for number, total_kwh in enumerate(totals_kwh):
        meter.take(300.0 * number, total_kwh)
    assert meter.mean(900) == pytest.approx(2.4)


def test_celsius_that_is_said_to_be_fahrenheit_is_refused():
    house = House(BLIND.replace('"room"', '{ topic = "room", unit = "F" }'))
    assert house.close({"room": 68.9, "meter": 1}).indoor_c == pytest.approx(20.5)
    assert not house.close({"room": 20.5, "meter": 1}).measured
    assert "is it in °C" in house.inbox.refusals.last


def test_a_lost_write_is_sent_again_and_not_taken_for_the_occupant():
    house = House(PLAIN)
    writes = [house.step(room=20.5, meter=1, dial=dial) for dial in (20.5, 20.5, 21)]
    assert writes == [{"set": "21"}, {"set": "21"}, {}]


@pytest.mark.parametrize(("state", "reason"), [("35", "manual"), ("unknown", "device")])
def test_heishamon_is_not_written_to_unless_it_is_known_to_be_on_its_curve(state, reason):
    house = House(entry("heishamon"))
    assert house.step(**HEISHAMON | {f"{HEISHA}/main/Z1_Heat_Request_Temp": state}) == {}
    assert reasons(house.commands) == [reason]


def test_an_opt_out_undoes_our_write_and_then_leaves_the_device_alone():
    house = House(PLAIN)
    house.step(room=20.5, meter=1, dial=20.5)
    house.send({"heatflock/opt_out/homes/a": "ON", "heatflock/profile/homes/a": {"rated_kw": 3}})
    writes = [house.step(room=20.6, meter=1, dial=dial) for dial in (21, 20.5, 17, 17)]
    assert writes == [{"set": "20.5"}, {}, {}, {}]
    assert reasons(house.commands) == ["opt_out"]


@pytest.mark.parametrize(
    ("devices", "cause"),
    [
        (entry("nest"), "preset must be one of zigbee2mqtt"),
        (entry("shelly"), "give this entry a `topic`"),
        ('[[devices]]\npreset = "ems-esp"', "needs a building, or a wildcard"),
        (entry("shelly", "s/#"), "at most one wildcard"),
        (entry("ems-esp", ensemble="flats"), r"devices\.0\.ensemble: must be one of homes"),
        (PLAIN.replace(', unit = "kW"', ""), "read.power_kw: needs a unit among W, kW"),
        (PLAIN.replace("indoor_c", "indoor"), "indoor_c"),
        (PLAIN + 'kind = "offset"', "needs min and max"),
    ],
)
def test_a_bad_mapping_is_refused_by_its_key(tmp_path, devices, cause):
    (path := tmp_path / "a.toml").write_text(f"[ensembles.homes]\n{devices}")
    with pytest.raises(InputError, match=cause):
        load_settings(path)
