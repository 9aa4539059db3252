"""The graded actions: a ladder of aims around each home's anchor."""

import numpy as np

from controller.base import Floats
from controller.ensemble.loads.rooms.emitters import EMITTERS
from controller.settings import EnsembleSettings

# A step just above the room asks for a little more heat, so the rungs are closest at the anchor.
BELOW_K = (-0.6, -0.3, -0.12)
OFF_BELOW_K = 1.1  # the lowest rung, at which any thermostat stops
FIRST_RUNG_K = 0.12  # the narrowest step above the anchor
RUNGS_ABOVE = 7
WIDENING = 2.3  # the power by which the steps grow towards the top
LOWEST_TOP_K = 1.2  # for a narrow band
# A curve's rungs are steps of output.
CURVE_OUTPUTS = (-0.5, -0.3, -0.16, -0.07, 0, 0.05, 0.1, 0.16, 0.22, 0.3, 0.38, 0.48)
HOLD = CURVE_OUTPUTS.index(0)
EDGE_K = 0.1  # that a thermostat needs above the band's edge


def ladders_k(settings: EnsembleSettings, setback_k: float) -> Floats:
    """The aims, (kinds, rungs). `setback_k` is the most by which a schedule lowers a band."""
    top_k = max(settings.comfort_max_c - settings.comfort_min_c - 2 * EDGE_K, LOWEST_TOP_K)
    rung = np.arange(RUNGS_ABOVE + 1)
    widened_k = (top_k - FIRST_RUNG_K * RUNGS_ABOVE) * (rung / RUNGS_ABOVE) ** WIDENING
    of_thermostat = [-OFF_BELOW_K - setback_k, *BELOW_K, *(FIRST_RUNG_K * rung + widened_k)]
    of_curve = np.divide(CURVE_OUTPUTS, EMITTERS[settings.emitter].curve_gain_per_k)
    return np.array([of_thermostat, of_thermostat, of_curve])
