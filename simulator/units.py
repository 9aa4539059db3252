"""Array types and the lengths of time that the simulator counts in."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

HOUR_S = 3600
DAY_S = 86_400
SLOT_S = 900
STEP_S = 180
SLOT_H = SLOT_S / HOUR_S
STEP_H = STEP_S / HOUR_S
STEPS_PER_SLOT = SLOT_S // STEP_S
SLOTS_PER_DAY = DAY_S // SLOT_S
SLOTS_PER_WEEK = 7 * SLOTS_PER_DAY

LOCAL_ZONE = ZoneInfo("Europe/Brussels")


def slots_of_week(time_s: Floats) -> Ints:
    """Quarter-hours since Monday 00:00 on the occupants' clock."""
    local = [datetime.fromtimestamp(moment_s, LOCAL_ZONE) for moment_s in time_s]
    return np.array([t.weekday() * SLOTS_PER_DAY + t.hour * 4 + t.minute // 15 for t in local])
