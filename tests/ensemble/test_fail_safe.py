"""Each fault sends homes back to their own thermostats, and says why."""

import numpy as np
import pytest

from controller.ensemble.controller import Controller, Outside
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.slot import Reading
from controller.ensemble.loads.rooms import horizon as room_horizon
from controller.ensemble.outside.weather import WeatherForecast
from controller.ensemble.planning import horizon
from studies.world import as_prices
from tests.bench import DEAR_NOW, Bench, hourly, modes, reasons
from tests.studies.test_backtest import scenario


def test_a_frozen_sensor_is_not_steered_or_learned_from_until_it_moves():
    bench = Bench(hourly([900] * 8 + [50] * 40))
    said = [reasons(bench.step([21.0], 0.0))[0] for _ in range(18)]
    assert "frozen" not in said[:16]
    assert said[16:] == ["frozen"] * 2
    counted = bench.controller.health().transitions
    assert modes(bench.step([21.0], 0.0)) == ["normal"]
    assert bench.controller.health().transitions == counted
    assert reasons(bench.step([20.9], 0.0)) != ["frozen"]


def test_a_room_that_sits_at_its_setpoint_is_not_frozen():
    bench = Bench(hourly([100] * 48))
    assert "frozen" not in [reasons(bench.step([20.2], 1.6))[0] for _ in range(40)]


@pytest.mark.parametrize("fault", ["raises", "gives NaN"])
def test_a_solver_error_sends_all_to_normal_and_passes(monkeypatch, fault):
    bench = Bench()
    assert modes(bench.step([20.5])) == ["boost"]
    with monkeypatch.context() as patch:
        if fault == "raises":
            patch.setattr(horizon, "backward_induction", lambda *_: 1 / 0)
        else:
            patch.setattr(room_horizon, "HEATER_COST_PER_KH", np.nan)
        bench.prices = hourly([11] * 3 + [300] * 45)
        with np.errstate(invalid="ignore"):
            commands = bench.step([20.6])
    assert (modes(commands), reasons(commands), commands.setpoint_c) == (
        ["normal"],
        ["solver"],
        20.2,
    )
    assert bench.power_forecast().power_kw.size == 0
    assert reasons(bench.step([20.6])) != ["solver"]
    assert bench.controller.failure is None


def test_after_the_clock_is_set_back_homes_wait_on_normal_and_then_go_on():
    bench = Bench(DEAR_NOW)
    for room_c in np.linspace(21.5, 20.8, 8):
        bench.step([room_c], 0.0)
    bench.time_s -= 7 * 900
    assert [reasons(bench.step([c], 0.0))[0] for c in (20.8, 20.7, 20.6)][:2] == ["clock"] * 2
    assert modes(bench.step([20.5], 0.0)) == ["coast"]


def test_the_same_slot_twice_is_learned_once():
    bench = Bench()
    bench.step([20.5])
    first = bench.step([20.6])
    bench.time_s -= 900
    assert modes(bench.step([20.6])) == modes(first)
    bench.step([20.7])
    assert bench.controller.health().transitions == 2


LIES = {
    "jumping temperature": lambda rng, t: t | {"indoor_c": rng.uniform(20, 21.4)},
    "wild temperature": lambda rng, t: t | {"indoor_c": rng.uniform(5, 40)},
    "huge power": lambda rng, t: t | {"power_kw": rng.uniform(20, 29)},
    "inverted power": lambda rng, t: t | {"power_kw": max(3 - t["power_kw"], 0)},
    "wrong weather": lambda rng, t: t | {"outdoor_c": 40.0},
}


def learned_with(lie):
    short, rng = scenario(days=3, learn_days=0, homes=8), np.random.default_rng(0)
    fleet, prices, forecast = (
        short.fleet(np.full(8, 20.2)),
        as_prices(short.world.market),
        WeatherForecast(),
    )
    intake, controller = Intake("homes", short.settings, 900), Controller(short.settings)
    for _ in short.world.slot_starts_s:
        record = fleet.advance()
        for home, telemetry in enumerate(record.telemetry()):
            intake.record(
                str(home), Reading(record.time_s, **(telemetry if home else lie(rng, telemetry)))
            )
        planned = controller.observe(intake.close(record.time_s), Outside(prices, forecast))
        commands = planned.bid().commit().commands
        fleet.command(commands.setpoint_c, commands.valid_until_s)
    return controller, commands


@pytest.fixture(scope="module")
def honest():
    return learned_with(lambda _, telemetry: telemetry)[0].loads[-1].learner.chain.physics


@pytest.mark.slow
@pytest.mark.parametrize("lie", LIES)
def test_one_lying_building_in_eight_does_not_ruin_the_model(honest, lie):
    controller, commands = learned_with(LIES[lie])
    physics = controller.loads[-1].learner.chain.physics
    assert physics.rise_k / physics.room_lag_h == pytest.approx(
        honest.rise_k / honest.room_lag_h, rel=0.2
    )
    assert physics.loss_per_k == pytest.approx(honest.loss_per_k, rel=0.2)
    assert set(reasons(commands)[1:]) <= {"plan", "min_time", "comfort"}
    if "temperature" in lie:
        assert reasons(commands)[0] == "suspect"
