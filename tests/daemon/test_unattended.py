"""The daemon as a process, under the faults of a long winter."""

import asyncio
import resource
import signal
import socket
import time
from datetime import datetime

import numpy as np
import pytest

from controller.base import rfc3339
from controller.daemon import clock
from controller.daemon.runner import Runner
from controller.daemon.service import Daemon
from controller.daemon.storage.store import Store
from controller.ensemble.loads.rooms.chain import CELLS
from controller.formats.config_file import load_settings
from tests.servers import eventually
from tests.wire import T0, Probe, daemon, heatflock, prices_message, write_config

CHEAP_NOW = prices_message(T0, [10] * 3 + [300] * 45)


def test_after_20_kills_the_state_always_opens_with_every_finished_slot(mosquitto, probe, tmp_path):
    config, rng = write_config(tmp_path, mosquitto.port), np.random.default_rng(0)
    number, slot_s = 0, 0.0
    for life in range(20):
        probe.seen.clear()
        with daemon(config) as process:
            probe.status(lambda status: status["slots"] == 0)
            if life == 0:
                probe.send("prices", CHEAP_NOW)
            for _ in range(2):
                started_s = time.monotonic()
                plan = probe.slot(number)
                number, slot_s = number + 1, time.monotonic() - started_s
            assert len(plan["price"]) == 144
            # Somewhere in the next slot: solving, commanding, or writing the state.
            for home in "ab":
                probe.report(home, T0 + 900 * number, indoor_c=20.4 + number % 2 / 10)
            probe.send("clock", {"time": rfc3339(T0 + 900 * number)})
            time.sleep(rng.uniform(0, 1.2 * slot_s))
            process.kill()
            process.wait()
        probe.wait("status/main", lambda status: not status["online"])
        store = Store(tmp_path / "state")
        counted = Runner("homes", load_settings(config), store).controller.health().transitions
        assert counted in (2 * (number - 1), 2 * number)
        assert store.damaged == []


def test_after_a_broker_restart_commands_resume_by_the_next_slot(mosquitto, tmp_path):
    with daemon(write_config(tmp_path, mosquitto.port, top="slot_s = 2")):
        with Probe(mosquitto.port) as probe:
            probe.wait_online()
            probe.send("telemetry/homes/a", {"indoor_c": 20.4, "power_kw": 1.0})
            probe.wait("command/homes/a")
        mosquitto.stop()
        mosquitto.start()
        with Probe(mosquitto.port) as probe:
            back = probe.status(lambda status: status["connections"] == 2)
            command = probe.wait("command/homes/a")
    waited = datetime.fromisoformat(command["time"]) - datetime.fromisoformat(back["time"])
    assert waited.total_seconds() <= 2


def test_a_day_without_influxdb_and_a_restart_lose_no_point(mosquitto, influxd, probe, tmp_path):
    rest = f"[ensembles.homes]\n[influx]\nurl = '{influxd.url}'\napi = 'v1'"
    config = write_config(tmp_path, mosquitto.port, rest=rest)
    with daemon(config) as process:
        probe.wait_online()
        probe.slot(0)
        probe.status(lambda status: status["slots"] == 1)
        influxd.stop()
        probe.send("prices", CHEAP_NOW)
        for number in range(1, 49):
            assert probe.slot(number)["commands"] == 2
        assert "influx" in [p["name"] for p in probe.status(lambda s: s["slots"] == 49)["problems"]]
        process.kill()
    probe.wait("status/main", lambda status: not status["online"])
    probe.seen.clear()
    with daemon(config):
        probe.wait_online()
        for number in range(49, 97):
            probe.slot(number)
        probe.status(lambda status: status["slots"] == 48)
        influxd.start()
    with daemon(config):
        eventually(lambda: not list((tmp_path / "state/spool").glob("*.lp")))
    counts = {"slot": ("indoor_c", 194), "command": ("mode", 194), "price": ("per_mwh", 48)}
    counts |= {"fleet": ("reporting", 97), "model": ("error_k", 97), "daemon": ("state", 97)}
    for measurement, (field, expected) in counts.items():
        assert influxd.rows(f"SELECT count({field}) FROM {measurement}")[0]["count"] == expected


def test_systemd_hears_ready_and_a_watchdog_for_each_slot_and_a_stop_hands_back(
    mosquitto, probe, tmp_path
):
    heard = []

    def hears(message, times=1):
        try:
            while True:
                heard.append(listener.recv(4096).decode())
        except BlockingIOError:
            return heard.count(message) == times

    config = write_config(tmp_path, mosquitto.port)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as listener:
        listener.bind(str(tmp_path / "n"))
        with daemon(config, NOTIFY_SOCKET=str(tmp_path / "n"), JOURNAL_STREAM="1:1") as process:
            eventually(lambda: hears("READY=1"))
            probe.send("prices", CHEAP_NOW)
            assert hears("WATCHDOG=1", 0)
            for number in range(2):
                probe.slot(number)
                eventually(lambda: hears("WATCHDOG=1", number + 1))  # noqa: B023
            assert probe.bodies("command/homes/a")[-1]["mode"] == "boost"
            second = heatflock("run", "--config", config)
            assert (second.returncode, "another daemon" in second.stderr) == (1, True)
        assert hears("STOPPING=1")
        assert hears("WATCHDOG=1", 2)
    last = probe.wait("command/homes/b", lambda command: command["reason"] == "released")
    assert (process.returncode, last["mode"], last["setpoint_c"]) == (0, "normal", 20.2)
    stored = Runner("homes", load_settings(config), Store(tmp_path / "state")).controller
    assert np.isnan(stored.loads[-1].dispatcher.setpoints.sent_c).all()
    assert {line[0] for line in (tmp_path / "daemon.log").read_text().splitlines()} == {"<"}


