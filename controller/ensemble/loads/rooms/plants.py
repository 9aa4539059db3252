"""The three things that can work on a room. Each has classes of its own, with these settings."""

import numpy as np

from controller.settings import EnsembleSettings
from controller.settings.ensembles import CoolingSettings

PLANTS = ("", "direct.", "cooling.")  # before the stored names of their classes
HEAT_PUMP, DIRECT, COOLING = range(3)
EER_PER_K = 0.032  # of the weather alone, by the curves of NREL's OCHRE


def settings_of(plant: int, settings: EnsembleSettings) -> EnsembleSettings:
    """A unit that cools has no back-up heater for a lead to call in."""
    band = vars(settings.cooling or CoolingSettings())
    own: dict[int, dict[str, float | None]] = {
        HEAT_PUMP: {},
        DIRECT: {"cop_per_k": 0.0, "cop_droop": 0.0},
        COOLING: band | {"cop_per_k": EER_PER_K, "cop_droop": None, "max_lead_k": np.inf},
    }
    return settings.model_copy(update=own[plant])
