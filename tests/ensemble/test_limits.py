"""Caps: in the plan, at dispatch, and in closed loop."""

import json
from dataclasses import replace

import numpy as np
import pytest

from controller.base import InputError, rfc3339
from controller.ensemble.controller import Controller
from controller.ensemble.homes.modes import BOOST
from controller.ensemble.homes.roster import Profile
from controller.ensemble.outside.limits import MOST_LIMITS, Limit, Limits
from controller.ensemble.outside.prices import Prices
from controller.ensemble.planning.intervals import Intervals
from controller.formats.messages.inputs import parse_limit
from studies.closed_loop import Loop
from tests.bench import CHEAP_NOW, DEAR_NOW, Bench, hourly, reasons
from tests.studies.test_backtest import scenario
from tests.wire import T0, daemon, prices_message, write_config

HOURS = T0 + 3600.0 * np.arange(48)


def window(first_h, last_h, max_kw, key="evening"):
    body = {"start": rfc3339(T0 + 3600 * first_h), "end": rfc3339(T0 + 3600 * last_h)}
    return {"id": key, "max_kw": max_kw} | body


def limits(*messages, now_s=T0):
    known = Limits()
    for message in messages:
        known = known.updated(parse_limit(json.dumps(message).encode()), now_s)
    return known


def test_an_id_replaces_null_cancels_and_the_lowest_cap_holds():
    messages = window(1, 3, 40), window(2, 4, 30, "other"), window(0, 3, 35)
    assert list(limits(*messages).cap_kw(HOURS[:5], 3600, 99)) == [35, 35, 30, 30, 99]
    cancelled = limits(*messages, {"id": "other", "max_kw": None})
    assert list(cancelled.cap_kw(HOURS[:5], 3600, None)) == [35, 35, 35, np.inf, np.inf]
    brief = Limits((("a", Limit(T0 + 1000, T0 + 1100, 0)),))
    assert list(brief.cap_kw(T0 + 900.0 * np.arange(3), 900, 9)) == [9, 0, 9]


def test_a_limit_cancelled_while_in_force_is_still_recovered_from():
    ended = limits(window(0, 9, 5), {"id": "evening", "max_kw": None}, now_s=HOURS[2])
    assert list(ended.cap_kw(HOURS[1:4], 3600, None)) == [5, np.inf, np.inf]
    holding_kw = np.array([9.0, 9, 7, 8, 9])
    assert list(ended.recovery_kw(HOURS[:5], 7200, holding_kw)) == [
        np.inf,
        np.inf,
        8,
        8,
        np.inf,
    ]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (window(2, 1, 5), "end must be after start"),
        (window(1, 2, -5), "max_kw"),
        (window(1, 2, "much"), "max_kw"),
        (window(1, 2, "unavailable"), "max_kw: is required"),
        ({"id": "evening"}, "max_kw: is required"),
        ({"id": "evening", "max_kw": 5}, "start and end are required"),
    ],
)
def test_a_bad_limit_is_refused_and_cancels_nothing(message, cause):
    with pytest.raises(InputError, match=cause):
        limits(message)


def test_the_number_of_limits_is_bounded_and_old_ones_go():
    full = Limits().updated({str(n): Limit(T0, T0 + 1, 1) for n in range(MOST_LIMITS)}, T0)
    with pytest.raises(InputError, match="at most"):
        full.updated({"more": Limit(T0, T0 + 1, 1)}, T0)
    assert full.updated({}, T0 + 2 * 86_400).by_id == ()


@pytest.mark.parametrize("policy", ["physical", "paper"])
def test_starts_are_reserved_at_rated_power_beside_load_that_is_not_steered(policy):
    bench = Bench(CHEAP_NOW, max_kw=480, policy=policy)
    for home in range(100):
        bench.intake.buildings.set_profile(f"h{home}", Profile(opt_out=True))
    commands = bench.step([20.2] * 100 + [20.6] * 100, power_kw=2.0)
    left_kw = 100 * 1.7
    assert 3.5 * (commands.mode == BOOST).sum() + left_kw <= 480
    assert set(reasons(commands)[:100]) == {"opt_out"}
    assert policy == "paper" or (commands.mode == BOOST).any()


