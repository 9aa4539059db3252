import json
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from benchmarks import real_homes
from controller.base import InputError, rfc3339
from controller.daemon.service import Daemon
from controller.ensemble.loads.rooms.chain import CELLS
from controller.ensemble.loads.rooms.physics import PESSIMISTIC_DROOP
from controller.ensemble.recorded.identify import identify
from controller.ensemble.recorded.recording import Series, align
from controller.formats.config_file import load_settings
from controller.formats.stored.migrations import ROOMS_1_K
from controller.formats.stored.model_file import read_model, write_model
from controller.formats.tables.history_files import read_history
from controller.formats.tables.quantities import Choices
from controller.formats.tables.table import Hints
from controller.settings import EnsembleSettings
from simulator.fleet import Fleet
from simulator.homes import FleetSpec, build_homes
from simulator.units import DAY_S
from simulator.weather import synthetic_weather
from tests.wire import T0, heatflock

STORED_MODEL = Path(__file__).parents[1] / "stored" / "model-1.json"
NEW_IN_3 = {"drift_k": 0.093, "structure_share": 0.25, "doubt": 1}


def simulated(varied, days=12):
    """Rows of time, room, power, outdoor temperature, setpoint and sunshine."""
    weather, rng = synthetic_weather(T0, T0 + days * DAY_S, 0), np.random.default_rng(0)
    fleet, rows = Fleet(build_homes(FleetSpec(1)), weather, T0, np.array([20.5])), []
    for slot in range(days * 96):
        if varied and slot % 20 == 0:
            fleet.command(rng.choice([19.5, 20.5, 21.4], 1), np.inf)
        now = fleet.advance()
        power_kw = (now.power_kw - now.hot_water_kw)[0]
        sun = np.interp(now.time_s, weather.time_s, weather.solar_w_m2)
        rows.append([now.time_s, now.sensor_c[0], power_kw, now.outdoor_c, now.setpoint_c[0], sun])
    return np.array(rows).round(3)


def as_csv(rows):
    lines = [",".join([rfc3339(row[0]), *map(str, row[1:])]) for row in rows]
    return "\n".join(["time,indoor_c,power_kw,outdoor_c,setpoint_c,solar_w_m2", *lines])


@pytest.fixture(scope="module")
def rows():
    return simulated(varied=True)


@pytest.fixture
def recorded(tmp_path):
    def recorded(text, encoding="utf-8", hints=None, **choices):
        (tmp_path / "h.csv").write_text(text, encoding)
        file = read_history(tmp_path / "h.csv", Hints(**hints or {}), Choices(**choices))
        return align(file.buildings, None, file.times_are_true)

    return recorded


