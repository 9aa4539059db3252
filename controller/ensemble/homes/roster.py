"""An ensemble's homes as rows of arrays, with what each one's occupants want."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from controller.base import Bools, Floats
from controller.ensemble.homes import bands
from controller.ensemble.homes.bookings import Bookings
from controller.ensemble.homes.hardware import DeviceLimits
from controller.ensemble.homes.mirror import faced_c, faced_range_c
from controller.ensemble.homes.programmes import Programme, Programmes
from controller.ensemble.homes.schedules import Schedules
from controller.ensemble.state import digest
from controller.settings.ensembles import Setback
from controller.settings.periods import Step


@dataclass(frozen=True, slots=True)
class Profile:
    """A building's own values. None stands for the ensemble's."""

    comfort_min_c: float | None = None
    comfort_max_c: float | None = None
    normal_c: float | None = None
    rated_kw: float | None = None
    opt_out: bool = False
    timezone: str | None = None
    schedule: tuple[Setback, ...] | None = None
    setpoint_step_k: float | None = None
    home_max_kw: float | None = None
    emitter: str | None = None
    battery_kwh: float | None = None
    cooling: bands.CoolingProfile | None = None
    programme: tuple[Step, ...] | None = None  # None has it learned, and no steps mean "none"


@dataclass(frozen=True)
class Roster:
    """The buildings as rows of arrays. A building keeps its row."""

    names: tuple[str, ...]
    keys: NDArray[np.uint64]  # from the name, so that draws do not depend on the order of joining
    comfort_min_c: Floats
    comfort_max_c: Floats
    normal_c: Floats
    resting_c: Floats  # the same, as the home's device can be set
    own_c: Floats  # what its thermostat holds without us, which differs only under a booking
    cooling_c: Floats  # the first three of these for cooling, (3, homes); NaN if that is not served
    settable_c: Floats  # the lowest and the highest setpoint of any command, (2, homes)
    rated_kw: Floats  # the ensemble's, where a home's own is doubted
    doubted_size: Bools
    home_max_kw: Floats  # infinite for a home without a cap
    battery_kwh: Floats  # NaN where the profile does not say
    opt_out: Bools
    schedules: Schedules
    bookings: Bookings
    devices: DeviceLimits
    switched_off: frozenset[str]  # opted out by a switch, whatever their profiles say
    profiles: dict[str, Profile]  # as they were given, also by buildings that have yet to report
    bounds_c: dict[str, dict[str, float]]  # of the bands, that were set over the profiles
    programmes: Mapping[int, Programme] = field(default_factory=dict)  # by row; see `programmed`

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def digest(self) -> int:
        """Of all that a plan rests on."""
        bands_c = self.comfort_min_c, self.comfort_max_c, self.normal_c, self.resting_c
        plant = self.rated_kw, self.home_max_kw, self.battery_kwh, self.cooling_c
        return digest(self.keys, *bands_c, *plant, self.schedules.digest)

    @cached_property
    def deepest_setback_k(self) -> float:
        lowest_c = self.schedules.lowest_c[self.schedules.number]
        return float((self.comfort_min_c - lowest_c).max(initial=0))

    @cached_property
    def stated_programmes(self) -> dict[int, tuple[Step, ...]]:
        """By row."""
        stated = {n: p.programme for n, p in self.profiles.items() if p.programme is not None}
        rows = enumerate(self.names if stated else ())
        return {row: stated[name] for row, name in rows if name in stated}

    @property
    def booked(self) -> Bools:
        """In the rooms' view of a roster, the homes whose normal setpoint a booking has moved."""
        return np.asarray(self.resting_c != self.own_c)

    @property
    def may_cool(self) -> Bools:
        return np.asarray(~np.isnan(self.cooling_c[0]))

    def lower_c(self, time_s: float) -> Floats:
        """Each home's lower bound at this time."""
        setback_c = self.schedules.setback_c(np.array([time_s]))[self.schedules.number, 0]
        return np.asarray(np.minimum(self.comfort_min_c, setback_c))

    def programmed(
        self, programmes: Programmes, lags_k: Floats, booked: Collection[int]
    ) -> "Roster":
        """Each one's highest level is the normal setpoint, and the band is moved alike.

        Its lower levels, and the `lags_k` after a rise, are setbacks, except in `booked` rows.
        """
        rows, moved_k, resting_c = programmes.rows, np.zeros(len(self)), self.resting_c.copy()
        moved_k[rows] = programmes.highest_c - resting_c[rows]
        resting_c[rows] = programmes.highest_c
        low_c = (self.comfort_min_c + moved_k).round(6)
        lower_c = {
            row: (each.zone, each.lower_c(low_c[row], lags_k[row]))
            for row, each in programmes.by_row.items()
            if row not in booked
        }
        return replace(
            self,
            comfort_min_c=low_c,
            comfort_max_c=(self.comfort_max_c + moved_k).round(6),
            normal_c=(self.normal_c + moved_k).round(6),
            resting_c=resting_c,
            own_c=resting_c,
            schedules=self.schedules.with_programmes(lower_c),
            programmes=programmes.by_row,
        )

    def faced(self, cools: Bools) -> "Roster":
        """With these homes' bands for cooling, in the mirror. A schedule is for heating alone."""
        if not cools.any():
            return self
        heating_c = self.comfort_min_c, self.comfort_max_c, self.normal_c
        low_c, high_c, own_c = np.where(cools, self.cooling_c, heating_c)
        low_c, high_c = faced_range_c(low_c, high_c, cools)
        devices, normal_c = self.devices.faced(cools, own_c - self.normal_c), faced_c(own_c, cools)
        settable_c = faced_range_c(self.settable_c[0], self.settable_c[1], cools)
        resting_c = nearest_resting_c(devices, normal_c, settable_c[1])
        return replace(
            self,
            comfort_min_c=low_c,
            comfort_max_c=high_c,
            normal_c=normal_c,
            resting_c=resting_c,
            own_c=resting_c,
            settable_c=settable_c,
            schedules=self.schedules.without(cools),
            devices=devices,
        )


def nearest_resting_c(devices: DeviceLimits, normal_c: Floats, highest_c: Floats | float) -> Floats:
    """Rounded down, the normal setpoint could lie below the band."""
    return devices.snapped(normal_c, -np.inf, highest_c, up=1)
