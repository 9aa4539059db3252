"""Homes sort themselves into a few classes, each with its own prior, counts, efficiency and plan.

Every home is followed by a filter under each class's model. It moves to the class under which its
readings have lately been far likelier. Classes that have come to be alike are joined, so that a
fleet of like homes needs only one plan.
"""

from dataclasses import replace

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.homes.roster import Profile, Roster
from controller.ensemble.loads.rooms import plants
from controller.ensemble.loads.rooms.chain import RoomChain
from controller.ensemble.loads.rooms.emitters import SEEDS, cold_start, first_guess
from controller.ensemble.loads.rooms.observer import Sighting, in_step
from controller.ensemble.loads.rooms.physics import gathered
from controller.ensemble.loads.rooms.plants import COOLING, DIRECT, HEAT_PUMP, PLANTS
from controller.ensemble.loads.rooms.response import Response
from controller.ensemble.state import Stateful, by_home, by_mode
from controller.settings import EnsembleSettings

MEMORY_H = 72.0
LOG_ODDS_TO_MOVE = 12.0  # misses go together from slot to slot, so this is less sure than it seems
LEAST_CHANCE = 1e-3  # of a reading, so that one open window cannot decide
COMPARED_AFTER_H = (1.0, 8.0)
ALIKE_FACTOR = 1.4  # two classes are joined if their warming after each of those is within this


