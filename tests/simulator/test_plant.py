"""The realistic plant, against the published facts that docs/simulator.md lists."""

import numpy as np
import pytest

from simulator.cooling import Coolers
from simulator.fleet import Fleet
from simulator.homes import FleetSpec, build_homes
from simulator.units import DAY_S
from simulator.water_heaters import WaterHeaters
from simulator.weather import Weather, hot_weather
from studies.bill import cost
from studies.bound import run_bound
from studies.bound_plant import Plant
from studies.thermostats import lowest_programme
from studies.trace import Trace
from tests.studies.test_backtest import scenario
from tests.wire import T0

PUMPS = build_homes(FleetSpec(400)).pumps
PI, ON_OFF, CURVE = slice(0, None, 2), slice(1, None, 4), slice(3, None, 4)


def steady(outdoor_c, days=2, homes=16, own_c=20.3, **spec):
    weather = Weather(np.array([T0, T0 + 9.0 * DAY_S]), np.full(2, outdoor_c), np.zeros(2))
    fleet = Fleet(build_homes(FleetSpec(homes, **spec)), weather, T0, np.full(homes, own_c))
    return fleet, [fleet.advance() for _ in range(96 * days)]


@pytest.mark.parametrize(("flow_c", "least", "most"), [(35, 0.17, 0.31), (45, 0.03, 0.27)])
def test_at_a_fixed_flow_the_cop_falls_as_in_makers_tables_and_some_are_flat(flow_c, least, most):
    fall = 1 - PUMPS.cop(1.0, flow_c, 2.0) / PUMPS.cop(0.3, flow_c, 2.0)
    assert least < np.median(fall) < 0.9 * most < fall.max() <= most
    assert fall.min() < 0.07


def test_the_cop_falls_by_1_5_to_3_5_percent_for_each_kelvin_of_flow():
    for flow_c in 30.0, 35.0, 45.0:
        fall = 1 - PUMPS.cop(0.5, flow_c + 1, 7.0) / PUMPS.cop(0.5, flow_c, 7.0)
        assert 0.015 < np.median(fall) < 0.035


@pytest.mark.parametrize("emitter", ["floor", "radiator"])
def test_with_the_flow_that_the_emitter_needs_the_steepest_lose_36_to_56_percent(emitter):
    homes = build_homes(FleetSpec(400, emitter=emitter))

    def cop(speed):
        slab_c = 20 + homes.curves.surface_k_kw * speed * homes.pumps.capacity_kw(2.0)
        running = homes.pumps.run(speed, slab_c, 2.0)
        return running.heat_kw / running.power_kw

    assert 0.36 < np.quantile(1 - cop(1.0) / cop(0.3), 0.9) < 0.56


def test_nothing_is_gained_below_the_lowest_speed():
    assert 0.26 <= PUMPS.lowest_speed.min() < PUMPS.lowest_speed.max() <= 0.32
    slow, slower = (PUMPS.mean(speed, 21.0, 10.0) for speed in (0.25, 0.1))
    assert slow.heat_kw / slow.power_kw == pytest.approx(slower.heat_kw / slower.power_kw)


def test_pulses_lose_to_their_starts_and_an_idle_unit_draws_its_standby():
    fleet, records = steady(12.0)
    trace, pumps = Trace.of(records), fleet.homes.pumps
    rooms_kw = (trace.power_kw - trace.hot_water_kw).mean(axis=0) - pumps.standby_kw
    ideal = pumps.mean(0.1, trace.surface_c.mean(axis=0), 12.0)
    kept = trace.heat_kw.mean(axis=0) / rooms_kw / (ideal.heat_kw / ideal.power_kw)
    assert (trace.starts.sum(axis=0)[PI] > 20).all()
    assert 0.85 < kept[PI].mean() < 0.98
    idle = steady(25.0, days=1)[1][-1]
    assert idle.power_kw - idle.hot_water_kw == pytest.approx(pumps.standby_kw)


def test_defrosts_take_up_to_a_tenth_of_the_heat_near_freezing_and_none_when_it_is_mild():
    def kept(outdoor_c):
        return PUMPS.mean(1.0, 24.0, outdoor_c).heat_kw / PUMPS.run(1.0, 24.0, outdoor_c).heat_kw

    assert (kept(0.0), kept(8.0)) == (pytest.approx(1 / 1.1), pytest.approx(1))


@pytest.mark.parametrize("emitter", ["floor", "radiator"])
def test_each_kind_of_control_behaves_as_its_kind_does(emitter):
    fleet, records = steady(4.0, days=3, emitter=emitter)
    trace, tuning = Trace.of(records[96:]), fleet.homes.tuning
    assert trace.indoor_c[:, PI].mean(axis=0) == pytest.approx(20.3, abs=0.05)
    assert (np.ptp(trace.indoor_c, axis=0) > 1.5 * tuning.hysteresis_k)[ON_OFF].all()
    assert (
        trace.heat_kw[:, ON_OFF].min(axis=0) < 0.3 * trace.heat_kw[:, ON_OFF].mean(axis=0)
    ).all()
    fleet.command(np.full(16, 21.3), np.inf)
    raised_k = (fleet.advance().flow_c - records[-1].flow_c)[CURVE]
    assert raised_k == pytest.approx(fleet.homes.curves.shift_per_k[CURVE], abs=0.05)
    assert 2 <= raised_k.min() < raised_k.max() <= 4


