"""One ensemble's loop: learn from the slot that ended, plan, and command the slot that begins."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.dispatch.commands import (
    FAULTS_OF_ONE_HOME,
    REASONS,
    VALID_SLOTS,
    Commands,
    Reason,
    release,
)
from controller.ensemble.dispatch.dispatcher import Bid, Dispatcher
from controller.ensemble.dispatch.hand_back import (
    TANK_HAND_BACK_RULES,
    Evidence,
    may_be_disinfected,
    may_be_shed,
    reasons_to_hand_back,
)
from controller.ensemble.dispatch.tank_dispatcher import Charging, TankDispatcher
from controller.ensemble.homes.buildings import Roster
from controller.ensemble.homes.intake import Slot
from controller.ensemble.learning.health import Health
from controller.ensemble.learning.learner import Learner
from controller.ensemble.learning.model import Model
from controller.ensemble.outside.limits import NO_LIMITS, Limits
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.tariff import Rates
from controller.ensemble.outside.weather import WeatherForecast
from controller.ensemble.planning.home_plans import HomePlans
from controller.ensemble.planning.planner import Planner
from controller.ensemble.planning.policy import Conditions, Standing
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.ensemble.planning.sharing import Claim
from controller.ensemble.savings.estimate import Estimator
from controller.ensemble.savings.holdout import Holdout
from controller.ensemble.state import Stateful, kept
from controller.ensemble.watchdog.following import Asked
from controller.ensemble.watchdog.watchdog import Watchdog
from controller.settings import EnsembleSettings

UNSURE_SLOTS = 2


class Controller(Stateful):
    _time_s: float = kept("time_s", -np.inf)
    _unsure_slots: int = kept("unsure_slots", 0)

    def __init__(
        self,
        settings: EnsembleSettings,
        slot_s: int = 900,
        seed: int = 0,
        learner: Learner | None = None,
    ) -> None:
        self._settings, self._slot_s = settings, slot_s
        self.learner = learner or Learner(settings, slot_s)
        self.planner = Planner(settings, slot_s, self.learner)
        self.dispatcher = Dispatcher(settings, slot_s, seed, self.learner)
        self.tank_dispatcher = TankDispatcher(settings, slot_s, seed, self.learner.tanks)
        self.holdout = Holdout(settings, slot_s, seed)
        self.estimator = Estimator(settings, slot_s)
        self.watchdog = Watchdog(settings, slot_s)
        self._slot: Slot
        self._outside: tuple[Prices, WeatherForecast]
        self._hot_water: Commands | None = None  # of the draw that is under way, as is the next
        self._own_cap_kw, self._reopened = np.inf, False
        self.failure: Exception | None = None  # why there is no plan, if solving or learning failed

    def step(
        self, slot: Slot, prices: Prices, forecast: WeatherForecast, limits: Limits = NO_LIMITS
    ) -> Commands:
        """Take in the slot that has ended, and return the commands for the next."""
        self.prepare(slot, prices, forecast, limits)
        return self.command(self.bid())

    def prepare(
        self,
        slot: Slot,
        prices: Prices,
        forecast: WeatherForecast,
        limits: Limits,
        shared: bool = False,
    ) -> None:
        """Learn and plan. `shared` says that a group of this ensemble has a limit."""
        is_new = self._begin(slot, limits, shared)
        self._outside, self._reopened = (prices, forecast), False
        in_force_c = self.dispatcher.review(slot)
        tanks_c = self.tank_dispatcher.review(slot) if self._settings.hot_water else None
        if is_new:
            self._check_the_homes(slot)
        with self._failing_safe():
            if is_new:
                self._learn(slot, in_force_c, tanks_c, prices, forecast)
            self._plan(slot, prices, forecast)
        with self._failing_safe():
            self._start_disinfections(slot)

    def reopen(
        self, prices: Prices, forecast: WeatherForecast, limits: Limits, shared: bool = False
    ) -> None:
        """In place of `prepare`, for limits that come in mid-slot. Setpoints can then only fall."""
        self._outside, self._reopened = (prices, forecast), True
        self.planner.begin(self._slot, limits, shared)
        self.dispatcher.reopen()
        self.tank_dispatcher.reopen()
        if self.failure is None:
            with self._failing_safe():
                self.replan(prices, forecast)

    def bid(self) -> Bid | None:
        """Draws the tanks, and readies the rooms' draw. None if the rooms are not steered."""
        self._hot_water = None
        with self._failing_safe():
            return self._bid(self._slot) if self.planner.has_plan else None
        return None

    def command(self, bid: Bid | None, group_cap_kw: float = np.inf) -> Commands:
        """Dispatch."""
        slot, commands = self._slot, None
        if bid:
            with self._failing_safe():
                cap_kw = min(group_cap_kw, self._own_cap_kw)
                commands = self.dispatcher.steer(slot, bid.under(cap_kw))
        commands = commands or self._hand_back(slot)
        return replace(commands, hot_water=commands.hot_water or self._hot_water).only(slot.known)

    def look_ahead(self) -> None:
        """In place of `bid` and `command`, if only the forecast is to take the limits up."""
        with self._failing_safe():
            if self.planner.has_plan:
                self._conditions(self._slot, *self._withheld(self._evidence(self._slot)))

    def claim(self, slots: int) -> Claim:
        """On a group's cap, for this many slots."""
        slot, rooms = self._slot, self.dispatcher
        with self._failing_safe():
            if self.planner.has_plan and self.health().trusted:
                steered = self._withheld(self._evidence(slot))[0] == Reason.PLAN
                standing = Standing(rooms.setpoints.standing_c(slot), steered)
                return self.planner.claim(slot, standing, rooms.next_power.reserve_kw(slot))
        return Claim(np.full(slots, self.last_kw), np.full(slots, self.last_kw))

    @property
    def last_kw(self) -> float:
        return float(np.nansum(self._slot.power_kw[self._slot.known]))

    def plan_anew(self) -> None:
        if self.planner.has_plan and self.planner.solved_s != self._slot.time_s:
            self.planner.discard()
            with self._failing_safe():
                self.replan(*self._outside)

    def replan(self, prices: Prices, forecast: WeatherForecast) -> None:
        """Solve now if these are news, so that the next slot need not."""
        self.planner.solve(prices, forecast, self.dispatcher.pacing.change_cost)

    def power_forecast(self) -> PowerForecast:
        """Roll the homes' distribution forward. Call it once, straight after `step`."""
        self.planner.price_the_caps()
        return self.planner.power_forecast()

    def home_plans(self, slot: Slot) -> HomePlans | None:
        """What the plan expects of each home. Call it before the commands are forgotten."""
        setpoints, tanks_c = self.dispatcher.setpoints, self.tank_dispatcher.standing_c
        range_c = setpoints.harmless_range_c(slot)
        self.planner.price_the_caps()
        return self.planner.by_home(setpoints.standing_c(slot), range_c, tanks_c)

    def health(self) -> Health:
        return self.planner.policy.health()

    def ailments(self, commands: Commands) -> dict[str, Bools]:
        """What is wrong with which homes, by the watchdog or by the reason for their commands."""
        slot, count = self._slot, len(self._slot.roster)
        found = self.watchdog.findings(slot)
        if self._settings.hot_water:
            present = self.learner.tanks.present
            found["hygiene"] = self.tank_dispatcher.hygiene.overdue & present & ~slot.roster.opt_out
        for prefix, load in ("", commands), ("tank_", commands.hot_water):
            reasons = load.reasons_of(slot.roster.names) if load else np.full(count, Reason.PLAN)
            for reason in FAULTS_OF_ONE_HOME:
                key = prefix + REASONS[reason]
                found[key] = found.get(key, False) | (reasons == reason)
        del found["tank_loss"]  # it is the home's
        # The model's doubt is enough to hand a home back. It takes more to call its operator.
        lost = self.estimator.has_lost | self.holdout.shows_a_loss(slot.time_s)
        found["loss"] &= lost
        found["suspect"] &= self.learner.observer.suspects.far_out
        return {key: homes & slot.known for key, homes in found.items() if homes[slot.known].any()}

    def start_from(self, model: Model) -> None:
        self.learner.start_from(model)
        self.planner.paper.counts = model.paper_counts.copy()

    def release(self, roster: Roster, time_s: float) -> Commands:
        """Commands that hand all homes back, for a stop. This changes nothing."""
        commands = release(roster, time_s, self._slot_s, self.dispatcher.watch.dial_c)
        if not self._settings.hot_water:
            return commands
        return replace(commands, hot_water=self.tank_dispatcher.release(roster.names, time_s))

    def doubt_the_clock(self) -> None:
        """After a step of the clock, prices and readings may belong to another time."""
        self._unsure_slots = UNSURE_SLOTS + 1  # the slot that is running counts too

    def forget_commands(self) -> None:
        """Call this when the last commands were not sent, or were taken back."""
        self.dispatcher.forget_commands()
        self.tank_dispatcher.forget_commands()

    def forgo(self, slot: Slot, plans: HomePlans | None) -> None:
        """Call this when the last commands are not sent, since the daemon only observes."""
        self.estimator.forgo(
            slot, plans.saving_per_h() if plans and not self.planner.on_a_flat_price else 0.0
        )
        self.forget_commands()

    def _begin(self, slot: Slot, limits: Limits, shared: bool) -> bool:
        """Whether there is something to learn. A restart can bring the same slot again."""
        elapsed_s, self._time_s, self.failure = slot.time_s - self._time_s, slot.time_s, None
        self._slot, self._unsure_slots = slot, max(self._unsure_slots - 1, 0)
        if elapsed_s < 0:
            self._unsure_slots = UNSURE_SLOTS
        if elapsed_s > VALID_SLOTS * self._slot_s:
            self.forget_commands()
        if not self._settings.hot_water:
            self.tank_dispatcher.forget_commands()  # a reload may have taken the section out
        has_grown = self.learner.observer.room_c.size < len(slot.roster)
        self.grow(len(slot.roster))
        self.learner.take_roster(slot.roster)
        self.planner.begin(slot, limits, shared)
        return elapsed_s != 0 or has_grown

    def _check_the_homes(self, slot: Slot) -> None:
        rooms, tanks = self.dispatcher, self.tank_dispatcher
        self.watchdog.update(
            slot,
            Asked(rooms.setpoints.sent_c, rooms.watch.manual),
            Asked(tanks.sent_c, tanks.watch.manual) if self._settings.hot_water else None,
            rooms.sensors.hidden_k,
        )

    def _start_disinfections(self, slot: Slot) -> None:
        if self._settings.hot_water and self._settings.hot_water.hygiene == "run":
            tanks, planner = self.tank_dispatcher, self.planner
            able = may_be_disinfected(self._withheld(self._evidence(slot))[1])
            costs = planner.cost_of_a_run if planner.has_plan else None
            tanks.hygiene.start_runs(slot.time_s, able & (tanks.writes_left(slot) >= 2), costs)

    def _learn(
        self,
        slot: Slot,
        in_force_c: Floats,
        tanks_c: Floats | None,
        prices: Prices,
        forecast: WeatherForecast,
    ) -> None:
        sensors = self.dispatcher.sensors
        live = slot.fresh(self._settings.max_data_age_s) & ~sensors.frozen & slot.heating
        live &= ~self.watchdog.rooms.no_power
        observed = self.learner.learn(slot, live, in_force_c, sensors.step_k, forecast)
        if tanks_c is not None:
            watch = self.tank_dispatcher.watch
            not_planned = watch.unasked | self.tank_dispatcher.hygiene.ran
            cop_ratio = observed.weather.cop_ratio
            self.learner.tanks.learn(
                slot,
                watch.heard & ~watch.frozen & ~self.watchdog.tanks.not_warming,
                tanks_c,
                not_planned,
                cop_ratio,
                self.tank_dispatcher.was_split,
            )
            tanks_c = np.where(watch.manual | not_planned | ~watch.heard, np.nan, tanks_c)
        believed = ~self.learner.observer.suspects.suspect
        self.planner.learn(slot)
        self.dispatcher.next_power.learn(slot, believed)
        rates = Rates.paid(self._settings, prices, slot.time_s - self._slot_s, self._slot_s)
        self.holdout.observe(slot, rates, believed)
        self.estimator.observe(slot, rates, observed, self.learner, tanks_c)

    def _plan(self, slot: Slot, prices: Prices, forecast: WeatherForecast) -> None:
        dispatcher = self.dispatcher
        self.planner.policy.prepare(slot, dispatcher.margins.margin_k, dispatcher.sensors.hidden_k)
        self.replan(prices, forecast)
        self.holdout.rotate(slot, self.learner.sizes.scale_kw)

    def _conditions(self, slot: Slot, withheld: Ints, tanks_withheld: Ints) -> Conditions:
        rooms = self.dispatcher
        return self.planner.conditions(
            slot,
            Standing(rooms.setpoints.standing_c(slot), withheld == Reason.PLAN),
            Standing(self.tank_dispatcher.standing_c, tanks_withheld == Reason.PLAN),
            rooms.next_power.reserve_kw(slot),
        )

    def _bid(self, slot: Slot) -> Bid | None:
        planner, rooms, tanks = self.planner, self.dispatcher, self.tank_dispatcher
        withheld, tanks_withheld = self._withheld(self._evidence(slot))
        now = self._conditions(slot, withheld, tanks_withheld)
        if not self._reopened:  # in mid-slot the commands go first, since the search takes seconds
            planner.price_the_caps()
        withheld = np.where(planner.nothing_to_gain(now), Reason.NO_GAIN, withheld)
        options_c = rooms.options_c(slot, planner.policy.candidates_c(slot))
        wanted, self._own_cap_kw = planner.preferences(now, options_c), now.own_cap_kw

        # The tanks are drawn first, since a charge takes the compressor from the rooms.
        charging = Charging(planner.hot_water.usual_kw(slot))
        if planner.hot_water.has_tanks:
            of_tanks = planner.hot_water.preferences(tanks.options_c(), wanted)
            self._hot_water, planned = tanks.steer(slot, of_tanks, tanks_withheld)
            charging = replace(planned, power_kw=planned.power_kw + charging.power_kw)
        if not self.health().trusted:
            return None
        return rooms.bid(slot, options_c, wanted, withheld, charging)

    def _hand_back(self, slot: Slot) -> Commands:
        withheld, tanks_withheld = self._withheld(evidence := self._evidence(slot))
        may_shed, cap_kw = may_be_shed(evidence, withheld), self.planner.cap_now_kw(slot.time_s)
        commands = self.dispatcher.hand_back(slot, withheld, may_shed, cap_kw)
        if self.planner.has_plan or not self._settings.hot_water:
            return commands
        return replace(commands, hot_water=self.tank_dispatcher.hand_back(slot, tanks_withheld))

    @contextmanager
    def _failing_safe(self) -> Iterator[None]:
        """Whatever goes wrong, the homes must still hear that they are on their own."""
        try:
            yield
        except Exception as error:
            self.failure = error
            self.planner.discard()

    def _withheld(self, evidence: Evidence) -> tuple[Ints, Ints]:
        """For the rooms and for the tanks: PLAN, or the reason why they are not steered."""
        rooms = reasons_to_hand_back(evidence)
        if not self._settings.hot_water:
            return rooms, rooms[:0]
        return rooms, reasons_to_hand_back(evidence, TANK_HAND_BACK_RULES)

    def _evidence(self, slot: Slot) -> Evidence:
        return Evidence(
            settings=self._settings,
            slot=slot,
            rooms=self.dispatcher.watch,
            sensors=self.dispatcher.sensors,
            tanks=self.tank_dispatcher.watch,
            hygiene=self.tank_dispatcher.hygiene,
            watchdog=self.watchdog,
            learner=self.learner,
            health=self.health(),
            estimator=self.estimator,
            holdout=self.holdout,
            slots_to_trust_the_clock=self._unsure_slots,
            failure=self.failure,
            has_plan=self.planner.has_plan,
            has_limit=self.planner.has_limit(slot.time_s),
        )
