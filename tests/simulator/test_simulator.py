import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson

from simulator import heat_pump, house, tank
from simulator.fleet import Fleet
from simulator.homes import FleetSpec, build_homes
from simulator.house_types import DAY_AIR, HOUSE_TYPES
from simulator.market import published_until_s, synthetic_market
from simulator.sun import facade_irradiance_w_m2
from simulator.units import DAY_S, STEP_H
from simulator.weather import Weather, synthetic_weather
from tests.wire import T0

WEATHER = synthetic_weather(T0, T0 + 10 * DAY_S, 0)


def exact_house(emitter="radiator", kind="detached"):
    return house.build_houses(HOUSE_TYPES[kind], emitter, 1, np.random.default_rng(0), spread=0)


def fleet(homes=8, own_c=20.2, weather=WEATHER, **spec):
    return Fleet(build_homes(FleetSpec(homes, **spec)), weather, T0, np.full(homes, own_c))


@pytest.mark.parametrize("emitter", ["floor", "radiator"])
def test_the_house_loses_350_watts_per_kelvin_and_stores_38_6_kwh(emitter):
    houses = exact_house(emitter)
    heat_kw = houses.holding_heat_kw(20, 20, house.still_inputs(0, ground_c=0)).sum()
    assert heat_kw / 20 * 1000 == pytest.approx(350, rel=0.015)
    assert houses.capacity_kwh_k.sum() == pytest.approx(38.6, abs=0.1)


@given(
    st.integers(0, 1000), st.sampled_from(list(HOUSE_TYPES)), st.sampled_from(["floor", "radiator"])
)
def test_the_house_conserves_energy(seed, kind, emitter):
    rng = np.random.default_rng(seed)
    houses = house.build_houses(HOUSE_TYPES[kind], emitter, 1, rng, 0.15)
    inputs = rng.uniform([0, 0, 0, -10, 5, 0, 0, 0, 0], [8, 4, 1, 15, 12, 0.1, 0.3, 0.6, 0.3])
    carry, feed = (matrix[0] for matrix in houses.discretise(0.01))
    path_c = [rng.uniform(15, 25, 9)]
    for _ in range(400):
        path_c.append(carry @ path_c[-1] + feed @ inputs)
    path_c, intake = np.array(path_c), houses.intake[0]

    given_kw = inputs[:3].sum() + intake[:, house.FACADES].sum(axis=0) @ inputs[house.FACADES]
    lost_kw = sum((path_c - inputs[to]) @ intake[:, to] for to in (house.OUTDOOR, house.GROUND))
    stored_kwh = houses.capacity_kwh_k[0] @ (path_c[-1] - path_c[0])
    assert stored_kwh == pytest.approx(4 * given_kw - simpson(lost_kw, dx=0.01), abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "column"),
    [
        ("detached", "SFH_D_5_ins_TAB"),
        ("terraced", "SFH_T_5_ins_TAB"),
        ("renovated", "SFH_D_2_2zone_REF2"),
    ],
)
def test_house_types_agree_with_their_source(shared_data, kind, column):
    with (shared_data / "houses/buildParamSummary.csv").open() as file:
        source = {row["param"]: float(row[column]) for row in csv.DictReader(file, delimiter=";")}
    ours = HOUSE_TYPES[kind]
    nodes = ("iD", "wD", "wiD", "flD", "fiD", "fiN", "iN", "wN", "wiN")
    links = ("hwD", "hwiD", "hflD", "UfDN", "Ufi", "UfND", "hwN", "hwiN")
    assert ours.capacity_mj_k == pytest.approx([source[f"C{n}"] / 1e6 for n in nodes], rel=1e-3)
    assert ours.link_w_k == pytest.approx([source[link] for link in links], rel=1e-3)
    outside = sum(source[key] for key in ("infD", "UwD", "infN", "UwN"))
    assert sum(ours.outdoor_w_k) == pytest.approx(outside, rel=1e-3)


def test_the_tank_conserves_energy():
    pumps = build_homes(FleetSpec(1)).pumps
    tanks = tank.Tanks(np.array([200.0]), pumps, np.array([50.0]), np.array([-1]))
    net_kwh = 0.0
    for step in range(480):
        draw_kwh = 4.0 * (step % 160 == 0)
        loss_kw = tank.LOSS_KW_K * (tanks.sensor_c - tank.SURROUNDINGS_C)
        compressor_kw, heater_kw = tanks.step(np.array([draw_kwh]), 3.0, 0)
        net_kwh += (
            compressor_kw * heat_pump.cop(3.0, 55) + heater_kw - loss_kw
        ) * STEP_H - draw_kwh
    assert tanks.capacity_kwh_k * (tanks.sensor_c - 50) == pytest.approx(net_kwh)
    assert 46 < tanks.sensor_c[0] < 53


