"""One ensemble's loop. A slot goes through four steps, and each returns what the next one needs:

planned = controller.observe(slot, outside)   # learns from the slot that ended, and plans
bidding = planned.bid()                       # what each load would draw at any price
committed = bidding.commit()                  # one price is found, and its commands go out
report = committed.publish()                  # the forecast, once they are out
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.base import InputError, Ints
from controller.ensemble.dispatch.commands import VALID_SLOTS, Commands, Reason
from controller.ensemble.dispatch.draw import Terms
from controller.ensemble.dispatch.hand_back import Doubts
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.health import Health
from controller.ensemble.learning.surroundings import Surroundings
from controller.ensemble.loads.standard import tanks_and_rooms
from controller.ensemble.outside.limits import NO_LIMITS, Limits
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.tariff import Rates, currency_of, usable
from controller.ensemble.outside.weather import WeatherForecast
from controller.ensemble.planning.clearing import Clearing
from controller.ensemble.planning.flexibility import Offer
from controller.ensemble.planning.home_plans import HomePlans
from controller.ensemble.planning.load import Bid, Context, Load, Loads, MainLoad, Taken
from controller.ensemble.planning.planner import Planner
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.ensemble.planning.situation import Situation
from controller.ensemble.savings.entry import Entry
from controller.ensemble.savings.estimate import Estimator
from controller.ensemble.savings.holdout import Holdout
from controller.ensemble.state import Stateful, kept
from controller.ensemble.watchdog.ailments import Findings
from controller.ensemble.watchdog.homes import LOSS, HomeChecks
from controller.settings import EnsembleSettings

UNSURE_SLOTS = 2  # after a step of the clock


@dataclass(frozen=True)
class Outside:
    prices: Prices
    forecast: WeatherForecast
    limits: Limits = NO_LIMITS
    shared: bool = False  # a group of this ensemble has a limit


class Controller(Stateful):
    _time_s: float = kept("time_s", -np.inf)
    _unsure_slots: int = kept("unsure_slots", 0)

    def __init__(
        self,
        settings: EnsembleSettings,
        slot_s: int = 900,
        seed: int = 0,
        loads: Loads = tanks_and_rooms,
    ) -> None:
        self._settings, self._slot_s = settings, slot_s
        self.surroundings = Surroundings(settings, slot_s)
        self.loads = tuple(loads(Context(settings, slot_s, seed, self.surroundings)))
        assert isinstance(self.loads[-1], MainLoad)
        self._main = self.loads[-1]
        self.planner = Planner(settings, slot_s, self.surroundings, self.loads)
        self.holdout = Holdout(settings, slot_s, seed)
        batteries = self.surroundings.batteries
        self.estimator = Estimator(slot_s, settings.tariff.peak_per_kw_month > 0, batteries)
        self.checks = HomeChecks(settings, slot_s, batteries)
        self.failure: Exception | None = None  # why there is no plan, if solving or learning failed

    def observe(self, slot: Slot, outside: Outside) -> "Planned":
        is_new, entry = self._begin(slot), None
        slot = self._main.shown(slot, is_new)
        self.planner.begin(slot, outside.limits, outside.shared)
        for load in self.loads:
            load.review(slot, is_new)
        if is_new:
            self.checks.update(slot, self._main.commanded)
        with self.failing_safe():
            if is_new:
                entry = self._learn(slot, outside)
            for load in self.loads:
                load.prepare(slot)
            self.planner.solve(outside.prices, outside.forecast)
            self.holdout.rotate(slot, self._main.scale_kw)
        with self.failing_safe():
            for load in self.loads:
                load.schedule(self.doubts(slot), self.planner.ahead)
        return Planned(self, slot, outside, currency_of(self._settings, outside.prices), entry)

    def doubts(self, slot: Slot) -> Doubts:
        """A limit is held whatever it costs."""
        losing = self.estimator.losing | self.holdout.shows_a_loss(slot.time_s)
        limited = self.planner.has_limit(slot.time_s) | slot.capped
        return Doubts(
            slot=slot,
            clock_was_stepped=self._unsure_slots > 0,
            solving_failed=self.failure is not None,
            prices_are_missing=not self.planner.has_plan,
            held_out=self.holdout.held(len(slot.roster)),
            losing=losing & ~limited,
        )

    def health(self) -> Health:
        return self._main.health()

    def release(self, roster: Roster, time_s: float) -> Commands:
        """Commands that hand all homes back, for a stop. This changes nothing."""
        return _joined(self.loads, [load.release(roster, time_s) for load in self.loads])

    def doubt_the_clock(self) -> None:
        """After a step of the clock, prices and readings may belong to another time."""
        self._unsure_slots = UNSURE_SLOTS + 1  # the slot that is running counts too

    def forget_commands(self) -> None:
        """The last commands were not sent, or were taken back."""
        self.planner.reserve.forget()
        for load in self.loads:
            load.forget_commands()

    @contextmanager
    def failing_safe(self) -> Iterator[None]:
        """Whatever goes wrong, the homes must still hear that they are on their own."""
        try:
            yield
        except Exception as error:
            self.failure = error
            self.planner.discard()

    def _begin(self, slot: Slot) -> bool:
        """Whether there is something to learn. A restart can bring the same slot again."""
        elapsed_s, self._time_s, self.failure = slot.time_s - self._time_s, slot.time_s, None
        self._unsure_slots = UNSURE_SLOTS if elapsed_s < 0 else max(self._unsure_slots - 1, 0)
        if elapsed_s > VALID_SLOTS * self._slot_s:
            self.forget_commands()
        has_grown = self.estimator.losing.size < len(slot.roster)
        self.surroundings.take_roster(slot.roster)
        self.grow(len(slot.roster))
        if slot.forgotten:
            self.forget_homes(slot.forgotten)
            self.planner.discard()
        return elapsed_s != 0 or has_grown

    def _learn(self, slot: Slot, outside: Outside) -> Entry:
        settings, slot_s, surroundings = self._settings, self._slot_s, self.surroundings
        rates = Rates.paid(settings, usable(settings, outside.prices), slot.time_s - slot_s, slot_s)
        surroundings.batteries.learn(slot, rates)
        drivers = surroundings.observe(slot, outside.forecast)
        twins = [load.learn(slot, drivers) for load in self.loads]
        self.planner.learn(slot)
        if money := self.estimator.observe(slot, rates, twins, self._main.scale_kw):
            self.holdout.observe(slot, money.cost, self._main.believed)
        peaks = surroundings.meters.peaks, settings.tariff.peak_per_kw_month
        return Entry.of(slot, slot_s, money, *peaks)


@dataclass(frozen=True)
class Planned:
    controller: Controller
    slot: Slot
    outside: Outside
    currency: str
    entry: Entry | None = None  # for the slot that has ended, unless that was seen before
    in_mid_slot: bool = False  # commands are out already, and setpoints can only fall

    @property
    def last_kw(self) -> float:
        return float(np.nansum(self.slot.power_kw[self.slot.known]))

    def anew(self) -> None:
        """Solve from this slot on, so that a group's members plan over the same slots."""
        controller, planner = self.controller, self.controller.planner
        if planner.has_plan and planner.solved_s != self.slot.time_s:
            planner.discard()
            with controller.failing_safe():
                planner.solve(self.outside.prices, self.outside.forecast)

    @property
    def situation(self) -> Situation | None:
        """None without a plan, and once it has failed."""
        return self._situation if self.controller.planner.has_plan else None

    def bid(self, alone: bool = True) -> "Bidding":
        """A group prices the limits of all its members together, before any of them bids."""
        with self.controller.failing_safe():
            if situation := self.situation:
                # In mid-slot the commands go first, since the search takes seconds.
                if alone and not self.in_mid_slot:
                    Clearing((situation,)).price_the_limits()
                return Bidding(self, situation.bids())
        return Bidding(self, ())

    def keep(self, commands: Commands, clearing: Clearing | None = None) -> "Committed":
        """In place of a bid, if only the forecast is to take new limits up."""
        return Committed(self, clearing or self.alone(), commands)

    def alone(self) -> Clearing | None:
        return Clearing((self.situation,)) if self.situation else None

    @cached_property
    def _situation(self) -> Situation | None:
        with self.controller.failing_safe():
            return self.controller.planner.situation(self.controller.doubts(self.slot))
        return None


