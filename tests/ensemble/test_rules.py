"""Each safety rule, their order, and what holds whatever the plan, the limit and the device."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.dispatch.draw import Lottery, Preferences
from controller.ensemble.dispatch.rules import Options
from controller.ensemble.homes.bookings import Booking
from controller.ensemble.homes.hardware import Hardware
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.modes import BOOST, COAST
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.slot import Reading
from controller.ensemble.learning.surroundings import Surroundings
from controller.ensemble.loads.rooms.dispatcher import Dispatcher
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.weather import WeatherForecast
from controller.ensemble.planning.load import Taken
from controller.settings import EnsembleSettings
from controller.settings.ensembles import Setback
from tests.bench import DEAR_NOW, Bench, hourly, reasons, terms_for
from tests.wire import T0

NORMAL_C, COAST_C, BOOST_C = 20.2, 19.0, 21.0


def sent(wanted_c, standing_c=NORMAL_C, max_kw=None, withheld=Reason.PLAN, **facts):
    """One home's setpoint and reason, if the plan is all but sure of `wanted_c`."""
    options_c = np.array([[NORMAL_C], [standing_c], [COAST_C], [BOOST_C]])
    flags = {key: np.array([key in facts]) for key in ("cold", "warm", "changed_lately")}
    options = Options(
        *(options_c, options_c[0], options_c[1]),
        **flags,
        last_write=np.array(["last_write" in facts]),
        withheld=np.array([withheld]),
    )
    power_kw = options_c - COAST_C
    wanted = Preferences(-20.0 * (options_c != wanted_c), power_kw, power_kw, 0.0)
    lottery = Lottery(options, wanted, np.array([0.3]))
    drawn = lottery.draw(terms_for(max_kw, lambda terms: power_kw[lottery.option(terms)].sum()))
    return drawn.setpoint_c[0], Reason(drawn.reason[0])


@pytest.mark.parametrize("wanted_c", [COAST_C, NORMAL_C, BOOST_C])
def test_where_no_rule_applies_the_draw_stands(wanted_c):
    assert sent(wanted_c) == (wanted_c, Reason.PLAN)


def test_a_setpoint_stands_for_its_minimum_time():
    assert sent(COAST_C, BOOST_C, changed_lately=True) == (BOOST_C, Reason.MIN_TIME)
    assert sent(BOOST_C, BOOST_C, changed_lately=True) == (BOOST_C, Reason.PLAN)


def test_the_last_write_is_for_the_way_back():
    assert sent(COAST_C, BOOST_C, last_write=True) == (NORMAL_C, Reason.BUDGET)
    assert sent(BOOST_C, BOOST_C, last_write=True) == (BOOST_C, Reason.PLAN)


def test_a_cold_home_never_coasts():
    assert sent(COAST_C, cold=True) == (NORMAL_C, Reason.COMFORT)
    assert sent(BOOST_C, cold=True) == (BOOST_C, Reason.PLAN)


def test_a_warm_home_never_boosts():
    assert sent(BOOST_C, warm=True) == (NORMAL_C, Reason.COMFORT)
    assert sent(COAST_C, warm=True) == (COAST_C, Reason.PLAN)


def test_a_limit_lowers_the_draw_and_cuts_a_minimum_time_only_if_it_must():
    assert sent(BOOST_C, max_kw=0.5) == (COAST_C, Reason.LIMIT)
    assert sent(BOOST_C, BOOST_C, max_kw=0.5, changed_lately=True) == (COAST_C, Reason.LIMIT)
    assert sent(COAST_C, BOOST_C, max_kw=5, changed_lately=True) == (BOOST_C, Reason.MIN_TIME)


def test_comfort_outranks_the_minimum_time_the_budget_and_a_limit():
    everything = {"changed_lately": True, "last_write": True, "cold": True}
    assert sent(BOOST_C, COAST_C, **everything) == (NORMAL_C, Reason.COMFORT)
    assert sent(COAST_C, COAST_C, max_kw=0, **everything) == (NORMAL_C, Reason.COMFORT)


def test_handing_back_outranks_them_all():
    found = sent(COAST_C, COAST_C, max_kw=0, withheld=Reason.MANUAL, changed_lately=True)
    assert found == (NORMAL_C, Reason.MANUAL)


def _silence(bench, patch):
    patch.setattr(bench, "report", lambda *_, **__: None)
    bench.time_s += 3600


def _after(stored):
    """A past that would take days to live through. What is made of it is not touched."""
    return lambda bench, _: bench.restart(stored)


def _stuck_sensor(bench, _):
    bench.restart({"dispatcher.sensors.still_h": [9.0], "dispatcher.sensors.reading_c": [20.55]})


