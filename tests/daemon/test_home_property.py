"""Whatever a home's modes, valves, scenes, messages and heat pump do, no cold room goes unnamed."""

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from controller.ensemble.controller import Controller, Outside
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.weather import WeatherForecast
from tests.daemon.site import NORMAL_C, Site, Thermostat

WARMS_K_MIN, COOLS_K_MIN, BAND_BELOW_K = 2 / 60, 1.5 / 60, 0.5
MINUTES = st.sampled_from([2, 16, 40, 100, 200])
VALVE = st.integers(0, 2)


class Room:
    """What is really so, which the daemon is not told."""

    def __init__(self, valve):
        self.valve, self.own_c = valve, valve.value
        self.theirs = set()  # each value that anybody else has set
        self.saved_c, self.cold_min, self.asked_for_cold = None, 0, False

    def live_a_minute(self, has_heat):
        valve, was_c = self.valve, self.valve.room_c
        heats = valve.mode == "heat" and valve.room_c < valve.value + 0.1
        step_k = WARMS_K_MIN if heats and has_heat else -COOLS_K_MIN
        valve.room_c = round(max(was_c + step_k, 6), 3)
        lowest_c = self.own_c - BAND_BELOW_K
        wished = valve.mode != "heat" or (valve.value in self.theirs and valve.value < lowest_c)
        # The way back from cold that was asked for is a part of it.
        self.asked_for_cold = wished or (self.asked_for_cold and was_c < valve.room_c < lowest_c)
        cold = valve.room_c < lowest_c - 1 and not self.asked_for_cold
        self.cold_min = (self.cold_min + 1) * cold
        return heats and has_heat


class Home(Site):
    """The commands are scripted, and the real controller watches the readings."""

    def __init__(self, own_c):
        valves = [Thermostat(f"t{n}", value=c, room_c=c) for n, c in enumerate(own_c)]
        self.rooms, self.has_heat, self.controller = [Room(each) for each in valves], True, None
        self.ailments, self.awake_min = {}, 0
        super().__init__(*valves)

    def start(self):
        super().start()
        before, self.controller = self.controller, Controller(self.settings.ensembles["homes"])
        if before:
            self.controller.restore(before.snapshot())

    def live(self, minutes):
        for _ in range(minutes):
            running = [room.live_a_minute(self.has_heat) for room in self.rooms]
            for room in self.rooms:
                room.valve.kw = 2.0 * any(running)
            self.run(1)
            self.awake_min = (self.awake_min + 1) * self.running
            if min(max(room.cold_min for room in self.rooms), self.awake_min) >= 120:
                assert self.ailments or self.problems(), [vars(room) for room in self.rooms]

    def _commands(self, slot):
        planned = self.controller.observe(slot, Outside(Prices(), WeatherForecast()))
        committed = planned.bid().commit()
        self.ailments = {each.key: homes for each, homes in committed.findings().items()}
        self.ailments.pop("frozen", None), self.ailments.pop("suspect", None)  # these use a model
        return super()._commands(slot)

    def _deliver(self, topic, payload):
        valve = next(each for each in self.thermostats if topic == f"{each.name}/set")
        assert valve.mode == "heat" or self.heard_mode[valve.name] == "heat"
        super()._deliver(topic, payload)

    def delivered(self, thermostat, value):
        self.heard_mode = getattr(self, "heard_mode", {}) | {thermostat.name: thermostat.mode}


class Life(RuleBasedStateMachine):
    @initialize(own_c=st.sampled_from([(NORMAL_C,), (21, 17, 20)]))
    def move_in(self, own_c):
        self.home = Home(own_c)
        self.home.live(16)

    def room(self, number):
        return self.home.rooms[number % len(self.home.rooms)]

    def set(self, room, value):
        room.theirs.add(value)
        self.home.turn(value, room.valve)

    @rule(plan_c=st.sampled_from([None, 19, 19.5, 21.5]), minutes=MINUTES)
    def plan(self, plan_c, minutes):
        self.home.plan_c = plan_c
        self.home.live(minutes)

    @rule(valve=VALVE, mode=st.sampled_from(["heat", "heat", "cool", "off"]), minutes=MINUTES)
    def change_the_mode(self, valve, mode, minutes):
        valve = self.room(valve).valve
        valve.mode = mode
        valve.report(self.home.time_s, valve.value)
        self.home.live(minutes)

    @rule(valve=VALVE, dial_c=st.sampled_from([10, 12, 25]), minutes=MINUTES)
    def occupant(self, valve, dial_c, minutes):
        self.set(self.room(valve), dial_c)
        self.home.live(minutes)

    @rule(valve=VALVE, set_c=st.sampled_from([5, 13, 24]), minutes=MINUTES)
    def save_or_restore(self, valve, set_c, minutes):
        room = self.room(valve)
        if room.saved_c is None:
            room.saved_c = room.valve.value
            self.set(room, set_c)
        else:
            self.home.turn(room.saved_c, room.valve)
            room.saved_c = None
        self.home.live(minutes)

    @rule(valve=VALVE, reports=st.integers(1, 3))
    def lose_messages(self, valve, reports):
        self.room(valve).valve.loses = reports

    @rule(
        fault=st.sampled_from(["heat pump", "heat pump", "offline", "drops", "kill"]),
        valve=VALVE,
        minutes=MINUTES,
    )
    def fail(self, fault, valve, minutes):
        home, valve = self.home, self.room(valve).valve
        home.has_heat &= fault != "heat pump"
        home.running &= fault != "kill"
        valve.online &= fault != "offline"
        valve.drops |= fault == "drops"
        home.live(minutes)

    @rule(minutes=MINUTES)
    def recover(self, minutes):
        self.home.has_heat = True
        for valve in self.home.thermostats:
            valve.online, valve.drops = True, False
        if not self.home.running:
            self.home.start()
        self.home.live(minutes)

    def teardown(self):
        """A stop, at a time when the daemon has had the chance to hear each valve."""
        if home := getattr(self, "home", None):
            if not home.running:
                home.start()
            home.live(21)
            actuators, named = home.inbox.gateway.actuators, home.stop()
            named += actuators.may_get_ours_back("homes")
            for room in home.rooms:
                is_named = f"homes/a ({room.valve.name}/set)" in named
                assert is_named or room.valve.value in (room.own_c, *room.theirs)


TestLife = pytest.mark.slow(Life.TestCase)
# Shrinking a failure takes minutes.
TestLife.settings = settings(max_examples=25, stateful_step_count=14, phases=[Phase.generate])
