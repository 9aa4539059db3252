"""Keeps an ensemble's plan current, and tells dispatch and the outside world what it holds."""

import numpy as np

from controller.base import HOUR_S, Floats
from controller.ensemble.dispatch.hand_back import Doubts
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.surroundings import Surroundings
from controller.ensemble.outside.limits import NO_LIMITS, Limits
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.tariff import Rates, usable
from controller.ensemble.outside.weather import SOLAR, WeatherForecast
from controller.ensemble.planning.clearing import Clearing
from controller.ensemble.planning.commitment import CommittedForecast
from controller.ensemble.planning.corridor import Corridor, may_bind
from controller.ensemble.planning.flexibility import Offer, offers
from controller.ensemble.planning.intervals import Intervals
from controller.ensemble.planning.load import Ahead, Load
from controller.ensemble.planning.meter_costs import Billing
from controller.ensemble.planning.offering import offer_in, window_of
from controller.ensemble.planning.outlook import Outlook
from controller.ensemble.planning.policy import Conditions
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.ensemble.planning.reserve import Reserve
from controller.ensemble.planning.shadow import ShadowPrices
from controller.ensemble.planning.situation import Situation
from controller.ensemble.state import Stateful, digest, kept
from controller.settings import EnsembleSettings

HORIZON_SLOTS = 144
# The policy covers every state, so only news of prices or weather calls for a new one.
RESOLVE_SLOTS = 12
RESOLVE_UNDER_A_LIMIT_SLOTS = 8  # each plan moves the limit's prices on by one round
PLAN_SLOTS = HORIZON_SLOTS + RESOLVE_SLOTS - 1
LEAST_REPORTING_SHARE = 0.9  # of the homes, for their total to count as the ensemble's
FLAT_PER_MWH = 100.0
UNSURE_SHARE = 0.5  # of a slot's half interval, since a window's errors partly cancel

# A reload that changes only these keeps the plan.
SETTINGS_BESIDE_THE_PLAN = {
    *("max_kw", "recovery_h", "firm_premium", "power_factor", "holdout_share", "max_buildings"),
    *("manual_h", "max_data_age_s", "max_frozen_h", "max_price_gap_h", "min_mode_s"),
    *("changes_per_day", "emitter", "prices", "weather"),
}


