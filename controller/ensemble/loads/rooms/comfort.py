"""Which rooms are too cold to coast, and how far each keeps from the edge of its band."""

import numpy as np

from controller.base import HOUR_S, Bools, Floats
from controller.ensemble.homes.intake import Slot
from controller.ensemble.loads.rooms.emitters import EMITTERS
from controller.ensemble.state import Stateful, by_home

MARGIN_PER_KH = 0.5  # kelvin of margin for each K·h that a room was cold
MARGIN_FADES_H = 48.0  # so that one cold night is not paid for all winter
WIDEST_MARGIN_K = 0.6  # so that most of the band is left to steer in


def too_cold_to_coast(slot: Slot, coolest_c: Floats, hidden_k: Floats, emitter: str) -> Bools:
    """A coarse reading may hide a cold room, so there the estimate must rule that out too."""
    doubted_c = np.maximum(coolest_c, slot.indoor_c - hidden_k)
    return np.fmin(slot.indoor_c, doubted_c) < _guard_c(slot, EMITTERS[emitter].recovery_k_h)


def _guard_c(slot: Slot, rate_k_h: float) -> Floats:
    """Each home's lower bound, with a ramp up to the end of a setback."""
    roster, ahead_h = slot.roster, np.arange(0, 8, 0.25)
    setback_c = roster.schedules.setback_c(slot.time_s + ahead_h * HOUR_S)
    over = np.isinf(setback_c)
    to_end_h = np.where(over.any(axis=1), ahead_h[over.argmax(axis=1)], np.inf)
    ramp_c = (np.where(over, -np.inf, setback_c) - rate_k_h * ahead_h).max(axis=1)
    number = roster.schedules.number
    returning_c = roster.comfort_min_c - rate_k_h * to_end_h[number]
    return np.asarray(np.maximum(returning_c, ramp_c[number]).clip(max=roster.comfort_min_c))


class Margins(Stateful):
    """A home that has been cold keeps further from the band's edge for a while."""

    key = "dispatcher"
    margin_k: Floats = by_home("margin_k", 0.0)

    def __init__(self, slot_h: float) -> None:
        self._slot_h = slot_h

    def update(self, slot: Slot, hidden_k: Floats, manual: Bools) -> None:
        below_k = slot.roster.lower_c(slot.time_s) - (slot.indoor_c + hidden_k)
        cold_k = np.where(slot.measured & ~manual, below_k, 0).clip(0)
        faded_k = self.margin_k * np.exp(-self._slot_h / MARGIN_FADES_H)
        self.margin_k = np.minimum(faded_k + MARGIN_PER_KH * cold_k * self._slot_h, WIDEST_MARGIN_K)
