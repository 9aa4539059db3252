"""A unit that cools is steered by the heating's code, in a mirror."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.base import InputError
from controller.ensemble.homes.bands import CoolingProfile
from controller.ensemble.homes.hardware import Hardware
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.slot import HVAC_MODES
from controller.ensemble.loads.rooms.comfort import dew_point_c
from controller.ensemble.outside.limits import Limit, Limits
from controller.formats.messages.inputs import parse_profile
from controller.formats.messages.outputs import command_payloads
from tests.bench import CHEAP_NOW, DEAR_NOW, Bench, hourly, modes, reasons

HEAT, OFF, COOL = (HVAC_MODES[word] for word in ("heat", "off", "cool"))
HOT = {"hvac_mode": COOL, "outdoor_c": 33.0}
SOON_DEAR = hourly([10] * 2 + [900] * 46)


def cooled(prices=SOON_DEAR, **keys):
    return Bench(prices, **{"cooling": {}, "emitter": "air"} | keys)


def bodies(commands):
    return [json.loads(payload) for _, payload in command_payloads(commands)]


def test_a_boost_lowers_the_setpoint_and_a_coast_raises_it():
    cheap, dear = cooled().step([24.7] * 5, **HOT), cooled(DEAR_NOW).step([24.7] * 5, **HOT)
    assert set(modes(cheap)) == {"boost"}
    assert ((cheap.setpoint_c < 24.8) & (cheap.setpoint_c >= 21.5)).all()
    assert "coast" in modes(dear)
    assert ((dear.setpoint_c > 24.8) == (np.array(modes(dear)) == "coast")).all()
    assert {body["hvac_mode"] for body in bodies(cheap)} == {"cool"}


def test_without_the_section_a_home_that_cools_keeps_its_own_setpoint():
    (body,) = bodies(Bench(SOON_DEAR).step([24.7], setpoint_c=24.5, **HOT))
    assert (body["reason"], body["setpoint_c"], body["hvac_mode"]) == ("manual", 24.5, "cool")


def test_a_unit_that_is_switched_off_gets_no_setpoint_for_either_mode():
    bench = cooled()
    bench.step([24.7], setpoint_c=24.8, **HOT)
    (body,) = bodies(bench.step([24.7], 0.0, setpoint_c=24.8, hvac_mode=OFF))
    assert (body["reason"], body["setpoint_c"], body["hvac_mode"]) == ("manual", 24.8, "off")


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.lists(st.floats(19, 29), min_size=6, max_size=6), st.sampled_from([CHEAP_NOW, DEAR_NOW]))
def test_a_warm_home_never_coasts_and_a_cold_one_is_never_cooled_further(rooms_c, prices):
    bench, rooms_c = cooled(prices), np.round(rooms_c, 1)
    bench.limits = Limits((("a", Limit(bench.time_s, bench.time_s + 7200, 0.1)),))
    setpoint_c = bench.step(rooms_c, **HOT).setpoint_c
    assert (setpoint_c[rooms_c > 25] <= 24.8).all()
    assert (setpoint_c[rooms_c < 22] >= 24.8).all()


def test_homes_of_one_ensemble_are_steered_and_released_each_in_its_own_mode():
    bench = cooled()
    bench.time_s += 900
    bench.report(0, 20.3, 1.5, outdoor_c=12.0)
    bench.report(1, 24.7, 1.5, hvac_mode=COOL, outdoor_c=12.0)
    heats, cools = bodies(bench.close())
    assert (heats["hvac_mode"], cools["hvac_mode"]) == ("heat", "cool")
    assert 20.2 < heats["setpoint_c"] < 22.6
    assert 21.4 < cools["setpoint_c"] < 27
    bench.restart()
    released = bodies(bench.controller.release(bench.intake.buildings.roster(), bench.time_s))
    assert [(b["hvac_mode"], b["setpoint_c"]) for b in released] == [("heat", 20.2), ("cool", 24.8)]


def test_the_plan_of_a_cooled_home_is_told_in_real_temperatures():
    bench = cooled()
    sent_c = bench.step([24.7], **HOT).setpoint_c[0]
    expected = bench.committed.publish().homes.expected(np.array([0]))
    assert expected["setpoint_c"][0, 0] == pytest.approx(sent_c)
    assert expected["indoor_c"][0, 0] == pytest.approx(24.7, abs=0.2)
    assert 21.5 < expected["indoor_c"][0, 7] < 24.3


def test_the_sun_and_a_hotter_day_are_loads():
    def holding_kw(outdoor_c, solar_w_m2):
        bench = cooled(hourly([100] * 48))
        time_s = bench.time_s + 3600.0 * np.arange(50)
        sky = np.full(50, outdoor_c), np.full(50, solar_w_m2)
        bench.forecast = type(bench.forecast)(time_s, *sky)
        bench.step([24.8], hvac_mode=COOL, outdoor_c=outdoor_c)
        return bench.power_forecast().baseline_kw[40:].mean()

    mild, warm, hot = (holding_kw(each, 0.0) for each in (27.0, 33.0, 39.0))
    assert holding_kw(33.0, 400.0) > 1.3 * warm
    assert hot - warm > 1.2 * (warm - mild) > 0  # since the efficiency falls as well


def test_what_was_learned_in_one_mode_waits_through_the_other_and_a_restart():
    keys = "learner.sizes.scale_kw", "rooms.anchoring.variance_k2", "learner.thermostats.kind"
    bench = cooled()

    def learned():
        return [bench.controller.snapshot()[key].item() for key in keys]

    def switch(room_c, mode):
        bench.step([room_c], hvac_mode=mode, outdoor_c=15.0)
        bench.restart()

    switch(20.3, HEAT)
    bench.restart(dict(zip(keys, ([5.0], [0.01], [1]), strict=True)))
    switch(24.0, COOL)
    assert learned() == [3.5, pytest.approx(0.24**2), 0]
    bench.restart(dict(zip(keys, ([1.0], [0.2], [0]), strict=True)))
    switch(21.0, HEAT)
    assert learned() == [5.0, 0.01, 1]
    switch(24.0, COOL)
    assert learned() == [1.0, 0.2, 0]
    assert (bench.controller.failure, bench.ailments()) == (None, {})


def test_a_change_of_mode_is_not_taken_for_a_turn_of_the_dial():
    bench = cooled()
    bench.step([21.0], setpoint_c=20.2)
    assert reasons(bench.step([24.7], setpoint_c=24.8, **HOT))[0] in ("plan", "no_gain")
    assert reasons(bench.step([24.7], setpoint_c=27.0, **HOT)) == ["manual"]
    assert bench.commands.setpoint_c == [27.0]


@pytest.mark.parametrize(("room_c", "found"), [(27.0, "warm"), (19.0, "overcooled")])
def test_the_watchdog_names_a_cooled_room_in_its_own_words(room_c, found):
    bench = cooled()
    for slot in range(6):
        bench.step([room_c + 0.1 * (slot % 2)], 3.0, **HOT)
    assert bench.ailments() == {found: [0]}


@pytest.mark.parametrize(
    ("emitter", "kind", "humidity_percent", "boosts"),
    [
        ("floor", 0, 45.0, True),
        ("floor", 0, 70.0, False),
        ("floor", 0, np.nan, True),
        ("floor", 2, np.nan, False),
        ("floor", 2, 45.0, True),
        ("air", 0, 70.0, True),
    ],
)
def test_a_floor_is_not_cooled_towards_its_dew_point(emitter, kind, humidity_percent, boosts):
    bench = cooled(emitter=emitter, min_mode_s=0)
    bench.step([24.7] * 4, humidity_percent=humidity_percent, **HOT)
    bench.restart({"learner.thermostats.kind": [kind] * 4, "plan.rests_on": 0})
    commands = bench.step([24.7] * 4, humidity_percent=humidity_percent, **HOT)
    assert (commands.setpoint_c < 24.8).any() == boosts


def test_dew_points_are_those_of_the_tables():
    found_c = dew_point_c(np.array([24, 26, 28]), np.array([50, 70, 60]))
    assert found_c == pytest.approx([12.9, 20.1, 19.5], abs=0.06)


def test_a_device_gets_cooling_setpoints_on_its_own_steps_and_within_its_range():
    bench = cooled()
    bench.intake.buildings.set_hardware("h0", Hardware(0.75, 0.25, 23.0, 30.0, relative=False))
    assert bench.step([24.7], **HOT).setpoint_c[0] in (23.5, 24.25)
    released = bench.controller.release(bench.intake.buildings.roster(), bench.time_s)
    assert released.setpoint_c == [24.25]  # rounded up, it would lie on the band's edge or beyond


def test_a_profile_moves_the_band_for_cooling_with_its_normal_setpoint():
    buildings = cooled().intake.buildings
    buildings.join("a")
    buildings.set_profile("a", parse_profile(b'{"cooling": {"normal_c": 22.8}}'))
    assert buildings.roster().cooling_c[:, 0] == pytest.approx([20, 23, 22.8])
    with pytest.raises(InputError, match=r"cooling: normal_c \(26\) must lie between"):
        buildings.set_profile("a", Profile(cooling=CoolingProfile(22, 25, 26)))


def test_a_unit_that_is_needed_only_on_hot_afternoons_is_neither_idle_nor_dead():
    bench = cooled(hourly([100] * 48))
    bench.step([24.0], 0.0, **HOT)
    bench.restart({"learner.recent_duty": [0.0], "watchdog.rooms.standby_h": [-8.0]})
    for slot, power_kw in enumerate([0.1] * 20 + [0.0] * 6):
        commands = bench.step([24.6 + 0.1 * (slot % 2)], power_kw, **HOT)
    assert (reasons(commands)[0] in ("plan", "no_gain"), bench.ailments()) == (True, {})
