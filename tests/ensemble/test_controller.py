import json

import numpy as np
import pytest
from scipy.stats import chisquare

from controller.daemon.problems import of_ensemble
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.dispatch.draw import Preferences, Terms
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.slot import Reading
from controller.ensemble.learning.surroundings import Surroundings
from controller.ensemble.loads.rooms.dispatcher import Dispatcher
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.weather import WeatherForecast
from controller.ensemble.planning.load import Taken
from controller.formats.messages.inputs import parse_profile
from controller.settings import EnsembleSettings
from tests.bench import CHEAP_NOW, DEAR_NOW, Bench, hourly, modes, reasons


def dispatched(indoor_c, plans, seed=0, **settings):
    """Commands for any planned chances of coast, normal and boost, whatever a model might say."""
    settings = EnsembleSettings(**settings)
    around = Surroundings(settings, 900)
    intake, learner = Intake("homes", settings, 900), Learner(settings, 900, around.weather)
    dispatcher = Dispatcher(settings, 900, seed, learner)
    for number, (rooms_c, planned) in enumerate(zip(indoor_c, plans, strict=True)):
        for home, room_c in enumerate(rooms_c):
            intake.record(f"h{home}", Reading(number * 900, room_c, 1.0))
        slot, homes = intake.close(number * 900), len(rooms_c)
        learner.grow(homes), dispatcher.grow(homes)
        learner.take_roster(slot.roster, slot.cools)
        in_force_c = dispatcher.review(slot)
        drivers = around.observe(slot, WeatherForecast())
        learner.learn(slot, slot.measured, in_force_c, dispatcher.sensors.step_k, drivers)
        options_c = dispatcher.options_c(slot, np.tile([[19.0], [22.5]], homes))
        coast, normal, boost = np.transpose(planned)
        log_odds = np.log(np.array([normal, 0 * normal, coast, boost]) + 1e-300)
        wanted = Preferences(log_odds, 0 * log_odds, 0 * log_odds, 0.0)
        steered, no_tanks = np.full(homes, Reason.PLAN), Taken(np.zeros(homes))
        lottery = dispatcher.ready(slot, options_c, wanted, steered)
        yield dispatcher.steer(slot, lottery, Terms(), no_tanks)[0]


def test_from_a_cold_start_it_boosts_on_cheap_power_and_coasts_on_dear():
    cheap, dear = Bench(CHEAP_NOW).step([20.6]), Bench(DEAR_NOW).step([20.6])
    assert (modes(cheap), reasons(cheap), reasons(dear)) == (["boost"], ["plan"], ["plan"])
    assert 21.2 <= cheap.setpoint_c <= 21.6
    assert (modes(dear), dear.setpoint_c < 20) == (["coast"], True)


def test_a_small_difference_in_price_gets_a_gentle_step_unless_the_cop_is_flat():
    def lead_k(**settings):
        bench = Bench(hourly([62] * 4 + [100] * 44), **settings)
        return bench.step([20.21]).setpoint_c[0] - 20.21

    assert 0.05 < lead_k() < 0.5
    assert lead_k(cop_droop=0) > 0.6


def test_with_nothing_to_gain_the_setpoint_is_left_alone_and_the_reason_says_so():
    bench = Bench(hourly([100, 102] * 24))
    rounds = [bench.step([20.2 + number % 2 / 10]) for number in range(12)]
    assert {(reasons(each)[0], each.setpoint_c[0]) for each in rounds} == {("no_gain", 20.2)}
    bench.prices = hourly([10] * 6 + [300] * 42)
    assert reasons(bench.step([20.2])) == ["plan"]


@pytest.mark.parametrize(("outdoor_c", "hours"), [(24.0, 0), (np.nan, 24)])
@pytest.mark.slow
def test_in_summer_there_is_nothing_to_heat_and_nothing_is_wrong(outdoor_c, hours):
    bench = Bench(Prices())
    rounds = [bench.step([25.0], 0.02, outdoor_c=outdoor_c) for _ in range(200)]
    assert {reasons(each)[0] for each in rounds[4 * hours :]} == {"no_heating"}
    report = {"reasons": {"no_heating": 1}, "buildings": 1}
    assert list(of_ensemble("homes", report)) == []
    assert reasons(bench.step([19.5], 0.02, outdoor_c=outdoor_c)) == ["no_prices"]


