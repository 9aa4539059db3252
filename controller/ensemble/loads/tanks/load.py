"""Hot water as a load: the tanks that are planned, and the usual power of the others."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints
from controller.ensemble.dispatch.commands import Commands, Reason
from controller.ensemble.dispatch.draw import Terms
from controller.ensemble.dispatch.hand_back import Doubts, Rules, first_reason
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.tanks import ailments
from controller.ensemble.loads.tanks.checks import TankChecks
from controller.ensemble.loads.tanks.dispatcher import TankDispatcher
from controller.ensemble.loads.tanks.hygiene import WRITES_FOR_A_RUN
from controller.ensemble.loads.tanks.learner import TankLearner
from controller.ensemble.loads.tanks.policy import TankPolicy
from controller.ensemble.loads.tanks.preview import TankPreview
from controller.ensemble.loads.tanks.twins import TankTwins
from controller.ensemble.loads.tanks.usual import UsualHotWater
from controller.ensemble.planning.home_plans import HomePlan
from controller.ensemble.planning.load import Ahead, Bid, Context, Load, Taken
from controller.ensemble.planning.meter_costs import Billing
from controller.ensemble.planning.policy import Claim, Conditions, Standing
from controller.ensemble.planning.shadow import Shadow
from controller.ensemble.savings.estimate import Twin
from controller.ensemble.watchdog.ailments import Findings
from controller.ensemble.watchdog.following import Asked
from controller.ensemble.watchdog.missing import Missing
from controller.settings import HotWaterSettings

AT_ONCE_TANKS = 4  # so many may always be charged together


class Tanks(Load):
    name, noun = "hot_water", "tank"

    def __init__(self, context: Context, cop_ratio: Callable[[Floats], Floats]) -> None:
        """`cop_ratio` is the unit's on the rooms, by the weather's drivers."""
        settings, slot_s = context.settings, context.slot_s
        self._settings, self._tank = settings, settings.hot_water or HotWaterSettings()
        self._configured, self._cop_ratio = settings.hot_water is not None, cop_ratio
        self.learner = TankLearner(self._tank, slot_s)
        self.dispatcher = TankDispatcher(settings, slot_s, context.seed, self.learner)
        self.policy = TankPolicy(self.learner, self._tank.normal_c, slot_s / HOUR_S)
        self.twins, self.usual = TankTwins(self._tank.normal_c, slot_s), UsualHotWater(slot_s)
        self.checks = TankChecks(slot_s / HOUR_S, self._tank.normal_c, self.learner.chain.heater)
        self.no_setpoint = Missing("tank_setpoint_c", settings, slot_s)
        self._in_force_c: Floats  # in the slot that has ended

    def rows(self, homes: int) -> int:
        return homes * self._configured

    def review(self, slot: Slot, is_new: bool) -> None:
        if not self._configured:
            self.forget_commands()  # a reload may have taken the section out
            return
        dispatcher = self.dispatcher
        self._in_force_c = dispatcher.review(slot)
        if is_new:
            fresh = slot.fresh(self._settings.max_data_age_s)
            self.checks.update(slot, fresh, Asked(dispatcher.sent_c, dispatcher.watch.manual))
            self.no_setpoint.update(slot)

    def learn(self, slot: Slot, drivers: Floats) -> Twin:
        twin = Twin()
        if self._configured:
            dispatcher, watch = self.dispatcher, self.dispatcher.watch
            live = watch.heard & ~watch.frozen & ~self.checks.not_warming
            unplanned, cop_ratio = watch.unasked | dispatcher.hygiene.ran, self._cop_ratio(drivers)
            self.learner.learn(
                slot, live, self._in_force_c, unplanned, cop_ratio, dispatcher.was_split
            )
            theirs = watch.manual | ~np.isnan(dispatcher.booked.setpoint_c)
            ours_c = np.where(theirs | unplanned | ~watch.heard, np.nan, self._in_force_c)
            twin = self.twins.advance(slot, self.learner, ours_c)
        self.usual.observe(slot, self._present(slot))
        return twin

    def prepare(self, slot: Slot) -> None:
        self.policy.prepare()

    def plan_is_current(self, slot: Slot) -> bool:
        return not self._configured or np.array_equal(self.policy.planned, self.learner.present)

    def survey(self, slot: Slot, billing: Billing) -> None:
        if self._configured:
            self.learner.refresh(slot.time_s)
            self.policy.survey(slot, billing)

    def solve(self, billing: Billing, drivers: Floats, shadow: Shadow) -> None:
        if self._has_plan:
            cop_ratio = self.learner.chain.heater.cop_ratio(self._cop_ratio(drivers))
            self.policy.solve(billing, cop_ratio, shadow)

    def schedule(self, doubts: Doubts, ahead: Callable[[], Ahead | None]) -> None:
        """A disinfection may begin unless one of the reasons before its own applies."""
        if self._configured and self._tank.hygiene != "off":
            rules, slot = self.hand_back_rules(doubts), doubts.slot
            able = ~np.isin(first_reason(rules), list(rules)[: list(rules).index(Reason.HYGIENE)])
            able &= self.dispatcher.writes_left(slot) >= WRITES_FOR_A_RUN
            self.dispatcher.hygiene.start_runs(slot.time_s, able, ahead)

    def hand_back_rules(self, doubts: Doubts) -> Rules:
        """A tank is steered whatever the matter with the rooms, and in summer too."""
        watch, devices = self.dispatcher.watch, doubts.slot.tank_devices
        return {
            Reason.OPT_OUT: doubts.slot.roster.opt_out,
            Reason.LEGIONELLA: watch.own_cycle,
            Reason.MANUAL: watch.manual,
            Reason.CLOCK: doubts.clock_was_stepped,
            Reason.STALE: ~watch.heard | ~self.learner.present,
            Reason.DEVICE: devices.unreachable | devices.read_only,
            Reason.FROZEN: watch.frozen,
            Reason.FAULT: self.checks.not_warming,
            Reason.HYGIENE: self.dispatcher.hygiene.running,  # whatever the money and the plan
            Reason.BOOKING: ~np.isnan(self.dispatcher.booked.setpoint_c),
            Reason.SOLVER: doubts.solving_failed,
            Reason.NO_PRICES: doubts.prices_are_missing,
            Reason.SUSPECT: self.learner.health.suspect,
            Reason.HOLDOUT: doubts.held_out,
            Reason.LOSS: doubts.losing,
        }

    def withheld(self, doubts: Doubts) -> Ints:
        if not self._configured:
            return np.empty(0, dtype=np.intp)
        return first_reason(self.hand_back_rules(doubts))

    def standing_c(self, slot: Slot) -> Floats:
        return self.dispatcher.standing_c

    def holding_kw(self, slot: Slot, start_s: Floats) -> Floats:
        others_kw = self._unplanned_kw(slot, start_s)
        return others_kw + self.policy.holding_kw(slot) if self._has_plan else others_kw

    def claim(self, now: Conditions, steps: range) -> Claim:
        others_kw = self._unplanned_kw(now.slot, now.start_s)[steps]
        if not self._has_plan:
            return Claim(others_kw, others_kw)
        own = self.policy.claim(now, steps, self._at_once_kw())
        return replace(
            own, fixed_kw=own.fixed_kw + others_kw, baseline_kw=own.baseline_kw + others_kw
        )

    def reopen(self) -> None:
        self.dispatcher.reopen()

    def bid(self, now: Conditions) -> Bid:
        slot, dispatcher = now.slot, self.dispatcher
        usual = Taken(self.usual.power_kw(np.array([slot.time_s])) * self._unplanned(slot))
        if not self._has_plan:
            return Bid(lambda _, before: before + usual, lambda _, before: (None, before + usual))
        wanted = self.policy.preferences(now, dispatcher.options_c())
        ready = dispatcher.ready(slot, wanted, now.withheld, self._at_once_kw())

        def commit(terms: Terms, before: Taken) -> tuple[Commands, Taken]:
            commands, charging = dispatcher.steer(slot, ready, terms)
            return commands, before + charging + usual

        return Bid(lambda terms, before: before + ready.taken(terms) + usual, commit)

    def hand_back(self, doubts: Doubts, cap_kw: float) -> Commands | None:
        if not self._configured:
            return None
        return self.dispatcher.hand_back(doubts.slot, self.withheld(doubts))

    def by_home(self, now: Conditions) -> HomePlan:
        usual_kw, plan = self.usual.power_kw(now.start_s[now.step :]), None
        if self._has_plan:
            sent = Standing(self.dispatcher.standing_c, now.steered)
            plan = self.policy.by_home(now, sent, self.dispatcher.sendable())
        is_booked = now.withheld == Reason.BOOKING
        preview = TankPreview(now.slot, self._tank, self.learner.chain.rise_k_h, is_booked)
        return HomePlan(plan, "tank_setpoint_c", "tank_c", usual_kw, preview=preview)

    def findings(self, slot: Slot, reasons: Ints) -> Findings:
        if not self._configured:
            return {}
        on_the_contract = np.logical_not(slot.tank_devices.mapped)
        overdue = self.dispatcher.hygiene.overdue & self.learner.present
        return {
            ailments.NOT_WARMING: self.checks.not_warming,
            ailments.DEVICE: reasons == Reason.DEVICE,
            ailments.STALE: reasons == Reason.STALE,
            ailments.FROZEN: reasons == Reason.FROZEN,
            ailments.SUSPECT: reasons == Reason.SUSPECT,
            ailments.NOT_FOLLOWING: self.checks.following.timer.expired,
            ailments.HYGIENE: overdue & ~slot.roster.opt_out,
            ailments.LATE: self.dispatcher.booked.late,
            ailments.NO_SETPOINT: self.no_setpoint.lately(slot) & on_the_contract,
        }

    def status(self, commands: Commands) -> dict[str, object]:
        return {"tanks": len(commands.names), "reporting": int(self.learner.present.sum())}

    def release(self, roster: Roster, time_s: float) -> Commands | None:
        return self.dispatcher.release(roster.names, time_s) if self._configured else None

    def forget_commands(self) -> None:
        self.dispatcher.forget_commands()

    def _present(self, slot: Slot) -> Bools:
        return self.learner.present if self._configured else np.zeros(len(slot.roster), dtype=bool)

    @property
    def _has_plan(self) -> bool:
        return self._configured and bool(self.policy.planned.any())

    def _unplanned(self, slot: Slot) -> Bools:
        return ~self.policy.planned if self._configured else np.ones(len(slot.roster), dtype=bool)

    def _unplanned_kw(self, slot: Slot, start_s: Floats) -> Floats:
        return np.asarray((slot.known & self._unplanned(slot)).sum() * self.usual.power_kw(start_s))

    def _at_once_kw(self) -> float:
        scale_kw = self.learner.scale_kw[self.policy.planned]
        tanks = max(self.learner.chain.heater.at_once_share * scale_kw.size, AT_ONCE_TANKS)
        return float(scale_kw.mean() * tanks) if tanks < scale_kw.size else np.inf
