"""One ensemble's loop, fed by hand."""

import numpy as np

from controller.daemon.group_runner import Together
from controller.ensemble.controller import Controller, Outside
from controller.ensemble.dispatch.commands import REASONS
from controller.ensemble.dispatch.draw import cleared_terms
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.modes import MODES
from controller.ensemble.homes.slot import Reading
from controller.ensemble.outside.limits import Limits
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.weather import WeatherForecast
from controller.markov.rationing import Bound
from controller.settings import EnsembleSettings
from tests.wire import T0


def hourly(values, start_s=T0):
    starts_s = start_s + 3600.0 * np.arange(len(values))
    return Prices(starts_s, starts_s + 3600, np.array(values, dtype=float))


DEAR_NOW = hourly([900] * 3 + [50] * 45)
CHEAP_NOW = hourly([10] * 3 + [300] * 45)


class Bench:
    def __init__(self, prices=CHEAP_NOW, seed=0, **settings):
        self.settings = EnsembleSettings(**settings)
        self.intake = Intake("homes", self.settings, 900)
        self.controller = Controller(self.settings, 900, seed)
        self.limits, self.seed = Limits(), seed
        self.prices, self.forecast, self.time_s = prices, WeatherForecast(), T0 - 900

    def step(self, indoor_c, power_kw=1.5, **values):
        """One slot, in which home i reports indoor_c[i], or nothing if that is None."""
        self.time_s += 900
        for home, room_c in enumerate(indoor_c):
            if room_c is not None:
                self.report(home, room_c, power_kw, **values)
        return self.close()

    def report(self, home, room_c, power_kw, **values):
        reading = Reading(self.time_s, room_c, power_kw, **{"outdoor_c": 3.0} | values)
        self.intake.record(f"h{home}", reading)

    def close(self):
        outside = Outside(self.prices, self.forecast, self.limits)
        planned = self.controller.observe(self.intake.close(self.time_s), outside)
        self.committed = planned.bid().commit()
        self.commands = self.committed.commands
        return self.commands

    def redraw(self, limits):
        """For limits that come in mid-slot."""
        outside = Outside(self.prices, self.forecast, limits)
        self.committed = self.committed.reopen(outside).bid().commit()
        return self.committed.commands

    def power_forecast(self):
        return self.committed.publish().forecast

    def ailments(self):
        """The rows of the homes that have each."""
        found = self.committed.findings()
        return {each.key: np.flatnonzero(homes).tolist() for each, homes in found.items()}

    def restart(self, stored=None):
        """From the saved state, in which these keys stand for a long past."""
        state = self.controller.snapshot() | {k: np.array(v) for k, v in (stored or {}).items()}
        self.controller = Controller(self.settings, 900, self.seed)
        self.controller.restore(state)


def modes(commands):
    return [MODES[mode] for mode in commands.mode]


def reasons(commands):
    return [REASONS[reason] for reason in commands.reason]


def step_alone(runner, slot, market):
    return Together([runner], []).step({runner.name: slot}, market)[runner.name]


def terms_for(max_kw, power_kw):
    """For one load alone under this cap, given its power on any terms."""
    bounds = [] if max_kw is None else [Bound((0,), most=max_kw)]
    return cleared_terms([power_kw], [], bounds)[0]
