"""Follows each home's peak at its own meter, in the way that the tariff counts it."""

import numpy as np

from controller.base import DAY_S, Bools, Floats
from controller.ensemble.homes.slot import Slot
from controller.ensemble.outside.calendar import LocalTimes
from controller.ensemble.state import Stateful, by_home, kept
from controller.settings import EnsembleSettings

# A month's peak is expected to come this near to the last weeks' highest.
NEAR_THE_PEAK = 0.9  # as a share
PEAK_FADES_DAYS = 90.0
LEAST_PEAK_KW = 2.5  # that the plan expects of any month


class Peaks(Stateful):
    key = "meters"
    _peak_kw: Floats = by_home("peak_kw", 0.0, 2)  # of this month, and fading
    _month: int = kept("month", 0)
    # These two have the meter with the heating, and without it.
    billed_kw: Floats = by_home("billed_kw", 0.0, 2)  # this month's peaks
    _sums_kw: Floats = by_home("sums_kw", 0.0, 2)  # over the slots of the interval that runs
    _slots: int = kept("interval_slots", 0)
    _interval: int = kept("interval", 0)
    added_kw: Floats = by_home(None, 0.0)  # to the heating's part of the peak, by the last slot

    def __init__(self, settings: EnsembleSettings, slot_s: int) -> None:
        self._zone, self._windows = settings.timezone, settings.tariff.peak_windows
        self._slot_s, self._interval_s = slot_s, max(60 * settings.tariff.peak_minutes, slot_s)

    @property
    def free_kw(self) -> Floats:
        """Up to this, power adds nothing to the month's charge."""
        month_kw, lately_kw = self._peak_kw.T
        return np.asarray(np.maximum(month_kw, NEAR_THE_PEAK * lately_kw).clip(LEAST_PEAK_KW))

    def weights(self, start_s: Floats) -> Floats:
        """What a kW in each of these slots adds to the mean that is charged for."""
        counts = self._counts(LocalTimes.at(start_s, self._zone))
        return np.asarray(counts * self._slot_s / self._interval_s)

    def learn(self, slot: Slot) -> None:
        start_s = slot.time_s - self._slot_s
        local = LocalTimes.at(np.array([start_s]), self._zone)
        self._begin(local, start_s)
        self._sums_kw += np.where(slot.measured, [slot.meter_kw, slot.others_kw], 0.0).T
        self._slots += 1
        self._peak_kw[:, 1] *= np.exp(-self._slot_s / DAY_S / PEAK_FADES_DAYS)
        self.added_kw = np.zeros_like(self.added_kw)
        if _clock_s(local, start_s) % self._interval_s + self._slot_s >= self._interval_s:
            self._end(self._counts(local)[0] * self._sums_kw / self._slots)

    def _begin(self, local: LocalTimes, start_s: float) -> None:
        if (month := int(12 * local.year[0] + local.month[0])) != self._month:
            self._month, self._peak_kw[:, 0], self.billed_kw[:] = month, 0.0, 0.0
        interval = int(start_s - _clock_s(local, start_s) % self._interval_s)
        if interval != self._interval:
            self._interval, self._slots, self._sums_kw[:] = interval, 0, 0.0

    def _end(self, means_kw: Floats) -> None:
        risen_kw = (means_kw - self.billed_kw).clip(0)
        self.billed_kw, self.added_kw = self.billed_kw + risen_kw, risen_kw[:, 0] - risen_kw[:, 1]
        self._peak_kw = np.maximum(self._peak_kw, means_kw[:, :1])

    def _counts(self, local: LocalTimes) -> Bools:
        inside = [local.within(each) for each in self._windows]
        return np.any(inside, axis=0) if inside else np.full(local.day.size, True)


def _clock_s(local: LocalTimes, time_s: float) -> float:
    """Since midnight. A zone's hours need not begin with UTC's."""
    return float(60 * local.minute[0] + time_s % 60)
