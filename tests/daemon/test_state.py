import copy
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from controller.base import InputError
from controller.daemon.devices.record import Record
from controller.daemon.runner import Runner
from controller.daemon.storage.market import StoredMarket
from controller.daemon.storage.store import LockedError, Store
from controller.ensemble.dispatch.commands import STEERED, Reason
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.slot import Reading
from controller.ensemble.loads.rooms.model import Model
from controller.ensemble.loads.rooms.physics import PESSIMISTIC_DROOP, Physics
from controller.ensemble.outside.limits import Limit, Limits
from controller.formats.stored import schema
from controller.formats.stored.state_file import decode
from controller.settings import Settings
from tests.bench import step_alone
from tests.daemon.test_devices import House
from tests.wire import T0

STORED_STATE = Path(__file__).parents[1] / "stored" / "state-1"
LIMITS = Limits((("evening", Limit(T0 + 89 * 3600, T0 + 91 * 3600, 4.0)),))
FILE = "ensemble-homes.npz"


WHOLE_HOMES = {
    "hot_water": {},
    "home_max_kw": 5,
    "tariff": {"fee_per_kwh": 0.15, "export_factor": 1, "peak_per_kw_month": 3},
}


def settings(slot_s=900, **ensemble):
    return Settings(clock="mqtt", slot_s=slot_s, ensembles={"homes": ensemble})


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(STORED_STATE, tmp_path / "state"))


def assert_the_dials_are_kept(state, arrays):
    """It takes their keys out of the stored arrays."""
    keys = [key for key in arrays if key.startswith("dispatcher.overrides.")]
    old = {key.rpartition(".")[2]: arrays.pop(key) for key in keys}
    for was, key in ("dial_c", "value"), ("until_s", "since_s"), ("reported_c", "reported_c"):
        np.testing.assert_array_equal(state[f"rooms.dials.{key}"], old[was])
    np.testing.assert_array_equal(state["rooms.watch.unasked"], old["unasked"])
    if "recent_c" in old:
        np.testing.assert_array_equal(state["rooms.dials.sent_c"], old["recent_c"])


def assert_the_regressions_are_kept(state, arrays):
    """It takes their keys out of the stored arrays."""
    del arrays["next_power.square_error"]
    for key in "next_power.normal", "next_power.moment":
        old = arrays.pop(key)
        new = state[key][tuple(map(slice, old.shape))]
        # From normal to normal, and from a boost to a coast or to normal.
        np.testing.assert_allclose(new[[4, 0, 1]], [old[4], old[3] + old[6], old[7]])
        assert state[key].sum() == pytest.approx(old.sum())


def under_its_old_keys(state, arrays):
    """The class that the homes are in, as the one chain that earlier versions had."""
    assert not state["learner.classes.number"].any()
    old = {key.replace("learner.classes.floor.", "learner.chain."): v for key, v in state.items()}
    old["learner.prior"], old["learner.chain.physics"] = (
        old[f"learner.chain.{key}"][:-3] for key in ("prior", "physics")
    )
    margin_k = 2.5 * (np.sqrt(state["rooms.anchoring.variance_k2"]) - 0.24)
    assert margin_k == pytest.approx(arrays.pop("dispatcher.margin_k"))
    return old


def test_a_stored_state_of_version_1_opens_whole(stored):
    meta, arrays = decode((stored / FILE).read_bytes())[0], dict(np.load(stored / FILE))
    with Store(stored) as store:
        runner = Runner("homes", settings(), store)
        market = StoredMarket(store).load()
    state = under_its_old_keys(runner.controller.snapshot(), arrays)
    roster = runner.intake.buildings.roster()
    chain, history = "learner.chain.", "learner.history.values"
    for old, new in ("duty_counts", "output_counts"), ("room_counts", "room_counts"):
        counted = arrays.pop(chain + old)
        assert state[chain + new].sum(axis=0) == pytest.approx(counted.sum(axis=0))
        assert counted.sum() > 250
    for key in chain + "physics", "learner.prior":
        assert list(state[key]) == [*arrays.pop(key)[:-1], PESSIMISTIC_DROOP]
    assert list(state["learner.sizes.scale_kw"]) == list(arrays.pop("learner.observer.scale_kw"))
    assert list(state["learner.sizes.rated_kw"]) == list(roster.rated_kw)
    in_kw = np.array([np.ones(3), roster.rated_kw, roster.rated_kw, np.ones(3)])[:, None]
    recorded = arrays.pop(history)[..., :3] * in_kw
    np.testing.assert_allclose(state[history][:4, :, :3], recorded, rtol=1e-6)
    assert_the_regressions_are_kept(state, arrays)
    derived = chain + "setpoints_k", "learner.observer.used", "dispatcher.mode"
    assert_the_dials_are_kept(state, arrays)
    for key in arrays.keys() - {"meta.json", "newest", *derived}:
        np.testing.assert_array_equal(state[key], arrays[key], err_msg=key)
    assert runner.controller.health().transitions == 3 * 109
    assert roster.names == ("home-001", "home-002", "home-003")
    assert roster.deepest_setback_k == 4
    assert list(runner.intake.close(meta["time_s"] + 900).age_s) == [900] * 3
    assert (len(market.prices), market.forecast.time_s.size, store.damaged) == (144, 144, [])
    assert market.limits == {"homes": LIMITS}


