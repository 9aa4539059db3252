"""The range within which the power of an ensemble, or of a group, must stay in each slot."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import HOUR_S, Floats
from controller.ensemble.outside.limits import Limits
from controller.ensemble.planning.reserve import CAP, FLOOR, Errors
from controller.settings.ensembles import EnsembleSettings, GroupSettings

Settings = EnsembleSettings | GroupSettings

# A few homes' errors are as large as their whole limit, so a reserve takes at most these shares.
TIMED_SHARE = 0.25
STANDING_SHARE = 0.12  # what a standing cap leaves unused costs money every day


def may_bind(
    limits: Limits, settings: Settings, most_kw: float, start_s: float, end_s: float
) -> bool:
    """Whether a limit, or the recovery from one, can matter to homes that draw up to `most_kw`."""
    standing = settings.max_kw is not None and settings.max_kw < most_kw
    start_s -= settings.recovery_h * HOUR_S
    return standing or limits.that_can_bind(most_kw).touch(start_s, end_s)


@dataclass(frozen=True)
class Corridor:
    """Arrays go by the plan's step. The last two are infinite where there is no limit."""

    floor_kw: Floats
    cap_kw: Floats
    holding_kw: Floats  # had there never been any control
    least_kw: Floats  # what is aimed for, with the reserve kept
    most_kw: Floats

    @classmethod
    def of(
        cls,
        limits: Limits,
        settings: Settings,
        most_kw: float,
        start_s: Floats,
        holding_kw: Floats,
        errors: Errors,
    ) -> "Corridor":
        """`most_kw` is the most that the homes can draw."""
        slot_s, recovery_s = float(start_s[1] - start_s[0]), settings.recovery_h * HOUR_S
        recovery_kw = limits.that_can_bind(most_kw).recovery_kw(start_s, recovery_s, holding_kw)
        standing_kw = np.minimum(
            recovery_kw, np.inf if settings.max_kw is None else settings.max_kw
        )
        timed_kw, floor_kw = limits.cap_kw(start_s, slot_s, None), limits.floor_kw(start_s, slot_s)
        cap_kw = np.minimum(timed_kw, standing_kw)
        low_kw = _inside(np.where(floor_kw > 0, floor_kw, -np.inf), FLOOR, errors, TIMED_SHARE)
        high_kw = np.minimum(
            _inside(timed_kw, CAP, errors, TIMED_SHARE),
            _inside(standing_kw, CAP, errors, STANDING_SHARE),
        )
        # Where there is no room for both reserves, the middle is the safest place.
        narrow = (low_kw > high_kw) & (floor_kw <= cap_kw)
        low_kw[narrow] = high_kw[narrow] = (floor_kw + cap_kw)[narrow] / 2
        return cls(floor_kw, cap_kw, holding_kw, low_kw, high_kw)

    def less(self, power_kw: float) -> "Corridor":
        return replace(self, least_kw=self.least_kw - power_kw, most_kw=self.most_kw - power_kw)

    @property
    def asked_kw(self) -> Floats:
        """Tells one set of limits from another, (2, steps). It is zero where there is none."""
        return np.stack([self.floor_kw, np.nan_to_num(self.cap_kw + 1e-3, posinf=0)])


def _inside(limit_kw: Floats, side: int, errors: Errors, most_share: float) -> Floats:
    aim_kw = limit_kw.astype(float)
    if (limited := np.isfinite(limit_kw)).any():
        given_kw = limit_kw[limited]
        aim_kw[limited] -= side * errors.reserve_kw(side, given_kw).clip(max=most_share * given_kw)
    return aim_kw
