"""The rooms as a load: it joins their learning, their plan, their guard and their checks."""

from dataclasses import replace
from functools import partial

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints
from controller.ensemble.dispatch.commands import Commands, Reason, release
from controller.ensemble.dispatch.draw import Terms
from controller.ensemble.dispatch.hand_back import Doubts, Rules, first_reason
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.health import Health
from controller.ensemble.loads.rooms import ailments
from controller.ensemble.loads.rooms.anchoring import Anchoring
from controller.ensemble.loads.rooms.booked import Booked
from controller.ensemble.loads.rooms.checks import RoomChecks
from controller.ensemble.loads.rooms.dispatcher import Dispatcher
from controller.ensemble.loads.rooms.facing import Facing
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.loads.rooms.model import Model
from controller.ensemble.loads.rooms.paper_policy import PaperPolicy
from controller.ensemble.loads.rooms.physical_policy import PhysicalPolicy
from controller.ensemble.loads.rooms.policy import Policy
from controller.ensemble.loads.rooms.portraits import Portraits
from controller.ensemble.loads.rooms.preview import RoomPreview
from controller.ensemble.loads.rooms.programmed import Programmed
from controller.ensemble.loads.rooms.twins import Twins
from controller.ensemble.loads.rooms.warming import Warming
from controller.ensemble.planning.home_plans import HomePlan
from controller.ensemble.planning.load import Bid, Context, Learned, MainLoad, Taken
from controller.ensemble.planning.meter_costs import Billing
from controller.ensemble.planning.policy import Claim, Conditions, Standing
from controller.ensemble.planning.shadow import Shadow
from controller.ensemble.savings.estimate import Twin
from controller.ensemble.watchdog.ailments import Findings
from controller.ensemble.watchdog.following import Asked
from controller.ensemble.watchdog.missing import Missing
from controller.ensemble.watchdog.timer import Timer


