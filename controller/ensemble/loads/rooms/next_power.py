"""Each home's whole power in the next slot, under each option, for dispatch to add up under a cap.

The chain knows the mean home. This corrects it by what a home has just drawn, with one small
regression for each pair of last mode and next mode. Until a pair has been seen, a boost is taken
to draw the rated power.
"""

from dataclasses import dataclass

import numpy as np

from controller.base import DAY_S, Bools, Floats, Ints
from controller.ensemble.dispatch.rules import of_each
from controller.ensemble.homes.modes import BOOST, MODES, mode_of
from controller.ensemble.homes.slot import Slot
from controller.ensemble.state import Stateful, by_home, kept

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


class NextPower(Stateful):
    key = "next_power"
    _normal: Floats = kept("normal", np.zeros((len(MODES) ** 2, len(FEATURES), len(FEATURES))))
    _moment: Floats = kept("moment", np.zeros((len(MODES) ** 2, len(FEATURES))))
    _square_error: float = kept("square_error", FIRST_ERROR**2)
    # The last forecast, to learn from. A home that had none has the pair −1.
    _end_s: float = kept("end_s", -np.inf)
    _given: Floats = by_home("given", 0.0, len(FEATURES), dtype=np.float32)  # over rated power
    _pair: Ints = by_home("pair", -1, dtype=np.int8)
    _power_kw: Floats = by_home("power_kw", 0.0, dtype=np.float32)
    _expected: Floats = by_home(None, np.nan)  # the rooms' duty in the slot that has ended

    def __init__(self, slot_s: int) -> None:
        self._slot_s = slot_s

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
        last_mode, mode = (mode_of(c, slot.resting_c) for c in (standing_c, options_c))
        pair, features = last_mode * len(MODES) + mode, self._features(slot, hot_water_kw)
        ridge = PRIOR_WEIGHT * np.eye(len(FEATURES))
        moment = self._moment + PRIOR_WEIGHT * PRIOR.reshape(self._moment.shape)
        weights = np.linalg.solve(self._normal + ridge, moment[..., None])[..., 0]
        rated_kw, by_pair = slot.roster.rated_kw, weights[:, 1:] @ features
        power_kw = rated_kw * of_each(by_pair, pair)
        power_kw += weights[:, 0][pair] * rooms_kw
        unheard_kw = np.maximum(rooms_kw + features[1] * rated_kw, np.nan_to_num(slot.power_kw))
        power_kw = np.where(slot.measured, power_kw.clip(0), unheard_kw) * slot.known
        return Expected(power_kw, rooms_kw, pair, features)

    def note(self, slot: Slot, expected: Expected, option: Ints) -> None:
        """Keep what was expected of the options that were drawn, to learn from."""
        drawn = option, np.arange(option.size)
        table = np.vstack([expected.rooms_kw[drawn] / slot.roster.rated_kw, expected.features])
        self._end_s, self._given = slot.time_s + self._slot_s, table.T.astype(np.float32)
        self._pair = np.where(slot.measured, expected.pair[drawn], -1).astype(np.int8)
        self._power_kw = expected.power_kw[drawn].astype(np.float32)

    def forget(self) -> None:
        self._end_s = -np.inf

    def learn(self, slot: Slot, believed: Bools) -> None:
        was_forecast = (self._pair >= 0) & (self._end_s == slot.time_s)
        self._expected = np.where(was_forecast, self._given[:, 0], np.nan)
        rows = np.flatnonzero(slot.measured & believed & was_forecast)
        if not rows.size:
            return
        rated_kw = slot.roster.rated_kw
        error = (slot.power_kw[rows] - self._power_kw[rows]).sum() / rated_kw[rows].sum()
        self._square_error += (float(error) ** 2 - self._square_error) / ERROR_MEMORY_SLOTS

        rows = rows[:: -(-rows.size // MOST_LEARNED_HOMES)]
        duty = (slot.power_kw[rows] / rated_kw[rows]).clip(max=MOST_DUTY)
        features = self._given[rows].T.astype(float)
        by_pair = (self._pair[rows] == np.arange(len(self._moment))[:, None])[:, None] * features
        keep = np.exp(-self._slot_s / MEMORY_S)
        self._normal = keep * self._normal + by_pair @ features.T
        self._moment = keep * self._moment + by_pair @ duty

    def _features(self, slot: Slot, hot_water_kw: Floats) -> Floats:
        rated_kw = slot.roster.rated_kw
        last_kw = np.nan_to_num(np.stack([slot.power_kw, slot.hot_water_kw]))
        warmth_k = np.nan_to_num(slot.indoor_c - slot.roster.normal_c).clip(-0.5, 0.5)
        duties = (last_kw / rated_kw).clip(max=MOST_DUTY)
        expected = np.where(np.isnan(self._expected), duties[0] - duties[1], self._expected)
        return np.vstack(
            [np.ones_like(rated_kw), hot_water_kw / rated_kw, duties, warmth_k, expected]
        )
