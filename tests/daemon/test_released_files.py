"""What the daemon and `heatflock fit` of each release wrote for simulated homes still opens."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from controller.daemon.limit_reports import LimitReports
from controller.daemon.runner import Runner
from controller.daemon.service import Daemon
from controller.daemon.storage.market import StoredMarket
from controller.daemon.storage.store import Store
from controller.ensemble.homes.slot import Reading
from controller.ensemble.outside.limits import NO_LIMITS
from controller.ensemble.savings.limit_records import Usage
from controller.formats.stored.model_file import read_model
from controller.formats.stored.state_file import decode
from controller.settings import Settings
from tests.bench import step_alone

STORED = Path(__file__).parents[1] / "stored"
RELEASES = "9dca34b", "c063e71"
SETTINGS = Settings(
    clock="mqtt",
    web={},
    ensembles={"homes": {"holdout_share": 0.3, "hot_water": {}}},
    devices=[{"ensemble": "homes", "preset": "ems-esp", "topic": "ems-esp/+"}],
)


@pytest.fixture
def opened(tmp_path):
    return lambda commit: Store(Path(shutil.copytree(STORED / commit, tmp_path / "state")))


def as_written(commit, name):
    """Its meta and its arrays, without any migration."""
    path = STORED / commit / f"{name}.npz"
    with zipfile.ZipFile(path) as archive, np.load(path) as arrays:
        return json.loads(archive.read("meta.json")), dict(arrays)


@pytest.mark.parametrize("commit", RELEASES)
def test_the_engine_takes_up_every_array_and_goes_on(opened, commit):
    arrays = decode((STORED / commit / "ensemble-homes.npz").read_bytes())[1]
    counted = as_written(commit, "ensemble-homes")[1]["learner.chain.scorecard.transitions"]
    with opened(commit) as store:
        runner, market = Runner("homes", SETTINGS, store), StoredMarket(store).load()
    state = runner.controller.snapshot()
    for key in arrays.keys() - {"newest", "activity"}:
        np.testing.assert_array_equal(state[key], arrays[key], err_msg=key)
    assert runner.controller.health().transitions == counted > 150
    assert [name for name, _ in market.limits["homes"].by_id] == ["night"]

    for number in range(4):
        time_s = runner.intake.closed_s + 900
        for name in runner.intake.buildings.roster().names:
            runner.intake.record(name, Reading(time_s, 20.4 + number % 2 / 10, 1.2))
        step_alone(runner, runner.intake.close(time_s), market)
        assert runner.controller.failure is None
    assert runner.controller.health().transitions > counted


@pytest.mark.parametrize("commit", RELEASES)
def test_each_device_keeps_its_normal_value_and_its_spent_writes(opened, commit):
    def essentials(devices):
        return sorted((home, each["normal"], each["writes_s"]) for _, home, *_, each in devices)

    with opened(commit) as store:
        kept = Daemon(SETTINGS, store)._gateway.actuators.state()["devices"]
    stored = essentials(as_written(commit, "devices")[0]["devices"])
    assert (essentials(kept), store.damaged) == (stored, [])
    assert any(writes_s for *_, writes_s in stored)


@pytest.mark.parametrize("commit", RELEASES)
def test_a_model_keeps_its_house_and_its_counts(commit):
    path = STORED / commit / "model.json"
    stored, model = json.loads(path.read_text()), read_model(path)
    for key in stored["physics"].keys() - {"cop_droop"}:
        assert getattr(model.physics, key) == pytest.approx(stored["physics"][key])
    counted = sum(count for *_, count in stored["room_counts"])
    assert model.room_counts.sum() == pytest.approx(counted)
    assert counted > 50


def test_a_limit_that_was_running_is_reported_with_its_earlier_slots(opened):
    (running,) = as_written("c063e71", "limit-reports")[0]["running"]["homes"]
    with opened("c063e71") as store:
        reports = LimitReports(900, store, {})
        (report,) = reports.observe("homes", running["end_s"] + 900, NO_LIMITS, Usage(), True)
    assert (report["id"], report["max_kw"]) == ("night", 5)
    assert (report["result"], report["slots"], report["unknown_slots"]) == ("unknown", 16, 24)
    assert report["highest_kw"] == pytest.approx(max(row[2] for row in running["slots"]), abs=1e-3)


def test_the_past_day_is_kept(opened):
    meta, stored = as_written("c063e71", "past-homes")
    with opened("c063e71") as store:
        arrays = Runner("homes", SETTINGS, store).past.state(meta["names"])[1]
    assert len(arrays["totals"]) == 96
    for key in stored.keys() - {"meta.json"}:
        np.testing.assert_array_equal(arrays[key], stored[key], err_msg=key)
