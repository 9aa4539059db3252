"""The simulating commands show cooling, water heaters, other emitters and homes without a meter."""

import json
import re

import pytest
from typer.testing import CliRunner

from controller.base import InputError
from controller.cli.app import app
from tests.wire import daemon, heatflock, write_config

TINY = "--homes", "2", "--days", "1"


def run(command, options, folder):
    arguments = [command, *TINY, "--out", str(folder), *options.split()]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def words_of(folder):
    return re.sub(
        r"<style.*?</style>|<[^>]*>", " ", (folder / "report.html").read_text(), flags=re.S
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--load cooling --emitter direct", "cannot cool"),
        ("--load cooling --schedules", "--schedules are for"),
        ("--emitter air --plant flat", "--plant flat"),
        ("--emitter air --hot-water", "--hot-water needs"),
        ("--load water-heater --emitter air", "has no room"),
        ("--load water-heater --no-hot-water", "nothing to steer"),
        ("--no-meter --panels-kw 4", "all need a meter"),
        ("--tariff night-rate --prices prices.csv", "has its own prices"),
    ],
)
def test_options_that_do_not_go_together_are_named(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        run("backtest", options, tmp_path)


@pytest.mark.slow
def test_a_backtest_of_cooling_speaks_of_cooling(tmp_path):
    found = json.loads(
        run("backtest", "--load cooling --panels-kw 6 --learn-days 0 --json", tmp_path)
    )
    ours, words = found["results"]["heatflock"], words_of(tmp_path)
    assert (found["start"][:7], list(found["results"])) == (
        "2025-07",
        ["thermostats", "rule", "heatflock"],
    )
    assert (ours["energy_kwh"] > 10, ours["cool_water_percent"]) == (True, None)
    assert f"Homes were {ours['above_kh_day']:.2f} K·h a day above their band" in words
    assert ("22–25 °C" in words, re.search(r"heating|tank|winter", words)) == (True, None)


@pytest.mark.slow
def test_a_demo_of_water_heaters_without_a_meter_shows_no_room(tmp_path):
    said = run("demo", "--load water-heater --no-meter", tmp_path)
    assert float(re.search(r"Tank setpoint changes a day +0.0 +([\d.]+)", said)[1]) > 0
    assert "from 150 to 300 EUR/MWh" in said
    assert "own estimate is rough" in said
    assert not re.search("room|band|Compressor", words_of(tmp_path))


@pytest.mark.slow
def test_simulated_air_conditioners_without_a_meter_join_a_daemon(mosquitto, probe, tmp_path):
    config = write_config(tmp_path, mosquitto.port, rest="[ensembles.homes.cooling]")
    with daemon(config):
        heatflock(
            "simulate", "--config", config, *TINY, "--load", "cooling", "--no-meter", check=True
        )
        status = probe.status(lambda status: status["slots"] == 96)
    report = status["ensembles"]["homes"]
    assert (status["bad_messages"], report["cooling"], report["estimate"]["rough"]) == (0, 2, True)
