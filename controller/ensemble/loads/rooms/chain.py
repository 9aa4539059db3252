"""The rooms' chain Q(x′ | x, rung, weather). Each kind of thermostat has its own.

A state is the temperature of the room and of the structure, each relative to the home's anchor.

Q takes each row's counted mean, and only the spread that the grid needs to place it. The counted
spread is mostly a difference between homes, and a plan that takes it for chance overheats them.
"""

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.learning.chain import Chain, Step
from controller.ensemble.loads.rooms.efficiency import LOWEST_OUTPUT, duty_of
from controller.ensemble.loads.rooms.emitters import emitter_of
from controller.ensemble.loads.rooms.ladder import RUNGS_ABOVE, ladders_k
from controller.ensemble.loads.rooms.physics import Physics, Weather
from controller.ensemble.loads.rooms.response import KINDS, Response
from controller.ensemble.state import kept
from controller.markov.grid import Grid, Spread
from controller.markov.modal import Kernel
from controller.settings import EnsembleSettings

# Fine where homes spend their time.
ROOMS_K = (
    *(-7, -5.5, -4, -2.5, -1.75, -1, -0.7, -0.4, -0.25, -0.1, -0.05, 0, 0.1, 0.2, 0.3, 0.4),
    *(0.55, 0.7, 0.85, 1, 1.2, 1.4, 1.6, 1.8, 2, 2.4, 2.8, 3.7, 5),
)
STRUCTURES_K = (
    *(-7, -3, -1.2, -0.5, -0.2, -0.1, 0),
    *(0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.3, 1.7, 2.4, 5),
)
STATES = Grid(ROOMS_K, STRUCTURES_K)
# Counts are kept by kind, by how far the aim leads the room, and by the output that would hold it.
CELLS = Grid([-4, -2, -1, -0.5, -0.2, 0, 0.2, 0.5, 1, 2, 4], [-0.2, 0.1, 0.4, 0.7, 1.0, 1.4])
OUTPUT_STEPS = Grid([-2.0, -1.0, -0.5, -0.2, 0, 0.2, 0.5, 1.0, 2.0])
ROOM_STEPS_K = Grid([-1.0, -0.3, -0.1, 0, 0.1, 0.3, 1.0])
# A slot's mean hides the surge that follows a step. So a swing of output around the load costs
# this much more than the droop says, as far as it lies above the lowest speed. It comes
# from the hotter water, so cooling is spared it.
SURGE_SHARE = 0.35


class RoomChain(Chain):
    prior: Physics = kept("prior")
    physics: Physics = kept("physics")
    _displacement: Floats = kept("displacement")  # as counted until the last refresh
    has_news: bool = kept("has_news", True)  # that no plan has taken up

    def __init__(
        self,
        key: str,
        prior: Physics,
        settings: EnsembleSettings,
        counts: bool = True,
        cools: bool = False,
    ) -> None:
        self.key, self.prior, self.settings, self._setback_k = key, prior, settings, 0.0
        self.cools = cools
        super().__init__(len(KINDS) * CELLS.size, OUTPUT_STEPS, ROOM_STEPS_K, prior.slot_h, counts)
        self.refresh(prior)

    def resume(self) -> None:
        """Take up the stored prior and physics, under today's settings."""
        self.prior = self.prior.configured(self.settings)
        self.use_physics(self.physics.configured(self.settings))

    def count(
        self,
        kind: Ints,
        aim: Floats,
        state: Floats,
        weather: Weather,
        output: Floats,
        next_room: Floats,
        smooth: Bools,
    ) -> None:
        """`state` is (2, homes)."""
        physics, (room, structure) = self.physics, state
        cells, prior_output = self._prior(kind, aim, state, weather)
        surplus = output * weather.cop_ratio - physics.load(room, weather)
        explained = physics.step(room, structure, surplus)[0]
        displacement = np.stack([output - prior_output, next_room - explained], axis=1)
        k_per_output = physics.alpha * physics.rise_k * float(weather.cop_ratio)
        self.count_displacements(cells, displacement, next_room - room, k_per_output, smooth)

    def refresh(self, physics: Physics) -> None:
        """Take up a new prior, and all that has been counted since the last refresh."""
        self._displacement, self.has_news = self.mean_displacements(), True
        self.use_physics(physics)

    def settle(self) -> None:
        """For a new plan. Its steps then stay as they are, until it `has_news`."""
        if self.has_news:
            self.refresh(self.physics)
        self.has_news = False

    def use_physics(self, physics: Physics) -> None:
        self.physics, self.response = physics, Response(physics, emitter_of(physics))
        # The aims, (kinds, rungs).
        self.ladders_k = ladders_k(self.settings, self.response.emitter, self._setback_k)
        self._steps: dict[tuple[int, Weather], Step] = {}

    def use_setback(self, setback_k: float) -> None:
        if setback_k != self._setback_k:
            self._setback_k = setback_k
            self.use_physics(self.physics)

    def step(self, kind: int, weather: Weather) -> Step:
        """`weather` has the homes' anchor for its origin."""
        if (step := self._steps.get((kind, weather))) is None:
            step = self._steps[kind, weather] = self._build(kind, weather)
        return step

    def _prior(
        self, kind: Ints | int, aim: Floats, state: Floats, weather: Weather
    ) -> tuple[Spread, Floats]:
        """Each point's cells, and the output of a well-behaved thermostat there."""
        room, structure = state
        cells = CELLS.spread(aim - room, self.physics.holding_output(room, structure, weather))
        output = self.response.wanted(kind, aim, room, structure, weather).clip(0, 1)
        return cells.shifted(kind * CELLS.size), output

    def _build(self, kind: int, weather: Weather) -> Step:
        physics, aim_k = self.physics, self.ladders_k[kind, :, None]
        room_k, structure_k = STATES.coordinates()
        # The grids are rectangular, so each of their axes can be interpolated on its own.
        by_lead = CELLS.weights(0, (aim_k - STATES.axes[0]).T)
        by_holding = CELLS.weights(1, physics.holding_output(room_k, structure_k, weather))
        table = self._displacement.reshape(len(KINDS), *CELLS.shape, 2)[kind].transpose(2, 0, 1)
        moved = by_lead @ table[:, None] @ by_holding.reshape(*STATES.shape, -1).mT
        more, drift_k = moved.transpose(0, 2, 1, 3).reshape(2, aim_k.size, -1)

        wanted = self.response.wanted(kind, aim_k, room_k, structure_k, weather)
        output = (wanted.clip(0, 1) + more).clip(0)
        surplus = output * weather.cop_ratio - physics.load(room_k, weather)
        room_k, structure_k = physics.step(room_k, structure_k, surplus)
        # The drift is heat taken from the structure. Were it new heat, the plan would seek it out.
        room_k, structure_k = room_k + drift_k, structure_k - drift_k * physics.beta / physics.alpha
        duty = duty_of(output, float(self.response.droop(kind)))
        swing = output.clip(LOWEST_OUTPUT) - max(weather.load / weather.cop_ratio, LOWEST_OUTPUT)
        doubted = duty + (not self.cools) * SURGE_SHARE * self.response.droop(kind) * swing**2
        kernel = Kernel.of(STATES.spread(room_k.ravel(), structure_k.ravel()), STATES.size)
        return Step(
            kernel, aim_k.size - 1 - RUNGS_ABOVE, *np.array([duty, room_k, doubted], np.float32)
        )
