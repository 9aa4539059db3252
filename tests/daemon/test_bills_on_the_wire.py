"""Tariffs, towns and statements, through a real broker and a real daemon."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest

from controller.base import DAY_S, rfc3339
from controller.formats.config_file import load_settings
from controller.formats.tables.table import Hints
from simulator.fleet import Fleet
from simulator.homes import FleetSpec, build_homes
from studies.world import load_world
from tests.browser import Tab
from tests.cli.test_init import init
from tests.daemon.test_page import Site
from tests.ensemble.test_fixed_tariffs import LONDON, NEW_YORK, at
from tests.formats.test_tariffs import ITEM
from tests.servers import eventually
from tests.wire import T0, daemon, heatflock, prices_message, write_config

HOME = ["--thermostat", "telemetry:homes/a", "--room-sensor", "none", "--emitter", "floor"]
HOME += ["--normal-c", 20.5, "--comfort-min-c", 20, "--comfort-max-c", 22, "--place", "none"]
AMERICAN = ["--price", "20c", "--rate", "11pm-6am 8c", "--rate", "Jun-Aug weekdays 4-9pm 45c"]


class Wired:
    """A simulated fleet that reports to one ensemble, and obeys it."""

    def __init__(self, probe, ensemble, world, homes, **spec):
        self.probe, self.ensemble = probe, ensemble
        built = build_homes(FleetSpec(homes, **spec))
        self.fleet = Fleet(built, world.weather, world.start_s, np.full(homes, 20.4))

    def report(self):
        self.record = record = self.fleet.advance()
        for name, values in zip(self.fleet.homes.names, record.telemetry(), strict=True):
            self.probe.report(name, record.time_s, self.ensemble, **values)
        return record

    def obey(self):
        prefix = f"heatflock/command/{self.ensemble}/"
        sent = {m.topic: m.payload for m in self.probe.seen[-200:] if m.topic.startswith(prefix)}
        names = self.fleet.homes.names
        setpoint_c = np.array([json.loads(sent[prefix + name])["setpoint_c"] for name in names])
        self.fleet.command(setpoint_c, self.record.time_s + 1800)


@pytest.mark.parametrize(
    ("flags", "typed", "start", "currency", "by_hour"),
    [
        (
            [],
            "GB\nfixed\nlondon\n\n27\n27p\n00:30-07:30 9p\n\n",
            ("2027-01-11 05:00", LONDON),
            "GBP",
            {0: 90, 3: 270},
        ),
        (
            [
                "--yes",
                "--timezone",
                LONDON,
                "--price",
                "0.265",
                "--rate",
                "4-7, 13-16 and 22-24 13p",
                "--rate",
                "4pm-7pm 40p",
            ],
            "",
            ("2027-01-11 14:00", LONDON),
            "GBP",
            {0: 130, 2: 400, 5: 265, 8: 130},
        ),
        (
            ["--yes", "--timezone", "New York", "--currency", "$", *AMERICAN],
            "",
            ("2027-06-01 04:00", NEW_YORK),
            "USD",
            {0: 80, 2: 200, 12: 450},
        ),
        (
            ["--yes", "--timezone", NEW_YORK, "--urdb", "urdb.json"],
            "",
            ("2027-06-01 14:00", NEW_YORK),
            "USD",
            {0: 200, 2: 450},
        ),
    ],
    ids=["Economy 7", "three windows", "seasonal", "URDB"],
)
def test_init_sets_a_fixed_tariff_up_and_it_is_steered_with_no_price_message(
    mosquitto, probe, tmp_path, flags, typed, start, currency, by_hour
):
    (tmp_path / "urdb.json").write_text(json.dumps({"items": [ITEM]}))
    ended = init(mosquitto.port, tmp_path, *HOME, *flags, input=typed)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert f"tariff of homes: {currency} per kWh" in ended.stdout
    assert "warn" not in ended.stdout
    config, time_s = tmp_path / "heatflock.toml", at(*start)
    assert load_settings(config).prices.source is None
    with daemon(config, HEATFLOCK_CLOCK="mqtt", HEATFLOCK_OBSERVE_ONLY="false"):
        probe.wait_online()
        probe.report("a", time_s, indoor_c=20.5)
        plan = probe.tick(time_s)
        assert {hour: plan["price"][4 * hour] for hour in by_hour} == by_hour
        assert (plan["currency"], probe.wait("command/homes/a")["mode"]) == (currency, "boost")
        assert probe.status(lambda status: status["slots"])["state"] == "ok"


def test_two_towns_on_two_tariffs_hold_one_cap(mosquitto, probe, tmp_path):
    rest = """
        [ensembles.coast]
        [ensembles.hills]
        timezone = "UTC"
        tariff.price_per_kwh = 0.4
        tariff.rates = [{ start = "00:00", end = "06:00", per_kwh = 0.1 }]
        [groups.feeder]
        ensembles = ["coast", "hills"]
        max_kw = 44
    """
    world, drawn_kw = load_world(T0, T0 + 3 * DAY_S, None, None, Hints(), 0), []
    towns = {}
    with daemon(write_config(tmp_path, mosquitto.port, rest=rest)):
        probe.wait_online()
        probe.send("prices/coast", prices_message(T0, ([20] * 6 + [200] * 18) * 3))
        for name, outdoor_c in ("coast", 9.0), ("hills", 0.0):
            weather = replace(world.weather, outdoor_c=0 * world.weather.outdoor_c + outdoor_c)
            points = [{"time": rfc3339(each), "outdoor_c": outdoor_c} for each in weather.time_s]
            probe.send(f"weather/{name}", {"forecast": points})
            towns[name] = Wired(probe, name, replace(world, weather=weather), 12)
        for _ in range(128):
            records = [town.report() for town in towns.values()]
            plan = probe.tick(records[0].time_s, "feeder")
            drawn_kw.append([each.power_kw.sum() for each in records])
            for town in towns.values():
                town.obey()
        coast, hills = (probe.wait(f"plan/{name}") for name in towns)
    assert (coast["price"][0], hills["price"][0]) == (200, 400)
    assert np.mean(hills["baseline_kw"]) > 1.5 * np.mean(coast["baseline_kw"])
    # The second night is cheap in both, and both would take more than the cap leaves them.
    night_kw = np.sum(drawn_kw, axis=1)[96:120]
    assert night_kw.mean() > 0.8 * 44
    assert np.mean(np.sum(drawn_kw, axis=1)[8:] <= 1.02 * 44) >= 0.97
    assert max(plan["shadow_price"]) > 10


def test_a_statement_agrees_with_the_meter_across_a_kill_and_a_months_end(
    mosquitto, influxd, probe, browser, tmp_path
):
    night = '{ start = "23:00", end = "06:00", per_kwh = 0.1 }'
    tariff = f"price_per_kwh = 0.3, peak_per_kw_month = 2, rates = [{night}]"
    ensemble = f'timezone = "Europe/Brussels"\ntariff = {{ {tariff} }}'
    site = Site(tmp_path, mosquitto.port, f"[influx]\nurl = '{influxd.url}'\napi = 'v1'", ensemble)
    start_s = at("2025-01-31", "Europe/Brussels")
    world = load_world(start_s, start_s + 3 * DAY_S, None, None, Hints(), 0)
    homes, records = Wired(probe, "homes", world, 3, whole_home=True), []

    def serve(slots):
        for _ in range(slots):
            records.append(homes.report())
            probe.tick(records[-1].time_s)
            homes.obey()

    def stated(month):
        done = heatflock(
            "statement", "--config", site.config, "--month", month, "--csv", check=True
        )
        return list(csv.DictReader(io.StringIO(done.stdout)))

    def agrees(month, slots):
        power_kw, grid_kw = (
            np.array([getattr(r, key) for r in records[slots]]) for key in ("power_kw", "grid_kw")
        )
        hour = np.arange(len(power_kw)) / 4 % 24
        peak = 2 * (grid_kw.max(axis=0) - (grid_kw - power_kw).max(axis=0))
        cost = np.where((hour < 6) | (hour >= 23), 0.1, 0.3) @ power_kw / 4 + peak
        expected = {"kwh": power_kw.sum(axis=0) / 4, "cost": cost, "peak_kw": grid_kw.max(axis=0)}
        rows = stated(month)
        for key, values in (expected | {"missing_h": np.zeros(3)}).items():
            assert [float(row[key]) for row in rows] == pytest.approx(values, rel=0.001), key

    with site.running() as process:
        first = probe.wait_online()
        serve(60)
        process.kill()
    agrees("2025-01", slice(60))
    with site.running():
        probe.status(lambda status: status["run"] != first["run"])
        serve(60)
        agrees("2025-01", slice(96))
        agrees("2025-02", slice(96, None))
        logged = eventually(lambda: influxd.rows("SELECT kwh FROM day GROUP BY building"))
        assert logged[0]["kwh"] == float(stated("2025-01")[0]["kwh"])

        for width in 1200, 380:
            tab = Tab(browser, f"{site.url}#/homes/home-001", width)
            tab.page.get_by_role("button", name="January 2025").click()
            tab.page.get_by_text("The days of January 2025").wait_for()
            shown = tab.page.locator("#statement").inner_text()
            assert f"{float(stated('2025-01')[0]['cost']):.2f}" in shown
            assert ("31" in shown, tab.fits(), tab.errors) == (True, True, [])

        assert heatflock("forget", "home-002", "--config", site.config).returncode == 0
        eventually(lambda: stated("2025-02")[1]["closed"])
