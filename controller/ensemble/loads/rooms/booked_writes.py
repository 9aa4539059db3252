"""Fits a booking into the writes that a mapped device takes in a day. All is in the mirror."""

from dataclasses import replace

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, Ints
from controller.ensemble.homes.slot import Slot

KEPT_WRITES = 2  # to leave a booked value for the next, and for the way back from that
STEP_K = 0.75  # of a warm-up, for which a write is kept
LEAST_LEAD_K = 0.4  # a setpoint that leads its room by less no longer asks for full output
FAR_TOO_HIGH_K = 1.0


def with_writes_kept(seen: Slot, rows: Ints, by_s: Floats, normal_c: Floats, warms: Bools) -> Slot:
    """The plan must not spend what a booking needs. The rest describe each rise of a band ahead."""
    roster, rise_k = seen.roster, normal_c - seen.roster.normal_c[rows]
    kept = KEPT_WRITES * (roster.resting_c != roster.own_c).astype(float)
    near = by_s - seen.time_s < DAY_S + 6 * HOUR_S * rise_k
    np.maximum.at(kept, rows[near], KEPT_WRITES + np.ceil(rise_k[near] / STEP_K))
    left = np.maximum(seen.writes_left - kept * ~warms, np.minimum(seen.writes_left, 1))
    return replace(seen, writes_left=left)


def in_few_steps(
    seen: Slot, step_c: Floats, standing_c: Floats, due_c: Floats, last_c: Floats, top_c: Floats
) -> Floats:
    """A warm-up's steps, each so large that the writes last until `last_c`.

    `due_c` is the least that is still on time, and `top_c` the most that may be set.
    """
    roster, steps = seen.roster, np.maximum(np.subtract(seen.writes_left, KEPT_WRITES), 1)
    stride_k = (last_c - standing_c).clip(0) / steps
    leads = (standing_c - seen.indoor_c > LEAST_LEAD_K) & (standing_c >= due_c)
    rises = (step_c > standing_c) & ~(leads & (step_c - standing_c < stride_k))
    # After a stop the device is back on its own value, which may lie far above the room.
    # A room that is only ahead of its ramp is not worth the two writes.
    needed_c = np.fmax(step_c, seen.indoor_c)
    falls = (needed_c < standing_c - FAR_TOO_HIGH_K - stride_k) & (steps > 2)
    next_c = np.select(
        [rises, falls], [np.fmax(step_c, standing_c + stride_k), step_c], default=standing_c
    )
    top_c = np.where(steps > 1, top_c, last_c)
    next_c = roster.devices.snapped(np.fmin(next_c, top_c), *roster.settable_c).round(2)
    return np.where(np.isfinite(seen.writes_left), next_c, step_c)