@pytest.mark.parametrize("version", [1, 2])
def test_control_goes_on_from_a_stored_state(tmp_path, version):
    folder = shutil.copytree(STORED_STATE.with_name(f"state-{version}"), tmp_path / "state")
    rooms_c = np.load(folder / "ensemble-homes.npz")["newest"][:, 1]
    with Store(folder) as store:
        runner, market = Runner("homes", settings(), store), StoredMarket(store).load()
        for number in range(1, 16):
            time_s = runner.intake.closed_s + 900
            for name, room_c in zip(runner.intake.buildings.roster().names, rooms_c, strict=True):
                runner.intake.record(name, Reading(time_s, room_c + number % 2 / 10, 1.2))
            commands = step_alone(runner, runner.intake.close(time_s), market)
            assert runner.controller.failure is None
        runner.save()
        assert Runner("homes", settings(), store).controller.health().transitions > 3 * 120
    assert (store.damaged, set(commands.reason) - {*STEERED, Reason.NO_GAIN}) == ([], set())


def test_a_stored_state_of_version_2_opens_whole(tmp_path):
    folder = shutil.copytree(STORED_STATE.with_name("state-2"), tmp_path / "state")
    state, arrays = (
        Runner("homes", settings(**WHOLE_HOMES), Store(folder)).controller.snapshot(),
        dict(np.load(folder / FILE)),
    )
    roster = Runner("homes", settings(**WHOLE_HOMES), Store(folder)).intake.buildings.roster()
    assert roster.comfort_max_c[0] == 22.5
    state = under_its_old_keys(state, arrays)
    assert arrays["tanks.start_counts"].sum() > 100
    assert arrays["meters.peak_kw"].min() > 1
    assert_the_dials_are_kept(state, arrays)
    assert_the_regressions_are_kept(state, arrays)
    moved = {
        "meters.over_cap_h": state["watchdog.over_cap.hours"][:, 0],
        "tanks.watch.until_s": state["tanks.dials.since_s"],
        "tanks.watch.recent_c": state["tanks.dials.recent_c"],
        "tanks.watch.last_c": np.c_[state["tanks.watch.sensor_c"], state["tanks.dials.reported_c"]],
    }
    for key in arrays.keys() - {"meta.json", "newest", "activity"}:
        np.testing.assert_array_equal((state | moved)[key], arrays[key], err_msg=key)


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (schema.READING, Reading._fields),
        (schema.PROFILE, Profile.__dataclass_fields__),
        (schema.PHYSICS, Physics.__dataclass_fields__),
        (schema.DEVICE, Record.__dataclass_fields__),
        (schema.MODEL, Model.__dataclass_fields__),
    ],
    ids=["reading", "profile", "physics", "device", "model"],
)
def test_the_schema_leaves_no_field_out(table, names):
    assert set(table.values()) == set(names)


def test_the_stored_devices_of_version_1_open_whole(stored):
    house, meta = House(), decode((stored / "devices.npz").read_bytes())[0]
    with zipfile.ZipFile(stored / "devices.npz") as archive:
        ((*_, old),) = json.loads(archive.read("meta.json"))["devices"]
    house.gateway.restore(meta)
    ((*key, new),) = house.gateway.actuators.state()["devices"]
    assert key == ["homes", "a", old["topic"]]
    assert all(new[key] == old[key] for key in ("writes_s", "written", "normal", "valid_until_s"))
    assert house.reconcile(T0 + 1800) == {"set": "20.5"}


