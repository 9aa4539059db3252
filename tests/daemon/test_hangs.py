"""A daemon that really hangs returns its devices, and one that only waits is left alone."""

import re
import signal
import sys
import time

import pytest

from controller.base import rfc3339
from controller.daemon import hangs, rescue
from tests import wire
from tests.daemon.test_real_homes import Gateway, configured
from tests.servers import ROOT, eventually
from tests.wire import T0, daemon

# The daemon, with one method that does something else first once the file `now` exists.
PATCHED = """
import ctypes, logging, os, pathlib, threading, time
from controller.cli import main
from controller.daemon import hangs
from controller.daemon.mqtt.inbox import Inbox
from controller.daemon.runner import Runner
from controller.daemon.storage.store import Store
import concurrent.futures.thread as pools

def deadlock():
    logging.getLogger().handlers[0].acquire()
    pools._global_shutdown_lock.acquire()
    threading.Event().wait()

def spin():
    while True:
        pass

def block_in_c():
    mutex = ctypes.create_string_buffer(64)
    for _ in range(2):
        ctypes.CDLL(None).pthread_mutex_lock(mutex)

def fill_the_log():
    unread, written = os.pipe()
    os.set_inheritable(unread, True)
    os.dup2(written, 2)
    logging.error("x" * 2**21)

def patched(*arguments, real={method}):
    if (folder := pathlib.Path({folder!r})).joinpath("now").exists():
        folder.joinpath("reached").touch()
        {fault}
    return real(*arguments)

{method} = patched
vars(hangs).update({limits})
main()
"""


@pytest.fixture
def boosting(mosquitto, probe, tmp_path, monkeypatch, request):
    """Gives a function that starts such a daemon, and lets it raise a device's setpoint."""

    def start(method, fault, **limits):
        code = PATCHED.format(method=method, fault=fault, folder=str(tmp_path), limits=limits)
        monkeypatch.setattr(wire, "HEATFLOCK", [sys.executable, "-c", code])
        running = daemon(configured(tmp_path, mosquitto))
        process = running.__enter__()
        request.addfinalizer(lambda: (process.kill(), running.__exit__(None, None, None)))
        gateway.boost(probe)
        (tmp_path / "now").touch()
        probe.send("clock", {"time": rfc3339(T0 + 900)})
        eventually((tmp_path / "reached").exists)
        return process, gateway

    with Gateway(mosquitto.port) as gateway:
        yield start


def log_of(tmp_path):
    return (tmp_path / "daemon.log").read_text()


@pytest.mark.parametrize(
    ("method", "fault", "limits", "cause"),
    [
        ("Runner.observe", "spin", {"LONGEST_STEP_S": 4}, "a step of the worker"),
        ("Runner.observe", "deadlock", {"LONGEST_STEP_S": 4}, "(a step of the|a round of the)"),
        ("Inbox.close", "deadlock", {"SILENT_LOOP_S": 3}, "the event loop"),
    ],
)
def test_a_hang_returns_the_devices_and_says_where_it_was(
    boosting, tmp_path, method, fault, limits, cause
):
    process, gateway = boosting(method, f"{fault}()", **limits)
    (tmp_path / "heatflock.toml").write_text("an edit that is half done")
    assert (process.wait(40), gateway.setpoint_c) == (1, 20.5)
    assert re.search(f"(?s)heatflock hangs: {cause}.* in {fault}\n.*no device", log_of(tmp_path))


def test_a_save_of_the_devices_that_never_ends_is_a_hang(boosting, probe, tmp_path):
    fault = "if arguments[1] == 'devices': threading.Event().wait()"
    process, gateway = boosting("Store.save", fault, LONGEST_STEP_S=4)
    probe.send("clock", {"time": rfc3339(T0 + 4 * 900)})
    assert (process.wait(40), gateway.setpoint_c) == (1, 20.5)
    assert "heatflock hangs: a round of the devices" in log_of(tmp_path)


@pytest.mark.parametrize("method", ["Inbox.close", "Runner.observe"], ids=["loop", "worker"])
def test_a_stop_that_hangs_returns_the_devices(boosting, tmp_path, method):
    process, gateway = boosting(method, "block_in_c()", STOP_WITHIN_S=2)
    # Each further signal would end a rescue that did not hold it off.
    eventually(lambda: process.terminate() or process.poll() is not None)
    assert (process.returncode, gateway.setpoint_c) == (1, 20.5)
    assert "heatflock hangs: the stop" in log_of(tmp_path)


def test_a_log_that_nobody_reads_keeps_no_device_waiting(boosting):
    process, gateway = boosting("Inbox.close", "fill_the_log()", SILENT_LOOP_S=3)
    eventually(lambda: gateway.setpoint_c == 20.5)
    assert process.wait(60) == 1


def test_the_rescue_names_a_device_that_stays_away(boosting, tmp_path):
    process, gateway = boosting("Inbox.close", "spin()", SILENT_LOOP_S=3)
    gateway.alive = False
    assert (process.wait(60), gateway.setpoint_c) == (1, 21)
    assert "homes/a (ems-esp/thermostat/seltemp) may still hold a value" in log_of(tmp_path)


def test_a_slow_solve_a_suspension_no_tick_and_no_broker_are_no_hangs(
    boosting, mosquitto, probe, tmp_path
):
    slow = "until_s = time.monotonic() + 3\n        while time.monotonic() < until_s: pass"
    process, _ = boosting("Runner.observe", slow, SILENT_LOOP_S=2, LONGEST_STEP_S=6)
    process.send_signal(signal.SIGSTOP)
    time.sleep(7)
    process.send_signal(signal.SIGCONT)
    probe.status(lambda status: status["slots"] == 2)
    probe.tick(T0 + 2 * 900)
    mosquitto.stop()
    time.sleep(7)
    mosquitto.start()
    process.terminate()
    assert (process.wait(30), "hangs:" in log_of(tmp_path)) == (0, False)


def test_a_step_may_take_15_minutes_and_a_second_signal_does_not_prolong_a_stop():
    def seconds_until_overdue(each_second=lambda: None):
        return next(s for s in range(1, 4000) if each_second() or watch.overdue(1))

    watch = hangs.Watch()
    with watch.step("a step"):
        assert seconds_until_overdue() == 901
    assert seconds_until_overdue(watch.stopping) == 26


@pytest.mark.parametrize("unit", ["heatflock.service", "heatflock@.service"])
def test_the_units_leave_the_guard_its_time(unit):
    text = (ROOT / "deploy/systemd" / unit).read_text()
    watchdog_s = 60 * int(re.search(r"WatchdogSec=(\d+)min", text)[1])
    stop_s = int(re.search(r"TimeoutStopSec=(\d+)", text)[1])
    # The watchdog was last fed a slot before the step began.
    assert watchdog_s > 900 + hangs.LONGEST_STEP_S + hangs.SILENT_LOOP_S
    assert stop_s > hangs.STOP_WITHIN_S + hangs.RESCUE_WITHIN_S
    assert hangs.RESCUE_WITHIN_S > rescue.PATIENCE_S
