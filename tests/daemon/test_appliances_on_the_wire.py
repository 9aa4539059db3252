"""A thermostat that cools and a water heater's relay, with the whole daemon and with `check`."""

import contextlib
import threading
import time

import numpy as np
import pytest
from paho.mqtt import client as paho

from studies.embedded_broker import LOOPBACK
from tests.bench import step_alone
from tests.daemon.appliances import (
    BOTH,
    Heater,
    Shelly,
    Tasmota,
    ZigbeeThermostat,
    heater_entry,
    thermostat_entry,
)
from tests.daemon.site import LOOP
from tests.daemon.test_devices import House
from tests.formats.test_messages import tick
from tests.wire import T0, daemon, heatflock, prices_message, write_config

COOLING = '[ensembles.homes]\nemitter = "air"\n[ensembles.homes.cooling]\n'
HOT_WATER = '[ensembles.homes]\n[ensembles.homes.hot_water]\nheater = "element"\n'


@contextlib.contextmanager
def connected(appliance, port):
    """It reports ten times a second, and its time stands still."""
    client, done = paho.Client(paho.CallbackAPIVersion.VERSION2), threading.Event()
    topics = [(each, 1) for each in ("z/+/set", "z/+/get", "s/command/#", "cmnd/#")]
    client.on_connect = lambda *_: client.subscribe(topics)
    client.on_message = lambda *given: appliance.take(given[2].topic, given[2].payload.decode())

    def report():
        while not done.wait(0.1):
            appliance.advance(0)
            while appliance.said:
                client.publish(*appliance.said.pop(0))

    client.connect(LOOPBACK, port)
    client.loop_start()
    (thread := threading.Thread(target=report)).start()
    try:
        yield appliance
    finally:
        done.set()
        thread.join()
        client.disconnect()
        client.loop_stop()


def served_until(probe, done):
    probe.wait_online()
    probe.send("prices", prices_message(T0, [10] + [900] * 47))
    for number in range(4):
        time.sleep(0.5)
        probe.tick(T0 + 900 * number)
        time.sleep(0.5)
        if done():
            return
    raise AssertionError(probe.bodies("command/homes/a"))


def test_a_thermostat_is_pre_cooled_and_returned_after_a_kill(mosquitto, probe, tmp_path):
    outdoors = 'read.outdoor_c.path = "outdoors"'
    config = write_config(tmp_path, mosquitto.port, rest=COOLING + thermostat_entry(outdoors))
    unit = ZigbeeThermostat(mode="auto", running="cool", others={"outdoors": 33})
    with connected(unit, mosquitto.port):
        with daemon(config) as process:
            served_until(probe, lambda: unit.ends[1] < 24.5)
            first = probe.wait_online()["run"]
            process.kill()
        unit.running = "idle"
        with daemon(config):
            probe.status(lambda status: status["run"] != first)
            time.sleep(0.5)
        assert (unit.ends, len(unit.taken), unit.refused) == ((20.5, 24.5), 2, 0)


def test_a_relay_is_switched_off_with_its_timer_and_on_at_a_stop(mosquitto, probe, tmp_path):
    config = write_config(tmp_path, mosquitto.port, rest=HOT_WATER + heater_entry(Shelly))
    with connected(Shelly(water_c=56, heating=False, own_c=60), mosquitto.port) as heater:
        with daemon(config) as process:
            served_until(probe, lambda: not heater.on)
            assert heater.back_s == 1200
            assert probe.status(lambda status: status["slots"])["problems"] == []
        assert (process.returncode, heater.on, heater.switchings) == (0, True, 2)


@pytest.mark.parametrize(
    ("appliance", "rest", "said"),
    [
        (
            ZigbeeThermostat(),
            COOLING + thermostat_entry(),
            ["ok    homes/a:", "hvac_mode cool", "sums are rough", "went to 25 and back to 24.5"],
        ),
        (
            ZigbeeThermostat(),
            "[ensembles.homes]\n" + thermostat_entry(),
            ["it cools, and is left alone without [ensembles.homes.cooling]", "was not tried"],
        ),
        (
            ZigbeeThermostat(state={BOTH: 22}, mode="auto"),
            COOLING + thermostat_entry(),
            ["left alone in the mode auto, since it has one setpoint"],
        ),
        (Tasmota(), HOT_WATER + heater_entry(Tasmota), ["ok    homes/a:", "to 0 and back to 1"]),
        (Heater(on=False), HOT_WATER + heater_entry(Heater), ["has no timer", "was not tried"]),
    ],
    ids=["cooling", "no section", "auto", "relay", "plug"],
)
def test_check_says_what_it_understood(mosquitto, tmp_path, appliance, rest, said):
    config = write_config(tmp_path, mosquitto.port, rest=rest)
    with connected(appliance, mosquitto.port):
        run = heatflock("check", "--config", config, "--listen", 1, "--write", check=True)
    assert [each for each in said if each not in run.stdout] == []
    assert "missing" not in run.stdout


@pytest.mark.slow
@pytest.mark.parametrize("hygiene", ["watch", "run"])
def test_the_controller_moves_a_relays_charges_into_the_night_and_keeps_hygiene(hygiene):
    """Without the relay's care, nothing in `watch` would ever heat this tank above max_c."""
    days, section = 4, {"heater": "element", "hygiene": hygiene, "hygiene_days": 2}
    prices = ([80] * 6 + [300] * 18) * (days + 2)
    house, heater = House(heater_entry(Shelly), prices, hot_water=section), Shelly(loss_k_h=0.4)
    house.outbox._link.deliver = heater.take
    power_w, water_c = np.zeros((2, days, 1440))
    for day, minute in np.ndindex(days, 1440):
        now_s = T0 + 86_400 * day + 60 * minute
        heater.water_c -= 0.4 * (420 <= minute < 430 or 1200 <= minute < 1210)
        heater.advance(now_s)
        while heater.said:
            house.send(dict([heater.said.pop(0)]))
        tick(house.inbox, now_s)
        if minute % 15 == 0:
            commands = step_alone(
                house.runner, house.inbox.close(now_s)["homes"], house.inbox.market
            )
            LOOP.run_until_complete(house.outbox.commands("homes", commands))
        LOOP.run_until_complete(house.outbox.reconcile("homes", now_s))
        power_w[day, minute], water_c[day, minute] = heater.power_w, heater.water_c
    assert power_w[1:, :360].sum() > 0.9 * power_w[1:].sum()
    assert (heater.switchings <= 4 * days, water_c.min() > 36, house.problems()) == (True, True, {})
    assert water_c[:3].max() >= 59
