"""The power that all loads expect. Its far part is worked out only when something has changed."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import Bools, Floats
from controller.ensemble.planning.clearing import Clearing
from controller.ensemble.planning.policy import Trajectory
from controller.ensemble.planning.shadow import SAME_LIMIT_SHARE
from controller.ensemble.planning.situation import Situation

NEAR_SLOTS = 18  # which cover the offers and the firm forecast
FEW_SHARE = 0.05  # of the homes; in a large fleet a few are always being handed back or taken up


@dataclass(frozen=True)
class Outlook:
    whole: Trajectory  # from `step` to the end of the plan
    step: int
    # As they were when the far part was worked out:
    steered: Bools
    asked_kw: Floats

    @classmethod
    def of(cls, situation: Situation, clearing: Clearing, last: "Outlook | None") -> "Outlook":
        """`last` is the one before, if that had the same plan."""
        steps, asked_kw = situation.steps_left, clearing.asked_kw(situation)
        steered = np.concatenate([each.steered for each in situation.conditions])
        if (
            last is None
            or last.step > steps.start
            or np.mean(steered != last.steered) > FEW_SHARE
            or not np.allclose(asked_kw, last.asked_kw, rtol=SAME_LIMIT_SHARE)
        ):
            return cls(clearing.trajectory(situation, steps), steps.start, steered, asked_kw)
        whole = clearing.trajectory(situation, steps[:NEAR_SLOTS]).ending_as(
            last.whole, steps.start - last.step
        )
        return replace(last, whole=whole, step=steps.start)
