"""What a building's device can be set to, where the daemon writes to it directly."""

from dataclasses import astuple, dataclass
from math import inf

import numpy as np

from controller.base import Floats


@dataclass(frozen=True)
class Hardware:
    """The defaults are those of a building that takes any command."""

    step_k: float = 0.01
    origin_c: float = 0.0  # a temperature that lies on a step
    lowest_c: float = -inf
    highest_c: float = inf
    harmless_k: float = inf  # how far outside the band a setpoint may be left, for good
    writes_per_day: float = inf
    coasts: bool = True
    boosts: bool = True
    takes_setpoints: bool = True  # if not, only the mode reaches it


class Fittings:
    """The fields of `Hardware`, as an array over the homes each."""

    def __init__(self, by_home: list[Hardware]) -> None:
        numbers: dict[int, int] = {}
        number = [numbers.setdefault(id(each), len(numbers)) for each in by_home]
        kinds = [astuple(each) for each in {id(each): each for each in by_home}.values()]
        table = np.array(kinds, dtype=float).reshape(-1, len(astuple(Hardware())))[number].T
        self._step_k, self._origin_c, self._lowest_c, self._highest_c = table[:4]
        self.harmless_k, self.writes_per_day = table[4:6]
        self.coasts, self.boosts, self.takes_setpoints = table[6:] > 0
        self.mapped = np.isfinite(self.writes_per_day)

    def snapped(
        self, setpoint_c: Floats, low_c: Floats | float, high_c: Floats | float, up: float = 0.5
    ) -> Floats:
        """On a step within the device's range and these bounds. `up` is 0 to round down, 1 up."""

        def steps(value_c: Floats) -> Floats:
            return np.asarray(np.round((value_c - self._origin_c) / self._step_k, 6))

        whole = np.ceil(steps(setpoint_c)) if up == 1 else np.floor(steps(setpoint_c) + up)
        whole = np.minimum(whole, np.floor(steps(np.minimum(high_c, self._highest_c))))
        whole = np.maximum(whole, np.ceil(steps(np.maximum(low_c, self._lowest_c))))
        return np.where(self.mapped, self._origin_c + whole * self._step_k, setpoint_c)
