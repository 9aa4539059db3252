"""What is shown of each home: its plan, its sentence, its rank and its last day."""

import asyncio
import json

import numpy as np
import pytest
from aiohttp.test_utils import make_mocked_request

from controller.daemon.runner import Runner
from controller.daemon.storage.market import Market
from controller.daemon.storage.store import Store
from controller.daemon.view import past_day
from controller.daemon.web.api import Api
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.modes import BOOST, COAST
from controller.ensemble.homes.roster import Profile
from controller.ensemble.homes.slot import Reading
from controller.formats.messages.explanations import CAUSES, Circumstances, explanation
from controller.settings import Settings
from tests.bench import CHEAP_NOW, DEAR_NOW, hourly, step_alone
from tests.formats.test_messages import new_inbox
from tests.wire import T0


class Homes:
    def __init__(self, prices=CHEAP_NOW, observe_only=False, store=None, **ensemble):
        settings = Settings(observe_only=observe_only, web={}, ensembles={"homes": ensemble})
        self.runner, self._market = Runner("homes", settings, store), Market(prices)
        self.time_s, self._steering = T0 - 900, not observe_only

    def slot(self, rooms_c, **values):
        """Returns the view."""
        runner, self.time_s = self.runner, self.time_s + 900
        for name, room_c in rooms_c.items():
            runner.intake.record(name, Reading(self.time_s, room_c, 1.5, outdoor_c=3.0, **values))
        slot = runner.intake.close(self.time_s)
        commands = step_alone(runner, slot, self._market)
        self.forecast = runner.conclude(len(commands.names) * self._steering)
        return runner.view


def detail(view, name):
    return view.details(np.array([view.row(name)]))[0]


@pytest.mark.parametrize("tanks", [None, {}])
def test_the_homes_plans_add_up_to_the_ensembles(tanks):
    homes = Homes(hourly([20] * 6 + [400] * 6 + [100] * 36), hot_water=tanks)
    rooms_c = {f"h{n}": 20.1 + n / 10 for n in range(4)}
    homes.runner.intake.buildings.set_profile("h1", Profile(opt_out=True, rated_kw=2))
    view = homes.slot(rooms_c, tank_c=47, hot_water_kw=0.2)
    plans = [detail(view, name)["plan"] for name in rooms_c]
    by_hour = [
        np.reshape(kw, (-1, 12)).mean(axis=1)
        for kw in (np.sum([plan["power_kw"] for plan in plans], axis=0), homes.forecast.power_kw)
    ]
    np.testing.assert_allclose(*by_hour, atol=0.04 * by_hour[1].max())
    assert set(plans[1]["setpoint_c"]) == {20.2}
    steered_c = np.array(plans[0]["indoor_c"])
    assert steered_c[24] > 20.8 > steered_c[48]
    assert [plan["indoor_c"][0] for plan in plans] == [20.1, 20.2, 20.3, 20.4]
    assert ("tank_c" in plans[0]) == (tanks is not None)


def test_a_plan_is_not_made_up_where_there_is_none():
    homes = Homes()
    homes.slot({"away": 20.4, "silent": 20.4}, setpoint_c=20.2)
    view = homes.slot({"away": 20.3}, setpoint_c=12)
    away = detail(view, "away")
    assert (set(away["plan"]["setpoint_c"]), set(away["plan"]["indoor_c"])) == ({12}, {None})
    assert "leaves the room alone" in away["why"]
    assert detail(view, "silent")["plan"]["power_kw"] == []
    assert detail(Homes(hourly([])).slot({"a": 20.4}), "a")["plan"]["indoor_c"] == []
    assert detail(Homes(policy="paper").slot({"a": 20.4}), "a")["plan"]["indoor_c"] == []


def test_observing_counts_a_potential_saving_and_never_a_real_one():
    def estimate(prices, observe_only):
        homes = Homes(prices, observe_only)
        for number in range(8):
            view = homes.slot({"a": 20.2 + number % 2 / 10}, setpoint_c=20.2)
        return detail(view, "a")["estimate"]

    swinging = hourly(([20] * 6 + [400] * 6) * 4)
    observed = estimate(swinging, True)
    assert (observed["saving"], observed["observed_days"]) == (0, pytest.approx(2 / 24, abs=1e-3))
    # Two hours at 1.5 kW and the mean price cost 0.63.
    assert 0.03 < observed["potential_saving"] < 0.63
    assert estimate(hourly([210] * 48), True)["potential_saving"] < 0.01
    assert estimate(swinging, False)["potential_saving"] == 0


