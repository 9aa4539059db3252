"""What is shown of a home that cools, of a water heater alone, and of a home without a meter."""

import json
import sqlite3
from math import nan

import numpy as np
import pytest
from jinja2 import Environment, StrictUndefined

from controller.cli.status import _described
from controller.daemon import problems
from controller.daemon.group_runner import GroupRunner
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.modes import MODES
from controller.ensemble.homes.slot import HVAC_MODES, Reading
from controller.formats.messages.explanations import Circumstances, explanation
from controller.formats.messages.home_assistant import discovery
from controller.settings import Settings
from tests.bench import hourly, step_alone
from tests.daemon.test_statements import Books
from tests.daemon.test_view import Homes, detail

COOL, HEAT = ({"hvac_mode": HVAC_MODES[word]} for word in ("cool", "heat"))
TANK = {"indoor_c": nan, "power_kw": 0.0, "tank_c": 48.0}
UNMETERED = {"power_kw": nan, "running": 0.5}
FLAT = hourly([100] * 48, 1_736_121_600 - 3600)


class Kinds(Homes):
    def __init__(self, **ensemble):
        super().__init__(FLAT, **ensemble)
        own = {"ensembles": {"homes": ensemble}, "groups": {"all": {"ensembles": ["homes"]}}}
        self.settings = Settings(web={}, home_assistant={}, **own)
        self.runner.reconfigure(self.settings)

    def hear(self, **homes):
        runner, self.time_s = self.runner, self.time_s + 900
        for name, values in homes.items():
            usual = {"indoor_c": 20.4, "power_kw": 1.5, "outdoor_c": 25.0}
            runner.intake.record(name, Reading(self.time_s, **usual | values))
        commands = step_alone(runner, runner.intake.close(self.time_s), self._market)
        runner.conclude(len(commands.names))
        self.lines = list(runner.points(commands))
        return runner.view

    def said(self):
        counts = {"slots": 1, "messages": 1, "bad_messages": 0, "last_bad_message": None}
        rest = {"observe_only": False, "influx": None, "ensembles": {"homes": self.runner.report}}
        return "\n".join(_described("main", counts | rest | self.status()))

    def status(self):
        return problems.as_status(list(problems.of_ensemble("homes", self.runner.report)))

    def entities(self, device):
        found = (json.loads(text) for _, text in discovery(self.settings, self.runner.shown()))
        return {e["name"]: e for e in found if e["device"]["name"] == f"heatflock {device}"}

    def state(self, home, entity):
        template = Environment(undefined=StrictUndefined).from_string(
            self.entities(home)[entity]["value_template"]
        )
        return template.render(value_json=json.loads(self.runner.announced()[home]))


def test_a_cooled_home_has_its_own_band_and_is_too_warm_and_never_too_cold():
    night = [{"start": "00:00", "end": "24:00", "comfort_min_c": 17}]
    homes = Kinds(cooling={}, timezone="UTC", schedule=night)
    homes.hear(a=HEAT)
    view = homes.hear(a=COOL | {"indoor_c": 19.0}, heated=HEAT, hot=COOL | {"indoor_c": 26.0})
    a, heated, hot = (detail(view, name) for name in ("a", "heated", "hot"))
    assert [a[key] for key in ("comfort_min_c", "comfort_max_c", "normal_c")] == [22, 25, 24.8]
    assert (set(a["plan"]["comfort_min_c"]), set(heated["plan"]["comfort_min_c"])) == ({22}, {17})
    assert [(each["cold"], each["warm"]) for each in (a, hot)] == [(False, False), (False, True)]
    assert view.worst_first()[0] == view.row("hot")
    past = homes.runner.past.of_home(view.slot.roster, view.row("a"))
    assert (past["comfort_min_c"], past["comfort_max_c"]) == ([17, 22], [22, 25])
    assert "of which 2 cool" in homes.said()
    assert {"Lowest temperature when heating", "Highest temperature when heating"} < set(
        homes.entities("a")
    )
    unserved = detail(Kinds().hear(a=COOL | {"setpoint_c": 24.0}), "a")
    assert "has no cooling section" in unserved["why"]


def test_no_sentence_on_a_cooled_room_speaks_of_heat_and_its_tank_is_still_heated():
    def why(load, mode, reason=Reason.PLAN, **more):
        now = Circumstances(np.nan, np.nan, "EUR", limit_ahead=False, cools=True, **more)
        return explanation(load, MODES.index(mode), 23, reason, now, sent=True)

    verbs = [why(load, mode).split()[1] for load in ("room", "tank") for mode in MODES]
    assert verbs == ["raises", "keeps", "lowers", "lowers", "keeps", "raises"]
    sentences = [why("room", mode, reason) for mode in MODES for reason in Reason]
    sentences += [why("room", "normal", ahead=True), why("room", "normal", lagging=True)]
    assert [each for each in sentences if " heat" in each and "legionella" not in each] == []


