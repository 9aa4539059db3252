"""A thermostat whose own programme stays on, and overwrites our setpoint at each step."""

import json
from datetime import datetime
from math import inf, nan
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.base import DAY_S, InputError
from controller.ensemble.homes.bookings import Booking
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.programmes import Programme
from controller.ensemble.homes.slot import HVAC_MODES, Reading
from controller.ensemble.loads.rooms.lags import Lags
from controller.ensemble.loads.rooms.programmed import Programmed
from controller.ensemble.loads.standard import rooms_of
from controller.ensemble.outside.prices import Prices
from controller.formats.messages.inputs import parse_profile
from controller.formats.messages.outputs import command_payloads, programme_body
from controller.formats.stored.ensemble_state import roster_meta, stored_profiles
from controller.settings import EnsembleSettings
from tests.bench import Bench, hourly, reasons

ZONE = "Europe/Brussels"
NIGHTS = {"06:00": 21.0, "22:00": 17.0}
STATED = [{"start": start, "setpoint_c": value_c} for start, value_c in NIGHTS.items()]


def at(clock, day=6, month=1):
    """The 6th of January is a Monday."""
    return datetime(
        2025, month, day, *map(int, clock.split(":")), tzinfo=ZoneInfo(ZONE)
    ).timestamp()


def profile(**keys):
    return parse_profile(json.dumps(keys).encode())


class Watched:
    """The learning alone. It is shown only the slots around those in which something happens."""

    def __init__(self, **keys):
        self.intake = Intake("homes", EnsembleSettings(timezone=ZONE), 900)
        self.intake.buildings.set_profile("h", profile(**keys))
        self.programmed, self.value_c = Programmed(900, ZONE), 19.0
        self.programmed.grow(1)

    def live(self, days, steps, month=1):
        for day in days:
            for clock in sorted(NIGHTS | steps):
                self._slot(at(clock, day, month), self.value_c)
                for later_s in 900, 1800:
                    self._slot(at(clock, day, month) + later_s, steps.get(clock, self.value_c))
        return self

    def _slot(self, time_s, value_c):
        was_c, self.value_c = self.value_c, value_c
        if time_s > self.intake.closed_s:
            self.intake.record("h", Reading(time_s, 20.0, 1.0, setpoint_c=value_c))
            slot = self.programmed.shown(self.intake.close(time_s), np.array([was_c]), True)
            self.programmed.learn(slot, np.array([value_c != was_c]))

    @property
    def steps(self):
        body = programme_body(self.programmed.by_row.get(0)) or {"steps": []}
        return {(s["start"], s["setpoint_c"]): len(s["days"]) for s in body["steps"]}


class Home(Bench):
    def __init__(self, clock, **keys):
        super().__init__(Prices(), timezone=ZONE, cooling={})
        self.intake.buildings.set_profile("h0", profile(**keys))
        self.time_s, self.value_c = at(clock) - 900, nan

    def slot(self, set_to=None, **values):
        """It obeys, unless it is set to something else after the command."""
        room_c = 20.9 + self.time_s % 1800 / 9000
        commands = self.step([room_c], setpoint_c=set_to or self.value_c, **values)
        self.value_c = commands.setpoint_c[0]
        return reasons(commands)[0], self.value_c

    def skip_to(self, clock, day):
        self.time_s = at(clock, day) - 900

    def released_c(self, later_s=0):
        roster = self.intake.buildings.roster()
        return self.controller.release(roster, self.time_s + later_s).setpoint_c[0]


def test_steps_are_learned_on_their_second_day_and_kept_when_the_clocks_change():
    home = Watched().live([27], NIGHTS, month=3)
    assert home.steps == {}
    every_day = {("06:00", 21): 7, ("22:00", 17): 7}
    assert home.live([28], NIGHTS, month=3).steps == every_day
    assert home.live([29, 30, 31], NIGHTS, month=3).steps == every_day


def test_a_weekend_gets_its_own_steps():
    home = Watched().live([9, 10], NIGHTS).live([11, 12], {"08:00": 21.0, "22:00": 17.0})
    assert home.steps == {("06:00", 21): 5, ("08:00", 21): 2, ("22:00", 17): 7}


def test_a_programme_that_is_switched_off_is_forgotten():
    home = Watched().live([7, 8], NIGHTS).live([9], {"06:00": 21.0})
    assert home.steps[("22:00", 17)] == 6
    assert home.live([10, 11, 12], {}).steps == {}


def test_turns_at_other_times_or_to_other_values_are_no_programme():
    home = Watched()
    for day, clock, value_c in (6, "21:00", 17.0), (7, "23:00", 17.0), (8, "23:00", 18.0):
        home.live([day], {"06:00": 21.0, clock: value_c})
    assert home.steps == {}


def test_a_setback_whose_end_is_not_known_is_not_followed():
    home = Watched()
    for day, clock in (6, "06:00"), (7, "08:00"):
        home.live([day], {clock: 21.0, "20:00": 19.0, "22:00": 17.0})
    assert home.steps == {}


def test_a_profile_can_switch_the_learning_off():
    assert Watched(programme=[]).live([6, 7], NIGHTS).steps == {}


