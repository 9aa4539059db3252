"""`heatflock init`, against the simulator's devices."""

import contextlib
import io
import json
import threading
import time
from functools import partial

import numpy as np
import pytest

from controller.cli import billing, comfort
from controller.cli.questions import Questions
from controller.cli.temperatures import Temperatures
from controller.daemon.devices.recognition import Recogniser
from controller.formats.config_file import load_settings
from simulator.dialects import DIALECTS
from studies.embedded_broker import free_port
from tests.daemon.test_feeds import forecast, hours, ok
from tests.servers import eventually, http_mock
from tests.studies.test_backtest import scenario
from tests.wire import Probe, daemon, heatflock


def devices(speak, homes=1):
    short = scenario(days=1, learn_days=0, homes=homes)
    fleet = short.fleet(np.full(homes, 20.5))
    return DIALECTS[speak](short.homes, fleet.own_c.tolist()), fleet


@contextlib.contextmanager
def on_the_broker(port, speak="zigbee2mqtt", homes=1):
    """The devices say what they would in their first minutes, five times a second, and answer."""
    dialect, fleet = devices(speak, homes)
    first, done = list(dialect.messages(fleet.advance(1))), threading.Event()

    def answer(client, _, message):
        for each in dialect.hear(message.topic, message.payload):
            client.publish(*each)

    def chatter():
        while not done.wait(0.2):
            for topic, payload in first:
                if topic.startswith("zigbee2mqtt/"):
                    state = {"occupied_heating_setpoint": dialect.setpoint_c[0]}
                    payload = json.dumps(json.loads(payload) | state)
                probe.client.publish(topic, payload)

    with Probe(port) as probe:
        for pattern in dialect.subscriptions:
            probe.client.message_callback_add(pattern, answer)
            probe.client.subscribe(pattern)
        for topic, payload in dialect.retained():
            probe.client.publish(topic, payload, retain=True)
        thread = threading.Thread(target=chatter)
        thread.start()
        try:
            yield dialect
        finally:
            done.set()
            thread.join()


def init(port, folder, *more, **options):
    return heatflock("init", "--port", port, "--listen", 1, *more, cwd=folder, **options)


@pytest.mark.parametrize(
    ("speak", "expected"),
    [
        ("zigbee2mqtt", {"zigbee2mqtt:zigbee2mqtt/home-001", "shelly:shelly/home-001"}),
        ("ems-esp", {"ems-esp:ems-esp/home-001"}),
        ("heishamon", {"heishamon:heishamon/home-001"}),
        ("espaltherma", {"espaltherma:espaltherma/home-001", "shelly:shelly/home-001"}),
    ],
)
def test_each_system_is_recognised_as_itself_alone(speak, expected):
    (dialect, fleet), heard = devices(speak), Recogniser("heatflock")
    for topic, payload in [*dialect.retained(), *dialect.messages(fleet.advance(1))]:
        heard.hear(topic, payload.encode(), False)
    assert {each.name for each in heard.devices()} == expected


def test_lookalikes_and_rubbish_are_not_taken_for_devices():
    heard = Recogniser("heatflock")
    for topic, payload in {
        "zigbee2mqtt/Hall/sensor": b'{"temperature": 19.5}',
        "zigbee2mqtt/Valve": b'{"local_temperature": 20, "temperature": 20}',
        "zigbee2mqtt/Other/set": b'{"occupied_heating_setpoint": 21}',
        "printer/status": b'{"temperature": 30}',
        "plug/status/switch:0": b'{"apower": 12, "temperature": {"tC": 40}}',
        "shellies/one/emeter/0/power": b"5",
        **{f"shellies/three/emeter/{n}/power": b"5" for n in range(3)},
        "ebusd/700/Z1RoomTemp": b"20.44;ok",
        "camera": b"\xff\xd8" * 50_000,
        "zigbee2mqtt/bridge/devices": b"{",
        "heatflock/telemetry/homes/house": b'{"indoor_c": 20, "power_kw": 1}',
    }.items():
        heard.hear(topic, payload, False)
    assert {each.name for each in heard.devices()} == {
        "zigbee2mqtt-sensor:zigbee2mqtt/Hall/sensor",
        "zigbee2mqtt:zigbee2mqtt/Valve",
        "shelly:plug",
        "shelly-gen1-em:one",
        "shelly-gen1-3em:three",
        "ebusd:ebusd/700",
        "telemetry:homes/house",
    }


