from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.ensemble.loads.rooms.chain import CELLS, STATES, RoomChain
from controller.ensemble.loads.rooms.droop import fit_droop
from controller.ensemble.loads.rooms.efficiency import duty_of, output_of
from controller.ensemble.loads.rooms.emitters import cold_start
from controller.ensemble.loads.rooms.fit import fit_physics
from controller.ensemble.loads.rooms.forecasts import BELIEVED_SHARE, Forecasts
from controller.ensemble.loads.rooms.history import Record
from controller.ensemble.loads.rooms.physics import PESSIMISTIC_DROOP, Weather
from controller.ensemble.loads.rooms.response import CYCLING, MODULATING
from controller.ensemble.outside.weather import WeatherDrivers, WeatherForecast
from controller.settings import EnsembleSettings
from tests.bench import CHEAP_NOW, Bench
from tests.wire import T0

PRIOR = cold_start(EnsembleSettings(cop_droop=0), 0.25)


def test_the_chain_learns_what_each_kind_of_thermostat_really_does():
    rng, weather = np.random.default_rng(0), Weather(0.4, 0.0, 1.0)
    chain = RoomChain("chain", PRIOR, EnsembleSettings())
    node = STATES.spread(np.array([0.7]), np.array([0.2]))
    assert node.read(chain.step(CYCLING, weather).duty[-1]) == pytest.approx(1)
    for _ in range(100):
        state = rng.uniform([[0], [0]], [[1.2], [0.5]], (2, 50))
        duty, load = rng.choice([0.0, 1.0], 50, p=[0.4, 0.6]), PRIOR.load(state[0], weather)
        next_k, kind = PRIOR.step(*state, duty - load)[0], np.full(50, CYCLING)
        chain.count(kind, np.full(50, 2.0), state, weather, duty, next_k, kind > 0)
    chain.refresh(PRIOR)
    step, health = chain.step(CYCLING, weather), chain.score.health()
    assert node.read(step.duty[-1]) == pytest.approx(0.6, abs=0.04)
    assert node.read(step.duty[0]) == 0
    assert node.read(chain.step(MODULATING, weather).duty[-1]) == pytest.approx(1)
    assert step.kernel.matrix.sum(axis=1) == pytest.approx(1, abs=1e-6)
    assert health.error_k < 0.85 * health.prior_error_k
    assert health.coverage > 0.9


@given(st.floats(0, 1.5), st.floats(0, 0.75))
def test_output_and_duty_are_inverse_and_a_steep_unit_does_best_when_slow(output, droop):
    duty = duty_of(np.array([output, 0.3, 1]), droop)
    assert output_of(duty, droop) == pytest.approx([output, 0.3, 1])
    assert (duty[1] / 0.3, duty[2]) == pytest.approx((1 - 0.7 * droop, 1))


def recorded(physics, steered):
    rng, homes, slots = np.random.default_rng(0), 12, 7 * 96
    weather_drivers = WeatherDrivers(900)
    outdoor_c = 3 + 5 * np.sin(np.arange(slots) / 70)
    drivers = np.array(
        [
            weather_drivers.observe(T0 + 900 * i, c, WeatherForecast())
            for i, c in enumerate(outdoor_c)
        ]
    )
    room_c = structure_c = reading_c = np.full(homes, 20.2)
    rows, on, level = [], np.zeros(homes), np.ones(homes)
    for now in drivers:
        load = physics.load(room_c, physics.weather(now)) + rng.normal(0, 0.05, homes)
        on = np.where(rng.random(homes) < 0.1, room_c < 20.7, on)
        level = np.where(rng.random(homes) < 0.1, rng.uniform(0.4, 1, homes), level)
        output = level * on if steered else (0.45 + 20.2 - room_c).clip(0, 1)
        duty, heat = duty_of(output, physics.cop_droop), output * physics.cop_ratio(now)
        next_c, structure_c = physics.step(room_c, structure_c, heat - load)
        for part in np.arange(0.05, 1, 0.1):
            passing_c = room_c + part * (next_c - room_c)
            reading_c = passing_c + (reading_c - passing_c) * np.exp(-0.025 / physics.delay_h)
        sensed_c = reading_c + rng.normal(0, 0.04, homes)
        reported = heat * rng.normal(3, 0.3, homes), np.full(homes, np.nan)
        rows.append([sensed_c.round(1), duty, 0 * duty, np.full(homes, float(steered)), *reported])
        room_c = next_c
    everyone = np.ones(homes, dtype=bool)
    return Record(drivers, *np.array(rows).transpose(1, 0, 2), everyone, ~everyone)


