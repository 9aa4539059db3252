"""The daemon as a process, against a real Mosquitto."""

import asyncio
import subprocess
import threading
import time
from datetime import datetime
from itertools import pairwise

import pytest

from controller.base import rfc3339
from controller.daemon.service import Daemon
from controller.formats.config_file import load_settings
from tests.servers import eventually
from tests.wire import HEATFLOCK, T0, Probe, daemon, heatflock, prices_message, write_config

CHEAP_NOW = [10] * 3 + [300] * 45


def test_it_speaks_the_contract(mosquitto, probe, tmp_path):
    ensembles = "[ensembles.homes]\n[ensembles.flats]\nemitter = 'radiator'\n[ensembles.empty]"
    probe.send("profile/homes/b", {"opt_out": True, "normal_c": 21}, retain=True)
    with daemon(write_config(tmp_path, mosquitto.port, rest=ensembles)) as process:
        probe.wait_online()
        probe.send("prices", prices_message(T0, CHEAP_NOW))
        probe.report("a", T0)
        probe.report("b", T0)
        probe.report("a", T0, ensemble="flats")
        empty = probe.tick(T0, "empty")

        command = probe.wait("command/homes/a")
        assert sum(command.pop("probabilities").values()) == pytest.approx(1)
        assert command == {
            "time": "2025-01-06T00:00:00Z",
            "valid_until": "2025-01-06T00:30:00Z",
            "mode": "boost",
            "setpoint_c": pytest.approx(21.2, abs=0.3),
            "reason": "plan",
            "hvac_mode": "heat",
        }
        assert probe.wait("command/homes/b")["reason"] == "opt_out"
        assert probe.wait("command/flats/a")["mode"] == "boost"
        plan = probe.wait("plan/homes")
        assert (plan["step_s"], plan["buildings"], plan["commands"]) == (900, 2, 2)
        for key in ("price", "power_kw", "reactive_kvar", "baseline_kw"):
            assert (len(plan[key]), empty[key]) == (144, [])
        assert plan["estimate"].keys() >= {"cost", "saving", "days"}
        assert plan["estimates"].keys() == {"a", "b"}
        order = [message.topic.split("/")[1] for message in probe.seen if "homes" in message.topic]
        assert order == ["command", "command", "plan"]
        assert {message.qos for message in probe.seen} == {1}

        probe.send("profile/homes/b", b"", retain=True)
        mild = [{"time": rfc3339(T0 + h * 3600), "outdoor_c": 15} for h in range(48)]
        probe.send("weather", {"forecast": mild})
        probe.report("b", T0 + 900)
        assert probe.tick(T0 + 900)["baseline_kw"][-1] < 0.5 * plan["baseline_kw"][-1]
        assert probe.bodies("command/homes/b")[-1]["reason"] == "plan"

        with Probe(mosquitto.port) as late:
            late.wait_online()
            late.wait("plan/homes")
            # Another ensemble's commands may still be on their way, but none is a replay.
            replayed = {message.topic.split("/")[1] for message in late.seen if message.retain}
            assert replayed <= {"plan", "status"}
    assert process.returncode == 0
    assert "Traceback" not in (tmp_path / "daemon.log").read_text()
    probe.wait("status/main", lambda status: not status["online"])


def test_bad_messages_are_counted_logged_and_survived(mosquitto, probe, tmp_path):
    with daemon(write_config(tmp_path, mosquitto.port)):
        probe.wait_online()
        for topic in ("telemetry/homes/bad", "profile/homes/bad", "prices", "weather", "clock"):
            for _ in range(15):
                probe.send(topic, b'{"normal_c": "warm"}')
        probe.report("a", T0)
        assert probe.tick(T0)["buildings"] == 1
        assert probe.wait("command/homes/a")["reason"] == "no_prices"
        assert probe.wait("status/main", lambda status: status["slots"])["bad_messages"] == 75
    log = (tmp_path / "daemon.log").read_text()
    assert log.count("indoor_c: is required") == 10
    assert "Traceback" not in log


def test_it_reconnects_and_leaves_a_will(mosquitto, tmp_path):
    mosquitto.stop()
    with daemon(write_config(tmp_path, mosquitto.port)) as process:
        eventually(lambda: "no connection" in (tmp_path / "daemon.log").read_text())
        for restart in range(2):
            mosquitto.start()
            with Probe(mosquitto.port) as probe:
                assert probe.wait_online()["connections"] == restart + 1
                probe.report(f"home{restart}", T0 + 900 * restart)
                assert probe.tick(T0 + 900 * restart)["commands"] == restart + 1
                if restart:
                    process.kill()
                    probe.wait("status/main", lambda status: not status["online"])
            mosquitto.stop()


