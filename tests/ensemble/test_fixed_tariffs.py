"""Tariffs that go by the clock, and peaks that count only at times."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.tariff import Rates, billed_per_mwh
from controller.settings import EnsembleSettings
from controller.settings.fields import DAYS
from tests.bench import CHEAP_NOW, DEAR_NOW, Bench, modes, reasons
from tests.wire import T0

LONDON, NEW_YORK = "Europe/London", "America/New_York"
ECONOMY_7 = {"price_per_kwh": 0.3, "rates": [{"start": "00:30", "end": "07:30", "per_kwh": 0.1}]}
SUMMER_PEAK = {"months": [6, 7, 8], "days": DAYS[:5], "start": "16:00", "end": "21:00"}
SEASONAL = {
    "currency": "usd",
    "price_per_kwh": 0.2,
    "rates": [{"start": "23:00", "end": "06:00", "per_kwh": 0.08}, SUMMER_PEAK | {"per_kwh": 0.45}],
}


def at(local, zone):
    return datetime.fromisoformat(local).replace(tzinfo=ZoneInfo(zone)).timestamp()


def per_kwh(tariff, zone, local, slots=1, slot_s=900):
    start_s = at(local, zone) + slot_s * np.arange(slots)
    settings = EnsembleSettings(timezone=zone, tariff=tariff)
    return (billed_per_mwh(settings, Prices(), start_s, slot_s) / 1000).round(6).tolist()


@pytest.mark.parametrize(
    ("day", "cheap_h"), [("2027-01-10", 7), ("2027-03-28", 6), ("2027-10-31", 8)]
)
def test_a_window_follows_the_clock_through_both_its_changes(day, cheap_h):
    expected = [0.3] * 2 + [0.1] * 4 * cheap_h + [0.3] * (46 - 4 * cheap_h)
    assert per_kwh(ECONOMY_7, LONDON, day, 48) == expected


def test_a_window_over_midnight_belongs_to_its_first_day_and_a_season_ends_at_midnight():
    night = {"start": "23:00", "end": "01:00", "per_kwh": 0.1}
    friday = {"price_per_kwh": 0.3, "rates": [night | {"days": ["fri"]}]}
    assert per_kwh(friday, LONDON, "2027-01-08 22:00", 4, 3600) == [0.3, 0.1, 0.1, 0.3]
    assert per_kwh(friday, LONDON, "2027-01-08 00:00") == [0.3]
    winter = {"price_per_kwh": 0.3, "rates": [night | {"months": [12, 1]}]}
    assert per_kwh(winter, LONDON, "2027-01-31 23:00", 2, 3600) == [0.1, 0.3]


def test_a_later_rate_wins_so_a_holiday_and_an_event_are_dated_rates():
    holiday = {"dates": ["2027-07-05"], "per_kwh": 0.08}
    event = {"dates": ["2027-07-06"], "start": "17:00", "end": "18:00", "per_kwh": 1.5}
    tariff = SEASONAL | {"rates": [*SEASONAL["rates"], holiday, event]}
    evenings = [per_kwh(tariff, NEW_YORK, f"2027-07-0{day} 17:00")[0] for day in range(4, 8)]
    assert evenings == [0.2, 0.08, 1.5, 0.45]


def test_a_long_slot_has_the_mean_of_its_quarters_and_an_export_its_fixed_price():
    assert per_kwh(ECONOMY_7, LONDON, "2027-01-10", 2, 3600) == [0.2, 0.1]
    settings = EnsembleSettings(timezone=LONDON, tariff=ECONOMY_7 | {"export_per_kwh": 0.15})
    paid = Rates.paid(settings, Prices(), T0 + 3600, 900)
    assert (paid.billed, paid.export) == (100, 150)


def test_a_fee_on_a_market_may_have_months():
    fees = [{"months": [month], "per_kwh": month / 100} for month in (1, 2)]
    settings = EnsembleSettings(timezone=LONDON, tariff={"fees": fees})
    assert billed_per_mwh(settings, CHEAP_NOW, np.array([T0 + 0.0]), 900) == [20]


QUARTER = st.integers(0, 95).map(lambda n: f"{n // 4:02d}:{n % 4 * 15:02d}")


@given(
    st.tuples(QUARTER, QUARTER).filter(lambda pair: pair[0] != pair[1]),
    st.sets(st.sampled_from(DAYS), min_size=1),
    st.sampled_from([LONDON, NEW_YORK, "Asia/Kolkata", "Australia/Lord_Howe"]),
    st.sampled_from(["2027-03-13", "2027-03-27", "2027-04-03", "2027-10-02", "2027-10-30"]),
)
def test_any_window_holds_what_a_person_with_a_clock_would_say(times, days, zone, first):
    (start, end), expected = times, []
    for slot in range(200):
        now = datetime.fromtimestamp(at(first, zone) + 900 * slot, ZoneInfo(zone))
        clock, (today, yesterday) = (
            f"{now:%H:%M}",
            (f"{now - timedelta(n):%a}".lower() for n in (0, 1)),
        )
        overnight = (clock >= start and today in days) or (clock < end and yesterday in days)
        expected.append(start <= clock < end and today in days if start < end else overnight)
    rate = {"start": start, "end": end, "days": list(days), "per_kwh": 1}
    assert per_kwh({"price_per_kwh": 0, "rates": [rate]}, zone, first, 200) == expected


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tariff": ECONOMY_7, "timezone": None}, "timezone is required"),
        ({"tariff": {"rates": ECONOMY_7["rates"]}}, "rates need price_per_kwh"),
        ({"tariff": ECONOMY_7 | {"export_factor": 1}}, "export_factor is for a market"),
        ({"tariff": ECONOMY_7, "prices": {}}, "would not be used"),
        ({"tariff": {"currency": "£"}}, "three letters"),
        ({"tariff": {"fees": [{"start": "07:00", "per_kwh": 1}]}}, "both start and end"),
        ({"tariff": {"fees": [{"months": [0], "per_kwh": 1}]}}, "greater than or equal to 1"),
        ({"tariff": {"fees": [{"dates": [20271225], "per_kwh": 1}]}}, "expected a date"),
        ({"tariff": {"peak_windows": [{"months": [1]}]}}, "need peak_per_kw_month"),
    ],
)
def test_a_tariff_that_cannot_be_meant_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        EnsembleSettings(**{"timezone": LONDON} | keys)


def test_it_steers_and_counts_without_any_price_and_ignores_those_that_come():
    for prices in Prices(), DEAR_NOW:
        bench = Bench(prices, timezone=LONDON, tariff=ECONOMY_7 | {"currency": "GBP"})
        bench.time_s += 5 * 3600
        commands = bench.step([20.4], 2.0)
        assert (reasons(commands), modes(commands)) == (["plan"], ["boost"])
        assert bench.controller.estimator.of_ensemble().cost == pytest.approx(0.05)
        assert bench.committed.planned.currency == "GBP"


def test_the_plan_sees_a_change_of_season_within_its_horizon():
    bench = Bench(Prices(), timezone=NEW_YORK, tariff=SEASONAL)
    bench.time_s = at("2027-05-31 12:00", NEW_YORK) - 900
    bench.step([20.4])
    price = bench.power_forecast().price
    assert (price[4 * 5], price[4 * 12], price[4 * 29]) == (200, 80, 450)


def test_prices_in_another_currency_are_not_used():
    bench = Bench(tariff={"currency": "GBP"})
    assert reasons(bench.step([20.4])) == ["no_prices"]
    assert bench.controller.estimator.of_ensemble().cost == 0


def peak_cost(zone, grid_kw, **keys):
    """The heating draws all but 1 kW of each of these slots, from midnight in UTC on."""
    tariff = {"price_per_kwh": 0.2, "peak_per_kw_month": 10} | keys
    bench, total = Bench(timezone=zone, tariff=tariff), 0
    bench.time_s = T0
    for kw in grid_kw:
        bench.step([20.4], kw - 1, grid_kw=kw)
        total += bench.committed.planned.entry.peak_cost[0]
    return total, bench.committed.planned.entry.peak_kw[0]


def test_a_peak_counts_only_in_its_windows_and_over_its_own_interval():
    grid_kw = [9, 1, 1, 1, 2, 2, 6, 6, 1, 1]
    assert peak_cost("UTC", grid_kw) == (80, 9)
    assert peak_cost("UTC", grid_kw, peak_windows=[{"start": "01:00", "end": "03:00"}]) == (50, 6)
    assert peak_cost("UTC", grid_kw, peak_windows=[{"months": [7]}]) == (0, 0)
    assert peak_cost("UTC", grid_kw, peak_minutes=60) == (30, 4)
    # India's hours begin half-way through UTC's.
    assert peak_cost("Asia/Kolkata", [1, 1, *grid_kw[2:]], peak_minutes=60) == (25, 3.5)


def test_the_plan_shuns_a_peak_only_while_it_counts():
    def planned_kw(window):
        tariff = {"peak_per_kw_month": 100, "peak_windows": [window]}
        bench = Bench(timezone="UTC", tariff=tariff, rated_kw=8)
        bench.step([20.4], 2.0, grid_kw=2.4, outdoor_c=10.0)
        return bench.power_forecast().power_kw[:10].max()

    assert planned_kw({"months": [1]}) < 0.7 * planned_kw({"months": [7]})
