"""Each home's whole power in the next slot, under a setpoint, for dispatch to add up under a limit.

The chain knows the mean home. This corrects it by what a home has just drawn, with one small
regression for each case: a kind of control, the way in which the setpoint moves, and its mode.
Until a case has been seen, a boost is taken to draw the rated power.
"""

from dataclasses import dataclass

import numpy as np

from controller.base import DAY_S, Bools, Floats, Ints
from controller.ensemble.homes.modes import BOOST, MODES, mode_of
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.rooms.response import KINDS
from controller.ensemble.state import Stateful, by_home, kept

CASES = (len(KINDS), len(MODES), len(MODES))
# Each has its prior weight, and its weight in a boost. Powers are over the rated one.
FEATURES = {
    "expected": (1, 0),
    "rated": (0, 1),
    "usual hot water": (1, 0.5),
    "last power": (0, 0),
    "last hot water": (0, 0),
    "warmth": (0, 0),
    "last expected": (0, 0),
    "step": (0, 0),
    "step times last power": (0, 0),
    "near lead": (0, 0),
    "far lead": (0, 0),
}
IS_BOOST = np.unravel_index(np.arange(np.prod(CASES)), CASES)[-1] == BOOST
PRIOR = np.transpose(list(FEATURES.values()))[IS_BOOST.astype(int)]
MOST_DUTY = 3.0
PRIOR_WEIGHT = 2.0  # of the ridge that draws the regression towards its prior
MEMORY_S = 3 * DAY_S
MOST_LEARNED_HOMES = 2000  # a larger fleet is sampled, to bound the cost


@dataclass(frozen=True)
class Expected:
    power_kw: Floats
    case: Ints
    features: Floats  # (features, homes)


class NextPower(Stateful):
    key = "next_power"
    _normal: Floats = kept("normal", np.zeros((*PRIOR.shape, len(FEATURES))))
    _moment: Floats = kept("moment", np.zeros(PRIOR.shape))
    # The last forecast, to learn from. A home that had none has the case −1.
    _end_s: float = kept("end_s", -np.inf)
    _given: Floats = by_home("given", 0.0, len(FEATURES), dtype=np.float32)
    _case: Ints = by_home("pair", -1, dtype=np.int8)
    _expected: Floats = by_home(None, np.nan)  # the rooms' duty in the slot that has ended

    def __init__(self, slot_s: int) -> None:
        self._slot_s = slot_s

    def expect(
        self,
        slot: Slot,
        kind: Ints,
        standing_c: Floats,
        setpoint_c: Floats,
        rooms_kw: Floats,
        hot_water_kw: Floats,
    ) -> Expected:
        """`rooms_kw` is what the chain expects under that setpoint. A silent home is as it says."""
        moves = mode_of(setpoint_c, standing_c), mode_of(setpoint_c, slot.resting_c)
        case = np.asarray(np.ravel_multi_index((kind, *moves), CASES))
        features = self._features(slot, standing_c, setpoint_c, rooms_kw, hot_water_kw)
        ridge = PRIOR_WEIGHT * np.eye(len(FEATURES))
        moment = self._moment + PRIOR_WEIGHT * PRIOR
        weights = np.linalg.solve(self._normal + ridge, moment[..., None])[..., 0]
        power_kw = slot.roster.rated_kw * np.einsum("hf,fh->h", weights[case], features)
        unheard_kw = np.maximum(rooms_kw + hot_water_kw, np.nan_to_num(slot.power_kw))
        power_kw = np.where(slot.measured, power_kw.clip(0), unheard_kw) * slot.known
        return Expected(power_kw, case, features)

    def note(self, slot: Slot, expected: Expected) -> None:
        """Keep what was expected of the setpoints that were drawn, to learn from."""
        self._end_s = slot.time_s + self._slot_s
        self._given = expected.features.T.astype(np.float32)
        self._case = np.where(slot.measured, expected.case, -1).astype(np.int8)

    def forget(self) -> None:
        self._end_s = -np.inf

    def learn(self, slot: Slot, believed: Bools) -> None:
        was_forecast = (self._case >= 0) & (self._end_s == slot.time_s)
        self._expected = np.where(was_forecast, self._given[:, 0], np.nan)
        rows = np.flatnonzero(slot.measured & believed & was_forecast)
        if not rows.size:
            return
        rows = rows[:: -(-rows.size // MOST_LEARNED_HOMES)]
        duty = (slot.power_kw[rows] / slot.roster.rated_kw[rows]).clip(max=MOST_DUTY)
        keep = np.exp(-self._slot_s / MEMORY_S)
        self._normal, self._moment = keep * self._normal, keep * self._moment
        for case in np.unique(self._case[rows]):
            these = self._case[rows] == case
            features = self._given[rows[these]].astype(float)
            self._normal[case] += features.T @ features
            self._moment[case] += features.T @ duty[these]

    def _features(
        self,
        slot: Slot,
        standing_c: Floats,
        setpoint_c: Floats,
        rooms_kw: Floats,
        hot_water_kw: Floats,
    ) -> Floats:
        rated_kw = slot.roster.rated_kw
        last_kw = np.nan_to_num(np.stack([slot.power_kw, slot.hot_water_kw]))
        last, last_hot_water = (last_kw / rated_kw).clip(max=MOST_DUTY)
        last_rooms = last - last_hot_water
        step_k = np.nan_to_num(setpoint_c - standing_c).clip(-1, 1)
        lead_k = np.nan_to_num(setpoint_c - slot.indoor_c)
        return np.stack(
            [
                rooms_kw / rated_kw,
                np.ones_like(rated_kw),
                hot_water_kw / rated_kw,
                last,
                last_hot_water,
                np.nan_to_num(slot.indoor_c - slot.roster.normal_c).clip(-0.5, 0.5),
                np.where(np.isnan(self._expected), last_rooms, self._expected),
                step_k,
                step_k * last_rooms,
                lead_k.clip(-0.5, 0.5),
                lead_k.clip(-1.5, 1.5),
            ]
        )
