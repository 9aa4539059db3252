"""The stratified tank, the household and the panels."""

import numpy as np
import pytest

from simulator.fleet import Fleet
from simulator.homes import FleetSpec, build_homes
from simulator.stratified_tank import MAINS_C, TAP_C, StratifiedTanks
from simulator.tank import WATER_KWH_L_K
from simulator.units import DAY_S, SLOT_H, STEP_H
from simulator.weather import synthetic_weather
from studies.trace import Trace
from tests.wire import T0

HOMES = build_homes(FleetSpec(12, whole_home=True, panels_kw=6, panels_share=0.5, own_cycles=0.4))
NONE = np.zeros(12)


def full_tanks(water_c=50.0):
    tanks = StratifiedTanks(HOMES.tanks, HOMES.pumps, (12,))
    tanks.layers_c[:] = water_c
    return tanks


def days(count, tank_c):
    fleet = Fleet(HOMES, synthetic_weather(T0, T0 + count * DAY_S, 0), T0, NONE + 20.3)
    fleet.command_tanks(NONE + tank_c, np.inf)
    return [fleet.advance() for _ in range(96 * count)]


@pytest.fixture(scope="module")
def week():
    return days(7, 50)


def test_a_draw_takes_its_heat_from_the_bottom_and_leaves_the_top_hot():
    tanks = full_tanks()
    before_kwh = tanks.stored_kwh
    cool_l = tanks.step(NONE, NONE + 80)
    drawn_kwh = 80 * WATER_KWH_L_K * (TAP_C - MAINS_C)
    assert before_kwh - tanks.stored_kwh == pytest.approx(drawn_kwh, rel=0.005)
    assert not cool_l.any()
    assert (tanks.layers_c[0] < 15).all()
    assert (tanks.layers_c[-1] > 49.5).all()


def test_a_tank_that_is_drawn_dry_gives_cool_water():
    volume_l = HOMES.tanks.volume_l
    holds_l = volume_l * (50 - MAINS_C) / (TAP_C - MAINS_C)
    assert full_tanks().step(NONE, holds_l + 30) == pytest.approx(NONE + 30)
    assert full_tanks(39.0).step(NONE, NONE + 30) == pytest.approx(NONE + 30)


def test_all_heat_ends_up_in_the_tank_and_never_under_colder_water():
    tanks = full_tanks(20.0)
    tanks.step(NONE, NONE + 60)
    before_kwh = tanks.stored_kwh
    for _ in range(10):
        tanks.step(NONE + 5, NONE)
        assert (np.diff(tanks.layers_c, axis=0) >= -1e-9).all()
    assert tanks.stored_kwh - before_kwh == pytest.approx(50 * STEP_H, rel=0.01)


def test_the_cop_falls_as_the_tank_warms():
    cool, hot = (full_tanks(water_c).running(5.0) for water_c in (30.0, 52.0))
    assert (hot.heat_kw / hot.power_kw < 0.8 * cool.heat_kw / cool.power_kw).all()


def test_rooms_get_no_heat_while_the_tank_charges(week):
    trace = Trace.of(week)
    compressor_kw = trace.hot_water_kw - trace.immersion_kw
    charging = compressor_kw > 0
    throughout = charging[:-2] & charging[1:-1] & charging[2:] & (trace.immersion_kw[1:-1] == 0)
    assert throughout.sum() > 10
    assert np.median(trace.heat_kw[1:-1][throughout]) < 0.1 * trace.heat_kw.mean()


def test_only_legionella_cycles_or_too_high_a_setpoint_call_in_the_immersion_heater(week):
    has_cycle = HOMES.tanks.legionella_slot >= 0
    trace, too_hot = Trace.of(week), Trace.of(days(1, 58))
    assert 0 < has_cycle.sum() < 12
    # A charge that lasts over 90 minutes gets a few minutes of it too.
    assert list(trace.immersion_kw.sum(axis=0) * SLOT_H > 0.5) == list(has_cycle)
    assert list(trace.tank_c.max(axis=0) >= 59) == list(has_cycle)
    assert too_hot.immersion_kw.any(axis=0).all()


@pytest.mark.slow
@pytest.mark.parametrize("whole_home", [False, True])
def test_unless_told_otherwise_every_tank_is_hot_once_a_week(whole_home):
    homes = build_homes(FleetSpec(6, whole_home=whole_home))
    fleet = Fleet(homes, synthetic_weather(T0, T0 + 7 * DAY_S, 0), T0, np.full(6, 20.3))
    hot = np.array([fleet.advance().tank_c for _ in range(7 * 96)]) >= 59
    assert hot.any(axis=0).all()
    assert hot.mean() < 0.05


def test_the_meter_adds_the_household_to_the_heating_and_takes_the_panels_off(week):
    trace = Trace.of(week)
    reported_kw = [[home["grid_kw"] for home in record.telemetry()] for record in week]
    assert reported_kw == pytest.approx(
        trace.power_kw + trace.household_kw - trace.solar_kw, abs=0.01
    )
    assert list(trace.solar_kw.any(axis=0)) == [True, False] * 6
    assert not trace.solar_kw.reshape(7, 96, 12)[:, :24].any()
    assert 7 < trace.household_kw.mean() * 96 * SLOT_H < 12
