"""An aggregator asks for an offer, calls it, and gets its evidence."""

import pytest

from controller.base import rfc3339
from tests.daemon.test_firm_limits import GROUP, HOMES
from tests.servers import eventually
from tests.wire import T0, Probe, daemon, prices_message, write_config

TOPICS = "plan/#", "status/#", "offer/#", "limit_answer/#", "limit_report/#"


@pytest.fixture
def probe(mosquitto):
    with Probe(mosquitto.port, topics=TOPICS, patience_s=60) as probe:
        yield probe


def between(first_h, last_h):
    return {"start": rfc3339(T0 + 3600 * first_h), "end": rfc3339(T0 + 3600 * last_h)}


def asked(probe, name, message):
    before = len(probe.bodies(f"offer/{name}"))
    probe.send(f"offer_request/{name}", message)
    return eventually(lambda: probe.bodies(f"offer/{name}")[before:], 60)[0]


def slot(probe, number):
    for ensemble in "floors", "radiators":
        for home in HOMES:
            probe.report(home, T0 + 900 * number, ensemble, indoor_c=20.5 + number % 2 / 10)
    return probe.tick(T0 + 900 * number, "feeder")


@pytest.mark.slow
def test_a_group_offers_a_window_and_a_floor_outlives_a_kill(mosquitto, probe, tmp_path):
    config = write_config(tmp_path, mosquitto.port, rest=GROUP)
    tomorrow = {"id": "a"} | between(20, 22)
    with daemon(config) as process:
        probe.wait_online()
        assert "no plan" in asked(probe, "feeder", tomorrow)["why"]
        probe.send("prices", prices_message(T0, [100] * 48))
        slot(probe, 0)
        *members, group = (asked(probe, at, tomorrow) for at in ("floors", "radiators", "feeder"))
        assert group | tomorrow | {"result": "offered", "hours": 2} == group
        for key in "plan_kw", "shed_kw", "add_kw", "add_min_kw":
            assert group[key] == pytest.approx(sum(each[key] for each in members), abs=0.01)
        assert min(each["plan_kw"] for each in members) > 10
        for bad, cause in (between(40, 41), "must lie between"), (b"{", "JSON"), ({}, "start"):
            answer = asked(probe, "floors", bad)
            assert (answer["result"], cause in answer["why"]) == ("refused", True)
        assert "add_cost" in group

        probe.send("limit/feeder", {"id": "wind", "min_kw": 70} | between(0.25, 0.75))
        assert probe.wait("limit_answer/feeder")["result"] == "taken"
        process.kill()
    eventually(lambda: not probe.bodies("status/main")[-1]["online"])
    probe.seen.clear()
    with daemon(config):
        probe.wait_online()
        plan = slot(probe, 1)
        assert (plan["limit_min_kw"][:3], plan["limit_kw"][0]) == ([70, 70, 0], None)
        assert min(plan["power_kw"][:2]) > 70
        slot(probe, 2), slot(probe, 3)
        report = probe.wait("limit_report/feeder")
    # These homes went on drawing 1.5 kW each.
    expected = {"result": "missed", "min_kw": 70, "max_kw": None, "lowest_kw": 60}
    assert report | expected == report


@pytest.mark.slow
def test_a_group_adds_no_crowns_to_euros(mosquitto, probe, tmp_path):
    with daemon(write_config(tmp_path, mosquitto.port, rest=GROUP)):
        probe.wait_online()
        for name, unit in ("floors", "EUR/MWh"), ("radiators", "SEK/MWh"):
            probe.send(f"prices/{name}", prices_message(T0, [100] * 48) | {"unit": unit})
        for offer in slot(probe, 0)["flexibility"][0], asked(probe, "feeder", between(20, 22)):
            assert offer.keys() & {"shed_kw", "shed_cost", "add_cost"} == {"shed_kw"}
        assert "shed_cost" in asked(probe, "floors", between(20, 22))
