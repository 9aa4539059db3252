"""Keeps an ensemble's plan current, and tells dispatch and the outside world what it holds."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from controller.base import HOUR_S, Bools, Floats, Ints
from controller.ensemble.dispatch.draw import Preferences
from controller.ensemble.dispatch.hygiene import HEATER_KW
from controller.ensemble.homes.buildings import Roster
from controller.ensemble.homes.intake import Slot
from controller.ensemble.learning.learner import Learner
from controller.ensemble.outside.limits import NO_LIMITS, Limits
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.tariff import Rates
from controller.ensemble.outside.weather import SOLAR, WeatherForecast
from controller.ensemble.planning.commitment import CommittedForecast
from controller.ensemble.planning.flexibility import offers
from controller.ensemble.planning.home_plans import HomePlans
from controller.ensemble.planning.hot_water import HotWaterPlanner
from controller.ensemble.planning.intervals import Intervals
from controller.ensemble.planning.meter_costs import Billing
from controller.ensemble.planning.paper_policy import PaperPolicy
from controller.ensemble.planning.physical_policy import PhysicalPolicy
from controller.ensemble.planning.policy import Conditions, Policy, Standing
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.ensemble.planning.sharing import Claim, Share
from controller.ensemble.state import Stateful
from controller.settings import EnsembleSettings

HORIZON_SLOTS = 144
# The policy covers every state, so only news of prices or weather calls for a new one.
RESOLVE_SLOTS = 8
PLAN_SLOTS = HORIZON_SLOTS + RESOLVE_SLOTS - 1
LEAST_REPORTING_SHARE = 0.9  # of the homes, for their total to count as the ensemble's
FLAT_PER_MWH = 100.0
UNDER_A_LIMIT_TIMES_PRICE = 100.0  # so that a disinfection goes round a limit wherever it can


@dataclass(frozen=True)
class _PlanInputs:
    billing: Billing
    prices: Prices | None  # None if a flat price stands in
    forecast: WeatherForecast
    roster: Roster
    kinds: Ints  # of thermostat


def may_bind(
    limits: Limits,
    standing_kw: float | None,
    recovery_h: float,
    most_kw: float,
    time_s: float,
    slot_s: int,
) -> bool:
    """Whether a cap, or the recovery from one, can hold the homes back within the horizon."""
    ahead_s = time_s - recovery_h * HOUR_S, time_s + HORIZON_SLOTS * slot_s
    standing = standing_kw is not None and standing_kw < most_kw
    return standing or limits.that_can_bind(most_kw).touch(*ahead_s)


class Planner(Stateful):
    def __init__(self, settings: EnsembleSettings, slot_s: int, learner: Learner) -> None:
        self._settings, self._slot_s, self._learner = settings, slot_s, learner
        self.paper = PaperPolicy(slot_s)
        physical = PhysicalPolicy(learner, slot_s, settings.max_lead_k)
        self.policy: Policy = self.paper if settings.policy == "paper" else physical
        self.hot_water = HotWaterPlanner(settings, slot_s, learner)
        self.intervals = Intervals(HORIZON_SLOTS, slot_s)
        self._commitment = CommittedForecast(settings.firm_premium)
        self._limits = NO_LIMITS
        self._in_a_capped_group = False
        self._most_kw = np.inf  # that the homes can draw
        self._shares: list[Share] = []
        self._slot: Slot | None = None
        self._inputs: _PlanInputs | None = None
        self._now: Conditions | None = None
        self.solves = 0

    @property
    def has_plan(self) -> bool:
        return self._inputs is not None

    @property
    def on_a_flat_price(self) -> bool:
        return self._inputs is not None and self._inputs.prices is None

    @property
    def solved_s(self) -> float:
        assert self._inputs
        return float(self._inputs.billing.start_s[0])

    @property
    def slots_left(self) -> int:
        assert self._inputs
        assert self._slot
        return int((self._inputs.billing.start_s >= self._slot.time_s).sum())

    def has_limit(self, time_s: float) -> bool:
        own = self._settings.max_kw, self._settings.recovery_h, self._most_kw
        return self._in_a_capped_group or may_bind(self._limits, *own, time_s, self._slot_s)

    def take_share(self, share: Share) -> None:
        """Of a group's cap. It holds until the next slot begins."""
        self._shares.append(share)

    def cap_now_kw(self, time_s: float) -> float:
        start_s = np.array([time_s])
        shares_kw = (each.at(start_s)[0] for each in self._shares)
        return float(reduce(np.minimum, shares_kw, self._limit_kw(start_s))[0])

    def first_limit_s(self, time_s: float) -> float | None:
        """The start of the first slot in the horizon that has a cap."""
        start_s = time_s + self._slot_s * np.arange(float(HORIZON_SLOTS))
        capped_s = start_s[self._limit_kw(start_s) < self._most_kw]
        return float(capped_s[0]) if capped_s.size else None

    def begin(self, slot: Slot, limits: Limits, in_a_capped_group: bool = False) -> None:
        self._in_a_capped_group, self._shares = in_a_capped_group, []
        self._most_kw = float(slot.most_kw @ slot.known)
        if limits is not self._limits:
            self._commitment.withdraw()
        self._slot, self._limits, self._now = slot, limits, None

    def learn(self, slot: Slot) -> None:
        self.policy.learn(slot)
        self.hot_water.learn(slot)
        heard_kw, rated_kw = (slot.roster.rated_kw @ each for each in (slot.measured, slot.known))
        if heard_kw > LEAST_REPORTING_SHARE * rated_kw:
            total_kw = slot.power_kw[slot.measured].sum() * rated_kw / heard_kw
            self.intervals.learn(slot.time_s, total_kw)

    def solve(self, prices: Prices, forecast: WeatherForecast, change_cost: float) -> None:
        """From the current slot on, unless the plan is recent and nothing has changed."""
        slot, kinds = self._slot, self._learner.thermostats.kind
        if slot is None or not len(slot.roster):
            return
        known = (
            prices if prices.gap_s(slot.time_s) <= self._settings.max_price_gap_h * HOUR_S else None
        )
        if known is None and not self.has_limit(slot.time_s):
            self.discard()
        elif not self._is_current(slot, known, forecast):
            self.discard()
            start_s = slot.time_s + self._slot_s * np.arange(float(PLAN_SLOTS))
            flat = Prices(start_s[:1] - HOUR_S, start_s[-1:] + HOUR_S, np.array([FLAT_PER_MWH]))
            rates = Rates.of(
                self._settings, flat if known is None else known, start_s, self._slot_s
            )
            drivers = self._learner.weather.ahead(start_s, forecast)
            meters = self._learner.meters_in_use(slot.roster)
            billing = Billing(start_s, rates, drivers[:, SOLAR], self._settings.tariff, meters)
            self.policy.solve(slot, billing, drivers, change_cost)
            self.hot_water.solve(slot, billing, drivers)
            self._inputs = _PlanInputs(billing, known, forecast, slot.roster, kinds)
            self.solves += 1

    def discard(self) -> None:
        self._inputs = self._now = None

    def conditions(
        self, slot: Slot, rooms: Standing, tanks: Standing, reserve_kw: float
    ) -> Conditions:
        """The rooms and the caps as they are now. There must be a plan."""
        self._now = now = self._of_the_rooms(slot, rooms, reserve_kw)
        self.hot_water.make_room(now, tanks, self.policy.holding_kw(slot))
        return now

    def price_the_caps(self) -> None:
        """Under the last `conditions`. A second call does nothing."""
        if (now := self._now) and (inputs := self._inputs):
            start_s = inputs.billing.start_s
            self.hot_water.price_the_caps()
            self.policy.price_the_caps(now, lambda: self.hot_water.planned_kw(now, start_s))

    def claim(self, slot: Slot, rooms: Standing, reserve_kw: float) -> Claim:
        """On a group's cap. There must be a plan."""
        now = self._of_the_rooms(slot, rooms, reserve_kw)
        if isinstance(self.policy, PhysicalPolicy):
            return self.policy.claim(now)
        holding_kw = (self.policy.holding_kw(slot) + now.other_kw)[now.step :]
        return Claim(holding_kw, holding_kw + reserve_kw)

    def _of_the_rooms(self, slot: Slot, rooms: Standing, reserve_kw: float) -> Conditions:
        assert self._inputs
        start_s, rooms_kw = self._inputs.billing.start_s, self.policy.holding_kw(slot)
        usual_kw = self.hot_water.holding_kw(slot, start_s)
        recovery_s = self._settings.recovery_h * HOUR_S
        binding = self._limits.that_can_bind(self._most_kw)
        recovery_kw = binding.recovery_kw(start_s, recovery_s, rooms_kw + usual_kw)
        # The recovery's cap has its own margin, so no reserve is kept under it.
        own_kw = np.minimum(self._limit_kw(start_s), recovery_kw + reserve_kw)
        shares_kw = (each.at(start_s) for each in self._shares)
        cap_kw, asked_kw = reduce(np.minimum, shares_kw, np.stack([own_kw, own_kw]))
        rated_kw = slot.roster.rated_kw[rooms.steered]
        targets = self._commitment.targets(start_s, cap_kw - reserve_kw, rated_kw)
        step = int((slot.time_s - start_s[0]) // self._slot_s)
        own_now_kw = float(own_kw[step]) - reserve_kw
        return Conditions(
            slot, step, *rooms, reserve_kw, own_now_kw, usual_kw, cap_kw, asked_kw, targets
        )

    def nothing_to_gain(self, now: Conditions) -> Bools:
        """A limit is held whatever it costs, so under one every home is worth steering."""
        if self.has_limit(now.slot.time_s):
            return np.zeros_like(now.steered)
        free = now.steered & ~now.slot.capped
        return free & ~self.policy.worthwhile(now.slot, now.step, now.standing_c)

    def cost_of_a_run(self, rows: Ints) -> Floats:
        """Per MWh, for these homes' tank heaters in each slot from now. There must be a plan."""
        assert self._inputs
        assert self._slot
        billing = self._inputs.billing
        ahead = billing.start_s >= self._slot.time_s
        start_s, billed = billing.start_s[ahead], billing.rates.billed[ahead]
        cost = np.tile(billed, (rows.size, 1))
        if billing.meters and billing.tariff.pays_for_export:
            surplus_kw = billing.meters.surplus_kw(rows, start_s, billing.sun[ahead])[1]
            cost -= (surplus_kw / HEATER_KW).clip(0, 1) * (billed - billing.rates.export[ahead])
        limited = self._limits.cap_kw(start_s, self._slot_s, None) < self._most_kw
        return np.asarray(cost + UNDER_A_LIMIT_TIMES_PRICE * billing.typical_per_mwh * limited)

    def preferences(self, now: Conditions, options_c: Floats) -> Preferences:
        return replace(self.policy.preferences(now, options_c), target=now.targets[now.step])

    def power_forecast(self) -> PowerForecast:
        now, inputs = self._now, self._inputs
        if now is None or inputs is None:
            return PowerForecast()
        ahead, start_s = slice(now.step, now.step + HORIZON_SLOTS), inputs.billing.start_s
        hot_water = self.hot_water.trajectory(now, start_s)
        other_kw = np.pad(hot_water.planned_kw, (now.step, 0))
        whole = self.policy.trajectory(replace(now, other_kw=other_kw)).plus(hot_water)
        power_kw, limit_kw = whole.planned_kw[:HORIZON_SLOTS], self._limit_kw(start_s[ahead])
        self._commitment.make(start_s[ahead], power_kw)
        rated_kw = float(now.slot.roster.rated_kw @ now.slot.known)
        later = power_kw[1:], now.cap_kw[now.step + 1 :], now.reserve_kw
        return PowerForecast(
            inputs.billing.rates.billed[ahead] * (np.nan if self.on_a_flat_price else 1),
            power_kw,
            *self.intervals.around(now.slot.time_s, power_kw, rated_kw),
            power_kw * self.hot_water.other_loads.kvar_per_kw,
            whole.baseline_kw[:HORIZON_SLOTS],
            limit_kw,
            (power_kw - limit_kw).clip(0),
            whole.shadow_per_mwh[:HORIZON_SLOTS],
            offers(whole.extremes, self._slot_s / HOUR_S, *later) if whole.extremes else (),
        )

    def by_home(
        self, rooms_c: Floats, range_c: tuple[Floats, Floats], tanks_c: Floats
    ) -> HomePlans | None:
        """Given the setpoints that were just drawn. The paper's policy has no plan for a home."""
        now, inputs = self._now, self._inputs
        if now is None or inputs is None or not isinstance(self.policy, PhysicalPolicy):
            return None
        sent = Standing(rooms_c, now.steered & ~self.nothing_to_gain(now))
        start_s = inputs.billing.start_s[now.step : now.step + HORIZON_SLOTS]
        return HomePlans(
            self.policy.by_home(now, sent, range_c),
            self.hot_water.by_home(tanks_c),
            self.hot_water.other_loads.hot_water_kw(start_s),
        )

    def _limit_kw(self, start_s: Floats) -> Floats:
        return self._limits.cap_kw(start_s, self._slot_s, self._settings.max_kw)

    def _is_current(self, slot: Slot, prices: Prices | None, forecast: WeatherForecast) -> bool:
        inputs = self._inputs
        return (
            inputs is not None
            and inputs.prices is prices
            and inputs.forecast is forecast
            and inputs.roster is slot.roster
            and inputs.kinds is self._learner.thermostats.kind
            and self.hot_water.covers_the_tanks(slot)
            and 0 <= slot.time_s - inputs.billing.start_s[0] < RESOLVE_SLOTS * self._slot_s
        )
