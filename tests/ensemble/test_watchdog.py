"""Whatever fails for an hour or so is named, it clears by itself, and nothing else is named."""

import numpy as np
import pytest

from controller.daemon.problems import REMEDIES
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.slot import HVAC_MODES
from tests.bench import Bench, hourly, reasons

FLAT = hourly([100] * 240)


def live(bench, slots, room_c=20.4, power_kw=1.5, rising_k=0.0, **values):
    """A home whose sensors move, beside a healthy one. Returns what is named at the end."""
    for slot in range(slots):
        bench.time_s += 900
        jitter_k = bench.time_s // 900 % 2 / 10
        tank = {"tank_c": values["tank_c"] + jitter_k} if "tank_c" in values else {}
        bench.report(0, room_c + jitter_k + rising_k * slot, power_kw, **values | tank)
        bench.report(1, 20.4 + jitter_k, 1.5)
        bench.close()
    assert all(each.problem in REMEDIES for each in bench.committed.findings())
    return {key: rows for key, rows in bench.ailments().items() if key != "suspect"}


def test_a_tripped_unit_is_named_and_handed_back_until_it_runs_again():
    bench = Bench(FLAT)
    assert live(bench, 4) == live(bench, 3, 19.4, 0.0) == {}
    assert live(bench, 1, 19.4, 0.0) == {"no_power": [0]}
    assert reasons(bench.commands)[0] == "fault"
    bench.restart()
    assert live(bench, 4, 18.5, 0.0) == {"no_power": [0], "cold": [0]}
    assert live(bench, 1, 18.5) == {"cold": [0]}
    assert live(bench, 1, 19.6) == {}


@pytest.mark.parametrize(("standby_kw", "named"), [(0.03, {"no_power": [0]}), (0.0, {})])
def test_a_standby_that_is_gone_is_named_although_no_heat_is_asked_for(standby_kw, named):
    bench = Bench(FLAT)
    assert live(bench, 16, 21, standby_kw) == {}
    assert (live(bench, 4, 21, 0.0), live(bench, 1, 21, standby_kw)) == (named, {})


def test_a_unit_that_rests_in_its_deadband_or_charges_its_tank_is_not_named():
    assert live(Bench(FLAT), 16, 19.7, 0.0) == {}
    assert live(Bench(FLAT), 8, 19.4, 2.0, hot_water_kw=2.0) == {}


def test_a_room_that_is_only_cool_is_named_after_hours_and_not_behind_a_coarse_sensor():
    bench = Bench(FLAT)
    assert (live(bench, 22, 19.2), live(bench, 3, 19.2)) == ({}, {"cold": [0]})
    bench = Bench(FLAT)
    for room_c in [20.0, 19.0] * 2 + [19.0] * 12:
        bench.step([room_c])
    assert "cold" not in bench.ailments()


@pytest.mark.parametrize(
    "wish", [{"setpoint_c": 12}, {"hvac_mode": HVAC_MODES["off"]}], ids=["holiday", "off"]
)
def test_cold_that_the_occupant_asked_for_is_not_named_nor_is_the_way_back(wish):
    bench, back = Bench(FLAT), {"setpoint_c": 20.2}
    assert live(bench, 12, 14, 0.0, **wish) == {}
    assert live(bench, 16, 14, 3.0, rising_k=0.1, **back) == {}
    assert live(bench, 30, 15.5, 3.0, **back) == {"cold": [0]}


def test_a_room_far_under_its_occupants_own_setting_is_named():
    assert live(Bench(FLAT), 6, 13, 0.0, setpoint_c=16) == {"no_power": [0], "cold": [0]}


def test_a_schedules_setback_is_not_cold():
    night = [{"start": "00:00", "end": "06:00", "comfort_min_c": 16}]
    assert live(Bench(FLAT, timezone="UTC", schedule=night), 12, 17) == {}


def test_heat_in_a_hot_room_is_named_and_sunshine_is_not():
    assert live(Bench(FLAT), 5, 25, 3.0) == {"overheated": [0]}
    assert live(Bench(FLAT), 5, 25, 0.0) == {}


def test_a_home_that_ignores_its_commands_is_named_unless_none_is_sent():
    bench, watched = (Bench(hourly([900] * 6 + [50] * 42)) for _ in range(2))
    assert live(bench, 6, 20.6, setpoint_c=20.2) == {"not_following": [0]}
    assert live(bench, 1, 20.6, setpoint_c=bench.commands.setpoint_c[0]) == {}
    for _ in range(6):
        assert live(watched, 1, 20.6, setpoint_c=21) == {}
        watched.controller.forget_commands()


