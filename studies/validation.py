"""How well a counted chain forecasts homes and weeks that it has not seen."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats
from controller.markov.reduction import CountedChain
from simulator.units import SLOT_H

LEADS_H = (1, 4, 24)


@dataclass(frozen=True)
class Errors:
    """Mean absolute errors of the fleet's mean, from every slot: (leads, axes)."""

    chain: Floats
    persistence: Floats


def forecast_errors(chain: CountedChain, paths: Floats) -> Errors:
    """`paths` is (slots, homes, axes). The forecast rolls the homes' states forward under P̄."""
    states, truth = chain.state(paths), paths.mean(axis=1)
    expected, rolled = chain.means, 0
    by_chain, by_persistence = [], []
    for lead in (round(lead_h / SLOT_H) for lead_h in LEADS_H):
        for _ in range(lead - rolled):
            expected = chain.matrix @ expected
        rolled = lead
        by_chain.append(np.abs(expected[states[:-lead]].mean(axis=1) - truth[lead:]).mean(axis=0))
        by_persistence.append(np.abs(truth[:-lead] - truth[lead:]).mean(axis=0))
    return Errors(np.array(by_chain), np.array(by_persistence))
