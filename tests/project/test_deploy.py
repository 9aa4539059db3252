"""The files in deploy/: units, dashboards, alerts and the compose file."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from controller.base import rfc3339
from controller.daemon.influx.client import InfluxClient
from controller.daemon.mqtt.inbox import MOST_KIB
from controller.formats.config_file import load_settings
from controller.settings import InfluxSettings
from tests.daemon.test_page import Site
from tests.servers import ROOT, eventually, program, unavailable
from tests.wire import T0, daemon, heatflock, prices_message, write_config

DEPLOY = ROOT / "deploy"
DASHBOARDS = [json.loads(p.read_text()) for p in sorted(DEPLOY.glob("grafana/dashboards/*.json"))]
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def provisioned(kind):
    return yaml.safe_load((DEPLOY / f"grafana/provisioning/{kind}/heatflock.yaml").read_text())


@pytest.mark.parametrize("unit", ["heatflock.service", "heatflock@north.service"])
def test_the_units_verify_and_are_hardened(tmp_path, unit):
    shipped = (DEPLOY / "systemd" / unit.replace("north", "")).read_text()
    # verify insists that the program exists.
    installed = shipped.replace("/opt/heatflock/bin", str(Path(sys.executable).parent))
    (tmp_path / unit).write_text(installed)

    def analyse(*arguments):
        command = [program("systemd-analyze"), *arguments, tmp_path / unit]
        return subprocess.run(command, capture_output=True, text=True)

    verified = analyse("verify", "--recursive-errors=no")
    assert (verified.returncode, verified.stderr) == (0, "")
    exposure = re.search(
        r"exposure level for \S+: ([\d.]+)", analyse("security", "--offline=true").stdout
    )
    assert float(exposure[1]) <= 2.5


def test_every_query_returns_rows_from_what_the_daemon_logged(mosquitto, influxd, probe, tmp_path):
    rest = "[ensembles.homes]\nmax_kw = 100\nholdout_share = 0.5\nhot_water = {}\n"
    rest += f"[influx]\nurl = '{influxd.url}'\napi = 'v1'"
    config = write_config(tmp_path, mosquitto.port, rest=rest)
    with daemon(config):
        heatflock("simulate", "--config", config, "--days", 1, "--homes", 12, check=True)
        # The holdout's first turn begins after two days.
        probe.send("prices", prices_message(T0 + 2 * 86_400, [90] * 24))
        start, end = (rfc3339(T0 + 900 * number) for number in (194, 195))
        probe.send("limit/homes", {"id": "brief", "start": start, "end": end, "max_kw": 90})
        for number in range(193, 196):
            probe.slot(number, [f"home-{home:03d}" for home in range(1, 13)])
    with daemon(config, HEATFLOCK_OBSERVE_ONLY="true"):
        probe.status(lambda status: status["observe_only"])
        probe.slot(196, ["home-001"])
        probe.report("home-001", T0 + 900 * 197, power_kw=None, running=0.5)
        probe.tick(T0 + 900 * 197)
    queries = [t["query"] for d in DASHBOARDS for panel in d["panels"] for t in panel["targets"]]
    queries += [variable["query"] for d in DASHBOARDS for variable in d["templating"]["list"]]
    queries += [
        r["data"][0]["model"]["query"] for r in provisioned("alerting")["groups"][0]["rules"]
    ]
    macros = {
        "$timeFilter": f"time >= '{rfc3339(T0)}' AND time <= '{rfc3339(T0 + 3 * 86_400)}'",
        "$__interval": "15m",
        "$ensemble": "homes",
        "$building": "home-001",
    }
    assert len(queries) > 25
    for query in queries:
        rows = influxd.rows(re.sub(r"\$\w+", lambda macro: macros[macro[0]], query))
        assert rows, query
        for column in rows[0]:
            assert any(row[column] is not None for row in rows), (column, query)


def test_the_alert_for_silence_sees_one_dead_instance_among_several(influxd):
    rule = provisioned("alerting")["groups"][0]["rules"][0]["data"]
    lines = [f"daemon,instance=live problems=0 {T0 + 900 * n}" for n in range(96)]
    lines += [f"daemon,instance=dead problems=0 {T0 + 900 * n}" for n in range(88)]
    InfluxClient(InfluxSettings(url=influxd.url, api="v1")).write(lines)
    now_s, (least,) = T0 + 96 * 900 + 5, rule[2]["model"]["conditions"][0]["evaluator"]["params"]
    span = f"time >= '{rfc3339(now_s - rule[0]['relativeTimeRange']['from'])}'"
    for instance in "live", "dead":
        only = f"{span} AND time <= '{rfc3339(now_s)}' AND instance = '{instance}'"
        *_, last = influxd.rows(rule[0]["model"]["query"].replace("$timeFilter", only))
        assert (last["moving_average"] < least) == (instance == "dead")


def test_no_query_spans_more_than_influxdb_3_core_reads():
    """That is 432 files of ten minutes. It bounds `SHOW TAG VALUES` to a day by itself."""

    def from_now_s(text):
        count, unit = re.fullmatch(r"now(?:([+-]\d+)([hd]))?", text).groups("0")
        return int(count) * (86_400 if unit == "d" else 3600)

    spans = [
        (target["query"], from_now_s(board["time"]["to"]) - from_now_s(board["time"]["from"]))
        for board in DASHBOARDS
        for panel in board["panels"]
        for target in panel["targets"]
    ]
    for rule in provisioned("alerting")["groups"][0]["rules"]:
        read = rule["data"][0]
        spans.append((read["model"]["query"], read["relativeTimeRange"]["from"]))
    for query, span_s in spans:
        assert "$timeFilter" in query
        assert span_s // 600 + 1 <= 432, query  # it begins in the middle of a file


def as_typescript(dashboard):
    """The schema's enums are nominal, so each is replaced by the type of its values."""
    lines = [f"export const board: Plain<Dashboard> = {json.dumps(dashboard, indent=1)};"]
    for panel in dashboard["panels"]:
        if custom := panel["fieldConfig"]["defaults"].get("custom"):
            lines.append(
                f"export const c{panel['id']}: Plain<GraphFieldConfig> = {json.dumps(custom)};"
            )
    return "\n".join(
        [
            "import type { Dashboard, GraphFieldConfig } from '@grafana/schema';",
            "type Plain<T> = T extends string ? `${T}` : T extends (infer I)[] ? Plain<I>[]",
            "  : T extends object ? { [K in keyof T]: Plain<T[K]> } : T;",
            *lines,
        ]
    )


