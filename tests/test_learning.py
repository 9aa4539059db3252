from dataclasses import replace

import numpy as np
import pytest

from controller.ensemble.chain import STATES, Chain
from controller.ensemble.fit import fit_physics
from controller.ensemble.history import Record
from controller.ensemble.modes import BOOST, COAST, NORMAL
from controller.ensemble.physics import cold_start
from controller.ensemble.weather import Climate, Forecast
from controller.settings import EnsembleSettings
from tests.bench import CHEAP_NOW, Bench
from tests.wire import T0

PRIOR = cold_start(EnsembleSettings(), 0.25)


def test_the_chain_learns_what_thermostats_really_do():
    rng, chain = np.random.default_rng(0), Chain(PRIOR, np.array([-np.inf, 0, 2.3]))
    node = STATES.spread(np.array([0.7]), np.array([0.2]))
    assert node.read(chain.step(0.4, 1.0).duty[BOOST]) == pytest.approx(1)
    for _ in range(100):
        state = rng.uniform([[0], [0]], [[1.5], [0.5]], (2, 50))
        duty, load = rng.choice([0.0, 1.0], 50, p=[0.4, 0.6]), 0.4 + PRIOR.loss_per_k * state[0]
        chain.count(np.full(50, BOOST), state, load, 1.0, duty, PRIOR.step(*state, duty - load)[0])
    chain.refresh(PRIOR)
    step, health = chain.step(0.4, 1.0), chain.scorecard.health()
    assert node.read(step.duty[BOOST]) == pytest.approx(0.6, abs=0.04)
    assert (step.duty[COAST] == 0).all()
    assert step.kernel.matrix.sum(axis=1) == pytest.approx(1, abs=1e-6)
    assert health.error_k < 0.85 * health.prior_error_k
    assert health.coverage > 0.9


def recorded(physics, steered):
    rng, homes, slots = np.random.default_rng(0), 12, 7 * 96
    climate = Climate(900)
    outdoor_c = 3 + 5 * np.sin(np.arange(slots) / 70)
    drivers = np.array(
        [climate.observe(T0 + 900 * i, c, Forecast()) for i, c in enumerate(outdoor_c)]
    )
    room_c = structure_c = np.full(homes, 20.2)
    rows, on = [], np.zeros(homes)
    for now in drivers:
        load = physics.load(room_c, now) + rng.normal(0, 0.05, homes)
        on = np.where(rng.random(homes) < 0.1, room_c < 20.7, on)
        duty = 1.0 * on if steered else (0.45 + 20.2 - room_c).clip(0, 1)
        next_c, structure_c = physics.step(
            room_c, structure_c, duty * physics.cop_ratio(now) - load
        )
        sensed_c = next_c - physics.delay * (next_c - room_c) + rng.normal(0, 0.04, homes)
        rows.append([sensed_c.round(1), duty, 0 * duty, np.full(homes, float(steered))])
        room_c = next_c
    return Record(drivers, *np.array(rows).transpose(1, 0, 2))


def test_the_fit_finds_a_house_that_differs_from_the_prior():
    truth = replace(PRIOR, rise_k=4.5, room_lag_h=5.5, loss_per_k=0.036)
    record = recorded(truth, steered=True)
    record.indoor_c[100:130, 3] = record.duty[100:130, 3] = np.nan
    fitted = fit_physics(record, PRIOR)
    assert fitted.rise_k == pytest.approx(4.5, rel=0.15)
    assert fitted.room_lag_h == pytest.approx(5.5, rel=0.15)
    assert fitted.loss_per_k == pytest.approx(0.036, rel=0.15)


def test_history_under_a_thermostat_alone_does_not_move_the_dynamics():
    fitted = fit_physics(recorded(replace(PRIOR, loss_per_k=0.036), steered=False), PRIOR)
    assert (fitted.rise_k, fitted.room_lag_h) == pytest.approx((3, 3), rel=0.01)
    assert fitted.loss_per_k == pytest.approx(0.036, rel=0.15)


@pytest.mark.parametrize(("reported_c", "counted"), [(22.5, BOOST), (20.2, NORMAL), (17.0, None)])
def test_transitions_count_under_the_mode_that_was_in_force(reported_c, counted):
    bench = Bench(CHEAP_NOW)
    assert bench.step([20.5]).mode == BOOST
    bench.step([20.6], setpoint_c=reported_c)
    by_mode = bench.controller.learner.chain.counts[0].visits.reshape(3, -1).sum(axis=1)
    assert by_mode == pytest.approx([mode == counted for mode in range(3)] * np.ones(3))


def test_a_gap_or_a_jump_is_not_counted():
    bench = Bench(CHEAP_NOW)
    for indoor_c in (20.5, None, 20.5, 14.0):
        bench.step([indoor_c])
    assert bench.controller.health().transitions == 0
