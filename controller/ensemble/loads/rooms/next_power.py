"""Each home's whole power in the next slot, under each option, for dispatch to add up under a cap.

The chain knows the mean home. This corrects it by what a home has just drawn, with one small
regression for each pair of last mode and next mode. Until a pair has been seen, a boost is taken
to draw the rated power.
"""

from dataclasses import dataclass

import numpy as np

from controller.base import DAY_S, Bools, Floats, Ints, grown
from controller.ensemble.homes.intake import Slot
from controller.ensemble.homes.modes import BOOST, MODES, mode_of
from controller.ensemble.state import Stateful, kept

FEATURES = (
    "expected",
    "rated",
    "usual hot water",
    "last power",
    "last hot water",
    "warmth",
    "last expected",
)
PRIOR = np.tile([1.0, 0, 1, 0, 0, 0, 0], (len(MODES), len(MODES), 1))
PRIOR[:, BOOST] = [0, 1, 0.5, 0, 0, 0, 0]
MOST_DUTY = 3.0
PRIOR_WEIGHT = 2.0  # of the ridge that draws the regression towards its prior
MEMORY_S = 3 * DAY_S
MOST_LEARNED_HOMES = 2000  # a larger fleet is sampled, to bound the cost
# The fleet's error, as a share of its rated power, and how many of them are kept free. In a small
# fleet each one is about 4 % of the cap, so fewer are kept, and the cap is passed a little oftener.
FIRST_ERROR = 0.04
ERROR_MEMORY_SLOTS = 96
HOMES = (30, 100)  # between which RESERVE_ERRORS is interpolated
RESERVE_ERRORS = (1.7, 2.5)


@dataclass(frozen=True)
class Expected:
    """Arrays are (options, homes), but for the last."""

    power_kw: Floats
    rooms_kw: Floats  # by the chain alone
    pair: Ints  # of the last mode and the next
    features: Floats  # all but the first, (features, homes)


@dataclass(frozen=True)
class _Forecast:
    end_s: float
    features: Floats  # (features, homes), over rated power
    pair: Ints
    power_kw: Floats


class NextPower(Stateful):
    key = "next_power"
    _normal: Floats = kept("normal", np.zeros((len(MODES) ** 2, len(FEATURES), len(FEATURES))))
    _moment: Floats = kept("moment", np.zeros((len(MODES) ** 2, len(FEATURES))))
    _square_error: float = kept("square_error", FIRST_ERROR**2)

    def __init__(self, slot_s: int) -> None:
        self._slot_s = slot_s
        self._last: _Forecast | None = None
        self._expected: Floats = np.empty(0)  # the rooms' duty in the slot that has ended

    def reserve_kw(self, slot: Slot) -> float:
        errors = np.interp(slot.known.sum(), HOMES, RESERVE_ERRORS)
        return float(errors * self._square_error**0.5 * (slot.roster.rated_kw @ slot.known))

    def expect(
        self,
        slot: Slot,
        standing_c: Floats,
        options_c: Floats,
        rooms_kw: Floats,
        hot_water_kw: Floats,
    ) -> Expected:
        """`rooms_kw` is what the chain expects under each option. A silent home is as it says."""
        last_mode, mode = (mode_of(c, slot.roster.resting_c) for c in (standing_c, options_c))
        pair, features = last_mode * len(MODES) + mode, self._features(slot, hot_water_kw)
        ridge = PRIOR_WEIGHT * np.eye(len(FEATURES))
        moment = self._moment + PRIOR_WEIGHT * PRIOR.reshape(self._moment.shape)
        weights = np.linalg.solve(self._normal + ridge, moment[..., None])[..., 0]
        rated_kw, by_pair = slot.roster.rated_kw, weights[:, 1:] @ features
        power_kw = rated_kw * np.take_along_axis(by_pair, pair, axis=0)
        power_kw += weights[:, 0][pair] * rooms_kw
        unheard_kw = np.maximum(rooms_kw + features[1] * rated_kw, np.nan_to_num(slot.power_kw))
        power_kw = np.where(slot.measured, power_kw.clip(0), unheard_kw) * slot.known
        return Expected(power_kw, rooms_kw, pair, features)

    def note(self, slot: Slot, expected: Expected, option: Ints) -> None:
        """Keep what was expected of the options that were drawn, to learn from."""
        drawn = option, np.arange(option.size)
        table = np.vstack([expected.rooms_kw[drawn] / slot.roster.rated_kw, expected.features])
        pair = np.where(slot.measured, expected.pair[drawn], -1)
        self._last = _Forecast(slot.time_s + self._slot_s, table, pair, expected.power_kw[drawn])

    def forget(self) -> None:
        self._last = None

    def learn(self, slot: Slot, believed: Bools) -> None:
        last, self._last, self._expected = self._last, None, np.empty(0)
        if last is None or last.end_s != slot.time_s:
            return
        self._expected = last.features[0]
        rows = np.flatnonzero((slot.measured & believed)[: last.pair.size] & (last.pair >= 0))
        if not rows.size:
            return
        rated_kw = slot.roster.rated_kw
        error = (slot.power_kw[rows] - last.power_kw[rows]).sum() / rated_kw[rows].sum()
        self._square_error += (float(error) ** 2 - self._square_error) / ERROR_MEMORY_SLOTS

        rows = rows[:: -(-rows.size // MOST_LEARNED_HOMES)]
        duty = (slot.power_kw[rows] / rated_kw[rows]).clip(max=MOST_DUTY)
        features = last.features[:, rows]
        by_pair = (last.pair[rows] == np.arange(len(self._moment))[:, None])[:, None] * features
        keep = np.exp(-self._slot_s / MEMORY_S)
        self._normal = keep * self._normal + by_pair @ features.T
        self._moment = keep * self._moment + by_pair @ duty

    def _features(self, slot: Slot, hot_water_kw: Floats) -> Floats:
        rated_kw = slot.roster.rated_kw
        last_kw = np.nan_to_num(np.stack([slot.power_kw, slot.hot_water_kw]))
        warmth_k = np.nan_to_num(slot.indoor_c - slot.roster.normal_c).clip(-0.5, 0.5)
        duties = (last_kw / rated_kw).clip(max=MOST_DUTY)
        expected = grown(self._expected, rated_kw.size, np.nan)
        expected = np.where(np.isnan(expected), duties[0] - duties[1], expected)
        return np.vstack(
            [np.ones_like(rated_kw), hot_water_kw / rated_kw, duties, warmth_k, expected]
        )
