"""The live page of a running daemon, in a real browser and as an API."""

import base64
import contextlib
import json
import re
import signal
import socket
import subprocess
import time
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import quote

import pytest

from controller.base import rfc3339
from controller.daemon.web.visitors import MOST_CONNECTIONS
from studies.embedded_broker import LOOPBACK, free_port
from tests.browser import Tab
from tests.servers import eventually
from tests.wire import HEATFLOCK, T0, Probe, daemon, heatflock, prices_message, write_config

ODD = "<img src=x onerror=alert(1)> {50%?} é"
PRICES = prices_message(T0, [10] * 3 + [300] * 45)


class Site:
    def __init__(self, folder, broker_port, web="", ensemble="", top='clock = "mqtt"'):
        self.port = free_port()
        self.url = f"http://{LOOPBACK}:{self.port}/"
        rest = f"[ensembles.homes]\n{ensemble}\n[web]\nport = {self.port}\n{web}"
        self.config = write_config(folder, broker_port, top, rest)

    @contextlib.contextmanager
    def running(self, **environment):
        with daemon(self.config, **environment) as process:
            eventually(self.answers)
            yield process

    def ask(self, path, method="GET", **headers):
        with contextlib.closing(HTTPConnection(LOOPBACK, self.port, timeout=20)) as connection:
            connection.request(method, path, headers=headers)
            reply = connection.getresponse()
            return reply.status, reply.read().decode()

    def api(self, path):
        status, text = self.ask(f"/api/{path}")
        assert status == 200, text
        return json.loads(text)

    def answers(self):
        with contextlib.suppress(ConnectionError):
            return self.ask("/api/status")[1] != '{"online": false}'


def test_a_tripped_unit_is_named_everywhere_and_clears(mosquitto, influxd, browser, tmp_path):
    more = f"[home_assistant]\n[influx]\nurl = '{influxd.url}'\napi = 'v1'"
    site, topics = Site(tmp_path, mosquitto.port, web=more), ("plan/#", "status/#", "building/#")

    def slot(number, **cottage):
        probe.report("cottage", T0 + 900 * number, **cottage)
        probe.slot(number, ["barn"])
        return probe.status(lambda status: status["slots"] == number + 1)

    with Probe(mosquitto.port, topics=topics) as probe, site.running():
        probe.wait_online()
        probe.send("prices", PRICES)
        for number in range(6):
            status = slot(number, indoor_c=18.5 - number / 10, power_kw=0)
        found = [(each["name"], each["buildings"]) for each in status["problems"]]
        assert found == [("no_power", ["cottage"]), ("cold", ["cottage"])]
        remedy = status["problems"][0]["remedy"]
        assert probe.bodies("building/homes/cottage")[-1]["problems"][0]["remedy"] == remedy
        assert probe.bodies("building/homes/barn")[-1]["problems"] == []
        query = "SELECT * FROM problem WHERE \"name\" = 'no_power'"
        point = eventually(lambda: influxd.rows(query))[-1]
        assert (point["building"], point["remedy"]) == ("cottage", remedy)
        page = browser.new_page()
        page.goto(f"{site.url}#/homes/cottage")
        page.get_by_text("The unit should run or stand by, and draws no power.").wait_for()
        page.get_by_text("The room stays under its comfort band.").wait_for()
        page.goto(f"{site.url}#/homes/barn")
        page.get_by_role("link", name="Other homes have 2 notices").click()
        notices = page.locator("#notices .notice")
        notices.first.get_by_role("link", name="cottage").wait_for()
        assert not re.search("no_power|'cottage'", notices.first.inner_text())
        assert slot(6, indoor_c=20.0, power_kw=2)["state"] == "ok"
    log = site.config.with_name("daemon.log").read_text()
    assert log.count(f"('cottage'). {remedy}") == 1
    assert "no_power in homes: 'cottage' is no longer named" in log


