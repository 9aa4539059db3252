"""A mapped thermostat that keeps its own programme, under the real controller."""

import json

import pytest

from controller.ensemble.controller import Controller, Outside
from controller.ensemble.dispatch.commands import REASONS
from controller.ensemble.homes.bookings import Booking
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.weather import WeatherForecast
from controller.formats.messages.inputs import parse_profile
from tests.daemon.site import LOOP, Site, Thermostat
from tests.wire import T0

pytestmark = pytest.mark.slow
STEPS = [{"start": "01:00", "setpoint_c": 17}, {"start": "03:00", "setpoint_c": 21}]


class Programmed(Site):
    """It starts at midnight. While `plan_c` is set, that stands in for a plan."""

    def __init__(self, *thermostats, **profile):
        super().__init__(*thermostats or [Thermostat(value=21)])
        self.controller = Controller(self.settings.ensembles["homes"])
        self.intake.buildings.set_profile("a", parse_profile(json.dumps(profile).encode()))

    def _commands(self, slot):
        self.device.room_c = 21.1 + self.time_s % 1800 / 9000
        planned = self.controller.observe(slot, Outside(Prices(), WeatherForecast()))
        commands = planned.bid().commit().commands
        self.reason = REASONS[commands.reason[0]]
        if self.plan_c and self.reason == "no_prices":
            commands.setpoint_c[0], commands.reason[0] = self.plan_c, REASONS.index("plan")
        return commands

    def released(self):
        commands = self.controller.release(self.intake.buildings.roster(), self.time_s)
        LOOP.run_until_complete(self.outbox.commands("homes", commands))
        self.stop()
        return self.device.value


def test_steering_goes_on_after_a_step_and_a_stop_leaves_the_setback():
    site = Programmed(timezone="UTC", programme=STEPS)
    assert site.plan(22, 62) == 22
    site.turn(17)
    assert (site.plan(18.5, 20), site.reason) == (18.5, "no_prices")
    assert site.released() == 17


def test_a_turn_of_the_dial_is_left_alone_until_the_next_step():
    site = Programmed(timezone="UTC", programme=STEPS)
    site.plan(22, 62)
    site.turn(17)
    site.plan(18.5, 45)
    site.turn(19.5)
    assert (site.plan(18.5, 75), site.reason) == (19.5, "manual")
    site.turn(21)
    assert (site.plan(22, 20), site.plan(None, 30)) == (22, 21)


def test_a_booking_is_taken_up_again_after_a_step():
    site = Programmed(timezone="UTC", programme=STEPS)
    site.intake.buildings.book("a", "", Booking(0, T0 + 1e6, 19))
    site.plan(19.5, 62)
    site.turn(17)
    assert (site.plan(19.5, 20), site.released()) == (19.5, 17)


def test_several_thermostats_are_not_taken_for_one_programme():
    both = Thermostat(value=21), Thermostat("u", value=21)
    site = Programmed(*both, timezone="UTC", programme=STEPS).run(20)
    assert site.controller.loads[-1].programmed.by_row == {}


def test_it_is_learned_from_the_device_and_never_named():
    site, reasons = Programmed(), []
    site.plan(22, 62)
    for _ in range(3):
        for value, minutes in (17, 120), (21, 1320 if len(reasons) < 4 else 30):
            site.turn(value)
            assert site.run(1).problems("programme") == ""
            reasons.append(site.run(29).reason)
            site.run(minutes - 30)
    assert reasons == ["manual"] * 4 + ["no_prices"] * 2
    assert site.problems("programme") == ""


def test_a_stated_one_is_followed_without_a_write_while_the_daemon_only_observes():
    site = Programmed(timezone="UTC", programme=STEPS)

    async def observe(ensemble, commands):
        site.inbox.gateway.actuators.watch(ensemble)
        site.inbox.gateway.actuators.note_programmes(ensemble, commands)
        site.controller.forget_commands()

    site.outbox.commands, reasons = observe, set()
    site.run(62)
    for value, minutes in (17, 120), (21, 1320), (17, 120), (21, 120):
        site.turn(value)
        reasons.add(site.run(minutes).reason)
    assert (reasons, site.problems("programme"), site.writes) == ({"no_prices"}, "", [])
