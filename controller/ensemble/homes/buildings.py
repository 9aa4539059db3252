"""Keeps an ensemble's buildings and their wishes as they change, and makes rosters of them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from hashlib import blake2b
from math import inf, nan

import numpy as np

from controller.base import Bools, Floats, InputError, grown
from controller.ensemble.homes import bands, bookings
from controller.ensemble.homes.bookings import Booking, Bookings
from controller.ensemble.homes.hardware import DeviceLimits, Hardware, with_step
from controller.ensemble.homes.roster import Profile, Roster, nearest_resting_c
from controller.ensemble.homes.schedules import Schedule, Schedules
from controller.settings import EnsembleSettings
from controller.settings.ensembles import check_setbacks

LONGEST_NAME = 128
# A stated size is doubted while it is this many times both the ensemble's and what was drawn.
TIMES_USUAL_SIZE = 4.0  # the ensemble's rated_kw
TIMES_PEAK = 8.0  # the most that the home has drawn


class Buildings:
    def __init__(self, ensemble: str, settings: EnsembleSettings) -> None:
        self._ensemble, self.settings = ensemble, settings
        self._rows: dict[str, int] = {}
        self._keys: list[int] = []
        self._default = self._resolve(Profile(), {})
        self._own: dict[str, tuple[tuple[float, ...], Schedule]] = {}
        self._profiles: dict[str, Profile] = {}
        self._bounds_c: dict[str, dict[str, float]] = {}
        self._hardware: dict[str, Hardware] = {}
        self._switched_off: set[str] = set()
        self._bookings: dict[str, dict[str, Booking]] = {}
        self._stated_kw: Floats = np.empty(0)  # as of the last roster
        self._peak_kw: Floats = np.empty(0)
        self._roster: Roster | None = None
        self._most: float = settings.max_buildings

    def __len__(self) -> int:
        return len(self._rows)

    def reconfigured(self, settings: EnsembleSettings) -> "Buildings":
        """The same buildings in the same rows. Raises `InputError` if a profile no longer fits."""
        other = Buildings(self._ensemble, settings)
        other._rows, other._keys = dict(self._rows), list(self._keys)
        other._hardware, other._switched_off = self._hardware, self._switched_off
        other._bookings = self._bookings
        with other.without_limit():
            for name in self._own:
                try:
                    other._wish(name, *self._wished(name))
                except InputError as error:
                    raise InputError(f"the profile of {name!r} no longer fits: {error}") from None
        return other

    @contextmanager
    def without_limit(self) -> Iterator[None]:
        """max_buildings keeps new buildings out, and never those that were there."""
        self._most = inf
        try:
            yield
        finally:
            self._most = self.settings.max_buildings

    def join(self, name: str) -> int:
        """The building's row, which is new if the building is."""
        row = self._rows.get(name)
        if row is None:
            self._make_room(len(self._rows))
            row = self._rows[name] = len(self._rows)
            key = blake2b(f"{self._ensemble}/{name}".encode(), digest_size=8).digest()
            self._keys.append(int.from_bytes(key))
            self._roster = None
        return row

    def set_profile(self, name: str, profile: Profile) -> None:
        """A profile may come before the building's first reading."""
        self._wish(name, profile, self._wished(name)[1])

    def set_bound(self, name: str, key: str, value_c: float | None) -> None:
        """One end of the band, over the profile's. None takes it back."""
        profile, bounds_c = self._wished(name)
        others = {other: each for other, each in bounds_c.items() if other != key}
        self._wish(name, profile, others if value_c is None else others | {key: value_c})

    def book(self, name: str, key: str, booking: Booking | None) -> None:
        """The same key replaces a booking, and None cancels it."""
        own = {other: each for other, each in self.bookings(name).items() if other != key}
        if booking:
            bookings.check(booking, self.settings)
            if len(own) >= bookings.MOST_BOOKINGS:
                raise InputError(f"a home holds at most {bookings.MOST_BOOKINGS} bookings")
            if name not in self._rows and name not in self._bookings:
                self._make_room(len(self._bookings))
            own[key] = booking
        if own != self.bookings(name):
            self._bookings[name], self._roster = own, None
            if not own:
                del self._bookings[name]

    def bookings(self, name: str) -> dict[str, Booking]:
        return self._bookings.get(name, {})

    def booked(self) -> Mapping[str, Mapping[str, Booking]]:
        """By the home's name, and then by id."""
        return self._bookings

    def rebook(self, name: str, own: Mapping[str, Booking]) -> None:
        """These take the place of all that the home had."""
        for key in self.bookings(name).keys() - own.keys():
            self.book(name, key, None)
        for key, booking in own.items():
            self.book(name, key, booking)

    def drop_bookings(self, ended_s: float) -> None:
        for name, own in list(self._bookings.items()):
            for key in [key for key, each in own.items() if each.end_s < ended_s]:
                self.book(name, key, None)

    def wishes(self, name: str) -> tuple[float, float, bool]:
        """The band that is in force, and whether the home has opted out."""
        low_c, high_c, *_, opt_out = self._own.get(name, self._default)[0]
        return low_c, high_c, bool(opt_out) or name in self._switched_off

    def band(self, name: str, cools: bool = False) -> bands.Band:
        numbers = self._own.get(name, self._default)[0]
        return bands.Band(*(numbers[-4:-1] if cools else numbers[:3]))

    def band_with(self, name: str, bounds_c: dict[str, float | None]) -> bands.Band:
        """The one that `set_bound` would give for all of these. It raises as that does."""
        profile, was_c = self._wished(name)
        given_c = {key: each for key, each in (was_c | bounds_c).items() if each is not None}
        return bands.Band(*self._resolve(profile, given_c)[0][:3])

    def check_profile(self, name: str, profile: Profile) -> None:
        self._resolve(profile, self._wished(name)[1])

    def profile(self, name: str) -> Profile:
        return self._wished(name)[0]

    def resting_and_lowest_c(self, name: str) -> tuple[float, float]:
        """Its `resting_c` and `comfort_min_c`, also before it has a row."""
        low_c, _, normal_c, *_ = self._own.get(name, self._default)[0]
        device = DeviceLimits([self._hardware_of(name)], np.array([normal_c]))
        return float(
            nearest_resting_c(device, np.array([normal_c]), self.settings.setpoint_max_c)[0]
        ), low_c

    def opt_out(self, name: str) -> None:
        self.set_profile(name, replace(self._profiles.get(name, Profile()), opt_out=True))

    def switch(self, name: str, *, off: bool) -> None:
        if off != (name in self._switched_off):
            if off and name not in self._rows:
                self._make_room(len(self._switched_off))
            self._switched_off ^= {name}
            self._roster = None

    def set_hardware(self, name: str, hardware: Hardware) -> None:
        if hardware != self._hardware.get(name):
            self._hardware[name], self._roster = hardware, None

    def clear(self, name: str) -> None:
        self._wish(name, Profile(), {})
        self.switch(name, off=False)
        if self._bookings.pop(name, None):
            self._roster = None

    def doubt_sizes(self, peak_kw: Floats) -> None:
        """`peak_kw` is the most that each has drawn. One false size would swamp the others."""
        self._peak_kw = peak_kw
        if self._roster and (self._doubted() != self._roster.doubted_size).any():
            self._roster = None

    def row(self, name: str) -> int | None:
        return self._rows.get(name)

    def rated_kw(self, name: str) -> float:
        return self._own.get(name, self._default)[0][3]

    def roster(self) -> Roster:
        """The same object until something changes."""
        if self._roster is None:
            rows = [self._own.get(name, self._default) for name in self._rows]
            numbers = np.array([row[0] for row in rows]).reshape(-1, len(self._default[0]))
            low, high, normal, rated, most, battery, *cooling, opt_out = numbers.T
            settable = np.array([[self.settings.setpoint_min_c], [self.settings.setpoint_max_c]])
            self._stated_kw = rated
            doubted = self._doubted()
            keys = np.array(self._keys, dtype=np.uint64)
            schedules = Schedules([row[1] for row in rows])
            devices = DeviceLimits([self._hardware_of(name) for name in self._rows], normal)
            switched_off = np.array([name in self._switched_off for name in self._rows], dtype=bool)
            resting = nearest_resting_c(devices, normal, settable[1])
            self._roster = Roster(
                tuple(self._rows),
                keys,
                low,
                high,
                normal,
                resting,
                resting,
                np.array(cooling),
                np.broadcast_to(settable, (2, keys.size)),
                np.where(doubted, self.settings.rated_kw, rated),
                doubted,
                most,
                battery,
                (opt_out > 0) | switched_off,
                schedules,
                Bookings(self._bookings, self._rows),
                devices,
                frozenset(self._switched_off),
                dict(self._profiles),
                dict(self._bounds_c),
            )
        return self._roster

    def _wished(self, name: str) -> tuple[Profile, dict[str, float]]:
        return self._profiles.get(name, Profile()), self._bounds_c.get(name, {})

    def _wish(self, name: str, profile: Profile, bounds_c: dict[str, float]) -> None:
        values = self._resolve(profile, bounds_c)
        if (profile, bounds_c) == self._wished(name):
            return
        if name not in self._own and name not in self._rows:
            self._make_room(len(self._own))
        self._own[name], self._profiles[name], self._bounds_c[name] = values, profile, bounds_c
        if profile == Profile():
            del self._profiles[name]
        if not bounds_c:
            del self._bounds_c[name]
        if name not in self._profiles and not bounds_c:
            del self._own[name]
        self._roster = None

    def _doubted(self) -> Bools:
        stated_kw = self._stated_kw
        peak_kw = grown(self._peak_kw, stated_kw.size, 0.0)
        unusual = stated_kw > TIMES_USUAL_SIZE * self.settings.rated_kw
        return unusual & (stated_kw > TIMES_PEAK * peak_kw)

    def _hardware_of(self, name: str) -> Hardware:
        if hardware := self._hardware.get(name):
            return hardware
        profile = self._profiles.get(name)
        return with_step(profile.setpoint_step_k if profile else None)

    def _make_room(self, known: int) -> None:
        if known >= self._most:
            raise InputError(
                f"the ensemble is full: max_buildings is {self.settings.max_buildings}"
            )

    def _resolve(
        self, profile: Profile, bounds_c: dict[str, float]
    ) -> tuple[tuple[float, ...], Schedule]:
        shared = self.settings
        band = bands.filled_in(
            shared, profile.comfort_min_c, profile.comfort_max_c, profile.normal_c
        )
        zone = profile.timezone or shared.timezone
        setbacks = shared.schedule if profile.schedule is None else profile.schedule
        if setbacks and zone is None:
            raise InputError("timezone: is required with a schedule, since the ensemble has none")
        if profile.programme and zone is None:
            raise InputError("timezone: is required with a programme, since the ensemble has none")
        try:
            for step in profile.programme or ():
                if not shared.setpoint_min_c <= step.setpoint_c <= shared.setpoint_max_c:
                    raise ValueError(
                        f"programme: {step.setpoint_c:g} lies outside setpoint_min_c and "
                        f"setpoint_max_c ({shared.setpoint_min_c:g} to {shared.setpoint_max_c:g})"
                    )
            check_setbacks(profile.schedule or (), band.low_c)
        except ValueError as error:
            raise InputError(str(error)) from None
        most_kw = profile.home_max_kw or shared.home_max_kw or inf
        rated_kw = profile.rated_kw or shared.rated_kw
        battery_kwh = nan if profile.battery_kwh is None else profile.battery_kwh
        plant = rated_kw, most_kw, battery_kwh, *bands.for_cooling(shared, profile.cooling)
        numbers = *bands.adjusted(shared, band, bounds_c), *plant, float(profile.opt_out)
        return numbers, Schedule(zone, setbacks) if zone and setbacks else Schedule()


def check_name(building: str) -> str:
    if not 0 < len(building) <= LONGEST_NAME or not building.isprintable():
        raise InputError(f"a building's name must be 1 to {LONGEST_NAME} printable characters")
    return building
