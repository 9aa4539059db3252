"""Prices whose time, unit or column takes more than a glance."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.base import InputError, rfc3339
from controller.formats.price_sources import parse_quote
from controller.formats.tables.table import Hints, hints_of
from controller.settings.columns import parse_stated
from controller.settings.connections import PriceSettings
from tests.formats.test_price_sources import HOURS, SPANS, quote, rows
from tests.formats.test_shapes import PRICES, UTC, table
from tests.wire import T0

DAY = [50 + 1.5 * n for n in range(100)]
MWH = {"unit": "EUR/MWh"}


def cells(*values):
    return ";".join(map(str, values))


def lines(*each):
    return "\n".join(each)


def spans(count, minutes, first_s=T0):
    step_s = 60 * minutes
    return [
        (rfc3339(first_s + n * step_s), rfc3339(first_s + (n + 1) * step_s), DAY[n])
        for n in range(count)
    ]


def clock(n, minutes=15):
    return f"{n * minutes // 60:02}:{n * minutes % 60:02}"


SPREAD = {
    "year, month, day and hour without a header": (
        lines("TITLE;", *(cells(2025, "01", "06", n + 1, DAY[n], "") for n in range(24)), "*"),
        24,
        60,
    ),
    "named parts in another order": (
        lines("Tag;Monat;Jahr;Stunde;Preis", *(cells(6, 1, 2025, n, DAY[n]) for n in range(5))),
        5,
        60,
    ),
    "a month by name, and minutes": (
        lines(
            "year;month;day;hour;minute;price",
            *(cells(2025, "Jan", 6, n // 2, n % 2 * 30, DAY[n]) for n in range(6)),
        ),
        6,
        30,
    ),
    "parts in JSON": (
        [{"year": 2025, "month": 1, "day": 6, "hour": n, "price": DAY[n]} for n in range(3)],
        3,
        60,
    ),
    "quarters of each hour": (
        lines(
            "date;hour ending;interval;price",
            *(cells("2025-01-06", n // 4 + 1, n % 4 + 1, DAY[n]) for n in range(8)),
        ),
        8,
        15,
    ),
    "twelfths of each hour": (
        lines(
            "date;hour;interval;price",
            *(cells("2025-01-06", n // 12, n % 12 + 1, DAY[n]) for n in range(24)),
        ),
        24,
        5,
    ),
    "hours beside the day's quarters": (
        lines(
            "Data;Ora;Periodo;Prezzo",
            *(cells("2025-01-06", n // 4 + 1, n + 1, DAY[n]) for n in range(96)),
        ),
        96,
        15,
    ),
    "half-hours under an unknown name": (
        lines("日付;コマ;price", *(cells("2025/01/06", n + 1, DAY[n]) for n in range(48))),
        48,
        30,
    ),
    "a clock without its colon": (
        lines(
            "date;time;price",
            *(cells("2025-01-06", n // 2 * 100 + n % 2 * 30, DAY[n]) for n in range(6)),
        ),
        6,
        30,
    ),
    "serial dates": (
        lines("Date;price", *(cells(f"{45663 + n / 96:.4f}", DAY[n]) for n in range(6))),
        6,
        15,
    ),
    "a serial date beside a fraction": (
        lines("Date;Time;price", *(cells(45663, f"{n / 24:.5f}", DAY[n]) for n in range(6))),
        6,
        60,
    ),
    "a stamp at the end of its range": (
        [
            {
                "dtime": f"2025-01-06 {clock(n + 1)}",
                "period": f"{clock(n)} - {clock(n + 1)}",
                "price": DAY[n],
            }
            for n in range(4)
        ],
        4,
        15,
    ),
    "a stamp at the start of its range": (
        [
            {
                "dtime": f"2025-01-06 {clock(n)}",
                "period": f"{clock(n)} - {clock(n + 1)}",
                "price": DAY[n],
            }
            for n in range(4)
        ],
        4,
        15,
    ),
    "a stamp beside from and to": (
        lines(
            "stamp;from;to;price",
            *(
                cells(f"2025-01-06 {clock(n + 1)}", clock(n), clock(n + 1), DAY[n])
                for n in range(4)
            ),
        ),
        4,
        15,
    ),
    "hours across, a day in each row": (
        lines(
            cells("Date", *(f"H{n + 1}" for n in range(24))),
            cells("2025-01-06", *DAY[:24]),
            cells("2025-01-07", *DAY[24:48]),
        ),
        48,
        60,
    ),
    "clock times across": (
        lines(cells("Date", *(clock(n, 30) for n in range(48))), cells("2025-01-06", *DAY[:48])),
        48,
        30,
    ),
    "hours across, a series in each row": (
        lines(
            "Issued 2025-01-05 13:00;2025-01-06",
            cells("", *range(1, 25)),
            cells("Volume", *range(900, 924)),
            cells("Price", *DAY[:24]),
        ),
        24,
        60,
    ),
}


@pytest.mark.parametrize("kind", SPREAD)
def test_a_time_that_is_spread_over_columns(kind):
    body, count, minutes = SPREAD[kind]
    assert rows(quote(body, **MWH, **UTC).prices) == spans(count, minutes)


@pytest.mark.parametrize(("day", "hours"), [("2025-10-26", 25), ("2025-03-30", 23)])
def test_ranges_that_count_the_hours_of_a_long_or_short_day(day, hours):
    body = [{"day": day, "hora": f"{n:02}-{n + 1:02}", "price": DAY[n]} for n in range(hours)]
    found = quote(body, **MWH, timezone="Europe/Madrid").prices
    assert rows(found) == spans(hours, 60, found.start_s[0])
    assert rfc3339(found.start_s[0]) in ("2025-10-25T22:00:00Z", "2025-03-29T23:00:00Z")


def test_hours_across_without_a_day_are_named_as_such():
    with pytest.raises(InputError, match="hours run across"):
        quote(lines(cells("", *range(1, 25)), cells("Price", *DAY[:24])), **MWH)


@pytest.mark.parametrize(
    "paid", ["unit_prod_price", "sell price", "Einspeisepreis", "return price"]
)
@pytest.mark.parametrize("pays", ["unit_load_cost", "tariff", "A"])
def test_what_a_home_is_paid_never_wins_by_its_name(paid, pays):
    body = table(f"t,{paid},{pays}", HOURS, [9, 5, 7], PRICES)
    with pytest.raises(InputError, match=r"several columns of prices.*--value-column"):
        quote(body, **MWH)
    assert rows(quote(body, **MWH, value_column=pays).prices) == SPANS


@pytest.mark.parametrize(
    ("name", "unit", "currency", "per_mwh"),
    [
        ("price", "USc/kWh", "USD", 80),
        ("price", "AUD cents/kWh", "AUD", 80),
        ("price (DKK øre/kWh)", None, "DKK", 80),
        ("price (¢/kWh)", None, "USD", 80),
        ("price (c/kWh)", "NZD/MWh", "NZD", 80),
        ("price (cents)", "CAD/kWh", "CAD", 80),
        ("cena (gr/kWh)", None, "PLN", 80),
        ("price (0.1 ct/kWh)", None, "EUR", 8),
    ],
)
def test_cents_of_any_currency(name, unit, currency, per_mwh):
    found = quote(table(f"t,{name}", HOURS, [8, 9]), unit=unit).prices
    assert (found.currency, found.per_mwh[0]) == (currency, per_mwh)


@pytest.mark.parametrize("name", ["cost", "Bezug"])
def test_a_dearer_cost_is_a_rival_whatever_the_price_is_called(name):
    with pytest.raises(InputError, match="several columns of prices"):
        quote(table(f"t,pv_price,{name}", HOURS, [30, 20, 40], [90, 85, 99]), **MWH)


def test_a_price_per_something_else_is_refused():
    with pytest.raises(InputError, match=r"per GJ.*--column"):
        quote(table("t,price (EUR/GJ)", HOURS, PRICES), **MWH)


def test_a_column_is_named_without_its_row_of_units():
    body = table("t,a,b\n,ct/kWh,EUR/MWh", HOURS, [1, 2, 3], PRICES)
    assert rows(quote(body, value_column="b").prices) == SPANS


@pytest.mark.parametrize("label", ["H{}", "HE{:02}"])
def test_an_hour_may_have_letters_before_its_number(label):
    body = table("date,hour,price", ["2025-01-06"] * 24, map(label.format, range(1, 25)), DAY[:24])
    found = quote(body, **MWH, timezone="UTC").prices
    assert (found.start_s[0], found.per_mwh.tolist()) == (T0, list(DAY[:24]))


def test_a_misspelt_part_of_a_date_is_refused():
    with pytest.raises(InputError, match="no file has a column 'yaer'"):
        quote(table("t,price", HOURS, PRICES), **MWH, column=(parse_stated("yaer: year"),))


@pytest.mark.parametrize(
    ("date", "zones"),
    [("2026-10-25", ["CEST"] * 3 + ["CET"] * 22), ("2026-03-29", ["+01:00"] * 2 + ["+02:00"] * 21)],
)
def test_numbered_hours_run_on_through_a_change_in_a_column_of_zones(date, zones):
    numbers = range(1, len(zones) + 1)
    body = table("date,hour,time zone,price", [date] * len(zones), numbers, zones, numbers)
    found = quote(body, **MWH, times="end").prices
    midnight_s = datetime.fromisoformat(date).replace(tzinfo=ZoneInfo("Europe/Paris")).timestamp()
    assert found.start_s.tolist() == [midnight_s + 3600 * (n - 1) for n in numbers]


def test_one_of_many_nodes():
    body = [{"t": t, "node": f"N{n}", "price": p + n - 70} for t, _, p in SPANS for n in range(300)]
    assert rows(quote(body, **MWH, zone="N70").prices) == SPANS


def test_a_zone_that_is_spelt_in_several_ways_is_one():
    body = table("t,zone,EUR/MWh", HOURS, ["BE", "be", "Belgium"], PRICES)
    assert rows(quote(body).prices) == SPANS


def test_nines_far_from_all_else_are_no_price():
    found = quote(table("t,EUR/MWh", HOURS, [*PRICES, -9999]))
    assert (rows(found.prices), len(found.account.warnings)) == (SPANS, 1)


def test_another_encoding_is_asked_for_and_then_read():
    data = table("日時,価格、東京(円/kWh)", HOURS, [8, 9]).encode("shift_jis")
    with pytest.raises(InputError, match="--encoding cp932"):
        parse_quote(data, "input", Hints())
    found = parse_quote(data, "input", Hints(encoding="cp932")).prices
    assert (found.currency, list(found.per_mwh)) == ("JPY", [8000, 9000])
    with pytest.raises(InputError, match="no known encoding"):
        parse_quote(data, "input", Hints(encoding="runes"))


def test_the_configuration_states_columns_too():
    settings = PriceSettings(column=["b: price, unit=EUR/MWh, scale=1/100", "t: times=end"])
    data = table("t,a,b", HOURS[1:], [3, 1, 2], [100 * each for each in PRICES]).encode()
    assert rows(parse_quote(data, "input", hints_of(settings)).prices) == SPANS
    with pytest.raises(ValueError, match="'prize' is none of"):
        PriceSettings(column=["b: prize"])
