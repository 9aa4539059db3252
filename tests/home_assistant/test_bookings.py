"""A real Home Assistant books through its entities and from a calendar, with a real daemon."""

import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from controller.base import rfc3339
from tests.home_assistant.instance import HomeAssistant
from tests.home_assistant.test_blueprint import HOUSE, TOPICS, keeper_waits
from tests.servers import eventually
from tests.wire import Probe, daemon, write_config

ZONE = ZoneInfo("Europe/Brussels")
AWAY, CALENDAR = "text.heatflock_house_away_until", "calendar.family"


def test_a_holiday_is_booked_and_the_thermostat_follows(mosquitto, tmp_path):
    rest = "[ensembles.homes]\nnormal_c = 20.5\nhot_water = {}\n[home_assistant]"
    with (
        Probe(mosquitto.port, topics=(*TOPICS, "bookings/#"), patience_s=90) as wire,
        daemon(write_config(tmp_path, mosquitto.port, "slot_s = 4", rest)),
        HomeAssistant(tmp_path / "hass", mosquitto.port) as home,
    ):
        home.turn(20.5)
        home.put("water_heater.tank", "eco", current_temperature=40)
        home.put("sensor.tank", "0", unit_of_measurement="W")
        home.use_blueprint(tank="water_heater.tank", tank_power="sensor.tank")
        keeper_waits(wire)
        eventually(lambda: home.state(AWAY)["state"] == "", 60)
        by_its_entities(home, wire)
        from_a_calendar(home, wire)
        assert {each["reason"] for each in wire.bodies(f"command/{HOUSE}")}.isdisjoint({"manual"})
        assert home.complaints() == []


def booked(wire):
    return wire.bodies(f"bookings/{HOUSE}")[-1]["bookings"]


def by_its_entities(home, wire):
    def answer():
        return home.state("sensor.heatflock_house_booking_answer")["state"]

    back = datetime.now(ZONE).replace(hour=17, minute=30, second=0, microsecond=0) + timedelta(9)
    home.call("text.set_value", AWAY, value=f"{back:%Y-%m-%d %H:%M}")
    eventually(lambda: (home.state(AWAY)["state"], home.setpoint()) == (f"{back:%F %R}", 15.5))
    assert booked(wire)[0]["end"] == rfc3339(back.timestamp())
    assert answer().startswith("It is booked")
    home.call("text.set_value", AWAY, value="2020-01-01")
    eventually(lambda: "is past" in answer())
    home.call("text.set_value", AWAY, value="")
    eventually(lambda: (home.state(AWAY)["state"], home.setpoint()) == ("", 20.5))

    for name, wish in (
        ("warmer_this_evening", {"comfort_min_c": 21.5}),
        ("hot_water_now", {"tank_min_c": 50}),
    ):
        home.call("switch.turn_on", switch := f"switch.heatflock_house_{name}")
        eventually(lambda: home.state(switch)["state"] == "on")
        assert eventually(lambda: booked(wire))[0].items() >= wish.items()
        if "tank_min_c" in wish:
            wire.wait(
                f"command/{HOUSE}",
                lambda body: body.get("hot_water", {}).get("reason") == "booking",
            )
        home.call("switch.turn_off", switch)
        eventually(lambda: home.state(switch)["state"] == "off" and not booked(wire))


def from_a_calendar(home, wire):
    flow = home.api("config/config_entries/flow", {"handler": "local_calendar"})["flow_id"]
    home.api(f"config/config_entries/flow/{flow}", {"calendar_name": "Family"})
    eventually(lambda: home.state(CALENDAR)["state"] == "off")
    inputs = {"calendar": CALENDAR, "word": "Ski", "lowest": 54, "fahrenheit": True}
    use = {"path": "heatflock/heatflock-calendar.yaml", "input": inputs}
    home.api("config/automation/config/2", {"alias": "heatflock calendar", "use_blueprint": use})
    eventually(lambda: home.state("automation.heatflock_calendar")["state"] == "on")
    wire.send(f"booking/{HOUSE}", {"id": "other", "end": rfc3339(4e9), "comfort_max_c": 23})

    today = datetime.now(ZONE).replace(hour=0, minute=0, second=0, microsecond=0)
    days = {"start_date": f"{today:%F}", "end_date": f"{today + timedelta(7):%F}"}
    home.call("calendar.create_event", CALENDAR, summary="Skiing in Tyrol", **days)
    home.call("calendar.create_event", CALENDAR, summary="School", **days)
    eventually(lambda: home.setpoint() == 13)
    holiday, _ = booked(wire)
    assert (holiday["start"], holiday["comfort_min_c"]) == (rfc3339(today.timestamp()), 12.22)

    # No action deletes an event, so a booking that has none stands in for a deleted one's.
    wire.send(f"booking/{HOUSE}", holiday | {"id": f"{CALENDAR}/ski/gone"})
    eventually(lambda: len(booked(wire)) == 3)
    time.sleep(1)
    home.call("automation.trigger", "automation.heatflock_calendar")
    eventually(lambda: [each["id"] for each in booked(wire)] == [holiday["id"], "other"])
