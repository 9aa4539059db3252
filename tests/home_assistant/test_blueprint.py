"""The blueprint and the discovery messages, in a real Home Assistant."""

import json
import time

import pytest

from controller.base import rfc3339
from tests.home_assistant.instance import HomeAssistant
from tests.servers import eventually
from tests.wire import Probe, daemon, prices_message, write_config

TOPICS = "telemetry/#", "profile/#", "prices", "blueprint/#", "command/#", "plan/#", "status/#"
TANK_SET = "heatflock/tank/set"
HOUSE = "homes/house"


@pytest.fixture
def wire(mosquitto):
    with Probe(mosquitto.port, topics=(*TOPICS, "tank/set"), patience_s=60) as probe:
        yield probe


def command(wire, setpoint_c, seconds=600, reason="plan", **more):
    until = rfc3339(time.time() + seconds)
    wire.send(
        f"command/{HOUSE}",
        {"valid_until": until, "setpoint_c": setpoint_c, "reason": reason, **more},
    )


def keeper_waits(wire, since=0):
    """Its first round ends by telling the step."""
    eventually(lambda: len(wire.bodies(f"profile/{HOUSE}")) > since, 60)
    time.sleep(0.3)


def obeyed(home, wire, setpoint_c, shown, **more):
    command(wire, setpoint_c, **more)
    eventually(lambda: home.setpoint() == shown, 10)
    time.sleep(0.3)


def ignored(home, wire, setpoint_c, **more):
    before = home.setpoint()
    command(wire, setpoint_c, **more)
    time.sleep(1.5)
    assert home.setpoint() == before


