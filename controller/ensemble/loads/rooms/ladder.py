"""The graded actions: a ladder of aims around each home's anchor."""

import numpy as np

from controller.base import Floats
from controller.ensemble.loads.rooms.emitters import Emitter
from controller.settings import EnsembleSettings

# A step just above the room asks for a little more heat, so the rungs are closest at the anchor.
BELOW_K = (-0.6, -0.3, -0.12)
OFF_BELOW_K = 1.1  # the lowest rung, at which any thermostat stops
FIRST_RUNG_K = 0.12  # the narrowest step above the anchor
RUNGS_ABOVE = 7
# The power by which the steps grow towards the top. A wide band needs fine steps there too.
TOPS_K, WIDENINGS = (1.8, 2.8), (2.3, 1.5)
LOWEST_TOP_K = 1.2  # for a narrow band
# A curve's rungs are steps of output.
CURVE_OUTPUTS = (-0.5, -0.3, -0.16, -0.07, 0, 0.05, 0.1, 0.16, 0.22, 0.3, 0.38, 0.48)
# A schedule's setbacks get rungs of their own, by which a room is let down and brought back.
SETBACK_STEP_K = 1.0
MOST_SETBACK_RUNGS = 5
OVER_THE_SETBACK_K = 0.1
EDGE_K = 0.1  # that a thermostat needs above the band's edge


def ladders_k(settings: EnsembleSettings, emitter: Emitter, setback_k: float) -> Floats:
    """The aims, (kinds, rungs). `setback_k` is the most by which a schedule lowers a band."""
    top_k = max(settings.comfort_max_c - settings.comfort_min_c - 2 * EDGE_K, LOWEST_TOP_K)
    rung = np.arange(RUNGS_ABOVE + 1)
    widening = np.interp(top_k, TOPS_K, WIDENINGS)
    widened_k = (top_k - FIRST_RUNG_K * RUNGS_ABOVE) * (rung / RUNGS_ABOVE) ** widening
    steps = min(int(setback_k / SETBACK_STEP_K), MOST_SETBACK_RUNGS)
    setbacks_k = np.linspace(-setback_k, 0, steps, endpoint=False) + OVER_THE_SETBACK_K
    above_k = FIRST_RUNG_K * rung + widened_k
    of_thermostat = [-OFF_BELOW_K - setback_k, *setbacks_k, *BELOW_K, *above_k]
    outputs = [*np.linspace(-1, CURVE_OUTPUTS[0], steps, endpoint=False), *CURVE_OUTPUTS]
    return np.array([of_thermostat, of_thermostat, np.divide(outputs, emitter.curve_gain_per_k)])
