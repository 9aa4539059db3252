import os
import re
import subprocess
import sys

import pytest

from studies.embedded_broker import free_port
from tests.wire import heatflock


def figures(output, label):
    row = next(line for line in output.splitlines() if line.strip().startswith(label))
    return [float(cell.replace(",", "")) for cell in row.split()[-2:]]


@pytest.mark.slow
def test_the_demo_saves_money_in_comfort_and_writes_its_report(tmp_path):
    environment = os.environ | {"HEATFLOCK_MQTT__PORT": str(free_port())}
    run = heatflock("demo", "--homes", 8, cwd=tmp_path, env=environment, timeout=900)
    assert run.returncode == 0, run.stderr
    plain, ours = figures(run.stdout, "Cost of heating")
    assert ours < 0.99 * plain
    for part in "Whole bill", "rooms", "hot water":
        plain, ours = figures(run.stdout, part)
        assert ours < plain
    assert "4 have 6 kW of panels" in run.stdout
    plain, ours = figures(run.stdout, "Below the band")
    assert ours - plain <= 0.1
    assert "synthetic" in run.stdout
    assert "100 %" in run.stderr
    page = (tmp_path / "out/report.html").read_text()
    assert [source[:5] for source in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:"] * 4


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "--config", "absent.toml"], "absent.toml"),
        (["demo", "--start", "soon"], "--start"),
        (["demo", "--days", "0"], "--days"),
        (["demo", "--prices", "short.csv"], "no price for 2025-01-06T02:00:00Z"),
        (["demo", "--plant", "flat", "--hot-water"], "flat plant"),
        (["demo", "--panels-kw", "nan"], "--panels-kw"),
        (["demo", "--out", "short.csv/x"], "--out"),
    ],
)
@pytest.mark.slow
def test_bad_input_exits_with_2_and_no_traceback(tmp_path, arguments, named):
    rows = "time,EUR/MWh\n2025-01-06T00:00Z,1\n2025-01-06T01:00Z,2\n"
    (tmp_path / "short.csv").write_text(rows)
    run = heatflock(*arguments, cwd=tmp_path)
    assert (run.returncode, "Traceback" in run.stderr) == (2, False)
    assert named in re.sub(r"\x1b\[[0-9;]*m", "", run.stderr)


@pytest.mark.slow
def test_a_broker_that_is_not_there_exits_with_1():
    run = heatflock("simulate", "--port", free_port(), "--homes", 1)
    assert (run.returncode, "no connection to the broker" in run.stderr) == (1, True)


@pytest.mark.slow
def test_the_daemon_imports_neither_the_simulator_nor_what_only_studies_need():
    script = "import sys, controller.cli.app, controller.daemon.service; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"simulator", "studies", "cvxpy", "matplotlib", "amqtt"} & set(loaded)