class Rooms(MainLoad):
    name, noun = "rooms", "room"

    def __init__(self, context: Context, learner: Learner | None = None) -> None:
        settings, slot_s = context.settings, context.slot_s
        self._settings = settings
        self.learner = learner or Learner(settings, slot_s, context.surroundings.weather)
        self.dispatcher = Dispatcher(settings, slot_s, context.seed, self.learner)
        self.paper, self.twins = PaperPolicy(slot_s), Twins()
        physical = PhysicalPolicy(self.learner, slot_s)
        self.policy: Policy = self.paper if settings.policy == "paper" else physical
        self.facing, self.anchoring = Facing(), Anchoring(slot_s / HOUR_S)
        self.booked, self.checks = Booked(self.learner, slot_s / HOUR_S), RoomChecks(slot_s)
        self.programmed = Programmed(slot_s, settings.timezone)
        self.frozen = Timer("watchdog.rooms.frozen", slot_s / HOUR_S)
        self.no_setpoint = Missing("setpoint_c", settings, slot_s)
        self.no_room = Missing("indoor_c", settings, slot_s)
        self._in_force_c: Floats  # in the slot that has ended

    def start_from(self, model: Model) -> None:
        self.learner.start_from(model)
        self.paper.counts = model.paper_counts.copy()

    def shown(self, slot: Slot, is_new: bool) -> Slot:
        return self.programmed.shown(slot, self.dispatcher.watch.dials.reported_c, is_new)

    def review(self, slot: Slot, is_new: bool) -> None:
        if (switched := self.facing.turn(slot)).size:
            self.switch_modes(switched)
        self.learner.take_roster(self.facing.roster(slot.roster), slot.cools)
        self.facing.show(slot, self._as_booked(slot))
        dispatcher, slot = self.dispatcher, self.facing.slot(slot)
        self._in_force_c = dispatcher.review(slot)
        if is_new:
            self.programmed.learn(slot, dispatcher.watch.turned)
            asked = Asked(dispatcher.setpoints.sent_c, dispatcher.watch.manual)
            self.checks.update(slot, self._fresh(slot), asked, dispatcher.sensors.hidden_k)
            self.no_setpoint.update(slot)
            self.no_room.update(slot)
            self.frozen.count(dispatcher.sensors.frozen, ~dispatcher.sensors.frozen)

    def learn(self, slot: Slot, drivers: Floats) -> Twin:
        sensors, slot = self.dispatcher.sensors, self.facing.slot(slot)
        live = self._fresh(slot) & slot.serves_rooms & ~sensors.frozen & ~self.checks.no_power
        observed = self.learner.learn(slot, live, self._in_force_c, sensors.step_k, drivers)
        judged = observed.moves.sound & ~self.dispatcher.watch.manual
        # A room that lags behind a band which has just moved says nothing of its margin.
        settled = self.booked.settled(slot)
        self.anchoring.learn(slot, self.learner, sensors.hidden_k, judged & settled)
        self.policy.learn(slot)
        self.dispatcher.next_power.learn(slot, self.believed)
        # A twin must not coast along with a home that a limit cut back in mid-slot.
        second_c = np.where(judged, self.dispatcher.second_c, np.nan)
        observed = replace(observed, setpoint_c=np.fmax(observed.setpoint_c, second_c))
        # What a booking saves or costs is the occupant's doing, so the twin has it too.
        observed = replace(observed, setpoint_c=np.where(settled, observed.setpoint_c, np.nan))
        twin = self.twins.advance(observed, self.learner, slot.resting_c)
        twin_c = self.learner.observer.indoor_c + self.twins.warmer_k
        self.programmed.learn_lags(slot, np.where(judged & settled & self.believed, twin_c, np.nan))
        return twin

    def prepare(self, slot: Slot) -> None:
        slot = self.facing.slot(slot)
        anchors = self.anchoring.anchors(slot.roster, self.learner.thermostats)
        self.dispatcher.early_k = self.anchoring.unkept_k(slot.roster, anchors)
        self.policy.prepare(slot, anchors)

    def plan_is_current(self, slot: Slot) -> bool:
        has_news = any(chain.has_news for chain, _ in self.learner.classes.in_use)
        return not has_news and self.policy.covers_all()

    def survey(self, slot: Slot, billing: Billing) -> None:
        for chain, _ in self.learner.classes.in_use:
            chain.settle()
        self.booked.take_prices(billing.start_s, billing.rates.billed)
        self.policy.survey(self.facing.slot(slot), billing, self.dispatcher.pacing.change_cost)

    def solve(self, billing: Billing, drivers: Floats, shadow: Shadow) -> None:
        self.policy.solve(billing, drivers, shadow)

    def hand_back_rules(self, doubts: Doubts) -> Rules:
        slot = self.facing.slot(doubts.slot)
        return {
            Reason.OPT_OUT: slot.roster.opt_out,
            Reason.MANUAL: self.dispatcher.watch.manual,
            Reason.CLOCK: doubts.clock_was_stepped,
            Reason.STALE: ~self._fresh(slot),
            Reason.NO_HEATING: self.learner.idle(slot),  # what follows does not matter in summer
            Reason.DEVICE: slot.unreachable,
            Reason.FROZEN: self.dispatcher.sensors.frozen,
            Reason.FAULT: self.checks.no_power,
            Reason.BOOKING: self.booked.warms,
            Reason.SOLVER: doubts.solving_failed,
            Reason.NO_PRICES: doubts.prices_are_missing,
            Reason.MODEL: np.logical_not(self.policy.trusted()),
            Reason.SUSPECT: ~self.believed,
            Reason.HOLDOUT: doubts.held_out,
            Reason.LOSS: doubts.losing,
        }

    def withheld(self, doubts: Doubts) -> Ints:
        return first_reason(self.hand_back_rules(doubts))

    def standing_c(self, slot: Slot) -> Floats:
        return self.dispatcher.setpoints.standing_c(self.facing.slot(slot))

    def holding_kw(self, slot: Slot, start_s: Floats) -> Floats:
        return self.policy.holding_kw(self.facing.slot(slot))

    def claim(self, now: Conditions, steps: range) -> Claim:
        return self.policy.claim(self.facing.conditions(now), steps)

    def reopen(self) -> None:
        self.dispatcher.reopen()

    def bid(self, now: Conditions) -> Bid:
        now, dispatcher = self.facing.conditions(now), self.dispatcher
        slot = now.slot
        if not self.health().trusted:
            last = Taken(
                np.nan_to_num(slot.power_kw - np.nan_to_num(slot.hot_water_kw)) * slot.known
            )
            return Bid(lambda _, before: before + last)
        options_c = dispatcher.options_c(slot, self.policy.candidates_c(slot))
        withheld = np.where(self._nothing_to_gain(now), Reason.NO_GAIN, now.withheld)
        lottery = dispatcher.ready(
            slot, options_c, self.policy.preferences(now, options_c), withheld
        )

        def commit(terms: Terms, before: Taken) -> tuple[Commands, Taken]:
            commands, taken = dispatcher.steer(slot, lottery, terms, before)
            return self._sent(commands, slot), taken

        return Bid(partial(dispatcher.taken, slot, lottery), commit)

    def hand_back(self, doubts: Doubts, cap_kw: float) -> Commands:
        """A cap may shed the homes that lack a model or a plan, and nothing else."""
        withheld = self.withheld(doubts)
        unplanned = np.isin(withheld, (Reason.MODEL, Reason.SOLVER))
        may_shed = unplanned & self.believed & ~doubts.held_out
        slot = self.facing.slot(doubts.slot)
        return self._sent(self.dispatcher.hand_back(slot, withheld, may_shed, cap_kw), slot)

    def by_home(self, now: Conditions) -> HomePlan | None:
        """The paper's policy has no plan for a single home."""
        if not isinstance(self.policy, PhysicalPolicy):
            return None
        slot, now = now.slot, self.facing.conditions(now)
        sent = Standing(self.standing_c(slot), now.steered & ~self._nothing_to_gain(now))
        sendable = self.dispatcher.sendable(now.slot)
        preview = RoomPreview(
            slot,
            self.facing.mirrored(slot),
            sendable,
            self.booked.warming(now.slot, self._fresh(slot)),
            self.learner.thermostats.reach,
            self.booked.warms,
            now.withheld == Reason.MANUAL,
        )
        plan = self.policy.by_home(now, sent, sendable)
        return HomePlan(plan, "setpoint_c", "indoor_c", mirrored=slot.cools, preview=preview)

    def findings(self, slot: Slot, reasons: Ints) -> Findings:
        checks = self.checks
        # A device may tell its setpoint only when that changes, so it is not waited for.
        on_the_contract = ~slot.roster.devices.mapped & slot.serves_rooms
        return {
            ailments.NO_POWER: checks.no_power,
            ailments.COLD: checks.cold.expired & ~slot.cools,
            ailments.WARM: checks.cold.expired & slot.cools,
            ailments.FROZEN: (reasons == Reason.FROZEN) & self.frozen.expired,
            # The model's doubt is enough to hand a home back. It takes more to call its operator.
            ailments.SUSPECT: (reasons == Reason.SUSPECT) & self.learner.observer.suspects.far_out,
            ailments.OVERHEATED: checks.overheated.expired & ~slot.cools,
            ailments.OVERCOOLED: checks.overheated.expired & slot.cools,
            ailments.NOT_FOLLOWING: checks.following.timer.expired,
            ailments.NO_SETPOINT: self.no_setpoint.lately(slot) & on_the_contract,
            ailments.NO_ROOM: self.no_room.lately(slot),
            ailments.LATE: self.booked.late & (reasons != Reason.MANUAL),
            ailments.DEVICE: reasons == Reason.DEVICE,
        }

    def learned(self) -> Learned:
        classes, kind = self.learner.classes, self.learner.thermostats.kind
        physics = tuple(each.physics for each in classes.chains)
        of_homes = classes.number, kind, self.facing.cools, self.no_room.sent
        return Portraits(physics, *of_homes, self.programmed.by_row)

    def release(self, roster: Roster, time_s: float) -> Commands:
        dial_c, seen = self.dispatcher.watch.dial_c, self.facing.roster(roster)
        present_c = self.programmed.present_c(roster, time_s)
        seen = replace(seen, resting_c=np.where(np.isnan(present_c), seen.resting_c, present_c))
        commands = release(seen, time_s, self.dispatcher.slot_s, dial_c)
        return replace(self.facing.sent(commands, roster, dial_c), programme_c=present_c)

    def forget_commands(self) -> None:
        self.dispatcher.forget_commands()

    @property
    def believed(self) -> Bools:
        return ~self.learner.observer.suspects.suspect

    @property
    def commanded(self) -> Bools:
        return ~np.isnan(self.dispatcher.setpoints.sent_c)

    @property
    def scale_kw(self) -> Floats:
        return self.learner.sizes.scale_kw

    def health(self) -> Health:
        return self.policy.health()

    def warming(self, slot: Slot) -> Warming:
        """Of a slot that has been reviewed."""
        return self.booked.warming(self.facing.slot(slot), self._sure(slot))

    def _sure(self, slot: Slot) -> Bools:
        return self._fresh(slot) & self.believed & ~self.dispatcher.sensors.frozen

    def _as_booked(self, slot: Slot) -> Slot:
        seen = self.facing.mirrored(slot)
        if not slot.roster.bookings.by_row:
            self.booked.take_up(slot, None)
            return seen
        booked = self.booked.shown(seen, slot.band_c)
        sure = self._sure(slot)
        self.booked.take_up(slot, self.booked.warming(booked, sure))
        most_c = np.where(sure, self.dispatcher.highest_without_heater_c(booked), np.nan)
        standing_c = self.dispatcher.setpoints.standing_c(seen)
        overruled = slot.programme.overruled | self.booked.warms
        booked = replace(booked, programme=slot.programme._replace(overruled=overruled))
        return self.booked.warmed(booked, seen, standing_c, most_c)

    def _sent(self, commands: Commands, slot: Slot) -> Commands:
        commands = self.programmed.told(commands, slot)
        return self.facing.sent(commands, slot.roster, self.dispatcher.watch.dial_c)

    def _fresh(self, slot: Slot) -> Bools:
        return slot.fresh(self._settings.max_data_age_s)

    def _nothing_to_gain(self, now: Conditions) -> Bools:
        """A limit is held whatever it costs, so under one every home is worth steering."""
        if now.has_limit:
            return np.zeros_like(now.steered)
        free = now.steered & ~now.slot.capped
        return free & ~self.policy.worthwhile(now.slot, now.step, now.standing_c)
