"""By how much an ensemble falls short of the least and the most power that its model expects."""

from collections.abc import Mapping
from dataclasses import dataclass

from controller.ensemble.homes.slot import Slot
from controller.ensemble.planning.reserve import CAP, FLOOR, Errors, Reserve
from controller.ensemble.state import Stateful


@dataclass(frozen=True)
class Margins:
    of_power: Errors
    of_reach: Mapping[int, Errors]

    def limit_kw(self, side: int, furthest_kw: float) -> float:
        """The CAP or the FLOOR that can be held, where the model expects to get so far."""
        for errors in self.of_reach[side], self.of_power:
            furthest_kw += side * float(errors.reserve_kw(side, furthest_kw))
        return max(furthest_kw, 0.0)


class Reach(Stateful):
    """It compares each offer's first slot with what dispatch then finds at the furthest price."""

    def __init__(self, slot_s: int) -> None:
        self._slot_s = slot_s
        self._least, self._most = Reserve(slot_s, "reach.least"), Reserve(slot_s, "reach.most")

    def expect(self, slot: Slot, least_kw: float, most_kw: float) -> None:
        """Of the slot after the one that begins."""
        self._least.expect(slot.time_s + self._slot_s, least_kw, CAP)
        self._most.expect(slot.time_s + self._slot_s, most_kw, FLOOR)

    def learn(self, slot: Slot, least_kw: float, most_kw: float) -> None:
        """Of the slot that begins."""
        self._least.learn(slot.time_s + self._slot_s, least_kw)
        self._most.learn(slot.time_s + self._slot_s, most_kw)

    def margins(self, slot: Slot, of_power: Errors) -> Margins:
        return Margins(of_power, {CAP: self._least.errors(slot), FLOOR: self._most.errors(slot)})
