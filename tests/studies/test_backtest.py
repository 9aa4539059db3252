import json
from dataclasses import replace

import numpy as np
import pytest

from controller.ensemble.controller import Controller
from controller.ensemble.loads.rooms.emitters import cold_start
from controller.formats.tables.table import Hints
from controller.settings import EnsembleSettings
from simulator.heat_pump import Running
from simulator.homes import FleetSpec, build_homes
from simulator.response import DAY, STORED, responses
from simulator.units import DAY_S
from studies.backtest import run_backtest, run_references
from studies.bill import cost
from studies.closed_loop import Loop, learning, run_controller
from studies.scenario import Scenario
from studies.thermostats import TOLERANCE_KH_DAY, Programme, lowest_programme
from studies.world import load_world
from tests.wire import T0, heatflock


def scenario(days=3, learn_days=1, homes=4, **spec):
    world = load_world(T0, T0 + (days + learn_days) * DAY_S, None, None, Hints(), 0)
    settings = EnsembleSettings(emitter=spec.get("emitter", "floor"))
    return Scenario(build_homes(FleetSpec(homes, **spec)), world, settings, learn_days)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "least_share", "least_lead"),
    [
        ({"plant": "flat"}, 75, 0),
        ({"plant": "flat", "emitter": "radiator"}, 50, -1),  # here it only ties with the rule
        ({"plant": "flat", "schedules": True}, 55, 0),
        ({}, 25, 0),
        ({"emitter": "radiator"}, 12, 0),
    ],
    ids=str,
)
def test_it_saves_its_share_of_the_bound_and_keeps_up_with_the_rule(spec, least_share, least_lead):
    short = scenario(days=5, learn_days=2, homes=8, **spec)
    if "plant" in spec:
        short = replace(short, settings=short.settings.model_copy(update={"cop_droop": 0.0}))
    results = run_backtest(short, run_references(short), paper=False).results
    ours = results["heatflock"]
    assert least_share < ours["share_percent"] < 100
    assert ours["added_below_kh_day"] <= 0.1
    assert ours["worst_added_below_kh_day"] <= 0.3
    assert ours["above_kh_day"] < 0.2
    assert ours["changes_day"] <= 14
    assert ours["backup_kwh"] < 0.001 * ours["energy_kwh"]
    assert results["bound"]["worst_added_below_kh_day"] < 0.02
    assert ours["share_percent"] - results["rule"]["share_percent"] > least_lead


@pytest.mark.parametrize("emitter", ["floor", "radiator"])
def test_the_bounds_model_is_the_simulators_house(emitter):
    short = scenario(emitter=emitter, homes=2, plant="flat")
    homes, fleet = short.homes, short.fleet(np.full(2, 20.2))
    models = responses(homes, fleet.weather, T0, 96, fleet.temperatures_c, fleet.emitted_kw)
    heat_kw = np.random.default_rng(0).uniform(0, 9, 96)
    given = iter(np.repeat(heat_kw, 5))
    object.__setattr__(homes.pumps, "run", lambda speed, *_: Running(next(given), speed, speed))
    object.__setattr__(homes.pumps, "backup_kw", np.zeros(2))
    records = [fleet.advance() for _ in range(96)]

    model, modes, outputs = models[1], 0, []
    shares = np.array([1 - homes.night_share[1], homes.night_share[1]])
    for slot in range(96):
        modes = model.poles * modes + model.inflow @ shares * heat_kw[slot]
        outputs.append(model.unheated[slot] + model.outflow @ modes)
    assert np.array(outputs)[:, DAY] == pytest.approx([r.indoor_c[1] for r in records], abs=1e-6)
    assert outputs[-1][STORED] == pytest.approx(-sum(r.released_kwh[1] for r in records), abs=1e-5)


@pytest.mark.slow
# Within a wide deadband, the step that uses the least energy need not be the lowest.
@pytest.mark.parametrize(("plant", "step_k"), [("flat", 0.05), ("realistic", 0.1)])
def test_thermostats_are_as_low_as_keeps_the_band(plant, step_k):
    short = scenario(plant=plant)
    lowest = lowest_programme(short)
    lower = Programme(lowest.own_c - step_k, lowest.setback_k)
    assert (lowest.trace(short).below_kh.sum(axis=0) / 3 <= TOLERANCE_KH_DAY).all()
    assert (lower.trace(short).below_kh.sum(axis=0) / 3 > TOLERANCE_KH_DAY).all()


@pytest.mark.slow
def test_with_schedules_thermostats_set_back_and_recover_in_time():
    short = scenario(schedules=True, plant="flat")
    programme = lowest_programme(short)
    constant = Programme(programme.own_c, 0 * programme.setback_k)
    assert programme.trace(short).power_kw.sum() < 0.99 * constant.trace(short).power_kw.sum()
    assert (programme.trace(short).below_kh.sum(axis=0) / 3 <= TOLERANCE_KH_DAY).all()