def _no_power(bench, patch):
    bench.restart({"watchdog.rooms.unanswered.hours": [[2.0, 0.0], [0, 0], [0, 0]]})
    report = bench.report
    patch.setattr(bench, "report", lambda home, room_c, _: report(home, room_c, 0.0))


def _suspect(bench, _):
    suspects = "learner.observer.suspects."
    bench.restart({suspects + "square_k2": [9.0, 0, 0], suspects + "suspect": [True, False, False]})


def _back_from_a_holiday(bench, _):
    bench.intake.buildings.book("h0", "away", Booking(0, bench.time_s + 1800, 19.0))


def _broken_solver(bench, patch):
    patch.setattr(bench.controller.planner, "solve", lambda *_: 1 / 0)


def _gateway_says(**facts):
    def cause(bench, patch):
        close = bench.intake.close
        patch.setattr(bench.intake, "close", lambda time_s: replace(close(time_s), **facts))

    return cause


CAUSES = {
    Reason.OPT_OUT: lambda bench, _: bench.intake.buildings.opt_out("h0"),
    Reason.MANUAL: _gateway_says(manual=True),
    Reason.CLOCK: lambda bench, _: bench.controller.doubt_the_clock(),
    Reason.STALE: _silence,
    Reason.NO_HEATING: _after({"learner.recent_duty": [0.0, 0.3, 0.3]}),
    Reason.DEVICE: _gateway_says(unreachable=True),
    Reason.FROZEN: _stuck_sensor,
    Reason.FAULT: _no_power,
    Reason.BOOKING: _back_from_a_holiday,
    Reason.SOLVER: _broken_solver,
    Reason.NO_PRICES: lambda bench, _: setattr(bench, "prices", Prices()),
    Reason.MODEL: _after({"learner.classes.floor.scorecard.trusted": False}),
    Reason.SUSPECT: _suspect,
    Reason.HOLDOUT: _after({"holdout.drawn": [[True, True], [False, False], [False, False]]}),
    Reason.LOSS: _after({"estimator.recent": [[10.0, -5, 5], [0, 0, 0], [0, 0, 0]]}),
}
# A restart replaces the controller, so these two come last.
OF_THIS_RUN = (Reason.CLOCK, Reason.SOLVER)


def three_coasting_homes(**settings):
    bench = Bench(DEAR_NOW, holdout_share=1e-9, **settings)
    assert (bench.step([20.6] * 3).setpoint_c < 20).all()
    return bench


def test_every_rule_that_hands_back_has_its_cause_here_in_order():
    bench = three_coasting_homes()
    doubts = bench.controller.doubts(bench.committed.planned.slot)
    assert list(bench.controller.loads[-1].hand_back_rules(doubts)) == list(CAUSES)


@pytest.mark.parametrize("reason", CAUSES, ids=lambda reason: reason.name)
@pytest.mark.parametrize("with_the_later_ones", [False, True])
def test_each_doubt_hands_a_home_back_and_the_first_gives_the_reason(
    monkeypatch, reason, with_the_later_ones
):
    bench, causes = three_coasting_homes(), list(CAUSES)
    chosen = causes[causes.index(reason) :] if with_the_later_ones else [reason]
    for each in sorted(chosen, key=OF_THIS_RUN.__contains__):
        CAUSES[each](bench, monkeypatch)
    commands = bench.step([20.55] * 3)
    assert (reasons(commands)[0], commands.setpoint_c[0]) == (reason.name.lower(), NORMAL_C)
    assert list(commands.probabilities[0]) == [0, 1, 0]


@pytest.mark.parametrize("reason", [None, Reason.SUSPECT, Reason.HOLDOUT])
def test_without_a_model_a_limit_sheds_no_home_that_is_suspect_or_held_out(monkeypatch, reason):
    bench = three_coasting_homes(max_kw=0, min_mode_s=0)
    for each in filter(None, (reason, Reason.MODEL)):
        CAUSES[each](bench, monkeypatch)
    assert reasons(bench.step([20.55] * 3)) == ["model" if reason else "limit", "limit", "limit"]


@pytest.mark.parametrize(("saving", "reason"), [(-9, "loss"), (-1, "plan"), (9, "plan")])
def test_a_loss_that_the_holdout_has_shown_hands_all_back_until_it_has_faded(saving, reason):
    bench = Bench(hourly(([900] * 3 + [50] * 21) * 12))
    bench.step([20.6])
    bench.restart({"holdout.closed": [100, saving, 1, 0.05, 7], "holdout.counted_s": bench.time_s})
    assert reasons(bench.step([20.55])) == [reason]
    assert ("loss" in bench.ailments()) == (reason == "loss")
    bench.time_s += 7 * 86_400
    assert reasons(bench.step([20.6])) == ["plan"]