@pytest.mark.parametrize("step_k", [0.5, 1.0])
def test_a_profile_can_name_the_step_of_its_thermostat(step_k):
    bench = Bench(CHEAP_NOW)
    profile = parse_profile(json.dumps({"setpoint_step_k": step_k}).encode())
    bench.intake.buildings.set_profile("h0", profile)
    sent_c = [bench.step([room_c]).setpoint_c[0] for room_c in np.arange(20.6, 21.7, 0.1)]
    assert max(sent_c) == 22
    assert all(each % step_k == 0 for each in sent_c)


def test_commands_follow_their_published_probabilities():
    rng = np.random.default_rng(0)
    indoor_c = rng.uniform(19.5, 22.5, (12, 2000))
    rounds = list(dispatched(indoor_c, rng.dirichlet(np.ones(3), (12, 2000))))
    chance = np.concatenate([commands.probabilities for commands in rounds])
    drawn = np.concatenate([commands.mode for commands in rounds])[:, None] == np.arange(3)
    assert chance.sum(axis=1) == pytest.approx(1)
    assert (chance[drawn] > 0).all()
    for mode in range(3):
        for low in (0.0, 0.25, 0.5, 0.75):
            alike = (chance[:, mode] > low) & (chance[:, mode] <= low + 0.25)
            hits, expected = drawn[alike, mode].sum(), chance[alike, mode].sum()
            test = chisquare([hits, alike.sum() - hits], [expected, alike.sum() - expected])
            assert test.pvalue > 1e-3


def test_draws_are_fixed_by_the_seed_and_not_by_who_else_is_there():
    def draws(homes, seed):
        even = np.full((1, homes, 3), 1 / 3)
        return list(next(dispatched([[21.0] * homes], even, seed)).mode[:40])

    assert draws(40, 1) == draws(60, 1) != draws(40, 2)


def test_a_price_spike_does_not_make_a_cold_home_coast():
    bench = Bench(hourly([4000] * 2 + [20] * 46))
    assert "coast" not in modes(bench.step([19.9, 19.0, 12.0, -5.0]))


def test_without_prices_homes_stay_on_normal_and_there_is_no_forecast():
    bench = Bench(Prices())
    commands = bench.step([20.5])
    assert (modes(commands), reasons(commands)) == (["normal"], ["no_prices"])
    assert list(commands.probabilities[0]) == [0, 1, 0]
    assert bench.power_forecast().power_kw.size == 0


@pytest.mark.parametrize("policy", ["physical", "paper"])
def test_buildings_may_be_absent_at_first_and_join_at_any_time(policy):
    bench = Bench(policy=policy)
    for homes in (0, 0, 1, 1, 3, 2, 4):
        commands = bench.step([20.5] * homes)
        assert bench.controller.failure is None
        assert bench.power_forecast().power_kw.size == (144 if homes else 0)
    assert commands.names == ("h0", "h1", "h2", "h3")


def test_prices_are_estimated_only_for_a_limited_time():
    bench = Bench(hourly([100]), max_price_gap_h=1)
    said = [reasons(bench.step([20.3]))[0] == "no_prices" for _ in range(11)]
    assert said == [False] * 9 + [True] * 2


def test_a_silent_home_returns_to_normal_and_comes_back():
    bench = Bench(CHEAP_NOW)
    bench.step([20.5, 20.5])
    assert [reasons(bench.step([20.5, None]))[1] for _ in range(4)] == ["plan"] * 3 + ["stale"]
    assert bench.step([20.5, None]).setpoint_c[1] == 20.2
    assert reasons(bench.step([20.5, 20.5])) == ["plan", "plan"]


def test_a_long_silent_home_is_forgotten_until_it_reports_again():
    bench = Bench(hourly([100] * 400))
    bench.step([20.2, 20.2])
    both_kw = bench.power_forecast().baseline_kw.mean()
    bench.time_s += 15 * 86_400
    assert bench.step([None, 20.2]).names == ("h1",)
    assert bench.power_forecast().baseline_kw.mean() == pytest.approx(both_kw / 2, rel=0.1)
    assert bench.step([20.2, 20.2]).names == ("h0", "h1")


@pytest.mark.parametrize("policy", ["physical", "paper"])
def test_a_slot_without_readings_keeps_the_forecast(policy):
    bench = Bench(hourly([100] * 48), policy=policy)
    bench.step([20.2] * 4)
    bench.step([None] * 4)
    assert bench.power_forecast().baseline_kw[0] == pytest.approx(6, rel=0.25)


def test_profiles_set_the_band_and_can_opt_out():
    bench = Bench(CHEAP_NOW)
    bench.intake.buildings.set_profile("h0", Profile(opt_out=True, normal_c=21.0))
    bench.intake.buildings.set_profile("h1", Profile(18.0, 20.0, 18.2))
    commands = bench.step([20.5, 18.6])
    assert (reasons(commands), list(commands.setpoint_c)) == (
        ["opt_out", "plan"],
        [21.0, pytest.approx(19.4, abs=0.2)],
    )


