"""/healthz and /metrics of a running daemon."""

import asyncio
import base64
import contextlib
import json
import threading

import pytest
from prometheus_client.parser import text_string_to_metric_families

from controller.base import rfc3339
from controller.daemon import health
from controller.daemon.runner import Runner
from controller.daemon.service import Daemon
from controller.daemon.web.metrics import MEANINGS
from controller.formats.config_file import load_settings
from studies.embedded_broker import free_port
from tests.daemon.test_page import PRICES, Site
from tests.servers import eventually
from tests.wire import T0, daemon, write_config

GROUP = "[ensembles.flats]\n[groups.street]\nensembles = ['homes', 'flats']\n"


def scrape(site):
    """Each value by its series, written as `name{label=value,...}` without the prefix."""
    status, text = site.ask("/metrics")
    assert status == 200, text
    samples = [each for family in text_string_to_metric_families(text) for each in family.samples]
    found = {}
    for name, labels, value, *_ in samples:
        assert name.startswith("heatflock_")
        inner = ",".join(f"{key}={labels[key]}" for key in sorted(labels))
        found[name.removeprefix("heatflock_") + (f"{{{inner}}}" if inner else "")] = value
    assert len(found) == len(samples), "a series came twice"
    return found


def faults(site):
    status, text = site.ask("/healthz")
    body = json.loads(text)
    assert (status, body["healthy"]) == ((503, False) if body["faults"] else (200, True))
    return body["faults"]


def comes_to(site, *names):
    eventually(lambda: faults(site).keys() == set(names))
    metrics = scrape(site)
    assert metrics["healthy"] == (not names)
    raised = {name for name in health.FAULTS if metrics[f"fault{{fault={name}}}"]}
    assert raised == set(names)


@contextlib.contextmanager
def in_this_process(site):
    """So that the test can break it. Yields the daemon and its loop."""
    served, loop = Daemon(load_settings(site.config)), asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_until_complete, args=(served.run(),))
    thread.start()
    try:
        eventually(site.answers)
        yield served, loop
    finally:
        loop.call_soon_threadsafe(served.stop)
        thread.join()
        loop.close()


@contextlib.contextmanager
def gate():
    opened = threading.Event()
    try:
        yield opened
    finally:
        opened.set()


def test_the_metrics_follow_the_fleet_and_name_no_home(mosquitto, probe, tmp_path):
    influx = f"[influx]\nurl = 'http://127.0.0.1:{free_port()}'\napi = 'v1'"
    site = Site(tmp_path, mosquitto.port, web=GROUP + influx)

    def slot(number, homes):
        probe.report("flat", T0 + 900 * number, "flats", indoor_c=20.4 + number % 2 / 10)
        for home in range(homes):
            probe.report(f"cottage{home}", T0 + 900 * number, indoor_c=18 - number / 10, power_kw=0)
        plan = probe.slot(number, ["barn", "mill"])
        probe.status(lambda status: status["slots"] == number + 1)
        return plan, scrape(site)

    with site.running():
        probe.wait_online()
        first = scrape(site)
        assert (faults(site), first["healthy"], first["slots_total"]) == ({}, 1, 0)
        probe.send("prices", PRICES)
        probe.send("telemetry/homes/barn", b"not JSON")
        for number in range(6):
            plan, few = slot(number, 1)
        for number in range(6, 12):
            _, many = slot(number, 30)
        start, end = (rfc3339(T0 + 900 * number) for number in (12, 16))
        probe.send("limit/street", {"id": "none", "start": start, "end": end, "max_kw": 0})
        _, limited = slot(12, 30)
        status = site.api("status")
    expected = {
        "healthy": 1,
        "slots_total": 6,
        "bad_messages_total": 1,
        "slot_timestamp_seconds{ensemble=homes}": T0 + 900 * 5,
        "homes{ensemble=homes}": 3,
        "homes_reporting{group=street}": 4,
        "commands_sent{ensemble=homes}": 3,
        "power_watts{ensemble=homes}": 3000,
        "power_watts{group=street}": 4500,
        "planned_power_watts{ensemble=homes}": pytest.approx(1000 * plan["power_kw"][0], abs=1),
        "cost{currency=EUR,ensemble=homes}": plan["estimate"]["cost"],
        "shortfall_watts{group=street}": 0,
        "problem{ensemble=homes,problem=no_power}": 1,
        "problem{problem=influx}": 1,
    }
    assert {key: few[key] for key in expected} == expected
    assert sum(v for key, v in few.items() if key.startswith("commands{ensemble=homes")) == 3
    assert many["homes_unwell{ailment=cold,ensemble=homes,problem=cold}"] == 30
    assert not [key for key in many if "cottage" in key or "barn" in key]
    assert {key.split("{")[0] for key in many if "process_" not in key} == MEANINGS.keys()
    assert many["process_resident_memory_bytes"] > 1e7
    short_kw = status["groups"]["street"]["shortfall"]["kw"]
    assert limited["shortfall_watts{group=street}"] == pytest.approx(1000 * short_kw)
    assert limited["problem{group=street,problem=limit}"] == 1


