"""Each home's days are kept, and agree with its meter."""

import csv
import io
import json
import sqlite3
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from typer.testing import CliRunner

from controller.base import DAY_S, InputError
from controller.cli.app import app
from controller.daemon.runner import Runner
from controller.daemon.storage.ledger import Sheet
from controller.daemon.storage.market import Market
from controller.daemon.storage.store import Store
from controller.daemon.view.statement import by_month_and_day
from controller.ensemble.homes.slot import Reading
from controller.formats.config_file import load_settings
from controller.formats.stored.ledger_file import KEPT_DAYS, UNITS
from tests.bench import hourly, step_alone
from tests.ensemble.test_fixed_tariffs import at
from tests.wire import write_config

ZONE = "Europe/Brussels"
FIXED = f'[ensembles.homes]\ntimezone = "{ZONE}"\ntariff = {{ price_per_kwh = 0.25 }}'


class Books:
    """Homes that draw 2 kW, and so cost 0.50 an hour."""

    def __init__(self, folder, local, rest=FIXED, slot_s=3600):
        self.config = write_config(folder, 1, f'clock = "mqtt"\nslot_s = {slot_s}', rest)
        self.store, self.market = Store(folder / "state").__enter__(), Market()
        self.time_s, self.slot_s, self.lines = at(local, ZONE), slot_s, []
        self.restart()

    def restart(self):
        self.runner = Runner("homes", load_settings(self.config), self.store)

    def step(self, slots=1, homes=("a",), room_c=20.4, save=False):
        for _ in range(slots):
            self.time_s += self.slot_s
            for home in homes:
                self.runner.intake.record(home, Reading(self.time_s, room_c, 2.0, outdoor_c=3.0))
            commands = step_alone(self.runner, self.runner.intake.close(self.time_s), self.market)
            self.runner.conclude(len(commands.names))
            self.lines += [each for each in self.runner.points(commands) if each[:4] == "day,"]
        if save:
            self.runner.save()

    def run(self, *options):
        arguments = ["statement", "--config", str(self.config), *options]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    def rows(self, *options, keys=("period", "kwh", "cost", "incomplete_days", "missing_h")):
        return [
            tuple(row[key] for key in keys)
            for row in json.loads(self.run("--json", *options).stdout)
        ]


def test_days_and_months_follow_the_ensembles_clock_and_gaps_are_marked(tmp_path):
    books = Books(tmp_path, "2027-10-30 22:00")
    books.step(2 + 25, room_c=19.5)
    books.step(3)
    books.step(2, homes=())
    books.step(1)
    assert books.rows("--month", "2027-10", "--days") == [
        ("2027-10-30", 4, 1, 1, 22),
        ("2027-10-31", 50, 12.5, 0, 0),
    ]
    assert books.rows("--month", "2027-10", keys=("kwh", "below_kh")) == [(54, 13.5)]
    assert books.rows() == [("2027-11", 8, 2, 1, 2)]
    assert books.lines[1].startswith("day,building=a,ensemble=homes kwh=50,cost=12.5,")
    assert books.lines[1].endswith(f" {at('2027-10-31', ZONE):.0f}")
    assert "2 h missing on 1 of its days" in books.run().stdout

    books.time_s += 2 * DAY_S
    books.step()
    assert books.rows("--days")[1] == ("2027-11-02", 0, 0, 1, 24)
    page = by_month_and_day(books.runner.ledger.path, None, "2027-10")
    assert [(row["period"], row["kwh"]) for row in page["months"]] == [
        ("2027-11", 10),
        ("2027-10", 54),
    ]
    assert [row["incomplete_days"] for row in page["days"]] == [0, 1]


def test_a_slot_that_comes_again_after_a_kill_counts_once(tmp_path):
    books = Books(tmp_path, "2027-01-10")
    books.step(2, save=True)
    books.step()
    books.restart()
    books.time_s -= 3600
    books.step(2)
    assert books.rows() == [("2027-01", 8, 2, 0, 0)]


def test_without_a_price_the_energy_counts_and_two_currencies_are_never_added(tmp_path):
    books = Books(tmp_path, "2027-01-10", f'[ensembles.homes]\ntimezone = "{ZONE}"')
    books.step(2)
    for currency in "SEK", "EUR":
        prices = hourly([100] * 9, books.time_s)
        books.market = Market(type(prices)(prices.start_s, prices.end_s, prices.per_mwh, currency))
        books.step()
    assert books.rows(keys=("currency", "kwh", "cost")) == [("SEK", 6, 0.2), ("EUR", 2, 0.2)]
    assert books.rows(keys=("missing_h",))[0][0] >= 2


