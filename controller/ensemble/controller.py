"""One ensemble's loop: learn from the slot that ended, plan, and command the slot that begins."""

from dataclasses import dataclass, field

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints, grown
from controller.ensemble import dispatch
from controller.ensemble.buildings import Roster
from controller.ensemble.dispatch import Commands, Dispatcher
from controller.ensemble.durable import Durable
from controller.ensemble.health import Health
from controller.ensemble.intake import Slot
from controller.ensemble.learner import Learner
from controller.ensemble.model import Model
from controller.ensemble.modes import MODES, NORMAL
from controller.ensemble.other_loads import OtherLoads
from controller.ensemble.paper_policy import PaperPolicy
from controller.ensemble.physical_policy import PhysicalPolicy
from controller.ensemble.policy import Policy, Situation
from controller.ensemble.prices import Prices
from controller.ensemble.tariff import billed_per_mwh
from controller.ensemble.weather import Forecast
from controller.settings import EnsembleSettings

HORIZON_SLOTS = 144
# The policy covers every state, so only news of prices or weather calls for a new one.
RESOLVE_SLOTS = 8
UNSURE_SLOTS = 2


@dataclass(frozen=True)
class Outlook:
    """The whole ensemble's expected values for each slot ahead. Empty if there is no plan."""

    price: Floats = field(default_factory=lambda: np.empty(0))
    power_kw: Floats = field(default_factory=lambda: np.empty(0))
    reactive_kvar: Floats = field(default_factory=lambda: np.empty(0))
    baseline_kw: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class _Basis:
    """What the current plan was made from."""

    start_s: Floats
    price_per_mwh: Floats
    prices: Prices
    forecast: Forecast
    roster: Roster