def test_running_the_structure_down_at_the_end_saves_next_to_nothing():
    short = scenario(days=1, learn_days=0)
    setback_k = np.zeros((672, 4))
    plain = Programme(np.full(4, 20.2), setback_k.copy()).trace(short)
    setback_k[84:100] = 10
    skimped = Programme(np.full(4, 20.2), setback_k).trace(short)
    short.world.market.price_per_mwh[:] = 100.0
    costs = [cost(trace, short).sum() for trace in (plain, skimped)]
    assert skimped.power_kw.sum() < 0.88 * plain.power_kw.sum()
    assert costs[1] == pytest.approx(costs[0], rel=0.03)


@pytest.mark.slow
def test_the_controller_cannot_see_prices_before_they_are_published():
    def modes(factor):
        short = scenario(days=1, learn_days=0)
        market = short.world.market
        market.price_per_mwh[market.start_s >= T0 + 23 * 3600] *= factor
        return run_controller(
            short, np.full(4, 20.2), Controller(short.settings), lambda: None
        ).modes

    usual, dear_tomorrow = modes(1), modes(20)
    assert (usual[:48] == dear_tomorrow[:48]).all()
    assert (usual[48:] != dear_tomorrow[48:]).any()


@pytest.mark.parametrize(
    "wrong", [{"room_lag_h": 30.0, "structure_lag_h": 100.0}, {"loss_per_k": 0.004}], ids=str
)
@pytest.mark.slow
def test_a_wrong_model_that_never_learns_does_not_make_homes_cold(wrong):
    short = scenario(days=3, learn_days=0)
    prior = replace(cold_start(short.settings, 0.25), **wrong)
    controller = Controller(short.settings, loads=learning(prior, fits=False, counts=False))
    trace = run_controller(short, np.full(4, 20.2), controller, lambda: None).trace
    assert trace.indoor_c.min() > 19.5
    assert trace.below_kh.sum(axis=0).max() / 3 < 0.75


@pytest.mark.slow
def test_the_forecast_foresees_the_fleets_power():
    short = scenario(days=1, learn_days=2, homes=12)
    loop = Loop(short, np.full(12, 20.2), Controller(short.settings))
    slots_kw, ahead_kw = [], []
    for _ in short.world.slot_starts_s:
        slots_kw.append(loop.advance()[0].power_kw.sum())
        ahead_kw.append(loop.committed.publish().forecast.power_kw)
    foreseen_kw = np.array([power_kw[0] for power_kw in ahead_kw[191:-1]])
    measured_kw = np.array(slots_kw[192:])
    assert np.abs(foreseen_kw - measured_kw).mean() < 0.15 * measured_kw.mean()


@pytest.mark.slow
def test_the_command_prints_json_and_reports_both_the_bill_and_the_spot_cost(tmp_path):
    arguments = "--homes", 2, "--days", 2, "--learn-days", 1, "--fee", 0.15, "--cop-droop", 0.2
    run = heatflock("backtest", *arguments, "--json", "--out", tmp_path)
    assert run.returncode == 0, run.stderr
    results, fleet = (json.loads(run.stdout)[key] for key in ("results", "fleet"))
    assert (fleet["plant"], fleet["cop_droop"]) == ("flat", 0.2)
    plain = results["thermostats"]
    assert list(results) == ["thermostats", "rule", "paper", "heatflock", "bound"]
    assert plain["cost"] - plain["spot_cost"] == pytest.approx(0.15 * plain["energy_kwh"], rel=0.1)
    assert results["bound"]["cost"] == min(figures["cost"] for figures in results.values())
    assert "Saving on the spot cost" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_droop_is_for_the_flat_plant_only(tmp_path):
    run = heatflock("backtest", "--plant", "realistic", "--cop-droop", 0.2, "--out", tmp_path)
    assert (run.returncode, "--plant flat" in run.stderr) == (2, True)


@pytest.mark.slow
def test_the_papers_policy_follows_prices_behind_the_guard():
    short = scenario(days=3, learn_days=3, homes=12)
    controller = Controller(EnsembleSettings(policy="paper"))
    run = run_controller(short, np.full(12, 20.2), controller, lambda: None)
    boosting = (run.modes == 2).mean(axis=1)
    assert np.corrcoef(boosting, short.spot_per_mwh)[0, 1] < -0.3
    assert (run.modes[1:][run.trace.indoor_c[:-1] < 19.8] != 0).all()
    assert run.trace.indoor_c.min() > 19.5
    assert run.last.publish().forecast.power_kw.size == 144
    assert controller.health().transitions == 12 * (6 * 96 - 1)
