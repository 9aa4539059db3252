"""Bookings on mapped devices, through the real engine. They need no prices, so none are given."""

import time

import pytest

from controller.base import DAY_S, HOUR_S
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.bookings import Booking
from controller.ensemble.outside.prices import Prices
from tests.daemon.appliances import (
    HEATING,
    Shelly,
    ZigbeeThermostat,
    heater_entry,
    thermostat_entry,
)
from tests.daemon.site import TankSite
from tests.daemon.test_appliances_on_the_wire import connected
from tests.daemon.test_bookings_on_the_wire import TOPICS, book, request
from tests.daemon.test_devices import BLIND, PLAIN, House
from tests.daemon.test_relays import site_of
from tests.servers import eventually
from tests.wire import T0, Probe, daemon, write_config


def booked_house(devices, booking, **ensemble):
    house = House(devices, normal_c=20.5, **ensemble)
    house.inbox.market = house.inbox.market.with_prices(None, Prices())
    house.runner.intake.buildings.book("a", "x", booking)
    return house


@pytest.mark.parametrize(
    ("write", "low_c", "there", "back"),
    [
        ("", 12, "12.5", "20.5"),
        ("", 24, "24.5", "20.5"),
        ('kind = "offset"\nmin = -5\nmax = 5', 12, "-5", "0"),
        ('kind = "sg_ready"\nstates = {coast = 1, normal = 2, boost = 3}', 22, "3", "2"),
        ('kind = "sg_ready"\nstates = {coast = 1, normal = 2, boost = 3}', 12, None, None),
    ],
)
def test_a_booking_is_written_and_taken_back_but_never_blocks_a_unit(write, low_c, there, back):
    house = booked_house(BLIND + write, Booking(T0, T0 + 2 * DAY_S, low_c), emitter="radiator")
    assert house.step(room=20.4, meter=1).get("set") == there
    assert house.commands.reason[0] == Reason.NO_PRICES
    house.runner.intake.buildings.book("a", "x", None)
    assert house.step(room=20.5, meter=1).get("set") == back


@pytest.mark.slow
@pytest.mark.parametrize("budget", [12, 6])
def test_a_warm_up_fits_the_write_budget(budget):
    return_s, room_c, dial_c, writes = T0 + 30 * HOUR_S, 12.5, 20.5, []
    devices = f"{PLAIN}writes_per_day = {budget}"
    house = booked_house(devices, Booking(T0 - DAY_S, return_s, 12), emitter="radiator")
    while house.time_s < return_s:
        heats = room_c < dial_c
        room_c += 0.12 if heats else -0.03
        if written := house.step(room=round(room_c, 2), meter=0.3 + 2 * heats, dial=dial_c):
            house.send({"dial": (dial_c := float(written["set"]))})
            writes.append((dial_c, dial_c - room_c))
        assert dial_c == house.commands.setpoint_c[0]
    values, leads_k = zip(*writes, strict=True)
    assert (values[0] <= 13.5, values[-1], sorted(values)) == (True, 20.5, list(values))
    assert len(writes) <= budget
    assert max(leads_k) < 8 / (budget - 3) + 1
    assert room_c > 20


def test_a_bath_may_lie_above_max_c_also_after_a_restart_and_a_rest_is_no_holiday_of_its_own():
    site = TankSite()
    site.reason = Reason.BOOKING
    for setpoint_c in 42, 62:
        assert site.plan(setpoint_c, 16) == setpoint_c
        site.start()
        assert (site.plan(setpoint_c, 15), site.tank_devices.manual) == (setpoint_c, False)
    assert (site.stop(), site.values) == ([], [42, 62, 50])


def test_a_tank_whose_hygiene_is_watched_is_disinfected_before_a_return():
    site = TankSite()
    site.intake.buildings.book("a", "x", Booking(T0 - 7 * DAY_S, T0 + DAY_S, 12))
    site.reason = Reason.HYGIENE
    assert site.plan(60, 16) == 60


def test_a_relay_with_a_wide_hysteresis_comes_on_for_a_bath():
    site, _ = site_of(more="write_relay.hysteresis_k = 10", water_c=51)
    site.reason = Reason.BOOKING
    assert (site.plan(42, 3).on, site.plan(58, 14).on) == (False, True)


def test_a_holiday_and_a_bath_outlast_a_kill(mosquitto, tmp_path):
    def slots(count=1):
        for _ in range(count):
            time.sleep(0.5)
            probe.tick(next(times_s))
        time.sleep(0.5)

    times_s = iter(range(T0, T0 + DAY_S, 900))
    rest = '[ensembles.homes]\nnormal_c = 20.5\nhot_water = {heater = "element"}\n'
    rest += thermostat_entry() + heater_entry(Shelly).replace('"a"', '"b"')
    config = write_config(tmp_path, mosquitto.port, rest=rest)
    unit = ZigbeeThermostat(state={HEATING: 20.5}, mode="heat", others={"local_temperature": 20.4})
    with (
        Probe(mosquitto.port, topics=TOPICS, patience_s=90) as probe,
        connected(unit, mosquitto.port),
        connected(Shelly(water_c=47), mosquitto.port) as heater,
    ):
        with daemon(config) as process:
            first = probe.wait_online()["run"]
            slots()
            for home in "ab":
                holiday = request("ski", T0, T0 + 7 * DAY_S, comfort_min_c=12)
                assert book(probe, holiday, home=home)["result"] == "taken"
            slots()
            eventually(lambda: (unit.state[HEATING], heater.on) == (12.5, False))
            process.kill()
        with daemon(config) as process:
            probe.status(lambda status: status["run"] != first)
            slots(2)
            assert probe.bodies("command/homes/a")[-1]["reason"] == "no_prices"
            assert (len(unit.taken), heater.on) == (1, False)
            book(probe, {"id": "ski"})
            book(probe, request("bath", T0, T0 + 3 * HOUR_S, tank_min_c=52), home="b")
            slots()
            eventually(lambda: (unit.state[HEATING], heater.on) == (20.5, True))
            book(probe, request("guests", T0, T0 + 3 * HOUR_S, comfort_min_c=24))
            slots()
            eventually(lambda: unit.state[HEATING] == 24.5)
        assert (process.returncode, unit.state[HEATING], heater.on) == (0, 20.5, True)
