"""A tank goes back to its own setpoint, and neither its occupant nor its own cycle is overruled."""

import pytest

from controller.ensemble.dispatch.commands import Reason
from tests.daemon.site import CYCLE_C, NORMAL_C, Tank, TankSite


def test_a_tank_returns_to_the_installers_value_and_not_to_normal_c():
    site = TankSite(Tank(value=48))
    assert [site.plan(c, 17) for c in (50, 55, 50, 42, None)] == [48, 55, 48, 42, 48]
    assert (site.values, site.problems(), site.stranded()) == ([55, 48, 42, 48], "", [])
    assert site.tank_devices == (True, False, 3, False, False, False, False, False)
    assert (site.slot.writes_left, site.slot.tank_setpoint_c) == (12, 42)
    # The tank's whole degrees are not the rooms'.
    assert (site.slot.setpoint_c, site.slot.roster.resting_c) == (NORMAL_C, NORMAL_C)


@pytest.mark.parametrize(
    ("own_c", "plans_c", "written"), [(54, (53, 44, 50), [44, 54]), (45, (47, 55, 50), [55, 45])]
)
def test_a_boost_never_lowers_a_tank_and_a_coast_never_raises_it(own_c, plans_c, written):
    site = TankSite(Tank(value=own_c))
    for setpoint_c in plans_c:
        site.plan(setpoint_c)
    assert site.values == written


@pytest.mark.parametrize(
    ("write", "plan_c", "written"),
    [({}, 60, [55]), ({"step": 2}, 55, [54]), ({"max": 52}, 55, [52]), ({}, 35, [42])],
)
def test_a_value_lies_in_the_band_and_in_the_devices_range(write, plan_c, written):
    site = TankSite(**write)
    site.plan(plan_c)
    assert site.values == written


@pytest.mark.parametrize(("device", "ensemble"), [(3, 6), (12, 3)])
def test_the_lesser_budget_holds_and_the_rooms_have_their_own(device, ensemble):
    site = TankSite(hot_water={"writes_per_day": ensemble}, writes_per_day=device)
    for setpoint_c in 55, 43, 54, 44:
        site.plan(setpoint_c)
    assert (site.values, site.tank_devices.writes_left) == ([55, 43, 50], 0)
    site.room_plan_c = 22
    assert site.run(30).room.value == 22


def test_without_the_section_nothing_is_written_or_said():
    site = TankSite(hot_water=None)
    assert (site.plan(55), site.values) == (50, [])
    site.device.online = False
    site.broker(up=False)
    site.broker(up=True)
    assert site.run(10).problems() == ""
    site.reload({})
    assert "the tank at w/set has not reported" in site.problems()
    site.device.online = True
    assert site.plan(55) == 55


@pytest.mark.parametrize("hot_water", [None, {"max_c": 52}])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_boost_that_the_settings_no_longer_allow_is_taken_back_at_once(hot_water, restarts):
    site = TankSite()
    site.plan(55, 17)
    site.reload(hot_water)
    if restarts:
        site.start()
    assert site.run(6).values == [55, 50]


def test_a_restart_keeps_a_command_that_is_valid_and_knows_the_way_back():
    site = TankSite(Tank(value=48))
    site.plan(43, 17)
    site.start()
    assert site.run(6).values == [43]
    assert (site.stop(), site.device.value) == ([], 48)


def test_a_tank_without_a_read_back_returns_to_normal_c():
    site = TankSite(hot_water={"normal_c": 49}, read_back=False)
    assert [site.plan(c) for c in (50, 55, 50)] == [50, 55, 49]


def test_a_tank_that_does_not_follow_is_named_and_the_rooms_go_on():
    site = TankSite(Tank(drops=True))
    site.plan(55, 31)
    assert "the tank at w/set does not follow our writes, and holds 50" in site.problems()
    assert (site.tank_devices.unreachable, site.slot.unreachable) == (True, False)
    site.room_plan_c = 22
    assert site.run(15).room.value == 22


def test_rooms_and_tank_each_have_their_own_switch_and_occupant():
    site = TankSite()
    site.room.mode, site.room_plan_c = "off", 22
    assert (site.plan(55), site.room.value) == (55, NORMAL_C)
    assert (site.slot.manual, site.tank_devices.manual) == (True, False)
    site.room.mode, site.device.mode = "heat", "off"
    assert (site.plan(43), site.room.value) == (55, 22)
    assert (site.slot.manual, site.tank_devices.manual) == (False, True)


@pytest.mark.parametrize("ours_c", [43, 50])
@pytest.mark.parametrize("dial_c", [47, 55])
def test_the_occupants_setting_holds_for_a_time_and_does_not_become_the_tanks_own(ours_c, dial_c):
    site = TankSite()
    site.plan(ours_c)
    site.turn(dial_c)
    assert (site.plan(ours_c, 220), site.tank_devices.manual) == (dial_c, True)
    assert (site.plan(ours_c, 45), site.stop(), site.device.value) == (ours_c, [], 50)


