"""What the spacing of rows says of how long each one holds."""

import numpy as np

from controller.base import HOUR_S, Bools, Floats, InputError

ALIKE = 0.05  # as a share, which allows for a logger's jitter, and for a day of 25 hours
JUDGED_STEPS = 100_000


def is_regular(time_s: Floats) -> bool:
    """Whether these rising times keep a step, but for gaps. If not, each row marks a change."""
    steps_s = np.diff(time_s[:JUDGED_STEPS])
    if steps_s.size < 2:
        return True
    shortest = _alike(steps_s, steps_s.min()) & (steps_s <= (1 + ALIKE) * HOUR_S)
    return bool(_repeated(steps_s).mean() >= 0.5 or shortest.mean() >= 0.5)


def usual_step_s(time_s: Floats) -> float:
    """Of rising times. One alone is taken for an hour's."""
    return float(np.median(np.diff(time_s[:JUDGED_STEPS]))) if time_s.size > 1 else HOUR_S


def lengths_s(start_s: Floats, hold: bool = False) -> Floats:
    """Unless the rows `hold` until the next, a longer step that stands alone is a gap."""
    distinct_s, place = np.unique(start_s, return_inverse=True)
    if distinct_s.size == 1:
        raise InputError(
            "one price alone does not tell how long it holds; give it an end, or name the rest of "
            "the time, as in --column 'NAME: hour'"
        )
    steps_s = np.diff(distinct_s)
    if not hold and steps_s.size:
        padded_s = np.pad(steps_s, 2, constant_values=np.inf)
        nearby_s = np.lib.stride_tricks.sliding_window_view(padded_s, 5).min(axis=1)
        usual = steps_s <= (1 + ALIKE) * max(HOUR_S, float(np.median(steps_s)))
        steps_s = np.where(
            _alike(steps_s, nearby_s) | (usual & _repeated(steps_s)), steps_s, nearby_s
        )
    return np.asarray(np.append(steps_s, steps_s[-2:].min(initial=np.inf))[place])


def _alike(steps_s: Floats, others_s: Floats | float) -> Bools:
    return np.asarray(np.abs(steps_s - others_s) <= ALIKE * np.minimum(steps_s, others_s))


def _repeated(steps_s: Floats) -> Bools:
    again = _alike(steps_s[1:], steps_s[:-1])
    return np.asarray(np.append(again, False) | np.append(False, again))
