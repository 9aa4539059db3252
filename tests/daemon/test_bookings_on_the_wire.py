"""Bookings over MQTT, with the daemon as a process."""

import json
import time

from controller.base import DAY_S, HOUR_S, rfc3339
from tests.servers import eventually
from tests.wire import T0, Probe, daemon, write_config

TOPICS = "command/#", "plan/#", "status/#", "booking_answer/#", "bookings/#"
TANKS = "[ensembles.homes]\nhot_water = {}"


def request(key, start_s, end_s, **wishes):
    return {"id": key, "start": rfc3339(start_s), "end": rfc3339(end_s), **wishes}


def book(probe, body, retain=False, home="a"):
    before = len(probe.bodies(f"booking_answer/homes/{home}"))
    probe.send(f"booking/homes/{home}", body, retain)
    return eventually(lambda: probe.bodies(f"booking_answer/homes/{home}")[before:])[0]


def listed(probe):
    payloads = [m.payload for m in list(probe.seen) if m.topic == "heatflock/bookings/homes/a"]
    return [each["id"] for each in json.loads(payloads[-1] or '{"bookings": []}')["bookings"]]


def slot(probe, number):
    probe.report("a", T0 + 900 * number, indoor_c=20.4 + number % 2 / 10, tank_c=35, hot_water_kw=0)
    probe.tick(T0 + 900 * number)
    return probe.bodies("command/homes/a")[-1]


def test_a_booking_is_answered_and_outlives_a_kill_but_not_its_cancellation(mosquitto, tmp_path):
    config = write_config(tmp_path, mosquitto.port, rest=TANKS)
    ski = request("ski", T0, T0 + 7 * DAY_S, comfort_min_c=12)
    with Probe(mosquitto.port, topics=TOPICS, patience_s=90) as probe:
        with daemon(config) as process:
            probe.wait_online()
            assert slot(probe, 0)["setpoint_c"] == 20.2
            guests = book(probe, request("x", T0 + HOUR_S, T0 + 4 * HOUR_S, comfort_min_c=25))
            assert (guests["result"], 20 < guests["reached_c"] < 23) == ("unmet", True)
            bath = book(probe, request("x", T0 + 1200, T0 + HOUR_S, tank_min_c=55))
            assert (bath["result"], bath["reached_c"] < 50) == ("unmet", True)
            now = book(probe, {"id": "x", "end": rfc3339(T0 + 6 * HOUR_S), "tank_min_c": 50})
            assert (now["result"], "minutes" in now["why"]) == ("taken", True)
            refused = book(probe, {"id": "x", "comfort_min": 12})
            assert (refused["id"], refused["result"], listed(probe)) == ("x", "refused", ["x"])
            assert "no home of this name" in book(probe, ski, home="typo")["why"]
            assert book(probe, {"id": "x"})["result"] == "cancelled"
            assert book(probe, ski, retain=True)["result"] == "taken"
            assert book(probe, ski | {"comfort_min_c": 15})["result"] == "taken"
            process.kill()
        probe.wait("status/main", lambda status: not status["online"])
        probe.seen.clear()
        with daemon(config) as process:
            probe.wait_online()
            assert slot(probe, 1)["setpoint_c"] == 15.2
            assert (book(probe, {"id": "ski"})["why"], listed(probe)) == ("It is cancelled.", [])
            process.kill()
        probe.wait("status/main", lambda status: not status["online"])
        probe.seen.clear()
        probe.send("booking/homes/b", ski, retain=True)  # while the daemon is away
        with daemon(config):
            probe.wait_online()
            assert slot(probe, 2)["setpoint_c"] == 20.2
            assert probe.wait("bookings/homes/b")["bookings"] == [ski]


def test_a_daemon_that_stands_by_is_silent_and_takes_over_with_the_bookings(mosquitto, tmp_path):
    (other := tmp_path / "other").mkdir()
    spare = write_config(other, mosquitto.port, 'clock = "mqtt"\ninstance = "spare"')
    with (
        Probe(mosquitto.port, topics=TOPICS, patience_s=90) as probe,
        daemon(write_config(tmp_path, mosquitto.port)) as first,
    ):
        probe.wait_online()
        book(probe, request("ski", T0, T0 + 7 * DAY_S, comfort_min_c=12))
        with daemon(spare):
            probe.wait("status/spare", lambda status: status.get("state") == "conflict")
            book(probe, {"id": "none"})
            time.sleep(1)
            assert len(probe.bodies("booking_answer/homes/a")) == 2
            first.kill()
            probe.wait("status/main", lambda status: not status["online"])
            assert slot(probe, 0)["setpoint_c"] == 12.2
