"""No thermostat is left at the wrong setpoint, and the occupant always wins."""

import pytest

from controller.base import DAY_S
from controller.ensemble.homes.roster import Profile
from tests.daemon.site import LOOP, NORMAL_C, Site, Thermostat, mapping

SHIFT = {"kind": "offset", "step": 1, "min": -5, "max": 5}


def values(site):
    return [value for _, value in site.writes]


def test_a_device_that_follows_gets_one_write_for_each_change_and_raises_no_problem():
    site = Site()
    assert [site.plan(c, 60) for c in (None, 22, 22, 19, None)] == [20.5, 22, 22, 19, 20.5]
    assert (values(site), site.problems(), site.stranded()) == ([22, 19, 20.5], "", [])


@pytest.mark.parametrize("optimistic", [False, True])
def test_a_device_that_rounds_is_not_taken_for_its_occupant_and_its_step_is_learned(optimistic):
    site = Site(Thermostat(value=20, step=1, optimistic=optimistic))
    assert site.plan(21.5, 60) == 22
    assert (site.slot.manual, site.slot.roster.resting_c) == (False, 21)
    assert (site.plan(None, 60), site.problems(), len(site.writes)) == (21, "", 2)


def test_a_device_that_rounds_the_return_back_to_where_it_stood_comes_to_rest():
    site = Site(Thermostat(value=20, step=1))
    site.plan(21)
    site.plan(None, 180)
    assert (site.device.value, site.problems(), site.stranded()) == (21, "", [])
    assert len(site.writes) == 4


def test_dropped_writes_are_not_taken_for_rounding_on_a_device_that_has_held_a_half():
    site = Site()
    site.plan(21)
    site.device.drops = True
    site.plan(None, 240)
    site.device.drops = False
    assert site.plan(None, 61) == NORMAL_C


def test_new_old_new_is_an_echo():
    site = Site()
    site.plan(22, 2)
    for value in NORMAL_C, 22:
        site.device.report(site.time_s, value)
        site.run(1)
    assert (site.plan(22, 60), site.slot.manual, values(site)) == (22, False, [22])


def test_the_late_echo_of_an_earlier_write_is_not_taken_for_rounding():
    site = Site(Thermostat(delay_s=1200)).run(29)
    site.plan(21, 15)
    site.device.drops = True
    site.plan(None, 60)
    assert (site.device.value, site.stranded()) == (21, ["homes/a (t/set)"])


def test_a_device_that_falls_back_is_written_again_then_named_and_left_to_rest():
    site = Site(Thermostat(drops=True, optimistic=True))
    site.plan(22, 31)
    assert (site.slot.manual, site.slot.unreachable) == (False, True)
    assert "does not follow our writes, and holds 20.5" in site.problems()
    site.plan(22, 24 * 60)
    assert 3 < len(site.writes) < 12
    site.device.drops = False
    assert (site.plan(22, 9 * 60), site.problems()) == (22, "")


def test_a_coast_that_was_never_reported_is_ours_when_the_device_comes_back():
    site = Site(Thermostat(delay_s=120)).run(14)
    site.plan(19, 2)
    site.device.online = False
    site.plan(None, 300)
    assert (site.device.value, "does not follow" in site.problems()) == (19, True)
    site.device.online = True
    assert (site.plan(None, 15), site.slot.manual) == (NORMAL_C, False)


def test_retries_back_off_and_the_return_outranks_the_budget():
    site = Site(writes_per_day=3)
    site.plan(19)
    site.device.drops = True
    site.plan(None, 240)
    assert (values(site), "holds 19" in site.problems()) == ([19] + [NORMAL_C] * 6, True)
    site.device.drops = False
    assert (site.plan(None, 61), site.run(5).problems()) == (NORMAL_C, "")
    assert site.plan(22, 600) == NORMAL_C


@pytest.mark.parametrize("least_s", [0, 3600])
def test_a_gateway_that_takes_one_write_an_hour_gets_its_return(least_s):
    site = Site(Thermostat(least_gap_s=3600), min_interval_s=least_s)
    site.plan(19, 15)
    assert site.plan(None, 90) == NORMAL_C
    assert (len(site.writes) == 2) == bool(least_s)


def three_valves(*values, **band):
    valves = [Thermostat(f"t{n}", value=c, room_c=c + 0.1) for n, c in enumerate(values)]
    site = Site(*valves)
    site.intake.buildings.set_profile("a", Profile(**band))
    return site, valves