def test_under_a_cap_the_published_probabilities_are_the_ones_drawn_from():
    rooms_c = np.random.default_rng(0).uniform(20.5, 20.6, 4000)
    commands = Bench(CHEAP_NOW, max_kw=7000).step(rooms_c)
    chance = commands.probabilities[:, BOOST]
    unsure = (chance > 0.05) & (chance < 0.95)
    assert unsure.sum() > 500
    spread = np.sqrt((chance * (1 - chance)).sum())
    assert abs((commands.mode == BOOST).sum() - chance.sum()) < 3.5 * spread


def test_homes_are_steered_without_gain_only_while_a_limit_matters():
    bench = Bench(hourly([100] * 96))
    bench.limits = limits(window(1, 2, 5))
    assert reasons(bench.step([20.21])) == ["plan"]
    bench.time_s += 7 * 3600
    assert reasons(bench.step([20.22])) == ["no_gain"]


@pytest.mark.parametrize(
    ("timed", "keys"),
    [
        (window(1440, 1442, 1e6), {}),
        (window(37, 39, 1), {}),
        (window(1, 2, 1e6), {}),
        (None, {"max_kw": 1e6}),
        (None, {"home_max_kw": 100}),
    ],
    ids=["far and huge", "far", "huge", "standing", "of the home"],
)
def test_a_limit_that_cannot_bind_within_the_horizon_switches_no_guard_off(timed, keys):
    for prices, reason in (hourly([100] * 96), "no_gain"), (Prices(), "no_prices"):
        bench = Bench(prices, **keys)
        bench.limits = limits(timed) if timed else bench.limits
        assert reasons(bench.step([20.21])) == [reason]
        assert bench.controller.planner.first_limit_s(bench.time_s) is None


def test_comfort_outranks_a_limit_and_the_shortfall_is_told_ahead():
    bench = Bench(DEAR_NOW)
    bench.limits = limits(window(0, 1, 0, "now"), window(6, 30, 1))
    commands = bench.step([19.5] * 5 + [21.5] * 5)
    assert (commands.setpoint_c[:5] >= 20.2).all()
    power_forecast = bench.power_forecast()
    assert (power_forecast.shortfall_kw[80:120] > 5).all()
    assert not power_forecast.shortfall_kw[4:24].any()


def test_a_sudden_limit_cuts_the_minimum_time_short_and_says_so():
    bench = Bench(CHEAP_NOW, min_mode_s=7200)
    assert (bench.step([21.0] * 20).mode == BOOST).all()
    bench.limits = limits(window(0, 1, 10))
    commands = bench.step([21.1] * 20, power_kw=3.5)
    assert (commands.mode == BOOST).sum() <= 2
    assert {r for r, m in zip(reasons(commands), commands.mode, strict=True) if m != BOOST} == {
        "limit"
    }


@pytest.mark.slow
def test_alike_homes_take_turns_under_a_cap():
    bench, boosts = Bench(hourly([10] * 24 + [300] * 24), max_kw=100, max_frozen_h=99), []
    power_kw = np.full(40, 1.5)
    for _ in range(64):
        bench.time_s += 900
        for home, kw in enumerate(power_kw):
            bench.report(home, 20.8, kw)
        boosts.append(bench.close().mode == BOOST)
        power_kw = 3.5 * boosts[-1]
    shares = np.mean(boosts, axis=0)
    assert 0.2 < shares.mean() < 0.8
    assert shares.min() > 0.4 * shares.mean()


@pytest.mark.slow
def test_in_closed_loop_homes_preheat_meet_the_limit_and_do_not_rebound():
    short = scenario(days=2, learn_days=0, homes=40)
    flat = replace(short.world.market, price_per_mwh=np.full_like(short.world.market.start_s, 90))
    short, own_c = replace(short, world=replace(short.world, market=flat)), np.full(40, 20.2)
    twin = short.fleet(own_c)
    plain_kw = np.array([twin.advance().power_kw.sum() for _ in range(128)])
    loop, records = Loop(short, own_c, Controller(short.settings)), []
    start_s, max_kw = short.world.start_s + 104 * 900, plain_kw[104:112].mean() / 2
    for slot in range(128):
        if slot == 87:
            loop.limits = Limits((("a", Limit(start_s, start_s + 7200, max_kw)),))
        records.append(loop.advance()[0])
    power_kw = np.array([record.power_kw.sum() for record in records])
    assert records[103].indoor_c.mean() > records[87].indoor_c.mean() + 0.2
    assert power_kw[104:112].max() <= max_kw
    assert power_kw[112:].max() <= plain_kw.max()
    assert min(record.indoor_c.min() for record in records[104:]) > 19.7


