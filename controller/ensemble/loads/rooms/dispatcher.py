"""Turns the plan's preferences into each home's command, and remembers what was sent."""

from dataclasses import replace

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints
from controller.ensemble.dispatch.commands import Commands, Reason
from controller.ensemble.dispatch.draw import (
    NEVER_LOG_ODDS,
    Draw,
    Lottery,
    Preferences,
    Terms,
    sendable_odds,
)
from controller.ensemble.dispatch.rules import NORMAL_OPTION, Options, of_each
from controller.ensemble.homes.draws import uniform_draws
from controller.ensemble.homes.modes import BOOST, mode_of
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.rooms import shedding
from controller.ensemble.loads.rooms.comfort import may_condense, too_cold_to_coast
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.loads.rooms.next_power import Expected, NextPower
from controller.ensemble.loads.rooms.pacing import Pacing
from controller.ensemble.loads.rooms.response import CURVE
from controller.ensemble.loads.rooms.sensors import Sensors
from controller.ensemble.loads.rooms.setpoints import Setpoints
from controller.ensemble.loads.rooms.watch import RoomWatch
from controller.ensemble.planning.load import Taken
from controller.ensemble.planning.sendable import Sendable
from controller.ensemble.state import Stateful, by_home
from controller.settings import EnsembleSettings

BURDEN_FADES_H = 24.0


