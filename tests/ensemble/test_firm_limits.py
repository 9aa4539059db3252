"""Limits without prices, without a model, in mid-slot, and over a group."""

from dataclasses import replace

import numpy as np
import pytest

from controller.ensemble.controller import Controller, Outside
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.group import Group, commit_together
from controller.ensemble.outside.limits import Limit, Limits
from controller.ensemble.outside.prices import Prices
from controller.ensemble.planning.clearing import Clearing
from controller.ensemble.planning.planner import PLAN_SLOTS
from controller.settings.ensembles import GroupSettings
from studies.closed_loop import Loop
from tests.bench import CHEAP_NOW, Bench, reasons
from tests.studies.test_backtest import scenario
from tests.wire import T0


def from_now(max_kw):
    return Limits((("now", Limit(T0, T0 + 3600, max_kw)),))


def test_without_prices_it_steers_only_for_a_limit():
    free, capped = Bench(Prices()), Bench(Prices())
    capped.limits = from_now(20)
    assert set(reasons(free.step([20.6] * 40))) == {"no_prices"}
    assert "no_prices" not in reasons(capped.step([20.6] * 40))
    forecast = capped.power_forecast()
    assert forecast.power_kw[:4].max() < 20 < forecast.baseline_kw[3]


def test_without_a_model_the_warmest_homes_are_shed_and_only_to_the_bands_edge(monkeypatch):
    bench, rooms_c = Bench(normal_c=21.0), np.linspace(19.5, 21.5, 21).round(1)
    monkeypatch.setattr(bench.controller.loads[-1].policy, "solve", lambda *_: 1 / 0)
    bench.limits = from_now(25.5)
    commands = bench.step(rooms_c)
    shed = commands.reason == Reason.LIMIT
    # Six bring it within nine tenths of the cap. A reading of 21.0 may be rounded up from 20.5.
    assert list(rooms_c[shed]) == [20.9, 21.1, 21.2, 21.3, 21.4, 21.5]
    assert (set(commands.setpoint_c[shed]), set(commands.setpoint_c[~shed])) == ({20.1}, {21})

    bench.limits = from_now(0)
    assert rooms_c[bench.step(rooms_c).reason == Reason.LIMIT].min() >= 20.2


def test_in_mid_slot_setpoints_only_fall_and_those_homes_teach_nothing():
    bench, rooms_c = Bench(), [19.5] + [20.8] * 39
    first, controller = bench.step(rooms_c), bench.controller
    second = bench.redraw(from_now(60))
    lowered = second.setpoint_c < first.setpoint_c
    assert (second.setpoint_c <= first.setpoint_c).all()
    assert list(lowered) == [False] + [True] * 39
    assert second.setpoint_c[0] >= bench.settings.comfort_min_c
    assert set(second.reason[lowered]) == {Reason.LIMIT}

    bench.time_s += 900
    for home, room_c in enumerate(rooms_c):
        bench.report(home, room_c, 1.0)
    in_force_c = controller.loads[-1].dispatcher.review(bench.intake.close(bench.time_s))
    assert list(np.isnan(in_force_c)) == list(lowered)


def test_in_mid_slot_the_commands_do_not_wait_for_the_search_but_the_forecast_has_its_prices():
    bench = Bench()
    bench.step([20.8] * 40)
    bench.redraw(Limits((("now", Limit(T0, T0 + 6 * 3600, 30)),)))
    assert not bench.controller.planner.shadow.in_plan(PLAN_SLOTS).price.any()
    assert bench.power_forecast().shadow_price[:24].min() > 0


@pytest.mark.slow
def test_the_prices_of_a_standing_cap_go_on_moving_and_fade_once_it_is_far():
    bench = Bench(max_kw=45)
    bench.step([20.3] * 40)
    first = bench.power_forecast().shadow_price
    for _ in range(48):
        bench.step([21.9] * 4)  # the others have fallen silent
    assert first.max() > 10
    assert bench.power_forecast().shadow_price.max() < first.max() / 4


@pytest.mark.parametrize(("leaving", "rolled_again"), [(1, False), (10, True)])
def test_the_far_forecast_is_rolled_again_only_when_many_homes_leave(leaving, rolled_again):
    bench = Bench(max_kw=500)
    bench.step([20.5] * 40)
    before_kw, planner = bench.power_forecast().power_kw, bench.controller.planner
    doubts = bench.controller.doubts(bench.committed.planned.slot)
    situation = planner.situation(replace(doubts, held_out=np.arange(40) < leaving))
    after_kw = planner.publish(situation, Clearing((situation,))).power_kw
    assert after_kw[0] != before_kw[0]
    assert (after_kw[40:] != before_kw[40:]).any() == rolled_again


@pytest.mark.slow
def test_in_a_group_the_warm_ensemble_gives_way_to_the_cool_one():
    benches = {"warm": Bench(), "cool": Bench()}
    group = Group("feeder", GroupSettings(ensembles=tuple(benches), max_kw=100), 900)
    planned = {}
    for (name, bench), room_c in zip(benches.items(), (21.6, 20.1), strict=True):
        bench.time_s += 900
        for home in range(30):
            bench.report(home, room_c, 1.5)
        slot = bench.intake.close(T0)
        outside = Outside(CHEAP_NOW, bench.forecast, shared=True)
        planned[name] = bench.controller.observe(slot, outside)
    committed = commit_together(planned, [group]).values()
    warm_kw, cool_kw = (each.publish().forecast.power_kw for each in committed)
    assert group.failure is None
    assert cool_kw[0] > 1.5 * warm_kw[0]
    assert 70 < (warm_kw + cool_kw)[:8].max() <= 100


@pytest.mark.slow
def test_in_closed_loop_a_surprise_is_met_and_its_baseline_is_near_the_thermostats_power():
    short, own_c = scenario(days=2, learn_days=0, homes=60), np.full(60, 20.8)
    loop, plain = Loop(short, own_c, Controller(short.settings)), short.fleet(own_c)
    for _ in range(100):
        record, _ = loop.advance()
        plain.advance()
    max_kw = 0.6 * record.power_kw.sum()
    limit = Limit(record.time_s, record.time_s + 3600, max_kw)
    loop.send(loop.redraw(Limits((("now", limit),))))
    drawn_kw, spared_kw = np.transpose(
        [(loop.advance()[0].power_kw.sum(), loop.controller.estimator.spared_kw) for _ in range(4)]
    )
    plain_kw = np.mean([plain.advance().power_kw.sum() for _ in range(4)])
    assert drawn_kw.max() <= max_kw < 0.8 * plain_kw
    assert (drawn_kw + spared_kw)[1:].mean() == pytest.approx(plain_kw, rel=0.15)