def test_the_wall_clock_drives_slots_and_new_prices_trigger_a_solve(mosquitto, probe, tmp_path):
    with daemon(write_config(tmp_path, mosquitto.port, top="slot_s = 1")):
        probe.wait_online()
        probe.send("telemetry/homes/a", {"indoor_c": 20.4, "power_kw": 1.0})
        probe.wait("command/homes/a", lambda command: command["reason"] == "no_prices")
        probe.send("prices", prices_message(time.time() // 3600 * 3600, [77] * 3))
        probe.wait("plan/homes", lambda plan: plan["price"][:1] == [77])
        probe.send("prices", prices_message(time.time() // 3600 * 3600, [88] * 3))
        probe.wait("plan/homes", lambda plan: plan["price"][:1] == [88])
        eventually(lambda: len(probe.bodies("plan/homes")) >= 5)
        lockstep = heatflock("simulate", "--port", mosquitto.port, "--lockstep", "--homes", 1)
        assert (lockstep.returncode, 'clock = "mqtt"' in lockstep.stderr) == (1, True)
    times_s = [datetime.fromisoformat(p["time"]).timestamp() for p in probe.bodies("plan/homes")]
    assert min(later - earlier for earlier, later in pairwise(times_s)) == 1
    assert abs(times_s[-1] - time.time()) < 60


def test_ingest_goes_on_while_a_solve_runs_and_a_failure_spares_the_rest(
    mosquitto, probe, tmp_path
):
    config = write_config(tmp_path, mosquitto.port, rest="[ensembles.homes]\n[ensembles.flats]")
    service = Daemon(load_settings(config))
    solving, release = threading.Event(), threading.Event()

    def stuck(*_):
        solving.set()
        release.wait(60)
        raise FloatingPointError

    service.runners["homes"].observe = stuck

    def outside():
        probe.wait_online()
        probe.report("a", T0, ensemble="flats")
        probe.send("clock", {"time": rfc3339(T0)})
        assert solving.wait(30)
        probe.send("prices", prices_message(T0, CHEAP_NOW))
        eventually(lambda: len(service._inbox.market.prices))
        release.set()
        assert probe.wait("plan/homes")["commands"] == 0
        assert probe.wait("plan/flats")["commands"] == 1
        probe.wait("status/main", lambda status: status["errors"] == 1)

    async def both():
        serving = asyncio.create_task(service.run())
        await asyncio.to_thread(outside)
        service.stop()
        await serving

    asyncio.run(both())


def test_the_simulator_drives_the_daemon_and_all_is_logged(mosquitto, influxd, probe, tmp_path):
    rest = f"[ensembles.homes]\n[influx]\nurl = '{influxd.url}'\napi = 'v1'"
    config = write_config(tmp_path, mosquitto.port, rest=rest)
    awkward = 'a "b",c=d\\'
    with daemon(config):
        run = heatflock("simulate", "--config", config, "--days", 1, "--homes", 3)
        assert run.returncode == 0, run.stderr
        probe.report(awkward, T0 + 97 * 900, indoor_c=20)
        probe.tick(T0 + 97 * 900)
        probe.wait("status/main", lambda status: status.get("slots") == 97)

    def count(field, measurement):
        return influxd.rows(f"SELECT count({field}) FROM {measurement}")[0]["count"]

    assert count("indoor_c", "slot") == 3 * 96 + 1
    assert count("setpoint_c", "command") == 3 * 97 + 1
    assert count("error_k", "model") == count("power_kw", "fleet") == 97
    assert count("power_kw", "plan") == 96 + 144
    assert count("per_mwh", "price") == 71
    sent = probe.bodies("command/homes/home-002")[:97]
    logged = influxd.rows("SELECT * FROM command WHERE building = 'home-002'")
    for key in ("time", "mode", "setpoint_c", "reason"):
        assert [row[key] for row in logged] == [command[key] for command in sent]
    assert (
        influxd.rows("SELECT * FROM slot WHERE building =~ /^a/")[0]["building"] == 'a "b",c=d%5C'
    )


def test_the_simulator_reports_in_real_time(mosquitto, probe, tmp_path):
    probe.client.subscribe("heatflock/telemetry/#")
    arguments = ["simulate", "--port", str(mosquitto.port), "--homes", "2"]
    with subprocess.Popen([*HEATFLOCK, *arguments]) as process:
        try:
            reading = probe.wait("telemetry/homes/home-002")
        finally:
            process.terminate()
    assert 0 <= time.time() - datetime.fromisoformat(reading["time"]).timestamp() < 300
    assert process.returncode == 0
