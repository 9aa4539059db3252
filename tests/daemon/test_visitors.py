"""Whatever visitors do, and whatever befalls the page's thread, control goes on."""

import asyncio
import base64
import concurrent.futures.thread
import contextlib
import hmac
import logging
import select
import sys
import threading
import time
import tracemalloc
from http.client import HTTPConnection
from itertools import pairwise
from types import SimpleNamespace

import pytest

from controller.daemon.web import access, apart, server, visitors
from controller.daemon.web.api import Api
from controller.settings.connections import WebSettings
from studies.embedded_broker import LOOPBACK, free_port
from tests import wire
from tests.crowd import Crowd, open_files, visit
from tests.daemon.test_page import PRICES, Site
from tests.servers import ROOT, eventually


@contextlib.contextmanager
def page(**settings):
    """The server alone. The daemon's loop only runs at the start and at the end."""

    async def start():
        web.start(lambda: None)

    port = free_port()
    web = server.WebServer(WebSettings(port=port, **settings), Api({}, {}))
    with asyncio.Runner() as daemon:
        daemon.run(start())
        try:
            eventually(lambda: answers(port))
            yield port
        finally:
            web.stop()
            daemon.run(asyncio.sleep(0))


@pytest.fixture(autouse=True)
def _quick_stops(monkeypatch):
    monkeypatch.setattr(server, "LOOK_EVERY_S", 0.01, raising=False)