class Classes(Stateful):
    key = "learner.classes"
    number: Ints = by_mode("number", -1, dtype=np.int8)
    other_number: Ints
    # Under each class: the room, the structure, the reading and its variance; and the log-odds.
    _filters: Floats = by_home("filters", np.nan, 4, len(SEEDS), dtype=np.float32)
    _log_odds: Floats = by_mode("log_odds", 0.0, len(SEEDS), dtype=np.float32)

    def __init__(self, settings: EnsembleSettings, slot_h: float, counts: bool) -> None:
        self._settings, self._slot_h = settings, slot_h
        owns = [plants.settings_of(plant, settings) for plant in range(len(PLANTS))]
        self.chains = tuple(
            RoomChain(
                f"{self.key}.{PLANTS[plant]}{name}",
                cold_start(own, slot_h, name),
                own,
                counts,
                cools=plant == COOLING,
            )
            for plant, own in enumerate(owns)
            for name in SEEDS
        )
        self.emitter: str = settings.emitter  # the first guess
        self.stated = np.empty(0, dtype=str)  # each home's emitter, or else the ensemble's
        self._roster: Roster | None = None  # the last that was admitted

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.number[self.number >= 0], minlength=len(self.chains))

    @property
    def plant(self) -> Ints:
        return self.number // len(SEEDS)

    @property
    def largest(self) -> int:
        """Of the plant that most homes have."""
        by_plant = self.sizes.reshape(len(PLANTS), -1).sum(axis=1)
        first = DIRECT if self._settings.emitter == "direct" else HEAT_PUMP
        return self.largest_of(int(by_plant.argmax()) if by_plant.any() else first)

    def largest_of(self, plant: int) -> int:
        sizes, first = self.sizes.reshape(len(PLANTS), -1)[plant], first_guess(self.emitter)
        return len(SEEDS) * plant + (first if sizes[first] == sizes.max() else int(sizes.argmax()))

    @property
    def in_use(self) -> list[tuple[RoomChain, Bools]]:
        """Each with its members."""
        return [(self.chains[each], self.number == each) for each in np.flatnonzero(self.sizes)]

    @property
    def response(self) -> Response:
        """With each home's own parameters."""
        responses = [each.response for each in self.chains]
        return Response(
            gathered([each.physics for each in responses], self.number),
            gathered([each.emitter for each in responses], self.number),
        )

    def admit(self, roster: Roster, cools: Bools) -> None:
        """A new home starts from what most of its like are like, unless its profile says."""
        if roster is self._roster and (self.number >= 0).all():
            return
        self._roster, unstated = roster, Profile()
        stated = [roster.profiles.get(name, unstated).emitter for name in roster.names]
        self.stated = np.array([each or self._settings.emitter for each in stated], dtype=str)
        plant = np.select([cools, self.stated == "direct"], [COOLING, DIRECT], HEAT_PUMP)
        number, usual = self.number.copy(), [self.largest_of(each) for each in range(len(PLANTS))]
        for row in np.flatnonzero(self.plant != plant).tolist():
            emitter, first = stated[row], len(SEEDS) * plant[row]
            number[row] = first + first_guess(emitter) if emitter else usual[plant[row]]
        self.number = number

    def score(self, seen: Sighting, surplus: Floats, tracked: Bools, steered: Bools) -> None:
        """`surplus` is each home's heat over its load. Only a steered home is judged."""
        plant = self.plant[:1] if (self.plant == self.plant[:1]).all() else self.plant
        every = np.arange(len(SEEDS))[:, None] + len(SEEDS) * plant
        physics = gathered([each.physics for each in self.chains], every)
        room_c, structure_c, reading_c, variance_k2 = self._filters.transpose(1, 2, 0)
        next_c, structure_c = physics.step(room_c, structure_c, surplus)
        reading_c = physics.sensed(reading_c, room_c, next_c)
        update = in_step(seen, reading_c, variance_k2 + physics.drift_k**2 * self._slot_h)
        moved_c = next_c, structure_c + (physics.structure_share - 1) * update.shift_k, reading_c
        followed = np.stack([*(each + update.shift_k for each in moved_c), update.variance_k2])
        anew = np.stack([*[seen.indoor_c] * 3, seen.step_k**2 / 12])[:, None]
        goes_on = tracked & ~np.isnan(room_c[0])
        self._filters = np.where(goes_on, followed, anew).transpose(2, 0, 1).astype(np.float32)
        self._log_odds *= np.exp(-self._slot_h / MEMORY_H * steered)[:, None]
        self._log_odds += np.where(goes_on & steered, np.log(update.chance + LEAST_CHANCE), 0).T

    def sort(self) -> None:
        own = np.take_along_axis(self._log_odds, self.number[:, None] % len(SEEDS), axis=1)[:, 0]
        # A coarse sensor makes any room seem slow, but air cannot be.
        slow = np.array([name.endswith("floor") for name in SEEDS])
        log_odds = np.where((self.stated == "air")[:, None] & slow, -np.inf, self._log_odds)
        is_clear = log_odds.max(axis=1) - own > LOG_ODDS_TO_MOVE
        likeliest = len(SEEDS) * self.plant + log_odds.argmax(axis=1)
        wanted = np.where(is_clear, likeliest, self.number)
        self.number = self._largest_alike()[wanted].astype(np.int8)

    def reseed(self) -> None:
        """A class without homes waits at its prior, with the weather's part as the fleet has it."""
        sizes = self.sizes
        for number, chain in enumerate(self.chains):
            plant = number // len(SEEDS)
            # One whose homes are in their other mode keeps what it has learned.
            if plant in self.plant and not sizes[number] and number not in self.other_number:
                fleets = self.chains[self.largest_of(plant)].physics
                chain.use_physics(
                    replace(chain.prior, loss_per_k=fleets.loss_per_k, gains=fleets.gains)
                )

    def _largest_alike(self) -> Ints:
        warming = np.log([each.physics.warming_k(COMPARED_AFTER_H) for each in self.chains])
        alike = np.abs(warming[:, None] - warming).max(axis=2) < np.log(ALIKE_FACTOR)
        plant = np.arange(len(self.chains)) // len(SEEDS)
        alike &= plant[:, None] == plant
        return np.asarray(
            np.where(alike, self.sizes + 0.5 * np.eye(len(alike)) * (self.sizes == 0), -1).argmax(
                axis=1
            )
        )
