"""What an ensemble expects of the slots ahead."""

from dataclasses import dataclass, field

import numpy as np

from controller.base import Floats
from controller.ensemble.flexibility import Offer


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class Outlook:
    """The whole ensemble's values for each slot ahead. Empty if there is no plan."""

    price: Floats = field(default_factory=_nothing)
    power_kw: Floats = field(default_factory=_nothing)
    power_low_kw: Floats = field(default_factory=_nothing)
    power_high_kw: Floats = field(default_factory=_nothing)
    reactive_kvar: Floats = field(default_factory=_nothing)
    baseline_kw: Floats = field(default_factory=_nothing)
    limit_kw: Floats = field(default_factory=_nothing)  # infinite where there is none
    shortfall_kw: Floats = field(default_factory=_nothing)
    shadow_price: Floats = field(default_factory=_nothing)
    flexibility: tuple[Offer, ...] = ()

    def arrays(self) -> dict[str, Floats]:
        return {name: value for name, value in vars(self).items() if name != "flexibility"}