def test_every_reason_has_its_sentence_and_a_price_is_named_only_if_it_explains():
    def why(mode, price):
        now = Circumstances(price, 0.2, "EUR", limit_ahead=False)
        return explanation("room", mode, 21, Reason.PLAN, now, sent=True)

    assert set(CAUSES) == set(Reason) - {Reason.PLAN}
    assert "cheaper now" in why(BOOST, 0.1)
    assert "dearer now" in why(COAST, 0.3)
    assert "power is" not in why(BOOST, 0.3) + why(COAST, 0.1) + why(BOOST, np.nan)
    lagging = Homes(normal_c=21)
    lagging.runner.intake.buildings.set_profile("a", Profile(setpoint_step_k=0.5))
    assert "could call in the back-up heater" in detail(lagging.slot({"a": 20.4}), "a")["why"]
    assert "live on the heat that it has" in detail(Homes(DEAR_NOW).slot({"a": 21.0}), "a")["why"]


def test_faults_come_first_then_cold_homes_and_nobody_who_has_left():
    homes = Homes()
    homes.runner.intake.buildings.set_profile("chose", Profile(opt_out=True))
    rooms_c = {"fine": 20.4, "chose": 15.0, "Cool": 19.6, "cold": 18.0}
    homes.slot({"left": 10.0, "silent": 20.4} | rooms_c)
    homes.runner.intake.forget("left")
    for number in range(4):
        view = homes.slot({name: room_c + number / 50 for name, room_c in rooms_c.items()})
    names = np.array(view.slot.roster.names)
    assert names[view.worst_first()].tolist()[:3] == ["cold", "silent", "Cool"]
    assert (names[view.worst_first("CO")].tolist(), view.row("left")) == (["cold", "Cool"], None)
    assert view.summary(view.row("silent"))["reason"] == "stale"


@pytest.mark.slow
def test_the_past_day_keeps_to_its_memory_and_finds_its_homes_after_a_restart(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(past_day, "MOST_BYTES", 3 * 3 * 2 * 25)
    with Store(tmp_path) as store:
        homes = Homes(hourly([]), store=store)
        for number in range(110):
            view = homes.slot({"gone": 15.0, "a": 20 + number / 100, "b": 22.0})
        past = homes.runner.past.of_home(view.slot.roster, view.row("a"))
        assert (len(past["time"]), len(homes.runner.past.of_ensemble()["time"])) == (24, 97)
        assert past["indoor_c"][-1] == pytest.approx(21.08, abs=0.011)
        homes.runner.intake.forget("gone")
        homes.slot({"a": 21.1, "b": 22.0})
        homes.runner.save()
        homes.runner.shut()

        later = Homes(hourly([]), store=store)
        later.time_s = homes.time_s
        view = later.slot({"a": 21.1, "new": 19.0})
    assert view.row("a") == 0
    assert later.runner.past.of_home(view.slot.roster, 0)["indoor_c"] == past["indoor_c"]
    assert set(later.runner.past.of_home(view.slot.roster, view.row("new"))["indoor_c"]) == {None}


def test_nothing_is_computed_for_the_page_during_a_slot():
    async def visit():
        request = make_mocked_request("GET", "/", match_info={"ensemble": "homes", "building": "a"})
        with api.paused():
            answer = asyncio.create_task(api._building(request))
            await asyncio.sleep(0.1)
            assert not answer.done()
            assert (await api._status(request)).status == 200
        return json.loads((await answer).text)

    homes = Homes()
    homes.slot({"a": 20.4})
    api = Api({"homes": homes.runner}, {})
    assert asyncio.run(visit())["reading"]["indoor_c"] == 20.4


@pytest.mark.parametrize("order", [1, -1])
def test_a_bands_two_ends_give_the_same_in_any_order_and_outlast_a_profile(order):
    inbox = new_inbox()
    buildings = inbox.intakes["homes"].buildings
    messages = [("band/homes/a/comfort_min_c", b"21.5"), ("band/homes/a/comfort_max_c", b"21")]
    for topic, payload in [*messages, ("profile/homes/a", b'{"normal_c": 20.5}')][::order]:
        inbox.handle(f"heatflock/{topic}", payload, True)
    buildings.join("a")
    assert (buildings.wishes("a"), buildings.roster().normal_c[0]) == ((21.5, 22, False), 21.7)

    for payload in b"70", b"warm", b"nan":
        inbox.handle("heatflock/band/homes/a/comfort_min_c", payload, False)
    inbox.handle("heatflock/band/homes/a/normal_c", b"21", False)
    assert (inbox.refusals.by_kind["band"], buildings.wishes("a")[0]) == (4, 21.5)
    inbox.handle("heatflock/band/homes/a/comfort_min_c", b"", False)
    assert (buildings.wishes("a"), buildings.roster().normal_c[0]) == ((20, 21, False), 20.5)
    assert buildings.reconfigured(buildings.settings).wishes("a") == (20, 21, False)


def test_a_holidays_setpoint_is_not_said_to_raise_a_warmer_room():
    now = Circumstances(0.3, 0.3, "EUR", limit_ahead=False, ahead=True, booked=True)
    said = explanation("room", BOOST, 13, Reason.PLAN, now, sent=True)
    assert said.startswith("heatflock sets the room to 13 °C, because of a booking; it is warmer")
