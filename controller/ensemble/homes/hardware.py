"""What a building's thermostat or device can be set to."""

from copy import copy
from dataclasses import astuple, dataclass
from functools import lru_cache
from math import inf

import numpy as np

from controller.base import Bools, Floats, Ints
from controller.ensemble.homes.mirror import faced_c, faced_range_c


@dataclass(frozen=True)
class Hardware:
    """The defaults are those of a building that takes any command."""

    step_k: float = 0.05
    origin_c: float = 0.0  # a temperature that lies on a step
    lowest_c: float = -inf
    highest_c: float = inf
    harmless_k: float = inf  # how far outside the band a setpoint may be left, for good
    writes_per_day: float = inf
    relative: bool = True  # the three temperatures count from the normal setpoint
    blocks: bool = False  # below normal it stops the unit, and holds no temperature


@lru_cache
def with_step(step_k: float | None) -> Hardware:
    return Hardware(step_k, relative=False) if step_k else Hardware()


class DeviceLimits:
    """The fields of `Hardware`, as an array over the homes each."""

    def __init__(self, by_home: list[Hardware], normal_c: Floats) -> None:
        numbers: dict[int, int] = {}
        number = [numbers.setdefault(id(each), len(numbers)) for each in by_home]
        kinds = [astuple(each) for each in {id(each): each for each in by_home}.values()]
        table = np.array(kinds, dtype=float).reshape(-1, len(astuple(Hardware())))[number].T
        *fields, relative, blocks = table.copy()
        self._step_k, *temperatures_c, self.harmless_k, self.writes_per_day = fields
        self._origin_c, self._lowest_c, self._highest_c = temperatures_c + relative * normal_c
        self._relative, self.blocks = relative, blocks > 0
        self.mapped = np.isfinite(self.writes_per_day)

    def of(self, rows: Ints) -> "DeviceLimits":
        other = copy(self)
        vars(other).update({key: each[rows] for key, each in vars(self).items()})
        return other

    def faced(self, cools: Bools, higher_k: Floats) -> "DeviceLimits":
        """In the mirror, where the normal setpoint for cooling is so much higher."""
        other, shift_k = copy(self), np.where(cools, self._relative * higher_k, 0.0)
        ends_c = self._lowest_c + shift_k, self._highest_c + shift_k
        other._lowest_c, other._highest_c = faced_range_c(*ends_c, cools)
        other._origin_c = faced_c(self._origin_c + shift_k, cools)
        return other

    def snapped(
        self, setpoint_c: Floats, low_c: Floats | float, high_c: Floats | float, up: float = 0.5
    ) -> Floats:
        """On a step within the device's range and these bounds. `up` is 0 to round down, 1 up."""

        def steps(value_c: Floats) -> Floats:
            return np.asarray(np.round((value_c - self._origin_c) / self._step_k, 6))

        whole = np.ceil(steps(setpoint_c)) if up == 1 else np.floor(steps(setpoint_c) + up)
        whole = np.minimum(whole, np.floor(steps(np.minimum(high_c, self._highest_c))))
        whole = np.maximum(whole, np.ceil(steps(np.maximum(low_c, self._lowest_c))))
        return np.asarray(self._origin_c + whole * self._step_k)
