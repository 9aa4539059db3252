"""Aligns readings, which come when they please, to slots."""

from array import array
from dataclasses import dataclass, field
from functools import cached_property
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, InputError, grown, nothing
from controller.ensemble.homes.buildings import Buildings, Roster
from controller.settings import EnsembleSettings

# Back-up heaters and tanks add to the rated power, but not this much.
MOST_TIMES_RATED = 10.0
LEAST_PLAUSIBLE_LIMIT_KW = 30.0  # a heating power below this is never refused
LEAST_PLAUSIBLE_GRID_LIMIT_KW = 70.0  # 3 × 100 A
WITH_HEATERS_TIMES_RATED = 3.0  # what a unit is expected to draw with all of them on
MOST_OTHER_LOADS_KW = 15.0  # an oven and a car's charger
CHARGING_KW = 0.15  # for hot water, which is more than a pump or a standby draws
MOST_READINGS_A_SLOT = 2000
CROWDED_READINGS = 50_000
# A name that was heard in few slots may be a slip, so it is not waited for as long as a home.
PATIENCE_S_A_SLOT = 3 * HOUR_S  # for each slot in which it was heard
ONE_OFF_SLOTS = 4  # a name that was heard no oftener loses its place after a day
SLOTS_HEARD, PEAK_KW = range(2)  # the columns of a building's activity
REMOVED = -1  # in place of the slots heard


class Reading(NamedTuple):
    """Powers are means since the building's previous reading. NaN stands for "not reported"."""

    time_s: float
    indoor_c: float
    power_kw: float
    backup_kw: float = nan
    hot_water_kw: float = nan
    reactive_kvar: float = nan
    outdoor_c: float = nan
    setpoint_c: float = nan
    tank_c: float = nan
    heat_kw: float = nan
    flow_c: float = nan
    tank_setpoint_c: float = nan
    grid_kw: float = nan
    battery_kw: float = nan  # positive while it charges
    running: float = nan  # the share of the time, where that stands in for power_kw
    humidity_percent: float = nan
    hvac_mode: float = nan  # one of HVAC_MODES' values


HVAC_MODES = {"heat": 1.0, "off": 0.0, "cool": -1.0}
QUANTITIES = Reading._fields[1:-1]  # that are numbers
SIGNED = ("grid_kw", "battery_kw")  # the powers that flow both ways
TIME = 0  # a column of a reading
INDOOR = 1
WIDTH = len(Reading._fields)
POWERS = [index for index, key in enumerate(Reading._fields) if key.endswith(("_kw", "_kvar"))]
POWERS.append(Reading._fields.index("running"))


class TankDevices(NamedTuple):
    """What the daemon knows of each tank, where it speaks to the devices itself."""

    mapped: Bools | bool = False  # it writes the setpoint, and notices the occupant's changes
    read_only: Bools | bool = False  # it has no way to set the tank
    writes_left: Floats | float = np.inf
    manual: Bools | bool = False
    unreachable: Bools | bool = False
    write_too_soon: Bools | bool = False
    disinfecting: Bools | bool = False  # the unit says that its own cycle is running
    switched_off: Bools | bool = False  # it is in a mode in which our setpoint does not count


class OnProgramme(NamedTuple):
    """Where each thermostat is in its own programme. The defaults are for one that has none."""

    setpoint_c: Floats | float = nan
    stepped: Bools | bool = False  # in the slot that has ended
    overruled: Bools | bool = False  # by a booking
    awaited_c: Floats | float = nan  # a setback that is due, and that it has yet to be seen to make
    lowered_k: Floats | float = 0.0  # the top of its band


