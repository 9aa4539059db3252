"""A model that an ensemble can start from: a fitted prior, and the counts that go with it."""

from dataclasses import dataclass

from controller.base import Floats
from controller.ensemble.loads.rooms.physics import Physics


@dataclass(frozen=True)
class Model:
    emitter: str
    rated_kw: float  # that the physics is relative to
    physics: Physics
    output_counts: Floats
    room_counts: Floats
    paper_counts: Floats
