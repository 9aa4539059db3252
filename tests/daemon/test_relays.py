"""A relay plays a tank's thermostat, and is on whenever anything is in doubt."""

import pytest

from controller.ensemble.dispatch.commands import Reason
from tests.daemon.appliances import ApplianceSite, Heater, Shelly, Tasmota, heater_entry
from tests.daemon.test_devices import ROOM, House


def site_of(kind=Shelly, more="", hot_water=(), **heater):
    heater = kind(**heater)
    return ApplianceSite(heater, heater_entry(kind, more), hot_water=dict(hot_water)), heater


def switched_off(kind=Shelly, more=""):
    site, heater = site_of(kind, more, water_c=51)
    assert not site.plan(45, 3).on
    return site, heater


@pytest.mark.parametrize("kind", [Heater, Shelly, Tasmota])
def test_it_holds_the_setpoint_with_few_switchings(kind):
    site, heater = site_of(kind, loss_k_h=4)
    site.plan_c, water_c = 50, []
    for _ in range(140):
        water_c.append(site.run(1).device.water_c)
    assert (min(water_c), max(water_c)) == pytest.approx((45, 50), abs=0.3)
    assert (heater.switchings, site.problems(), site.problems("read_only")) == (3, "", "")
    assert (site.slot.has_room, site.slot.hot_water_kw) == (False, site.slot.power_kw)
    assert (site.stop(), heater.on) == ([], True)


@pytest.mark.parametrize("kind", [Shelly, Tasmota])
@pytest.mark.parametrize("dead", ["daemon", "broker"])
def test_its_own_timer_switches_it_on_and_is_not_taken_for_a_person(kind, dead):
    site, _ = switched_off(kind)
    site.running = dead != "daemon"
    site.broker(up=dead != "broker")
    assert site.run(20).device.on
    site.broker(up=True)
    site.start()
    assert (site.run(16).device.on, site.problems()) == (False, "")


def test_a_restart_switches_on_a_relay_without_a_timer():
    site, _ = switched_off(Heater)
    site.running = False
    assert not site.run(45).device.on
    site.start()
    assert site.plan(None, 2).on


@pytest.mark.parametrize("cause", ["stale", "no value", "no command", "reason", "disk", "hygiene"])
def test_it_fails_to_on(cause):
    site, heater = switched_off(Heater)
    heater.sensor = cause not in ("stale", "no value")
    heater.said += [("tank/c", "unavailable")] * (cause == "no value")
    site.disk.full = cause == "disk"
    site.reason = {"reason": Reason.NO_PRICES, "hygiene": Reason.HYGIENE}.get(cause, Reason.PLAN)
    site.plan_c = {"no command": None, "hygiene": 60}.get(cause, 45)
    assert site.run({"stale": 47, "no value": 1}.get(cause, 15)).device.on


def test_a_person_who_switches_it_on_wins_for_a_time():
    site, heater = switched_off()
    heater.switch(True)
    assert (site.run(235).device.on, site.slot.tank_devices.manual) == (True, True)
    assert not site.run(10).device.on


@pytest.mark.parametrize("found", [False, True])
def test_a_relay_that_somebody_has_switched_off_stays_off_and_is_named(found):
    site, heater = site_of(on=not found, water_c=35)
    site.plan(50, 5)
    heater.switch(False)
    assert (site.run(20).stop(), heater.on) == ([], False)
    assert "the relay at s/command/switch:0 is off, and not by our doing" in site.problems()
    heater.switch(True)
    assert site.run(1).problems() == ""


def test_a_relay_that_does_not_follow_is_named():
    site, heater = site_of(water_c=55, drops=True)
    site.plan(45, 17)
    assert "does not follow our writes, and is on" in site.problems()
    assert site.slot.tank_devices.unreachable

    site, heater = switched_off()
    heater.drops = True
    assert site.stop() == ["homes/a (s/command/switch:0)"]
    site.plan(None, 3)
    assert "does not follow our writes, and is off" in site.problems()


def test_a_spent_budget_leaves_it_on():
    site, heater = site_of(more="write_relay.writes_per_day = 2", water_c=50, loss_k_h=6)
    assert (site.plan(50, 130).on, heater.switchings, heater.water_c > 50) == (True, 2, True)


@pytest.mark.parametrize(
    ("hygiene", "age_h", "plan_c", "heated"),
    [
        ("watch", 100, 55, False),
        ("watch", 150, 50, False),
        ("watch", 150, 55, True),
        ("watch", 168, 45, True),
        ("run", 180, 55, False),
        ("run", 192, 45, True),
        ("off", 999, 55, False),
    ],
)
def test_the_heaters_own_thermostat_gets_its_turn_against_legionella(
    hygiene, age_h, plan_c, heated
):
    site, heater = site_of(hot_water={"hygiene": hygiene}, water_c=54)
    site.run(1).inbox.gateway.actuators.relays(("homes", "a"))[0].record.hot_s -= age_h * 3600
    assert (site.plan(plan_c, 50).hottest_c > 59, heater.on) == (heated, False)


def test_a_home_whose_room_is_silent_is_no_water_heater_alone():
    house = House(ROOM[0] + heater_entry(Heater), hot_water={})
    assert not house.close({"tank/c": 50, "z/plug": {"state": "ON", "power": 0}}).measured.any()
    assert house.problems()["device"] == "'a' lacks indoor_c"