@dataclass(frozen=True)
class Bidding:
    planned: Planned
    bids: tuple[Bid, ...]  # of each load; none without a plan

    def commit(self) -> "Committed":
        """For an ensemble that shares no limit."""
        planned, terms = self.planned, Terms()
        if clearing := planned.alone():
            with planned.controller.failing_safe():
                (terms,) = clearing.terms([self.bids], planned.in_mid_slot)
        return self.commit_on(terms, clearing)

    def commit_on(
        self, terms: Terms, clearing: Clearing | None, cap_kw: float = np.inf
    ) -> "Committed":
        """`cap_kw` is what a load without a model sheds towards, unless its own cap is lower."""
        controller, slot = self.planned.controller, self.planned.slot
        drawn: dict[Load, Commands | None] = {}
        with controller.failing_safe():
            drawn = self._drawn(terms) if self.planned.situation else {}
        cap_kw = min(cap_kw, controller.planner.cap_now_kw(slot.time_s))
        commands = [
            drawn[load] if load in drawn else load.hand_back(controller.doubts(slot), cap_kw)
            for load in controller.loads
        ]
        return Committed(
            self.planned, clearing, _joined(controller.loads, commands).only(slot.known)
        )

    def _drawn(self, terms: Terms) -> dict[Load, Commands | None]:
        controller, slot = self.planned.controller, self.planned.slot
        drawn, taken = {}, Taken(np.zeros(len(slot.roster)))
        for load, bid in zip(controller.loads, self.bids, strict=True):
            if bid.commit:
                drawn[load], taken = bid.commit(terms, taken)
        if len(drawn) == len(self.bids) and not self.planned.in_mid_slot:
            limits_price = terms.price - terms.unlimited_price
            controller.planner.reserve.expect(slot.time_s, taken.power_kw.sum(), limits_price)
        return drawn


