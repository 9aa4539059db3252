"""A thermostat is steered on the side that it is on, and its other setpoint is respected."""

import pytest

from controller.base import InputError
from controller.formats.config_file import load_settings
from tests.bench import reasons
from tests.daemon.appliances import (
    BOTH,
    COOLING,
    HEATING,
    ApplianceSite,
    ZigbeeThermostat,
    thermostat_entry,
)
from tests.daemon.test_devices import METER, House, entry


def site_of(more="", listed=True, cooling=(), **thermostat):
    unit = ZigbeeThermostat(**thermostat)
    site = ApplianceSite(unit, thermostat_entry(more), cooling=None if cooling is None else {})
    if listed:
        topic, payload = unit.listed()
        site.inbox.handle(topic, payload.encode(), True)
    return site, unit


@pytest.mark.parametrize("listed", [True, False])
def test_the_cooling_setpoint_is_steered_up_to_the_gap_and_returns(listed):
    site, unit = site_of(listed=listed, running="cool")
    assert [site.plan(c, 16).ends[1] for c in (23.5, 22, 25.5)] == [23.5, 23, 25.5]
    slot = site.slot
    assert (slot.cools, slot.setpoint_c, slot.humidity_percent) == (True, 23, 48)
    assert (slot.rough, slot.power_kw, slot.writes_left) == (True, 3.5, 10)
    assert (site.stop(), unit.ends, unit.refused, site.problems()) == ([], (20.5, 24.5), 0, "")


@pytest.mark.parametrize("mode", ["cool", "auto"])
def test_without_the_section_it_is_left_alone(mode):
    site, unit = site_of(cooling=None, mode=mode, running="heat")
    assert (site.plan(22, 16).taken, site.slot.hvac_mode, site.problems()) == ([], 0, "")
    unit.set("heat")
    assert site.plan(22, 15).ends == (22, 24.5)


def test_a_unit_that_chooses_keeps_its_side_through_a_restart_and_gets_each_setpoint_back():
    site, unit = site_of(mode="auto")
    assert (site.plan(23, 16).taken, site.slot.hvac_mode) == ([], 0)
    unit.set(running="cool")
    site.run(2)
    unit.set(running="idle")
    assert site.plan(23, 15).ends == (20.5, 23)
    site.start()
    assert (site.run(15).slot.cools, unit.ends) == (True, (20.5, 23))
    unit.set(running="heat")
    assert site.run(2).device.ends == (20.5, 24.5)
    assert (site.plan(23, 45).ends, site.slot.hvac_mode) == ((22, 24.5), 1)
    site.start()
    assert site.plan(None, 20).ends == (20.5, 24.5)
    assert (unit.taken, unit.refused, site.problems()) == ([23, 24.5, 22, 20.5], 0, "")


def test_both_sides_share_one_budget_and_the_way_back_is_kept():
    site, unit = site_of("write.writes_per_day = 3")
    site.plan(23.5, 16)
    unit.set("heat")
    site.plan(21.5)
    assert (unit.taken, site.slot.writes_left) == ([23.5, 24.5], 1)


def test_a_setpoint_makes_way_for_the_occupants_other_one():
    site, unit = site_of(mode="auto", running="cool")
    site.plan(23, 16)
    unit.set(**{HEATING: 21.5})
    assert site.run(2).device.ends == (21.5, 24)
    unit.set(**{HEATING: 23, COOLING: 26})
    assert (site.run(300).device.ends, site.slot.manual) == ((23, 26), True)
    assert "its other setpoint is unknown or within 2.5 K" in site.problems()


@pytest.mark.parametrize(("turned_c", "later_c"), [(22, 23.5), (28, 28)])
def test_the_occupant_wins_for_a_time_or_above_the_band_for_good(turned_c, later_c):
    site, unit = site_of(state={HEATING: 17, COOLING: 24.5})
    site.plan(23.5, 16)
    unit.set(**{COOLING: turned_c})
    assert site.run(200).device.ends[1] == turned_c
    assert site.run(70).device.ends[1] == later_c


@pytest.mark.parametrize("restarts", [False, True])
def test_one_setpoint_for_both_modes_does_not_carry_ours_into_the_other(restarts):
    site, unit = site_of(state={BOTH: 20.5}, mode="heat")
    assert site.plan(19.5, 16).ends == (19.5,)
    unit.set("cool")
    assert site.plan(None, 16).ends == (24.5,)
    assert site.plan(22.5, 15).ends == (22.5,)
    if restarts:
        site.start()
    unit.set("heat")
    assert site.plan(None, 2).ends == (20.5,)
    unit.set("auto", "cool")
    assert (site.plan(23).ends, site.slot.hvac_mode) == ((20.5,), 0)
    assert (unit.taken, site.problems(), site.stranded()) == ([19.5, 24.5, 22.5, 20.5], "", [])


def test_a_setting_that_comes_with_a_change_of_mode_is_the_occupants():
    site, unit = site_of(state={BOTH: 24.5})
    site.plan(23, 16)
    unit.set("heat", **{BOTH: 22})
    assert (site.plan(21).ends, site.slot.manual) == ((22,), True)


