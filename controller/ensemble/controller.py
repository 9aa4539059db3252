"""One ensemble's loop: learn from the slot that ended, plan, and command the slot that begins."""

from dataclasses import dataclass, field

import numpy as np

from controller.base import HOUR_S, Floats
from controller.ensemble import dispatch
from controller.ensemble.buildings import Roster
from controller.ensemble.dispatch import Commands, Dispatcher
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


class Controller:
    def __init__(
        self,
        settings: EnsembleSettings,
        slot_s: int = 900,
        seed: int = 0,
        learner: Learner | None = None,
    ) -> None:
        self._settings, self._slot_s = settings, slot_s
        self.learner = learner or Learner(settings, slot_s)
        self.policy: Policy = (
            PaperPolicy(slot_s)
            if settings.policy == "paper"
            else PhysicalPolicy(self.learner, slot_s)
        )
        self._dispatcher = Dispatcher(settings, slot_s, seed)
        self._other_loads = OtherLoads(slot_s, settings.power_factor)
        self._slot: Slot | None = None
        self._basis: _Basis | None = None
        self._now: Situation | None = None
        self.solves = 0

    def start_from(self, model: Model) -> None:
        self.learner.start_from(model)
        if isinstance(self.policy, PaperPolicy):
            self.policy.counts = model.paper_counts.copy()

    def step(self, slot: Slot, prices: Prices, forecast: Forecast) -> Commands:
        """Take in the slot that has ended, and return the commands for the next."""
        roster, dispatcher, self._slot = slot.roster, self._dispatcher, slot
        live = slot.age_s <= self._settings.max_data_age_s
        in_force = dispatcher.review(slot)
        self.learner.learn(slot, live, in_force, forecast)
        self.policy.learn(slot, in_force)
        self._other_loads.observe(slot)
        self.replan(prices, forecast)

        for_all = dispatch.PLAN if self.health().trusted else dispatch.MODEL
        withheld = np.select(
            [roster.opt_out, ~live],
            [dispatch.OPT_OUT, dispatch.STALE],
            dispatch.NO_PRICES if self._basis is None else for_all,
        )
        planned = np.tile(np.eye(len(MODES))[NORMAL], (len(roster), 1))
        self._now = None
        if self._basis is not None:
            step = int((slot.time_s - self._basis.start_s[0]) // self._slot_s)
            steered = withheld == dispatch.PLAN
            self._now = Situation(slot, step, dispatcher.mode, dispatcher.margin_k, steered)
            planned = self.policy.probabilities(self._now)
        return dispatcher.draw(slot, self.learner.observer.indoor_c, planned, withheld)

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
            self.policy.solve(slot, start_s, price, forecast, self._dispatcher.change_cost)
            self._basis = _Basis(start_s, price, prices, forecast, slot.roster)
            self.solves += 1

    def outlook(self) -> Outlook:
        """Roll the homes' distribution forward. Call it straight after `step`."""
        now, basis = self._now, self._basis
        if now is None or basis is None:
            return Outlook()
        ahead = slice(now.step, now.step + HORIZON_SLOTS)
        hot_water_kw = now.steered.size * self._other_loads.hot_water_kw(basis.start_s[ahead])
        power_kw, baseline_kw = self.policy.rooms_kw(now)[:, ahead] + hot_water_kw
        reactive_kvar = power_kw * self._other_loads.kvar_per_kw
        return Outlook(basis.price_per_mwh[ahead], power_kw, reactive_kvar, baseline_kw)

    def health(self) -> Health:
        return self.policy.health()

    def _has_prices(self, prices: Prices, slot: Slot) -> bool:
        return prices.gap_s(slot.time_s) <= self._settings.max_price_gap_h * HOUR_S
