"""The learned chain Q(x′ | x, mode, weather): counted transitions over a physical prior.

A state is the temperature of the room and of the structure, each relative to the home's normal
setpoint. As in the paper, power is the independent variable and temperature the dependent one, so
a transition is counted in two parts: the duty that the thermostat ran at, and the step that the
room took given that duty. Each is counted as a displacement from the prior, which lets
neighbouring states pool their counts without blurring the physics.

Q takes each row's counted mean, and only the spread that the grid needs to place it. The counted
spread is mostly a difference between homes, and a plan that takes it for chance overheats them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from controller.base import Floats, Ints
from controller.ensemble.durable import Durable, State
from controller.ensemble.health import Scorecard
from controller.ensemble.modes import MODES
from controller.ensemble.physics import Physics
from controller.markov.counts import Counts
from controller.markov.grid import Grid, Spread
from controller.markov.modal import Kernel


def _nodes(first: float, *runs: tuple[float, float]) -> Floats:
    """An axis from `first`, in runs of (step, up to)."""
    nodes = [first]
    for step, last in runs:
        nodes += list(np.linspace(nodes[-1], last, round((last - nodes[-1]) / step) + 1)[1:])
    return np.array(nodes)


# Fine where homes spend their time, and where the band's edges usually are.
STATES = Grid(
    _nodes(-7, (1.5, -4), (0.5, -2), (0.25, -0.5), (0.1, 0.4), (0.15, 2.2), (1.4, 5)),
    _nodes(-7, (2.5, -2), (0.35, -0.6), (0.1, 1.2), (0.3, 2.1), (1.45, 5)),
)
# Counts are kept by mode, room temperature, and the duty that would hold the room steady.
CELLS = Grid([-3, -1.5, -0.6, -0.25, 0, 0.25, 0.6, 1.1, 1.6, 2.2], [-0.2, 0.1, 0.4, 0.7, 1.0, 1.4])
DUTY_STEPS = Grid([-2.0, -1.0, -0.5, -0.2, 0, 0.2, 0.5, 1.0, 2.0])
ROOM_STEPS_K = Grid([-1.0, -0.3, -0.1, 0, 0.1, 0.3, 1.0])
OUTCOMES = (DUTY_STEPS, ROOM_STEPS_K)

THERMOSTAT_GAIN_PER_K = 0.8
MEMORY_H = 7 * 24.0


@dataclass(frozen=True)
class Step:
    """One slot of the chain under one kind of weather."""

    kernel: Kernel
    duty: Floats  # expected, (modes, states)
    next_room_k: Floats  # likewise


class Chain(Durable):
    STORED = ("scorecard", "setpoints_k")

    def __init__(self, physics: Physics, setpoints_k: Floats, counts: bool = True) -> None:
        self.setpoints_k = setpoints_k  # of each mode, above the normal one
        self.counts = [Counts(len(MODES) * CELLS.size, outcomes.size) for outcomes in OUTCOMES]
        self.scorecard = Scorecard(physics.slot_h, counts)
        self.refresh(physics)

    def state(self) -> State:
        return super().state() | {
            "physics": self.physics.as_numbers(),
            "duty_counts": self.counts[0].table,
            "room_counts": self.counts[1].table,
        }

    def restore(self, state: State) -> None:
        super().restore(state)
        for counts, key in zip(self.counts, ("duty_counts", "room_counts"), strict=True):
            counts.table = state[key].reshape(counts.table.shape).copy()
        self.refresh(Physics.from_numbers(state["physics"]))

    def count(
        self,
        mode: Ints,
        state: Floats,
        load: Floats,
        cop_ratio: float,
        duty: Floats,
        next_room_k: Floats,
    ) -> None:
        """Score the chain on these transitions, then count them. `state` is (2, homes)."""
        physics, (room_k, structure_k) = self.physics, state
        cells, prior_duty = self._prior(mode, state, load, cop_ratio)
        explained_k = physics.step(room_k, structure_k, physics.output(duty) * cop_ratio - load)[0]
        displacement = np.stack([duty - prior_duty, next_room_k - explained_k], axis=1)
        self.scorecard.add(
            displacement,
            cells.read(np.stack([self._means(w) for w in Scorecard.PRIOR_WEIGHTS], axis=1)),
            cells.read(self.counts[0].visits),
            next_room_k - room_k,
            physics.alpha * physics.rise_k * cop_ratio,
        )
        for counts, outcomes, values in zip(self.counts, OUTCOMES, displacement.T, strict=True):
            counts.forget(np.exp(-physics.slot_h / MEMORY_H))
            counts.add(cells, outcomes.spread(values))

    def refresh(self, physics: Physics) -> None:
        """Take up a new prior, and all that has been counted since the last refresh."""
        self.physics = physics
        self._displacement = self._means(self.scorecard.prior_weight)
        self._steps: dict[tuple[float, float], Step] = {}

    def step(self, load: float, cop_ratio: float) -> Step:
        """`load` is that of a home at its normal setpoint."""
        if (load, cop_ratio) not in self._steps:
            self._steps[load, cop_ratio] = self._build(load, cop_ratio)
        return self._steps[load, cop_ratio]

    def _means(self, prior_weight: float) -> Floats:
        """The mean displacement of duty and room in each cell. The prior's is zero."""
        means = [
            counts.probabilities((outcomes.axes[0] == 0) * 1.0, prior_weight) @ outcomes.axes[0]
            for counts, outcomes in zip(self.counts, OUTCOMES, strict=True)
        ]
        return np.stack(means, axis=1)

    def _prior(
        self, mode: Ints, state: Floats, load: Floats, cop_ratio: float
    ) -> tuple[Spread, Floats]:
        """Each point's cells, and the duty of a well-behaved thermostat there."""
        physics, (room_k, structure_k) = self.physics, state
        holding = physics.holding_heat(room_k, structure_k, load) / cop_ratio
        gain = min(THERMOSTAT_GAIN_PER_K, 0.7 / (physics.alpha * physics.rise_k))
        duty = (holding + gain * (self.setpoints_k[mode] - room_k)).clip(0, 1)
        return CELLS.spread(room_k, holding).shifted(mode * CELLS.size), duty

    def _build(self, load: float, cop_ratio: float) -> Step:
        physics, mode = self.physics, np.repeat(np.arange(len(MODES)), STATES.size)
        room_k, structure_k = state = np.tile(STATES.coordinates(), len(MODES))
        loads = load + physics.loss_per_k * room_k
        cells, duty = self._prior(mode, state, loads, cop_ratio)
        more_duty, drift_k = cells.read(self._displacement).T
        duty = (duty + more_duty).clip(0)
        room_k, structure_k = physics.step(
            room_k, structure_k, physics.output(duty) * cop_ratio - loads
        )
        # The drift is heat taken from the structure. Were it new heat, the plan would seek it out.
        structure_k = structure_k - drift_k * physics.beta / physics.alpha
        reached = STATES.spread(room_k + drift_k, structure_k).shifted(mode * STATES.size)
        starts = np.arange(mode.size + 1, dtype=np.int32) * reached.nodes.shape[1]
        entries = reached.weights.ravel().astype(np.float32), reached.nodes.ravel().astype(np.int32)
        matrix = csr_array((*entries, starts), (mode.size, mode.size))
        expected = np.array([duty, room_k + drift_k], np.float32).reshape(2, len(MODES), -1)
        return Step(Kernel(matrix), *expected)
