import json
from datetime import datetime

import numpy as np
import pytest

from controller.base import InputError
from controller.ensemble.homes.buildings import Buildings
from controller.ensemble.homes.roster import Profile
from controller.ensemble.loads.rooms.grouping import MOST_GROUPS, group_homes
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.tariff import billed_per_mwh
from controller.formats.messages.inputs import parse_profile
from controller.settings import EnsembleSettings
from controller.settings.ensembles import Setback
from tests.bench import DEAR_NOW, Bench, hourly, modes, reasons
from tests.wire import T0


def at(text):
    return datetime.fromisoformat(text).timestamp()


def billed(prices, hours, **tariff):
    settings = EnsembleSettings(timezone="Europe/Brussels", tariff=tariff)
    return billed_per_mwh(settings, prices, T0 + 3600 * np.array(hours, dtype=float), 900)


def test_the_bill_is_spot_times_a_factor_plus_fees_with_vat():
    fees = [{"days": ["mon"], "start": "07:00", "end": "22:00", "per_kwh": 0.05}]
    tariff = {"spot_factor": 1.1, "fee_per_kwh": 0.1, "fees": fees, "vat_percent": 6}
    price = billed(hourly([100] * 48), [5.75, 6, 20.75, 21, 30], **tariff)
    assert price == pytest.approx(np.array([210, 260, 260, 210, 210]) * 1.06)


def test_negative_prices_count_unless_there_is_a_floor():
    assert list(billed(hourly([-50, 20]), [0, 1])) == [-50, 20]
    assert list(billed(hourly([-50, 20]), [0, 1], floor_per_mwh=0)) == [0, 20]


def test_hourly_billing_averages_the_quarters():
    starts_s = T0 + 900.0 * np.arange(8)
    prices = Prices(starts_s, starts_s + 900, np.arange(8.0))
    assert billed(prices, [0.25, 0.75, 1], hourly=True) == pytest.approx([1.5, 1.5, 5.5])


def test_a_fee_by_time_of_day_moves_the_plan():
    fees = [{"start": "03:00", "end": "08:00", "per_kwh": 0.5}]
    flat = hourly([100] * 48)
    assert modes(Bench(flat).step([20.2])) != ["boost"]
    assert modes(Bench(flat, timezone="UTC", tariff={"fees": fees}).step([20.2])) == ["boost"]


def test_a_cop_that_falls_with_output_needs_a_wider_price_gap_to_boost():
    prices = hourly([100] * 3 + [120] * 45)
    assert modes(Bench(prices, cop_droop=0).step([20.2])) == ["boost"]
    assert modes(Bench(prices).step([20.2])) == ["normal"]


def roster(*profiles, **settings):
    buildings = Buildings("homes", EnsembleSettings(**settings))
    for number, profile in enumerate(profiles):
        buildings.set_profile(str(number), parse_profile(json.dumps(profile).encode()))
        buildings.join(str(number))
    return buildings.roster()


AT_WORK = [{"days": ["mon", "tue"], "start": "08:00", "end": "17:00"}]


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("2025-01-06T06:59Z", [20, 20, 20]),
        ("2025-01-06T07:00Z", [16, 20, 20]),
        ("2025-01-06T15:59Z", [16, 16, 20]),
        ("2025-01-06T16:00Z", [20, 16, 20]),
        ("2025-01-08T14:00Z", [20, 20, 20]),
        ("2025-03-31T06:00Z", [16, 20, 20]),
    ],
)
def test_each_home_keeps_its_schedule_on_its_own_clock(time, expected):
    profiles = {}, {"timezone": "America/New_York"}, {"schedule": []}
    homes = roster(*profiles, timezone="Europe/Brussels", schedule=AT_WORK)
    assert list(homes.lower_c(at(time))) == expected


def test_a_setback_runs_past_midnight_and_is_rounded_towards_comfort():
    night = {"days": ["sun"], "start": "22:50", "end": "06:20", "comfort_min_c": 18, "note": "x"}
    homes = roster({"timezone": "UTC", "schedule": [night]})
    times = "01-05T22:55", "01-05T23:00", "01-06T06:14", "01-06T06:16"
    assert [homes.lower_c(at(f"2025-{time}Z"))[0] for time in times] == [20, 18, 18, 20]


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ({"schedule": AT_WORK}, "timezone"),
        ({"timezone": "Mars/Olympus"}, "time zone"),
        ({"timezone": "UTC", "schedule": [{"start": "8h", "end": "9:00"}]}, "schedule.0.start"),
        ({"timezone": "UTC", "schedule": [{"start": "9:00", "end": "09:00"}]}, "empty"),
        ({"timezone": "UTC", "schedule": [AT_WORK[0] | {"comfort_min_c": 21}]}, "only lower"),
    ],
)
def test_a_bad_schedule_is_refused(profile, cause):
    with pytest.raises(InputError, match=cause):
        roster(profile)