def test_its_file_passes_check_only_observes_and_then_steers(
    mosquitto, probe, tmp_path, monkeypatch
):
    def service(path):
        prices = {"unix_seconds": hours(48), "price": [10] * 3 + [300] * 45}
        return ok(prices if "bzn=DE-LU" in path else forecast(3.0))

    def slot(time_s):
        time.sleep(1)
        return probe.tick(time_s)

    config, now_s = tmp_path / "heatflock.toml", time.time() // 900 * 900
    with on_the_broker(mosquitto.port) as home, http_mock(service) as (url, _):
        monkeypatch.setenv("HEATFLOCK_PRICES__URL", url)
        monkeypatch.setenv("HEATFLOCK_WEATHER__URL", url)
        # The thermostat, the meter, the emitter, three temperatures, the zone, fee, VAT and place.
        typed = "\n\nradiators\n\n25\n20\n\nde\n15\n0,1\n19\n52.5, 13.4\n"
        ended = init(mosquitto.port, tmp_path, "--web-port", free_port(), input=typed)
        assert ended.returncode == 0, ended.stdout + ended.stderr
        assert "ok    homes/house: " in ended.stdout
        assert "expected a number from 5 to 20.5" in ended.stdout
        assert "not in cents" in ended.stdout
        settings = load_settings(config)
        own = settings.ensembles["homes"]
        assert (own.emitter, own.comfort_min_c, own.normal_c) == ("radiator", 20, 20.5)
        assert (own.tariff.fee_per_kwh, own.tariff.vat_percent) == (0.1, 19)
        assert (settings.weather.latitude, settings.home_assistant) == (52.5, None)

        with daemon(config, HEATFLOCK_CLOCK="mqtt"):
            probe.wait_online()
            assert (len(slot(now_s)["price"]), home.setpoint_c) == (144, [20.5])
        config.write_text(config.read_text().replace("observe_only = true", "observe_only = false"))
        with daemon(config, HEATFLOCK_CLOCK="mqtt"):
            probe.status(lambda status: not status["observe_only"])
            slot(now_s + 900)
            eventually(lambda: home.setpoint_c[0] > 20.5)


def test_it_never_guesses_and_never_overwrites(mosquitto, tmp_path):
    run, config = (
        partial(init, mosquitto.port, tmp_path, "--no-check", input=""),
        tmp_path / "heatflock.toml",
    )

    def refused(*flags):
        ended = run(*flags)
        assert ended.returncode == 2
        return ended.stderr

    assert "no thermostat" in refused("--yes")
    with on_the_broker(mosquitto.port, homes=2):
        assert "give --thermostat" in refused("--yes")
        chosen = "--thermostat", "home-002", "--meter", "tasmota:pump"
        assert "give --emitter" in refused(*chosen)
        assert "give --zone" in refused("--yes", *chosen)
        assert not config.exists()
        assert run("--yes", *chosen, "--zone", "none", "--building", 'the "Loft"').returncode == 0
        written = config.read_text()
        assert "use --force" in refused("--yes", *chosen, "--zone", "BE")
        assert "give --force" in refused(*chosen)
        assert config.read_text() == written
        entries = [(each.building, each.topic) for each in load_settings(config).devices]
        assert entries == [('the "Loft"', "zigbee2mqtt/home-002"), ('the "Loft"', "pump")]

        ended = init(
            mosquitto.port,
            *(tmp_path, "--no-check", "--force", "--username", "me", *chosen, "--zone", "BE"),
            input="secret\n" + "\n" * 7,
        )
    assert (ended.returncode, config.stat().st_mode & 0o777) == (0, 0o600)
    assert load_settings(config).mqtt.password.get_secret_value() == "secret"


@pytest.mark.parametrize(
    ("flags", "typed", "hygiene"),
    [
        (["--tank-c", 50], "yes\n", "watch"),
        (["--tank-c", 50], "no\n\n", "run"),
        (["--tank-c", 50], "", "watch"),
        (["--tank-c", 50, "--own-cycle", "no", "--hygiene", "watch"], "", "watch"),
        (["--tank-c", 60], "", None),
    ],
)
def test_it_asks_about_the_units_cycle_and_leaves_a_hot_tank_alone(
    mosquitto, tmp_path, flags, typed, hygiene
):
    given = ["--thermostat", "heishamon:hp", "--room-sensor", "none", "--emitter", "floor"]
    given += ["--normal-c", 20.5, "--comfort-min-c", 20, "--comfort-max-c", 22, "--zone", "none"]
    given += ["--fee", 0, "--vat", 0, "--place", "none", "--no-check"]
    done = init(mosquitto.port, tmp_path, *given, *flags, input=typed)
    assert done.returncode == 0, done.stderr
    tank = load_settings(tmp_path / "heatflock.toml").ensembles["homes"].hot_water
    assert (tank and tank.hygiene) == hygiene


@pytest.mark.parametrize(("rate", "is_flat"), [("", True), ("00:30-07:30 9p\n", False)])
def test_it_says_that_one_price_saves_little(monkeypatch, capsys, rate, is_flat):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"flat\nLondon\n\n27p\n{rate}\n"))
    bill = billing.ask_the_bill(Questions(False), billing.Flags(*[None] * 6), prices_heard=False)
    assert bill.tariff.price_per_kwh == 0.27
    assert ("no cheap hours" in capsys.readouterr().out) == is_flat


@pytest.mark.parametrize(("seen_c", "warns"), [(17, True), (20.5, False)])
def test_a_setback_is_not_offered_as_normal_without_a_word(capsys, seen_c, warns):
    degrees = Temperatures(Questions(True), fahrenheit=False)
    comfort.heating(degrees, comfort.BandFlags(None, None, None), seen_c)
    assert ("If that is a setback" in capsys.readouterr().out) == warns