@pytest.mark.slow
def test_a_varied_history_gives_a_model_that_the_daemon_starts_from(rows, tmp_path):
    (tmp_path / "h.csv").write_text(as_csv(rows))
    run = heatflock("fit", "h.csv", "--json", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    result = json.loads(run.stdout)
    assert result["identified"]
    errors_k = {name: errors[1] for name, errors in result["errors_k"].items()}
    assert errors_k["fitted"] < min(errors_k["cold start"], 0.5 * errors_k["no change"])

    config = (
        "[ensembles.a]\nmodel = 'model.json'\n[ensembles.b]\nmodel = 'model.json'\npolicy = 'paper'"
    )
    (tmp_path / "c.toml").write_text(config)
    runners = Daemon(load_settings(tmp_path / "c.toml")).runners
    controllers = {name: runner.controller for name, runner in runners.items()}
    assert controllers["a"].loads[-1].learner.chain.physics.rise_k == result["physics"]["rise_k"]
    assert controllers["a"].loads[-1].learner.chain.output_counts.table.sum() > 50
    assert controllers["b"].loads[-1].paper.counts.sum() > 50


@pytest.mark.parametrize("columns", [6, 4], ids=["with setpoint", "without"])
@pytest.mark.slow
def test_a_fixed_setpoint_does_not_identify_the_house(tmp_path, columns):
    lines = as_csv(simulated(varied=False, days=6)).split("\n")
    (tmp_path / "h.csv").write_text("\n".join(",".join(row.split(",")[:columns]) for row in lines))
    run = heatflock("fit", "h.csv", cwd=tmp_path)
    assert (run.returncode, "does not identify" in run.stdout) == (0, True)
    assert not (tmp_path / "model.json").exists()


def test_a_short_or_meaningless_history_is_not_believed(rows, recorded):
    shuffled = rows.copy()
    shuffled[:, 2] = np.random.default_rng(0).permutation(rows[:, 2])
    for table, objection in (rows[:200], "days"), (rows[:3], "days"), (shuffled, "no change"):
        verdict = identify(recorded(as_csv(table)), EnsembleSettings())
        assert objection in " ".join(verdict.objections)


def test_the_real_house_is_read_as_it_stands_and_gets_no_model(shared_data, tmp_path):
    run = heatflock(
        "fit", shared_data / "telemetry/purdue_house_hourly.csv", "--json", cwd=tmp_path
    )
    result = json.loads(run.stdout)
    assert (result["identified"], result["physics"]) == (False, None)
    assert result["setpoint_moved_share"] < 0.05
    assert "power: Outdoor Unit [W] in W" in next(iter(result["read"].values()))


def test_a_spreadsheet_in_other_units_gives_the_same_recording(rows, recorded):
    lines = ["Export;;;", "Datum;Room (°F);Power (W);Outside (°F)"]
    for time_s, room_c, power_kw, outdoor_c, *_ in rows[::-1]:
        local = datetime.fromtimestamp(time_s + 3600, UTC).strftime("%d.%m.%Y %H:%M")
        values = room_c * 1.8 + 32, power_kw * 1000, outdoor_c * 1.8 + 32
        lines.append(";".join([local, *(f"{value:.5f}".replace(".", ",") for value in values)]))
    other = recorded("\r\n".join(lines), "cp1252", {"timezone": "Europe/Brussels"})
    clean = recorded(as_csv(rows))
    for name in ("time_s", "indoor_c", "compressor_kw", "outdoor_c"):
        np.testing.assert_allclose(getattr(other, name), getattr(clean, name), atol=1e-4)


def test_hourly_rows_with_a_gap_give_much_the_same_house(rows, recorded):
    hourly = rows[3::4].copy()
    hourly[:, 2] = rows[:, 2].reshape(-1, 4).mean(axis=1)
    gapped = recorded(as_csv(np.delete(hourly, range(50, 60), axis=0)))
    fine, coarse = (identify(r, EnsembleSettings()) for r in (recorded(as_csv(rows)), gapped))
    assert np.isnan(gapped.indoor_c[200:236]).all()
    assert not coarse.objections
    # The rise and the lag trade off against each other. Their ratio is what a plan depends on.
    rates = [each.physics.rise_k / each.physics.room_lag_h for each in (fine, coarse)]
    assert rates[1] == pytest.approx(rates[0], rel=0.25)


def test_home_assistants_export_holds_each_state_until_the_next(rows, recorded):
    entities = {"living_room_temperature": 1, "heat_pump_power": 2, "outdoor_temperature": 3}
    lines = ["entity_id,state,last_changed", f"switch.pump,on,{rfc3339(T0)}"]
    for entity, column in entities.items():
        changed = rows[np.diff(rows[:, column], prepend=-99) != 0]
        for row in changed:
            # A power is reported when it starts, not when it has been.
            state, time_s = (row[2] * 1000, row[0] - 900) if column == 2 else (row[column], row[0])
            lines.append(f"sensor.{entity},{state},{rfc3339(time_s)[:-1]}.000Z")
    lines.append(f"sensor.living_room_temperature,unavailable,{rfc3339(rows[-1, 0] + 60)}")
    with pytest.raises(InputError, match="--power-unit"):
        recorded("\n".join(lines))
    export = recorded("\n".join(lines), power_unit="W")
    assert export.indoor_c[: len(rows), 0] == pytest.approx(rows[:, 1])
    assert export.compressor_kw[: len(rows), 0] == pytest.approx(rows[:, 2], abs=1e-6)
    assert np.isnan(export.indoor_c[len(rows) :]).all()


def test_a_meter_that_resets_and_several_buildings_in_one_file(rows, recorded):
    meter_kwh = np.cumsum(rows[:100, 2]) / 4
    meter_kwh[60:] -= meter_kwh[60]
    lines = [
        f"{rfc3339(r[0])},{b},{r[1]},{kwh}"
        for b in "ab"
        for r, kwh in zip(rows, meter_kwh, strict=False)
    ]
    recording = recorded("\n".join(["time,building,indoor_c,energy_kwh", *lines]))
    expected_kw = np.where(np.isin(np.arange(100), [0, 60]), np.nan, rows[:100, 2])
    np.testing.assert_allclose(recording.compressor_kw[:100].T, [expected_kw] * 2, atol=1e-6)


def test_irregular_rows_keep_their_energy():
    series = Series(np.array([0.0, 200, 1300, 1800]), np.array([9.0, 4.5, 0, 1.8]), holds=False)
    assert series.means(np.array([900.0, 1800])) == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("header", "values", "cause"),
    [
        ("a,b", "20,1", "--indoor must say"),
        ("indoor_c,power_kw,pump_kw", "20,1,1", "--power must say"),
        ("indoor_c,power_kw", "20,4481", "implausible in kW"),
        ("indoor,power_kw", "70,1", "--temperature-unit"),
        ("indoor_c,power_kw", "20,0", "heat pump ran"),
    ],
)
def test_an_unclear_history_names_the_option_that_settles_it(recorded, header, values, cause):
    with pytest.raises(InputError, match=cause):
        recorded(f"time,{header}\n" + "".join(f"{T0 + 900 * i},{values}\n" for i in range(9)))