def test_a_daemon_steers_the_thermostat_which_returns_when_it_is_killed(mosquitto, wire, tmp_path):
    def shown(name):
        return home.state(f"{name.replace('.', '.heatflock_house_')}")["state"]

    rest = "[ensembles.homes]\nnormal_c = 20.5\nmin_mode_s = 0\nmanual_h = 0.002\n[home_assistant]"
    config = write_config(tmp_path, mosquitto.port, "slot_s = 4", rest)
    with HomeAssistant(tmp_path / "hass", mosquitto.port) as home:
        home.turn(20.5)
        home.put("sensor.outside", "3", unit_of_measurement="°C")
        home.use_blueprint(outdoor="sensor.outside", manual_h=0.002)
        keeper_waits(wire)
        with daemon(config) as process:
            wire.wait_online()
            wire.send("prices", prices_message(time.time() // 3600 * 3600, [100] * 48), retain=True)

            # A band that is set in Home Assistant moves the setpoint, and stays on the step.
            eventually(lambda: shown("number.lowest_temperature") == "20.0", 60)
            home.call("number.set_value", "number.heatflock_house_lowest_temperature", value=21)
            eventually(lambda: shown("number.lowest_temperature") == "21.0")
            eventually(lambda: home.setpoint() in (21, 21.5))
            assert eventually(lambda: shown("sensor.why")).startswith("heatflock ")

            # The occupant's change stands, and the daemon knows it for one.
            home.turn(23)
            wire.wait(f"command/{HOUSE}", lambda body: body["reason"] == "manual")
            assert home.setpoint() == 23
            eventually(lambda: home.setpoint() != 23, 60)

            switch = "switch.heatflock_house_opt_out"
            assert (
                home.state(switch)["state"],
                home.state(switch)["attributes"].get("assumed_state"),
            ) == ("off", None)
            home.call("switch.turn_on", switch)
            eventually(lambda: (home.state(switch)["state"], home.setpoint()) == ("on", 23))
            home.call("switch.turn_off", switch)
            eventually(lambda: home.setpoint() != 23, 60)

            plan = home.state("sensor.heatflock_house_planned_setpoint")["attributes"]
            assert len(plan["setpoint_c"]) == len(plan["indoor_c"]) == 144
            assert float(shown("sensor.cost")) >= 0
            process.kill()
            assert home.setpoint() != 23
            eventually(lambda: home.setpoint() == 23, 15)

        # With both sides started anew, and no slot served yet, every value is back.
        home.stop()
        config.write_text(config.read_text().replace("slot_s = 4", 'slot_s = 4\nclock = "mqtt"'))
        with daemon(config):
            home.start()
            eventually(lambda: shown("sensor.reason") not in (None, "unknown", "unavailable"), 60)
            assert (shown("number.lowest_temperature"), shown("switch.opt_out")) == ("21.0", "off")
            assert float(shown("sensor.estimated_saving")) == pytest.approx(0, abs=0.1)
        assert home.complaints() == []


def test_a_step_of_the_programme_is_steered_over_and_a_turn_is_not(mosquitto, wire, tmp_path):
    with HomeAssistant(tmp_path / "hass", mosquitto.port) as home:
        home.turn(21)
        home.use_blueprint()
        keeper_waits(wire)
        obeyed(home, wire, 22, 22, programme_c=21)

        home.turn(17)
        ignored(home, wire, 22, programme_c=17, time=rfc3339(time.time() - 60))
        obeyed(home, wire, 18.5, 18.5, programme_c=17)
        # The morning's step is to the value that we hold, so it does not show.
        obeyed(home, wire, 21, 21, programme_c=21, seconds=2)
        time.sleep(3)
        assert home.setpoint() == 21
        obeyed(home, wire, 20, 20, programme_c=21)
        obeyed(home, wire, 17, 17, programme_c=17, reason="released")

        home.turn(19)
        ignored(home, wire, 18, programme_c=17)
        assert home.complaints() == []


def test_the_users_setpoint_returns_whatever_has_stopped(mosquitto, wire, tmp_path):
    with HomeAssistant(tmp_path / "hass", mosquitto.port) as home:
        home.turn(21)
        home.use_blueprint()
        keeper_waits(wire)
        assert wire.wait(f"profile/{HOUSE}") == {"setpoint_step_k": 0.5}
        assert wire.wait(f"telemetry/{HOUSE}") == {
            "indoor_c": 20.4,
            "setpoint_c": 21,
            "power_kw": 1.5,
            "hvac_mode": "heat",
        }

        obeyed(home, wire, 21.8, 22)
        ignored(home, wire, 19, seconds=-5)
        ignored(home, wire, "warm")
        obeyed(home, wire, 20.2, 21, reason="released")

        obeyed(home, wire, 19.6, 19.5)
        obeyed(home, wire, 22.5, 22.5, seconds=8)
        home.stop()
        home.start()
        eventually(lambda: home.setpoint() == 21, 60)

        keeper_waits(wire, since=1)
        obeyed(home, wire, 22, 22, seconds=4)
        mosquitto.stop()
        eventually(lambda: home.setpoint() == 21, 30)
        mosquitto.start()
        eventually(wire.client.is_connected)
        eventually(lambda: command(wire, 22.5) or time.sleep(1) or home.setpoint() == 22.5, 90)

        # Turning the dial back to where it was is a change too, though no daemon would notice.
        time.sleep(0.5)
        home.turn(21)
        ignored(home, wire, 22.5, seconds=3)
        home.turn(18)
        time.sleep(3)
        assert home.setpoint() == 18

        home.call("climate.set_hvac_mode", "climate.living", hvac_mode="off")
        assert wire.wait(f"telemetry/{HOUSE}", lambda b: b["setpoint_c"] == 5)["hvac_mode"] == "off"


def test_only_what_is_known_to_be_safe_is_written(mosquitto, wire, tmp_path):
    """One Home Assistant serves all three parts, since it is slow to start."""
    # As the first blueprint wrote it, during a coast that has since run out.
    record = {"own": 21, "written": 19.5, "before": None, "earlier": 21, "until": 1}
    memory = {"climate.living": record | {"manual_until": 0}}
    wire.send(f"blueprint/{HOUSE}/memory", memory, retain=True)
    tank = {"name": "Tank", "modes": ["eco"], "max_temp": 70, "mode_state_topic": "tank/mode"}
    tank |= {"temperature_state_topic": "tank/shown", "temperature_command_topic": TANK_SET}
    retain(wire, {"homeassistant/water_heater/tank/config": json.dumps(tank)})
    retain(wire, {"tank/mode": "eco", "tank/shown": 50})
    with HomeAssistant(tmp_path / "hass", mosquitto.port) as home:
        home.turn(19.5)
        eventually(lambda: home.setpoint("water_heater.tank") == 50)
        home.use_blueprint(tank="water_heater.tank", manual_h=0)
        keeper_waits(wire)
        assert home.setpoint() == 21
        a_value_that_is_put_back_is_still_ours(home, wire)
        a_tank_is_known_at_its_floor_and_never_turned_down_from_hot(home, wire)
        auto_heats_only_if_it_cannot_cool(home, wire)
        assert home.complaints() == []


def retain(wire, messages):
    for topic, payload in messages.items():
        wire.client.publish(topic, payload, 1, retain=True)


def remembered(wire, entity, **expected):
    def holds():
        return wire.bodies(f"blueprint/{HOUSE}/memory")[-1][entity].items() >= expected.items()

    eventually(holds, 10)
    time.sleep(0.3)


def a_value_that_is_put_back_is_still_ours(home, wire):
    obeyed(home, wire, 19, 19)
    home.call("climate.set_preset_mode", "climate.living", preset_mode="away")
    remembered(wire, "climate.living", own=home.setpoint())
    home.call("climate.set_preset_mode", "climate.living", preset_mode="none")
    remembered(wire, "climate.living", written=19)
    obeyed(home, wire, 19, 21, reason="released")

    # A scene may last until steering has resumed, and a window may open meanwhile.
    obeyed(home, wire, 20, 20)
    home.turn(23)
    remembered(wire, "climate.living", own=23)
    obeyed(home, wire, 22, 22)
    for value, own in (7, 7), (22, 23), (20, 21):
        home.turn(value)
        remembered(wire, "climate.living", written=value, own=own)
    obeyed(home, wire, 20, 21, reason="released")


def a_tank_is_known_at_its_floor_and_never_turned_down_from_hot(home, wire):
    def writes():
        return [float(each.payload) for each in list(wire.seen) if each.topic == TANK_SET]

    def step(shown=None, setpoint_c=None, reason="plan", *, written=None):
        """The tank shows a value, and then a command comes."""
        expected = writes() + [written] * bool(written)
        if shown:
            retain(wire, {"tank/shown": shown})
            eventually(lambda: home.setpoint("water_heater.tank") == shown)
            time.sleep(0.3)
        if setpoint_c:
            command(wire, 21, hot_water={"setpoint_c": setpoint_c, "reason": reason})
        eventually(lambda: len(writes()) >= len(expected), 10)
        time.sleep(0.3)
        assert writes() == expected

    step(None, 42, written=43.3)
    step(43.3)
    step(44, 42)  # it has echoed the write, and now rounds it
    step(None, 50, "released", written=50)

    step(50, 60, "hygiene", written=60)
    step(60, 50, "released", written=50)
    step(None, 50, "released", written=50)  # the first was lost
    step(50, 60, "hygiene", written=60)
    step(60, 50, "released", written=50)
    step(50)
    step(60, written=50)  # it only seemed to take that
    step(50)
    step(60, 42)  # and now it is somebody's wish

    wire.send(f"blueprint/{HOUSE}/memory", {}, retain=True)
    restart_the_keeper(home, wire, tank="water_heater.tank")
    step(None, 42)
    remembered(wire, "water_heater.tank", own=60, written=60)


def auto_heats_only_if_it_cannot_cool(home, wire):
    def reported(mode, action, *modes):
        config = {"name": "Unit", "initial": 24, "modes": ["auto", "heat", *modes]}
        config |= {"mode_state_topic": "unit/mode", "action_topic": "unit/action"}
        config |= {"temperature_command_topic": "unit/set"}
        retain(wire, {"unit/mode": mode, "unit/action": action})
        retain(wire, {"homeassistant/climate/unit/config": json.dumps(config)})

        def shown():
            state = home.state("climate.unit")
            return state["state"], *map(state["attributes"].get, ("hvac_action", "hvac_modes"))

        eventually(lambda: shown() == (mode, action, config["modes"]))
        seen = len(wire.bodies(f"telemetry/{HOUSE}"))
        home.call("automation.trigger", "automation.heatflock")
        body = eventually(lambda: wire.bodies(f"telemetry/{HOUSE}")[seen:])[-1]
        return body["hvac_mode"], body["setpoint_c"]

    def after(setpoint_c, **more):
        command(wire, setpoint_c, **more)
        time.sleep(0.4)
        return home.setpoint("climate.unit")

    reported("heat", "idle", "cool")
    restart_the_keeper(home, wire, climate="climate.unit")
    assert (reported("auto", "idle", "cool"), after(20)) == (("off", 5), 24)
    assert (reported("cool", "idle", "cool"), after(20)) == (("cool", 24), 24)
    assert (reported("auto", "cooling"), after(20, hvac_mode="cool")) == (("off", 5), 24)
    assert (reported("auto", "idle"), after(26, hvac_mode="cool")) == (("heat", 24), 24)
    command(wire, 20, hvac_mode="heat")
    eventually(lambda: home.setpoint("climate.unit") == 20, 10)


def restart_the_keeper(home, wire, **inputs):
    since = len(wire.bodies(f"profile/{HOUSE}"))
    home.use_blueprint(**inputs)
    keeper_waits(wire, since)


def test_units_prices_and_a_tank(mosquitto, wire, tmp_path):
    def published(**attributes):
        seen = len(wire.bodies("prices"))
        home.put("sensor.price", str(time.time()), **attributes)
        body = eventually(lambda: wire.bodies("prices")[seen:])[-1]
        return body["unit"], [
            (r["start"][11:16], r["end"][11:16], r["price"]) for r in body["prices"]
        ]

    tank = {
        "name": "Tank",
        "initial": 122,
        "modes": ["eco"],
        "temperature_unit": "F",
        "max_temp": 160,
    }
    tank |= {"current_temperature_topic": "tank/now", "mode_state_topic": "tank/mode"}
    for topic, payload in {
        "homeassistant/water_heater/tank/config": json.dumps(tank),
        "tank/now": "113",
        "tank/mode": "eco",
    }.items():
        wire.client.publish(topic, payload, retain=True)
    with HomeAssistant(tmp_path / "hass", mosquitto.port, fahrenheit=True) as home:
        home.turn(68)
        home.put("weather.home", "cloudy", temperature=41, temperature_unit="°F")
        home.put("sensor.grid", "-2.5", unit_of_measurement="kW")
        home.put("sensor.water", "unavailable", unit_of_measurement="W")
        eventually(lambda: home.setpoint("water_heater.tank") == 122)
        home.use_blueprint(
            outdoor="weather.home",
            grid="sensor.grid",
            tank="water_heater.tank",
            tank_power="sensor.water",
            price="sensor.price",
            profile={"rated_kw": 2},
        )
        keeper_waits(wire)
        assert wire.wait(f"profile/{HOUSE}") == {"setpoint_step_k": 0.5556, "rated_kw": 2}
        assert wire.wait(f"telemetry/{HOUSE}") == {
            **{"indoor_c": 20.56, "setpoint_c": 20, "power_kw": 1.5, "outdoor_c": 5},
            **{"tank_c": 45, "tank_setpoint_c": 50, "grid_kw": -2.5, "hvac_mode": "heat"},
        }

        obeyed(home, wire, 21.2, 70, seconds=4, hot_water={"setpoint_c": 55, "reason": "plan"})
        assert eventually(lambda: home.setpoint("water_heater.tank") == 131)
        # The unit's own cycle outlasts the command, and then goes back to where it was.
        home.call("water_heater.set_temperature", "water_heater.tank", temperature=149)
        eventually(lambda: home.setpoint() == 68, 15)
        assert home.setpoint("water_heater.tank") == 149
        home.call("water_heater.set_temperature", "water_heater.tank", temperature=131)
        eventually(lambda: home.setpoint("water_heater.tank") == 122, 10)

        day = "2025-01-06T{}:00+01:00".format
        nord_pool = [{"start": day("01:00"), "end": day("01:15"), "value": 12.5}]
        assert published(
            raw_today=nord_pool,
            raw_tomorrow=[{"start": day("02:00"), "end": day("02:15"), "value": None}],
            today=[12.5],
            **{"currency": "NOK", "unit": "kWh", "price_in_cents": True},
        ) == ("NOK/kWh", [("00:00", "00:15", 0.125)])
        entsoe = [{"time": day(f"01:{m}").replace("T", " "), "price": 0.1} for m in ("00", "15")]
        assert published(prices=entsoe, prices_today=entsoe, unit_of_measurement="€/kWh") == (
            "€/kWh",
            [("00:00", "00:15", 0.1), ("00:15", "00:30", 0.1)],
        )
        assert home.complaints() == []