def test_the_page_opens_a_home_and_follows_new_slots(mosquitto, probe, browser, tmp_path):
    site = Site(tmp_path, mosquitto.port, ensemble="max_kw = 50")
    with site.running() as process:
        probe.wait_online()
        tab = Tab(browser, site.url)
        page = tab.page
        page.get_by_text("Waiting for the first plan").wait_for()

        probe.send("prices", PRICES)
        probe.report(ODD, T0, indoor_c=18.0)
        probe.slot(0, ["a", "b"])
        tab.shows_slot(rfc3339(T0))
        assert page.locator("tbody a").all_inner_texts()[0] == ODD
        assert page.locator("tbody img").count() == 0
        power = tab.series("Heating power, kW")
        assert power["Planned"][1][:-1] == site.api("ensembles/homes")["power_kw"]
        assert power["Measured"] == [[1000 * (T0 - 900), 1000 * T0], [4.5, 4.5]]
        # Midnight in UTC is one o'clock in Brussels.
        assert "Mon 01:00" in page.locator("#slot").inner_text()
        assert set(power["Limit"][1]) == {50}

        page.get_by_role("searchbox").fill("B")
        page.get_by_text("1 to 1 of 1 home.").wait_for()
        page.get_by_role("searchbox").fill("")
        page.get_by_role("link", name=ODD).click()
        page.locator(".why").get_by_text(re.compile("^heatflock .* the room")).wait_for()
        assert page.locator("h1").inner_text() == ODD

        page.evaluate("window.notReloaded = true")
        probe.report(ODD, T0 + 900, indoor_c=18.3)
        probe.slot(1, ["a", "b"])
        tab.shows_slot(rfc3339(T0 + 900))
        assert page.evaluate("window.notReloaded")
        room = tab.series("Room, °C")
        assert (room["Room"][1], len(room["Expected"][1])) == ([18, 18.3], 144)

        for number in range(2, 6):
            probe.slot(number, ["a", "b"])
        tab.shows_slot(rfc3339(T0 + 4500))
        page.get_by_text("last heard 60 minutes ago").wait_for()
        assert "Look at the sensor's battery" in page.locator("#view").inner_text()
        assert page.locator("#state").inner_text() == "too cold"  # as it was last heard, and worse
        page.go_back()
        silent = page.locator("tbody tr").first
        silent.get_by_text("60 minutes ago").wait_for()
        assert "kW" not in silent.inner_text()

        assert (tab.errors, [url for url in tab.requests if not url.startswith(site.url)]) == (
            [],
            [],
        )
        process.kill()
        page.get_by_text("heatflock does not answer").wait_for()


def test_a_lone_home_that_is_only_observed_fits_a_dark_phone(mosquitto, probe, browser, tmp_path):
    site = Site(tmp_path, mosquitto.port, 'password = "sésame"', "hot_water = {}")
    with site.running(HEATFLOCK_OBSERVE_ONLY="true"):
        probe.wait_online()
        probe.send("prices", PRICES)
        probe.report("x" * 128, T0, tank_c=47, hot_water_kw=0, setpoint_c=20.2)
        probe.tick(T0)
        credentials = {"username": "any", "password": "sésame"}
        tab = Tab(browser, site.url, 360, color_scheme="dark", http_credentials=credentials)
        tab.shows_slot(rfc3339(T0))
        text = tab.page.locator("main").inner_text()
        for words in "would raise the room to", "the tank", "Steering would have saved":
            assert words in text
        assert re.search(r"Tank\s+47\s°C\s+heatflock would choose", text)
        assert "estimated until it is published" in text
        assert tab.series("Hot water, °C")["Tank's sensor"][1] == [47]
        assert tab.fits()

        def background():
            return tab.page.evaluate("getComputedStyle(document.body).backgroundColor")

        dark = background()
        tab.page.get_by_role("button", name="light and dark").click()
        assert (dark, background(), tab.errors) == ("rgb(20, 23, 26)", "rgb(245, 244, 241)", [])
        said = heatflock("status", "--config", site.config).stdout
    assert re.search(
        r"price is 0.010 EUR/kWh\n +x+: 20.4 °C, 1.50 kW, tank 47 °C\n.*would raise", said
    )
    assert "steering would have saved an estimated" in said
    assert ": 1 building (" in said
    assert probe.bodies("command/homes/" + "x" * 128) == []


