"""On the contract, the occupant wins, and no building harms the others."""

import json

import numpy as np
import pytest

from controller.daemon.problems import of_ensemble
from controller.ensemble.homes.roster import Profile
from controller.ensemble.learning.health import ModelScore
from controller.ensemble.outside.weather import OUTDOOR, WeatherForecast
from controller.formats.messages.inputs import parse_telemetry
from tests.bench import DEAR_NOW, Bench, hourly, modes, reasons
from tests.wire import T0

CHEAP_NIGHTS = hourly(([10] * 4 + [300] * 20) * 6)


def follow(bench, *dials_c):
    """A home that applies each command. None stands for a slot in which nobody turns the dial."""
    held_c, rounds = 20.2, []
    for number, dial_c in enumerate(dials_c):
        rounds.append(bench.step([20.5 + number % 2 / 10], setpoint_c=dial_c or held_c))
        held_c = rounds[-1].setpoint_c[0]
    return [(reasons(each)[0], each.setpoint_c[0]) for each in rounds]


def test_the_dial_is_followed_and_back_at_normal_the_override_ends():
    said = follow(Bench(), None, None, 10, None, 15, 20.2)
    assert said[2:5] == [("manual", 10), ("manual", 10), ("manual", 15)]
    assert (said[5][0] != "manual", said[5][1] > 18) == (True, True)


@pytest.mark.parametrize(("before", "dial"), [((), 12), ((None, None), 19)], ids=["found", "seen"])
def test_a_holiday_stands_until_it_is_turned_back_and_a_stop_leaves_it(before, dial):
    bench = Bench(CHEAP_NIGHTS, manual_h=1)
    assert set(follow(bench, *before, dial, *[None] * 40)[len(before) :]) == {("manual", dial)}
    assert bench.controller.release(bench.intake.buildings.roster(), T0).setpoint_c == dial
    assert follow(bench, 20.2)[0][0] != "manual"


def test_a_coast_that_a_home_applies_very_late_is_no_holiday():
    bench = Bench(hourly([900] * 1 + [50] * 47), manual_h=1)
    sent_c = [setpoint_c for _, setpoint_c in follow(bench, *[20.2] * 8)]
    assert min(sent_c) < 19.8 < 20.2 <= sent_c[-1]
    said = [reason for reason, _ in follow(bench, min(sent_c), *[None] * 6)]
    assert (said[0], said[-1] != "manual") == ("manual", True)


@pytest.mark.parametrize(("set_c", "slots"), [(5, 2), (12, 300), (23, 2), (23, 30)])
@pytest.mark.slow
def test_a_coast_that_a_window_function_or_a_scene_puts_back_is_still_ours(set_c, slots):
    bench = Bench(hourly([900] * 2 + [50] * 120))
    coast_c = follow(bench, None, None)[0][1]
    assert coast_c < 19.8
    assert follow(bench, set_c, *[None] * slots)[0] == ("manual", set_c)
    said = follow(bench, coast_c, *[None] * 8)
    assert "manual" not in dict(said)
    assert max(setpoint_c for _, setpoint_c in said) >= 20.2


def test_an_occupant_who_insists_on_a_value_of_ours_wins():
    bench = Bench(hourly([900] * 2 + [10] * 8 + [300] * 60))
    coast_c = follow(bench, None, None)[0][1]
    follow(bench, 5, None, coast_c, *[None] * 7)
    assert follow(bench, coast_c) == [("manual", coast_c)]


def test_normal_in_place_of_our_coast_is_the_occupants_wish():
    bench = Bench(DEAR_NOW)
    assert follow(bench, None, None, None, 20.2, None)[3:] == [("manual", 20.2)] * 2


def test_a_band_that_is_raised_far_above_the_dial_makes_no_holiday_of_it():
    bench = Bench(CHEAP_NIGHTS)
    bench.step([20.3], setpoint_c=20.2)
    bench.controller.forget_commands()
    bench.intake.buildings.set_bound("h0", "comfort_min_c", 24)
    commands = bench.step([20.4], setpoint_c=20.2)
    assert (reasons(commands) != ["manual"], commands.setpoint_c[0] >= 24) == (True, True)


