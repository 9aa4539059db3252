"""The plan that a home is shown: it can be sent, and it follows the home's bookings."""

import numpy as np
import pytest

from controller.base import HOUR_S
from controller.daemon.report import worst_shortfall
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.bookings import Booking
from controller.ensemble.homes.hardware import Hardware
from controller.ensemble.homes.modes import COAST
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.wishes import Wishes
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.formats.messages.explanations import Circumstances, explanation
from controller.settings.periods import Step
from tests.bench import hourly
from tests.daemon.test_view import Homes, detail
from tests.wire import T0

SWINGING = hourly(([5] * 4 + [500] * 4) * 6)


def booked(homes, view, start_h, end_h, **wanted):
    """The plan, before any slot has seen the booking."""
    buildings = homes.runner.intake.buildings
    buildings.book("a", "x", Booking(T0 + start_h * HOUR_S, T0 + end_h * HOUR_S, **wanted))
    wishes = Wishes.newest(buildings, view.slot, 0)
    plan = view.details(np.array([0]), [wishes])[0]["plan"]
    return {key: np.array(each, dtype=float) for key, each in plan.items() if key != "time"}


def test_each_planned_setpoint_can_be_sent():
    homes = Homes(SWINGING, comfort_max_c=24)
    device = Hardware(0.5, highest_c=21.5, writes_per_day=4, relative=False)
    homes.runner.intake.buildings.set_hardware("device", device)
    view = homes.slot({"free": 20.2, "device": 20.2})
    for name, step_k in ("free", 0.05), ("device", 0.5):
        home = detail(view, name)
        setpoint_c, room_c = (np.array(home["plan"][key]) for key in ("setpoint_c", "indoor_c"))
        changes = np.flatnonzero(np.diff(setpoint_c)) + 1
        assert (setpoint_c[0], setpoint_c.max() > 20.9) == (home["setpoint_c"], True)
        np.testing.assert_allclose(setpoint_c / step_k, (setpoint_c / step_k).round(), atol=1e-6)
        assert (setpoint_c <= np.maximum(room_c + 1.01, 20.5))[changes].all()
        assert np.diff(changes).min() >= 2
    assert (setpoint_c.max() <= 21.5, (changes < 96).sum() <= 4) == (True, True)


@pytest.mark.slow
def test_it_follows_a_booking_at_once_and_is_warm_in_time():
    homes = Homes(hot_water={}, cop_droop=0.0)  # so that a late, hard warm-up costs no more
    view = homes.slot({"a": 20.4}, tank_c=47, hot_water_kw=0)
    usual = detail(view, "a")["plan"]
    away = booked(homes, view, 2, 30, comfort_min_c=14)
    assert away["setpoint_c"][:9].tolist() == [*usual["setpoint_c"][:8], 14.2]
    assert away["comfort_min_c"][[7, 8, 119, 120]].tolist() == [20, 14, 14, 20]
    assert away["indoor_c"].min() < 19 < 19.9 < away["indoor_c"][120]
    assert np.isnan(away["power_kw"][8:]).all()
    warming = away["setpoint_c"][8:120] > 14.2
    assert (away["setpoint_c"] - away["indoor_c"])[8:116][warming[:108]].max() <= 1.01

    bath = booked(homes, view, 20, 21, tank_min_c=58)
    assert bath["tank_setpoint_c"][78:84].tolist() == [59] * 6
    assert bath["setpoint_c"].tolist() == usual["setpoint_c"]

    booked(homes, view, 0, 90, comfort_min_c=14)
    view = homes.slot({"a": 20.3}, tank_c=47, hot_water_kw=0)
    assert "its normal" not in detail(view, "a")["why"]
    back = booked(homes, view, 0, 0.5, comfort_min_c=14)
    assert back["setpoint_c"][1:].min() == pytest.approx(20.2)
    assert homes.runner.past.of_home(view.slot.roster, 0)["comfort_min_c"] == [20, 14]


def test_it_keeps_to_a_thermostats_programme():
    homes = Homes(timezone="UTC")
    steps = Step(start="06:00", setpoint_c=21), Step(start="22:00", setpoint_c=17)
    homes.runner.intake.buildings.set_profile("a", Profile(programme=steps, opt_out=True))
    view = homes.slot({"a": 19.0}, setpoint_c=17)
    wishes = Wishes.newest(homes.runner.intake.buildings, view.slot, 0)
    assert wishes == Wishes.in_slot(view.slot, 0)
    assert detail(view, "a")["plan"]["setpoint_c"][:96] == [17] * 24 + [21] * 64 + [17] * 8
    lows_c = view.band(0, wishes)["comfort_min_c"]
    assert (min(lows_c), max(lows_c)) == (16.8, 20.8)


def test_a_cooled_home_is_let_go_upwards():
    homes = Homes(cooling={})
    view = homes.slot({"a": 24.5}, hvac_mode=-1)
    away = booked(homes, view, 1, 200, comfort_max_c=29)
    assert away["setpoint_c"][4:] == pytest.approx(28.8)


def test_a_warning_is_about_one_limit_and_a_recovery_is_not_called_one():
    limit_kw, power_kw = np.array([[np.inf, 5, 5, np.inf, 2], [8, 6, 7, 8, 11]])
    forecast = PowerForecast(power_kw=power_kw, limit_kw=limit_kw, limit_min_kw=0 * power_kw)
    found = worst_shortfall(T0, 900, forecast)
    assert found == {"from": "2025-01-06T00:15:00Z", "kw": 2}
    now = Circumstances(0.2, 0.2, "EUR", limit_ahead=False, limit_now=False)
    assert "limit" not in explanation("room", COAST, 19, Reason.LIMIT, now, sent=True)
