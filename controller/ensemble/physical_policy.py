"""The default policy: it reshapes the choice of mode, and leaves the physics alone."""

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble import planner
from controller.ensemble.bands import group_bands
from controller.ensemble.health import Health
from controller.ensemble.intake import Slot
from controller.ensemble.learner import Learner
from controller.ensemble.policy import Situation
from controller.ensemble.weather import Forecast
from controller.markov.grid import Spread

ROLL_AGAIN_SLOTS = 20


class PhysicalPolicy:
    def __init__(self, learner: Learner, slot_s: int) -> None:
        self._learner, self._slot_s = learner, slot_s
        self._plan: planner.Plan
        self._rolled: tuple[Situation, Floats] | None = None

    def learn(self, slot: Slot, mode: Ints) -> None:
        """The learner has done it all."""

    def solve(
        self, slot: Slot, start_s: Floats, price: Floats, forecast: Forecast, change_cost: float
    ) -> None:
        self._plan = planner.solve(
            price,
            self._learner.climate.ahead(start_s, forecast),
            float(slot.roster.normal_c.mean()),
            group_bands(slot.roster, start_s, self._slot_s),
            self._learner.chain,
            change_cost,
        )
        self._rolled = None

    def probabilities(self, now: Situation) -> Floats:
        return self._plan.probabilities(now.step, self._place(now), now.last_mode)

    def rooms_kw(self, now: Situation) -> Floats:
        """Between solves only the next hours are rolled again, since the rest hardly moves."""
        if self._rolled and np.array_equal(self._rolled[0].steered, now.steered):
            rooms_kw, ahead = self._rolled[1], slice(now.step, now.step + ROLL_AGAIN_SLOTS)
        else:
            rooms_kw, ahead = np.zeros((2, len(self._plan.steps))), slice(now.step, None)
        scale_kw = self._learner.observer.scale_kw * now.slot.known
        rooms_kw[:, ahead] = self._plan.power_kw(
            ahead, self._place(now), now.last_mode, scale_kw, now.steered
        )
        self._rolled = now, rooms_kw
        return rooms_kw

    def health(self) -> Health:
        return self._learner.chain.scorecard.health()

    def _place(self, now: Situation) -> Spread:
        observer = self._learner.observer
        origin_c = now.slot.roster.normal_c + now.margin_k
        # A silent home is taken to be at its normal setpoint.
        state = np.nan_to_num(np.stack([observer.room_c, observer.structure_c]) - origin_c)
        return self._plan.place(state)
