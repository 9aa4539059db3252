"""Files in shapes that no reader was written for."""

import io
import json
import logging
import re
from datetime import datetime, time

import numpy as np
import pytest
from openpyxl import Workbook

from controller.base import InputError, rfc3339
from controller.ensemble.recorded.recording import Series, align
from controller.formats import text
from controller.formats.price_sources import parse_quote, read_quote
from controller.formats.tables.history_files import read_history
from controller.formats.tables.quantities import Choices
from controller.formats.tables.table import Hints
from controller.formats.tables.weather_file import read_weather
from tests.formats.shape_trials import RIGHT, trial
from tests.formats.test_messages import new_inbox
from tests.formats.test_price_sources import HOURS, SPANS, quote, rows
from tests.wire import T0, heatflock

PRICES = [price for *_, price in SPANS]
UTC = {"timezone": "UTC"}


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=False))])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "files"), [("prices", 600), ("weather", 200), ("history", 200)])
def test_a_series_in_any_shape_reads_back_equal_or_is_refused_with_the_cause(tmp_path, kind, files):
    outcomes = [trial(kind, seed, tmp_path) for seed in range(files)]
    assert [each for each in outcomes if each not in RIGHT] == []
    # About a sixth of them lack their zone, the order of their dates, or the like.
    assert outcomes.count("asked") < 0.2 * files


@pytest.mark.parametrize(
    ("body", "hints"),
    [
        (table(",0", HOURS, PRICES), {"unit": "EUR/MWh"}),
        (table("", HOURS, PRICES), {"unit": "EUR/MWh"}),
        (table("# time,EUR/MWh", HOURS, PRICES), {}),
        (table('When,Auction\n,"Price (EUR/MWh, EUR/t)"', HOURS, PRICES), {}),
        (table(",time,spot", range(3), HOURS, PRICES), {"unit": "EUR/MWh"}),
        (table("t,price_dkk,PriceEUR", HOURS, [1, 2, 3], PRICES), {"unit": "EUR/MWh"}),
        (table("t,a,b", HOURS, [4, 2, 3], PRICES), {"unit": "EUR/MWh", "value_column": "B"}),
        (table("a,b,EUR/MWh", HOURS[1:], HOURS, PRICES), {"time_column": "b"}),
        (table("time,EUR/MWh", HOURS[1:], PRICES), {"times": "end"}),
        (table("SETTLEMENTDATE,RRP", HOURS[1:], PRICES), {"unit": "EUR/MWh"}),
        (table("time (UTC+1),EUR/MWh", [f"2025-01-06 0{n}:00" for n in (1, 2, 3)], PRICES), {}),
        (table("time,EUR/MWh", [f"6.1.2025 0{n}:00-0{n + 1}:00" for n in range(3)], PRICES), UTC),
        (table("day,hours,EUR/MWh", ["2025-01-06", "", ""], ["0-1", "1-2", "2-3"], PRICES), UTC),
        (table("day,HE,EUR/MWh", ["20250106"] * 3, [1, 2, 3], PRICES), UTC),
        (
            table("start,end,EUR/MWh", [h[:17] + "01Z" for h in HOURS], HOURS[1:], PRICES),
            {},
        ),
        (
            table(
                "t,region,EUR/MWh", HOURS[:3] * 2, ["north"] * 3 + ["south"] * 3, [1, 2, 3, *PRICES]
            ),
            {"zone": "south"},
        ),
        (
            {
                "unit": "EUR/MWh",
                "data": [[1000 * (T0 + 3600 * n), p] for n, p in enumerate(PRICES)],
            },
            {},
        ),
        (dict(zip(HOURS, PRICES, strict=False)), {"unit": "EUR/MWh"}),
        (
            {"NL": dict.fromkeys(HOURS[:3], 1), "BE": dict(zip(HOURS, PRICES, strict=False))},
            {"unit": "EUR/MWh", "zone": "BE"},
        ),
        (
            [
                {
                    "date": "2025-01-06",
                    "hours": [{"hour": n, "EUR/MWh": p} for n, p in enumerate(PRICES)],
                }
            ],
            UTC,
        ),
        (
            {
                "prices": [{"start": a, "end": b, "value": {"eur_mwh": p}} for a, b, p in SPANS],
                "daily": [{"date": "2025-01-06", "mean": 5}],
            },
            {},
        ),
        ("\n".join(json.dumps({"t": a, "EUR/MWh": p}) for a, _, p in SPANS), {}),
        (
            {
                "currency": "EUR",
                "unit": "kWh",
                "use_cent": True,
                "raw_today": [{"hour": a, "price": p / 10} for a, _, p in SPANS],
                "raw_tomorrow": [{"hour": HOURS[3], "price": float("inf")}],
            },
            {},
        ),
    ],
    ids=range(23),
)
def test_each_kind_of_shape_is_read(body, hints):
    assert rows(quote(body, **hints).prices) == SPANS


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (
            table("t,buy price,sell price", HOURS, PRICES, [1, 5, 3]),
            "buy price, sell price.*--value",
        ),
        (table("t,price,other", HOURS, [5, 5, 5], PRICES), "several columns of prices"),
        (table("t,geo_id", HOURS, [8741] * 3), "no column is the price"),
        (table("a,b,price", HOURS, HOURS[1:], PRICES), "'a', 'b' could be the time.*--time-column"),
        (table("day,hour,price", ["2025-01-06"] * 3, [1, 2, 3], PRICES), "from 0 or from 1"),
        (
            table("time (CET),price", ["2025-07-06 01:00", "2025-07-06 02:00"], PRICES),
            "summer time",
        ),
        (table("t,region,price", HOURS[:2] * 2, "nnss", [1, 2, 3, 4]), "several zones: n, s"),
        (table("t,price", HOURS, ["1 EUR/MWh", "2 NOK/MWh"]), "mixes the currencies EUR and NOK"),
        (
            table("time,price", HOURS, PRICES) + "\n\n" + table("date,mean", HOURS, PRICES),
            "second table",
        ),
    ],
    ids=range(9),
)
def test_what_stays_unclear_is_listed(body, cause):
    with pytest.raises(InputError, match=cause):
        quote(body, unit="EUR/MWh", **{} if "CET" in body else UTC)