def test_many_schedules_share_few_plans_and_none_loses_comfort():
    rng, buildings = np.random.default_rng(0), Buildings("homes", EnsembleSettings(timezone="UTC"))
    for home in map(str, range(400)):
        leaves, returns = rng.integers(6, 11), rng.integers(12, 21)
        away = Setback(start=f"{leaves}:{rng.choice([0, 30]):02}", end=f"{returns}:15")
        low_c = round(rng.uniform(19, 21), 1)
        buildings.set_profile(home, Profile(low_c, low_c + 2, low_c + 0.2, schedule=(away,)))
        buildings.join(home)
    homes, starts_s = buildings.roster(), T0 + 900.0 * np.arange(144)
    kinds, planned_c = rng.integers(3, size=400), np.full((144, 400), np.nan)
    groups = group_homes(homes, 0 * kinds, kinds, 0 * kinds, starts_s, 900)
    for group in groups:
        planned_c[:, group.rows] = homes.comfort_min_c[group.rows] - group.setback_k[:, None]
        assert set(kinds[group.rows]) == {group.kind}
    wanted_c = np.array([homes.lower_c(start_s + 900) for start_s in starts_s])
    assert 3 < len(groups) <= MOST_GROUPS
    assert (planned_c >= wanted_c - 1e-6).all()
    assert (planned_c[50] < 18).mean() > 0.5


def test_an_empty_home_may_coast_below_the_band_but_not_just_before_the_return():
    def commands(end):
        away = [{"start": "00:00", "end": end}]
        return Bench(hourly([4000] * 9 + [10] * 39), timezone="UTC", schedule=away).step([18.5])

    assert modes(commands("09:00")) == ["coast"]
    assert 14.9 < commands("18:00").setpoint_c < 17.5
    assert commands("01:00").setpoint_c > 19.1


def test_a_mode_lasts_its_minimum_time():
    bench = Bench(min_mode_s=2700)
    assert modes(bench.step([20.5])) == ["boost"]
    bench.prices = DEAR_NOW
    later = [bench.step([20.6]) for _ in range(3)]
    assert [reasons(commands)[0] for commands in later] == ["min_time", "min_time", "plan"]
    assert [commands.probabilities[0, 2].round(3) for commands in later] == [1, 1, 0]


@pytest.mark.parametrize("reported", [{"backup_kw": 0.0}, {}], ids=["reported", "not reported"])
def test_a_boost_never_leads_the_room_far_enough_to_call_in_a_heater(reported):
    bench, rooms_c = Bench(hourly([-50] * 12 + [300] * 36)), np.arange(20.2, 21.3, 0.1)
    setpoints_c = np.array([bench.step([c], 3.5, **reported).setpoint_c[0] for c in rooms_c])
    assert (setpoints_c - rooms_c > 0.1).all()
    assert (setpoints_c - rooms_c <= 1.0).all()
    assert len(set(setpoints_c)) <= 5


def test_a_boost_goes_on_in_a_home_that_takes_only_part_of_each_step():
    bench, taken_c = Bench(hourly([-50] * 12 + [300] * 36)), 20.2
    for room_c in np.arange(20.2, 21.3, 0.1):
        sent_c = bench.step([room_c], 3.5, backup_kw=0.0, setpoint_c=taken_c).setpoint_c[0]
        taken_c = (sent_c + 20.2) / 2
        assert taken_c - room_c <= 1.05
    assert sent_c > room_c + 0.3


@pytest.mark.parametrize("heater", [{"power_kw": 5, "backup_kw": 2}, {"power_kw": 8}], ids=str)
def test_where_a_heater_still_comes_in_the_lead_shrinks(heater):
    bench = Bench(hourly([1] * 12 + [300] * 36), min_mode_s=0)
    assert bench.step([20.2]).setpoint_c > 20.9
    for room_c in 20.3, 20.4, 20.5, 20.6, 20.7:
        commands = bench.step([room_c], **heater)
    assert 20.7 < commands.setpoint_c <= 21.3


def test_a_model_that_predicts_badly_hands_back_and_later_returns():
    bench, rng = Bench(hourly([10, 300] * 100)), np.random.default_rng(0)
    for _ in range(12):
        commands = bench.step(rng.choice([19.0, 21.0, 23.0], 6))
    assert (set(reasons(commands)), set(commands.setpoint_c)) == ({"model"}, {20.2})
    assert not bench.controller.health().trusted
    for _ in range(200):
        commands = bench.step(rng.choice([20.2, 20.3], 6), power_kw=1.6)
        if bench.controller.health().trusted:
            break
    assert "model" not in reasons(commands)