@pytest.mark.parametrize("mode", ["cool", "off", "auto", "dry", 3])
def test_a_home_that_does_not_say_heat_is_left_alone_and_not_learned_from(mode):
    def said(mode, room_c):
        body = {"indoor_c": room_c, "power_kw": 1, "setpoint_c": 24.5, "hvac_mode": mode}
        reading = parse_telemetry(json.dumps(body).encode())
        commands = bench.step([room_c], setpoint_c=24.5, hvac_mode=reading.hvac_mode)
        return reasons(commands)[0], commands.setpoint_c[0]

    bench = Bench(CHEAP_NIGHTS)
    assert {said(mode, 24 + slot % 3 / 10) for slot in range(20)} == {("manual", 24.5)}
    assert bench.controller.health().transitions == 0
    assert said("heat", 20.4)[0] != "manual"


def test_distrust_needs_evidence_and_fades_without_it():
    def trusted_after(bad_transitions, idle_slots):
        score, miss_k = ModelScore(0.25), np.array([[0.0, 0.6]])
        for _ in range(bad_transitions):
            score.add(miss_k, np.zeros((1, 4, 2)), np.zeros(1), np.zeros(1), 1.0, np.ones(1) > 0)
        for _ in range(8 + idle_slots):
            score.judge(0, 1)
        return score.health().trusted

    assert (trusted_after(4, 0), trusted_after(12, 0), trusted_after(12, 96)) == (True, False, True)


def boosts_and_forecast(trouble):
    """Four homes under a cap that they cannot reach, on the fourth night."""
    bench = Bench(CHEAP_NIGHTS, max_kw=25)
    bench.step([20.3] * 4)
    trouble(bench)
    bench.time_s += 3 * 86_400 - 3 * 900
    commands = [bench.step([20.3 + number / 20] * 4) for number in range(4)][-1]
    return modes(commands), bench.power_forecast().baseline_kw.mean()


def test_names_that_were_heard_once_are_soon_dropped():
    def junk(bench):
        bench.step([20.3] * 44, power_kw=0.0)

    (found, found_kw), (_, alone_kw) = boosts_and_forecast(junk), boosts_and_forecast(id)
    assert (found, found_kw) == (["boost"] * 4, pytest.approx(alone_kw, rel=0.15))


def test_homes_that_draw_nothing_take_no_room_under_a_cap():
    bench = Bench(hourly([100] * 96))
    for number in range(110):
        bench.time_s += 900
        for home in range(10):
            bench.report(home, 20.3 + number % 2 / 10, 1.5 * (home < 2))
        bench.close()
    assert bench.power_forecast().baseline_kw.mean() < 6


def test_a_size_that_a_home_never_comes_near_is_doubted_and_named():
    def boast(bench):
        bench.intake.buildings.set_profile("h0", Profile(rated_kw=200))

    assert boosts_and_forecast(boast) == boosts_and_forecast(id)
    assert [each.name for each in of_ensemble("homes", {"sizes_doubted": ["h0"]})] == ["size"]
    bench = Bench()
    boast(bench)
    for power_kw, rated_kw in (1.5, 3.5), (60, 200), (0, 200):
        bench.step([20.3], power_kw)
        assert bench.intake.buildings.roster().rated_kw == rated_kw


@pytest.mark.parametrize(
    ("reported_c", "believed_c"), [([37.4], 3), ([5], 5), ([37.4, 5], 5), ([13, 14, 15], 14)]
)
def test_a_few_outdoor_sensors_are_believed_only_near_the_forecast(reported_c, believed_c):
    bench, hours_s = Bench(), T0 + 3600.0 * np.arange(-2, 48)
    bench.forecast = WeatherForecast(hours_s, 0 * hours_s + 3, 0 * hours_s)
    bench.time_s += 900
    for home, outdoor_c in enumerate([*reported_c, np.nan, np.nan]):
        bench.report(home, 20.3, 1.5, outdoor_c=outdoor_c)
    bench.close()
    around = bench.controller.surroundings
    assert around.weather.drivers[OUTDOOR] == believed_c
    named = [
        each.name for each in of_ensemble("homes", {"outdoor_doubted": around.outdoor_doubted})
    ]
    assert named == ["outdoor"] * (37.4 in reported_c)
