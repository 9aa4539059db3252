"""The app's entry point, under a mock of the Supervisor and on a real broker."""

import getpass
import http.client
import json
import subprocess

import pytest

from controller.base import rfc3339
from studies.embedded_broker import LOOPBACK
from tests.app.supervisor import PREFIX, Supervisor
from tests.browser import Tab
from tests.servers import Mosquitto, eventually, program
from tests.wire import T0, Probe

pytestmark = pytest.mark.slow

FORM = {"normal": 20.5, "price": 0.3, "rates": ["00:00-06:00 0.1"], "currency": "EUR"}
USER, PASSWORD = "addons", '{"a": 1} $x'
HOME, BOOK = "homeassistant.local:8123", "/api/ensembles/homes/booking?building=house"
TICKS = {"HEATFLOCK_CLOCK": "mqtt"}


class LockedMosquitto(Mosquitto):
    def command(self):
        users, config = self.folder / "users", self.folder / "mosquitto.conf"
        subprocess.run([program("mosquitto_passwd"), "-c", "-b", users, USER, PASSWORD], check=True)
        config.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} {LOOPBACK}\npassword_file {users}\n"
        )
        return [program("mosquitto"), "-c", config]


@pytest.fixture
def supervisor(tmp_path_factory):
    with Supervisor(tmp_path_factory.mktemp("app")) as supervisor:
        yield supervisor


@pytest.fixture
def locked(tmp_path):
    with (
        LockedMosquitto(tmp_path) as broker,
        Probe(broker.port, lambda client: client.username_pw_set(USER, PASSWORD)) as probe,
    ):
        yield broker, probe


def ask(port, path, body=None, **headers):
    connection = http.client.HTTPConnection(LOOPBACK, port, timeout=30)
    try:
        headers["Content-Type"] = "application/json"
        connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
        reply = connection.getresponse()
        return reply.status, reply.read()
    finally:
        connection.close()


def test_it_waits_for_the_broker_steers_and_keeps_its_state(supervisor, locked):
    broker, probe = locked
    supervisor.state = "setup"
    with supervisor.app(FORM, **TICKS) as app:
        eventually(lambda: "System is not ready" in supervisor.log)
        supervisor.state = "running"
        eventually(lambda: "install and start the Mosquitto broker app" in supervisor.log)
        supervisor.provide(broker.port, username=USER, password=PASSWORD)
        assert probe.wait_online()["observe_only"]
        probe.slot(0, ["house"])
        assert not probe.bodies("command/homes/house")
    assert app.returncode == 0
    assert (supervisor.data / "state/ensemble-homes.npz").exists()
    assert PASSWORD not in supervisor.log + (supervisor.files / "from-the-form.toml").read_text()

    by_socket = {"SUPERVISOR_SOCKET": supervisor.socket, "SUPERVISOR_TOKEN": None}
    with supervisor.app(FORM | {"steer": True}, **TICKS, **by_socket) as app:
        probe.status(lambda status: not status["observe_only"])
        # The house says nothing now, so it is known only from the stored state.
        probe.tick(T0 + 900)
        probe.wait("command/homes/house")
    assert app.returncode == 0


def test_a_whole_file_and_another_broker_need_no_supervisor(supervisor, locked):
    broker, probe = locked
    (supervisor.files / "mine.toml").write_text(
        'observe_only = false\nstate_dir = "lost"\n[mqtt]\nport = 1\n'
        "[ensembles.flats.tariff]\nprice_per_kwh = 0.2\n"
    )
    form = {"config_file": "mine.toml", "mqtt_host": LOOPBACK, "mqtt_port": broker.port}
    with supervisor.app(form | {"mqtt_username": USER, "mqtt_password": PASSWORD}, **TICKS):
        assert probe.wait_online()["observe_only"]
        probe.report("one", T0, "flats")
        probe.tick(T0, "flats")
    assert (supervisor.data / "state/ensemble-flats.npz").exists()
    assert supervisor.asked == 0


def test_the_page_is_shown_only_through_ingress(supervisor, mosquitto, probe, browser):
    supervisor.provide(mosquitto.port)
    with supervisor.app(FORM | {"steer": True}, **TICKS):
        probe.wait_online()
        time = probe.slot(0, ["house"])["time"]
        eventually(lambda: ask(supervisor.port, f"{PREFIX}/api/status", Host=HOME)[0] == 200)
        assert json.loads(ask(supervisor.port, f"{PREFIX}/api/status", Host=HOME)[1])["online"]
        assert ask(supervisor.app_port, "/api/status")[0] == 403

        span = {"start": rfc3339(T0 + 86_400), "end": rfc3339(T0 + 4 * 86_400)}
        ski = {"id": "ski", "comfort_min_c": 12} | span
        assert ask(supervisor.app_port, BOOK, ski)[0] == 403
        for origin, status in ("http://elsewhere.test", 403), (f"http://{HOME}", 200):
            assert ask(supervisor.port, PREFIX + BOOK, ski, Host=HOME, Origin=origin)[0] == status

        tab = Tab(browser, f"{supervisor.url}/panel")
        frame = tab.page.frame_locator("iframe")
        frame.locator(f'#slot[data-time="{time}"]').wait_for()
        frame.locator(".chart .main-svg").first.wait_for()
        assert tab.errors == []
        assert all(url.startswith(f"{supervisor.url}{PREFIX}/") for url in tab.requests[1:])


@pytest.mark.parametrize(
    ("form", "token", "cause"),
    [
        (FORM, "stale", "refuses this app's token"),
        ({}, "stale", "normal: is required"),
        ({"config_file": "absent.toml"}, "stale", "absent.toml is not in the app's folder"),
    ],
    ids=["token", "form", "file"],
)
def test_it_ends_with_the_cause(supervisor, form, token, cause):
    with supervisor.app(form, SUPERVISOR_TOKEN=token) as app:
        assert app.wait(60) == 2
    assert cause in supervisor.log
    assert "Traceback" not in supervisor.log


def test_a_stop_while_it_waits_is_no_crash(supervisor):
    with supervisor.app(FORM) as app:
        eventually(lambda: "waiting for a broker" in supervisor.log)
    assert app.returncode == 0
