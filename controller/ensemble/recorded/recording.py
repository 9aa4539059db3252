"""Recorded series, at whatever times they were taken, brought onto common slots."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, InputError

SLOT_S = 900
MOST_DAYS = 366  # the newest are kept
THINNED_FROM = 1_000_000
LONGEST_BRIDGED_S = 1.5 * HOUR_S
# A sensor that reports on change says nothing while its value holds, which may be for long.
LONGEST_HELD_S = 12 * HOUR_S


@dataclass(frozen=True)
class Series:
    """In order of time. NaN means that the sensor had no value."""

    time_s: Floats
    values: Floats
    holds: bool  # each value stands until the next, as with sensors that report on change
    for_ever: bool = False

    def at(self, time_s: Floats) -> Floats:
        before = np.searchsorted(self.time_s, time_s, side="right") - 1
        if self.holds:
            fresh = time_s - self.time_s[before] <= LONGEST_HELD_S
            standing = fresh | self.for_ever | (self.values[before] == 0)
            return np.where((before >= 0) & standing, self.values[before], np.nan)
        between = np.interp(time_s, self.time_s, self.values, np.nan, np.nan)
        bridged = np.append(self._bridged(), False)[before] | (self.time_s[before] == time_s)
        return np.where(bridged, between, np.nan)

    def means(self, end_s: Floats) -> Floats:
        """Over each slot. Unless it holds, a value is the mean since the one before it."""
        edges_s = np.append(self.time_s, max(end_s[-1], self.time_s[-1]) + 1)
        if self.holds:
            rate = np.where(
                (np.diff(edges_s) <= LONGEST_HELD_S) | (self.values == 0), self.values, np.nan
            )
        else:
            rate = np.append(np.where(self._bridged(), self.values[1:], np.nan), np.nan)

        def integral(values: Floats) -> Floats:
            running = np.concatenate([[0], np.cumsum(values * np.diff(edges_s))])
            return np.asarray(
                np.diff(np.interp([end_s - SLOT_S, end_s], edges_s, running), axis=0)[0]
            )

        known_s = integral(~np.isnan(rate) * 1.0)
        return integral(np.nan_to_num(rate)) / np.where(known_s > SLOT_S / 2, known_s, np.nan)

    def thinned(self, keep_the_means: bool) -> "Series":
        """A long series of many readings a minute keeps two for each, which is plenty."""
        if self.time_s.size < THINNED_FROM:
            return self
        edges_s = np.arange(self.time_s[0] // 60, self.time_s[-1] // 60 + 1) * 60
        if edges_s.size > self.time_s.size / 2:
            return self
        first = np.unique(np.searchsorted(self.time_s, edges_s))
        # Each minute's first and last rows stay, so that a long step is never merged with another.
        kept = np.unique(np.append(first, first - 1) % self.time_s.size)
        if not keep_the_means:
            return replace(self, time_s=self.time_s[kept], values=self.values[kept])
        energy = np.diff(self.time_s)
        energy *= self.values[:-1] if self.holds else self.values[1:]
        means = np.add.reduceat(energy, kept[:-1]) / np.diff(self.time_s[kept])
        values = (
            np.append(means, self.values[-1]) if self.holds else np.append(self.values[0], means)
        )
        return replace(self, time_s=self.time_s[kept], values=values)

    def _bridged(self) -> Bools:
        steps_s = np.diff(self.time_s)
        usual_s = float(np.median(steps_s)) if steps_s.size else 0.0
        return np.asarray(steps_s <= max(LONGEST_BRIDGED_S, min(1.5 * usual_s, 4 * HOUR_S)))


@dataclass(frozen=True)
class Building:
    """The powers are lists, whose members add up."""

    name: str
    indoor_c: Series
    power_kw: list[Series]
    backup_kw: list[Series]
    hot_water_kw: list[Series]
    backup_is_in_power: bool
    outdoor_c: Series | None = None
    solar_w_m2: Series | None = None
    setpoint_c: Series | None = None


@dataclass(frozen=True)
class Recording:
    """Arrays are (slots, homes) or (slots,), and NaN where nothing is known."""

    time_s: Floats  # each slot's end
    indoor_c: Floats
    compressor_kw: Floats  # for the rooms
    backup_kw: Floats
    setpoint_c: Floats
    outdoor_c: Floats
    solar_w_m2: Floats
    rated_kw: Floats  # of each home
    times_are_true: bool  # False if the zone is unknown, and with it the time of day in UTC
    # A slot that ends on a reading. One that lies between two already knows something of the next.
    first_reading: int = 0


def align(buildings: list[Building], rated_kw: float | None, times_are_true: bool) -> Recording:
    """Without `rated_kw`, each home's is the power that it exceeds 1 % of the time."""
    buildings = [_with_means_in_the_middle(each) for each in buildings]
    last_s = max(each.indoor_c.time_s[-1] for each in buildings)
    first_s = max(min(each.indoor_c.time_s[0] for each in buildings), last_s - MOST_DAYS * DAY_S)
    time_s = SLOT_S * np.arange(first_s // SLOT_S, last_s // SLOT_S + 2)

    def total(series: list[Series]) -> Floats:
        return np.sum([np.zeros(time_s.size), *(each.means(time_s) for each in series)], axis=0)  # type: ignore[no-any-return]

    def by_home(series: list[Series | None], at_s: Floats) -> Floats:
        return np.column_stack([each.at(at_s) if each else np.nan * at_s for each in series])

    def shared(series: list[Series | None]) -> Floats:
        values = by_home(series, time_s - SLOT_S / 2)
        known = (~np.isnan(values)).sum(axis=1)
        return np.asarray(np.nansum(values, axis=1) / np.where(known, known, np.nan))

    backup_kw = np.column_stack([total(each.backup_kw) for each in buildings])
    compressor_kw = np.column_stack([total(b.power_kw) - total(b.hot_water_kw) for b in buildings])
    inside = np.array([each.backup_is_in_power for each in buildings])
    compressor_kw = (compressor_kw - inside * backup_kw + 0 * backup_kw).clip(0)
    for building, power_kw in zip(buildings, compressor_kw.T, strict=True):
        if not (power_kw > 0.05).any():
            raise InputError(f"{building.name}: has no stretch of time in which the heat pump ran")
    highest_kw = np.nanquantile(compressor_kw, 0.99, axis=0).clip(0.1)
    return Recording(
        time_s,
        by_home([each.indoor_c for each in buildings], time_s),
        compressor_kw,
        backup_kw,
        by_home([each.setpoint_c for each in buildings], time_s - 1),
        shared([each.outdoor_c for each in buildings]),
        shared([each.solar_w_m2 for each in buildings]),
        highest_kw if rated_kw is None else np.full(len(buildings), rated_kw),
        times_are_true,
        int(np.searchsorted(time_s, buildings[0].indoor_c.time_s[-1])),
    )


def _with_means_in_the_middle(building: Building) -> Building:
    """A long row whose power holds until the next tells of that whole time, in its room too."""
    room = building.indoor_c
    if room.holds or room.time_s.size < 2 or not all(each.holds for each in building.power_kw):
        return building
    half_s = float(np.median(np.diff(room.time_s))) / 2
    if half_s < SLOT_S:
        return building
    return replace(building, indoor_c=replace(room, time_s=room.time_s + half_s))
