"""Which rooms are too cold to coast, and which too damp to be cooled further."""

import numpy as np

from controller.base import HOUR_S, Bools, Floats
from controller.ensemble.homes.mirror import faced_c
from controller.ensemble.homes.slot import Slot

# No home is assumed to warm faster than this, whatever the model says.
SLOW_RECOVERY_K_H = 1.0
QUICK_RECOVERY_K_H = 3.0
FLOOR_WATER_C = 18.0  # the usual lowest, for a unit that does not report its flow
DEW_MARGIN_K = 2.0
MAGNUS_SLOPE, MAGNUS_C = 17.62, 243.12


def too_cold_to_coast(
    slot: Slot, coolest_c: Floats, hidden_k: Floats, quick: Bools, early_k: Floats
) -> Bools:
    """A coarse reading may hide a cold room, so there the estimate must rule that out too."""
    doubted_c = np.maximum(coolest_c, slot.indoor_c - hidden_k)
    guard_c = _guard_c(slot, SLOW_RECOVERY_K_H)
    if quick.any():
        guard_c = np.where(quick, _guard_c(slot, QUICK_RECOVERY_K_H), guard_c)
    return np.fmin(slot.indoor_c, doubted_c) < guard_c + early_k


def may_condense(slot: Slot, quick: Bools, on_a_curve: Bools) -> Bools:
    """The cooled floors whose water is near the dew point, and the curves for which none can tell.

    A quick emitter has a drain. A room's thermostat leaves the water to the unit's own floor.
    """
    if not slot.cools.any():
        return slot.cools
    water_c = np.fmin(faced_c(slot.flow_c, slot.cools), FLOOR_WATER_C)
    dew_c = dew_point_c(faced_c(slot.indoor_c, slot.cools), slot.humidity_percent)
    damp = (on_a_curve | ~quick) & (dew_c + DEW_MARGIN_K > water_c)
    return np.asarray(slot.cools & (damp | (on_a_curve & np.isnan(dew_c))))


def dew_point_c(air_c: Floats, humidity_percent: Floats) -> Floats:
    """By Magnus's formula."""
    gamma = np.log(humidity_percent.clip(1) / 100) + MAGNUS_SLOPE * air_c / (MAGNUS_C + air_c)
    return np.asarray(MAGNUS_C * gamma / (MAGNUS_SLOPE - gamma))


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
