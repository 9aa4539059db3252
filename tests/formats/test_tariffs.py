"""Tariffs as people type them, and as OpenEI keeps them."""

import json
import tomllib
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.base import InputError
from controller.formats.tariffs.shown import as_comment, as_toml, calendar_lines
from controller.formats.tariffs.typed import parse_price, parse_rates
from controller.formats.tariffs.urdb import read_urdb
from controller.settings import EnsembleSettings, Settings, TariffSettings
from controller.settings.slips import likely_slips
from tests.ensemble.test_fixed_tariffs import NEW_YORK, SEASONAL, per_kwh

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri")


@pytest.mark.parametrize(
    ("text", "times", "price", "when"),
    [
        ("00:30-07:30 0.09", ["00:30-07:30"], 0.09, {}),
        ("9,5p 0030 – 0730", ["00:30-07:30"], 0.095, {}),
        ("12.30am to 7.30am at £0.09/kWh", ["00:30-07:30"], 0.09, {}),
        ("4-7, 13-16 and 22-24 13p", ["04:00-07:00", "13:00-16:00", "22:00-24:00"], 0.13, {}),
        ("from 10pm until midnight: 0.13 GBP", ["22:00-24:00"], 0.13, {}),
        ("midnight-7am 0.1", ["00:00-07:00"], 0.1, {}),
        ("11-2pm -0.02", ["11:00-14:00"], -0.02, {}),
        ("10-6 a.m. 8 cents", ["22:00-06:00"], 0.08, {}),
        ("22h-6h30 0,2", ["22:00-06:30"], 0.2, {}),
        (
            "Jun-Aug weekdays 4-9pm 45c",
            ["16:00-21:00"],
            0.45,
            {"months": (6, 7, 8), "days": WEEKDAYS},
        ),
        (
            "Nov to Feb, Sundays 0.1",
            ["00:00-24:00"],
            0.1,
            {"months": (1, 2, 11, 12), "days": ("sun",)},
        ),
        ("Sat-Mon 0.1", ["00:00-24:00"], 0.1, {"days": ("mon", "sat", "sun")}),
        ("2027-12-25 17:00-18:00 2.5", ["17:00-18:00"], 2.5, {"dates": (date(2027, 12, 25),)}),
    ],
)
def test_a_window_is_read_as_it_was_meant(text, times, price, when):
    rates = parse_rates(text, "GBP")
    assert [f"{each.start}-{each.end}" for each in rates] == times
    for each in rates:
        others = each.model_dump(exclude={"start", "end"}, exclude_defaults=True)
        assert others == when | {"per_kwh": price}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("00:30-07:30 9", "in hundredths, write 0.09"),
        ("00:30-07:30", "expected one price"),
        ("0.09", "does not say when"),
        ("4pm 9pm 0.4", "expected one price"),
        ("summer 4-9pm 0.4", "'summer' is no day or month"),
        ("not weekends 4-9pm 0.4", "'not' is no day or month"),
        ("25:00-07:00 0.1", "not a time of day"),
        ("00:20-07:20 0.1", "quarter of an hour"),
        ("9am-5 0.1", "am or pm for the end"),
        ("2027-02-30 0.1", "dates"),
    ],
)
def test_one_that_is_unclear_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_rates(text, "GBP")


@given(st.text("0123456789:.-, apmcjunto£", max_size=24))
def test_nothing_typed_gives_a_traceback(text):
    try:
        rates = parse_rates(text, "EUR")
    except InputError:
        return
    assert all(abs(each.per_kwh) <= 3 for each in rates)


def test_a_price_in_a_small_currency_is_no_slip():
    assert (parse_price("31", "JPY"), parse_price("27.03p", "GBP")) == (31, 0.2703)

    def slips(currency, price, rate):
        tariff = {"currency": currency, "price_per_kwh": price, "rates": [{"per_kwh": rate}]}
        return list(likely_slips(Settings(ensembles={"a": {"timezone": "UTC", "tariff": tariff}})))

    assert slips("JPY", 31, 17) == []
    assert "rates.0.per_kwh = 170 is very high" in slips("SEK", 2.1, 170)[0]
    assert "price_per_kwh = 27 is very high" in slips("GBP", 27, 0.09)[0]


def test_the_calendar_shows_this_week_the_other_season_and_the_exceptions():
    holiday = {"dates": ["2027-01-01", "2027-07-05"], "per_kwh": 0.08}
    tariff = SEASONAL | {"rates": [*SEASONAL["rates"], holiday]}
    lines = list(
        calendar_lines(EnsembleSettings(timezone=NEW_YORK, tariff=tariff), date(2027, 2, 1))
    )
    assert lines[:2] == [
        "USD per kWh, by the clock of America/New_York",
        "  Mon 2027-02-01  00:00 0.08  06:00 0.2  23:00 0.08",
    ]
    assert lines[8:10] == [
        "from June:",
        "  Mon 2027-06-07  00:00 0.08  06:00 0.2  16:00 0.45  21:00 0.2  23:00 0.08",
    ]
    assert lines[16:] == ["on dates of their own:", "  Mon 2027-07-05  00:00 0.08"]