@pytest.mark.parametrize(
    ("hours", "hints", "lengths"),
    [
        ([7, 22, 31, 46, 55], {}, [15, 9, 15, 9, 9]),
        ([0, 0.25, 0.75, 1.75, 2, 2.75], {}, [0.25, 0.5, 1, 0.25, 0.75, 0.25]),
        ([0, 1, 3, 4], {}, [1, 1, 1, 1]),
        ([0, 2, 3, 4, 5], {}, [1, 1, 1, 1, 1]),
        ([0, 24, 48, 96, 120], {}, [24] * 5),
        ([0, 1, 3, 4], {"times": "change"}, [1, 2, 1, 1]),
    ],
)
def test_changes_hold_until_the_next_and_a_gap_in_a_regular_series_does_not(hours, hints, lengths):
    found = quote(
        table("t,EUR/MWh", [int(T0 + 3600 * h) for h in hours], range(10, 99, 7)), **hints
    ).prices
    assert list((found.end_s - found.start_s) / 3600) == lengths


def test_half_hours_that_are_numbered_through_a_change_of_the_clock():
    body = table(
        "date,settlement period,GBP/MWh", ["2025-10-26"] * 50, range(1, 51), range(50, 150, 2)
    )
    found = quote(body, timezone="Europe/London").prices
    assert (rfc3339(found.start_s[0]), set(np.diff(found.start_s))) == (
        "2025-10-25T23:00:00Z",
        {1800},
    )


def test_a_workbooks_own_dates_and_sheets():
    book, file = Workbook(), io.BytesIO()
    for sheet, hours in (book.active, (0, 1)), (book.create_sheet(), (2,)):
        sheet.append(["Date", "From (UTC)", "EUR/MWh"])
        for hour in hours:
            sheet.append([datetime(2025, 1, 6), time(hour), PRICES[hour]])  # noqa: DTZ001
    book.save(file)
    assert rows(parse_quote(file.getvalue(), "input", Hints()).prices) == SPANS
    with pytest.raises(InputError, match="not a readable xlsx"):
        parse_quote(file.getvalue()[:-40], "input", Hints())


