"""What the homes report: one reading, and all of them over one slot."""

from dataclasses import dataclass, field
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from controller.base import Bools, Floats, nothing
from controller.ensemble.homes.roster import Roster

WITH_HEATERS_TIMES_RATED = 3.0  # what a unit is expected to draw with all of them on
MOST_OTHER_LOADS_KW = 15.0  # an oven and a car's charger
CHARGING_KW = 0.15  # for hot water, which is more than a pump or a standby draws
SLOTS_HEARD, PEAK_KW = range(2)  # the columns of a building's activity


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
