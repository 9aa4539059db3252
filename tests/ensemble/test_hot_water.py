"""Tanks: what the plan wants of them, and the guard that trusts no model."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.dispatch.draw import Preferences
from controller.ensemble.homes.bookings import Booking
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.modes import COAST
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.slot import Reading, TankDevices
from controller.ensemble.loads.tanks.dispatcher import TankDispatcher
from controller.ensemble.loads.tanks.learner import TankLearner
from controller.ensemble.outside.prices import Prices
from controller.settings import EnsembleSettings, HotWaterSettings
from tests.bench import CHEAP_NOW, DEAR_NOW, Bench, hourly, modes, reasons, terms_for
from tests.wire import T0

LAST_CHEAP_HOUR = hourly([1] + [900] * 47)


def tank(bench, tank_c, hot_water_kw=0.0, homes=1, **values):
    """One slot. Returns the tanks' commands."""
    rooms_c = [20.5 + bench.time_s // 900 % 2 / 10] * homes
    values |= {"tank_c": tank_c, "hot_water_kw": hot_water_kw}
    return bench.step(rooms_c, 1 + np.nan_to_num(hot_water_kw), **values).loads.get("hot_water")


def said(commands):
    return float(commands.setpoint_c[0]), reasons(commands)[0]


def coasting(**settings):
    bench = Bench(DEAR_NOW, hot_water={}, **settings)
    assert modes(tank(bench, 46.0, tank_setpoint_c=50)) == ["coast"]
    return bench


def test_without_the_new_keys_no_tank_is_commanded_and_the_new_readings_change_nothing():
    old, new = Bench(CHEAP_NOW), Bench(CHEAP_NOW)
    for room_c in 20.3, 20.4, 20.6:
        theirs = old.step([room_c] * 5, tank_c=44, hot_water_kw=0.2)
        ours = new.step([room_c] * 5, tank_c=44, hot_water_kw=0.2, tank_setpoint_c=50, grid_kw=-4)
        assert ours.loads.get("hot_water") is None
        assert (ours.probabilities == theirs.probabilities).all()
        assert (ours.setpoint_c == theirs.setpoint_c).all()


def test_only_a_home_that_reports_its_tank_and_that_power_gets_a_command_for_it():
    bench = Bench(hot_water={})
    bench.time_s += 900
    bench.report(0, 20.5, 1.0, tank_c=47)
    bench.report(1, 20.5, 1.0, tank_c=47, hot_water_kw=0)
    bench.report(2, 20.5, 1.0, hot_water_kw=0)
    commands = bench.close()
    assert (commands.names, commands.loads.get("hot_water").names) == (("h0", "h1", "h2"), ("h1",))


def test_a_tank_is_filled_before_dear_hours_and_waits_for_cheap_ones():
    bench = Bench(LAST_CHEAP_HOUR, hot_water={})
    assert max(tank(bench, 46.0 - n / 10).setpoint_c[0] for n in range(4)) == 55
    assert tank(Bench(DEAR_NOW, hot_water={}), 45.0).setpoint_c[0] <= 47


def test_a_drained_tank_goes_back_to_normal_whatever_the_price():
    bench = coasting()
    commands = tank(bench, 30.0)
    assert commands.setpoint_c[0] >= 50
    assert commands.probabilities[0, COAST] == 0


def test_the_units_own_cycle_is_recognised_and_left_alone_until_it_ends():
    bench = coasting()
    for tank_c in 59.0, 62.0:
        assert said(tank(bench, tank_c, hot_water_kw=3)) == (50, "legionella")
    assert reasons(tank(bench, 62.1)) != ["legionella"]


def test_a_unit_that_ends_each_charge_well_past_its_setpoint_does_not_disinfect():
    bench = Bench(hourly([100] * 48), hot_water={})
    for tank_c in 44.0, 50.0, 54.0, 56.0, 58.0:
        assert reasons(tank(bench, tank_c, hot_water_kw=2, tank_setpoint_c=50)) != ["legionella"]


def test_a_coast_that_the_unit_clamps_to_its_range_is_ours():
    bench = coasting()
    said_so = [reasons(tank(bench, 46 - n / 10, tank_setpoint_c=43.3))[0] for n in range(8)]
    assert ("manual" in said_so, bench.ailments()) == (False, {})


def test_a_coast_that_the_unit_puts_back_after_its_cycle_is_ours():
    bench = coasting()
    tank(bench, 45.9, tank_setpoint_c=42)
    assert reasons(tank(bench, 50.0, 3, tank_setpoint_c=65)) == ["legionella"]
    tank(bench, 58.0, 3, tank_setpoint_c=65), tank(bench, 62.0, 3, tank_setpoint_c=65)
    assert reasons(tank(bench, 65.0, tank_setpoint_c=42))[0] not in ("manual", "legionella")


def test_a_tank_whose_top_is_too_cool_for_a_shower_does_not_coast():
    def guarded(*readings_c):
        bench = Bench(DEAR_NOW, hot_water={})
        for tank_c in readings_c:
            tank(bench, tank_c)
        return bool(bench.controller.loads[0].dispatcher.watch.cool[0])

    assert (guarded(49.0, 38.0), guarded(39.0, 38.0), guarded(49.0, 34.0)) == (False, True, True)


def test_an_element_pays_the_same_at_any_temperature_and_a_heat_pump_does_not():
    def kwh_per_k(heater):
        chain = TankLearner(HotWaterSettings(heater=heater), 900).chain
        power = chain.heater.relative_power(np.array([40.0, 55]), np.zeros(2), np.ones(2))
        return power / chain.heater.cop_ratio(np.array([1.3, 0.8]))

    assert list(kwh_per_k("element")) == [1, 1]
    assert kwh_per_k("heat_pump")[1] > 1.5 * kwh_per_k("heat_pump")[0]


def test_the_occupants_setpoint_stands_until_they_return_it_to_normal():
    bench = coasting()
    for tank_c in 46.1, 46.2, 46.3:
        assert said(tank(bench, tank_c, tank_setpoint_c=54)) == (54, "manual")
    assert (
        bench.controller.release(bench.intake.buildings.roster(), T0).loads["hot_water"].setpoint_c
        == 54
    )
    assert reasons(tank(bench, 46.0, tank_setpoint_c=50)) != ["manual"]


def test_a_holiday_setting_of_the_tank_has_no_time_limit():
    bench = coasting()
    assert {reasons(tank(bench, 45 - n / 10, tank_setpoint_c=20))[0] for n in range(24)} == {
        "manual"
    }


def test_a_boost_that_calls_in_the_immersion_heater_makes_the_next_ones_lower():
    bench = Bench(LAST_CHEAP_HOUR, hot_water={})
    assert any(tank(bench, 46.0 - n / 10).setpoint_c[0] == 55 for n in range(4))
    for tank_c in 52.0, 53.0:
        bench.step([20.5], 3.0, tank_c=tank_c, hot_water_kw=3.0, backup_kw=3.0)
    assert bench.controller.loads[0].dispatcher.options_c().max() <= 54


def test_the_tanks_of_a_fleet_do_not_all_start_at_once():
    commands = tank(Bench(hourly([1] + [900] * 47, T0 - 2700), hot_water={}), 47.0, homes=100)
    assert 20 < modes(commands).count("boost") < 60
    assert "stagger" in reasons(commands)


def test_a_limit_holds_the_tanks_back():
    prices = hourly([1] + [900] * 47, T0 - 2700)
    free, capped = (
        modes(tank(Bench(prices, hot_water={}, **keys), 47.0, homes=100)).count("boost")
        for keys in ({}, {"max_kw": 20})
    )
    assert capped < 5 < 20 < free


def _devices(**state):
    def cause(bench, monkeypatch):
        close = bench.intake.close
        told = TankDevices(**{key: np.array([value]) for key, value in state.items()})
        monkeypatch.setattr(bench.intake, "close", lambda t: replace(close(t), tank_devices=told))

    return cause


def _stuck(bench, _):
    for _ in range(5):
        tank(bench, 45.9, hot_water_kw=2.0)


def _silent(bench, monkeypatch):
    report = bench.report
    monkeypatch.setattr(bench, "report", lambda *given, **_: report(*given))


def _broken(bench, monkeypatch):
    monkeypatch.setattr(bench.controller.planner, "solve", lambda *_: 1 / 0)


def _stays_cold(bench, _):
    for slot in range(6):
        tank(bench, 19 + slot % 2 / 10)
    report = bench.report
    bench.report = lambda *given, **values: report(*given, **values | {"tank_c": 19.3})


def _falls_due(bench, _):
    bench.settings = bench.settings.model_copy(
        update={"hot_water": HotWaterSettings(hygiene="run")}
    )
    bench.restart()
    bench.time_s += 8 * 86_400


CAUSES = {
    Reason.OPT_OUT: lambda b, _: b.intake.buildings.set_profile("h0", Profile(opt_out=True)),
    Reason.LEGIONELLA: _devices(disinfecting=True),
    Reason.MANUAL: _devices(manual=True),
    Reason.CLOCK: lambda bench, _: bench.controller.doubt_the_clock(),
    Reason.STALE: _silent,
    Reason.DEVICE: _devices(unreachable=True),
    Reason.FROZEN: _stuck,
    Reason.FAULT: _stays_cold,
    Reason.HYGIENE: _falls_due,
    Reason.BOOKING: lambda b, _: b.intake.buildings.book("h0", "", Booking(0, T0 + 9e5, 12)),
    Reason.SOLVER: _broken,
    Reason.NO_PRICES: lambda bench, _: setattr(bench, "prices", Prices()),
    Reason.SUSPECT: lambda bench, _: bench.restart({"tanks.health.sums_k": [[50.0, 50, 0]]}),
    Reason.HOLDOUT: lambda bench, _: bench.restart({"holdout.drawn": [[True, True]]}),
    Reason.LOSS: lambda bench, _: bench.restart({"estimator.recent": [[10, -5, 5]]}),
}


def test_every_rule_that_hands_back_has_its_cause_here_in_order():
    bench = coasting()
    doubts = bench.controller.doubts(bench.committed.planned.slot)
    assert list(bench.controller.loads[0].hand_back_rules(doubts)) == list(CAUSES)


@pytest.mark.parametrize("reason", CAUSES, ids=lambda reason: reason.name)
def test_each_doubt_takes_a_tank_from_the_plan_and_says_why(monkeypatch, reason):
    bench = coasting(**{"holdout_share": 1e-9} if reason == Reason.HOLDOUT else {})
    CAUSES[reason](bench, monkeypatch)
    setpoint_c = {Reason.HYGIENE: 60, Reason.BOOKING: 42}.get(reason, 50)
    assert said(tank(bench, 45.9)) == (setpoint_c, reason.name.lower())


@given(st.integers(0, 2**32), st.integers(2, 8), st.sampled_from([np.inf, 10, 0]))
def test_the_invariants_hold_for_any_tanks_plan_and_limit(seed, writes_per_day, max_kw):
    rng, homes = np.random.default_rng(seed), 12
    settings = EnsembleSettings(hot_water={"writes_per_day": writes_per_day, "max_c": 53})
    intake, tanks = Intake("homes", settings, 900), TankLearner(settings.hot_water, 900)
    dispatcher, sent_c = TankDispatcher(settings, 900, seed, tanks), [np.full(homes, 50.0)]
    tanks.grow(homes), dispatcher.grow(homes)
    for time_s in T0 + 900 * np.arange(12):
        tank_c = rng.uniform(28, 58, homes)
        for home in range(homes):
            intake.record(f"h{home}", Reading(time_s, 20.5, 1, hot_water_kw=0, tank_c=tank_c[home]))
        slot = intake.close(time_s)
        in_force_c = dispatcher.review(slot)
        tanks.learn(slot, dispatcher.watch.heard, in_force_c, dispatcher.watch.own_cycle, 1.0)
        power_kw = 2.0 * (dispatcher.options_c() > tank_c + 5)
        wanted = Preferences(rng.normal(0, 30, power_kw.shape), power_kw, power_kw, 0)
        withheld = rng.choice([Reason.PLAN] * 9 + [Reason.STALE], homes)
        charges = dispatcher.ready(slot, wanted, withheld, np.inf)
        terms = terms_for(max_kw, lambda terms, each=charges: each.taken(terms).power_kw.sum())
        sent_c.append(dispatcher.steer(slot, charges, terms)[0].setpoint_c)

        assert set(sent_c[-1]) <= set(range(42, 54))
        assert (sent_c[-1] >= 50)[tank_c < 35].all()
        assert (sent_c[-1] == 50)[withheld != Reason.PLAN].all()
    assert (np.diff(sent_c, axis=0) != 0).sum(axis=0).max() <= writes_per_day


@pytest.mark.parametrize(("homes", "thirsty", "rolled"), [(20, 3, 1), (40, 4, 1), (40, 5, 2)])
def test_tanks_with_a_rare_habit_keep_their_own_plan_and_still_count_in_the_forecast(
    homes, thirsty, rolled
):
    bench = Bench(LAST_CHEAP_HOUR, hot_water={})
    tank(bench, 46.0, homes=homes)
    tanks, planner = bench.controller.loads[0].learner, bench.controller.planner
    tanks.habit[:thirsty] *= 4
    planner.discard()
    tank(bench, 46.0, homes=homes)
    policy = bench.controller.loads[0].policy
    masses = policy._steered_masses(bench.committed.planned.situation.conditions[0])
    assert len(masses) == rolled
    # Each group's own first hours lead into the mean tank's, and choose as a whole solve would.
    *groups, (_, mean) = policy._plan.parts
    assert len(groups) == 2
    for problem, own in groups:
        whole = problem.solve(policy._plan.shadow)
        regrets = [q[0] - q[0].min(axis=0) for q in (own.q, whole.q, mean.q)]
        error, without_its_own = (np.abs(regrets[at] - regrets[1]).mean() for at in (0, 2))
        assert error < min(without_its_own / 2, problem.change_cost)
    assert np.sum(masses) == pytest.approx(tanks.scale_kw.sum(), rel=1e-4)
