"""The loads of a home with a heat pump."""

from collections.abc import Sequence

from controller.base import Floats
from controller.ensemble.loads.rooms.learner import Learner
from controller.ensemble.loads.rooms.load import Rooms
from controller.ensemble.loads.rooms.plants import HEAT_PUMP
from controller.ensemble.loads.tanks.load import Tanks
from controller.ensemble.planning.load import Context, Load


def tanks_and_rooms(context: Context, learner: Learner | None = None) -> tuple[Tanks, Rooms]:
    """A study may bring the rooms a learner of its own."""
    rooms = Rooms(context, learner)

    def cop_ratio(drivers: Floats) -> Floats:
        return rooms.learner.classes.chains[HEAT_PUMP].physics.cop_ratio(drivers)

    return Tanks(context, cop_ratio), rooms


def rooms_of(loads: Sequence[Load]) -> Rooms:
    """For what concerns the rooms alone, such as a model file."""
    return next(load for load in loads if isinstance(load, Rooms))


def tanks_of(loads: Sequence[Load]) -> Tanks | None:
    return next((load for load in loads if isinstance(load, Tanks)), None)