class Planner(Stateful):
    key = "plan"
    _rests_on: int = kept("rests_on", 0)  # a digest of the news behind it, or 0 if there is none
    _start_s: Floats = kept("start_s", np.empty(0))
    _rates: Floats = kept("rates", np.empty((2, 0)))  # billed, and earned by an export
    _drivers: Floats = kept("drivers", np.empty((0, 0)))
    _flat: bool = kept("flat", False)  # a flat price stands in

    def __init__(
        self,
        settings: EnsembleSettings,
        slot_s: int,
        surroundings: Surroundings,
        loads: tuple[Load, ...],
    ) -> None:
        self._settings, self._slot_s = settings, slot_s
        self._surroundings, self._loads = surroundings, loads
        self.intervals = Intervals(HORIZON_SLOTS, slot_s)
        relevant = settings.model_dump_json(exclude=SETTINGS_BESIDE_THE_PLAN)
        self._settings_digest = digest(relevant, PLAN_SLOTS)
        self.commitment = CommittedForecast(settings.firm_premium)
        self.reserve, self.shadow = Reserve(slot_s), ShadowPrices()
        self._limits = NO_LIMITS
        self._in_a_capped_group = False
        self._most_kw = np.inf  # that the homes can draw
        self._slot: Slot | None = None
        self._billing: Billing | None = None  # once the loads have solved
        self._outlook: Outlook | None = None
        self.solves = 0

    @property
    def has_plan(self) -> bool:
        return self._billing is not None

    @property
    def on_a_flat_price(self) -> bool:
        return self.has_plan and self._flat

    @property
    def typical_per_mwh(self) -> float:
        """What the plan's costs and shadow prices are multiples of."""
        return self._billing.typical_per_mwh if self._billing else FLAT_PER_MWH

    @property
    def solved_s(self) -> float:
        return float(self._start_s[0])

    @property
    def slots_left(self) -> int:
        assert self._slot
        return int((self._start_s >= self._slot.time_s).sum())

    def has_limit(self, time_s: float) -> bool:
        ahead_s = time_s, time_s + HORIZON_SLOTS * self._slot_s
        own = may_bind(self._limits, self._settings, self._most_kw, *ahead_s)
        return self._in_a_capped_group or own

    def cap_now_kw(self, time_s: float) -> float:
        return float(self._limit_kw(np.array([time_s]))[0])

    def first_limit_s(self, time_s: float) -> float | None:
        """The start of the first slot in the horizon that has a limit."""
        start_s = time_s + self._slot_s * np.arange(float(HORIZON_SLOTS))
        has_floor = self._limits.floor_kw(start_s, self._slot_s) > 0
        limited_s = start_s[has_floor | (self._limit_kw(start_s) < self._most_kw)]
        return float(limited_s[0]) if limited_s.size else None

    def begin(self, slot: Slot, limits: Limits, in_a_capped_group: bool = False) -> None:
        self._in_a_capped_group = in_a_capped_group
        self._most_kw = float(slot.most_kw @ slot.known)
        self.commitment.take_limits(limits)
        self._slot, self._limits = slot, limits

    def learn(self, slot: Slot) -> None:
        heard_kw, rated_kw = (slot.roster.rated_kw @ each for each in (slot.measured, slot.known))
        if heard_kw > LEAST_REPORTING_SHARE * rated_kw:
            total_kw = slot.power_kw[slot.measured].sum() * rated_kw / heard_kw
            self.intervals.learn(slot.time_s, total_kw)
            self.reserve.learn(slot.time_s, total_kw)

    def solve(self, prices: Prices, forecast: WeatherForecast) -> None:
        """From the current slot on, unless the plan is recent and nothing has changed."""
        slot = self._slot
        if slot is None or not len(slot.roster):
            return
        prices, most_s = usable(self._settings, prices), self._settings.max_price_gap_h * HOUR_S
        flat = self._settings.tariff.has_market and prices.gap_s(slot.time_s) > most_s
        if flat and not self.has_limit(slot.time_s):
            self.discard()
            return
        news = () if flat else (prices.start_s, prices.end_s, prices.per_mwh)
        rests_on = digest(
            *news, *vars(forecast).values(), slot.roster.digest, self._settings_digest
        )
        if not self._is_current(slot, rests_on):
            self.discard()
            self._survey(slot, None if flat else prices, forecast)
            self._rests_on = rests_on
        if not self.has_plan:
            self._solve_the_loads()
            self.solves += 1

    def discard(self) -> None:
        self._rests_on, self._billing, self._outlook = 0, None, None

    def ahead(self) -> Ahead | None:
        if not self._billing:
            return None
        limited = self._limits.cap_kw(self._start_s, self._slot_s, None) < self._most_kw
        return Ahead(self._billing, self._start_s.size - self.slots_left, limited)

    def situation(self, doubts: Doubts) -> Situation:
        """The loads and the limits as they are now. There must be a plan."""
        slot, start_s = doubts.slot, self._start_s
        step, has_limit = start_s.size - self.slots_left, self.has_limit(slot.time_s)
        conditions = tuple(
            Conditions(slot, step, load.standing_c(slot), load.withheld(doubts), has_limit, start_s)
            for load in self._loads
        )
        holding_kw = np.sum([load.holding_kw(slot, start_s) for load in self._loads], axis=0)
        errors = self.reserve.errors(slot)
        given = self._limits, self._settings, self._most_kw, start_s, holding_kw, errors
        return Situation(
            loads=self._loads,
            conditions=conditions,
            corridor=Corridor.of(*given),
            errors=errors,
            promised_kw=self.commitment.range_kw(slot.roster.rated_kw[conditions[-1].steered]),
            premium=self.commitment.premium,
            shadow=self.shadow,
            solve_again=self._solve_the_loads,
            slots=HORIZON_SLOTS,
        )

    def publish(self, situation: Situation, clearing: Clearing) -> PowerForecast:
        """The forecast. A large ensemble is then held to it, and its interval is judged later."""
        self._outlook = Outlook.of(situation, clearing, self._outlook)
        now, whole = situation.conditions[-1], self._outlook.whole
        ahead = slice(now.step, now.step + HORIZON_SLOTS)
        start_s, power_kw = now.start_s[ahead], whole.planned_kw[:HORIZON_SLOTS]
        self.commitment.make(start_s, power_kw)
        rated_kw = float(now.slot.roster.rated_kw @ now.slot.known)
        low_kw, high_kw = self.intervals.around(now.slot.time_s, power_kw, rated_kw)
        later = self._slot_s / HOUR_S, power_kw[1:], whole.spare_kw[1:], situation.errors
        return PowerForecast(
            price=self._rates[0, ahead] * (np.nan if self._flat else 1),
            power_kw=power_kw,
            power_low_kw=low_kw,
            power_high_kw=high_kw,
            reactive_kvar=power_kw * self._surroundings.kvar_per_kw,
            baseline_kw=whole.baseline_kw[:HORIZON_SLOTS],
            limit_kw=self._limit_kw(start_s),
            limit_min_kw=self._limits.floor_kw(start_s, self._slot_s),
            shadow_price=self.shadow.in_plan(now.start_s.size).price[ahead] * self.typical_per_mwh,
            flexibility=offers(whole.extremes, *later) if whole.extremes else (),
        )

    def offer(
        self, situation: Situation, clearing: Clearing, start_s: float, end_s: float
    ) -> Offer:
        """It changes nothing. It promises less by what the plan itself may be off."""
        window, slot = window_of(situation, start_s, end_s), situation.conditions[-1].slot
        power_kw = clearing.trajectory(situation, clearing.steps).planned_kw[:HORIZON_SLOTS]
        half_kw = self.intervals.half_kw(power_kw, float(slot.roster.rated_kw @ slot.known))
        return offer_in(clearing, situation, window, UNSURE_SHARE * float(half_kw[window].mean()))

    def _limit_kw(self, start_s: Floats) -> Floats:
        return self._limits.cap_kw(start_s, self._slot_s, self._settings.max_kw)

    def _is_current(self, slot: Slot, rests_on: int) -> bool:
        slots = RESOLVE_UNDER_A_LIMIT_SLOTS if self.has_limit(slot.time_s) else RESOLVE_SLOTS
        return (
            rests_on == self._rests_on
            and 0 <= slot.time_s - self.solved_s < slots * self._slot_s
            and all(load.plan_is_current(slot) for load in self._loads)
        )

    def _survey(self, slot: Slot, prices: Prices | None, forecast: WeatherForecast) -> None:
        start_s = slot.time_s + self._slot_s * np.arange(float(PLAN_SLOTS))
        self.shadow.move_on(self._start_s, start_s)
        self._start_s = start_s
        self._flat = prices is None
        if prices is None:
            prices = Prices(start_s[:1] - HOUR_S, start_s[-1:] + HOUR_S, np.array([FLAT_PER_MWH]))
        rates = Rates.of(self._settings, prices, start_s, self._slot_s)
        self._rates = np.stack([rates.billed, rates.export])
        self._drivers = self._surroundings.weather.ahead(start_s, forecast)
        for load in self._loads:
            load.survey(slot, self._billed())

    def _solve_the_loads(self) -> None:
        billing = self._billing or self._billed()
        shadow = self.shadow.in_plan(self._start_s.size)
        for load in self._loads:
            load.solve(billing, self._drivers, shadow)
        self._billing = billing

    def _billed(self) -> Billing:
        meters, sun = self._surroundings.meters, self._drivers[:, SOLAR]
        own = meters if meters.in_use else None, self._surroundings.batteries
        return Billing(self._start_s, Rates(*self._rates), sun, self._settings.tariff, *own)