@pytest.mark.parametrize(
    ("body", "hints", "warning"),
    [
        (table("t,EUR/MWh", HOURS, PRICES), {"unit": "ct/kWh"}, "--unit ct/kWh contradicts"),
        (table("t,price", HOURS, PRICES), {"unit": "EUR/kWh"}, "read in EUR/kWh, .* implausible"),
        (
            table("t,price", HOURS, [0.1, 0.2]),
            {"unit": "EUR/MWh"},
            "read in EUR/MWh, .* implausible",
        ),
        (
            table("t UTC,EUR/MWh", [h[:-1] for h in HOURS], PRICES),
            {"timezone": "Asia/Tokyo"},
            "--timezone",
        ),
        (table("t,HUF/MWh", HOURS, [40_000, 50_000]), {"unit": "HUF/MWh"}, None),
    ],
)
def test_a_contradiction_or_an_implausible_price_gets_a_warning(body, hints, warning):
    warnings = quote(body, **hints).account.warnings
    assert [bool(re.search(warning, each)) for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(("zeros", "kept"), [(24, 2), (12, 14)])
def test_a_last_day_of_zeros_is_unpublished(zeros, kept):
    found = quote(table("t,EUR/MWh", range(T0, 2 * T0, 3600), [50, 60] + [0] * zeros))
    assert (len(found.prices), len(found.account.warnings)) == (kept, int(kept == 2))


def test_the_command_and_the_daemon_say_how_they_read(tmp_path, caplog):
    body = table("Start (UTC),id,Preis ct/kWh", [h[:-1] for h in HOURS], [7, 8, 9], PRICES)
    (path := tmp_path / "p.csv").write_text(body)
    said = heatflock("prices", path, "--unit", "EUR/MWh")
    for line in "price: Preis ct/kWh", "time: Start (UTC)", "time zone: UTC", "unit: ct/kWh":
        assert line in said.stdout
    assert "contradicts" in said.stderr
    inbox = new_inbox()
    with caplog.at_level(logging.INFO):
        for each in body, body.replace("80", "81"):
            inbox.handle("heatflock/prices", each.encode(), False)
    assert [r.message.count("price: Preis ct/kWh") for r in caplog.records] == [1]


def test_weather_under_a_block_of_metadata_or_in_json(tmp_path):
    local = [f"2025-01-06T0{hour}:00" for hour in (1, 2)]
    names = (
        "time,apparent_temperature (°C),temperature_2m (°F),direct_radiation,shortwave_radiation"
    )
    block = "latitude,utc_offset_seconds,timezone\n50.0,3600,Europe/Berlin\n\n"
    as_json = {
        "utc_offset_seconds": 3600,
        "hourly_units": {"time": "iso8601", "temperature_2m": "°F"},
        "hourly": {"time": local, "temperature_2m": [32, 50], "shortwave_radiation": [0, 80]},
    }
    for content in (
        block + table(names, local, [1, 2], [32, 50], [0, 9], [0, 80]),
        json.dumps(as_json),
    ):
        (path := tmp_path / "w").write_text(content)
        weather = read_weather(path, Hints())[0]
        assert np.transpose([*vars(weather).values()]).tolist() == [[T0, 0, 0], [T0 + 3600, 10, 80]]


class TestHistory:
    TIMES = range(T0, 2 * T0, 900)
    ROOM = [20 + n / 10 for n in range(30)]  # noqa: RUF012
    KW = [1 + n % 3 / 2 for n in range(30)]  # noqa: RUF012

    @pytest.fixture
    def read(self, tmp_path):
        def read(content, **choices):
            (tmp_path / "h").write_text(content)
            self.file = read_history(tmp_path / "h", Hints(), Choices(**choices))
            return align(self.file.buildings, None, True).compressor_kw[1:30, 0].tolist()

        return read

    def test_each_cell_has_its_own_unit(self, read):
        cells = [f"{kw} kW" if kw > 1 else "1000 W" for kw in self.KW]
        room = [f"{c * 1.8 + 32} °F" for c in self.ROOM[:5]] + ["undefined"] + self.ROOM[6:]
        assert read(table("Time,Room,Pump", self.TIMES, room, cells), power_unit="W") == self.KW[1:]
        assert self.file.buildings[0].indoor_c.values[:5] == pytest.approx(self.ROOM[:5])

    def test_heat_is_never_electricity(self, read):
        columns = self.TIMES, self.ROOM, np.multiply(self.KW, 4), self.KW
        assert read(table("t,room,hp_heat_kw,hp_elec", *columns), power_unit="kW") == self.KW[1:]
        with pytest.raises(InputError, match="--power must say"):
            read(table("t,room,Heat output (kW)", *columns[:3]))
        read(table("t,room,heat_kw", *columns[:3]), names={"power": ["heat_kw"]}, power_unit="W")
        assert [each.split()[1] for each in self.file.account.warnings] == ["W", "looks"]

    def test_a_meter_that_dips_loses_no_energy(self, read):
        meter = 500 + np.cumsum(self.KW) / 4
        meter[10:12] = 0
        found = read(
            table("t,room,kWh", self.TIMES, self.ROOM, meter),
            names={"power": ["kWh"]},
            power_unit="kWh",
        )
        assert (sum(found), max(found)) == (pytest.approx(sum(self.KW[1:])), 2)
        assert "dipped: 2" in self.file.account.notes["power"]

    def test_the_times_are_those_that_vary_and_a_row_counts_at_its_end(self, read):
        first, last = [rfc3339(T0)] * 30, [rfc3339(T0 + 86_400)] * 30
        columns = self.TIMES, self.ROOM, self.KW
        assert read(table("_start,_stop,_time,room,power_kw", first, last, *columns)) == self.KW[1:]
        assert (
            read(table("from,to,room,power_kw", range(T0 - 900, 2 * T0, 900), *columns))
            == self.KW[1:]
        )

    def test_a_phase_is_no_unit_and_a_reversed_clamp_is_named(self, read):
        content = table("t,room,phase_c_power", self.TIMES, self.ROOM, np.multiply(self.KW, -1000))
        with pytest.raises(InputError, match=r"every power .* is negative"):
            read(content, power_unit="W")
        assert read(content, power_unit="W", power_inverted=True) == self.KW[1:]

    def test_rows_that_come_on_a_change_hold(self, read):
        hours = [0, 2, 2.5, 5.5, 6.5, 8]
        found = read(
            table(
                "t,room,power_kw",
                [int(T0 + 3600 * h) for h in hours],
                self.ROOM,
                [1, 2, 3, 4, 5, 6],
            )
        )
        assert found[:24] == [1] * 8 + [2] * 2 + [3] * 12 + [4] * 2

    def test_home_assistants_json_states_its_units(self, read):
        def entity(name, values, unit):
            return [
                {"entity_id": name, "state": str(v), "last_changed": rfc3339(t - 900)}
                | {"attributes": {"unit_of_measurement": unit}}
                for t, v in zip(self.TIMES, values, strict=False)
            ]

        body = [entity("sensor.living", self.ROOM, "°C"), entity("sensor.pump", self.KW, "kW")]
        assert read(json.dumps(body))[1:28] == self.KW[1:28]

    @pytest.mark.parametrize("holds", [False, True])
    def test_thinning_keeps_each_slots_energy(self, holds):
        rng = np.random.default_rng(0)
        time_s = np.cumsum(rng.choice([1, 2, 5, 9000], 1_000_000, p=[0.5, 0.4, 0.09999, 1e-5]))
        whole = Series(time_s * 1.0, rng.random(time_s.size), holds)
        thin, end_s = whole.thinned(keep_the_means=True), np.arange(900.0, time_s[-1], 900)
        assert thin.time_s.size < time_s.size / 10
        np.testing.assert_allclose(thin.means(end_s), whole.means(end_s), atol=1e-6)


def test_a_history_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MOST_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_history(tmp_path / "huge.csv", Hints(), Choices())


FOUR = [81.5, 74.25, 70, 92.75]
MWH, KWH = {"unit": "EUR/MWh"}, {"unit": "EUR/kWh"}
# The options; the first start, its minutes and the first prices; and whether it gets a warning.
BROUGHT = {
    "value_first_id_taken_as_price.json": (MWH, "11T23:00", 60, FOUR, False),
    "zone_in_own_column.csv": ({"timezone": "Europe/Berlin"}, "12T00:00", 60, FOUR, True),
    "date_field_beats_start_time.json": (
        {"unit": "AUD/kWh", "zone": "per_kwh"},
        "12T02:00",
        30,
        [203.75],
        False,
    ),
    "compact_time_read_as_epoch.csv": (UTC, "12T00:00", 60, [70, 71, 72, 73], False),
    "day_night_tariff.csv": ({}, "12T06:00", 900, [300, 200, 300], False),
    "wrong_label_unit_option_ignored.json": ({"unit": "ct/kWh"}, "11T23:00", 60, [8.15], True),
    "81_eur_per_kwh_accepted.csv": (KWH, "11T23:00", 60, [81_500], True),
    "tomorrow_all_zero.csv": ({}, "11T23:00", 60, FOUR * 6, True),
    "energidataservice_two_currencies.csv": (MWH | {"zone": "DK1"}, "11T23:00", 60, FOUR, False),
    "energidataservice_sensor.json": ({}, "11T23:00", 60, [815, 742.5, 700, 927.5], False),
    "energy_charts_download.csv": ({}, "11T23:00", 60, FOUR, False),
    "pandas_series.csv": (MWH, "11T23:00", 60, FOUR, False),
    "today_tomorrow_lists.json": (KWH, "11T23:00", 60, FOUR, False),
    "time_to_price_map.json": (KWH, "11T23:00", 60, FOUR, False),
    "nordpool_api_v2.json": ({}, "11T23:00", 60, FOUR[:2], False),
    "tomorrow_infinity.json": ({}, "11T23:00", 60, FOUR, False),
    "norwegian_ore.csv": ({}, "11T23:00", 60, [815], False),
    "aemo_settlementdate.csv": (
        {"unit": "AUD/MWh", "zone": "RRP", "timezone": "Australia/Brisbane"},
        "11T14:00",
        5,
        FOUR,
        False,
    ),
}


@pytest.mark.parametrize("name", BROUGHT)
def test_the_price_files_that_people_brought(shared_data, name):
    hints, start, minutes, prices, warns = BROUGHT[name]
    found = read_quote(shared_data / "failing-inputs" / f"prices_{name}", Hints(**hints))
    start_s, end_s = found.prices.start_s, found.prices.end_s
    assert (rfc3339(start_s[0]), end_s[0] - start_s[0]) == (f"2026-01-{start}:00Z", 60 * minutes)
    assert (list(found.prices.per_mwh[: len(prices)]), bool(found.account.warnings)) == (
        prices,
        warns,
    )
    assert (start_s[1:] == end_s[:-1]).all()
    assert found.prices.per_mwh.all()


@pytest.mark.parametrize(
    ("name", "choices", "count", "highest_kw"),
    [
        ("grafana_cells_mix_W_and_kW", {}, 24, 1.8),
        ("heat_output_taken_as_electricity", {"power_unit": "W"}, 24, 1.8),
        ("meter_reads_zero_once", {"power_unit": "kWh"}, 24, 1.8),
        ("influx2_start_stop_time", {}, 24, 1.8),
        ("grafana_undefined_cell", {}, 23, 1.8),
        ("row_of_units", {}, 8, 2.205),
        (
            "phase_c_read_as_celsius",
            {"names": {"power": ["sensor.hp_phase_c_power"]}, "power_unit": "W"},
            24,
            1.8,
        ),
        ("reversed_clamp", {"power_unit": "W", "power_inverted": True}, 24, 1.8),
    ],
)
def test_the_histories_that_people_brought(shared_data, name, choices, count, highest_kw):
    path = shared_data / "failing-inputs" / f"fit_{name}.csv"
    (home,) = read_history(path, Hints(), Choices(**choices)).buildings
    assert (home.indoor_c.values.size, np.nanmax(home.power_kw[0].values)) == (
        count,
        pytest.approx(highest_kw, abs=0.01),
    )
