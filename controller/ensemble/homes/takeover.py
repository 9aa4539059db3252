"""What it means when somebody else sets a thermostat or a tank, and for how long that stands.

These are the only such rules, for rooms and tanks, on the contract and on devices. Each field is
an array over a fleet's homes, or one device's value. The caller tells which reports are not echoes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from controller.base import DAY_S, Bools, Floats

SCENE_S = 2 * DAY_S  # for which a scene may still put back a value that it displaced
REMEMBERED_VALUES = 8  # of ours, which is about a day of changes


@dataclass(frozen=True)
class Turn:
    """A reported value that none of our writes explains."""

    value: Floats
    time_s: Floats  # −inf for a value that was found, and not seen to be set
    replaced: Floats  # the value of ours that it took the place of, or NaN
    unusual: Bools  # such as a holiday's below the band, or a hot tank's
    sent_lately: Bools  # we have used this very value ourselves


@dataclass(frozen=True)
class Takeover:
    value: Floats  # the occupant's, or NaN
    since_s: Floats
    lasting: Bools  # it has no time limit
    displaced: Floats  # the value of ours that a window function or a scene may have saved, or NaN
    displaced_s: Floats

    def holds(self, now_s: float, manual_s: float) -> Bools:
        return ~np.isnan(self.value) & (self.lasting | (now_s - self.since_s < manual_s))

    def reviewed(self, unusual: Bools) -> Self:
        """A band that comes to include a setting ends its claim. One that moves off gives none."""
        return replace(self, lasting=self.lasting & unusual)

    def is_undone_by(self, turn: Turn, same: float) -> Bools:
        """Whether the turn only puts back the value of ours that was displaced."""
        expected = ~np.isnan(self.value) | (turn.time_s < self.displaced_s + SCENE_S)
        return expected & (np.abs(turn.value - self.displaced) <= same)

    def after(self, turn: Turn, normal: Floats, same: float) -> Self:
        """Back at normal a takeover ends, but in place of a value of ours normal is one too."""
        undone, rejects_ours = self.is_undone_by(turn, same), ~np.isnan(turn.replaced)
        ends = undone | ((np.abs(turn.value - normal) <= same) & ~rejects_ours)
        # Something that we did not see may have saved a coast, so that value is never a holiday.
        may_be_ours = turn.sent_lately & (turn.value < normal)
        displaced = np.where(rejects_ours, turn.replaced, self.displaced)
        return type(self)(
            value=np.where(ends, np.nan, turn.value),
            since_s=turn.time_s,
            lasting=turn.unusual & ~ends & ~may_be_ours,
            # A value comes back once. If it comes again, the occupant insists on it.
            displaced=np.where(undone, np.nan, displaced),
            displaced_s=turn.time_s,
        )

    def where(self, homes: Bools, other: Self) -> Self:
        """The other's fields for these homes."""
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return type(self)(*(np.where(homes, theirs, own) for theirs, own in pairs))
