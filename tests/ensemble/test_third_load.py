"""A load that lives in one file is commanded, limited, billed, watched, stored and logged."""

import json
from functools import partial

import numpy as np
import pytest

from controller.daemon.problems import of_ensemble
from controller.daemon.runner import Runner
from controller.daemon.storage.market import Market
from controller.daemon.storage.store import Store
from controller.ensemble.homes.slot import Reading
from controller.ensemble.loads.standard import tanks_and_rooms
from controller.ensemble.outside.prices import Prices
from controller.formats.messages.outputs import command_payloads
from controller.settings import Settings
from tests.bench import CHEAP_NOW, step_alone
from tests.ensemble.towel_rail import OFF_C, ON_C, POWER_KW, TowelRails
from tests.wire import T0


def with_rails(context):
    return TowelRails(context), *tanks_and_rooms(context)


def started(store=None, loads=with_rails, **keys):
    settings = Settings(clock="mqtt", home_assistant={}, ensembles={"homes": keys})
    return Runner("homes", settings, store, loads)


def serve(runner, number, homes="abcd", prices=CHEAP_NOW):
    """One slot. Returns the commands as they are published."""
    time_s = T0 + 900 * number
    for home in homes:
        runner.intake.record(home, Reading(time_s, 20.4 + number % 2 / 10, 1.5, outdoor_c=3.0))
    commands = step_alone(runner, runner.intake.close(time_s), Market(prices))
    runner.conclude(len(homes))
    assert runner.controller.failure is None
    return published(commands)


def published(commands):
    return {name: json.loads(text) for name, text in command_payloads(commands)}


def rails(commands):
    return [(c["towel_rail"]["setpoint_c"], c["towel_rail"]["reason"]) for c in commands.values()]


def test_its_commands_are_published_explained_and_logged():
    runner = started()
    assert rails(serve(runner, 0)) == [(ON_C, "plan")] * 4
    assert runner.report["towel_rail"]["reasons"] == {"plan": 4}
    assert "raises the rail to 45 °C" in json.loads(runner.announced()["a"])["towel_rail"]["why"]
    logged = runner.points(runner.view.commands)
    assert sum(line.startswith("towel_rail_command,") for line in logged) == 4


def test_it_is_handed_back_without_prices_and_at_a_stop():
    runner = started()
    serve(runner, 0)
    assert rails(published(runner.release(T0))) == [(OFF_C, "released")] * 4
    assert rails(serve(runner, 1, prices=Prices())) == [(OFF_C, "no_prices")] * 4


def test_it_counts_in_the_forecast_and_the_estimate():
    both = started(), started(loads=tanks_and_rooms)
    for runner in both:
        serve(runner, 0)
    ours_kw, plain_kw = (runner.power_forecast.power_kw for runner in both)
    assert ours_kw - plain_kw == pytest.approx([4 * POWER_KW] * 12 + [0] * 132, abs=1e-4)
    for runner in both:
        serve(runner, 1)
    ours_kw, plain_kw = (runner.controller.estimator.spared_kw for runner in both)
    assert ours_kw - plain_kw == pytest.approx(-4 * POWER_KW)


@pytest.mark.slow
def test_it_is_told_of_a_cap_and_the_rooms_plan_around_it():
    assert rails(serve(started(max_kw=1), 0)) == [(OFF_C, "limit")] * 4
    homes = [f"h{number}" for number in range(40)]
    both = started(max_kw=110), started(loads=tanks_and_rooms, max_kw=110)
    on = [setpoint_c == ON_C for setpoint_c, _ in rails(serve(both[0], 0, homes))]
    serve(both[1], 0, homes)
    assert any(on)
    ours_kw, plain_kw = (runner.power_forecast.power_kw[:12].max() for runner in both)
    assert ours_kw <= 110
    assert ours_kw < plain_kw + POWER_KW * sum(on) / 2


def test_its_state_grows_survives_a_restart_and_a_reload_and_names_its_ailment(tmp_path):
    with Store(tmp_path) as store:
        start = partial(started, store)
        runner = start()
        for number in range(4):
            serve(runner, number, "ab")
        runner.save()
        runner = start()
        serve(runner, 4, "abc")
        runner.reconfigure(Settings(clock="mqtt", ensembles={"homes": {"min_mode_s": 0}}))
        serve(runner, 5, "abc")
    np.testing.assert_array_equal(runner.controller.loads[0].run_h, [1.25, 1.25, 0.25])
    named = {each.detail for each in of_ensemble("homes", runner.report)}
    assert "rails that ran too long: 2 ('a', 'b')" in named
