"""What occupants have booked: a holiday, a warmer evening, or hot water by a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from controller.base import DAY_S, Bools, Floats, InputError
from controller.ensemble.homes.bands import Band
from controller.settings import EnsembleSettings
from controller.settings.ensembles import NARROWEST_BAND_K

MOST_BOOKINGS = 50  # of one home
# A booking is a holiday if it lasts so long, and gives up so much of the band.
HOLIDAY_S, HOLIDAY_K = 2 * DAY_S, 2.0
HOTTEST_TANK_C = 65.0  # that may be booked, unless max_c is higher


@dataclass(frozen=True)
class Booking:
    """From its start to its end, the values that it gives take the place of the home's own."""

    start_s: float
    end_s: float
    comfort_min_c: float | None = None
    comfort_max_c: float | None = None
    tank_min_c: float | None = None

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s < self.end_s

    def over(self, band: Band, cools: bool) -> Band:
        """The normal setpoint keeps its distance from the end of the band that the unit guards."""
        low_c, high_c, width_k = self.comfort_min_c, self.comfort_max_c, band.high_c - band.low_c
        if low_c is None:
            fits = high_c is None or high_c - band.low_c >= NARROWEST_BAND_K
            low_c = band.low_c if fits or high_c is None else high_c - width_k
        if high_c is None:
            high_c = band.high_c if low_c <= band.low_c else max(band.high_c, low_c + 1)
        moved_k = high_c - band.high_c if cools else low_c - band.low_c
        return Band(low_c, high_c, round(min(max(band.normal_c + moved_k, low_c), high_c), 6))

    def is_a_holiday(self, band: Band, cools: bool) -> bool:
        booked = self.over(band, cools)
        given_up_k = max(band.low_c - booked.low_c, (booked.high_c - band.high_c) * cools)
        return self.end_s - self.start_s >= HOLIDAY_S and given_up_k >= HOLIDAY_K


def check(booking: Booking, settings: EnsembleSettings) -> None:
    """Raises `InputError` for what no home of the ensemble could do."""
    low_c, high_c, tank_c = booking.comfort_min_c, booking.comfort_max_c, booking.tank_min_c
    if booking.end_s <= booking.start_s:
        raise InputError("end must be after start")
    if low_c is high_c is tank_c is None:
        raise InputError("a booking needs comfort_min_c, comfort_max_c or tank_min_c")
    if low_c is not None and high_c is not None and high_c - low_c < NARROWEST_BAND_K:
        raise InputError(f"comfort_max_c must be at least {NARROWEST_BAND_K} K above comfort_min_c")
    if low_c is not None and low_c > settings.setpoint_max_c:
        raise InputError(f"comfort_min_c lies above setpoint_max_c ({settings.setpoint_max_c:g})")
    if tank_c is not None:
        if not settings.hot_water:
            raise InputError("tank_min_c: hot water is not steered; see the hot_water section")
        if tank_c > (most_c := max(settings.hot_water.max_c, HOTTEST_TANK_C)):
            raise InputError(f"tank_min_c: at most {most_c:g} can be booked")


def band_at(bookings: tuple[Booking, ...], time_s: float, own: Band, cools: bool) -> Band:
    """`bookings` go by their start. Where two overlap, the later one wins."""
    for each in bookings:
        own = each.over(own, cools) if each.holds(time_s) else own
    return own


class Bookings:
    """Those of an ensemble's homes. Few homes have any, so they are gone through one by one."""

    def __init__(
        self, by_name: Mapping[str, Mapping[str, Booking]], rows: Mapping[str, int]
    ) -> None:
        self.by_name = {name: dict(own) for name, own in by_name.items()}  # and then by id
        self.by_row = {
            rows[name]: tuple(sorted(own.values(), key=lambda each: each.start_s))
            for name, own in by_name.items()
            if name in rows
        }

    def of_homes(
        self, own_c: Floats, cools: Bools
    ) -> Iterator[tuple[int, tuple[Booking, ...], Band, bool]]:
        """Each booked home's row, bookings, own band and mode. `own_c` is (3, homes)."""
        for row, bookings in self.by_row.items():
            yield row, bookings, Band(*own_c[:, row].tolist()), bool(cools[row])

    def bands_c(self, time_s: float, own_c: Floats, cools: Bools) -> Floats:
        bands_c = np.array(own_c)
        for row, bookings, own, cooled in self.of_homes(own_c, cools):
            bands_c[:, row] = band_at(bookings, time_s, own, cooled)
        return bands_c
