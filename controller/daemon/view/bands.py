"""A home's comfort band over time."""

import numpy as np

from controller.base import Bools, Floats, rfc3339
from controller.ensemble.homes.roster import Roster
from controller.ensemble.homes.wishes import Wishes
from controller.ensemble.loads.rooms.programmed import depths_k
from controller.formats.messages import outputs


def own_c(roster: Roster, row: int, time_s: Floats, cools: Bools) -> Floats:
    """Its two ends without bookings, (2, times). At each time the unit cools or not."""
    low_c = np.minimum(roster.comfort_min_c[row], _setback_c(roster, row, time_s))
    heating_c = low_c, roster.comfort_max_c[row] - depths_k(roster.programmes.get(row), time_s)[1]
    return np.where(cools, roster.cooling_c[:2, row, None], heating_c)


def ahead_c(roster: Roster, row: int, wishes: Wishes, time_s: Floats) -> Floats:
    """Its two ends, (2, times). A booking outranks a schedule and a programme."""
    band_c = wishes.bands_c(time_s)[:2]
    unbooked = (band_c[0] == wishes.own.low_c) & (not wishes.cools)
    band_c -= depths_k(roster.programmes.get(row), time_s) * unbooked
    band_c[0] = np.minimum(band_c[0], np.where(unbooked, _setback_c(roster, row, time_s), np.inf))
    return band_c


def changes(roster: Roster, row: int, wishes: Wishes, time_s: Floats) -> dict[str, object]:
    """The band from each time on at which it changes: at these, or at a booking's start or end."""
    time_s = np.union1d(time_s, [each for each in wishes.edges_s if each > time_s[0]])
    band_c = ahead_c(roster, row, wishes, time_s)
    new = np.diff(band_c, prepend=np.nan).any(axis=0)
    low_c, high_c = (outputs.numbers(each[new], 2) for each in band_c)
    times = [rfc3339(each) for each in time_s[new]]
    return {"time": times, "comfort_min_c": low_c, "comfort_max_c": high_c}


def _setback_c(roster: Roster, row: int, time_s: Floats) -> Floats:
    return np.asarray(roster.schedules.setback_c(time_s)[roster.schedules.number[row]])