@pytest.mark.parametrize("plant", ["realistic", "flat"])
def test_the_heat_pump_covers_80_percent_of_the_peak_and_likes_mild_weather(plant):
    homes = build_homes(FleetSpec(5, plant=plant))
    peak_kw = homes.houses.holding_heat_kw(20, 18, house.still_inputs(-10)).sum(axis=1)
    assert homes.pumps.run(np.ones(5), 20.0, -10.0).heat_kw == pytest.approx(0.8 * peak_kw)
    assert 2 < heat_pump.cop(-10.0, 35) < heat_pump.cop(7.0, 35) < 4.5


def test_the_back_up_heater_comes_in_when_the_compressor_falls_short():
    frost = Weather(np.array([T0, T0 + 9.0 * DAY_S]), np.full(2, -20.0), np.zeros(2))
    cold, mild = fleet(weather=frost), fleet()
    assert (sum(cold.advance().backup_kw for _ in range(192)) > 0).all()
    assert (sum(mild.advance().backup_kw for _ in range(192)) == 0).all()


@pytest.mark.parametrize("emitter", ["floor", "radiator"])
def test_thermostats_hold_their_setpoint_through_noisy_stepped_sensors(emitter):
    homes = fleet(emitter=emitter, plant="flat")
    records = [homes.advance() for _ in range(192)]
    truth_c = np.array([record.indoor_c for record in records])
    sensor_c = np.array([record.sensor_c for record in records])
    assert truth_c.mean(axis=0) == pytest.approx(20.2, abs=0.15)
    assert sensor_c * 10 == pytest.approx((sensor_c * 10).round())
    assert 0.04 < (sensor_c - truth_c).std() < 0.06
    assert 0 < homes.homes.tuning.on_off.sum() < 8


def test_a_command_holds_until_it_expires():
    homes = fleet(2)
    homes.command(np.array([22.5, np.nan]), T0 + 1800)
    assert [list(homes.advance().setpoint_c) for _ in range(3)] == [
        [22.5, 20.2],
        [22.5, 20.2],
        [20.2, 20.2],
    ]


def test_copies_of_a_fleet_share_their_draws():
    single = fleet(4)
    copies = Fleet(single.homes, WEATHER, T0, np.array([[20.2] * 4, [21.0] * 4]))
    for _ in range(96):
        one, both = single.advance(), copies.advance()
        assert both.power_kw[0] == pytest.approx(one.power_kw)
    assert (copies.temperatures_c[1, :, DAY_AIR] > copies.temperatures_c[0, :, DAY_AIR]).all()


def test_homes_differ_and_follow_the_seed():
    spec = FleetSpec()
    first, again, other = build_homes(spec), build_homes(spec), build_homes(replace(spec, seed=1))
    assert len(set(first.pumps.rated_kw)) == len(np.unique(first.households.present, axis=0)) == 52
    assert set(first.households.tank_l) == {200, 300}
    assert (first.households.day(20_094)[1] == again.households.day(20_094)[1]).all()
    assert (first.pumps.rated_kw != other.pumps.rated_kw).all()


def test_an_average_household_draws_about_128_litres_a_day():
    households = build_homes(FleetSpec()).households
    drawn_kwh = np.mean([households.day(20_094 + day)[1].sum(axis=0) for day in range(28)])
    assert drawn_kwh / (tank.WATER_KWH_L_K * 28) == pytest.approx(128, rel=0.15)


def test_synthetic_weather_and_prices_resemble_a_belgian_winter():
    weather = synthetic_weather(T0, T0 + 60 * DAY_S, 0)
    market = synthetic_market(T0, T0 + 60 * DAY_S, 0)
    by_hour = market.price_per_mwh[: 60 * 24].reshape(60, 24).mean(axis=0)
    assert 1 < weather.outdoor_c.mean() < 7
    assert weather.solar_w_m2[::24].max() == 0 < weather.solar_w_m2[12::24].min()
    assert 90 < by_hour.mean() < 135
    assert (by_hour.argmax(), by_hour.argmin()) == (17, 3)


def test_the_forecast_errs_more_the_further_it_looks():
    forecasts = [WEATHER.forecast(T0, seed) for seed in range(200)]
    error_k = np.array([f.outdoor_c - WEATHER.at(f.time_s).outdoor_c for f in forecasts])
    assert error_k.std(axis=0)[[0, -1]] == pytest.approx([0.8, 1.8], rel=0.15)


def test_winter_sun_falls_on_the_south_facade():
    north, east, south, west = facade_irradiance_w_m2(
        np.array([T0 + 9.5 * 3600]), np.array([170.0])
    )[0]
    assert south > east > west == north


def test_tomorrows_prices_appear_at_13_00_local_time():
    assert published_until_s(T0 + 12 * 3600 - 1) == T0 + 23 * 3600
    assert published_until_s(T0 + 12 * 3600) == T0 + 47 * 3600