def test_the_fit_finds_a_house_that_differs_from_the_prior():
    truth = replace(PRIOR, rise_k=4.5, room_lag_h=5.5, loss_per_k=0.036)
    record = recorded(truth, steered=True)
    record.indoor_c[100:130, 3] = record.duty[100:130, 3] = np.nan
    fitted = fit_physics(record, PRIOR, PRIOR)
    # This power tells the heat exactly, which a real one does not.
    assert BELIEVED_SHARE * fitted.rise_k == pytest.approx(4.5, rel=0.15)
    assert fitted.room_lag_h == pytest.approx(5.5, rel=0.15)
    assert fitted.loss_per_k == pytest.approx(0.036, rel=0.15)


def test_the_fit_learns_a_slow_emitter_and_the_noise_and_its_doubt_falls_with_the_evidence():
    record = recorded(replace(PRIOR, delay_h=0.9), steered=True)
    early, late = (fit_physics(record.until(slots), PRIOR, PRIOR) for slots in (60, 7 * 96))
    assert late.delay_h == pytest.approx(0.9, rel=0.3)
    assert late.drift_k < 0.7 * PRIOR.drift_k
    assert late.doubt < 0.5 * early.doubt < 0.4


def test_a_model_is_never_replaced_by_one_that_forecasts_worse():
    truth = replace(PRIOR, rise_k=12.0, room_lag_h=1.5, loss_per_k=0.05)
    record = recorded(truth, steered=True).only(np.arange(12) < 1)
    best = fit_physics(record, truth, truth)
    # A prior that is far off pulls every step away from it.
    kept = fit_physics(record.until(96), PRIOR, best)
    forecasts = Forecasts(record.until(96), best)
    assert (forecasts.misses_k(kept) ** 2).sum() <= 1.02 * (forecasts.misses_k(best) ** 2).sum()


def test_the_forecasts_are_those_of_a_filter_that_is_run_slot_by_slot():
    physics = replace(PRIOR, delay_h=0.6, structure_share=0.7)
    record = recorded(PRIOR, steered=True).only(np.arange(12) < 1).until(200)
    forecasts = Forecasts(record, physics)
    carry, feed, gain = replace(physics, rise_k=BELIEVED_SHARE * physics.rise_k).as_filter()
    room_c, weather = record.indoor_c[:, 0], physics.weather(record.drivers)
    surplus = record.duty[:, 0] * weather.cop_ratio - weather.load
    state = np.full(3, room_c[0])
    for slot in range(101):
        state = carry @ state + feed * surplus[slot]
        state += gain * (room_c[slot] - state[2])
    missed_k = []
    for slot in range(101, 149):
        state = carry @ state + feed * surplus[slot]
        missed_k.append(room_c[slot] - state[2])
    found_k = forecasts.misses_k(physics)[:, 0, forecasts.origins == 100].ravel()
    assert found_k == pytest.approx(np.array(missed_k)[[3, 15, 47]], abs=1e-6)
    record.indoor_c[110] = np.nan
    tested = Forecasts(record, physics).tested[:, 0, np.isin(forecasts.origins, (100, 112, 120))]
    assert tested.tolist() == [[True, False, True], [False, False, True], [False, False, True]]


