"""What an ensemble expects of the slots ahead."""

from dataclasses import dataclass, field

import numpy as np

from controller.base import Floats, nothing
from controller.ensemble.planning.flexibility import Offer


@dataclass(frozen=True)
class PowerForecast:
    """The whole ensemble's values for each slot ahead. Empty if there is no plan."""

    price: Floats = field(default_factory=nothing)
    power_kw: Floats = field(default_factory=nothing)
    power_low_kw: Floats = field(default_factory=nothing)
    power_high_kw: Floats = field(default_factory=nothing)
    reactive_kvar: Floats = field(default_factory=nothing)
    baseline_kw: Floats = field(default_factory=nothing)
    limit_kw: Floats = field(default_factory=nothing)  # infinite where there is none
    limit_min_kw: Floats = field(default_factory=nothing)  # zero where there is none
    shadow_price: Floats = field(default_factory=nothing)
    flexibility: tuple[Offer, ...] = ()

    @property
    def shortfall_kw(self) -> Floats:
        """By how much the power lies outside the limits."""
        return np.maximum(self.power_kw - self.limit_kw, self.limit_min_kw - self.power_kw).clip(0)

    def arrays(self) -> dict[str, Floats]:
        arrays = {name: value for name, value in vars(self).items() if name != "flexibility"}
        return arrays | {"shortfall_kw": self.shortfall_kw}
