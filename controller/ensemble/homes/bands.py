"""A home's comfort band and normal setpoint, from the ensemble's, its profile's and its own."""

from collections.abc import Mapping
from math import nan
from typing import NamedTuple

from controller.base import InputError
from controller.settings import EnsembleSettings
from controller.settings.ensembles import NARROWEST_BAND_K, check_band

BOUNDS = ("comfort_min_c", "comfort_max_c")


class Band(NamedTuple):
    low_c: float
    high_c: float
    normal_c: float


class CoolingProfile(NamedTuple):
    comfort_min_c: float | None = None
    comfort_max_c: float | None = None
    normal_c: float | None = None


def filled_in(
    shared: EnsembleSettings, low: float | None, high: float | None, normal: float | None
) -> Band:
    """An inherited value that contradicts a given one moves with it."""
    width_k = shared.comfort_max_c - shared.comfort_min_c
    offset_k = shared.normal_c - shared.comfort_min_c
    if low is None:
        low = shared.comfort_min_c
        if normal is not None and normal < low:
            low = normal - offset_k
        if high is not None and high - low < NARROWEST_BAND_K:
            low = high - width_k
    if high is None:
        high = shared.comfort_max_c
        warmest = low if normal is None else max(low, normal - offset_k)
        if high - warmest < NARROWEST_BAND_K:
            high = warmest + width_k
    if normal is None:
        inside = low + offset_k <= shared.normal_c + 1e-9 and shared.normal_c <= high
        normal = shared.normal_c if inside else min(low + offset_k, high)
    if high - low < NARROWEST_BAND_K:
        raise InputError(
            f"comfort_max_c ({high:g}) must be at least {NARROWEST_BAND_K} K above "
            f"comfort_min_c ({low:g})"
        )
    if not low <= normal <= high:
        raise InputError(f"normal_c ({normal:g}) lies outside the band of {low:g} to {high:g}")
    return Band(low, high, normal)


def for_cooling(shared: EnsembleSettings, own: CoolingProfile | None) -> Band:
    """NaN without the ensemble's section. What is not given keeps its distance from what is."""
    if not (usual := shared.cooling):
        return Band(nan, nan, nan)
    usual_c = usual.comfort_min_c, usual.comfort_max_c, usual.normal_c
    pairs = list(zip(own or CoolingProfile(), usual_c, strict=True))
    shift_k = next((given - each for given, each in pairs[::-1] if given is not None), 0.0)
    band = Band(*(round(each + shift_k, 6) if given is None else given for given, each in pairs))
    try:
        check_band(*band)
        _check_settable(shared, band.normal_c)
    except ValueError as error:
        raise InputError(f"cooling: {error}") from None
    return band


def adjusted(shared: EnsembleSettings, band: Band, bounds_c: Mapping[str, float]) -> Band:
    """With the bounds that were set one by one. They may come in any order, so the lower wins."""
    low = bounds_c.get("comfort_min_c", band.low_c)
    high = max(bounds_c.get("comfort_max_c", band.high_c), low + NARROWEST_BAND_K)
    normal = band.normal_c
    if low > band.low_c:
        normal = max(normal, round(low + shared.normal_c - shared.comfort_min_c, 6))
    normal = min(normal, high)
    _check_settable(shared, normal)
    return Band(low, high, normal)


def _check_settable(shared: EnsembleSettings, normal: float) -> None:
    if not shared.setpoint_min_c <= normal <= shared.setpoint_max_c:
        raise InputError(
            f"normal_c ({normal:g}) lies outside setpoint_min_c and setpoint_max_c "
            f"({shared.setpoint_min_c:g} to {shared.setpoint_max_c:g})"
        )