def test_setpoints_keep_within_their_limits():
    assert Bench(CHEAP_NOW, setpoint_max_c=21).step([20.6]).setpoint_c == 21
    assert Bench(DEAR_NOW, setpoint_min_c=20).step([20.5]).setpoint_c == 20


def test_it_solves_on_a_schedule_and_on_new_prices():
    bench = Bench(CHEAP_NOW)
    for _ in range(13):
        bench.step([21.0])
    assert bench.controller.planner.solves == 2
    bench.prices = hourly(CHEAP_NOW.per_mwh)  # the same again is no news
    bench.step([21.0])
    assert bench.controller.planner.solves == 2
    bench.prices = hourly([900] * 5 + [50] * 43)
    bench.step([21.0])
    assert (bench.controller.planner.solves, bench.power_forecast().price[0]) == (
        3,
        pytest.approx(900),
    )


def test_the_forecast_spans_36_hours_and_moves_power_to_cheap_slots():
    bench = Bench(hourly([20] * 4 + [400] * 3 + [100] * 41))
    bench.step([20.2] * 10)
    power_forecast = bench.power_forecast()
    assert {array.size for array in power_forecast.arrays().values()} == {144}
    assert power_forecast.power_kw[:8] == pytest.approx(35, rel=0.03)
    assert power_forecast.power_kw[16:22].mean() < 0.1 * power_forecast.baseline_kw[16:22].mean()
    assert (
        power_forecast.price @ power_forecast.power_kw
        < power_forecast.price @ power_forecast.baseline_kw
    )
    assert power_forecast.reactive_kvar == pytest.approx(power_forecast.power_kw * 0.3287, rel=1e-3)


def test_the_forecast_uses_reported_hot_water_and_reactive_power():
    bench = Bench(DEAR_NOW)
    bench.step([21.5] * 4, power_kw=1.0, hot_water_kw=1.0, reactive_kvar=0.5)
    power_forecast = bench.power_forecast()
    assert (power_forecast.power_kw[0], power_forecast.reactive_kvar[0]) == pytest.approx(
        (4, 2), abs=0.01
    )


@pytest.mark.parametrize("prices", [[0] * 48, [-4000] * 48, [4000, -4000] * 24])
def test_extreme_prices_give_finite_plans(prices):
    bench = Bench(hourly(prices))
    assert bench.step([20.5, 30.0]).probabilities.sum(axis=1) == pytest.approx(1)
    assert np.isfinite(bench.power_forecast().power_kw).all()


def test_the_minimum_time_of_a_boost_counts_from_the_measured_start():
    def boosted_slots(powers_kw):
        bench = Bench(CHEAP_NOW, min_mode_s=1800, cop_droop=0)
        found = modes(bench.step([20.6], power_kw=0.0))
        for number, power_kw in enumerate(powers_kw):
            bench.prices = DEAR_NOW if power_kw else CHEAP_NOW
            found += modes(bench.step([20.7 + number / 10], power_kw=power_kw))
        return found.count("boost")

    assert (boosted_slots([3.5] * 5), boosted_slots([0, 0, 3.5, 3.5, 3.5])) == (2, 4)


def test_a_turned_dial_is_commanded_back_to_the_home_for_a_set_time():
    bench = Bench(CHEAP_NOW, manual_h=0.5, min_mode_s=0)
    dials_c = 20.2, 21.25, 21.25, 23.5, 23.5, 23.5
    rounds = [bench.step([20.5 + n / 10], setpoint_c=c) for n, c in enumerate(dials_c)]
    assert [reasons(each)[0] for each in rounds] == ["plan"] * 3 + ["manual"] * 2 + ["plan"]
    assert [each.setpoint_c[0] for each in rounds[3:]] == [23.5, 23.5, pytest.approx(21.7, abs=0.3)]
    assert bench.controller.health().transitions == 3


def test_a_unit_that_heats_by_itself_is_left_alone_and_not_learned_from():
    bench = Bench(DEAR_NOW)
    rounds = [bench.step([20.5 + n / 5], 3.5 * (n > 0), hot_water_kw=0) for n in range(6)]
    assert [reasons(each)[0] for each in rounds] == ["plan"] * 2 + ["manual"] * 4
    assert (modes(rounds[-1]), bench.controller.health().transitions) == (["normal"], 1)
