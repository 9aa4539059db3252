"""How far a model's forecasts of the room miss, from each hour of a record, given the power.

With a steady gain K the filter is linear, so no loop over time is needed. With x = (room,
structure, reading), x′ = A x + B u and y = C x, its one-slot misses e follow from

    det(z − A (I − K C)) · e = det(z − A) · y − z · C adj(z − A) B · u

A forecast L slots ahead then misses by e_L + Σ_j C Aʲ K · e_{L−j}, for j from 1 to L − 1.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dtbtrs

from controller.base import Bools, Floats
from controller.ensemble.loads.rooms.efficiency import output_of
from controller.ensemble.loads.rooms.history import Record
from controller.ensemble.loads.rooms.physics import READING, TYPICAL_COP, Physics

LEADS_H = (1, 4, 12)
SETTLING_H = 2.0  # that the filter needs after a gap, before a forecast counts
# Heat is known only through the power, which defrosts and changes of the COP blur. So the best
# forecast answers a measured swing only in part, and a model without this would come out too heavy.
BELIEVED_SHARE = 0.8
SIZES = (0.3, 3.0)  # the range of a home's load, as a multiple of the others'


class Forecasts:
    """Arrays of misses are (leads, homes, origins), and 0 where a forecast cannot be tested."""

    def __init__(self, record: Record, physics: Physics) -> None:
        """Of `physics` it takes only what turns power into heat."""
        self._drivers, known = record.drivers, ~np.isnan(record.indoor_c)
        self._room_c, self._heat = (
            filled(record.indoor_c).T,
            heat_of(record, physics, physics.cop_droop).T,
        )
        self._leads = [max(round(hours / physics.slot_h), 1) for hours in LEADS_H]
        slots, self._settling = len(known), round(SETTLING_H / physics.slot_h)
        origins = np.arange(record.first_reading % self._leads[0], slots, self._leads[0])
        self.origins = origins[origins >= self._settling]
        self.tested = ~self._touch(~known, beyond_the_end=True)
        self.steered = self._touch(record.steered > 0, beyond_the_end=False)

    def misses_k(self, physics: Physics) -> Floats:
        physics = replace(physics, rise_k=BELIEVED_SHARE * physics.rise_k)
        carry, _, gain = physics.as_filter()
        weights = np.zeros((self._leads[-1], len(LEADS_H)))
        echo = [1.0]
        for _ in range(self._leads[-1] - 1):
            gain = carry @ gain
            echo.append(gain[READING])
        for column, lead in enumerate(self._leads):
            weights[:lead, column] = echo[:lead][::-1]
        one_slot_k = np.pad(self._one_slot_k(physics), ((0, 0), (0, self._leads[-1])))
        windows = sliding_window_view(one_slot_k, self._leads[-1], axis=1)[:, self.origins + 1]
        return np.asarray(np.moveaxis(windows @ weights, 2, 0) * self.tested)

    def without_change_k(self) -> Floats:
        """The misses if the room were taken to stay as it is."""
        room_c = np.pad(self._room_c, ((0, 0), (0, self._leads[-1])))
        later_c = np.stack([room_c[:, self.origins + lead] for lead in self._leads])
        return np.asarray((later_c - room_c[:, self.origins]) * self.tested)

    def _touch(self, marked: Bools, beyond_the_end: bool) -> Bools:
        """The forecasts that have one of these slots within them, or shortly before."""
        padded = np.pad(marked, ((1, self._leads[-1]), (0, 0)), constant_values=beyond_the_end)
        so_far, ends = padded.cumsum(axis=0).T, self.origins + np.array(self._leads)[:, None]
        before = so_far[:, None, self.origins - self._settling]
        return np.asarray((so_far[:, ends + 1] > before).swapaxes(0, 1))

    def _one_slot_k(self, physics: Physics) -> Floats:
        """Each home starts as if it had long stood at its first reading."""
        carry, feed, gain = physics.as_filter()
        read, first_c = np.eye(len(feed))[READING], self._room_c[:, :1]
        surplus = self._heat - physics.load(first_c, physics.weather(self._drivers))
        of_room = np.poly(carry)
        of_surplus = (np.poly(carry - np.outer(feed, read)) - of_room)[1:]
        of_misses = np.poly(carry - np.outer(carry @ gain, read))
        driven = _convolved(self._room_c - first_c, of_room) - _convolved(surplus, of_surplus)
        bands = np.repeat(of_misses[:, None], driven.shape[1], axis=1)
        return np.asarray(dtbtrs(bands, driven.T, uplo="L", diag="U")[0].T)


def heat_of(record: Record, physics: Physics, droop: float) -> Floats:
    """(slots, homes), without gaps, and scaled so that every home has the same load."""
    known = ~np.isnan(record.indoor_c)
    output = output_of(filled(record.duty), droop * record.modulates)
    typical = (output * known).sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1)
    size = (((output * known).sum(axis=0) + 1) / ((typical * known).sum(axis=0) + 1)).clip(*SIZES)
    heat = output * physics.cop_ratio(record.drivers)[:, None] + filled(record.backup) / TYPICAL_COP
    return np.asarray(heat / size)


def filled(values: Floats) -> Floats:
    """Each home's gaps bridged by straight lines, so that the filters can run across them."""
    slots = np.arange(len(values))
    bridged = [np.interp(slots, slots[~np.isnan(home)], home[~np.isnan(home)]) for home in values.T]
    return np.stack(bridged, axis=1)


def _convolved(series: Floats, taps: Floats) -> Floats:
    total = taps[0] * series
    for delay, tap in enumerate(taps[1:], start=1):
        total[:, delay:] += tap * series[:, :-delay]
    return np.asarray(total)
