"""The paper's policy: its LS-MDP, on a chain of (temperature, power) counted online.

The paper does not say how a drawn state reaches a thermostat. Here a home boosts if its drawn
state has more power than the default chain expects of it, and coasts if it has less. The utility is
measured from the horizon's mean price; from zero, it would only ever ask for less heat.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array

from controller.base import HOUR_S, Bools, Floats, Ints
from controller.ensemble.dispatch.draw import Preferences
from controller.ensemble.dispatch.rules import SAME_OPTION
from controller.ensemble.homes.modes import BOOST, COAST, MODES, NORMAL, mode_of
from controller.ensemble.homes.slot import Slot
from controller.ensemble.learning.chain import MEMORY_H
from controller.ensemble.learning.health import PRIOR_WEIGHTS, Health, ModelScore
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.planning.meter_costs import Billing
from controller.ensemble.planning.policy import Claim, Conditions
from controller.ensemble.planning.shadow import Shadow
from controller.ensemble.state import Stateful, by_home, kept
from controller.markov import Solution, solve_lsmdp
from controller.markov.reduction import Bins, CountedChain, normalise

# The room above its normal setpoint (K), and the share of rated power, as in the paper's case 1.
BINS = Bins((-1.65, 3.45, 17), (-1 / 32, 33 / 32, 17))
ROOM, DUTY = range(2)
GAMMA = 0.003  # in hours at rated power and the typical price
SAME_DUTY = 0.1
LEAST_PROBABILITY = 1e-12
COAST_BELOW_K = 1.0  # the band's lower edge
BOOST_ABOVE_K = 0.5  # its upper edge


@dataclass(frozen=True)
class _Plan:
    chain: CountedChain
    solution: Solution
    default_duty: Floats  # by step


class PaperPolicy(Stateful):
    key = "paper"
    counts: Floats = kept("counts", np.zeros((BINS.size, BINS.size)))
    _points: Floats = by_home("points", np.nan, 2)
    _measured: Bools = by_home("measured", False)
    _time_s: float = kept("time_s", -np.inf)
    # As they were when the plan was made: the counts that are not zero, and each home's start.
    _planned_cells: Ints = kept("plan.cells", np.empty((2, 0), np.intp))
    _planned_counts: Floats = kept("plan.counts", np.empty(0))
    _starts: Floats = by_home("plan.starts", 0.0, 3)  # its point, and its rated kW

    def __init__(self, slot_s: int) -> None:
        self._slot_s = slot_s
        self.score = ModelScore(slot_s / HOUR_S, key="paper.scorecard")
        self._plan: _Plan | None = None
        self._steps = 0

    def learn(self, slot: Slot) -> None:
        """All transitions count. Thermostats alone would never visit the warmer states."""
        duty = slot.rooms_kw[0] / slot.roster.rated_kw
        points = np.column_stack([slot.indoor_c - slot.roster.normal_c, duty])
        moved = points - self._points
        seen = slot.measured & self._measured & ~np.isnan(moved[:, ROOM])
        seen &= slot.time_s - self._time_s == self._slot_s
        before, after = BINS.state((points - moved)[seen]), BINS.state(points[seen])
        self._points, self._measured, self._time_s = points, slot.measured, slot.time_s
        self._score(before, moved[seen])
        self.counts *= np.exp(-self._slot_s / HOUR_S / MEMORY_H)
        np.add.at(self.counts, (before, after), 1)

    def prepare(self, slot: Slot, anchors: Anchors) -> None:
        """The LS-MDP knows nothing of comfort."""

    def covers_all(self) -> bool:
        return True

    def survey(self, slot: Slot, billing: Billing, change_cost: float) -> None:
        counted = self.counts.nonzero()
        self._planned_cells, self._planned_counts = np.array(counted), self.counts[counted]
        self._starts = np.column_stack([np.nan_to_num(self._points), slot.roster.rated_kw])

    def solve(self, billing: Billing, drivers: Floats, shadow: Shadow) -> None:
        price = billing.rates.billed
        self._steps, self._plan = price.size, None
        origins, outcomes = self._planned_cells
        counts = coo_array(
            (self._planned_counts, (origins, outcomes)), shape=(BINS.size, BINS.size)
        )
        chain = normalise(counts, BINS, BINS.centres)
        if not chain.visited.any():
            return
        duty, points, rated_kw = chain.means[:, DUTY], self._starts[:, :2], self._starts[:, 2]
        relative = (price - price.mean()) / max(np.abs(price).mean(), 1e-6)
        utility = -np.outer(relative, duty) * self._slot_s / HOUR_S
        initial = np.bincount(chain.state(points), rated_kw, BINS.size) / rated_kw.sum()
        default = solve_lsmdp(chain.matrix, 0 * utility, initial).distribution[1:] @ duty
        self._plan = _Plan(chain, solve_lsmdp(chain.matrix, utility, initial, GAMMA), default)

    def holding_kw(self, slot: Slot) -> Floats:
        rated_kw = slot.roster.rated_kw * slot.known
        if self._plan is None:
            return np.full(self._steps, np.nan_to_num(self._points[:, DUTY]) @ rated_kw)
        return self._plan.default_duty * float(rated_kw.sum())

    def worthwhile(self, slot: Slot, step: int, standing_c: Floats) -> Bools:
        return np.ones(len(slot.roster), dtype=bool)

    def candidates_c(self, slot: Slot) -> Floats:
        lower_c, upper_c = slot.roster.lower_c(slot.time_s), slot.roster.comfort_max_c
        return np.stack([lower_c - COAST_BELOW_K, upper_c + BOOST_ABOVE_K])

    def preferences(self, now: Conditions, options_c: Floats) -> Preferences:
        """The LS-MDP knows nothing of limits, so only dispatch holds them."""
        rated_kw = now.slot.roster.rated_kw
        holding = self.holding_kw(now.slot)[now.step] / max(rated_kw @ now.slot.known, 1e-9)
        mode = np.array([[NORMAL], [NORMAL], [COAST], [BOOST]]).repeat(rated_kw.size, axis=1)
        mode[SAME_OPTION] = mode_of(options_c[SAME_OPTION], now.slot.roster.resting_c)
        duty = np.array([0, min(holding, 1), 1])[mode]
        chances = np.take_along_axis(self._probabilities(now).T, mode, axis=0)
        chances[SAME_OPTION] = 0
        log_odds = np.log(chances + LEAST_PROBABILITY)
        return Preferences(log_odds, duty * rated_kw, duty / GAMMA, 0.0)

    def _probabilities(self, now: Conditions) -> Floats:
        """Until something has been counted there is no chain, and homes stay on normal."""
        if self._plan is None:
            return np.tile(np.eye(len(MODES))[NORMAL], (len(self._points), 1))
        chain, planned = self._plan.chain, self._plan.solution.transitions(now.step).toarray()
        duty = chain.means[:, DUTY]
        mode = np.digitize(duty - (chain.matrix @ duty)[:, None], [-SAME_DUTY, SAME_DUTY])
        by_state = [(planned * (mode == each)).sum(axis=1) for each in range(len(MODES))]
        return np.column_stack(by_state)[chain.state(np.nan_to_num(self._points))]

    def claim(self, now: Conditions, steps: range) -> Claim:
        """What the LS-MDP plans on, which the homes need not be able to follow."""
        planned_kw = baseline_kw = self.holding_kw(now.slot)
        if plan := self._plan:
            change = plan.solution.distribution[1:] @ plan.chain.means[:, DUTY] - plan.default_duty
            planned_kw = baseline_kw + change * now.slot.roster.rated_kw[now.steered].sum()
        return Claim(planned_kw[steps], baseline_kw[steps])

    def trusted(self) -> Bools | bool:
        return self.score.trusted

    def health(self) -> Health:
        """There is no prior: where nothing was counted, the chain predicts no change."""
        health = self.score.health()
        return replace(health, prior_weight=0.0, prior_error_k=health.persistence_error_k)

    def _score(self, before: Ints, moved: Floats) -> None:
        visits, centres = self.counts.sum(axis=1, keepdims=True), BINS.centres
        expected = ((self.counts @ centres - visits * centres) / visits.clip(1e-9))[before]
        predicted = np.repeat(expected[:, None, [DUTY, ROOM]], len(PRIOR_WEIGHTS), axis=1)
        seen, smooth = moved[:, [DUTY, ROOM]], np.zeros(before.size, dtype=bool)
        self.score.add(seen, predicted, visits[before, 0], moved[:, ROOM], 0, smooth)
        self.score.judge(0, before.size)
