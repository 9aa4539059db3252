"""A tank rests below normal only while it has lately been hot, and with `run` we see to that."""

import numpy as np
import pytest

from controller.base import DAY_S
from controller.ensemble.outside.limits import Limit, Limits
from controller.ensemble.outside.prices import Prices
from tests.bench import Bench, hourly, modes, reasons
from tests.ensemble.test_hot_water import said, tank
from tests.wire import T0

DEAR_MORNINGS = hourly(([900] * 3 + [50] * 21) * 20)
CHEAP_AT_14 = hourly(([200] * 14 + [20] * 2 + [200] * 8) * 20)


def on_day(bench, day, tank_c=46.0, **values):
    bench.time_s = T0 + round(day * DAY_S) - 900
    return tank(bench, tank_c, **values)


def test_a_tank_that_has_not_been_hot_for_eight_days_stays_at_normal_and_is_named():
    bench = Bench(DEAR_MORNINGS, hot_water={})
    assert [modes(on_day(bench, day, 46 + day / 10)) for day in (0, 8)] == [["coast"]] * 2
    assert bench.ailments() == {}
    bench.restart()
    assert (said(on_day(bench, 9, 46.1)), bench.ailments()) == ((50, "hygiene"), {"hygiene": [0]})
    on_day(bench, 9.5, 58.0)
    assert said(on_day(bench, 10)) == (50, "hygiene")
    on_day(bench, 10.5, 59.0)
    assert (modes(on_day(bench, 18)), bench.ailments()) == (["coast"], {})


@pytest.mark.parametrize(
    ("keys", "mode"),
    [({"hygiene": "off"}, "coast"), ({"hygiene_days": 14}, "coast"), ({}, "normal")],
)
def test_the_keys_say_how_long_it_may_go(keys, mode):
    bench = Bench(DEAR_MORNINGS, hot_water=keys)
    on_day(bench, 0)
    assert modes(on_day(bench, 12, 46.1)) == [mode]


def test_a_tank_that_is_normally_hot_is_never_turned_down():
    bench = Bench(DEAR_MORNINGS, hot_water={"normal_c": 60, "max_c": 60})
    assert [tank(bench, 56 - n / 10, tank_setpoint_c=60).setpoint_c[0] for n in range(4)] == [
        60
    ] * 4


def starts_h(bench, homes=1, from_day=7.0):
    """The hour of the eighth day in which each tank is first sent 60 °C. It is then hot at once."""
    on_day(bench, 0, homes=homes)
    bench.time_s, found = T0 + from_day * DAY_S, np.full(homes, np.nan)
    while np.isnan(found).any() and bench.time_s < T0 + 8 * DAY_S:
        bench.time_s += 900
        for home in range(homes):
            tank_c = 47 + bench.time_s // 900 % 2 / 10 + 13 * np.isfinite(found[home])
            bench.report(home, tank_c / 100 + 20, 1.0, tank_c=tank_c, hot_water_kw=0)
        hot = bench.close().loads.get("hot_water").setpoint_c == 60
        found[hot] = np.fmin(found[hot], (bench.time_s - T0) % DAY_S / 3600)
    return found


def test_with_run_we_heat_it_at_the_cheapest_time_and_go_back_once_it_is_hot():
    bench = Bench(CHEAP_AT_14, hot_water={"hygiene": "run"})
    assert starts_h(bench, from_day=7.5) == 14
    assert (modes(bench.commands.loads.get("hot_water")), said(tank(bench, 55, 3))) == (
        ["boost"],
        (60, "hygiene"),
    )
    setpoint_c, reason = said(tank(bench, 60, 3))
    assert (setpoint_c <= 55, reason in ("legionella", "hygiene")) == (True, False)


def test_a_unit_that_has_run_its_own_cycle_gets_none_of_ours():
    bench = Bench(hourly([100] * 480), hot_water={"hygiene": "run"})
    sent_c = [on_day(bench, day, tank_c).setpoint_c[0] for day, tank_c in ((0, 60), (7.05, 47))]
    sent_c += [on_day(bench, day, tank_c).setpoint_c[0] for day, tank_c in ((7.1, 60), (7.9, 47))]
    assert max(sent_c) <= 55


@pytest.mark.slow
def test_a_run_goes_round_a_limit_and_needs_no_prices():
    limited, unpriced = (Bench(p, hot_water={"hygiene": "run"}) for p in (CHEAP_AT_14, Prices()))
    limited.limits = Limits((("", Limit(T0 + 7.4 * DAY_S, T0 + 7.625 * DAY_S, 1.0)),))
    assert (15 <= starts_h(limited, from_day=7.55) < 16, starts_h(unpriced)) == (True, 3)


def test_tanks_that_fall_due_together_do_not_all_start_at_once():
    found = starts_h(Bench(Prices(), hot_water={"hygiene": "run"}), homes=20)
    assert list(np.unique(found, return_counts=True)[1]) == [5] * 4


def test_a_tank_that_cannot_get_hot_is_given_up_on_for_two_days_and_named():
    bench = Bench(Prices(), hot_water={"hygiene": "run"})
    days = 0, 7.2, 7.4, 7.5, 8.5, 9.3
    sent_c = [on_day(bench, day, 50 + day / 2).setpoint_c[0] for day in days]
    assert (sent_c, bench.ailments()) == ([50, 60, 60, 50, 50, 60], {"hygiene": [0]})


def test_an_occupants_setting_comes_before_our_run():
    bench = Bench(Prices(), hot_water={"hygiene": "run"})
    on_day(bench, 0, tank_setpoint_c=20)
    assert reasons(on_day(bench, 9, 45.0, tank_setpoint_c=20)) == ["manual"]