@pytest.mark.parametrize("band", [{}, {"comfort_min_c": 16, "comfort_max_c": 24}])
def test_each_of_several_thermostats_is_moved_from_its_own_value_and_returns_to_it(band):
    site, valves = three_valves(21, 17, 20, normal_c=NORMAL_C, **band)
    for plan_c, by_k in (NORMAL_C, 0), (21.5, 1), (19.5, -1), (None, 0), (21.5, 1):
        site.plan(plan_c, 45)
        assert [each.value for each in valves] == [21 + by_k, 17 + by_k, 20 + by_k]
        assert (site.slot.manual, site.problems()) == (False, "")
    site.start()
    assert (site.run(6).stop(), [each.value for each in valves]) == ([], [21, 17, 20])


def test_the_room_that_is_coldest_against_its_own_band_counts():
    site, (hall, bedroom, _) = three_valves(21, 17, 20)
    assert (site.run(1).slot.indoor_c, site.slot.setpoint_c) == (20.6, NORMAL_C)
    hall.room_c = 20.2
    assert site.run(15).slot.indoor_c == 19.7
    bedroom.room_c = 15.5
    assert site.run(15).slot.indoor_c == 19


def test_a_room_that_is_shut_off_neither_counts_nor_keeps_the_others_from_being_steered():
    site, (hall, store, study) = three_valves(21, 5, 20)
    assert (site.plan(21.5), store.value, site.slot.indoor_c, site.problems()) == (22, 5, 20.6, "")
    site.turn(8, study)
    study.room_c = 12
    assert (site.plan(21.5), site.slot.manual) == (21, True)
    assert (site.plan(21.5, 240), study.value, site.slot.indoor_c) == (22, 8, 20.6)
    site.turn(18, store)
    site.plan(None, 300)
    assert (hall.value, store.value, site.plan(21.5), store.value) == (21, 18, 22, 19)


def test_valves_that_are_all_found_on_a_holiday_do_not_take_that_for_their_own():
    site, valves = three_valves(16, 16, 16)
    assert (site.plan(21.5, 60), "was found at 16" in site.problems()) == (16, True)
    for each, own_c in zip(valves, (21, 17, 20), strict=True):
        site.turn(own_c, each)
        site.run(20)
    site.plan(21.5, 300)
    assert [each.value for each in valves] == [22, 18, 21]


@pytest.mark.parametrize(("stopped", "own_c"), [(False, 17), (True, 19)])
def test_a_valve_gets_a_new_normal_only_while_the_daemon_does_not_steer(stopped, own_c):
    site, (_, bedroom, _) = three_valves(21, 17, 20)
    site.plan(NORMAL_C)
    site.running = not stopped
    site.turn(19, bedroom)
    if stopped:
        site.run(5).start()
    site.plan(NORMAL_C, 300)
    assert bedroom.value == own_c


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("set_c", "minutes"), [(5, 10), (5, 90), (15, 3000), (23, 30), (23, 400)])
def test_a_coast_that_a_window_function_or_a_scene_puts_back_is_still_ours(
    set_c, minutes, restarts
):
    site = Site()
    site.plan(19, 20)
    site.turn(set_c)
    site.plan(NORMAL_C, minutes)
    if restarts:
        site.start()
    site.turn(19)
    assert (site.plan(None, 16), site.slot.manual, site.problems()) == (NORMAL_C, False, "")


def test_a_coast_that_comes_back_without_a_seen_cause_is_no_holiday():
    site = Site()
    site.plan(19, 60)
    site.plan(NORMAL_C, 600)
    site.turn(19)
    assert [site.plan(NORMAL_C, 230), site.plan(NORMAL_C, 30)] == [19, NORMAL_C]


def test_a_stop_warns_of_a_value_of_ours_that_a_window_function_still_holds(caplog):
    site = Site()
    site.plan(19, 20)
    site.turn(5)
    site.run(1)
    assert LOOP.run_until_complete(site.outbox.bring_back(["homes"], site.inbox.now_s, 9)) == []
    assert "homes/a (t/set) was set by somebody else" in caplog.text


def test_a_band_that_is_raised_above_a_dial_that_was_never_written_to_is_steered():
    site = Site()
    site.plan(None, 60)
    site.intake.buildings.set_bound("a", "comfort_min_c", 22)
    assert (site.plan(22.5, 45), site.slot.manual, site.problems()) == (22.5, False, "")


