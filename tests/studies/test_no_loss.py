"""On realistic heat pumps, with fees: what is learned of each home, and what it is billed."""

from dataclasses import replace

import numpy as np
import pytest

from controller.ensemble.controller import Controller
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.loads.rooms.response import CURVE, CYCLING, MODULATING
from controller.settings import EnsembleSettings
from studies.bill import cost
from studies.closed_loop import Loop, run_alone, run_controller
from studies.thermostats import lowest_programme
from tests.bench import Bench, hourly, reasons
from tests.studies.test_backtest import scenario


def with_fees(days=5, homes=12, told=None, **spec):
    short = scenario(days=days, learn_days=2, homes=homes, **spec)
    emitter = short.homes.spec.emitter
    settings = EnsembleSettings(emitter=emitter, tariff={"fee_per_kwh": 0.15}, cop_droop=told)
    short = replace(short, settings=settings)
    programme = lowest_programme(short)
    return short, programme.own_c, programme.trace(short)


def saving_percent(short, trace, plain):
    ours, theirs = (cost(each, short) for each in (trace, plain))
    return 100 * (1 - ours / theirs), theirs


@pytest.mark.parametrize(
    ("spec", "least_percent"),
    [({}, 0.5), ({"emitter": "radiator"}, 0.2)],
    ids=str,
)
@pytest.mark.slow
def test_no_home_loses_or_gets_cold_and_each_knows_about_what_it_saved(spec, least_percent):
    short, own_c, plain = with_fees(**spec)
    run = run_controller(short, own_c, Controller(short.settings), lambda: None)
    saving, theirs = saving_percent(short, run.trace, plain)
    assert saving.min() > -0.5
    assert saving.mean() > least_percent
    assert (run.trace.below_kh - plain.below_kh).sum(axis=0).max() / plain.days < 0.3
    assert run.trace.backup_kw.sum() <= plain.backup_kw.sum() + 0.001 * plain.power_kw.sum()
    error = 100 * run.estimated_saving / theirs - saving
    assert (np.abs(error) < 2).mean() >= 0.8
    assert error.mean() < 0.5
    tuning = short.homes.tuning
    kinds = run.controller.loads[-1].learner.thermostats.kind
    # Behind radiators a curve's steps are small, and one home may still be on the careful guess.
    wrong = kinds != CYCLING * tuning.on_off + CURVE * tuning.curve_only
    assert list(kinds[wrong]) in ([], [MODULATING] * bool(spec))


@pytest.mark.slow
def test_that_check_fails_if_the_cop_is_taken_to_be_flat():
    short, own_c, plain = with_fees(told=0.0)
    run = run_controller(short, own_c, Controller(short.settings), lambda: None)
    assert saving_percent(short, run.trace, plain)[0].min() < -2


@pytest.mark.slow
@pytest.mark.parametrize("stated_size", [1 / 2.6, 2.0])
def test_a_lone_home_learns_its_size_and_does_not_lose(stated_size):
    short, own_c, plain = with_fees(homes=4, stated_size=stated_size)
    assert saving_percent(short, run_alone(short, own_c, 4)[0], plain)[0].min() > -0.5
    loop = Loop(short, own_c, Controller(short.settings), [0])
    for _ in range(4 * 96):
        loop.advance()
    scale_kw = loop.controller.loads[-1].learner.sizes.scale_kw[0]
    assert 0.7 < scale_kw / short.homes.pumps.rated_kw[0] < 1.5


def test_a_home_that_is_not_steered_has_its_cost_and_saves_nothing():
    bench = Bench(hourly([200] * 48))
    bench.intake.buildings.opt_out("h0")
    for number in range(41):
        bench.step([20.1 + number % 3 / 10], 1.0 + number % 2)
    estimate = bench.controller.estimator.of_ensemble()
    assert (estimate.cost, estimate.saving) == pytest.approx((10 * 1.5 * 0.2, 0), abs=1e-9)


@pytest.mark.slow
def test_a_home_whose_bill_steering_raises_is_handed_back_for_a_while():
    short, own_c, _ = with_fees(days=4, homes=1)
    loop, said = Loop(short, own_c, Controller(short.settings)), []
    policy = loop.controller.loads[-1].policy
    # A fault that keeps the home far too warm, whatever the plan wants.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            loop.controller.loads[-1].dispatcher.setpoints,
            "options",
            lambda s, w, *_: 0 * np.vstack([w[:2], w]) + 21.5,
        )
        patch.setattr(policy, "worthwhile", lambda *_: np.array([True]))
        while not said or said[-1] != Reason.LOSS:
            commands = loop.advance()[1]
            said.append(commands.reason[0])
            assert len(said) < 3 * 96
    assert (reasons(commands), commands.setpoint_c) == (["loss"], own_c)
    assert loop.committed.findings() == {}
    assert loop.controller.estimator.of_ensemble().saving_percent < -2
    later = [loop.advance()[1].reason[0] == Reason.LOSS for _ in range(5 * 96)]
    assert (all(later[:24]), all(later)) == (True, False)


@pytest.mark.parametrize("room_c", [20.0, 20.5])
def test_a_coarse_reading_that_may_hide_a_cold_room_allows_no_coast_at_first(room_c):
    commands = Bench(hourly([4000] * 3 + [20] * 45)).step([room_c])
    assert (commands.setpoint_c[0] < 20.2) == (room_c == 20.5)