def test_the_dashboards_fit_grafanas_schema(tmp_path):
    modules = ROOT / "tests/grafana/node_modules"
    if not modules.is_dir():
        unavailable("run `npm install --prefix tests/grafana` to check the dashboards")
    (tmp_path / "node_modules").symlink_to(modules)
    for number, dashboard in enumerate(DASHBOARDS):
        (tmp_path / f"good{number}.ts").write_text(as_typescript(dashboard))
    spoilt = as_typescript(DASHBOARDS[0]).replace('"gridPos"', '"gridPosition"', 1)
    (tmp_path / "spoilt.ts").write_text(spoilt)
    options = "--noEmit", "--strict", "--skipLibCheck", "--module", "preserve"
    files = [path.name for path in tmp_path.glob("*.ts")]
    run = subprocess.run(
        [modules / ".bin/tsc", *options, *files], cwd=tmp_path, capture_output=True, text=True
    )
    assert set(re.findall(r"^(\w+)\.ts", run.stdout, re.MULTILINE)) == {"spoilt"}, run.stdout
    assert {p["type"] for d in DASHBOARDS for p in d["panels"]} <= {"timeseries", "state-timeline"}


def test_the_compose_file_points_at_what_exists(monkeypatch):
    mounts = [each.split(":") for service in SERVICES.values() for each in service["volumes"]]
    assert all((DEPLOY / source).exists() for source, *_ in mounts if source.startswith("."))
    assert provisioned("dashboards")["providers"][0]["options"]["path"] in [m[1] for m in mounts]
    assert all(p.startswith("127.0.0.1:") for s in SERVICES.values() for p in s.get("ports", []))
    for name, value in SERVICES["heatflock"]["environment"].items():
        monkeypatch.setenv(name, value)
    settings = load_settings(ROOT / "config/heatflock.toml")
    assert {settings.mqtt.host, settings.influx.url.host} <= SERVICES.keys()
    assert provisioned("datasources")["datasources"][0]["database"] == settings.influx.bucket
    assert SERVICES["heatflock"]["ports"] == [f"127.0.0.1:8770:{settings.web.port}"]
    assert not settings.web.on_loopback
    assert settings.web.password


def test_the_containers_health_check_follows_the_daemon(mosquitto, tmp_path):
    site = Site(tmp_path, mosquitto.port)
    _, _, *arguments = SERVICES["heatflock"]["healthcheck"]["test"]
    own = {"HEATFLOCK_WEB__PASSWORD": "sésame", "HEATFLOCK_WEB__PORT": str(site.port)}

    def check():
        command = [sys.executable, *arguments]
        run = subprocess.run(command, env=os.environ | own, capture_output=True, text=True)
        return run.returncode, "broker" in run.stdout

    assert check() == (1, False)
    with site.running(**own):
        assert check() == (0, False)
        mosquitto.stop()
        eventually(lambda: check() == (1, True))


@pytest.mark.parametrize("name", ["container", "local", "secure"])
def test_each_broker_is_set_to_take_the_largest_prices(name):
    shipped = (DEPLOY / f"mosquitto/{name}.conf").read_text()
    assert int(re.search(r"^max_packet_size (\d+)", shipped, re.M)[1]) > 1024 * MOST_KIB["prices"]
