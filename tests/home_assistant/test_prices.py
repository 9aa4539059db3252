"""Prices through the blueprint, from each integration that has its own way to give them."""

import json
import shutil
import time
from pathlib import Path

from tests.home_assistant.instance import HomeAssistant
from tests.servers import eventually
from tests.wire import Probe

# Notifications have no state, so this automation tells of them.
TELLER = {
    "triggers": [{"trigger": "persistent_notification", "update_type": ["added", "removed"]}],
    "mode": "queued",
    "actions": [
        {
            "action": "mqtt.publish",
            "data": {
                "topic": "heatflock/notice",
                "payload": "{{ [trigger.update_type, trigger.notification.message] | to_json }}",
            },
        }
    ],
}


def install(home, domain):
    folder = home.folder / "custom_components" / domain
    folder.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("price_integration.py"), folder / "__init__.py")
    for name in "config_flow", "sensor":
        (folder / f"{name}.py").write_text("from . import async_setup_entry")
    manifest = {"domain": domain, "name": domain, "version": "1.0.0", "config_flow": True}
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_nord_pool_tibber_octopus_and_a_sensor_that_gives_nothing(mosquitto, tmp_path):
    def forwarded(entity, topic="prices", **inputs):
        seen = len(wire.bodies(topic))
        home.use_blueprint(price=entity, **inputs)
        body = eventually(lambda: wire.bodies(topic)[seen:])[-1]
        return body["unit"], [row["price"] for row in body["prices"]]

    def half_hour(day, **price):
        return [{"start": f"{day}T00:00:00+00:00", "end": f"{day}T00:30:00+00:00", **price}]

    home = HomeAssistant(tmp_path / "hass", mosquitto.port)
    for domain in "nordpool", "tibber":
        install(home, domain)
    with home, Probe(mosquitto.port, topics=("prices/#", "notice", "telemetry/#")) as wire:
        home.api("config/automation/config/2", TELLER)
        for domain in "nordpool", "tibber":
            home.api("config/config_entries/flow", {"handler": domain})
        eventually(lambda: home.state("sensor.flat_price")["state"])
        assert forwarded("sensor.nord_pool_se4_price") == ("SEK/MWh", [440])
        assert forwarded("sensor.flat_price") == ("SEK/kWh", [2.2] * 4)

        meter = "event.octopus_energy_electricity_21l_19_{}_day_rates".format
        home.put(meter("current"), "2027-01-06", rates=half_hour("2027-01-06", value_inc_vat=0.21))
        home.put(meter("next"), "2027-01-06", rates=half_hour("2027-01-07", value_inc_vat=0.09))
        home.put("sensor.battery", "-800", unit_of_measurement="W")
        own = {"own_prices": True, "battery": "sensor.battery"}
        assert forwarded(meter("current"), "prices/homes", **own) == ("GBP/kWh", [0.21, 0.09])
        assert wire.bodies("telemetry/homes/house")[-1]["battery_kw"] == -0.8
        assert wire.bodies("notice") == []

        home.put("sensor.danish", "1", unit_of_measurement="Øre/kWh")
        home.use_blueprint(price="sensor.danish")
        change, message = eventually(lambda: wire.bodies("notice"))[0]
        assert (change, "sensor.danish gives no list" in message) == ("added", True)
        time.sleep(0.5)
        home.put(
            *("sensor.danish", "2"),
            raw_today=half_hour("2027-01-06", price=150),
            forecast=half_hour("2027-01-07", price=999),
            **{
                "unit_of_measurement": "Øre/kWh",
                "unit": "kWh",
                "currency": "DKK",
                "use_cent": True,
            },
        )
        eventually(lambda: wire.bodies("notice")[-1][0] == "removed")
        body = wire.wait("prices", lambda body: body["unit"] == "DKK/kWh")
        assert [row["price"] for row in body["prices"]] == [1.5]