def test_history_under_a_thermostat_alone_does_not_move_the_dynamics():
    fitted = fit_physics(recorded(replace(PRIOR, loss_per_k=0.036), steered=False), PRIOR, PRIOR)
    assert (fitted.rise_k, fitted.room_lag_h) == pytest.approx((PRIOR.rise_k, PRIOR.room_lag_h))
    assert fitted.doubt == 1
    assert fitted.loss_per_k == pytest.approx(0.036, rel=0.15)


@pytest.mark.parametrize("droop", [0.0, 0.3, 0.65])
@pytest.mark.parametrize(("source", "within"), [("heat", 0.04), ("power", 0.12)])
def test_the_droop_is_learned_from_heat_or_from_power_alone(droop, source, within):
    record = recorded(replace(PRIOR, cop_droop=droop), steered=True)
    if source == "heat":
        record = replace(record, coarse=~record.coarse)
    else:
        record.heat[:] = np.nan
    assert fit_droop(record, PRIOR, PESSIMISTIC_DROOP) == pytest.approx(droop, abs=within)


def test_without_evidence_the_droop_stays_pessimistic_and_a_steady_flow_relaxes_it():
    record = recorded(PRIOR, steered=True)
    record = replace(record, heat=np.nan * record.heat, coarse=~record.coarse)
    assert fit_droop(record, PRIOR, PESSIMISTIC_DROOP) == pytest.approx(PESSIMISTIC_DROOP)
    steady, steep = (replace(record, flow_c=30 + rise_k * record.duty) for rise_k in (0, 25))
    assert 0.3 < fit_droop(steady, PRIOR, PESSIMISTIC_DROOP) < 0.45
    assert fit_droop(steep, PRIOR, PESSIMISTIC_DROOP) > PESSIMISTIC_DROOP


def test_a_configured_droop_is_taken_as_the_truth():
    bench = Bench(CHEAP_NOW, cop_droop=0.2)
    for number in range(100):
        power_kw = 1 + number % 3
        bench.step([20.4 + number % 2 / 10], power_kw, heat_kw=4 * power_kw**0.5)
    assert bench.controller.health().cop_droop == 0.2


@pytest.mark.parametrize(("reported_c", "lead_k"), [(21.5, 0.9), (20.2, -0.4), (17.0, None)])
def test_transitions_count_under_the_setpoint_that_was_in_force(reported_c, lead_k):
    bench = Bench(CHEAP_NOW)
    assert bench.step([20.6]).setpoint_c == pytest.approx(21.5, abs=0.25)
    bench.step([20.7], setpoint_c=reported_c)
    visits = bench.controller.loads[-1].learner.chain.output_counts.visits[: CELLS.size]
    assert visits.sum() == pytest.approx(float(lead_k is not None))
    assert visits @ CELLS.coordinates()[0] == pytest.approx(lead_k or 0)


def test_a_gap_or_a_jump_is_not_counted():
    bench = Bench(CHEAP_NOW)
    for indoor_c in (20.5, None, 20.5, 14.0):
        bench.step([indoor_c])
    assert bench.controller.health().transitions == 0


@pytest.mark.parametrize(("hot_water_kw", "is_a_cycle"), [(0.0, True), (2.0, False)])
def test_a_charge_of_the_tank_is_not_taken_for_a_thermostats_cycle(hot_water_kw, is_a_cycle):
    bench = Bench(normal_c=21)
    for number in range(48):
        stopped = number % 6 == 5
        power_kw, tank_kw = (hot_water_kw, hot_water_kw) if stopped else (2.0, 0.0)
        bench.step([20.4 + number % 2 / 10], power_kw, hot_water_kw=tank_kw, setpoint_c=21)
    swing_k = bench.controller.loads[-1].learner.thermostats.swing_k[0]
    assert (swing_k < 0.25) == is_a_cycle
