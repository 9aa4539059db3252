"""Holidays, warmer evenings and baths, as the engine carries them out."""

from math import nan

import numpy as np
import pytest

from controller.base import DAY_S, HOUR_S, InputError
from controller.ensemble.homes.bands import Band
from controller.ensemble.homes.bookings import Booking, band_at
from controller.ensemble.homes.slot import HVAC_MODES
from controller.ensemble.loads.rooms.response import CURVE
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.weather import WeatherDrivers, WeatherForecast
from tests.bench import Bench, hourly, reasons
from tests.wire import T0

OWN = Band(20, 22, 20.2)


def booked(*bookings, **settings):
    """Without prices, since a booking must need none."""
    bench = Bench(Prices(), **settings)
    for key, each in enumerate(bookings):
        bench.intake.buildings.book("h0", str(key), each)
    return bench


def tank(commands):
    own = commands.loads["hot_water"]
    return reasons(own)[0], own.setpoint_c[0]


@pytest.mark.parametrize(
    ("time_s", "band"), [(-1, OWN), (0, (12, 22, 12.2)), (5, (22, 23, 22.2)), (10, OWN)]
)
def test_a_booking_moves_the_band_and_the_later_one_wins(time_s, band):
    assert band_at((Booking(0, 10, 12), Booking(4, 6, 22)), time_s, OWN, False) == band


def test_a_holiday_lowers_only_its_own_home_and_a_stop_gives_the_own_setpoint_back():
    bench = booked(Booking(T0, T0 + 10 * DAY_S, 12))
    assert bench.step([20.3, 20.3]).setpoint_c.tolist() == [12.2, 20.2]
    for slot in range(8):
        bench.step([14 + 0.1 * (slot % 2), 20.3], 0.2, setpoint_c=nan)
    assert bench.ailments() == {}
    released = bench.controller.release(bench.intake.buildings.roster(), bench.time_s)
    assert released.setpoint_c.tolist() == [20.2, 20.2]


def test_a_holiday_in_summer_lets_a_cooled_home_get_warm():
    bench = booked(Booking(T0, T0 + 10 * DAY_S, 12, 29), cooling={})
    assert bench.step([24.8], hvac_mode=HVAC_MODES["cool"], outdoor_c=30.0).setpoint_c == [28.8]


def test_a_home_that_falls_back_on_its_own_setpoint_on_holiday_has_not_been_taken_over():
    bench = booked(Booking(T0, T0 + 10 * DAY_S, 12))
    bench.step([20.3], setpoint_c=20.2)
    bench.step([20.2], setpoint_c=12.2)
    bench.time_s += 3600
    assert bench.step([20.1], setpoint_c=20.2).setpoint_c == [12.2]


@pytest.mark.parametrize(
    ("room_c", "hours", "setpoints_c"),
    [(18.0, 110, (12.2, 12.2)), (18.0, 40, (18.0, 18.4)), (13.0, 40, (13.6, 14.2))],
    ids=["not yet", "gently", "flat out"],
)
def test_a_heavy_house_warms_days_ahead_and_calls_no_heater_in(room_c, hours, setpoints_c):
    bench = booked(Booking(0, T0 + hours * HOUR_S, 12))
    for more_k in 0.1, 0.2, 0.1:
        commands = bench.step([room_c + more_k], 2.5)
    assert setpoints_c[0] <= commands.setpoint_c[0] <= setpoints_c[1]


@pytest.mark.parametrize(
    ("prices", "begun"),
    [([50] * 8 + [400] * 40, True), ([400] * 8 + [50] * 40, False)],
    ids=["cheap now", "cheap later"],
)
def test_a_warm_up_begins_in_the_cheap_hours(prices, begun):
    bench = Bench(hourly(prices), emitter="radiator")
    bench.step([18.5], 0.5, outdoor_c=8.0)
    bench.intake.buildings.book("h0", "away", Booking(0, T0 + 26 * HOUR_S, 12))
    for more_k in 0.1, 0.2, 0.1:
        commands = bench.step([18.5 + more_k], 0.5, outdoor_c=8.0)
    assert (reasons(commands) == ["booking"]) == begun


