"""Floors under the power, and offers for a window ahead."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest

from controller.base import InputError
from controller.ensemble.controller import Controller
from controller.ensemble.homes.modes import BOOST
from controller.ensemble.outside.limits import Limit, Limits
from controller.formats.messages.inputs import parse_limit
from studies.closed_loop import Loop
from tests.bench import DEAR_NOW, Bench, hourly, reasons
from tests.ensemble.test_limits import window
from tests.studies.test_backtest import scenario
from tests.wire import T0


def parsed(**sides):
    message = {key: at for key, at in window(0, 1, None).items() if key != "max_kw"} | sides
    return parse_limit(json.dumps(message).encode())["evening"]


def floor(min_kw, max_kw=np.inf):
    return Limits((("a", Limit(T0, T0 + 3600, max_kw, min_kw)),))


def test_a_limit_has_a_floor_a_cap_or_both():
    assert parsed(min_kw=5) == Limit(T0, T0 + 3600, np.inf, 5)
    assert parsed(min_kw=5, max_kw=9) == Limit(T0, T0 + 3600, 9, 5)
    assert parsed(min_kw=None) is None
    for bad in {"min_kw": 9, "max_kw": 5}, {"min_kw": -1}, {"min_kw": "unavailable", "max_kw": 5}:
        with pytest.raises(InputError, match="min_kw"):
            parsed(**bad)


def test_a_floor_boosts_as_many_homes_as_it_needs_in_a_dear_hour():
    def boosts(min_kw):
        bench = Bench(DEAR_NOW)
        bench.limits = floor(min_kw)
        commands = bench.step(np.linspace(20.3, 21, 100))
        lifted = commands.mode == BOOST
        assert set(np.array(reasons(commands))[lifted]) <= {"limit"}
        assert bench.power_forecast().power_kw[:4].min() >= min_kw
        return lifted.sum()

    assert 0 == boosts(0) < boosts(100) < boosts(150) < 100


def test_a_floor_never_boosts_a_warm_home_and_tells_of_the_shortfall():
    bench = Bench(DEAR_NOW)
    bench.limits = floor(60)
    commands = bench.step([20.5] * 5 + [bench.settings.comfort_max_c + 0.3] * 15)
    assert list(commands.mode == BOOST) == [True] * 5 + [False] * 15
    assert bench.power_forecast().shortfall_kw[:4].min() > 20


def test_a_cap_outranks_a_floor():
    bench = Bench(DEAR_NOW, max_kw=50)
    bench.limits = floor(200)
    bench.step([20.9] * 100)
    assert 25 < bench.power_forecast().power_kw[0] <= 50


def test_an_offer_knows_the_prices_of_its_window_and_changes_nothing():
    bench = Bench(hourly([100] * 20 + [20] * 2 + [100] * 4 + [400] * 2 + [100] * 20))
    bench.step([20.5] * 200)
    before = copy.deepcopy(bench.controller.snapshot())
    cheap, dear = (bench.committed.offer(T0 + 3600 * h, T0 + 3600 * (h + 2)) for h in (20, 26))
    assert (cheap.hours, cheap.add_kw, dear.shed_kw) == (2, 0, 0)
    assert min(cheap.shed_kw, dear.add_kw) > 100
    assert 0.05 < cheap.shed_cost / (2 * cheap.shed_kw) < 0.12  # heat moves from 20 to 100 EUR/MWh
    assert dear.add_cost / (2 * dear.add_kw) > 0.25
    np.testing.assert_equal(bench.controller.snapshot(), before)


@pytest.mark.parametrize("hours", [(0, 1), (35, 37), (-3, -1)])
def test_a_window_outside_the_plan_is_refused_with_the_one_that_would_do(hours):
    bench = Bench()
    bench.step([20.5])
    with pytest.raises(InputError, match=r"must lie between .*T00:15:00Z and"):
        bench.committed.offer(*(T0 + 3600 * each for each in hours))


@pytest.mark.slow
def test_in_closed_loop_what_was_offered_for_tomorrow_is_delivered_within_comfort():
    short = scenario(days=4, learn_days=0, homes=400)
    flat = replace(short.world.market, price_per_mwh=np.full_like(short.world.market.start_s, 90))
    short = replace(short, world=replace(short.world, market=flat))
    loop = Loop(short, np.full(400, 20.2), Controller(short.settings))
    for _ in range(170):
        loop.advance()
    times_s = loop.fleet.time_s + 900 * 72, loop.fleet.time_s + 900 * 80
    offer = loop.committed.offer(*times_s)

    def power_kw(**side):
        twin = copy.deepcopy(loop)
        twin.limits = Limits((("call", Limit(*times_s, **side)),) if side else ())
        records = [twin.advance()[0] for _ in range(80)]
        rooms_c = np.array([each.indoor_c for each in records])
        assert rooms_c.max() < short.settings.comfort_max_c + 0.3
        assert np.quantile(rooms_c[72:], 0.01) > 19.8
        return np.mean([each.power_kw.sum() for each in records[72:]])

    free_kw = power_kw()
    assert power_kw(max_kw=offer.shed_max_kw) < offer.shed_max_kw < free_kw / 2
    assert offer.shed_kw < free_kw - offer.shed_max_kw  # so young a forecast promises little
    assert power_kw(min_kw=offer.add_min_kw) - free_kw > 0.9 * offer.add_kw > 0.2 * free_kw
