"""Devices, Home Assistant and `heatflock check`, through a real Mosquitto."""

import asyncio
import json
import re
import subprocess
import threading
import time

import jinja2
import pytest
from paho.mqtt import client as paho

from controller.base import rfc3339
from controller.daemon.rescue import bring_devices_back
from controller.daemon.storage.store import Store
from controller.formats.config_file import load_settings
from studies.embedded_broker import LOOPBACK
from tests.servers import ROOT, eventually
from tests.wire import HEATFLOCK, T0, Probe, daemon, heatflock, prices_message, write_config

EXAMPLE = (ROOT / "config/devices.toml").read_text()
FLEETS = EXAMPLE[EXAMPLE.index("[ensembles.flats]") :]


def listener(port, *topics):
    probe = Probe(port)
    for topic in topics:
        probe.client.subscribe(topic, 1)
    probe.send("command/ready", {})
    probe.wait("command/ready")
    return probe


def heard(probe, pattern):
    return [message for message in list(probe.seen) if re.fullmatch(pattern, message.topic)]


@pytest.mark.parametrize(
    ("speak", "ensemble", "topic"),
    [
        ("zigbee2mqtt", "flats", "zigbee2mqtt/home-002/set"),
        ("ems-esp", "houses", "ems-esp/home-001/thermostat/seltemp"),
        ("heishamon", "houses", "heishamon/home-001/commands/SetZ1HeatRequestTemperature"),
        ("espaltherma", "flats", "espaltherma/home-002/sg/set"),
        ("ebusd", "houses", "ebusd/home-001/700/Z1DayTemp/set"),
    ],
)
def test_simulated_devices_are_steered_from_the_example(
    mosquitto, tmp_path, speak, ensemble, topic
):
    config, prices = write_config(tmp_path, mosquitto.port, rest=FLEETS), tmp_path / "prices.csv"
    hours = (f"{rfc3339(T0 + 3600 * h)},{20 + h // 4 % 2 * 580}" for h in range(-24, 96))
    prices.write_text("\n".join(["time,price_eur_mwh", *hours]))
    with listener(mosquitto.port, topic) as probe, daemon(config) as process:
        arguments = "--ensemble", ensemble, "--speak", speak, "--homes", 2, "--days", 1
        heatflock("simulate", "--config", config, "--prices", prices, *arguments, check=True)
        status = probe.status(lambda status: status["slots"] == 96)
        process.kill()
    assert status["bad_messages"] == 0
    named = {each["name"] for each in status["problems"] if each["ensemble"] == ensemble}
    assert named <= {"loss"}  # which the estimate may suspect on so short a record
    assert 2 <= len(heard(probe, topic)) <= 12