def test_a_warm_up_ends_when_its_holiday_is_extended():
    bench = booked(Booking(0, T0 + 20 * HOUR_S, 12))
    assert bench.step([18.0], 2.5).setpoint_c > 18
    bench.intake.buildings.book("h0", "0", Booking(0, T0 + 110 * HOUR_S, 12))
    assert bench.step([18.1], 2.5).setpoint_c == [12.2]


def test_a_unit_that_idles_in_a_warm_up_is_asked_for_more_until_it_runs():
    bench = booked(Booking(0, T0 + 40 * HOUR_S, 12))
    for slot in range(36):
        commands = bench.step([13.0 + 0.1 * (slot % 2)], 0.3)
    assert commands.setpoint_c[0] > 17


def test_a_curve_that_is_held_back_for_its_heater_still_gets_a_setpoint_that_makes_it_run():
    bench = booked(Booking(0, T0 + 40 * HOUR_S, 12))
    bench.step([13.1], 0.3)
    for slot in range(16):
        bench.restart({"learner.thermostats.kind": [CURVE], "dispatcher.setpoints.limit_k": [0.5]})
        commands = bench.step([13.0 + 0.1 * (slot % 2)], 0.3)
    assert commands.setpoint_c[0] > 15


def test_a_silent_home_is_sent_its_whole_setpoint_in_time():
    bench = booked(Booking(0, T0 + 12 * HOUR_S, 12))
    bench.step([13.1])
    for _ in range(5):
        commands = bench.step([None])
    assert (reasons(commands), commands.setpoint_c) == (["stale"], [20.2])


def test_a_booking_that_cannot_be_met_is_named_in_the_first_slot():
    bench = booked(Booking(T0 + 2 * HOUR_S, T0 + 6 * HOUR_S, 24))
    assert reasons(bench.step([20.3])) == ["booking"]
    assert bench.ailments() == {"late": [0]}


def test_an_opt_out_outranks_a_booking():
    bench = booked(Booking(T0, T0 + 10 * DAY_S, 12))
    bench.intake.buildings.opt_out("h0")
    assert bench.step([20.3]).setpoint_c == [20.2]


@pytest.mark.parametrize(("tank_c", "setpoint_c"), [(44.0, 55), (51.0, 58), (53.0, 55)])
def test_a_bath_gets_a_setpoint_that_starts_a_charge(tank_c, setpoint_c):
    bench = booked(Booking(T0 + 1800, T0 + 5400, tank_min_c=52), hot_water={})
    assert tank(bench.step([20.3], tank_c=tank_c, hot_water_kw=0.0)) == ("booking", setpoint_c)


def test_a_tank_rests_on_holiday_and_is_disinfected_before_the_return():
    bench = booked(Booking(T0, T0 + 12 * DAY_S, 12), hot_water={})

    def on(day, tank_c):
        bench.time_s = T0 + day * DAY_S - 900
        return tank(bench.step([15.0], tank_c=tank_c, hot_water_kw=0.0))

    assert [on(0, 50.0), on(10, 40.0)] == [("booking", 42)] * 2
    assert "hygiene" not in bench.ailments()
    assert [on(11.5, 41.0), on(11.55, 60.0)] == [("hygiene", 60), ("no_prices", 50)]


@pytest.mark.parametrize(
    ("booking", "words"),
    [
        (Booking(2, 1, 12), "end must be after start"),
        (Booking(1, 2), "a booking needs"),
        (Booking(1, 2, 22, 22.2), "at least 0.5 K above"),
        (Booking(1, 2, tank_min_c=50), "hot water is not steered"),
    ],
)
def test_a_booking_that_makes_no_sense_is_refused(booking, words):
    with pytest.raises(InputError, match=words):
        booked(booking)


def test_the_weather_of_a_warm_up_does_not_depend_on_the_slots_length():
    forecast = WeatherForecast(T0 + 3600.0 * np.arange(25), np.linspace(-10, 10, 25), np.zeros(25))
    by_slot_s = {slot_s: WeatherDrivers(slot_s) for slot_s in (1, 900, 2400)}
    for slot_s, drivers in by_slot_s.items():
        drivers.observe(T0 + slot_s / 2, np.nan, forecast)
    short, usual, long = (each.hourly(T0, DAY_S) for each in by_slot_s.values())
    np.testing.assert_allclose([short, long], [usual, usual])
    assert usual[:, 0] == pytest.approx(-10 + 20 * (np.arange(24) + 0.5) / 24)
