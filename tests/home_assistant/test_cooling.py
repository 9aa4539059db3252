"""The blueprint on thermostats that cool, on a home without a meter, and on a tank alone."""

import json
import time

import pytest

from tests.home_assistant.instance import HomeAssistant
from tests.home_assistant.test_blueprint import (
    HOUSE,
    TOPICS,
    command,
    keeper_waits,
    restart_the_keeper,
    retain,
)
from tests.servers import eventually
from tests.wire import Probe, daemon, prices_message, write_config

UNIT = "climate.unit"


@pytest.fixture
def wire(mosquitto):
    with Probe(mosquitto.port, topics=(*TOPICS, "unit/#"), patience_s=60) as probe:
        yield probe


class Unit:
    """Home Assistant's own MQTT climate entity. Its setpoints follow at once."""

    def __init__(self, home, wire, room, *, ranged=True, **more):
        self.home, self.wire = home, wire
        config = {"name": "Unit", "modes": ["off", "heat", "cool", "heat_cool"]} | more
        states = "mode_state", "action", "current_temperature", "current_humidity"
        config |= {f"{each}_topic": f"unit/{each}" for each in states}
        dials = ("temperature_low", "temperature_high") if ranged else ("temperature",)
        config |= {f"{each}_command_topic": f"heatflock/unit/{each}" for each in (*dials, "mode")}
        retain(wire, {"homeassistant/climate/unit/config": json.dumps(config)})
        retain(wire, {"unit/current_temperature": room, "unit/current_humidity": 55})
        self.does("heat_cool" if ranged else "cool", "idle")
        eventually(lambda: (dials == ("temperature",)) == (self.shown("temperature") is not None))

    def shown(self, attribute):
        return self.home.state(UNIT)["attributes"].get(attribute)

    @property
    def ends(self):
        return self.shown("target_temp_low"), self.shown("target_temp_high")

    def does(self, mode, action):
        retain(self.wire, {"unit/mode_state": mode, "unit/action": action})
        eventually(
            lambda: (self.home.state(UNIT)["state"], self.shown("hvac_action")) == (mode, action)
        )
        time.sleep(0.5)

    def turn(self, low, high):
        self.home.call("climate.set_temperature", UNIT, target_temp_low=low, target_temp_high=high)
        time.sleep(0.5)

    def comes_to(self, *ends):
        eventually(lambda: self.ends == ends, 15)
        time.sleep(0.7)
        assert self.ends == ends

    def reports(self, **expected):
        seen = len(self.wire.bodies(f"telemetry/{HOUSE}"))

        def matching():
            bodies = self.wire.bodies(f"telemetry/{HOUSE}")[seen:]
            return [body for body in bodies if body.items() >= expected.items()]

        return eventually(matching, 20)[-1]


def test_a_daemon_pre_cools_a_thermostat_which_gets_both_setpoints_back(mosquitto, wire, tmp_path):
    def start(section):
        rest = f'[ensembles.homes]\nemitter = "air"\nmin_mode_s = 0\nmax_lead_k = 3\n{section}'
        return daemon(write_config(tmp_path, mosquitto.port, rest=rest))

    def slot(number):
        """The daemon's clock is ours, and runs a slot at a time from now on."""
        unit.reports(hvac_mode="cool")
        wire.tick(began_s + 900 * number)
        return wire.bodies(f"command/{HOUSE}")[-1]

    began_s = time.time() // 900 * 900
    with HomeAssistant(tmp_path / "hass", mosquitto.port) as home:
        unit = Unit(home, wire, 24.4)
        unit.turn(22, 24.5)
        unit.does("heat_cool", "cooling")
        home.put("sensor.outside", "33", unit_of_measurement="°C")
        home.use_blueprint(climate=UNIT, outdoor="sensor.outside", cooling_normal=24.5)
        keeper_waits(wire)
        wire.send("prices", prices_message(began_s, [10] + [900] * 47), retain=True)

        with start(""):
            first = wire.wait_online()["run"]
            assert slot(0)["reason"] == "manual"
            time.sleep(1)
        assert len(wire.bodies("unit/temperature_high")) == 1  # the turn above

        with start("[ensembles.homes.cooling]"):
            wire.status(lambda status: status["run"] != first)
            boost = next(each for each in map(slot, range(1, 4)) if each["mode"] == "boost")
            assert (boost["hvac_mode"], boost["reason"]) == ("cool", "plan")
            high = max(boost["setpoint_c"], 23)
            assert high < 24.5
            unit.comes_to(high - 2.5, high)
        unit.comes_to(22, 24.5)
        assert wire.bodies("unit/mode") == []
        assert home.complaints() == []