@pytest.mark.parametrize("found", [False, True])
@pytest.mark.parametrize(
    ("hot_c", "section"), [(60, {}), (56, {}), (60, {"normal_c": 60, "max_c": 60})]
)
def test_a_hot_tank_is_never_turned_down(found, hot_c, section):
    site = TankSite(Tank(value=hot_c if found else 50), section).run(20)
    site.turn(hot_c)
    assert (site.plan(42, 1500), site.values, site.problems(), site.stop()) == (hot_c, [], "", [])


def test_a_tank_whose_own_value_was_stored_as_hot_is_not_turned_down_again():
    site = TankSite(Tank(value=60), {"max_c": 60, "hygiene": "off"})
    assert site.plan(42) == 42
    site.reload({})
    assert site.plan(42) == 60


def test_a_tank_that_is_set_to_normal_c_keeps_that():
    site = TankSite(Tank(value=48)).run(20)
    site.turn(50)
    assert [site.plan(50, 300), site.plan(43), site.plan(50)] == [50, 43, 50]


@pytest.mark.parametrize(("hygiene", "written"), [("run", [60, 50]), ("watch", [])])
def test_only_our_own_disinfection_may_go_above_max_c(hygiene, written):
    site = TankSite(hot_water={"hygiene": hygiene})
    site.reason = Reason.HYGIENE
    site.plan(60, 60)
    assert not site.tank_devices.manual
    site.reason = Reason.PLAN
    site.plan(50)
    assert site.values == written


@pytest.mark.parametrize(("repeated", "hours"), [(False, 1.5), (True, 6.5)])
def test_a_disinfection_whose_end_is_never_told_ends_all_the_same(repeated, hours):
    site = TankSite()
    site.plan(55)
    site.device.disinfecting = True
    assert (site.plan(50, 30), site.tank_devices.disinfecting) == (55, True)
    if not repeated:
        site.device.messages = lambda value: {"water": 47, "value": value}
    assert (site.plan(50, round(60 * hours)), site.tank_devices.disinfecting) == (50, False)


def test_a_setting_that_a_boost_crossed_is_put_back_although_the_tank_is_manual():
    site = TankSite(Tank(delay_s=120)).run(30)
    site.turn(35)
    site.plan(55, 1)
    site.device.drops, site.reason = True, Reason.MANUAL
    assert site.run(16).device.value == 55
    site.device.drops = False
    assert site.run(30).device.value == 35


def test_a_home_without_a_tank_raises_no_problem():
    assert TankSite(Tank(online=False)).run(30).problems() == ""


def test_a_holiday_setting_stands_and_is_not_the_tanks_own():
    site = TankSite().run(20)
    site.turn(35)
    assert (site.plan(55, 300), site.problems()) == (35, "")
    site.turn(50)
    assert site.plan(55) == 55


def test_a_tank_that_is_found_at_min_c_may_be_a_lost_coast_and_is_named():
    site = TankSite(Tank(value=42))
    assert (site.plan(55), "was found at 42" in site.problems()) == (42, True)


@pytest.mark.parametrize("by_flag", [False, True])
@pytest.mark.parametrize(("ours_c", "during_c"), [(43, 50), (55, 55)])
def test_the_units_cycle_ends_a_coast_and_leaves_a_boost(by_flag, ours_c, during_c):
    site = TankSite()
    site.plan(ours_c)
    site.device.disinfecting, site.reason = by_flag, Reason.PLAN if by_flag else Reason.LEGIONELLA
    assert (site.plan(44 if by_flag else 50), site.tank_devices.disinfecting) == (during_c, by_flag)
    site.device.disinfecting, site.reason = False, Reason.PLAN
    assert site.plan(50) == 50


def test_a_stop_in_a_cycle_still_takes_a_boost_back():
    site = TankSite()
    site.plan(55)
    site.device.disinfecting = True
    assert (site.run(10).stop(), site.device.value) == ([], 50)


@pytest.mark.parametrize(("says_so", "raised_c"), [(True, CYCLE_C), (True, 54), (False, CYCLE_C)])
def test_a_setpoint_that_the_unit_raised_is_left_and_is_no_occupants(says_so, raised_c):
    site = TankSite()
    site.plan(43, 62)
    site.device.disinfecting = says_so
    if says_so:
        site.inbox.handle("w/cycle", b"on", False)
        site.run(1)  # the word comes before the value, and the coast is not ended blindly
    site.turn(raised_c)
    assert (site.plan(None, 90), site.problems()) == (raised_c, "")
    assert (site.tank_devices.manual, site.stop()) == (True, ["homes/a (w/set)"])
    site.device.disinfecting = False
    site.turn(43)  # the unit puts back what it had
    assert (site.plan(None), site.tank_devices.manual, site.values) == (50, False, [43, 50])


def test_a_coast_that_the_unit_puts_back_after_its_cycle_is_still_ours():
    site = TankSite()
    site.plan(43, 60)
    site.device.disinfecting = True
    assert site.plan(None, 90) == 50
    site.device.disinfecting = False
    site.turn(43)
    assert (site.run(15).device.value, site.tank_devices.manual) == (50, False)


def test_a_value_that_is_first_seen_in_a_cycle_is_not_the_installers():
    site = TankSite(Tank(value=CYCLE_C, disinfecting=True))
    site.plan(55)
    site.device.disinfecting = False
    site.turn(48)
    assert [site.plan(c) for c in (55, 50)] == [55, 48]
