"""After a restart or a reload, the commands are those that an unbroken run would send."""

import copy
import json

import numpy as np
import pytest

from controller.daemon.group_runner import GroupRunner, in_turns
from controller.daemon.runner import Runner
from controller.daemon.storage.market import Market, StoredMarket
from controller.daemon.storage.store import Store
from controller.ensemble.homes.slot import Reading
from controller.ensemble.outside.limits import Limit, Limits
from controller.ensemble.outside.weather import WeatherForecast
from controller.formats.messages.inputs import parse_profile
from controller.settings import Settings
from studies.world import as_prices
from tests.studies.test_backtest import scenario

METERS = {
    "home_max_kw": 5,
    "tariff": {"fee_per_kwh": 0.15, "export_factor": 1, "peak_per_kw_month": 3},
}
TANKS = {"hot_water": {}}
# Most lie between two solves, and they fall before, in and after the limit and the first fit.
BREAKS = (3, 9, 18, 19, 23, 29, 52)


class Served:
    """Simulated homes with schedules, dealt out to the ensembles, and a limit in the morning."""

    def __init__(self, store, homes, ensembles, groups=None):
        self.store, self.keys = store, {"ensembles": ensembles, "groups": groups or {}}
        whole = any("hot_water" in each for each in ensembles.values())
        extras = {"whole_home": True, "panels_kw": 12.0} if whole else {}
        self.world = scenario(days=2, learn_days=0, homes=homes, schedules=homes < 10, **extras)
        self.fleet, world = self.world.fleet(np.full(homes, 20.2)), self.world.world
        limit = Limit(world.start_s + 4 * 3600, world.start_s + 7 * 3600, 1.2 * homes)
        limits = {next(iter(groups or ensembles)): Limits((("morning", limit),))}
        forecast = WeatherForecast(**vars(world.weather))
        StoredMarket(store).save(Market(as_prices(world.market), forecast, limits))
        self.replaced = []
        self.restart()
        for row, name in enumerate(self.world.homes.names):
            profile = json.dumps(self.world.homes.profile(row, 20.2)).encode()
            self.runner_of(row).intake.buildings.set_profile(name, parse_profile(profile))

    def runner_of(self, row):
        return list(self.runners.values())[row % len(self.runners)]

    def restart(self):
        settings = Settings(clock="mqtt", **self.keys)
        self.runners = {name: Runner(name, settings, self.store) for name in settings.ensembles}
        self.groups = {name: GroupRunner(name, settings, self.runners) for name in settings.groups}
        self.market = StoredMarket(self.store).load()

    def kill(self):
        for each in self.runners.values():
            each.save()
        self.restart()

    def reload(self):
        """It changes a key that does not matter to these homes, so all is built anew."""
        for keys in self.keys["ensembles"].values():
            keys["max_buildings"] = keys.get("max_buildings", 1000) + 1
        settings = Settings(clock="mqtt", **self.keys)
        for name, runner in self.runners.items():
            runner.intake.buildings = runner.intake.buildings.reconfigured(settings.ensembles[name])
            self.replaced.append(runner.controller)
            runner.reconfigure(settings)

    def step(self):
        """Returns every setpoint and probability."""
        record, names = self.fleet.advance(), self.world.homes.names
        for row, telemetry in enumerate(record.telemetry()):
            self.runner_of(row).intake.record(names[row], Reading(record.time_s, **telemetry))
        slots = {name: each.intake.close(record.time_s) for name, each in self.runners.items()}
        sent = np.full((2, len(names), 4), np.nan)
        for turn in in_turns(self.runners, self.groups):
            for name, rooms in turn.step(slots, self.market).items():
                self.runners[name].conclude(len(rooms.names))
                for table, each in zip(sent, (rooms, *rooms.loads.values()), strict=False):
                    rows = [names.index(home) for home in each.names]
                    table[rows] = np.column_stack([each.setpoint_c, each.probabilities])
        assert not any(each.controller in self.replaced for each in self.runners.values())
        self.fleet.command(sent[0, :, 0], rooms.valid_until_s)
        if rooms.loads:
            self.fleet.command_tanks(sent[1, :, 0], rooms.valid_until_s)
        return sent


def run(folder, breaks, *fleet):
    with Store(folder) as store:
        served, sent = Served(store, *json.loads(json.dumps(fleet))), []
        for slot in range(BREAKS[-1] + 4):
            if slot in breaks:
                served.reload() if BREAKS.index(slot) % 3 == 1 else served.kill()
            sent.append(served.step())
    return np.array(sent), [each.controller.snapshot() for each in served.runners.values()]


@pytest.mark.slow
@pytest.mark.parametrize(
    "fleet",
    [
        pytest.param((3, {"homes": TANKS | METERS}), id="whole homes"),
        pytest.param((3, {"homes": {"policy": "paper"}}), id="paper"),
        pytest.param((120, {"homes": TANKS}), id="held to a forecast"),
        pytest.param(
            (4, {"east": {}, "west": {}}, {"feeder": {"ensembles": ["east", "west"]}}),
            id="group",
        ),
    ],
)
def test_restarts_and_reloads_change_nothing_that_follows(tmp_path, fleet):
    unbroken, states = run(tmp_path / "a", (), *fleet)
    broken, broken_states = run(tmp_path / "b", BREAKS, *fleet)
    assert len(np.unique(unbroken[:, 0, :, 0])) > 2
    differs = ~np.isclose(broken, unbroken, rtol=0, atol=0, equal_nan=True)
    assert not differs.any(), f"first in slot {differs.any(axis=(1, 2, 3)).argmax()}"
    for state, broken_state in zip(states, broken_states, strict=True):
        # The intervals that were published before a break are not judged after it.
        for key in state.keys() - {"intervals.factor"}:
            np.testing.assert_array_equal(broken_state[key], state[key], err_msg=key)


def test_a_query_changes_nothing(tmp_path):
    with Store(tmp_path) as store:
        served = Served(store, 3, {"homes": TANKS | METERS})
        for _ in range(3):
            served.step()
    runner = served.runners["homes"]
    controller, committed, situation = (
        runner.controller,
        runner.committed,
        runner.committed.planned.situation,
    )
    before = copy.deepcopy(controller.snapshot())
    controller.health()
    controller.doubts(runner.slot)
    runner.release(runner.slot.time_s)
    committed.findings()
    committed.clearing.trajectory(situation, situation.steps_left[:20])
    committed.offer(runner.slot.time_s + 3600, runner.slot.time_s + 7200)
    situation.by_home().saving_per_h()
    runner.view.details(np.arange(3))
    np.testing.assert_equal(controller.snapshot(), before)
