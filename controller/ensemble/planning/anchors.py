"""Each home's anchor, from which a plan counts its temperatures and its aims."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats, Ints


@dataclass(frozen=True)
class Anchors:
    """Between each home's setpoints, and aims in K above its anchor."""

    anchor_c: Floats
    normal_c: Floats
    normal_k: Floats  # the aim of the normal setpoint
    reach: Floats
    swing_k: Floats

    def of(self, rows: Ints) -> "Anchors":
        return Anchors(*(each[rows] for each in vars(self).values()))

    def setpoint_c(self, aim_k: Floats) -> Floats:
        return self.normal_c + (aim_k - self.normal_k) / self.reach

    def aim_k(self, setpoint_c: Floats) -> Floats:
        return self.normal_k + self.reach * (setpoint_c - self.normal_c)

    def state_k(self, state_c: Floats) -> Floats:
        """A room low in its deadband counts as at its anchor, and an unknown one as on normal."""
        state_k = np.where(np.isnan(state_c), self.normal_k, state_c - self.anchor_c)
        state_k[0] -= state_k[0].clip(-self.swing_k, 0)
        return state_k