@pytest.mark.parametrize(
    ("keys", "named"),
    [({"home_max_kw": 5}, True), ({"tariff": {"export_factor": 1}}, True), ({}, False)],
)
def test_a_meter_that_goes_silent_is_named_if_anything_depends_on_it(keys, named):
    bench = Bench(FLAT, **keys)
    assert live(bench, 2, grid_kw=2) == live(bench, 3) == {}
    assert live(bench, 1) == ({"no_grid_kw": [0]} if named else {})
    assert live(bench, 1, grid_kw=2) == {}


def test_a_home_over_its_cap_is_named_only_while_it_has_one():
    bench = Bench(FLAT)
    bench.intake.buildings.set_profile("h0", Profile(home_max_kw=2))
    assert live(bench, 5, power_kw=3.0) == {"home_max": [0]}
    bench.intake.buildings.set_profile("h0", Profile())
    bench.restart()
    assert live(bench, 1, power_kw=3.0) == {}


def test_a_home_that_goes_silent_on_its_holiday_is_named():
    bench = Bench(FLAT)
    live(bench, 2, setpoint_c=12)
    for _ in range(4):
        bench.step([None, 20.4])
    assert (reasons(bench.commands)[0], bench.ailments()) == ("manual", {"stale": [0]})


@pytest.mark.parametrize(("tank_c", "kw", "slots"), [(19, 0.0, 6), (19, 2.0, 6), (44, 2.0, 11)])
def test_a_tank_that_does_not_get_warm_is_named_and_gets_no_boost(tank_c, kw, slots):
    bench, tank = Bench(hourly([1] * 5 + [900] * 43), hot_water={}), {"hot_water_kw": kw}
    live(bench, 1, tank_c=49, hot_water_kw=0)
    assert live(bench, 4, 20.4, 3.5, tank_c=tank_c, **tank) == {}
    assert live(bench, slots + 1 - 4, 20.4, 3.5, tank_c=tank_c, **tank) == {"tank_not_warming": [0]}
    assert (
        reasons(bench.commands.loads.get("hot_water")),
        bench.commands.loads.get("hot_water").setpoint_c,
    ) == (
        ["fault"],
        50,
    )
    assert live(bench, 1, 20.4, 3.5, tank_c=tank_c + 3, **tank) == {}


def test_a_tank_that_recovers_slowly_from_a_bath_is_not_named():
    bench = Bench(FLAT, hot_water={})
    for tank_c in 49, 12, 11, 11, 11, *np.arange(12.0, 50, 2):
        assert live(bench, 1, 20.4, 3.0, tank_c=tank_c, hot_water_kw=2.0 * (tank_c < 49)) == {}


def test_a_stuck_sensor_is_handed_back_an_hour_before_it_is_named():
    bench = Bench(FLAT)
    seen = [(reasons(bench.step([21.9], 0.0)), "frozen" in bench.ailments()) for _ in range(24)]
    assert [named for reason, named in seen if reason == ["frozen"]][:5] == [0, 0, 0, 1, 1]


def test_a_room_in_whole_degrees_near_its_setpoint_is_never_frozen():
    bench = Bench(FLAT)
    for _ in range(40):
        bench.step([20.0], setpoint_c=20.7)
    assert "frozen" not in bench.ailments()


@pytest.mark.parametrize(
    ("saving", "days", "named"), [(-6, 6, {"loss": [0]}), (-6, 3, {}), (-3, 6, {})]
)
def test_a_loss_is_named_only_by_a_record_that_is_long_enough_to_show_it(saving, days, named):
    bench = Bench(FLAT)
    bench.step([20.4])
    bench.restart({"estimator.recent": [[10, -5, 5]], "estimator.totals": [[100, saving, days]]})
    assert (reasons(bench.step([20.5])), bench.ailments()) == (["loss"], named)


@pytest.mark.parametrize(("miss_k", "named"), [(0.4, {}), (0.7, {"suspect": [0]})])
def test_a_home_that_is_only_unlike_the_others_is_handed_back_without_a_problem(miss_k, named):
    bench = Bench(FLAT)
    bench.step([20.4] * 3)
    bench.restart({"learner.observer.suspects.square_k2": [miss_k**2, 0, 0]})
    assert (reasons(bench.step([20.5] * 3))[0], bench.ailments()) == ("suspect", named)