class Gateway:
    """An EMS-ESP that reports ten times a second while it is `alive`."""

    CONFIG = '[ensembles.homes]\n{}\n[[devices]]\nbuilding = "a"\npreset = "ems-esp"\n{}'
    TANK = "ems-esp/boiler/dhw/seltemp"

    def __init__(self, port):
        self.setpoint_c, self.writes, self.alive, self.obeys = 20.5, [], True, True
        self._done, self._client = threading.Event(), paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.tank_c = [48]  # each value that it has had
        topics = [("ems-esp/thermostat/seltemp", 0), (self.TANK, 0)]
        self._client.on_connect = lambda client, *_: client.subscribe(topics)
        self._client.on_message = lambda *given: self._take(float(given[2].payload))
        self._client.message_callback_add(
            self.TANK, lambda *given: self.tank_c.append(int(given[2].payload))
        )
        self._client.reconnect_delay_set(1, 1)
        self._client.connect(LOOPBACK, port)

    def __enter__(self):
        self._client.loop_start()
        threading.Thread(target=self._report, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._client.disconnect()
        self._client.loop_stop()

    def boost(self, probe):
        messages = probe.wait_online()["messages"]
        probe.send("prices", prices_message(T0, [10] * 3 + [300] * 45))
        time.sleep(0.5)
        probe.tick(T0)
        assert probe.status(lambda status: status["slots"] == 1)["messages"] > messages
        eventually(lambda: self.setpoint_c == 21)
        time.sleep(0.3)

    def _take(self, value):
        self.writes.append(value)
        self.setpoint_c = value if self.alive and self.obeys else self.setpoint_c

    def _report(self):
        while not self._done.wait(0.1):
            if self.alive:
                circuit = {"hc1": {"currtemp": 20.5, "seltemp": self.setpoint_c}}
                self._client.publish("ems-esp/thermostat_data", json.dumps(circuit))
                boiler = {"hpcurrpower": 900, "dhw": {"curtemp": 46, "seltemp": self.tank_c[-1]}}
                self._client.publish("ems-esp/boiler_data", json.dumps(boiler))


@pytest.fixture
def gateway(mosquitto):
    with Gateway(mosquitto.port) as gateway:
        yield gateway


def configured(tmp_path, mosquitto, ensemble="", device=""):
    return write_config(tmp_path, mosquitto.port, rest=Gateway.CONFIG.format(ensemble, device))


def test_a_restart_after_a_kill_restores_the_device_and_remembers_its_budget(
    mosquitto, probe, gateway, tmp_path
):
    config = configured(tmp_path, mosquitto, device="write.writes_per_day = 2")
    with daemon(config) as process:
        gateway.boost(probe)
        first = probe.wait_online()["run"]
        process.kill()
    with daemon(config):
        probe.status(lambda status: status["run"] != first)
        probe.send("prices", prices_message(T0, [900] * 3 + [50] * 45))
        time.sleep(0.5)
        probe.tick(T0 + 4 * 900)
        eventually(lambda: gateway.setpoint_c == 20.5)
        time.sleep(0.5)
    assert (probe.bodies("command/homes/a")[1]["reason"], gateway.writes) == ("budget", [21, 20.5])


def test_a_stop_waits_for_a_broker_that_restarts(mosquitto, probe, gateway, tmp_path):
    with daemon(configured(tmp_path, mosquitto)) as process:
        gateway.boost(probe)
        mosquitto.stop()
        process.terminate()
        time.sleep(2)
        mosquitto.start()
        assert (process.wait(30), gateway.setpoint_c) == (0, 20.5)


def test_a_stop_names_a_stranded_device_and_exits_with_1(mosquitto, probe, gateway, tmp_path):
    with daemon(configured(tmp_path, mosquitto)) as process:
        gateway.boost(probe)
        gateway.alive = False
    assert (process.returncode, gateway.setpoint_c) == (1, 21)
    log = (tmp_path / "daemon.log").read_text()
    assert "homes/a (ems-esp/thermostat/seltemp) may still hold a value of ours" in log


def test_a_start_that_is_refused_first_returns_the_devices(mosquitto, probe, gateway, tmp_path):
    with daemon(configured(tmp_path, mosquitto)) as process:
        gateway.boost(probe)
        process.kill()
    config = configured(tmp_path, mosquitto)
    config.write_text("slot_s = 600\n" + config.read_text())
    run = heatflock("run", "--config", config)
    assert (run.returncode, "slot_s" in run.stderr, gateway.setpoint_c) == (2, True, 20.5)
    assert "may still hold" not in run.stderr


@pytest.mark.parametrize(
    ("obeys", "status", "said"),
    [(True, 0, "went to 21 and back to 20.5"), (False, 2, "did not take 21")],
)
def test_check_proves_a_write_only_when_asked(mosquitto, gateway, tmp_path, obeys, status, said):
    gateway.obeys = obeys
    arguments = "check", "--config", configured(tmp_path, mosquitto), "--listen", 1
    assert (heatflock(*arguments).returncode, gateway.writes) == (0, [])
    run = heatflock(*arguments, "--write")
    assert (run.returncode, said in run.stdout) == (status, True)
    assert eventually(lambda: gateway.writes == [21, 20.5])
    assert gateway.tank_c == [48]


def test_check_proves_a_tanks_write(mosquitto, gateway, tmp_path):
    config = configured(tmp_path, mosquitto, "[ensembles.homes.hot_water]")
    run = heatflock("check", "--config", config, "--listen", 1, "--write", check=True)
    assert f"{gateway.TANK}: it went to 49 and back to 48" in run.stdout
    assert gateway.tank_c == [48, 49, 48]


def test_the_rescue_takes_a_coast_back_although_the_section_is_gone(mosquitto, gateway, tmp_path):
    settings, gateway.tank_c = load_settings(configured(tmp_path, mosquitto)), [43]
    coast = {"normal": 48, "written": 43, "taken": 43, "seen": 43, "ours": [43]}
    store = Store(tmp_path)
    devices = [["homes", "a", f"{gateway.TANK}#tank", coast]]
    store.save("devices", {"devices": devices, "clock_ahead_s": 0.0}, {})
    assert (asyncio.run(bring_devices_back(settings, store)), gateway.tank_c) == ([], [43, 48])


def test_a_building_can_be_forgotten(mosquitto, probe, tmp_path):
    config = write_config(tmp_path, mosquitto.port)
    assert heatflock("forget", "b", "--config", config).returncode == 1
    with daemon(config):
        probe.wait_online()
        assert probe.slot(0)["buildings"] == 2
        heatflock("forget", "b", "--config", config, check=True)
        assert probe.slot(1, "a")["buildings"] == 1


@pytest.mark.parametrize("observing", ["false", "true"])
def test_home_assistant_finds_entities_whose_templates_work(mosquitto, tmp_path, observing):
    def states():
        found = {}
        for message in heard(probe, r"homeassistant/(sensor|switch|number)/[\w-]+/\w+/config"):
            entity = json.loads(message.payload)
            if entity["state_topic"].startswith("heatflock/booking"):
                continue  # a real Home Assistant tries these, once something is booked
            body = json.loads(heard(probe, re.escape(entity["state_topic"]))[-1].payload)
            template = jinja2.Template(entity["value_template"], undefined=jinja2.StrictUndefined)
            found[entity["name"]] = template.render(value_json=body)
            entities[entity["name"]] = entity
        return found

    config, entities = (
        write_config(tmp_path, mosquitto.port, rest="[ensembles.homes]\n[home_assistant]"),
        {},
    )
    topics = "homeassistant/#", "heatflock/building/#", "heatflock/wishes/#"
    with (
        listener(mosquitto.port, *topics) as probe,
        daemon(config, HEATFLOCK_OBSERVE_ONLY=observing),
    ):
        probe.wait_online()
        probe.send("prices", prices_message(T0, [10] * 3 + [300] * 45))
        probe.slot(0, ["Küche 1"])
        probe.status(lambda status: status["slots"] == 1)
        shown = states()
        assert float(shown.pop("Planned power")) > 3
        assert 20.9 < float(shown.pop("Setpoint")) <= 21.4
        assert float(shown.pop("Planned setpoint")) > 21
        assert (float(shown.pop("Potential saving")) > 0) == (observing == "true")
        verb = "would raise" if observing == "true" else "raises"
        assert re.match(f"heatflock {verb} the room to .* power is cheaper now", shown.pop("Why"))
        assert shown == {
            "Cost": "0.0",
            "Estimated saving": "0.0",
            "Energy": "0.375",
            "Lowest temperature": "20.0",
            "Highest temperature": "22.0",
            "Price": "10.0",
            "Power": "1.5",
            "Health": "ok",
            "Problem": "ok",
            "Mode": "boost",
            "Reason": "plan",
            "Opt out": "OFF",
        }
        announced = heard(probe, "homeassistant/.*")
        assert len({json.loads(each.payload)["unique_id"] for each in announced}) == 24
        probe.client.publish(entities["Opt out"]["command_topic"], "ON", 1, retain=True)
        eventually(lambda: states()["Opt out"] == "ON", 5)
        probe.slot(1, ["Küche 1"])
        assert (states()["Opt out"], states()["Mode"]) == ("ON", "normal")
        assert len(heard(probe, "homeassistant/.*")) == 24
        assert bool(probe.bodies("command/homes/Küche 1")) == (observing == "false")


def test_check_shows_what_it_understood_and_what_is_missing(mosquitto, probe, tmp_path):
    config = write_config(tmp_path, mosquitto.port, rest=FLEETS)
    probe.client.publish("shelly/old/status/switch:0", '{"apower": 5}', retain=True)
    messages = {
        "zigbee2mqtt/whole": {"local_temperature": 20.4, "occupied_heating_setpoint": 21},
        "shelly/whole/status/switch:0": {"apower": 1500},
        "zigbee2mqtt/hot": {"local_temperature": 70},
        "heatflock/telemetry/houses/native": {"indoor_c": 21, "power_kw": 2},
    }
    command = [*HEATFLOCK, "check", "--config", config, "--listen", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:

        def chatter():
            for topic, body in messages.items():
                probe.client.publish(topic, json.dumps(body))
            time.sleep(0.1)
            return process.poll() is not None

        eventually(chatter, 60)
        said = process.stdout.read()
    assert process.returncode == 2
    for line in (
        "ok    flats/whole: .*power_kw 1.5",
        "ok    houses/native: indoor_c 21, power_kw 2",
        "FAIL  flats/hot: nothing understood\n +refused indoor_c: .*°F",
        "missing power_kw: nothing came on shelly/hot/status/switch:0",
        "missing setpoint_c: zigbee2mqtt/hot has no 'occupied_heating_setpoint'",
        "missing power_kw: .* only a retained 0.005",
        "wait  nothing came on ems-esp/{building}/boiler_data",
    ):
        assert re.search(line, said), said