@dataclass(frozen=True)
class Slot:
    """Each building's mean powers over a slot, and its newest values at the slot's end."""

    time_s: float  # its end
    roster: Roster
    known: Bools  # False for a building that has been silent so long that it has left
    age_s: Floats  # of the newest reading
    measured: Bools  # False where no reading fell in the slot, and the last one is repeated
    indoor_c: Floats
    power_kw: Floats
    backup_kw: Floats
    hot_water_kw: Floats
    reactive_kvar: Floats
    outdoor_c: Floats
    setpoint_c: Floats
    tank_c: Floats
    heat_kw: Floats
    flow_c: Floats
    tank_setpoint_c: Floats
    grid_kw: Floats
    battery_kw: Floats
    running: Floats
    humidity_percent: Floats
    hvac_mode: Floats
    activity: Floats = field(default_factory=nothing, kw_only=True)  # since each joined
    forgotten: tuple[int, ...] = field(default=(), kw_only=True)  # rows, since the last slot
    # Known only where the daemon speaks to the devices itself.
    writes_left: Floats | float = np.inf
    manual: Bools | bool = False
    unreachable: Bools | bool = False
    write_too_soon: Bools | bool = False
    sensor_step_k: Floats | float = 0.0  # the least change that the sensor reports
    tank_devices: TankDevices = field(default_factory=TankDevices)
    one_thermostat: Bools | bool = True  # and not several, a curve's shift or a contact
    programme: OnProgramme = field(default_factory=OnProgramme)

    @cached_property
    def own_c(self) -> Floats:
        """As the roster's, but at the programme's present level. So is the next."""
        programme_c = self.programme.setpoint_c
        return np.where(np.isnan(programme_c), self.roster.own_c, programme_c)

    @cached_property
    def resting_c(self) -> Floats:
        follows = ~(np.isnan(self.programme.setpoint_c) | self.programme.overruled)
        return np.where(follows, self.own_c, self.roster.resting_c)

    @property
    def set_back_k(self) -> Floats:
        """How far its programme has lowered each home."""
        return self.roster.resting_c - self.resting_c

    @cached_property
    def rooms_kw(self) -> tuple[Floats, Floats]:
        """The power of the compressor and of the back-up heater that went to the rooms."""
        rooms_kw = np.nan_to_num(self.power_kw - np.nan_to_num(self.hot_water_kw)).clip(0)
        backup_kw = np.minimum(np.nan_to_num(self.backup_kw), rooms_kw)
        return rooms_kw - backup_kw, backup_kw

    @cached_property
    def meter_kw(self) -> Floats:
        """At the home's own meter. Where that is not reported, the heating is all there is."""
        return np.where(np.isnan(self.grid_kw), self.power_kw, self.grid_kw)

    @cached_property
    def others_kw(self) -> Floats:
        """At that meter without the heating. It is negative while the panels give a surplus."""
        return np.nan_to_num(self.meter_kw - self.power_kw)

    @cached_property
    def cools(self) -> Bools:
        """The units that are set to cool, in an ensemble that serves that."""
        return np.asarray((self.hvac_mode == HVAC_MODES["cool"]) & self.roster.may_cool)

    @cached_property
    def has_room(self) -> Bools:
        """False for a water heater alone."""
        return ~np.isnan(self.indoor_c)

    @cached_property
    def tank_only(self) -> Bools:
        """A home that is yet to report has no room either, but is no water heater."""
        return np.asarray(~self.has_room & ~np.isnan(self.tank_c))

    @cached_property
    def serves_rooms(self) -> Bools:
        """The units that are set to a mode which we steer. One that names no mode heats."""
        heats = np.isnan(self.hvac_mode) | (self.hvac_mode == HVAC_MODES["heat"])
        return np.asarray((heats | self.cools) & self.has_room)

    @cached_property
    def rough(self) -> Bools:
        """The homes without a meter, whose power is worked out from `running`."""
        return ~np.isnan(self.running)

    @cached_property
    def own_band_c(self) -> Floats:
        """Each home's lower bound, upper bound and normal setpoint, in its unit's mode."""
        roster = self.roster
        heating_c = roster.comfort_min_c, roster.comfort_max_c, roster.normal_c
        return np.where(self.cools, roster.cooling_c, heating_c)

    @cached_property
    def band_c(self) -> Floats:
        """The same as they are now. A booking outranks a schedule."""
        band_c = self.roster.bookings.bands_c(self.time_s, self.own_band_c, self.cools)
        unbooked = (band_c[0] == self.own_band_c[0]) & ~self.cools
        band_c[0] = np.where(unbooked, self.roster.lower_c(self.time_s), band_c[0])
        return band_c

    @cached_property
    def short_k(self) -> Floats:
        """How far each room is under its band; or over it, if it is cooled."""
        low_c, high_c, _ = self.band_c
        short_k = np.where(self.cools, self.indoor_c - high_c, low_c - self.indoor_c)
        return np.asarray(np.nan_to_num(short_k).clip(0))

    @cached_property
    def most_kw(self) -> Floats:
        """The most that each home's heating may draw."""
        peak_kw = self.activity[:, PEAK_KW] if self.activity.size else 0.0
        return np.asarray(np.maximum(WITH_HEATERS_TIMES_RATED * self.roster.rated_kw, peak_kw))

    @cached_property
    def capped(self) -> Bools:
        """The homes whose own cap can bind."""
        return self.roster.home_max_kw < self.most_kw + MOST_OTHER_LOADS_KW

    def fresh(self, max_age_s: float) -> Bools:
        return self.age_s <= max_age_s

    @property
    def newest(self) -> Floats:
        """Each building's last values, as rows in the order of `Reading`."""
        time_s = np.where(np.isfinite(self.age_s), self.time_s - self.age_s, nan)
        return np.column_stack([time_s, *(getattr(self, key) for key in Reading._fields[1:])])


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