class Controller(Durable):
    STORED = ("learner", "paper", "_dispatcher", "_other_loads", "_time_s")

    def __init__(
        self,
        settings: EnsembleSettings,
        slot_s: int = 900,
        seed: int = 0,
        learner: Learner | None = None,
    ) -> None:
        self._settings, self._slot_s = settings, slot_s
        self.learner = learner or Learner(settings, slot_s)
        self.paper = PaperPolicy(slot_s)
        physical = PhysicalPolicy(self.learner, slot_s)
        self._policy: Policy = self.paper if settings.policy == "paper" else physical
        self._dispatcher = Dispatcher(settings, slot_s, seed)
        self._other_loads = OtherLoads(slot_s, settings.power_factor)
        self._slot: Slot | None = None
        self._basis: _Basis | None = None
        self._now: Situation | None = None
        self._time_s = -np.inf
        self._unsure_slots = 0
        self.solves = 0
        self.failure: Exception | None = None  # why there is no plan, if solving or learning failed

    def start_from(self, model: Model) -> None:
        self.learner.start_from(model)
        self.paper.counts = model.paper_counts.copy()

    def doubt_the_clock(self) -> None:
        """After a step of the clock, prices and readings may belong to another time."""
        self._unsure_slots = UNSURE_SLOTS

    def forget_commands(self) -> None:
        """Call this when the last commands were not sent, or were taken back."""
        self._dispatcher.forget_commands()

    def step(self, slot: Slot, prices: Prices, forecast: Forecast) -> Commands:
        """Take in the slot that has ended, and return the commands for the next."""
        roster, dispatcher = slot.roster, self._dispatcher
        elapsed_s, self._time_s, self._slot = slot.time_s - self._time_s, slot.time_s, slot
        if elapsed_s < 0:
            self.doubt_the_clock()
        if elapsed_s > dispatch.VALID_SLOTS * self._slot_s:
            self.forget_commands()
        in_force = dispatcher.review(slot)
        fresh = slot.age_s <= self._settings.max_data_age_s
        planned = np.tile(np.eye(len(MODES))[NORMAL], (len(roster), 1))
        self._now, self.failure = None, None
        try:
            # A restart can bring the same slot again.
            if elapsed_s or self.learner.observer.room_c.size < len(roster):
                self.learner.learn(slot, fresh & ~dispatcher.frozen, in_force, forecast)
                self._policy.learn(slot, in_force)
                self._other_loads.observe(slot)
            self.replan(prices, forecast)
            if self._basis is not None:
                step = int((slot.time_s - self._basis.start_s[0]) // self._slot_s)
                steered = self._withheld(slot, fresh) == dispatch.PLAN
                self._now = Situation(slot, step, dispatcher.mode, dispatcher.margin_k, steered)
                planned = _checked(self._policy.probabilities(self._now))
        except Exception as error:
            # Whatever went wrong, the homes must still hear that they are on their own.
            self._basis, self._now, self.failure = None, None, error
        indoor_c = grown(self.learner.observer.indoor_c, len(roster), np.nan)
        commands = dispatcher.draw(slot, indoor_c, planned, self._withheld(slot, fresh))
        self._unsure_slots = max(self._unsure_slots - 1, 0)
        return commands.only(slot.known)

    def replan(self, prices: Prices, forecast: Forecast) -> None:
        """Solve from the current slot on, unless the plan is recent and nothing has changed."""
        slot, basis = self._slot, self._basis
        if slot is None or not len(slot.roster):
            return
        if (
            basis is not None
            and basis.prices is prices
            and basis.forecast is forecast
            and basis.roster is slot.roster
            and 0 <= slot.time_s - basis.start_s[0] < RESOLVE_SLOTS * self._slot_s
            and self._has_prices(prices, slot)
        ):
            return
        self._basis = self._now = None
        if self._has_prices(prices, slot):
            start_s = slot.time_s + self._slot_s * np.arange(HORIZON_SLOTS + RESOLVE_SLOTS - 1.0)
            price = billed_per_mwh(self._settings, prices, start_s, self._slot_s)
            self._policy.solve(slot, start_s, price, forecast, self._dispatcher.change_cost)
            self._basis = _Basis(start_s, price, prices, forecast, slot.roster)
            self.solves += 1

    def outlook(self) -> Outlook:
        """Roll the homes' distribution forward. Call it straight after `step`."""
        now, basis = self._now, self._basis
        if now is None or basis is None:
            return Outlook()
        ahead = slice(now.step, now.step + HORIZON_SLOTS)
        hot_water_kw = now.slot.known.sum() * self._other_loads.hot_water_kw(basis.start_s[ahead])
        power_kw, baseline_kw = self._policy.rooms_kw(now)[:, ahead] + hot_water_kw
        reactive_kvar = power_kw * self._other_loads.kvar_per_kw
        return Outlook(basis.price_per_mwh[ahead], power_kw, reactive_kvar, baseline_kw)

    def health(self) -> Health:
        return self._policy.health()

    def _withheld(self, slot: Slot, fresh: Bools) -> Ints:
        """For each home, the first reason not to steer it, or PLAN."""
        reasons = {
            dispatch.OPT_OUT: slot.roster.opt_out,
            dispatch.CLOCK: self._unsure_slots > 0,
            dispatch.STALE: ~fresh,
            dispatch.FROZEN: self._dispatcher.frozen,
            dispatch.SOLVER: self.failure is not None,
            dispatch.NO_PRICES: self._basis is None,
            dispatch.MODEL: not self.health().trusted,
            dispatch.SUSPECT: grown(self.learner.observer.suspects.suspect, fresh.size, False),
        }
        return np.select(
            [np.asarray(each) for each in reasons.values()], list(reasons), dispatch.PLAN
        )

    def _has_prices(self, prices: Prices, slot: Slot) -> bool:
        return prices.gap_s(slot.time_s) <= self._settings.max_price_gap_h * HOUR_S


def _checked(probabilities: Floats) -> Floats:
    if not np.allclose(probabilities.sum(axis=1), 1):
        raise ArithmeticError("the plan's probabilities do not sum to 1")
    return probabilities