def test_two_setpoints_keep_their_gap_and_their_side_in_fahrenheit(mosquitto, wire, tmp_path):
    with HomeAssistant(tmp_path / "hass", mosquitto.port, fahrenheit=True) as home:
        unit = Unit(home, wire, 75, temperature_unit="F")
        unit.turn(69, 76)
        inputs = {"climate": UNIT, "power": [], "rated_kw": 2.5, "manual_h": 0.001}
        home.use_blueprint(**inputs, cooling_normal=76, cooling_highest=77)
        keeper_waits(wire)
        assert wire.wait(f"profile/{HOUSE}") == {
            "setpoint_step_k": 0.5556,
            "rated_kw": 2.5,
            "cooling": {"normal_c": 24.44, "comfort_max_c": 25},
        }

        # Until it has worked, nothing tells its side.
        unit.reports(hvac_mode="off", running=0, humidity_percent=55)
        command(wire, 22, hvac_mode="heat")
        unit.comes_to(69, 76)
        unit.does("heat_cool", "cooling")
        assert "power_kw" not in unit.reports(hvac_mode="cool", setpoint_c=24.44, running=1)
        unit.does("heat_cool", "idle")
        since = len(wire.bodies(f"telemetry/{HOUSE}"))
        unit.reports(hvac_mode="cool", running=0)

        for setpoint_c, more, ends in (
            (22, {"hvac_mode": "heat"}, (69, 76)),
            (22, {}, (69, 76)),
            (23.9, {"hvac_mode": "cool"}, (69, 75)),
            (22.2, {"hvac_mode": "cool"}, (67, 72)),
            (20, {"hvac_mode": "cool"}, (66, 71)),
            (25.6, {"hvac_mode": "cool"}, (69, 78)),
            (22.2, {"hvac_mode": "cool", "seconds": 4}, (67, 72)),
        ):
            command(wire, setpoint_c, **more)
            unit.comes_to(*ends)
        unit.comes_to(69, 76)
        assert {body["hvac_mode"] for body in wire.bodies(f"telemetry/{HOUSE}")[since:]} == {"cool"}

        # The side and both of its own values outlast the keeper, and return at a change of side.
        command(wire, 22.2, hvac_mode="cool")
        unit.comes_to(67, 72)
        restart_the_keeper(home, wire, **inputs)
        unit.reports(hvac_mode="cool", setpoint_c=22.22)
        unit.does("heat_cool", "heating")
        unit.comes_to(69, 76)
        command(wire, 22.8, hvac_mode="heat")
        unit.comes_to(73, 78)
        unit.reports(hvac_mode="heat", setpoint_c=22.78)

        # A person's end stands. The other returns, unless it would then be in the way.
        unit.turn(70, 78)
        unit.comes_to(70, 76)
        time.sleep(3)
        command(wire, 22.8, hvac_mode="heat")
        unit.comes_to(73, 78)
        unit.turn(75, 78)
        command(wire, 20, reason="released", hvac_mode="heat")
        unit.comes_to(75, 78)
        assert wire.bodies("unit/mode") == []
        assert home.complaints() == []


def test_one_setpoint_that_cools_and_then_a_water_heater_alone(mosquitto, wire, tmp_path):
    def comes_to(value, entity=UNIT):
        eventually(lambda: home.setpoint(entity) == value, 15)
        time.sleep(0.7)

    with HomeAssistant(tmp_path / "hass", mosquitto.port) as home:
        unit = Unit(home, wire, 24, ranged=False, initial=21, temp_step=0.5)
        unit.does("heat", "idle")
        home.use_blueprint(climate=UNIT, manual_h=0)
        keeper_waits(wire)
        unit.does("cool", "idle")
        home.call("climate.set_temperature", UNIT, temperature=25)
        unit.reports(hvac_mode="cool", setpoint_c=25)
        comes_to(25)
        command(wire, 23.1, hvac_mode="cool", seconds=4)
        comes_to(23)
        command(wire, 23, reason="manual", hvac_mode="cool")
        comes_to(25)

        # The second of these comes while the keeper is busy with the first.
        for setpoint_c in 24, 22.5:
            command(wire, setpoint_c, hvac_mode="cool")
        comes_to(22.5)
        time.sleep(2.5)
        assert home.setpoint(UNIT) == 22.5

        # Our value for cooling would heat the home to 23 °C.
        command(wire, 23, hvac_mode="cool")
        comes_to(23)
        unit.does("heat", "heating")
        comes_to(21)

        tank = {"name": "Tank", "initial": 50, "modes": ["eco"], "max_temp": 70}
        tank |= {"current_temperature_topic": "tank/now", "mode_state_topic": "tank/mode"}
        retain(wire, {"homeassistant/water_heater/tank/config": json.dumps(tank)})
        retain(wire, {"tank/now": 47, "tank/mode": "eco"})
        comes_to(50, "water_heater.tank")
        home.put("binary_sensor.element", "off")
        alone = {"climate": [], "power": [], "tank": "water_heater.tank", "rated_kw": 3}
        restart_the_keeper(home, wire, **alone, running="binary_sensor.element")
        assert wire.bodies(f"profile/{HOUSE}")[-1] == {"rated_kw": 3}
        assert unit.reports(running=0) == {"tank_c": 47, "tank_setpoint_c": 50, "running": 0}
        command(wire, 20, seconds=4, hot_water={"setpoint_c": 55, "reason": "plan"})
        comes_to(55, "water_heater.tank")
        comes_to(50, "water_heater.tank")

        # Between two timed reports, each start and stop tells of the time before it.
        restart_the_keeper(home, wire, **alone, running="binary_sensor.element", report_at="/10")
        eventually(lambda: 1 < time.time() % 10 < 5, 15)
        since = len(wire.bodies(f"telemetry/{HOUSE}"))
        for state in "on", "off", "on":
            home.put("binary_sensor.element", state)
            time.sleep(0.4)
        assert [body["running"] for body in wire.bodies(f"telemetry/{HOUSE}")[since:]] == [0, 1, 0]
        assert home.complaints() == []