def test_sighup_reloads_what_it_can_and_keeps_the_old_file_if_the_new_is_bad(
    mosquitto, probe, tmp_path
):
    def reload(top, rest):
        write_config(
            tmp_path, mosquitto.port, f"clock = 'mqtt'\n{top}", f"[ensembles.homes]\n{rest}"
        )
        process.send_signal(signal.SIGHUP)

    with daemon(write_config(tmp_path, mosquitto.port)) as process:
        probe.wait_online()
        probe.slot(0)
        reload("", "normal_c = 99")
        probe.status(lambda status: "normal_c" in str(status["problems"]))
        probe.slot(1)
        assert probe.bodies("command/homes/a")[-1]["setpoint_c"] == 20.2

        reload("instance = 'other'", "normal_c = 21")
        probe.status(lambda status: "restart applies instance" in str(status["problems"]))
        probe.slot(2)
        assert probe.bodies("command/homes/a")[-1]["setpoint_c"] == 21
        status = probe.status(lambda status: status["slots"] == 3)
        assert status["ensembles"]["homes"]["model"]["transitions"] == 4

        reload("observe_only = true", "normal_c = 21")
        probe.status(lambda status: status["observe_only"])
        assert probe.slot(3)["commands"] == 0
        assert probe.bodies("command/homes/a")[-1]["reason"] == "released"

        probe.status(lambda status: status["slots"] == 4)
        reload("", "normal_c = 21")
        status = probe.status(lambda status: status["slots"] == 4 and not status["observe_only"])
        assert [problem["name"] for problem in status["problems"]] == ["no_prices"]


def test_observing_only_it_learns_and_plans_and_never_commands(mosquitto, probe, tmp_path):
    config = write_config(tmp_path, mosquitto.port, top="clock = 'mqtt'\nobserve_only = true")
    with daemon(config):
        probe.wait_online()
        probe.send("prices", CHEAP_NOW)
        plans = [probe.slot(number) for number in range(4)]
        assert probe.status(lambda status: status["slots"] == 4)["state"] == "ok"
    probe.wait("status/main", lambda status: not status["online"])
    assert plans[-1]["power_kw"][0] > 1.5 * plans[-1]["baseline_kw"][0]
    assert not [message for message in probe.seen if "command" in message.topic]
    chain = (
        Runner("homes", load_settings(config), Store(tmp_path / "state"))
        .controller.loads[-1]
        .learner.chain
    )
    # The rooms were at 20.4 to 20.5 °C, and every transition counts under normal_c.
    visits = chain.output_counts.visits[: CELLS.size]
    assert visits.sum() == pytest.approx(6, abs=0.1)
    assert np.average(CELLS.coordinates()[0], weights=visits) == pytest.approx(-0.25, abs=0.1)


def test_a_disk_that_takes_no_more_is_named_and_control_goes_on(mosquitto, probe, tmp_path):
    config = write_config(tmp_path, mosquitto.port)
    with daemon(config) as process:
        probe.wait_online()
        probe.send("prices", CHEAP_NOW)
        probe.slot(0)
        before = (tmp_path / "state/ensemble-homes.npz").read_bytes()
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (2000, resource.RLIM_INFINITY))
        assert probe.slot(1)["commands"] == 2
        assert probe.status(lambda status: status["slots"] == 2)["state"] == "storage"
        assert (tmp_path / "state/ensemble-homes.npz").read_bytes() == before
        shown = heatflock("status", "--config", config)
        assert "Free space in state_dir" in shown.stdout
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        probe.slot(2)
        assert probe.status(lambda status: status["slots"] == 3)["state"] == "ok"
    offline = heatflock("status", "--port", mosquitto.port)
    assert (shown.returncode, offline.returncode, "is offline" in offline.stdout) == (0, 1, True)


@pytest.mark.parametrize("step_s", [-7200, 7200])
def test_a_stepped_wall_clock_is_named_and_slots_go_on(
    mosquitto, probe, tmp_path, monkeypatch, step_s
):
    offset_s, real_time = [0], time.time

    class Stepped(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(time.time(), tz)

    monkeypatch.setattr(time, "time", lambda: real_time() + offset_s[0])
    for module in ("apscheduler.schedulers.base", "apscheduler.executors.base"):
        monkeypatch.setattr(f"{module}.datetime", Stepped)
    monkeypatch.setattr(clock, "WATCH_EVERY_S", 0.05)
    service = Daemon(load_settings(write_config(tmp_path, mosquitto.port, top="slot_s = 1")))

    def report_until(reason):
        probe.seen.clear()
        for _ in range(100):
            probe.send("telemetry/homes/a", {"indoor_c": 20.4, "power_kw": 1.0})
            if reason in [command["reason"] for command in probe.bodies("command/homes/a")]:
                return
            time.sleep(0.2)
        pytest.fail(f"no command came with the reason {reason}")

    def outside():
        probe.wait_online()
        report_until("no_prices")
        offset_s[0] = step_s
        report_until("clock")
        probe.status(lambda status: status["state"] == "clock")
        report_until("no_prices")

    async def both():
        serving = asyncio.create_task(service.run())
        try:
            await asyncio.to_thread(outside)
        finally:
            service.stop()
            await serving

    asyncio.run(both())