def test_a_files_words_cannot_leave_their_comment():
    assert tomllib.loads(as_comment("a\nobserve_only = false\r\x7f")) == {}


def summer(inside, outside=0):
    hours = [inside if 16 <= hour < 21 else outside for hour in range(24)]
    return [hours if month in (5, 6, 7) else [outside] * 24 for month in range(12)]


ITEM = {
    "label": "0123",
    "name": "Residential, by time of use",
    "energyratestructure": [[{"rate": 0.18, "adj": 0.02, "unit": "kWh"}], [{"rate": 0.45}]],
    "energyweekdayschedule": summer(1.0),
    "energyweekendschedule": summer(0),
}


def imported(tmp_path, body, tier=None):
    (path := tmp_path / "tariff.json").write_text(json.dumps(body))
    found = read_urdb(path, tier)
    assert TariffSettings(**tomllib.loads("\n".join(as_toml(found.tariff)))) == found.tariff
    return found.tariff.model_dump(exclude_defaults=True), "\n".join(found.left_out)


def test_the_service_and_the_bulk_download_give_the_same_tariff(tmp_path):
    peak = {
        "days": WEEKDAYS,
        "start": "16:00",
        "end": "21:00",
        "months": (6, 7, 8),
        "per_kwh": 0.45,
    }
    tariff, left_out = imported(tmp_path, {"items": [ITEM]})
    assert tariff == {"currency": "USD", "price_per_kwh": 0.2, "rates": (peak,)}
    assert (left_out.count("\n"), "holidays" in left_out) == (0, True)
    bulk = {
        "energyRateStrux": [{"energyRateTiers": each} for each in ITEM["energyratestructure"]],
        "energyWeekdaySched": summer(1),
        "energyWeekendSched": summer(0),
    }
    assert imported(tmp_path, [bulk])[0] == tariff


@settings(max_examples=6)
@given(seed=st.integers(0, 999))
def test_any_schedule_keeps_the_price_of_every_hour(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    schedule = np.repeat(np.repeat(rng.integers(0, 3, (2, 4, 6)), 3, axis=1), 4, axis=2)
    item = dict(
        zip(("energyweekdayschedule", "energyweekendschedule"), schedule.tolist(), strict=True)
    )
    item["energyratestructure"] = [[{"rate": each}] for each in (0, 1, 2)]
    imported(folder := tmp_path_factory.mktemp("urdb"), item)
    tariff = read_urdb(folder / "tariff.json", None).tariff
    for day in (date(2027, month, day) for month in range(1, 13) for day in (18, 20, 22, 24)):
        expected = schedule[int(day.weekday() > 4), day.month - 1].tolist()
        assert per_kwh(tariff, NEW_YORK, str(day), 24, 3600) == expected


def test_all_that_is_left_out_is_named(tmp_path):
    tiers = [{"rate": 0.1, "max": 500, "sell": 0.04}, {"rate": 0.3, "sell": 0.04}]
    item = ITEM | {
        "energyratestructure": [tiers, [{"rate": 0.45, "sell": 0.04}]],
        "dgrules": "Net Billing Hourly",
        "demandratestructure": [[{"rate": 0}], [{"rate": 12}, {"rate": 9}]],
        "demandweekdayschedule": summer(1),
        "demandweekendschedule": summer(1),
        "demandwindow": 60,
        "flatdemandstructure": [[{"rate": 3}]],
        "flatdemandmonths": [0] * 12,
        "flatdemandunit": "kVA",
        "fixedchargefirstmeter": 14.5,
        "lookbackpercent": 0.8,
        "somethingnew": 1,
    }
    with pytest.raises(InputError, match="--tier: 1 is up to 500 kWh; 2 is the rest"):
        imported(tmp_path, item)
    tariff, left_out = imported(tmp_path, item, tier=2)
    keys = "price_per_kwh", "export_per_kwh", "peak_per_kw_month", "peak_minutes"
    assert [tariff[key] for key in keys] == [0.3, 0.04, 12, 60]
    assert tariff["peak_windows"] == ({"months": (6, 7, 8), "start": "16:00", "end": "21:00"},)
    named = "tier 2", "beyond the first", "charge of 3", "kVA", "14.5", "ratchet", "somethingnew"
    assert [each for each in named if each not in left_out] == []


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"items": []}, "holds no tariff"),
        ({"items": [ITEM, ITEM]}, "holds 2 tariffs"),
        ({"error": {"code": "API_KEY_MISSING"}}, "energyratestructure: is required"),
        (ITEM | {"energyweekendschedule": summer(2)}, "has no period 2"),
        (ITEM | {"energyweekendschedule": summer(0)[:11]}, "energyweekendschedule"),
        (ITEM | {"energyratestructure": [[{"unit": "kWh"}], [{"rate": 1}]]}, "rate"),
        (ITEM | {"demandratestructure": [[{"rate": 3}]]}, "schedule for weekdays"),
    ],
)
def test_a_file_that_is_not_whole_is_refused(tmp_path, body, cause):
    with pytest.raises(InputError, match=cause):
        imported(tmp_path, body)