class Dispatcher(Stateful):
    key = "dispatcher"
    _burden_h: Floats = by_home("burden_h", 0.0)
    _split: Bools = by_home("split", False)  # the homes that had two setpoints in a slot
    second_c: Floats = by_home(None, np.nan)  # the later of those, in the slot that has ended
    early_k: Floats = by_home(None, 0.0)  # above its band's edge, where a home's coast must end

    def __init__(
        self, settings: EnsembleSettings, slot_s: int, seed: int, learner: Learner
    ) -> None:
        self._settings, self.slot_s, self._seed, self._learner = settings, slot_s, seed, learner
        self.setpoints = Setpoints(settings, slot_s)
        self.pacing = Pacing(settings, slot_s)
        self.watch = RoomWatch(settings.manual_h)
        self.sensors = Sensors(slot_s / HOUR_S, settings.max_frozen_h)
        self.next_power = NextPower(slot_s)
        self._last_slots_c: Floats = np.empty(0)  # the setpoints of the slot that has ended
        self._reopened = False

    def review(self, slot: Slot) -> Floats:
        """Take note of how the last commands went. Returns the setpoint that was really in force.

        That is NaN where the home reports one that is neither ours nor its normal one, or had two.
        """
        normal_c, scale_kw = slot.roster.own_c, self._learner.sizes.scale_kw
        in_force_c = self.setpoints.review(slot, scale_kw)
        sent_c = self.setpoints.sent_c
        self.pacing.review(slot, mode_of(sent_c, slot.own_c) == BOOST, scale_kw)
        setpoint_c = np.where(np.isnan(slot.setpoint_c), sent_c, slot.setpoint_c)
        aim_c = self._learner.thermostats.aim_c(setpoint_c, normal_c)
        # Under a booking a room may well stand still far from its setpoint.
        self.sensors.update(slot, setpoint_c, np.where(slot.roster.booked, slot.indoor_c, aim_c))
        coolest_c = slot.indoor_c - self.sensors.hidden_k
        # Without a command a home stays on its occupant's setting, so a return to normal is a turn.
        theirs = np.isnan(sent_c) & self.watch.manual & ~np.isnan(self.watch.dial_c)
        standing_c = np.where(theirs, self.watch.dial_c, self.setpoints.standing_c(slot))
        self.watch.update(slot, standing_c, coolest_c, scale_kw)
        # Steering resumes from what the home holds, not from our echo of the occupant's setting.
        self.setpoints.sent_c = np.where(self.watch.dials.given_back, slot.setpoint_c, sent_c)
        fading = np.exp(-self.slot_s / HOUR_S / BURDEN_FADES_H)
        self._burden_h = self._burden_h * fading
        unknown = self.watch.manual | self._split | slot.programme.stepped
        self.second_c = np.where(self._split & ~self.watch.manual, self.setpoints.sent_c, np.nan)
        self._last_slots_c = self.setpoints.standing_c(slot)
        self._reopened, self._split = False, np.zeros_like(unknown)
        return np.where(unknown, np.nan, in_force_c)

    def forget_commands(self) -> None:
        """The homes are back on their own setpoints."""
        self.pacing.forget()
        self.setpoints.forget()
        self.next_power.forget()

    def options_c(self, slot: Slot, candidates_c: Floats) -> Floats:
        """The setpoints that the plan may choose among, (options, homes)."""
        full_curve_c = self._learner.full_curve_c(slot)
        return self.setpoints.options(slot, candidates_c, self._coolest_c(slot), full_curve_c)

    def highest_without_heater_c(self, slot: Slot) -> Floats:
        given = self._coolest_c(slot), self._learner.full_curve_c(slot)
        return self.setpoints.highest_without_heater_c(slot, *given)

    def sendable(self, slot: Slot) -> Sendable:
        given = self._coolest_c(slot), self._learner.full_curve_c(slot)
        return self.setpoints.sendable(slot, *given)

    def reopen(self) -> None:
        """The next draw is a second one in this slot."""
        self._reopened = True

    def ready(self, slot: Slot, options_c: Floats, wanted: Preferences, withheld: Ints) -> Lottery:
        """`withheld` is PLAN for a home to be steered, and otherwise the reason why it is not."""
        options = self._options(slot, options_c, self._coolest_c(slot), withheld)
        wanted = sendable_odds(wanted, options, slot.writes_left, self._reopened)
        return Lottery(options, wanted, self._uniform(slot), self._burden_h)

    def taken(self, slot: Slot, lottery: Lottery, terms: Terms, before: Taken) -> Taken:
        """Each home's whole power."""
        return Taken(self._expected(slot, lottery, lottery.option(terms), before).power_kw)

    def steer(
        self, slot: Slot, lottery: Lottery, terms: Terms, before: Taken
    ) -> tuple[Commands, Taken]:
        drawn = lottery.draw(terms)
        expected = self._expected(slot, lottery, drawn.option, before)
        if not self._reopened:
            self.next_power.note(slot, expected)
        self._burden_h = self._burden_h + drawn.limited * self.slot_s / HOUR_S
        return self._send(slot, lottery.options, drawn), Taken(expected.power_kw)

    def _expected(self, slot: Slot, lottery: Lottery, option: Ints, before: Taken) -> Expected:
        setpoint_c = of_each(lottery.options.setpoint_c, option)
        rooms_kw = of_each(lottery.wanted.power_kw, option) * (1 - before.share)
        given = self._learner.thermostats.kind, self._last_slots_c, setpoint_c
        return self.next_power.expect(slot, *given, rooms_kw, before.power_kw)

    def hand_back(self, slot: Slot, withheld: Ints, may_shed: Bools, cap_kw: float) -> Commands:
        """Every home gets its own setpoint, but for those that the readings allow a cap to shed.

        This needs no plan, and nothing that was learned.
        """
        standing_c = self.setpoints.standing_c(slot)
        shed = shedding.to_shed(slot, may_shed, standing_c, self.sensors.hidden_k, cap_kw)
        if self._reopened:
            shed |= may_shed & (standing_c < slot.resting_c)
        options_c = np.stack([slot.resting_c, standing_c, shedding.edge_c(slot)])
        options = self._options(
            slot, options_c, slot.indoor_c, np.where(shed, Reason.PLAN, withheld)
        )
        log_odds = np.array([[NEVER_LOG_ODDS], [NEVER_LOG_ODDS], [0.0]]) + 0 * options_c
        drawn = Lottery.of(options, log_odds, self._uniform(slot)).draw(Terms(last_resort=True))
        reason = np.where(drawn.reason == Reason.PLAN, Reason.LIMIT, drawn.reason)
        return self._send(slot, options, replace(drawn, reason=reason))

    def _options(self, slot: Slot, options_c: Floats, coolest_c: Floats, withheld: Ints) -> Options:
        roster, settings, dial_c = slot.roster, self._settings, self.watch.dial_c
        own_c = np.where(np.isnan(dial_c), slot.resting_c, dial_c)
        own_c = own_c.clip(*roster.settable_c).round(2)
        last_write = np.less(slot.writes_left, 2)
        # The way back from a setback goes in steps, but not for these.
        all_the_way = (withheld != Reason.PLAN) | last_write
        options_c = options_c.copy()
        options_c[NORMAL_OPTION, all_the_way] = own_c[all_the_way]
        # The guard trusts neither the configuration nor the model alone.
        quick = np.logical_and(settings.emitter != "floor", self._learner.response.emitter.is_quick)
        on_a_curve = self._learner.thermostats.kind == CURVE
        return Options(
            setpoint_c=options_c,
            normal_c=slot.resting_c,
            standing_c=self.setpoints.standing_c(slot),
            cold=too_cold_to_coast(slot, coolest_c, self.sensors.hidden_k, quick, self.early_k),
            warm=(slot.indoor_c > roster.comfort_max_c) | may_condense(slot, quick, on_a_curve),
            changed_lately=self.pacing.changed_lately(slot),
            last_write=last_write,
            withheld=withheld,
            limit_at_risk=slot.meter_kw > roster.home_max_kw,
        )

    def _send(self, slot: Slot, options: Options, drawn: Draw) -> Commands:
        changed = options.changes[drawn.option, np.arange(drawn.option.size)]
        self.pacing.note(slot, changed, (options.withheld == Reason.PLAN) & (not self._reopened))
        if self._reopened and changed.any():
            self._split |= changed
            self.watch.dials.expect_late(changed, options.standing_c)
            self.next_power.forget()
        self.setpoints.sent_c = drawn.setpoint_c
        return drawn.commands(slot, self.slot_s)

    def _coolest_c(self, slot: Slot) -> Floats:
        return self._learner.observer.coolest_c(slot, self.sensors.step_k)

    def _uniform(self, slot: Slot) -> Floats:
        return uniform_draws(slot.roster.keys, self._seed, slot.time_s)
