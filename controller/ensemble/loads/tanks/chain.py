"""The tanks' chain Q(x′ | x, rung, habit).

A state is whether the tank is being charged, the temperature of its hot part, and the share that
has been drawn. Two things are counted over a prior: whether a unit starts, given how far its
setpoint leads its sensor; and how much is drawn, given what the home usually draws at that hour.
Unlike the rooms' chain this one keeps the counted spread, since a bath is a real chance.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, kron
from scipy.special import expit

from controller.base import Bools, Floats
from controller.ensemble.learning.chain import MEMORY_H, Step
from controller.ensemble.loads.tanks import physics as tank
from controller.ensemble.state import Stateful, kept
from controller.markov.counts import Counts
from controller.markov.grid import Grid
from controller.markov.modal import Kernel
from controller.settings import HotWaterSettings

HOT_NODES = 18  # of the grid over the hot part's temperature
HOT_BEYOND_K = 4.0  # by which that grid passes the tank's own range
# Finest where the sensor falls through the temperatures at which a unit starts.
DRAWN = (0, 0.05, 0.1, 0.14, 0.18, 0.22, 0.26, 0.3, 0.35, 0.42, 0.52, 0.66, 0.82, 1)
LEADS_K = Grid([0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 13, 20])  # of the setpoint over the sensor
STARTED = Grid([0, 1])
USUAL_HYSTERESIS_K = 5.0  # the lead at which a unit is first taken to start
HYSTERESIS_SPREAD_K = 0.6  # how unsure that is
# Of the volume, in a quarter of an hour. The shares of taps, showers and baths follow StROBe.
HABITS = Grid([0, 0.002, 0.005, 0.012, 0.03])
DRAWS = Grid([0, 0.02, 0.06, 0.15, 0.45])
SHARES_OF_THE_WATER = (0.55, 0.2, 0.1, 0.15)
STARTS_PRIOR_WEIGHT = 10.0  # in transitions; a unit's rule is soon seen
DRAWS_PRIOR_WEIGHT = 500.0  # a bath is rare, so draws need far more


class TankChain(Stateful):
    key = "tanks"
    start_counts: Counts = kept("start_counts")
    draw_counts: Counts = kept("draw_counts")
    # As of the last refresh:
    rise_k_h: float = kept("rise_k_h")
    _starts: Floats = kept("starts")
    _draws: Floats = kept("draws")

    def __init__(self, settings: HotWaterSettings, slot_h: float) -> None:
        self._slot_h, self._normal_c = slot_h, settings.normal_c
        self.heater = tank.HEATERS[settings.heater]
        self.ladder_c = tank.ladder_c(settings)
        lowest_c = min(settings.min_c, tank.USEFUL_C) - HOT_BEYOND_K
        highest_c = settings.max_c + HOT_BEYOND_K
        self.states = Grid([0, 1], np.linspace(lowest_c, highest_c, HOT_NODES), DRAWN)
        charging, hot_c, drawn = self.states.coordinates()
        self.sensor_c = tank.at_height_c(hot_c, drawn, tank.SENSOR_HEIGHT)
        self.outlet_c = tank.at_height_c(hot_c, drawn, tank.OUTLET_HEIGHT)
        guard_k = tank.above_the_guard_k(self.sensor_c, hot_c)
        recovers = (charging > 0) | (self.sensor_c < settings.min_c - USUAL_HYSTERESIS_K - 1)
        self.guard_k = np.where(recovers, guard_k.clip(1), guard_k)
        self.mean_c = tank.mean_c(hot_c, drawn)
        self.start_counts = Counts(LEADS_K.size, STARTED.size)
        self.draw_counts = Counts(HABITS.size, DRAWS.size)
        self.refresh(self.heater.first_rise_k_h)

    def count(self, lead_k: Floats, started: Bools, habit: Floats, draws: Floats) -> None:
        """The first two are of the tanks that were idle, and the last two of all."""
        for counts in self.start_counts, self.draw_counts:
            counts.forget(np.exp(-self._slot_h / MEMORY_H / 4))
        self.start_counts.add(LEADS_K.spread(lead_k), STARTED.spread(1.0 * started))
        self.draw_counts.add(HABITS.spread(habit), DRAWS.spread(draws))

    def refresh(self, rise_k_h: float) -> None:
        """Take up all that has been counted, and how fast a charge warms a tank."""
        self.rise_k_h = rise_k_h
        prior = expit((LEADS_K.axes[0] - USUAL_HYSTERESIS_K) / HYSTERESIS_SPREAD_K)
        counted = self.start_counts.probabilities(np.c_[1 - prior, prior], STARTS_PRIOR_WEIGHT)
        # A unit also starts after a draw in mid-slot, which the draws already account for.
        self._starts = np.maximum.accumulate((counted[:, 1] - counted[0, 1]).clip(0))
        prior = np.outer(HABITS.axes[0], SHARES_OF_THE_WATER / DRAWS.axes[0][1:])
        prior = np.c_[1 - prior.sum(axis=1), prior]
        self._draws = self.draw_counts.probabilities(prior, DRAWS_PRIOR_WEIGHT)
        self._charge: tuple[csr_array, Floats] | None = None
        self._steps: dict[float, Step] = {}

    def step(self, habit: float) -> Step:
        """`habit` is the share of the volume that is usually drawn in this slot."""
        if (step := self._steps.get(habit)) is None:
            charge, duty = self._charge = self._charge or self._charging()
            rungs = self.ladder_c.size
            matrix = csr_array(charge @ kron(eye_array(rungs), self._drawing(habit)))
            matrix.data[matrix.data < 1e-6] = 0
            matrix.eliminate_zeros()
            matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
            kernel = Kernel(matrix.astype(np.float32))
            next_k = kernel.expect(np.tile(self.guard_k, (rungs, 1)))
            hold = int(np.searchsorted(self.ladder_c, self._normal_c))
            step = self._steps[habit] = Step(kernel, hold, duty, next_k, duty)
        return step

    def _charging(self) -> tuple[csr_array, Floats]:
        """What each rung does to each state in a slot without draws, and the duty that it takes."""
        charging, hot_c, drawn = self.states.coordinates()
        guarded_c = np.where(self.guard_k < 0, self._normal_c, -np.inf)
        aim_c = np.maximum(self.ladder_c[:, None], guarded_c)
        lead_k = aim_c - self.sensor_c
        runs = np.where(charging, lead_k > 0, np.interp(lead_k, LEADS_K.axes[0], self._starts))
        most_k, needed_k = self.rise_k_h * self._slot_h, (aim_c - self.mean_c).clip(0)
        rise_k, goes_on = np.minimum(needed_k, most_k), needed_k > most_k
        warmer_c, left = tank.heated(hot_c, drawn, rise_k)
        warmer_c = np.where(goes_on, warmer_c, self.mean_c + rise_k)
        idle_c = tank.cooled_c(hot_c, self._slot_h)
        charged = self._moves(runs, 1.0 * goes_on, warmer_c, left * goes_on)
        matrix = charged + self._moves(1 - runs, 0 * runs, idle_c, drawn)
        duty = runs * rise_k / most_k * self.heater.relative_power(hot_c, drawn, rise_k)
        return matrix, duty.astype(np.float32)

    def _drawing(self, habit: float) -> csr_array:
        chances = HABITS.spread(np.array([habit])).read(self._draws)[0]
        moves = [chance * move for chance, move in zip(chances, self._by_draw, strict=True)]
        return csr_array(sum(moves[1:], moves[0]))

    @cached_property
    def _by_draw(self) -> list[csr_array]:
        """What a draw of each size does to each state."""
        charging, hot_c, drawn = self.states.coordinates()
        volume, surely = tank.volume_per_draw(hot_c), np.ones((1, drawn.size))
        return [
            self._moves(surely, charging, hot_c, drawn + size * volume) for size in DRAWS.axes[0]
        ]

    def _moves(self, chance: Floats, *reached: Floats) -> csr_array:
        """With this chance, (rungs, states), a tank goes to these coordinates."""
        place = self.states.spread(*(np.broadcast_to(c, chance.shape).ravel() for c in reached))
        return csr_array(Kernel.of(place, self.states.size).matrix * chance.reshape(-1, 1))
