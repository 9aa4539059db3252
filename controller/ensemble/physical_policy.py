"""The default policy: it reshapes the choice of mode, and leaves the physics alone."""

from dataclasses import dataclass

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble import flexibility, planner, rollout
from controller.ensemble.bands import group_bands
from controller.ensemble.health import Health
from controller.ensemble.intake import Slot
from controller.ensemble.learner import Learner
from controller.ensemble.planner import at_homes
from controller.ensemble.policy import Course, Preferences, Situation
from controller.ensemble.shadow import priced
from controller.ensemble.weather import Forecast
from controller.markov.grid import Spread

ROLL_AGAIN_SLOTS = 20
# The search for shadow prices goes on from where the last plan left it.
ROUNDS_FOR_A_NEW_CAP, ROUNDS_FOR_A_NEW_PLAN = 12, 2
# Where the thermostats alone would come this near to a cap, homes keep heat in hand for dispatch.
TIGHT_SHARES, TIGHT_MARGIN_K = (0.6, 0.9), 0.25


@dataclass(frozen=True)
class _Rolled:
    steered: Bools
    by_step: Floats  # power as planned, of homes left alone, and of all homes on normal


class PhysicalPolicy:
    def __init__(self, learner: Learner, slot_s: int) -> None:
        self._learner, self._slot_s = learner, slot_s
        self._plan: planner.Plan
        self._start_s: Floats = np.empty(0)
        self._cap_kw: Floats = np.empty(0)  # that the shadow prices were found for
        self._new_plan = False
        self._rolled: _Rolled | None = None

    def learn(self, slot: Slot, mode: Ints) -> None:
        """The learner has done it all."""

    def solve(
        self, slot: Slot, start_s: Floats, price: Floats, forecast: Forecast, change_cost: float
    ) -> None:
        horizon = planner.lay_out(
            price,
            self._learner.climate.ahead(start_s, forecast),
            float(slot.roster.normal_c.mean()),
            group_bands(slot.roster, start_s, self._slot_s),
            self._learner.chain,
            change_cost,
        )
        shadow, cap_kw = np.zeros(start_s.size), np.full(start_s.size, np.inf)
        if self._start_s.size:
            shadow = np.interp(start_s, self._start_s, self._plan.shadow, 0, 0)
            cap_kw = self._cap_kw[np.searchsorted(self._start_s, start_s).clip(max=cap_kw.size - 1)]
        self._plan, self._start_s, self._cap_kw = horizon.solve(shadow), start_s, cap_kw
        self._new_plan, self._rolled = True, None

    def holding_kw(self, slot: Slot) -> Floats:
        return self._plan.horizon.holding_duty * float(self._scale_kw(slot).sum())

    def preferences(self, now: Situation) -> Preferences:
        place = self._place(now)
        self._price_the_caps(now, place)
        plan, horizon, step = self._plan, self._plan.horizon, now.step
        duty = np.repeat(horizon.duty(step)[..., None], horizon.bands.columns, axis=2)
        return Preferences(
            plan.log_odds(step, place, now.last_mode),
            at_homes(duty, place) * self._scale_kw(now.slot),
            at_homes(horizon.charged_h(step), place) / horizon.gamma,
            float(plan.shadow[step]),
        )

    def course(self, now: Situation) -> Course:
        """Between solves only the next hours are rolled again, since the rest hardly moves."""
        plan, ahead, rolled = self._plan, slice(now.step, None), self._rolled
        if rolled and np.array_equal(rolled.steered, now.steered):
            by_step, end = rolled.by_step, now.step + ROLL_AGAIN_SLOTS
        else:
            by_step, end = np.zeros((3, self._start_s.size)), self._start_s.size
        steps, near = range(now.step, end), slice(now.step, end)
        steered, left = self._masses(now, self._place(now))
        by_step[1:, near] = rollout.on_normal(plan, steps, left, left + steered)
        fixed_kw = by_step[1] + now.hot_water_kw
        targets = [now.targets[step].less(fixed_kw[step]) for step in steps]
        planned = rollout.as_planned(plan, steps, steered, targets)
        by_step[0, near] = planned.power_kw
        self._rolled = _Rolled(now.steered, by_step)

        planned_kw, left_kw, baseline_kw = by_step[:, ahead]
        # This slot's commands are out, so an offer can only be called for the next.
        later = slice(now.step + 1, None)
        total_kw, cap_kw = (by_step[0] + fixed_kw)[later], now.cap_kw[later]
        offers = flexibility.offers(
            plan, later.start, planned.second, total_kw, fixed_kw[later], cap_kw, now.reserve_kw
        )
        shadow_per_mwh = plan.shadow[ahead] * plan.horizon.typical_per_mwh
        return Course(planned_kw + left_kw, baseline_kw, shadow_per_mwh, offers)

    def health(self) -> Health:
        return self._learner.chain.scorecard.health()

    def _price_the_caps(self, now: Situation, place: Spread) -> None:
        plan, ahead = self._plan, slice(now.step, None)
        rounds = ROUNDS_FOR_A_NEW_PLAN * self._new_plan
        if not np.allclose(now.cap_kw[ahead], self._cap_kw[ahead], rtol=0.05):
            rounds, self._cap_kw = ROUNDS_FOR_A_NEW_CAP, now.cap_kw
        self._new_plan = False
        untouched = not (plan.shadow.any() or plan.horizon.margin_k.any())
        if not rounds or (untouched and np.isinf(now.cap_kw[ahead]).all()):
            return
        share = (self.holding_kw(now.slot) + now.hot_water_kw) / now.cap_kw.clip(1e-9)
        margin_k = np.interp(share, TIGHT_SHARES, (0, TIGHT_MARGIN_K)).round(2)
        if (margin_k != plan.horizon.margin_k).any():
            plan = plan.horizon.with_margin(margin_k).solve(plan.shadow)
        steered, left = self._masses(now, place)
        left_kw = rollout.on_normal(plan, range(now.step, self._start_s.size), left)[0]
        headroom_kw = (now.cap_kw - now.reserve_kw - now.hot_water_kw)[ahead] - left_kw
        self._plan, self._rolled = priced(plan, now.step, steered, headroom_kw, rounds), None

    def _masses(self, now: Situation, place: Spread) -> tuple[Floats, Floats]:
        """The distributions of the homes that are steered, and of those that are left alone."""
        scale_kw = self._scale_kw(now.slot)
        return (
            rollout.distribution(self._plan, place, now.last_mode, scale_kw * now.steered),
            rollout.distribution(self._plan, place, now.last_mode, scale_kw * ~now.steered),
        )

    def _scale_kw(self, slot: Slot) -> Floats:
        return self._learner.observer.scale_kw * slot.known

    def _place(self, now: Situation) -> Spread:
        observer = self._learner.observer
        origin_c = now.slot.roster.normal_c + now.margin_k * now.steered
        # A silent home is taken to be at its normal setpoint.
        state = np.nan_to_num(np.stack([observer.room_c, observer.structure_c]) - origin_c)
        return self._plan.horizon.place(state)