def test_it_is_unwell_without_its_broker(mosquitto, tmp_path):
    site = Site(tmp_path, mosquitto.port)
    mosquitto.stop()
    with site.running():
        for _ in "at the start", "later":
            comes_to(site, "broker")
            eventually(lambda: str(mosquitto.port) in faults(site)["broker"])
            mosquitto.start()
            comes_to(site)
            mosquitto.stop()


def test_a_daemon_that_stands_by_is_unwell(mosquitto, probe, tmp_path):
    (tmp_path / "senior").mkdir()
    site = Site(tmp_path, mosquitto.port, top='clock = "mqtt"\ninstance = "junior"')
    with contextlib.ExitStack() as senior:
        senior.enter_context(daemon(write_config(tmp_path / "senior", mosquitto.port)))
        probe.wait_online()
        with site.running():
            comes_to(site, "standby")
            senior.close()
            comes_to(site)


def test_a_slot_that_fails_or_hangs_shows_until_one_is_served(
    mosquitto, probe, tmp_path, monkeypatch
):
    monkeypatch.setattr(health, "LATE_SLOTS", 0)
    monkeypatch.setattr(health, "LEAST_LATE_S", 4)
    site, observe = Site(tmp_path, mosquitto.port), Runner.observe
    with in_this_process(site), gate() as opened:
        probe.wait_online()
        monkeypatch.setattr(Runner, "observe", lambda *_: 1 / 0)
        probe.slot(0)
        comes_to(site, "error")
        assert scrape(site)["errors_total"] == 1
        monkeypatch.setattr(Runner, "observe", observe)
        probe.slot(1)
        comes_to(site)
        monkeypatch.setattr(Runner, "observe", lambda *given: opened.wait() and observe(*given))
        probe.send("clock", {"time": rfc3339(T0 + 1800)})
        comes_to(site, "late")
        opened.set()
        comes_to(site)
        assert scrape(site)["slot_work_seconds"] > 1


def test_a_loop_that_hangs_and_a_stop_show(mosquitto, probe, tmp_path, monkeypatch):
    site = Site(tmp_path, mosquitto.port)
    with in_this_process(site) as (served, loop), gate() as opened:
        probe.wait_online()
        comes_to(site)
        loop.call_soon_threadsafe(opened.wait)
        monkeypatch.setattr(health, "SILENT_S", 0.5)
        comes_to(site, "stalled")
        monkeypatch.undo()
        opened.set()
        comes_to(site)
        with gate() as stopped:
            loop.call_soon_threadsafe(lambda: served.stop() or stopped.wait())
            comes_to(site, "stopping")


def test_a_slot_that_is_skipped_is_counted(mosquitto, tmp_path, monkeypatch):
    site, observe = Site(tmp_path, mosquitto.port, top="slot_s = 1"), Runner.observe
    with in_this_process(site), gate() as opened:
        eventually(lambda: scrape(site)["slots_total"])
        before = scrape(site)["skipped_slots_total"]
        monkeypatch.setattr(Runner, "observe", lambda *given: opened.wait() and observe(*given))
        eventually(lambda: scrape(site)["skipped_slots_total"] > before + 1)


def test_both_need_the_pages_password(mosquitto, tmp_path):
    site = Site(tmp_path, mosquitto.port, web="password = 'sesame'")
    given = {"Authorization": "Basic " + base64.b64encode(b"any:sesame").decode()}
    with site.running():
        for path in "/healthz", "/metrics":
            assert (site.ask(path)[0], site.ask(path, **given)[0]) == (401, 200)