def test_a_water_heater_shows_its_tank_and_no_room():
    homes = Kinds(hot_water={"heater": "element"})
    view = homes.hear(boiler=TANK, house={"tank_c": 47.0, "hot_water_kw": 0.0})
    boiler = detail(view, "boiler")
    plan, tank = boiler["plan"], boiler["hot_water"]
    assert (boiler["reason"], boiler["normal_c"], boiler["learned"]) == ("no_heating", None, [])
    assert plan["setpoint_c"] == plan["indoor_c"] == plan["comfort_min_c"] == []
    assert (len(plan["power_kw"]), None in plan["power_kw"]) == (144, False)
    past = homes.runner.past.of_home(view.slot.roster, view.row("boiler"))
    assert past["command_c"] == past["comfort_min_c"] == past["comfort_max_c"] == [None]
    assert f"  boiler: 0.00 kW, tank 48 °C\n    {tank['why']}\n" in homes.said()
    assert (homes.status()["state"], "nothing to heat: 1" in homes.said()) == ("ok", True)
    assert homes.entities("house").keys() - homes.entities("boiler").keys() == {
        "Warmer this evening",
        "Lowest temperature",
        "Highest temperature",
    }
    assert [homes.state("boiler", name) for name in ("Why", "Setpoint", "Planned setpoint")] == [
        tank["why"],
        str(tank["setpoint_c"]),
        str(plan["tank_setpoint_c"][4]),
    ]


def test_a_water_heater_in_an_ensemble_that_steers_no_tanks_is_a_problem():
    homes = Kinds()
    homes.hear(boiler=TANK, house={"tank_c": 47.0, "hot_water_kw": 0.0})
    (problem,) = homes.status()["problems"]
    assert (problem["name"], problem["buildings"]) == ("no_hot_water", ("boiler",))
    states = [homes.state("boiler", name) for name in ("Problem", "Setpoint", "Planned setpoint")]
    assert states == ["no_hot_water", "None", "None"]


def test_every_sum_that_holds_a_home_without_a_meter_is_rough_and_no_other():
    homes = Kinds()
    homes.hear(metered={"running": 1.0})
    assert "rough" not in json.dumps([homes.runner.report, homes.lines, homes.entities("homes")])
    homes.hear(metered={}, bare=UNMETERED)
    homes.hear(metered={}, bare={})  # its new meter does not mend what was counted before
    plan = json.loads(homes.runner.note_plan(homes.time_s, {}))
    group = GroupRunner("all", homes.settings, {"homes": homes.runner})
    totals = plan, homes.runner.report, json.loads(group.note_plan(homes.time_s, {}))
    assert [each["estimate"]["rough"] for each in totals] == [True] * 3
    assert [name for name, each in plan["estimates"].items() if "rough" in each] == ["bare"]
    assert [line.split()[0] for line in homes.lines if "rough=1" in line] == [
        "slot,building=bare,ensemble=homes",
        "estimate,ensemble=homes",
    ]
    marked = [sum("(rough)" in name for name in homes.entities(each)) for each in plan["estimates"]]
    assert (sorted(marked), "Cost (rough)" in homes.entities("homes")) == ([0, 4], True)
    assert "own thermostats (rough, for want of a meter)" in homes.said()


@pytest.mark.parametrize("from_version_1", [False, True])
def test_a_statement_marks_the_days_without_a_meter(tmp_path, from_version_1):
    books = Books(tmp_path, "2027-01-10 23:00")
    books.step(homes="ab")
    if from_version_1:
        books.runner.ledger.shut()
        with sqlite3.connect(books.runner.ledger.path) as file:
            file.executescript("ALTER TABLE amounts DROP COLUMN rough_s; PRAGMA user_version = 1")
        file.close()
    assert books.rows(keys=("kwh", "rough")) == [(2, False)] * 2
    for _ in range(2):
        books.runner.intake.record("b", Reading(books.time_s + 3600, 20.4, nan, running=0.5))
        books.step()
        books.time_s += 86_400
    days = books.rows("--days", keys=("building", "kwh", "rough"))
    assert days[:4] == [("a", 2, False), ("b", 2, False), ("a", 2, False), ("b", 1.75, True)]
    assert books.rows(keys=("building", "rough")) == [("a", False), ("b", True)]
    assert ["rough=1" in line for line in books.lines] == [False, False, False, True]
    assert books.run().stdout.count("rough, for want of a meter") == 1
