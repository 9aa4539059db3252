"""One ensemble's loop: learn from the slot that ended, plan, and command the slot that begins."""

from dataclasses import dataclass, field

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints
from controller.ensemble import dispatch, planner
from controller.ensemble.bands import group_bands
from controller.ensemble.dispatch import Commands, Dispatcher
from controller.ensemble.health import Health
from controller.ensemble.intake import Slot
from controller.ensemble.learner import Learner
from controller.ensemble.modes import MODES, NORMAL
from controller.ensemble.other_loads import OtherLoads
from controller.ensemble.prices import Prices
from controller.ensemble.tariff import billed_per_mwh
from controller.ensemble.weather import Forecast
from controller.markov.grid import Spread
from controller.settings import EnsembleSettings

HORIZON_SLOTS = 144
# The policy covers every state, so only news of prices or weather calls for a new one.
RESOLVE_SLOTS = 8
ROLL_AGAIN_SLOTS = 20


@dataclass(frozen=True)
class Outlook:
    """The whole ensemble's expected values for each slot ahead. Empty if there is no plan."""

    price: Floats = field(default_factory=lambda: np.empty(0))
    power_kw: Floats = field(default_factory=lambda: np.empty(0))
    reactive_kvar: Floats = field(default_factory=lambda: np.empty(0))
    baseline_kw: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class _Position:
    """Where the homes stood in the plan when their modes were drawn."""

    plan: planner.Plan
    step: int
    place: Spread
    last_mode: Ints
    scale_kw: Floats
    steered: Bools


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
        self._dispatcher = Dispatcher(settings, slot_s, seed)
        self._other_loads = OtherLoads(slot_s, settings.power_factor)
        self._slot: Slot | None = None
        self._plan: planner.Plan | None = None
        self._planned_for: tuple[Prices, Forecast] | None = None
        self._position: _Position | None = None
        self._rolled: tuple[_Position, Floats] | None = None
        self.solves = 0

    def step(self, slot: Slot, prices: Prices, forecast: Forecast) -> Commands:
        """Take in the slot that has ended, and return the commands for the next."""
        roster, self._slot = slot.roster, slot
        live = slot.age_s <= self._settings.max_data_age_s
        self.learner.learn(slot, live, self._dispatcher.review(slot), forecast)
        self._other_loads.observe(slot)
        self.replan(prices, forecast)

        for_all = dispatch.PLAN if self.health().trusted else dispatch.MODEL
        withheld = np.select(
            [roster.opt_out, ~live],
            [dispatch.OPT_OUT, dispatch.STALE],
            dispatch.NO_PRICES if self._plan is None else for_all,
        )
        planned = np.tile(np.eye(len(MODES))[NORMAL], (len(roster), 1))
        self._position = None
        if self._plan is not None:
            at = self._position = self._locate(slot, self._plan, withheld == dispatch.PLAN)
            planned = at.plan.probabilities(at.step, at.place, at.last_mode)
        return self._dispatcher.draw(slot, self.learner.observer.indoor_c, planned, withheld)

    def replan(self, prices: Prices, forecast: Forecast) -> None:
        """Solve from the current slot on, unless the plan is recent and nothing has changed."""
        slot, plan = self._slot, self._plan
        if slot is None or not len(slot.roster):
            return
        if prices.gap_s(slot.time_s) > self._settings.max_price_gap_h * HOUR_S:
            self._plan = None
            return
        if (
            plan is not None
            and self._planned_for is not None
            and self._planned_for[0] is prices
            and self._planned_for[1] is forecast
            and plan.bands.roster is slot.roster
            and 0 <= slot.time_s - plan.start_s < RESOLVE_SLOTS * self._slot_s
        ):
            return
        start_s = slot.time_s + self._slot_s * np.arange(HORIZON_SLOTS + RESOLVE_SLOTS - 1.0)
        self._plan = planner.solve(
            slot.time_s,
            billed_per_mwh(self._settings, prices, start_s, self._slot_s),
            self.learner.climate.ahead(start_s, forecast),
            float(slot.roster.normal_c.mean()),
            group_bands(slot.roster, start_s, self._slot_s),
            self.learner.chain,
            self._dispatcher.change_cost,
        )
        self._planned_for = prices, forecast
        self.solves += 1

    def outlook(self) -> Outlook:
        """Roll the homes' distribution forward from the last step."""
        at = self._position
        if at is None:
            return Outlook()
        ahead = np.arange(at.step, at.step + HORIZON_SLOTS)
        hot_water_kw = self._other_loads.hot_water_kw(at.plan.start_s + ahead * self._slot_s)
        power_kw, baseline_kw = self._rooms_kw(at)[:, ahead] + at.steered.size * hot_water_kw
        reactive_kvar = power_kw * self._other_loads.kvar_per_kw
        return Outlook(at.plan.price_per_mwh[ahead], power_kw, reactive_kvar, baseline_kw)

    def health(self) -> Health:
        return self.learner.chain.scorecard.health()

    def _rooms_kw(self, at: _Position) -> Floats:
        """For every step of the plan. Between solves only the next hours are rolled again."""
        last = self._rolled
        if last and last[0].plan is at.plan and np.array_equal(last[0].steered, at.steered):
            rooms_kw, ahead = last[1], slice(at.step, at.step + ROLL_AGAIN_SLOTS)
        else:
            rooms_kw, ahead = np.zeros((2, len(at.plan.steps))), slice(at.step, None)
        rooms_kw[:, ahead] = at.plan.power_kw(
            ahead, at.place, at.last_mode, at.scale_kw, at.steered
        )
        self._rolled = at, rooms_kw
        return rooms_kw

    def _locate(self, slot: Slot, plan: planner.Plan, steered: Bools) -> _Position:
        observer = self.learner.observer
        origin_c = slot.roster.normal_c + self._dispatcher.margin_k
        # A silent home is taken to be at its normal setpoint.
        state = np.nan_to_num(np.stack([observer.room_c, observer.structure_c]) - origin_c)
        step = int((slot.time_s - plan.start_s) // self._slot_s)
        return _Position(
            plan, step, plan.place(state), self._dispatcher.mode, observer.scale_kw, steered
        )