def test_a_forgotten_home_is_closed_at_once_and_the_next_under_its_name_starts_at_zero(tmp_path):
    books = Books(tmp_path, "2027-01-10")
    books.step(3, homes="ab")
    books.runner.intake.record("a", Reading(books.time_s + 60, 20.4, 9.0))
    books.runner.intake.forget("a")
    books.runner.ledger.close_record("a", books.time_s + 120)
    keys = "building", "kwh", "closed"
    assert books.rows(keys=keys) == [("a", 6, "2027-01-10T02:02:00Z"), ("b", 6, None)]
    books.step(homes="ab", save=True)
    books.restart()
    books.step(homes="ab")
    assert books.rows(keys=keys) == [
        ("a", 6, "2027-01-10T02:02:00Z"),
        ("a", 4, None),
        ("b", 10, None),
    ]
    estimates = books.runner.controller.estimator.of_homes("ab", 2)
    assert [(estimates[home].kwh, estimates[home].cost) for home in "ab"] == [(4, 1), (10, 2.5)]
    assert [
        row["kwh"] for row in by_month_and_day(books.runner.ledger.path, "a", None)["days"]
    ] == [4]


def test_a_name_stays_text_in_a_spreadsheet(tmp_path):
    risky, plain = (
        ["=1+1", "@x", "-2", "007", "1E5", "TRUE", "Mar-1"],
        ['Ann\'s, "loft"', "März", "h-1"],
    )
    books = Books(tmp_path, "2027-01-10")
    books.step(homes=risky + plain)
    rows = list(csv.DictReader(io.StringIO(books.run("--month", "2027-01", "--csv").stdout)))
    assert {row["building"] for row in rows} == {*plain, *(f"'{name}" for name in risky)}
    assert {"ensemble", "building", "kwh", "cost", "saving", "below_kh"} <= rows[0].keys()
    assert {name for (name,) in books.rows(keys=["building"])} == {*risky, *plain}


def test_what_cannot_be_written_waits_and_a_damaged_file_is_set_aside(tmp_path):
    books = Books(tmp_path, "2027-01-10 22:00")
    books.step()
    ledger = books.runner.ledger
    ledger.shut()
    ledger.path.rename(tmp_path / "away")
    ledger.path.mkdir()
    books.step(3)
    assert "statements-homes.sqlite" in books.store.errors["statements-homes"]
    ledger.path.rmdir()
    (tmp_path / "away").rename(ledger.path)
    books.step()
    assert (books.rows("--days", keys=["kwh"]), books.store.errors) == ([(4,), (6,)], {})

    ledger.shut()
    ledger.path.write_bytes(b"rubbish" * 999)
    with pytest.raises(InputError, match="cannot read"):
        books.run()
    books.step(2)
    assert (books.rows(keys=["kwh"]), len(books.store.damaged)) == ([(4,)], 1)


def test_thirteen_months_are_kept_and_a_wrong_clock_costs_none(tmp_path):
    books, first = Books(tmp_path, "2027-01-10"), date(2027, 1, 1).toordinal()
    books.step()
    amounts = np.ones((1, len(UNITS)))
    for number in *range(KEPT_DAYS + 20), 20_000:
        day = date.fromordinal(first + 10 + number)
        sheet = Sheet(
            day, ZoneInfo(ZONE), at(str(day), ZONE) + 900, "EUR", ("a",), amounts, amounts[0]
        )
        books.runner.ledger.add(sheet)
    assert books.rows("--month", "2027-02", keys=["kwh"]) == [(28,)]
    assert books.rows("--month", "2028-03", keys=["kwh"]) == [(31,)]
    assert books.rows("--month", "2027-01") == []


def test_bad_options_and_a_newer_file_are_named(tmp_path):
    books = Books(tmp_path, "2027-01-10")
    with pytest.raises(InputError, match="holds no statements yet"):
        books.run()
    books.step()
    with pytest.raises(InputError, match="not a month such as"):
        books.run("--month", "January")
    assert "no record of 'z' in 2027-01" in books.run("--building", "z").stderr
    books.runner.ledger.shut()
    sqlite3.connect(books.runner.ledger.path).execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="format version 99"):
        books.run()
    books.step()
    assert ("version 99" in books.store.errors["statements-homes"], books.store.damaged) == (
        True,
        [],
    )
