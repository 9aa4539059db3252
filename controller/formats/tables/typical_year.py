"""A typical year takes each month from another year. This lays it onto real ones."""

import numpy as np

from controller.base import DAY_S, Floats, Ints

YEAR_S = 365 * DAY_S


def elapsed_s(time_s: Floats) -> Floats | None:
    """Each row's time since the first, or None if the rows do not jump by whole years."""
    steps_s = np.diff(time_s)
    years = steps_s / (365.25 * DAY_S)
    jumps = (years.round() != 0) & (np.abs(years - years.round()) < 0.01)
    # One step forward may be a gap in a real record.
    if jumps.all() or not (jumps.sum() > 1 or (steps_s[jumps] < 0).any()):
        return None
    steps_s[jumps] = np.median(steps_s[~jumps])
    if steps_s.min() <= 0 or steps_s.sum() > YEAR_S + DAY_S:
        return None
    return np.append(0, steps_s.cumsum())


def laid_over(first_s: float, since_s: Floats, span_s: tuple[float, float]) -> tuple[Floats, Ints]:
    """The times in each year of the span, and the row for each. A leap year ends as it began."""
    into_year_s = first_s - _new_year_s(_year(first_s + DAY_S))
    times, rows = [], []
    for year in range(_year(span_s[0] - 2 * DAY_S), _year(span_s[1] + 2 * DAY_S) + 1):
        twice_s = np.append(since_s[since_s < YEAR_S], since_s + YEAR_S)
        kept = twice_s < _new_year_s(year + 1) - _new_year_s(year)
        if since_s[-1] < YEAR_S - DAY_S:
            kept &= twice_s < YEAR_S
        times.append(_new_year_s(year) + into_year_s + twice_s[kept])
        rows.append(np.append(np.flatnonzero(since_s < YEAR_S), np.arange(since_s.size))[kept])
    return np.concatenate(times), np.concatenate(rows)


def _year(time_s: float) -> int:
    """Since 1970."""
    return int(np.datetime64(int(time_s), "s").astype("datetime64[Y]").astype(int))


def _new_year_s(year: int) -> float:
    return float(np.datetime64(year, "Y").astype("datetime64[s]").astype(int))