def test_the_api_gives_the_messages_and_its_day_outlives_a_restart(mosquitto, probe, tmp_path):
    site = Site(tmp_path, mosquitto.port)
    with site.running():
        probe.wait_online()
        assert site.ask("/api/ensembles/homes")[0] == 503
        probe.send("prices", PRICES)
        plan = probe.slot(0, [ODD, "b"])
        assert site.api("ensembles/homes") == plan
        eventually(lambda: site.api("status")["slots"] == 1)
        home = site.api(f"ensembles/homes/buildings/{quote(ODD, safe='')}")
        command = probe.wait(f"command/homes/{ODD}")
        assert command.items() <= home.items()
        assert (home["plan"]["time"], home["plan"]["step_s"]) == (plan["time"], 900)
        assert home["plan"]["setpoint_c"][0] == command["setpoint_c"]
        assert {len(home["plan"][key]) for key in ("setpoint_c", "indoor_c", "power_kw")} == {144}
        for path in "ensembles/none", "ensembles/homes/buildings/none", "../static/../api.py":
            assert site.ask(f"/api/{path}")[0] == 404
        assert site.ask("/api/ensembles/homes/buildings?offset=-1")[0] == 400
        assert site.ask("/api/status", "POST")[0] == 405
    with site.running():
        eventually(lambda: site.api("status")["connections"])
        probe.slot(1, ["b"])
        assert site.api("ensembles/homes/buildings/b")["past"]["indoor_c"] == pytest.approx(
            [20.4, 20.5], abs=0.011
        )


def test_only_its_own_names_and_its_password_are_let_in(mosquitto, tmp_path):
    def status(password="right", host=None):
        token = base64.b64encode(f"me:{password}".encode()).decode()
        headers = {"Authorization": f"Basic {token}"} | ({"Host": host} if host else {})
        return site.ask("/api/status", **headers)[0]

    site = Site(tmp_path, mosquitto.port, 'password = "right"\nhostnames = ["Heat.Example"]')
    with site.running():
        assert [site.ask(path)[0] for path in ("/", "/static/app.js", "/api/status")] == [401] * 3
        assert (status(), status("wrong"), status("")) == (200, 401, 401)
        assert {status(host=h) for h in ("localhost:1", "[::1]:8770", "heat.example")} == {200}
        for host in "evil.example", "127.0.0.1.evil.example", "192.0.2.7", "localhost.evil", "[":
            assert status(host=host) in (400, 403)
    assert "right" not in site.config.with_name("daemon.log").read_text()


@pytest.mark.parametrize("command", ["run", "check"])
def test_another_address_needs_a_password(mosquitto, tmp_path, command):
    site = Site(tmp_path, mosquitto.port, 'host = "192.0.2.7"')
    ended = heatflock(command, "--config", site.config, *["--listen", 0.1] * (command == "check"))
    assert (ended.returncode, "web.password: is required" in ended.stdout + ended.stderr) == (
        2,
        True,
    )


def test_neither_a_taken_port_nor_idle_visitors_stop_a_slot(mosquitto, probe, tmp_path):
    site = Site(tmp_path, mosquitto.port)
    with contextlib.ExitStack() as stack:
        taken = stack.enter_context(socket.create_server((LOOPBACK, site.port)))
        process = stack.enter_context(daemon(site.config))
        probe.wait_online()
        assert probe.slot(0)["commands"] == 2
        probe.status(lambda status: "web" in [each["name"] for each in status["problems"]])
        taken.close()
        eventually(site.answers)

        def descriptors():
            return len(list(Path(f"/proc/{process.pid}/fd").iterdir()))

        before = descriptors()
        for _ in range(3 * MOST_CONNECTIONS):
            stack.enter_context(socket.create_connection((LOOPBACK, site.port))).send(b"GET /")
            time.sleep(0.002)
        assert probe.slot(1)["commands"] == 2
        assert site.api("status")["online"]
        assert descriptors() <= before + MOST_CONNECTIONS + 8