@dataclass(frozen=True)
class Report:
    forecast: PowerForecast
    homes: HomePlans | None


@dataclass(frozen=True)
class Committed:
    planned: Planned
    clearing: Clearing | None  # of all that share a limit with it
    commands: Commands

    def publish(self) -> Report:
        """A large ensemble then keeps to this forecast, and its interval is judged later."""
        planner, situation = self.planned.controller.planner, self.planned.situation
        if not (self.clearing and situation):
            return Report(PowerForecast(), None)
        self.clearing.price_the_limits()
        return Report(planner.publish(situation, self.clearing), situation.by_home())

    def offer(self, start_s: float, end_s: float) -> Offer:
        """For a window ahead. Raises InputError if there can be none."""
        if not (self.clearing and (situation := self.planned.situation)):
            raise InputError("there is no plan")
        return self.planned.controller.planner.offer(situation, self.clearing, start_s, end_s)

    def forgo(self, report: Report) -> None:
        """Its commands are not sent, since the daemon only observes."""
        controller = self.planned.controller
        priced = not controller.planner.on_a_flat_price
        saving_per_h = report.homes.saving_per_h() if report.homes and priced else 0.0
        controller.estimator.forgo(self.planned.slot, saving_per_h)
        controller.forget_commands()

    def reopen(self, outside: Outside) -> Planned:
        """For limits that come in mid-slot."""
        controller, slot = self.planned.controller, self.planned.slot
        controller.planner.begin(slot, outside.limits, outside.shared)
        controller.planner.reserve.forget()
        for load in controller.loads:
            load.reopen()
        if controller.failure is None:
            with controller.failing_safe():
                controller.planner.solve(outside.prices, outside.forecast)
        return Planned(controller, slot, outside, self.planned.currency, in_mid_slot=True)

    def findings(self) -> Findings:
        """What is wrong with which homes."""
        controller, slot = self.planned.controller, self.planned.slot
        found = controller.checks.findings(slot)
        # A young estimate is enough to hand a home back. It takes more to call its operator.
        lost = controller.estimator.has_lost | controller.holdout.shows_a_loss(slot.time_s)
        *others, main = controller.loads
        reasons = self._reasons(self.commands)
        found[LOSS] = lost & (reasons == Reason.LOSS)
        for load in others:
            found |= load.findings(slot, self._reasons(self.commands.loads.get(load.name)))
        found |= main.findings(slot, reasons)
        return {key: homes & slot.known for key, homes in found.items() if homes[slot.known].any()}

    def _reasons(self, commands: Commands | None) -> Ints:
        names = self.planned.slot.roster.names
        return commands.reasons_of(names) if commands else np.full(len(names), Reason.PLAN)


def _joined(loads: Sequence[Load], commands: Sequence[Commands | None]) -> Commands:
    """The main load's, which carry the others'."""
    *others, main = commands
    assert main
    return replace(main, loads={load.name: c for load, c in zip(loads, others, strict=False) if c})