def test_a_thermostat_that_was_last_heard_cooling_gets_nothing_after_a_restart():
    site = Site()
    site.plan(19, 20)
    site.device.mode = "cool"
    site.plan(None, 10)
    site.start()
    site.inbox.handle("t/value", b"19", False)
    site.device.online = False
    assert (values(site.run(20)), "switched off at our value" in site.problems()) == ([19], True)


def test_without_a_read_back_the_return_is_repeated_until_the_device_is_heard():
    site = Site(devices=mapping(read_back=False))
    assert site.plan(19) == 19
    site.device.online = False
    site.start()
    site.plan(None, 120)
    assert site.stranded() == ["homes/a (t/set)"]
    site.device.online = True
    assert (site.plan(None, 61), site.stranded()) == (NORMAL_C, [])
    assert len(site.writes) == len(site.run(600).writes)


def test_while_the_disk_is_full_a_device_returns_to_normal_and_stays_there():
    site = Site()
    site.plan(22)
    site.disk.full = True
    assert (site.plan(19, 120), values(site), site.slot.unreachable) == (20.5, [22, 20.5], True)
    site.disk.full = False
    assert site.plan(19) == 19


def test_a_write_is_on_the_disk_before_it_is_sent():
    site = Site().run(14)
    site.dies_writing = True
    assert (site.plan(19, 5), site.running) == (19, False)
    site.start()
    assert site.plan(None, 45) == NORMAL_C


def test_a_command_that_runs_out_is_taken_back_without_another():
    site = Site()
    site.plan(19, 1)
    site.outbox.commands = lambda *_: site.outbox.save()
    assert [site.plan(19, 29), site.plan(19, 2)] == [19, NORMAL_C]


def test_nothing_is_spent_or_believed_while_the_broker_is_away():
    site = Site(devices=mapping(read_back=False)).run(14)
    site.link.connected = False
    site.plan(19, 3)
    assert site.inbox.gateway.actuators.of(("homes", "a"))[0].record.writes_s == []
    site.link.connected = True
    assert site.plan(19, 1) == 19


def test_a_device_found_below_the_band_is_named_and_left_alone():
    site = Site(Thermostat(value=19))
    assert (site.plan(22, 600), site.writes) == (19, [])
    assert "'a': the device at t/set was found at 19, below the band" in site.problems()
    site.turn(NORMAL_C)
    assert (site.plan(22), site.problems()) == (22, "")


def test_the_budget_holds_across_a_boot_with_a_clock_that_is_far_behind():
    site = Site(writes_per_day=4)
    for setpoint_c in 22, 19, 22, None:
        site.plan(setpoint_c)
    for site.clock_error_s in -400 * DAY_S, 0:
        site.start()
        assert site.plan(22, 120) == NORMAL_C
    assert site.plan(22, 22 * 60) == 22


def test_back_at_normal_an_override_ends():
    site = Site()
    site.plan(22, 60)
    site.turn(10)
    assert (site.plan(22, 15), site.slot.manual) == (10, True)
    site.turn(NORMAL_C)
    assert (site.plan(22, 16), values(site)) == (22, [22, 22])


@pytest.mark.parametrize(("ours", "theirs"), [(19.5, 19), (21.5, 22), (21.5, 21)])
def test_one_click_of_the_dial_after_an_exact_echo_is_the_occupant(ours, theirs):
    site = Site(Thermostat(value=20))
    site.plan(ours, 15)
    site.turn(theirs)
    assert (site.plan(20.5, 60), site.slot.manual, site.slot.roster.resting_c) == (
        theirs,
        True,
        20.5,
    )


def test_a_turn_near_a_write_that_keeps_failing_is_the_occupant():
    site = Site()
    site.plan(21.5, 60)
    site.device.drops = True
    site.plan(None, 50)
    site.device.drops = False
    site.turn(21)
    assert (site.plan(None, 120), site.slot.manual) == (21, True)


def test_an_occupant_who_turns_back_to_normal_twice_wins():
    site = Site()
    for _ in range(2):
        assert site.plan(21.5, 15) == 21.5
        site.turn(NORMAL_C)
    assert (site.plan(21.5, 200), len(site.writes)) == (NORMAL_C, 2)


def test_a_device_that_is_switched_off_at_our_value_is_named_and_returned_once_it_is_on():
    site = Site()
    site.plan(19, 60)
    site.device.mode = "off"
    assert (site.plan(None, 60), "switched off at our value of 19" in site.problems()) == (19, True)
    site.device.mode = "heat"
    assert (site.plan(None, 7), site.problems()) == (NORMAL_C, "")