def test_options_name_the_columns(recorded):
    text = "t,a,b,c\n" + "".join(f"{T0 + 900 * i},68,1000,500\n" for i in range(9))
    names = {"indoor": ["A"], "power": ["b", "c"], "backup": ["c"]}
    recording = recorded(text, names=names, power_unit="W", temperature_unit="F")
    assert (recording.indoor_c[4], recording.compressor_kw[4], recording.backup_kw[4]) == (
        20,
        1,
        0.5,
    )


def test_a_stored_model_of_version_1_opens_whole():
    stored, model = json.loads(STORED_MODEL.read_text()), read_model(STORED_MODEL)
    tables = model.output_counts, model.room_counts, model.paper_counts
    for key, table in zip(("duty_counts", "room_counts", "paper_counts"), tables, strict=True):
        _, outcome, count = np.transpose(stored[key])
        by_outcome = np.bincount(outcome.astype(int), count, table.shape[1])
        assert table.sum(axis=0) == pytest.approx(by_outcome)
    # All were counted on normal, so each lead is the room's temperature with its sign turned.
    origin, _, count = np.transpose(stored["duty_counts"])
    rooms_k = ROOMS_1_K[origin.astype(int) // 6 % 10]
    visits = model.output_counts.sum(axis=1)[: CELLS.size]
    assert visits @ CELLS.coordinates()[0] == pytest.approx(-rooms_k @ count)
    physics = json.loads(json.dumps(asdict(model.physics)))
    assert physics == stored["physics"] | {"cop_droop": PESSIMISTIC_DROOP} | NEW_IN_3


def test_a_stored_model_of_version_2_opens_whole(tmp_path):
    stored = STORED_MODEL.with_name("model-2.json")
    write_model(tmp_path / "again.json", read_model(stored))
    was = json.loads(stored.read_text())
    now = was | {"version": 3, "physics": was["physics"] | NEW_IN_3}
    assert json.loads((tmp_path / "again.json").read_text()) == now


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "format version 4"),
        ({"physics": {}}, "physics.slot_h"),
        ({"duty_counts": [[9999, 0, 1]]}, "outside the grid"),
        ({"emitter": "stove"}, "emitter"),
    ],
)
def test_a_model_that_does_not_fit_stops_the_daemon_with_the_key(tmp_path, change, cause):
    (tmp_path / "m.json").write_text(json.dumps(json.loads(STORED_MODEL.read_text()) | change))
    (tmp_path / "c.toml").write_text("[ensembles.a]\nmodel = 'm.json'")
    with pytest.raises(InputError, match=f"ensembles.a.model: .*{cause}"):
        Daemon(load_settings(tmp_path / "c.toml"))


@pytest.mark.parametrize("home", "abcdef")
def test_a_real_home_is_forecast_about_as_well_as_by_a_regression(shared_data, home):
    lines = real_homes.winter(shared_data / f"telemetry/heatpumpmonitor/home_{home}.csv")
    errors_k = real_homes.fit_errors_k(lines)
    assert errors_k["fitted"] < 1.1 * real_homes.regression_k(lines)
    assert errors_k["fitted"] < min(errors_k["cold start"], errors_k["no change"])


def test_an_hours_mean_room_stands_in_its_middle_and_forecasts_start_only_on_readings(recorded):
    lines = [f"{T0 + 3600 * hour},{20 + hour},1" for hour in range(9)]
    recording = recorded("\n".join(["time,indoor_c,power_kw", *lines]), power_holds=True)
    assert recording.indoor_c[recording.time_s == T0 + 5400] == 21
    assert (recording.time_s[recording.first_reading] - T0) % 3600 == 1800