def test_the_first_twelve_homes_hold_every_pair_of_control_and_sensor():
    fleet, records = steady(4.0, days=1, homes=12)
    tuning, readings_c = fleet.homes.tuning, np.array([each.sensor_c for each in records])
    assert len(set(zip(tuning.on_off, tuning.curve_only, tuning.sensor_step_k, strict=True))) == 9
    steps = readings_c / tuning.sensor_step_k
    assert steps == pytest.approx(steps.round())


def test_heat_and_flow_are_reported_only_when_asked_for():
    plain, asked = (steady(4.0, 1, 1, reports=keys)[1][-1] for keys in ((), ("heat_kw",)))
    assert asked.telemetry()[0].keys() - plain.telemetry()[0].keys() == {"heat_kw"}


@pytest.mark.parametrize("emitter", ["floor", "radiator"])
def test_the_bound_pays_for_heat_what_the_plant_does_but_for_its_starts(emitter):
    short = scenario(days=2, emitter=emitter)
    plain, pumps = lowest_programme(short).trace(short), short.homes.pumps
    plant = Plant(short.homes, plain, plain.outdoor_c[:, None])
    # Over an hour the defrosts even out, as they do in the bound.
    heat_kw = np.repeat(plain.heat_kw.reshape(-1, 4, 4).mean(axis=1), 4, axis=0)
    billed_kw = plant.power_kw(heat_kw, plain.surface_c) + pumps.standby_kw
    drawn_kw = plain.power_kw - plain.hot_water_kw - 4 * plain.starts * pumps.start_kwh
    assert billed_kw.sum(axis=0) == pytest.approx(drawn_kw.sum(axis=0), rel=0.03)


@pytest.mark.slow
def test_another_round_hardly_moves_the_bound():
    short = scenario(days=2)
    programme = lowest_programme(short)
    plain = programme.trace(short)
    traces = plain, *(run_bound(short, programme, plain, lambda: None, n) for n in (1, 2))
    theirs, first, second = (cost(each, short) for each in traces)
    assert (first < 0.97 * theirs).all()
    assert (first / second > 0.99).all()
    assert (first / second < 1.002).all()


def test_coolers_have_the_efficiencies_of_their_sources():
    coolers = Coolers(np.full(2, 6.0), np.full(2, 3.1), np.array([True, False]))

    def eer(speed=1.0, running_share=1.0, outdoor_c=35.0):
        given = np.array(speed), np.array(running_share), np.array(25.0)
        return coolers.eer(*given, outdoor_c) / 3.1

    weather = [eer(outdoor_c=each)[0] for each in (30.0, 35.0, 40.0)]
    assert weather == pytest.approx([1.17, 1, 0.85], abs=0.015)
    assert eer(speed=0.5)[1] == pytest.approx(1.25)
    assert eer(running_share=0.0) == pytest.approx([0.93, 0.75])


def test_a_fleet_that_cools_holds_its_band_and_draws_most_in_the_afternoon():
    start_s = 1751846400.0  # 7 July
    weather = hot_weather(start_s, start_s + 86400, 0)
    homes = build_homes(FleetSpec(4, emitter="air", cooling=True))
    fleet = Fleet(homes, weather, start_s, np.full(4, 24.5))
    records = [fleet.advance() for _ in range(96)]
    power_kw = np.array([each.power_kw.sum() for each in records])
    assert np.array([each.indoor_c for each in records]) == pytest.approx(24.5, abs=0.9)
    assert power_kw[48:68].mean() > 2 * power_kw[:20].mean()
    assert records[-1].telemetry()[0]["hvac_mode"] == "cool"


def test_a_water_heater_pays_for_its_water_and_reports_no_room():
    start_s = 1736121600.0
    homes = build_homes(FleetSpec(3, water_heaters=True, whole_home=True, metered=False))
    fleet = WaterHeaters(homes, hot_weather(start_s, start_s + 86400, 0), start_s, np.full(3, 20.2))
    records = [fleet.advance() for _ in range(96)]
    used_kwh = sum(each.power_kw / 4 + each.tank_released_kwh for each in records)
    lost_kwh = used_kwh - sum(each.tap_l for each in records) * 28 * 4.186 / 3600
    assert ((lost_kwh > 0.8) & (lost_kwh < 1.7)).all()
    assert set(records[-1].telemetry()[0]) == {"running", "tank_c", "tank_setpoint_c", "outdoor_c"}
