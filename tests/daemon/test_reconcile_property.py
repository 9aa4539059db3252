"""Whatever the device, the occupant, the disk, the broker and the daemon's life do."""

from math import floor, inf

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from controller.base import DAY_S, HOUR_S
from tests.daemon.site import CYCLE_C, NORMAL_C, TANK_C, Site, Tank, TankSite, Thermostat

BUDGET, TWO_SLOTS_S, MANUAL_S = 5, 1800, 4 * HOUR_S
MINUTES = st.sampled_from([1, 2, 13, 15, 31, 50, 75])
PLAN, DIAL = st.integers(0, 4), st.integers(0, 4)  # into a site's own lists


class WatchedSite(Site):
    """It checks the promises every minute."""

    # No report can tell a setting near one of ours from an echo, so the occupant's are far away.
    PLANS, DIALS = (19, 19.5, 21, 21.5, 22), (10, 12, 16, 24, 26)
    NORMAL_C, STANDS_BELOW_C = NORMAL_C, 20

    def __init__(self, thermostat):
        self.own_c = thermostat.value
        self.wanted, self.reachable_s = [], inf
        self.dial = self.turned_s = self.lost_s = None
        self.dial_was_heard = False
        super().__init__(thermostat, writes_per_day=BUDGET)

    def turn(self, value):
        if value == self.device.value:
            return
        super().turn(value)
        self.lost_s = None
        self.dial, self.turned_s, self.dial_was_heard = value, self.time_s, False

    def commanded(self, setpoint_c):
        self.wanted.append((self.time_s, setpoint_c))

    def delivered(self, _, value):
        self.dial_was_heard |= value == self.dial

    def watch(self, minutes):
        for _ in range(minutes):
            written = len(self.writes)
            self.run(1)
            reachable = self.running and self.link.connected and self.device.online
            self.reachable_s = min(self.reachable_s, self.time_s) if reachable else inf
            self._only_a_return_exceeds_the_budget(self.writes[written:])
            self._no_setting_is_lost(self.writes[written:])
            if self.time_s - self.reachable_s >= TWO_SLOTS_S and not self.problems():
                self._it_holds_what_we_think()

    def _only_a_return_exceeds_the_budget(self, new):
        today = [value for at_s, value in self.writes if at_s > self.time_s - DAY_S]
        if len(today) > BUDGET:
            assert all(value in (self.NORMAL_C, self.own_c, *self.DIALS) for _, value in new)

    def _no_setting_is_lost(self, new):
        """A write may cross a setting that it has not heard of, but is then undone."""
        in_force = self.dial is not None and (
            self.dial < self.STANDS_BELOW_C or self.time_s < self.turned_s + MANUAL_S
        )
        self.lost_s = None if self.device.value == self.dial else self.lost_s or self.time_s
        if not (in_force and self.dial_was_heard):
            return
        assert all(value == self.dial for _, value in new)
        if self.lost_s and self.time_s - max(self.lost_s, self.reachable_s) >= TWO_SLOTS_S:
            assert self.problems()

    def _it_holds_what_we_think(self):
        lately = [c for at_s, c in self.wanted if at_s >= self.time_s - TWO_SLOTS_S]
        spent = sum(at_s > self.time_s - DAY_S - TWO_SLOTS_S for at_s, _ in self.writes)
        if spent >= BUDGET - 1 or self.disk.errors or not lately:
            lately.append(self.NORMAL_C)
        step = self.device.step
        assert self.device.value in [self.dial, *(floor(c / step + 0.5) * step for c in lately)]


class WatchedTankSite(WatchedSite, TankSite):
    # A setting in the band would become the tank's own value, so these are all holidays.
    PLANS, DIALS = (43, 45, 50, 53, 55), (30, 32, 34, 36, 38)
    NORMAL_C, STANDS_BELOW_C = TANK_C, 42
    GUARDED = True

    def disinfect(self, minutes, says_so):
        """The unit raises its setpoint, and then puts back the one that it had."""
        tank, had_c = self.device, self.device.value
        tank.disinfecting = says_so
        tank.set(self.time_s, CYCLE_C)
        self.run(3)  # a write may cross the report
        crossed = tank.value != CYCLE_C
        self.run(minutes)
        assert crossed or tank.value == CYCLE_C
        tank.disinfecting = False
        tank.set(self.time_s, tank.value if crossed else had_c)
        self.reachable_s = inf


class Winter(RuleBasedStateMachine):
    @initialize(
        step=st.sampled_from([0.5, 1]), delay_s=st.sampled_from([0, 120]), echo=st.booleans()
    )
    def install(self, step, delay_s, echo):
        self.site = self.build(step=step, delay_s=delay_s, optimistic=echo)
        self.site.watch(16)

    def build(self, **faults):
        return WatchedSite(Thermostat(value=NORMAL_C if faults["step"] == 0.5 else 21, **faults))

    @rule(plan=st.sampled_from([None, *range(5)]), minutes=MINUTES)
    def plan(self, plan, minutes):
        self.site.plan_c = None if plan is None else self.site.PLANS[plan]
        self.site.watch(minutes)

    @rule(plan=PLAN)
    def plan_up_to_the_next_boundary(self, plan):
        self.site.plan_c = self.site.PLANS[plan]
        self.site.watch(14 - self.site.time_s % 900 // 60)

    @rule(dial=DIAL, minutes=MINUTES)
    def occupant(self, dial, minutes):
        self.site.turn(self.site.DIALS[dial])
        self.site.watch(minutes)

    @rule(fault=st.sampled_from(["offline", "drops", "disk", "broker", "kill"]), minutes=MINUTES)
    def fail(self, fault, minutes):
        site = self.site
        site.device.online &= fault != "offline"
        site.device.drops |= fault == "drops"
        site.disk.full |= fault == "disk"
        site.running &= fault != "kill"
        site.broker(up=site.link.connected and fault != "broker")
        site.watch(minutes)

    @rule()
    def die_in_the_next_write(self):
        self.site.dies_writing = True

    @rule(minutes=MINUTES)
    def recover(self, minutes):
        site = self.site
        site.device.online, site.device.drops, site.disk.full = True, False, False
        site.broker(up=True)
        if not site.running:
            site.start()
        site.watch(minutes)

    def teardown(self):
        """In the end, and not only by being named, the device comes to rest where it belongs."""
        if site := getattr(self, "site", None):
            site.plan_c, site.dies_writing = None, False
            self.recover(100)
            assert site.device.value in (site.dial, site.own_c)


class TankWinter(Winter):
    def build(self, **faults):
        return WatchedTankSite(Tank(**faults))

    @rule(minutes=MINUTES, says_so=st.booleans())
    def disinfect(self, minutes, says_so):
        self.site.disinfect(minutes, says_so)
        self.site.watch(3)


TestWinter, TestTankWinter = pytest.mark.slow(Winter.TestCase), TankWinter.TestCase
# Shrinking a failure takes minutes.
TestWinter.settings = settings(max_examples=80, stateful_step_count=20, phases=[Phase.generate])
TestTankWinter.settings = settings(TestWinter.settings, max_examples=25)