def test_a_standing_cap_staggers_the_start_when_the_price_falls():
    short = scenario(days=2, learn_days=0, homes=40)
    market, settings = short.world.market, short.settings.model_copy(update={"max_kw": 85.0})
    cheap_s = short.world.start_s + 6 * 3600
    market = replace(
        market, price_per_mwh=np.where(market.start_s // 21_600 == cheap_s // 21_600, 5.0, 200)
    )
    short = replace(short, settings=settings, world=replace(short.world, market=market))
    loop = Loop(short, np.full(40, 20.2), Controller(settings))
    power_kw = np.array([loop.advance()[0].power_kw.sum() for _ in range(44)])
    assert short.homes.pumps.rated_kw.sum() > 105
    assert 2 * power_kw[12:24].mean() < power_kw[24:].mean() < power_kw[24:].max() <= 85


def test_warm_homes_offer_to_shed_and_cool_ones_to_add():
    def offers(room_c, prices):
        bench = Bench(prices, cop_droop=0)
        bench.step([room_c] * 50)
        return bench.power_forecast().flexibility

    heating, coasting = offers(21.01, CHEAP_NOW), offers(21.01, DEAR_NOW)
    assert [offer.hours for offer in heating] == [1, 2, 4]
    assert heating[0].shed_kw > 100 > 20 > offers(20.0, DEAR_NOW)[0].shed_kw
    assert (heating[0].add_kw, coasting[0].shed_kw, coasting[0].shed_cost) == (0, 0, 0)
    # An hour's heat moves from 10 to 300 EUR/MWh, and from 50 to 900.
    assert 0.1 < heating[0].shed_cost / heating[0].shed_kw < 0.35
    assert 0.6 < coasting[0].add_cost / coasting[0].add_kw < 1.0


def test_a_large_ensemble_keeps_to_its_forecast_unless_much_is_at_stake():
    def power_share(premium, price):
        bench = Bench(
            hourly([93] * 3 + [100] * 45), firm_premium=premium, min_mode_s=0, cop_droop=0
        )
        rooms_c = np.linspace(20.4, 20.8, 200)
        bench.step(rooms_c)
        promised_kw = bench.power_forecast().power_kw[1]
        bench.prices = hourly([price] * 3 + [100] * 45)
        bench.step(rooms_c + 0.1, power_kw=3.5)
        return bench.power_forecast().power_kw[0] / promised_kw

    assert power_share(0, 112) < 0.5 < 0.8 < power_share(0.3, 112)
    assert power_share(0.3, 400) < 0.5


@pytest.mark.parametrize("noise_kw", [1, 30])
def test_the_interval_comes_to_cover_nine_in_ten(noise_kw):
    intervals, rng, hits = Intervals(8, 900), np.random.default_rng(0), []
    for slot in range(2500):
        low_kw, high_kw = intervals.around(900.0 * slot, np.full(8, 100.0), 200)
        actual_kw = rng.normal(100, noise_kw)
        intervals.learn(900.0 * slot + 900, actual_kw)
        hits.append(low_kw[0] <= actual_kw <= high_kw[0])
    assert np.mean(hits[1000:]) == pytest.approx(0.9, abs=0.02)


def test_a_limit_reaches_the_plan_and_the_status_and_survives_a_kill(mosquitto, probe, tmp_path):
    config = write_config(tmp_path, mosquitto.port)
    with daemon(config) as process:
        probe.wait_online()
        probe.send("limit/homes", window(3, 30, 0.1))
        plan = probe.slot(0)
        assert (plan["limit_kw"][12], set(plan["price"])) == (0.1, {None})
        assert "only to hold its limits" in str(probe.status(lambda status: status["slots"] == 1))
        probe.send("prices", prices_message(T0, [100] * 48))
        probe.slot(1)
        process.kill()
    with daemon(config):
        probe.status(lambda status: status["run"] != probe.bodies("status/main")[0]["run"])
        plan = probe.slot(2)
        assert plan["limit_kw"][9:11] == [None, 0.1]
        assert max(plan["shadow_price"]) > 0
        assert plan["power_low_kw"][40] < plan["power_kw"][40] < plan["power_high_kw"][40]
        problem = probe.status(lambda s: s["time"] == plan["time"] and s["slots"])["problems"][0]
        assert (problem["name"], f"{max(plan['shortfall_kw']):g} kW" in problem["detail"]) == (
            "limit",
            True,
        )
        probe.send("limit/homes", {"id": "evening", "max_kw": None})
        assert set(probe.slot(3)["limit_kw"]) == {None}
