"""Aligns readings, which come when they please, to slots."""

from array import array
from math import isnan, nan

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, InputError, grown
from controller.ensemble.homes.buildings import Buildings
from controller.ensemble.homes.slot import (
    INDOOR,
    PEAK_KW,
    POWERS,
    SLOTS_HEARD,
    TIME,
    WIDTH,
    Reading,
    Slot,
)
from controller.settings import EnsembleSettings

# Back-up heaters and tanks add to the rated power, but not this much.
MOST_TIMES_RATED = 10.0
LEAST_PLAUSIBLE_LIMIT_KW = 30.0  # a heating power below this is never refused
LEAST_PLAUSIBLE_GRID_LIMIT_KW = 70.0  # 3 × 100 A
MOST_READINGS_A_SLOT = 2000
CROWDED_READINGS = 50_000
# A name that was heard in few slots may be a slip, so it is not waited for as long as a home.
PATIENCE_S_A_SLOT = 3 * HOUR_S  # for each slot in which it was heard
ONE_OFF_SLOTS = 4  # a name that was heard no oftener loses its place after a day
REMOVED = -1  # in place of the slots heard


def check_power(power_kw: float, rated_kw: float, key: str = "power_kw") -> None:
    if abs(power_kw) > max(MOST_TIMES_RATED * rated_kw, LEAST_PLAUSIBLE_LIMIT_KW):
        raise InputError(
            f"{key}: {power_kw:g} is implausible for rated_kw = {rated_kw:g}; is it in watts?"
        )


def _completed(reading: Reading, rated_kw: float) -> Reading:
    if isnan(reading.power_kw):
        reading = reading._replace(power_kw=reading.running * rated_kw)
    elif not isnan(reading.running):
        reading = reading._replace(running=nan)
    if isnan(reading.indoor_c) and isnan(reading.hot_water_kw):
        reading = reading._replace(hot_water_kw=reading.power_kw)
    return reading


def worth_keeping(age_s: Floats, activity: Floats) -> Bools:
    """All buildings but those that were removed, and the names that were heard once and left."""
    slots = activity[:, SLOTS_HEARD]
    return np.asarray((slots != REMOVED) & ~((slots <= ONE_OFF_SLOTS) & (age_s > DAY_S)))


