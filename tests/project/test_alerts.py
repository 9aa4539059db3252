"""The rules for Prometheus, as promtool evaluates them. A series has a value for each minute."""

import subprocess

import pytest
import yaml

from controller.daemon.health import FAILED_SLOT
from controller.daemon.problems import REMEDIES
from tests.servers import ROOT, program

FOLDER = ROOT / "deploy/prometheus"
RULES = FOLDER / "heatflock.rules.yml"
UP = 'up{job="heatflock"}'


def problem(name, minutes):
    """It begins in minute 10."""
    return {f'heatflock_problem{{problem="{name}"}}': f"_x10 1x{minutes - 1} stale"}


# The series, and the first and the last minute in which the alert fires.
CASES = {
    "HeatflockDown": ({UP: "1x9 0x19 1x200", 'up{job="other"}': "0x200"}, 15, 29),
    "HeatflockNotScraped": ({UP: "1x9 stale _x19 1x200", 'up{job="other"}': "1x200"}, 15, 29),
    "HeatflockUnhealthy": ({'heatflock_fault{fault="late"}': "0 1x2 0x5 1x19 0x200"}, 15, 29),
    "HeatflockRestarting": (
        {"heatflock_process_start_time_seconds": "0x9 600x9 1200x9 1800x200"},
        30,
        68,
    ),
    "HeatflockHomeUnwell": (problem("cold", 20), 10, 29),
    "HeatflockLimitAtRisk": (problem("limit", 20), 10, 29),
    "HeatflockCannotSave": (problem("storage", 20), 15, 29),
    "HeatflockHomesMissing": (
        {
            'heatflock_homes{ensemble="homes"}': "100x200",
            'heatflock_homes_reporting{ensemble="homes"}': "90x9 89x49 90x200",
            'heatflock_homes{group="street"}': "100x200",
            'heatflock_homes_reporting{group="street"}': "50x200",
        },
        40,
        59,
    ),
    "HeatflockFallingBehind": ({"heatflock_skipped_slots_total": "2x9 3x19 0x200"}, 10, 68),
    "HeatflockProblem": (problem("no_prices", 90), 70, 99),
}


def promtool(*arguments, **options):
    command = [program("promtool"), *arguments]
    run = subprocess.run(command, capture_output=True, text=True, **options)
    assert run.returncode == 0, run.stdout + run.stderr


def unit_test(series, alerts, counts):
    """`counts` says how many of the `alerts` fire, by the minute."""
    firing = f'count(ALERTS{{alertstate="firing", {alerts}}}) or vector(0)'
    return {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [
            {"expr": firing, "eval_time": f"{at}m", "exp_samples": [{"labels": "{}", "value": n}]}
            for at, n in counts.items()
        ],
    }


def evaluate(folder, tests):
    body = {"rule_files": [str(RULES)], "evaluation_interval": "1m", "tests": tests}
    (folder / "tests.yml").write_text(yaml.safe_dump(body))
    promtool("test", "rules", folder / "tests.yml")


def test_the_configuration_and_its_rules_are_valid():
    promtool("check", "config", "--lint-fatal", FOLDER / "prometheus.yml")


@pytest.mark.parametrize(
    "alert", [rule["alert"] for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"]]
)
def test_each_alert_fires_and_clears(tmp_path, alert):
    series, first, last = CASES[alert]
    # Before version 3 a range includes the sample at its start, and so holds a minute longer.
    counts = {first - 1: 0, first: 1, last: 1, last + 2: 0}
    evaluate(tmp_path, [unit_test(series, f'alertname="{alert}"', counts)])


@pytest.mark.slow
def test_every_problem_that_lasts_raises_one_alert(tmp_path):
    tests = []
    for name in REMEDIES:
        series = {UP: "1x80"} | problem(name, 70)
        if name in (*FAILED_SLOT, "broker"):
            series[f'heatflock_fault{{fault="{name}"}}'] = "0x9 1x70"
        tests.append(unit_test(series, 'alertname!=""', {9: 0, 75: 1}) | {"name": name})
    evaluate(tmp_path, tests)