@pytest.mark.parametrize("last_c", [19, None])
def test_a_device_that_left_the_configuration_at_our_value_is_named_until_it_is_forgotten(last_c):
    site, without = Site(), Site(devices=mapping("other"))
    site.plan(19)
    site.plan(last_c)
    without.disk = site.disk
    without.start()
    assert ("t/set is no longer configured" in without.problems()) == bool(last_c)
    without.inbox.handle("heatflock/forget/homes/a", b"", False)
    assert without.problems() == ""


def test_a_shift_that_is_changed_from_one_of_ours_is_not_the_new_normal():
    site = Site(Thermostat(value=3, step=1), **SHIFT)
    site.plan(19.5, 60)
    site.turn(2)
    assert [site.plan(NORMAL_C, 200), site.plan(NORMAL_C, 60)] == [2, 3]


def test_normal_in_place_of_our_value_is_an_override():
    site = Site()
    site.plan(19, 60)
    site.turn(NORMAL_C)
    assert [site.plan(19, 230), site.plan(19, 30)] == [NORMAL_C, 19]


@pytest.mark.parametrize("setting", ["holiday", "off"])
def test_a_holiday_stands_until_it_is_turned_back_also_across_a_restart(setting):
    site = Site()
    site.plan(22, 60)
    site.device.mode = "off" if setting == "off" else "heat"
    site.turn(12 if setting == "holiday" else 22)
    site.plan(19, 300)
    site.start()
    site.plan(19, 1500)
    assert (values(site), site.slot.manual) == ([22], True)
    assert bool(site.problems()) == (setting == "off")
    site.device.mode = "heat"
    site.turn(NORMAL_C if setting == "holiday" else 22)
    assert site.plan(19, 30) == 19


@pytest.mark.parametrize("ours", [19, None])
def test_a_setting_that_our_write_crossed_is_put_back(ours):
    site = Site(Thermostat(delay_s=120)).run(14)
    site.plan(22, 61)
    site.turn(12)
    assert (site.plan(ours, 2), site.plan(ours, 600)) == (ours or NORMAL_C, 12)


def test_a_dial_that_was_turned_while_the_broker_was_away_is_not_overwritten():
    site = Site()
    site.plan(19, 62)
    site.broker(up=False)
    site.turn(12)
    site.plan(None, 60)
    site.broker(up=True)
    assert "has not reported its value" in site.problems()
    assert (site.plan(None, 60), values(site)) == (12, [19])


def test_a_weekly_programme_is_noticed_and_an_occupants_whims_are_not():
    def noticed(evening_minutes):
        site = Site().run(6)
        for minutes in evening_minutes:
            site.turn(21)
            site.run(minutes).turn(17)
            site.run(1440 - minutes + (minutes - 900))
        return "changed at set times" in site.problems("programme")

    assert (noticed([900, 900]), noticed([700, 1000])) == (True, False)


def test_the_installers_shift_is_normal_unless_one_is_configured():
    found, told = (
        Site(Thermostat(value=3, step=1), **SHIFT | k) for k in ({}, {"normal_offset": 1})
    )
    assert [found.plan(c) for c in (NORMAL_C, 22, 19.5, None)] == [3, 5, 1, 3]
    assert [told.plan(c) for c in (21, None)] == [2, 1]
    found.run(60).turn(2)
    assert [found.plan(21, 200), found.plan(21, 60), found.plan(None)] == [2, 3, 2]
    found.run(60).start()
    found.turn(-5)
    assert found.plan(21, 1440) == -5


def test_nothing_is_written_before_a_fresh_read_back_or_in_direct_mode():
    site = Site(Thermostat(value=0, step=1), **SHIFT)
    site.plan(22, 62)
    site.running = False
    site.turn(35)
    site.run(60).start()
    site.inbox.handle("t/value", b"3", True)
    assert (site.plan(None, 300), values(site), site.slot.manual) == (35, [3], True)


def test_a_stop_waits_for_the_read_back_and_names_what_is_stranded():
    def stranded(site):
        return LOOP.run_until_complete(site.outbox.bring_back(["homes"], site.inbox.now_s, 0.15))

    site = Site()
    site.plan(19, 60)
    assert (stranded(site), site.device.value) == (["homes/a (t/set)"], NORMAL_C)
    site.plan(None, 1)
    assert stranded(site) == []