def test_a_heating_setpoint_alone_is_not_known_to_cool():
    site, _ = site_of(state={HEATING: 24.5})
    assert (site.plan(23).taken, site.slot.hvac_mode) == ([], 0)
    site, _ = site_of("write_cooling = true", state={HEATING: 24.5})
    assert site.plan(23, 16).ends == (23,)


def test_a_unit_that_is_switched_off_at_our_value_is_named_and_returned_later():
    site, unit = site_of()
    site.plan(23, 16)
    unit.set("off")
    assert site.plan(None, 15).taken == [23]
    assert "at our value of 23, and is returned once it cools again" in site.problems()
    unit.set("heat")
    assert (site.run(2).device.ends, site.problems()) == ((20.5, 24.5), "")


def test_the_gap_never_keeps_a_home_below_its_normal_value():
    site, _ = site_of(state={HEATING: 20, COOLING: 22.5}, running="cool", mode="auto")
    site.run(1).device.set("heat")
    site.run(16)
    assert site.slot.roster.resting_c == 20.5


EMS_ESP = entry("ems-esp") + (
    'read.hvac_mode = { topic = "{topic}/thermostat_data", path = "hc1.hpoperatingstate" }\n'
    'read.cooling_setpoint_c = { topic = "{topic}/thermostat_data", path = "hc1.cooltemp" }\n'
    'write_cooling = { topic = "{topic}/thermostat/cooltemp", gap_k = 1 }\n'
)


@pytest.mark.slow
@pytest.mark.parametrize("devices", [EMS_ESP, entry("ems-esp")], ids=["mapped", "preset"])
def test_the_controller_pre_cools_through_a_mapping_of_ones_own(devices):
    house = House(devices, [10] + [900] * 47, cooling={}, emitter="radiator")
    circuit = {"currtemp": 24.4, "seltemp": 20, "cooltemp": 24.5, "hpoperatingstate": "Kühlen"}
    boiler, written = {"outdoortemp": 33, "hpcurrpower": 900}, {}
    for _ in range(4):
        messages = {"ems-esp/thermostat_data": {"hc1": circuit}, "ems-esp/boiler_data": boiler}
        written |= house.step(**messages)
        circuit["cooltemp"] = float(written.get("ems-esp/thermostat/cooltemp", 24.5))
    if devices == EMS_ESP:
        assert (len(written), 22 <= circuit["cooltemp"] < 24.5) == (1, True)
        assert house.stop() == {"ems-esp/thermostat/cooltemp": "24.5"}
    else:
        assert (written, reasons(house.commands)) == ({}, ["manual"])


def test_the_gap_is_kept_in_whole_degrees_fahrenheit():
    cooling = f'read.cooling_setpoint_c = {{ path = "{COOLING}", unit = "F" }}\n'
    units = cooling + 'read.setpoint_c.unit = "F"\n'
    more = units + 'write = { unit = "F", step = 1 }'
    site, unit = site_of(more, listed=False, state={HEATING: 69, COOLING: 76})
    assert site.plan(22, 31).ends == (69, 74)
    assert (site.stop(), unit.ends) == ([], (69, 76))


def test_a_sensors_humidity_does_not_make_a_thermostat_of_it():
    house = House('[[devices]]\npreset = "zigbee2mqtt"\ntopic = "z/+"', cooling={})
    house.close({"z/Bath": {"temperature": 22, "humidity": 70}})
    assert (house.gateway.actuators.by_building, house.problems()) == ({}, {})


def test_running_is_a_share_of_the_slot_and_gives_way_to_a_meter():
    devices = '[[devices]]\nbuilding = "a"\nread.indoor_c = "room"\nread.running = "runs"\n'
    house = House(devices + METER[0], rated_kw=2)
    house.close({"room": 21, "runs": "heating"})
    house.gateway.hear("runs", b"idle", house.time_s + 300)
    slot = house.close({"room": 21})
    assert (slot.rough, slot.power_kw) == (True, pytest.approx(2 / 3))
    slot = house.close({"room": 21} | METER[1])
    assert (slot.rough, slot.power_kw) == (False, 1.5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('preset = "ems-esp"\nwrite_cooling = true', "write_cooling: needs read.hvac_mode"),
        ('preset = "heishamon"\nwrite_cooling = true', "needs a `write` of the kind setpoint"),
        ('preset = "ems-esp"\nwrite_cooling.kind = "offset"', "cooling takes a room's setpoint"),
        ('preset = "ems-esp"\nwrite.gap_k = 1', "write.gap_k: is only for write_cooling"),
        ('write_relay.topic = "r"', "write_relay: needs read.relay"),
        ('preset = "ems-esp"\nread.relay = "r"\nwrite_relay = "s"', "either this or write_tank"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_cause(tmp_path, keys, cause):
    (path := tmp_path / "c.toml").write_text(f'[ensembles.h]\n[[devices]]\nbuilding = "a"\n{keys}')
    with pytest.raises(InputError, match=cause):
        load_settings(path)
