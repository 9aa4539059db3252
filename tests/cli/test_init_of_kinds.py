"""`heatflock init` for cooling, no meter, a water heater alone, and °F."""

import json

import pytest
from typer.testing import CliRunner

from controller.base import InputError
from controller.cli import init
from controller.cli.app import app
from controller.daemon.devices.recognition import Recogniser
from controller.formats.config_file import load_settings
from studies.embedded_broker import free_port
from tests.wire import T0, daemon, heatflock, prices_message

REST = "--port 1 --no-check --zone none --fee 0 --vat 0 --place none --force"
OURS = "heatflock/telemetry/homes/house"
THERMOSTAT = {"zigbee2mqtt/Hall": {"local_temperature": 21, "occupied_heating_setpoint": 20}}
COOLING = THERMOSTAT["zigbee2mqtt/Hall"] | {
    "local_temperature": 24,
    "occupied_cooling_setpoint": 24,
}
COOLING |= {"system_mode": "cool", "running_state": "cool"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Returns what it said, and the settings that it wrote."""

    def run(messages, flags="", typed=""):
        heard, config = Recogniser("heatflock"), tmp_path / "heatflock.toml"
        for topic, body in messages.items():
            heard.hear(topic, json.dumps(body).encode(), False)
        monkeypatch.setattr(init, "_listen", lambda *_: heard)
        arguments = ["init", "--config", str(config), *f"{REST} {flags}".split()]
        said = CliRunner().invoke(app, arguments, input=typed, catch_exceptions=False).stdout
        return said, load_settings(config)

    return run


def test_an_air_conditioner_without_a_meter_in_fahrenheit(run, tmp_path):
    cooling = {"indoor_c": 24, "running": True, "hvac_mode": "cool", "setpoint_c": 23}
    # The home, its power, the emitter, three temperatures for heating, and three for cooling.
    typed = "\n2400\n2.4\nair\n\n70\n70 °f\n\n\n77\n\n78\n"
    said, settings = run({OURS: cooling}, typed=typed)
    for words in "not in watts", "if it is in °F, write 70F", "may be, in °F [69]":
        assert words in said
    assert "[23" not in said  # its setpoint for cooling is no guess at that for heating
    own, text = settings.ensembles["homes"], (tmp_path / "heatflock.toml").read_text()
    assert (own.rated_kw, own.emitter, settings.temperature_unit) == (2.4, "air", "F")
    assert (own.comfort_min_c, own.normal_c, own.comfort_max_c) == (20.56, 21.11, 22.78)
    assert tuple(vars(own.cooling).values()) == (22.22, 25.56, 25)
    assert ("normal_f = 70 " in text, "_c =" in text, "°C" in text) == (True, False, False)


def test_a_thermostat_that_tells_whether_it_runs_needs_no_meter(run):
    _, settings = run(THERMOSTAT, "--yes --meter none --rated-kw 2 --cooling 24")
    (device,), own = settings.devices, settings.ensembles["homes"]
    assert (device.read["running"][0].topic, device.read["running"][0].path) == (
        "zigbee2mqtt/Hall",
        "running_state",
    )
    assert (own.rated_kw, tuple(vars(own.cooling).values())) == (2, (21.2, 24.2, 24))
    assert run(THERMOSTAT, "--yes --meter shelly:pump")[1].ensembles["homes"].cooling is None


def test_a_water_heater_is_asked_nothing_about_a_room(run):
    said, settings = run({OURS: {"tank_c": 51, "power_kw": 0}}, typed="\n120F\n\n\n\n")
    tank = settings.ensembles["homes"].hot_water
    assert (tank.heater, tank.normal_c, tank.max_c, tank.hygiene) == ("element", 48.89, 60, "run")
    assert ("room" in said, "140 °F" in said) == (False, True)


@pytest.mark.parametrize(("own_c", "told"), [(65, "at least once a week"), (52, "stops after")])
def test_a_relay_never_plans_above_the_heaters_own_thermostat(run, own_c, told):
    flags = f"--yes --relay boiler --tank-sensor boiler/status/temperature:100#tC --tank {own_c}"
    said, settings = run({"boiler/status/switch:0": {"apower": 0}}, flags)
    (device,), tank = settings.devices, settings.ensembles["homes"].hot_water
    assert (device.preset, device.read["tank_c"][0].path) == ("shelly-relay", "tC")
    assert (tank.normal_c, tank.max_c, told in said) == (min(own_c, 55), own_c, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "give --meter none"),
        ("--meter none", "give --rated-kw"),
        ("--meter none --rated-kw 2 --tank 50", "without a meter"),
        ("--thermostat espaltherma:hp --meter none", "does not tell whether"),
        ("--thermostat heishamon:hp --cooling 24", "cannot set this device's cooling"),
        ("--meter shelly:pump --fahrenheit --normal 21", "if it is in °C, write 21C"),
        ("--meter shelly:pump --cooling-max 26", "need --cooling"),
        ("--relay shelly:pump", "no preset that switches a relay"),
        ("--relay tasmota-relay:boiler", "give --tank-sensor"),
    ],
)
def test_what_is_missing_or_cannot_work_is_named(run, flags, cause):
    with pytest.raises(InputError, match=cause):
        run(THERMOSTAT, f"--yes {flags}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("messages", "flags", "shown"),
    [
        (
            {"boiler/status/switch:0": {"apower": 2000, "output": True}, "tank": {"tC": 51}},
            "--relay boiler --tank-sensor tank#tC --tank 140F",
            "house: 2.00 kW, tank 123.8 °F",
        ),
        (
            {"zigbee2mqtt/Hall": COOLING},
            "--meter none --rated-kw 2 --cooling 24",
            "house: 24 °C, cooling, about 2.00 kW",
        ),
    ],
    ids=["relay", "no meter"],
)
def test_a_daemon_serves_the_home_from_the_file(
    run, mosquitto, probe, tmp_path, messages, flags, shown
):
    run(messages, f"--yes {flags} --port {mosquitto.port} --web-port {free_port()}")
    config = tmp_path / "heatflock.toml"
    with daemon(config, HEATFLOCK_CLOCK="mqtt"):
        probe.wait_online()
        probe.send("prices", prices_message(T0, [100] * 48))
        for time_s in T0, T0 + 900:
            for topic, body in messages.items():
                probe.client.publish(topic, json.dumps(body), 1).wait_for_publish(10)
            probe.tick(time_s)
        assert probe.status(lambda status: status["slots"] == 2)["problems"] == []
        assert shown in heatflock("status", "--config", config).stdout