def test_the_stored_devices_of_version_2_open_whole():
    house, meta = (
        House(),
        decode((STORED_STATE.with_name("state-2") / "devices.npz").read_bytes())[0],
    )
    house.gateway.restore(meta)
    with zipfile.ZipFile(STORED_STATE.with_name("state-2") / "devices.npz") as archive:
        stored = json.loads(archive.read("meta.json"))["devices"]
    for (*was, old), (*key, new) in zip(
        stored, house.gateway.actuators.state()["devices"], strict=True
    ):
        assert (key, old.items() <= new.items()) == (was, True)
    assert house.reconcile(T0 + 1800) == {"set": "20.5"}


@pytest.mark.parametrize("damage", ["emptied", "cut short", "one byte changed"])
def test_a_damaged_file_is_set_aside_and_the_last_good_one_used(stored, damage):
    data = bytearray((stored / FILE).read_bytes())
    with zipfile.ZipFile(stored / FILE) as archive:
        largest = max(archive.infolist(), key=lambda member: member.compress_size)
    data[largest.header_offset + largest.compress_size // 2] ^= 0xFF
    data = data[: {"emptied": 0, "cut short": len(data) // 3}.get(damage)]
    (stored / FILE).write_bytes(data)
    with Store(stored) as store:
        assert Runner("homes", settings(), store).controller.health().transitions == 3 * 108
    assert (stored / store.damaged[0]).read_bytes() == data


def rewrite(path, **changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["meta.json"] = json.dumps(json.loads(members["meta.json"]) | changes)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


@pytest.mark.parametrize(
    ("in_file", "configured", "cause"),
    [
        ({"version": 99}, {}, "format version 99"),
        ({"grid": {"cells": []}}, {}, "another grid"),
        ({}, {"slot_s": 600}, "slot_s = 900"),
    ],
)
def test_a_state_that_does_not_fit_stops_the_start_and_is_left_alone(
    stored, in_file, configured, cause
):
    rewrite(stored / FILE, **in_file)
    before = (stored / FILE).read_bytes()
    with Store(stored) as store, pytest.raises(InputError, match=cause):
        Runner("homes", settings(**configured), store)
    assert (stored / FILE).read_bytes() == before


def test_the_emitter_is_only_a_first_guess_so_another_keeps_what_was_learned(stored):
    controller = Runner("homes", settings(emitter="radiator"), Store(stored)).controller
    assert controller.loads[-1].learner.chain.output_counts.table.sum() > 250


def test_stored_buildings_load_whatever_max_buildings_says(stored):
    buildings = Runner("homes", settings(max_buildings=1), Store(stored)).intake.buildings
    assert (len(buildings), len(buildings.roster().profiles)) == (3, 3)
    buildings.reconfigured(buildings.settings)
    with pytest.raises(InputError, match="full"):
        buildings.join("another")


def test_a_removed_building_frees_its_place_at_the_next_start_and_the_others_keep_all(stored):
    with Store(stored) as store:
        runner, market = Runner("homes", settings(), store), StoredMarket(store).load()

        def step(*names):
            time_s = runner.intake.closed_s + 900
            for name in names:
                runner.intake.record(name, Reading(time_s, 20.3, 1.2))
            return step_alone(runner, runner.intake.close(time_s), market).names

        step("home-001", "home-002", "home-003")
        runner.intake.forget("home-002")
        assert step("home-001", "home-003") == ("home-001", "home-003")
        runner.save()
        before, runner = runner.controller.snapshot(), Runner("homes", settings(), store)
        after = copy.deepcopy(runner.controller.snapshot())
        assert step("home-001", "home-003") == ("home-001", "home-003")
    assert (len(runner.intake.buildings), runner.controller.failure) == (2, None)
    for key in "learner.sizes.scale_kw", "learner.observer.structure_c", "estimator.totals":
        np.testing.assert_array_equal(after[key], before[key][[0, 2]])
    assert list(after["learner.history.rows"][:3]) == [0, -1, 1]
    assert len(after["learner.climate.recent"]) == len(before["learner.climate.recent"])


def test_the_lock_keeps_out_a_second_daemon(tmp_path):
    with Store(tmp_path), pytest.raises(LockedError), Store(tmp_path):
        pass


def test_a_name_cannot_lead_out_of_the_directory(tmp_path):
    with Store(tmp_path / "state") as store:
        store.save("../x.previous", {}, {})
    assert sorted(p.name for p in tmp_path.rglob("*.npz")) == ["%2E%2E%2Fx%2Eprevious.npz"]
    assert [p.name for p in tmp_path.iterdir()] == ["state"]