@pytest.mark.slow
def test_the_page_says_that_the_broker_is_away(tmp_path):
    site = Site(tmp_path, free_port())
    with site.running():
        eventually(lambda: site.api("status")["state"] == "broker")


@pytest.mark.slow
def test_the_demo_goes_on_serving(tmp_path):

    site = Site(tmp_path, 1)
    arguments = "--serve", "--web-port", site.port, "--days", 1, "--homes", 2, "--out", tmp_path
    with subprocess.Popen(
        [*HEATFLOCK, "demo", *map(str, arguments)], stderr=subprocess.PIPE
    ) as demo:
        try:
            eventually(site.answers, 90)
            eventually(lambda: site.api("status")["slots"] > 97, 150)
            assert (tmp_path / "report.html").exists()
            demo.send_signal(signal.SIGINT)
            assert (demo.wait(30), b"Traceback" in demo.stderr.read()) == (0, False)
        finally:
            demo.kill()


@pytest.mark.slow
def test_cooling_a_water_heater_and_no_meter_are_shown_in_fahrenheit(
    mosquitto, probe, browser, tmp_path
):
    top = 'clock = "mqtt"\ntemperature_unit = "F"'
    site = Site(tmp_path, mosquitto.port, ensemble="cooling = {}\nhot_water = {}", top=top)
    with site.running():
        probe.wait_online()
        probe.send("prices", PRICES)
        for time_s, mode in (T0, "heat"), (T0 + 900, "cool"), (T0 + 1800, "cool"):
            probe.report("villa", time_s, indoor_c=26.0, outdoor_c=33.0, hvac_mode=mode)
            tank = {"time": rfc3339(time_s), "tank_c": 45, "running": 0.5}
            probe.send("telemetry/homes/boiler", tank)
            probe.tick(time_s)
        tab = Tab(browser, site.url)
        page = tab.page
        tab.shows_slot(rfc3339(time_s))
        villa, boiler = page.locator("tbody tr:has(a)").all_inner_texts()
        assert re.search(r"villa\s+78.8\s°F.*cooling", villa)
        assert re.search(r"boiler\s+–.*≈\s1.8\skW\s+113\s°F", boiler)
        page.locator("#statement").get_by_text("≈ marks a rough figure").wait_for()
        assert "rough, for want of a meter" in page.locator(".tiles").last.inner_text()

        page.get_by_role("link", name="villa").click()
        page.get_by_text(re.compile(r"cooling; range 71.6 to 77.0\s°F")).wait_for()
        page.locator("#statement").wait_for()
        assert tab.series("Room, °F")["Room"][1] == pytest.approx([78.8] * 3)
        plot = page.locator('.chart[aria-label="Room, °F"]')
        lows, highs = plot.evaluate("plot => plot.data.slice(0, 2).map(t => t.y.slice(0, 4))")
        assert lows + highs == pytest.approx([68] + [71.6] * 4 + [77] * 3)
        assert not re.search("°C|K·h|≈|Heating", page.locator("#view").inner_text())

        page.goto(f"{site.url}#/homes/boiler")
        page.locator(".why").get_by_text(re.compile("the tank .* °F")).wait_for()
        page.locator("#statement").wait_for()
        assert not re.search("[Rr]oom|°C|Discomfort", page.locator("#view").inner_text())
        assert tab.series("Hot water, °F")["Tank's sensor"][1] == [113] * 3
        assert tab.errors == []
        said = heatflock("status", "--config", site.config).stdout
    assert ("villa: 78.8 °F, cooling" in said, re.search(r"°C|\d K", said)) == (True, None)
    assert "°C" in probe.bodies("status/main")[-2]["ensembles"]["homes"]["homes"]["villa"]["why"]