def test_a_step_is_no_takeover_and_each_hand_back_gives_the_present_value():
    home = Home("22:00", programme=STATED)
    assert home.slot(21.0) == ("no_prices", 21)
    assert home.released_c(later_s=300) == 17
    assert home.slot(17.0) == ("no_prices", 17)
    assert json.loads(next(command_payloads(home.commands))[1])["programme_c"] == 17
    assert home.committed.planned.slot.band_c[0] == pytest.approx(16.8)
    home.skip_to("06:00", 7)
    assert home.slot() == ("no_prices", 21)


def test_a_turn_of_the_dial_stands_until_the_next_step():
    home = Home("23:00", programme=STATED)
    home.slot(17.0)
    assert home.slot(19.0) == ("manual", 19)
    home.skip_to("05:00", 7)
    assert (home.slot(), home.released_c()) == (("manual", 19), 19)
    home.skip_to("06:15", 7)
    assert home.slot(21.0) == ("no_prices", 21)
    assert home.slot(17.0) == ("manual", 17)


def test_a_step_that_came_while_the_daemon_was_down_is_no_takeover():
    home = Home("20:00", programme=STATED)
    home.slot(21.0)
    home.restart()
    home.skip_to("01:00", 7)
    assert home.slot(17.0) == ("no_prices", 17)


@pytest.mark.parametrize(("low_c", "setpoint_c"), [(12, 12.2), (20.8, 21)])
def test_a_booking_outranks_the_programme(low_c, setpoint_c):
    home = Home("22:00", programme=STATED)
    home.intake.buildings.book("h0", "", Booking(0, home.time_s + 20 * DAY_S, low_c))
    home.slot(21.0)
    assert home.slot(17.0) == ("no_prices", pytest.approx(setpoint_c))
    assert home.released_c() == 17


@pytest.mark.parametrize(("shown_c", "noted"), [(20.0, 0), (17.0, 1)])
def test_a_command_that_is_rounded_to_a_degree_is_no_step(shown_c, noted):
    home = Home("12:00", normal_c=20.4)
    home.slot(21.0)
    home.slot(shown_c)
    assert len(home.controller.loads[-1].programmed.recurrences) == noted


def test_a_lag_lowers_the_band_after_a_rise_and_by_a_bounded_amount():
    lags = Lags(900)
    for time_s, hour, short_k in (900, 0, 3.0), (1800, 1, 0.5), (DAY_S, 2, -0.2):
        assert not lags.allowed_k.any()
        lags.learn(time_s, np.array([hour]), np.array([short_k]))
    lower_c = Programme.of(ZONE, profile(programme=STATED).programme).lower_c(20, lags.allowed_k[0])
    assert lower_c[:4] == ((24, 18.5), (28, 19.3), (32, inf), (88, 16))


def test_a_home_that_cools_has_no_programme():
    home = Home("23:00", programme=STATED)
    assert home.slot(24.8, hvac_mode=HVAC_MODES["cool"], outdoor_c=30.0)[1] == 24.8
    assert home.released_c() == 24.8


def test_a_stated_programme_is_stored_with_its_profile():
    roster = Home("12:00", programme=STATED).intake.buildings.roster()
    (stored,) = stored_profiles(json.loads(json.dumps(roster_meta(roster)))).values()
    assert [(each.start, each.setpoint_c) for each in stored.programme] == list(NIGHTS.items())


@pytest.mark.parametrize(
    ("settings", "words"),
    [({}, "timezone: is required"), ({"timezone": ZONE, "setpoint_min_c": 18}, "17 lies outside")],
)
def test_a_programme_that_cannot_be_followed_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Bench(**settings).intake.buildings.set_profile("h0", profile(programme=STATED))


@pytest.mark.slow
def test_a_programme_is_learned_in_the_loop_outlasts_a_restart_and_is_told_of():
    home, manual = Home("21:45"), []
    home.slot(21.0)
    for day, clock, value_c in [(d, c, v) for d in (7, 8, 9) for c, v in NIGHTS.items()]:
        home.skip_to(clock, day)
        home.slot(38 - value_c)
        manual.append(home.slot(value_c)[0] == "manual")
        if (day, clock) == (8, "22:00"):
            home.restart()
    assert manual[1::2] == [True, True, False]
    told = home.controller.loads[-1].learned()(0)[-1]
    assert told == "Its thermostat goes every day to 21 °C at 06:00 and to 17 °C at 22:00."


@pytest.mark.slow
def test_steps_are_learned_while_the_daemon_only_observes():
    bench = Bench(Prices(), timezone=ZONE, normal_c=21.0)
    bench.time_s = at("12:00") - 900
    for slot in range(2 * 96):
        hour = (12 + slot / 4) % 24
        bench.step([20.4 + 0.1 * (slot % 2)], setpoint_c=21.0 if 6 < hour <= 22 else 17.0)
        bench.controller.forget_commands()
    steps = programme_body(rooms_of(bench.controller.loads).programmed.by_row[0])["steps"]
    assert [(each["start"], each["setpoint_c"]) for each in steps] == list(NIGHTS.items())


def test_what_a_turn_of_the_dial_saves_is_not_put_down_to_us():
    bench = Bench(hourly([200] * 48))
    for _ in range(2):
        bench.step([20.3], setpoint_c=20.2)
        bench.controller.forget_commands()
    for slot in range(32):
        commands = bench.step([20.3 - 0.05 * slot], 0.0, setpoint_c=17.0)
    assert reasons(commands) == ["manual"]
    assert bench.controller.estimator.of_ensemble().saving == pytest.approx(0, abs=0.01)