def get(port, path, method="GET", **headers):
    with contextlib.closing(HTTPConnection(LOOPBACK, port, timeout=10)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.headers, reply.read()


def answers(port):
    with contextlib.suppress(ConnectionError):
        return get(port, "/")


def guess(port, password):
    token = base64.b64encode(f"me:{password}".encode()).decode()
    head = f"GET /api/status HTTP/1.1\r\nHost: localhost\r\nAuthorization: Basic {token}\r\n\r\n"
    return visit(port, head.encode())


def was_dropped(visitor):
    watched = select.poll()
    watched.register(visitor, select.POLLHUP)
    return bool(watched.poll(0))


def test_files_come_whole_and_only_once():
    script = (ROOT / "controller/daemon/web/static/app.js").read_bytes()
    with page() as port:
        status, headers, body = get(port, "/static/app.js")
        assert (status, headers["Content-Type"], body) == (200, "text/javascript", script)
        tag, since = {"If-None-Match": headers["ETag"]}, headers["Last-Modified"]
        assert get(port, "/static/app.js", **tag)[::2] == (304, b"")
        assert get(port, "/static/app.js", **{"If-Modified-Since": since})[0] == 304
        changed = tag | {"If-Modified-Since": "Fri, 01 Jan 2100 00:00:00 GMT"}
        assert get(port, "/static/home.js", **changed)[0] == 200
        size = int(get(port, "/static/plotly.min.js", "HEAD")[1]["Content-Length"])
        assert len(get(port, "/static/plotly.min.js")[2]) == size > 1e6


def test_it_needs_neither_the_pools_lock_nor_the_logs_and_logs_one_fault_of_many(
    monkeypatch, caplog
):
    async def faulty(*_):
        raise ZeroDivisionError

    monkeypatch.setattr(Api, "_status", faulty)
    caplog.set_level(logging.INFO)
    with (
        concurrent.futures.thread._global_shutdown_lock,
        caplog.handler.lock,
        page(host="localhost") as port,
    ):
        assert get(port, "/static/app.js")[0] == 200
        assert {get(port, "/api/status")[0] for _ in range(10)} == {500}
    assert (caplog.text.count("Traceback"), caplog.text.count("the page is at")) == (1, 1)


def test_who_stalls_holds_little_memory_and_is_dropped_in_the_end(monkeypatch):
    with page() as port, Crowd(port) as crowd:
        tracemalloc.start()
        crowd.grow(20)
        get(port, "/")
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak_bytes / crowd.size < 300_000
        with visit(port) as last:
            last.recv(1)
            assert not was_dropped(last)
            monkeypatch.setattr(visitors, "STALLED_S", 0)
            eventually(lambda: was_dropped(last), 10)


def test_requests_cannot_pile_up_but_any_number_are_answered_in_turn():
    padding = {"Cookie": "x" * 8000}
    with page() as port, contextlib.closing(HTTPConnection(LOOPBACK, port)) as patient:
        for _ in range(10):
            patient.request("GET", "/api/status", headers=padding)
            assert patient.getresponse().read()
        with visit(port) as greedy:
            greedy.recv(1)
            with contextlib.suppress(ConnectionError):
                greedy.sendall(
                    10 * f"GET / HTTP/1.1\r\nHost: a\r\nA: {'x' * 8000}\r\n\r\n".encode()
                )
            eventually(lambda: was_dropped(greedy), 10)


@pytest.mark.parametrize(("in_slot", "share"), [(False, 1 / 4), (True, 1 / 50)])
def test_its_loop_rests_in_proportion_to_its_work(monkeypatch, in_slot, share):
    worked_s, rests_s = [], []
    clock = SimpleNamespace(thread_time=lambda: sum(worked_s), sleep=rests_s.append)
    monkeypatch.setattr(apart, "time", clock)

    async def work():
        for _ in range(100):
            worked_s.append(0.01)
            await asyncio.sleep(0)

    with asyncio.Runner(loop_factory=lambda: apart.PageLoop(lambda: in_slot)) as runner:
        runner.run(work())
    assert sum(worked_s) / sum(worked_s + rests_s) == pytest.approx(share, rel=0.01)


@pytest.fixture
def tried(monkeypatch):
    """Each password that was looked at, and when."""

    def compare_digest(given, right):
        found.append((given, time.monotonic()))
        return hmac.compare_digest(given, right)

    found = []
    monkeypatch.setattr(access, "hmac", SimpleNamespace(compare_digest=compare_digest))
    monkeypatch.setattr(access, "WRONG_PASSWORD_S", 0.1)
    return found


def test_guessers_who_have_left_are_not_waited_for(tried):
    with page(password="right") as port:
        with contextlib.ExitStack() as guessers:
            for number in range(60):
                guessers.enter_context(guess(port, number))
                if number % 20 == 19:
                    get(port, "/")  # it has no password, so it passes the line
            before = len(tried)
        with guess(port, "right") as owner:
            assert owner.recv(12) == b"HTTP/1.1 200"
    assert len(tried) - before < 10


def test_leaving_early_gets_no_password_looked_at_sooner(tried):
    with page(password="right") as port:
        for number, password in enumerate(["a", "b", "right"]):
            with guess(port, password):
                eventually(lambda: len(tried) > number)  # noqa: B023
    assert min(later[1] - earlier[1] for earlier, later in pairwise(tried)) > 0.099


def test_10000_stalled_visitors_leave_no_file_or_traceback_and_slots_go_on(
    mosquitto, probe, tmp_path
):
    site = Site(tmp_path, mosquitto.port)
    with site.running() as process:
        probe.wait_online()
        probe.send("prices", PRICES)
        probe.slot(0)
        probe.status(lambda status: status["slots"] == 1)
        before = open_files(process.pid)
        with Crowd(site.port) as crowd:
            for number in range(1, 11):
                coming = threading.Thread(target=crowd.grow, args=[1000])
                coming.start()
                assert probe.slot(number)["commands"] == 2
                coming.join()
                assert open_files(process.pid) <= before + visitors.MOST_CONNECTIONS + 2
            assert crowd.size == 10_000
            assert site.api("status")["state"] == "ok"
        eventually(lambda: open_files(process.pid) <= before)
    assert (process.returncode, (tmp_path / "daemon.log").read_text().count("Traceback")) == (0, 0)


CRASHING = """
from controller.cli import main
from controller.daemon.web.api import Api
async def crash(*_):
    raise SystemExit
Api._past = crash
main()
"""


def test_a_crash_of_its_thread_is_named_and_the_page_comes_back(
    mosquitto, probe, tmp_path, monkeypatch
):
    def names(status):
        return [each["name"] for each in status["problems"]]

    def two_guesses():
        with guess(site.port, "wrong") as first, guess(site.port, "right") as second:
            return first.recv(12), second.recv(12)

    monkeypatch.setattr(wire, "HEATFLOCK", [sys.executable, "-c", CRASHING])
    site = Site(tmp_path, mosquitto.port, 'password = "right"')
    with site.running():
        probe.wait_online()
        assert two_guesses() == (b"HTTP/1.1 401", b"HTTP/1.1 200")
        with pytest.raises(ConnectionError):
            site.ask("/api/ensembles/homes/past", Authorization="Basic OnJpZ2h0")
        probe.status(lambda status: "web" in names(status))
        assert probe.slot(0)["commands"] == 2
        probe.status(lambda status: status["slots"] == 1 and "web" not in names(status))
        assert two_guesses() == (b"HTTP/1.1 401", b"HTTP/1.1 200")
    assert "the page's server failed" in (tmp_path / "daemon.log").read_text()
