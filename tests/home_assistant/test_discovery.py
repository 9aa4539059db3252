"""The entities of a cooled home and of a water heater without a meter, in a real Home Assistant."""

from controller.base import rfc3339
from tests.home_assistant.instance import HomeAssistant
from tests.servers import eventually
from tests.wire import T0, Probe, daemon, prices_message, write_config


def test_each_kind_of_home_gets_its_own_entities(mosquitto, tmp_path):
    def shown(entity):
        return home.state(entity.replace(".", ".heatflock_"))["state"]

    rest = "[ensembles.homes]\ncooling = {}\nhot_water = {}\n[home_assistant]"
    with (
        HomeAssistant(tmp_path / "hass", mosquitto.port) as home,
        Probe(mosquitto.port) as probe,
        daemon(write_config(tmp_path, mosquitto.port, rest=rest)),
    ):
        probe.wait_online()
        probe.send("prices", prices_message(T0 - 3600, [100] * 48))
        probe.report("villa", T0, indoor_c=24.8, outdoor_c=33.0, hvac_mode="cool")
        probe.send("telemetry/homes/boiler", {"time": rfc3339(T0), "tank_c": 48, "running": 0.5})
        probe.tick(T0)
        eventually(lambda: shown("number.villa_lowest_temperature_when_heating") == "20.0", 60)
        eventually(lambda: shown("sensor.boiler_energy_rough") == "0.438")
        villa, boiler = (probe.wait(f"command/homes/{name}") for name in ("villa", "boiler"))
        assert float(shown("sensor.villa_setpoint")) == villa["setpoint_c"] > 22
        assert float(shown("sensor.boiler_setpoint")) == boiler["hot_water"]["setpoint_c"]
        assert 42 <= float(shown("sensor.boiler_planned_setpoint")) <= 55
        assert "the tank" in shown("sensor.boiler_why")
        assert shown("number.boiler_lowest_temperature_when_heating") is None
        assert float(shown("sensor.homes_cost_rough")) > float(shown("sensor.villa_cost")) > 0
        assert home.complaints() == []