class Intake:
    def __init__(self, ensemble: str, settings: EnsembleSettings, slot_s: int) -> None:
        self.buildings = Buildings(ensemble, settings)
        self._slot_s = slot_s
        self._pending = array("d")  # a row number and a Reading, end to end
        self._accepted_s: list[float] = []
        self._newest: Floats = np.empty((0, WIDTH))
        self._activity: Floats = np.empty((0, 2))
        self._in_slot: list[int] = []
        self._forgotten: set[int] = set()
        self._open_s = -np.inf  # the end of the slot that the sums belong to
        # Each power's kW·s, and the time that they cover.
        self._sums: Floats = np.empty((0, 2, len(POWERS)))
        self._crowded = CROWDED_READINGS * (1 + WIDTH)
        self.closed_s = -np.inf

    def resume(self, time_s: float, newest: Floats, activity: Floats) -> None:
        """Take up from a slot, once its buildings have joined again."""
        self._activity = activity.reshape(len(self.buildings), 2)
        self.closed_s, self._newest = time_s, newest.reshape(len(self.buildings), WIDTH)
        self._accepted_s = np.nan_to_num(self._newest[:, TIME]).tolist()
        self._in_slot = [0] * len(self._accepted_s)

    def rewind(self, now_s: float) -> None:
        """If the clock was set back, forget later readings, which would block new ones."""
        if now_s >= self.closed_s:
            return
        self._pending, self.closed_s, self._open_s = array("d"), -np.inf, -np.inf
        self._newest[self._newest[:, TIME] > now_s] = nan
        self._accepted_s = np.nan_to_num(self._newest[:, TIME]).tolist()
        self._in_slot = [0] * len(self._accepted_s)

    def record(self, building: str, reading: Reading) -> bool:
        """False if the reading is no newer than the building's last, and so was left out."""
        reading = _completed(reading, self.buildings.rated_kw(building))
        if reading.power_kw > LEAST_PLAUSIBLE_LIMIT_KW:
            check_power(reading.power_kw, self.buildings.rated_kw(building))
        if abs(reading.grid_kw) > LEAST_PLAUSIBLE_GRID_LIMIT_KW:
            check_power(reading.grid_kw, self.buildings.rated_kw(building), "grid_kw")
        if abs(reading.battery_kw) > LEAST_PLAUSIBLE_GRID_LIMIT_KW:
            check_power(reading.battery_kw, self.buildings.rated_kw(building), "battery_kw")
        row = self.buildings.join(building)
        while row >= len(self._accepted_s):
            self._accepted_s.append(-np.inf)
            self._in_slot.append(0)
        if reading.time_s <= self._accepted_s[row]:
            return False
        if self._in_slot[row] >= MOST_READINGS_A_SLOT:
            raise InputError(f"more than {MOST_READINGS_A_SLOT} readings in one slot")
        self._in_slot[row] += 1
        self._accepted_s[row] = reading.time_s
        self._pending.append(row)
        self._pending.extend(reading)
        return True

    def forget(self, building: str) -> None:
        """It no longer counts. Whoever reports under its name from now on starts afresh."""
        self.buildings.clear(building)
        if (row := self.buildings.row(building)) is not None:
            self._activity = grown(self._activity, len(self.buildings), 0.0)
            self._activity[row] = REMOVED, 0
            self._forgotten.add(row)
            pending = np.frombuffer(self._pending).reshape(-1, 1 + WIDTH)
            self._pending = array("d", pending[pending[:, 0] != row].tobytes())
            self._newest[row : row + 1], self._sums[row : row + 1] = nan, 0

    def known(self, time_s: float) -> Bools:
        count, most_s = len(self.buildings), self.buildings.settings.forget_after_days * DAY_S
        age_s = time_s - grown(self._newest, count, nan)[:, TIME]
        slots = grown(self._activity, count, 0.0)[:, SLOTS_HEARD]
        patience_s = np.minimum(PATIENCE_S_A_SLOT * slots.clip(1), most_s)
        return np.asarray((slots != REMOVED) & ~(age_s > patience_s))

    def relieve(self, now_s: float) -> None:
        """Add the waiting readings up if there are many, so that memory goes by the buildings."""
        if len(self._pending) > self._crowded:
            # Just after a boundary, the slot that has ended is yet to be closed.
            end_s = self.closed_s + self._slot_s
            self._fold(
                end_s if now_s < end_s + self._slot_s else -(-now_s // self._slot_s) * self._slot_s
            )

    def close(self, time_s: float) -> Slot:
        """The slot that ends at `time_s`. Readings stamped later stay for the next one."""
        self.rewind(time_s)
        self.closed_s, self._in_slot = time_s, [0] * len(self._in_slot)
        self._fold(time_s)
        values, (total, known_s) = self._newest.copy(), self._sums.swapaxes(0, 1)
        values[:, POWERS] = np.divide(total, known_s, out=values[:, POWERS], where=known_s > 0)
        age_s = np.nan_to_num(time_s - values[:, TIME], nan=np.inf)
        measured, activity = age_s < self._slot_s, grown(self._activity, age_s.size, 0.0).copy()
        activity[measured, SLOTS_HEARD] = activity[measured, SLOTS_HEARD].clip(0) + 1
        activity[:, PEAK_KW] = np.fmax(activity[:, PEAK_KW], values[:, POWERS[0]])
        self._activity = activity.copy()
        self.buildings.drop_bookings(time_s - DAY_S)
        self.buildings.doubt_sizes(activity[:, PEAK_KW])
        heard = self.buildings.roster(), self.known(time_s), age_s, measured
        forgotten, self._forgotten = tuple(sorted(self._forgotten)), set()
        return Slot(time_s, *heard, *values[:, INDOOR:].T, activity=activity, forgotten=forgotten)

    def _fold(self, end_s: float) -> None:
        """Take the waiting readings up to `end_s` into the sums of the slot that ends then."""
        count = len(self.buildings)
        self._newest = grown(self._newest, count, nan)
        self._sums = grown(self._sums[: count * (end_s == self._open_s)], count, 0.0)
        self._open_s = end_s
        table = np.frombuffer(self._pending).reshape(-1, 1 + WIDTH)
        table = table[np.argsort(table[:, 0], kind="stable")]
        rows, readings = table[:, 0].astype(np.intp), table[:, 1:]
        until_s, due = readings[:, TIME], readings[:, TIME] <= end_s
        self._pending = array("d", table[~due].tobytes())
        self._crowded = len(self._pending) + CROWDED_READINGS * (1 + WIDTH)

        first = np.diff(rows, prepend=-1) != 0
        since_s = np.where(first, self._newest[rows, TIME], np.roll(until_s, 1))
        # fmax: a building's very first reading counts from the start of the slot.
        overlap_s = (np.minimum(until_s, end_s) - np.fmax(since_s, end_s - self._slot_s)).clip(0)
        # A later reading covers the slot's last moments, and is met again until the slot closes.
        overlap_s *= due | (end_s == self.closed_s)
        for power, values in enumerate(readings[:, POWERS].T):
            self._sums[:, 0, power] += np.bincount(rows, overlap_s * np.nan_to_num(values), count)
            self._sums[:, 1, power] += np.bincount(rows, overlap_s * ~np.isnan(values), count)
        rows, readings = rows[due], readings[due]
        last = np.diff(rows, append=-1) != 0
        self._newest[rows[last]] = readings[last]
