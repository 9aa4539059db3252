"""Limits as a grid operator meets them: at once, on a group, and with evidence afterwards."""

import time

import pytest

from controller.base import rfc3339
from studies.embedded_broker import LOOPBACK, free_port
from tests.browser import Tab
from tests.servers import eventually
from tests.wire import T0, Probe, daemon, prices_message, write_config

HOMES = [f"h{n}" for n in range(20)]
GROUP = "[ensembles.floors]\n[ensembles.radiators]\nemitter = 'radiator'\n"
GROUP += "[groups.feeder]\nensembles = ['floors', 'radiators']\n"


def limit(start_s, end_s, max_kw):
    return {"id": "now", "start": rfc3339(start_s), "end": rfc3339(end_s), "max_kw": max_kw}


def lowered(probe, ensemble, homes=HOMES):
    latest = [probe.bodies(f"command/{ensemble}/{home}")[-2:] for home in homes]
    return [
        after
        for before, after in (each for each in latest if len(each) == 2)
        if after["reason"] == "limit" and after["setpoint_c"] < before["setpoint_c"]
    ]


@pytest.mark.parametrize("clock", ["mqtt", "wall"])
def test_a_limit_that_has_begun_acts_before_the_next_slot(mosquitto, probe, tmp_path, clock):
    top = f"clock = '{clock}'\nslot_s = {15 if clock == 'wall' else 900}"
    now_s = time.time() if clock == "wall" else T0
    with daemon(write_config(tmp_path, mosquitto.port, top)):
        probe.wait_online()
        probe.send("prices", prices_message(now_s - 600, [10] * 3 + [300] * 45))
        for home in HOMES:
            probe.report(home, now_s, indoor_c=20.8)
        if clock == "mqtt":
            probe.tick(T0)
            probe.send("clock", {"time": rfc3339(T0 + 300)})
        before = probe.wait("plan/homes", lambda plan: plan["commands"] == len(HOMES))
        # It is deep, since the draw goes by the time and may have left half of them coasting.
        probe.send("limit/homes", limit(now_s, now_s + 3600, 3))
        after = probe.wait("plan/homes", lambda plan: plan["limit_kw"][:1] == [3])
        assert after["time"] == before["time"]
        assert len(lowered(probe, "homes")) >= len(HOMES) / 2


def test_a_limit_for_an_unknown_name_is_a_problem_until_it_is_withdrawn(mosquitto, probe, tmp_path):
    with daemon(write_config(tmp_path, mosquitto.port)):
        probe.wait_online()
        probe.send("limit/hones", limit(T0, T0 + 9000, 12))
        probe.slot(0)
        assert "'hones'" in str(probe.status(lambda status: status["slots"] == 1)["problems"])
        probe.send("limit/hones", {"id": "now", "max_kw": None})
        probe.slot(1)
        assert "hones" not in str(probe.status(lambda status: status["slots"] == 2)["problems"])


def test_a_groups_limit_is_held_and_reported_on_across_a_kill(
    mosquitto, influxd, browser, tmp_path
):
    port, topics = free_port(), ("command/#", "plan/#", "status/#", "limit_report/#")
    rest = f"{GROUP}[web]\nport = {port}\n[influx]\nurl = '{influxd.url}'\napi = 'v1'"
    config = write_config(tmp_path, mosquitto.port, rest=rest)

    def slot(number, power_kw):
        for ensemble in "floors", "radiators":
            for home in HOMES[:10]:
                room_c = 19.5 if (home, number) == ("h0", 2) else 21 + number % 2 / 10
                probe.report(home, T0 + 900 * number, ensemble, indoor_c=room_c, power_kw=power_kw)
        return probe.tick(T0 + 900 * number, "feeder")

    with Probe(mosquitto.port, topics=topics) as probe:
        with daemon(config) as process:
            first = probe.wait_online()
            probe.send("prices", prices_message(T0, [10] * 3 + [300] * 45))
            plan = slot(0, 1.5)
            parts_kw = [probe.wait(f"plan/{each}")["power_kw"][0] for each in plan["ensembles"]]
            assert plan["power_kw"][0] == pytest.approx(sum(parts_kw), abs=0.01)
            assert (plan["measured_kw"], len(plan["flexibility"])) == (30, 3)
            probe.send("limit/feeder", limit(T0, T0 + 1800, 12))
            probe.wait("plan/feeder", lambda plan: plan["limit_kw"][0] == 12)
            assert all(lowered(probe, each) for each in ("floors", "radiators"))
            slot(1, 0.7)
            process.kill()
        with daemon(config):
            probe.status(lambda status: status["run"] != first["run"])
            slot(2, 0.4)
            report = probe.wait("limit_report/feeder")
            expected = {"slots": 2, "max_kw": 12, "drawn_kw": 11, "highest_kw": 14, "met": False}
            assert report.items() >= (expected | {"coldest_k": 0.5}).items()
            assert report["below_kh"] == pytest.approx(2 * 0.5 * 0.25 / 20, abs=1e-3)
            assert report["baseline_kw"] >= 30 / 2  # the split slot counts as the one before
            rows = eventually(lambda: influxd.rows("SELECT * FROM limit_report"))
            assert [(row["ensemble"], row["highest_kw"]) for row in rows] == [("feeder", 14)]

            tab = Tab(browser, f"http://{LOOPBACK}:{port}/#/feeder")
            tab.shows_slot(rfc3339(T0 + 1800))
            assert "missed" in tab.page.inner_text("#limits")
            assert not tab.errors