def random_homes(rng, settings, homes):
    """An intake, and the step of each home's device."""
    intake, steps_k = Intake("homes", settings, 900), rng.choice([0.1, 0.5, 1.0], homes)
    for home, step_k in enumerate(steps_k):
        low_c = rng.integers(180, 215) / 10
        night = (Setback(start="22:00", end=f"0{rng.integers(1, 6)}:00", comfort_min_c=16),)
        profile = Profile(low_c, low_c + rng.choice([1.5, 3]), low_c + rng.choice([0, 0.2, 0.5]))
        profile = replace(profile, timezone="UTC", schedule=night if home % 3 == 0 else None)
        intake.buildings.set_profile(f"h{home}", profile)
        hardware = Hardware(step_k, 0, 5, 30, rng.choice([0, 1, np.inf]), 12, relative=False)
        intake.buildings.set_hardware(f"h{home}", hardware)
    return intake, steps_k


@given(st.integers(0, 2**32), st.sampled_from([0, 1800, 7200]), st.sampled_from([np.inf, 30, 0]))
@example(4119, 1800, np.inf)
def test_the_invariants_hold_for_any_homes_plan_limit_and_devices(seed, min_mode_s, max_kw):
    rng, settings, homes = np.random.default_rng(seed), EnsembleSettings(min_mode_s=min_mode_s), 24
    around = Surroundings(settings, 900)
    (intake, steps_k), learner = (
        random_homes(rng, settings, homes),
        Learner(settings, 900, around.weather),
    )
    dispatcher, room_c = Dispatcher(settings, 900, seed, learner), rng.uniform(17, 24, homes)
    before_c = None
    for time_s in T0 + 900 * np.arange(8):
        room_c = (room_c + rng.normal(0, 0.4, homes)).round(1)
        for home in range(homes):
            intake.record(f"h{home}", Reading(time_s, room_c[home], rng.uniform(0, 3)))
        slot = replace(intake.close(time_s), writes_left=rng.choice([0, 1, 2, 12.0], homes))
        roster = slot.roster
        learner.grow(homes), dispatcher.grow(homes)
        learner.take_roster(roster, np.zeros(len(roster), bool))
        in_force_c = dispatcher.review(slot)
        drivers = around.observe(slot, WeatherForecast())
        learner.learn(slot, slot.measured, in_force_c, dispatcher.sensors.step_k, drivers)
        options_c = dispatcher.options_c(slot, np.sort(rng.uniform(5, 35, (4, homes)), axis=0))
        rooms_kw = (options_c - room_c + 1).clip(0, 3)
        log_odds = rng.normal(0, 30, options_c.shape)
        wanted = Preferences(log_odds, rooms_kw, rooms_kw, 0.0)
        withheld = rng.choice([Reason.PLAN] * 4 + [Reason.STALE], homes)
        lottery, nothing = (
            dispatcher.ready(slot, options_c, wanted, withheld),
            Taken(np.zeros(homes)),
        )
        taken = partial(dispatcher.taken, slot, lottery, before=nothing)
        terms = terms_for(max_kw, lambda terms, taken=taken: taken(terms).power_kw.sum())
        commands = dispatcher.steer(slot, lottery, terms, nothing)[0]

        sent_c, chances, own_c = commands.setpoint_c, commands.probabilities, roster.resting_c
        at_normal, before_c = np.isclose(sent_c, own_c), own_c if before_c is None else before_c
        cold, warm = room_c < roster.lower_c(time_s), room_c > roster.comfort_max_c
        assert ((sent_c > own_c) | at_normal)[cold].all()
        assert ((sent_c < own_c) | at_normal)[warm].all()
        assert not chances[cold, COAST].any()
        assert not chances[warm, BOOST].any()
        assert (at_normal & (commands.reason == withheld))[withheld != Reason.PLAN].all()
        assert (at_normal | np.isclose(sent_c, before_c))[slot.writes_left < 2].all()
        assert sent_c / steps_k == pytest.approx((sent_c / steps_k).round())
        outside_k = np.maximum(roster.comfort_min_c - sent_c, sent_c - roster.comfort_max_c)
        assert (outside_k <= np.minimum(roster.devices.harmless_k, 9) + 1e-6).all()
        assert (sent_c <= np.maximum(own_c, room_c + settings.max_lead_k + 0.6) + 1e-6).all()
        assert chances.sum(axis=1) == pytest.approx(1)
        assert (chances[np.arange(homes), commands.mode] > 0).all()
        before_c = sent_c
