"""A home battery flattens the price that heating pays."""

import numpy as np
import pytest

from controller.ensemble.homes.roster import Profile
from controller.formats.messages.inputs import parse_profile, parse_telemetry
from simulator.battery import Batteries
from studies.battery import run_with_batteries
from studies.thermostats import Programme
from tests.bench import Bench, modes
from tests.studies.test_whole_bill import whole
from tests.wire import T0

NIGHT = {"price_per_kwh": 0.3, "rates": [{"start": "00:00", "end": "06:00", "per_kwh": 0.09}]}
KEYS = {"timezone": "UTC", "tariff": NIGHT, "normal_c": 20.5}


def a_day(bench, covered_until_h, tells=True):
    """It heats with 1 kW. Its battery fills at night, and covers it until then."""
    bench.time_s = T0 if bench.time_s < T0 else bench.time_s
    for slot in range(96):
        hour = slot / 4
        battery_kw = 3.0 if hour < 6 else -1.0 if hour < covered_until_h else 0.0
        told = {"battery_kw": battery_kw} if tells else {}
        bench.step([20.4 + slot % 2 / 10], 1.0, grid_kw=1 + battery_kw, **told)


def opted_out():
    bench = Bench(**KEYS)
    bench.intake.buildings.opt_out("h0")
    return bench


def test_the_contracts_keys_are_read():
    assert (
        parse_telemetry(b'{"indoor_c": 20, "power_kw": 1, "battery_kw": "-2.5"}').battery_kw == -2.5
    )
    assert parse_profile(b'{"battery_kwh": 13.5}').battery_kwh == 13.5


@pytest.mark.slow
@pytest.mark.parametrize(("until_h", "flattened", "cost"), [(24, 1, 6 * 0.09 + 1.8), (18, 0, None)])
def test_a_battery_that_lasts_flattens_the_price_and_one_that_runs_out_does_not(
    until_h, flattened, cost
):
    bench = opted_out()
    a_day(bench, until_h)
    batteries = bench.controller.surroundings.batteries
    assert batteries.flattened == pytest.approx(flattened, abs=0.05)
    # Without the heating, the battery would have lasted, so the dear hours are its doing.
    expected = cost or 6 * 0.09 + 12 * 0.1 + 6 * 0.3
    assert bench.controller.estimator.of_ensemble().cost == pytest.approx(expected, rel=0.07)
    assert "unknown_battery" not in bench.ailments()


def test_a_home_whose_battery_is_stated_is_not_heated_ahead_for_the_dear_hours():
    bench = Bench(**KEYS)
    bench.time_s = T0 + 4 * 3600
    bench.intake.buildings.set_profile("h1", Profile(battery_kwh=20))
    assert [mode == "boost" for mode in modes(bench.step([20.5, 20.5], grid_kw=4.0))] == [
        True,
        False,
    ]
    assert bench.ailments() == {}
    bench.step([20.5, 20.5])
    assert bench.ailments() == {"unmetered_battery": [1]}


@pytest.mark.slow
def test_a_meter_that_is_held_at_zero_is_named_and_one_that_panels_cross_is_not():
    held, crossed = opted_out(), opted_out()
    a_day(held, 24, tells=False)
    for slot in range(96):
        crossed.step([20.4 + slot % 2 / 10], 1.0, grid_kw=[0.0, 0.4, -0.3][slot % 3])
    assert (held.ailments(), crossed.ailments()) == ({"unknown_battery": [0]}, {})


def test_the_simulated_battery_gives_back_less_than_it_took_and_keeps_its_limits():
    battery = Batteries(np.array([5.0]))
    battery.stored_kwh[:] = 0
    taken_kw = [battery.advance(np.array([1.0]), fills=True)[0] for _ in range(12)]
    given_kw = [-battery.advance(np.array([9.0]), fills=False)[0] for _ in range(12)]
    assert (max(taken_kw), max(given_kw), given_kw[-1]) == (3.6, 3.6, 0)
    assert 0.8 < sum(given_kw) / sum(taken_kw) < 0.88


@pytest.mark.slow
@pytest.mark.parametrize("tells", [True, False])
def test_in_closed_loop_no_saving_is_claimed_that_the_meter_does_not_show(tells):
    short = whole(days=7, learn_days=0, homes=4, timezone="UTC", tariff=NIGHT)
    programme = Programme(np.full(4, 20.3), np.zeros((672, 4)))
    found = run_with_batteries(short, programme, np.array([5.0, 13.5, 60, 60]), tells)
    saved = found.plain.bill - found.steered.bill
    ends = [(e.cost + e.saving, e.saving_low, e.saving_high) for e in found.estimates]
    heating, low, high = np.transpose(ends)
    assert (saved[:3] / heating[:3] > 0.05).all()
    assert ((low < saved) & (saved < high)).all()
    # The last home's battery all but lasts the week, so there is nothing to gain or to claim.
    assert abs(saved[3]) / heating[3] < 0.01
    assert abs(found.estimates[3].saving_percent) < 2
    named = {each.key for each in found.loop.committed.findings()}
    assert ("unknown_battery" in named) != tells
