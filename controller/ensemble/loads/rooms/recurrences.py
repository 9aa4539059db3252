"""Finds a thermostat's programme in the changes of its setpoint that recur.

Each change that was not ours is a row of a table, with what became of it on each day of the week.
Most homes have no rows, and so cost nothing.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from controller.base import DAY_S, Bools, Floats, Ints
from controller.ensemble.dispatch.dials import THERMOSTAT
from controller.ensemble.outside.week import QUARTERS, QUARTERS_A_DAY, Steps
from controller.ensemble.state import Stateful, kept

LEAST_DAYS = 2  # on which a change must have come
MISSES_TO_FORGET = 2  # in a row, on working days or at weekends
LONGEST_SETBACK = 80  # quarter-hours
MOST_CHANGES = 24  # of one home
# The columns. They are stored, so new ones go at the end.
HOME, QUARTER, CENTI_C, DAYS_SEEN, SEEN_S, SETTLED_S, OFF_BY = range(7)
MISSES, OUTCOMES, WIDTH = 7, 9, 16  # one for each kind of day, and one for each day
MISSED, UNKNOWN, SEEN, DOUBTED = -1, 0, 1, 2
KIND_OF_DAY = np.array([0, 0, 0, 0, 0, 1, 1])

Table = NDArray[np.int64]


@dataclass(frozen=True)
class Look:
    """One slot, by the home."""

    time_s: float
    began: Ints  # the quarter-hour of the local week in which it began
    ended: Ints
    reported_c: Floats  # NaN where a step could not have been seen


class Recurrences(Stateful):
    key = "rooms.recurrences"
    _table: Table = kept("changes", np.empty((0, WIDTH), dtype=np.int64))

    def __init__(self, slack: int) -> None:
        """A step may come `slack` quarter-hours early or late."""
        self._slack = slack

    def __len__(self) -> int:
        return len(self._table)

    def drop(self, keys: NDArray[np.uint64]) -> None:
        self._table = self._table[~np.isin(self._table[:, HOME], keys.view(np.int64))]

    def steps(self, keys: NDArray[np.uint64]) -> dict[int, Steps]:
        """The programme of each home that has one, by its row."""
        table, rows = self._of(keys)
        sure = table[:, DAYS_SEEN] >= LEAST_DAYS
        table, bits = table[sure], 1 << np.arange(7)
        columns = rows[sure], table[:, QUARTER], table[:, CENTI_C], _expected(table) @ bits
        changes: dict[int, list[tuple[int, int, int]]] = {}
        for row, quarter, centi_c, days in np.column_stack(columns).tolist():
            changes.setdefault(row, []).append((quarter, centi_c, days))
        return {row: steps for row, own in changes.items() if (steps := _week(tuple(own)))}

    def note_misses(self, keys: NDArray[np.uint64], look: Look, before_c: Floats) -> bool:
        """`before_c` is what each programme held before its last step. True if any was missed."""
        table, rows = self._of(keys)
        value_c, late = table[:, CENTI_C] / 100, _later(look.began[rows], table[:, QUARTER])
        # A step to the value that stands anyway can be neither seen nor missed.
        elsewhere = np.abs(look.reported_c[rows] - value_c) > THERMOSTAT.same_k
        due = np.abs(late) <= self._slack
        table[due & ~elsewhere, SETTLED_S] = look.time_s
        over = _later(look.ended[rows], table[:, QUARTER]) > self._slack
        missed = np.flatnonzero(due & over & (look.time_s - table[:, SETTLED_S] > DAY_S / 2))
        days = (look.began[rows] - late) % QUARTERS // QUARTERS_A_DAY
        for at in missed.tolist():
            _miss(table[at], days[at], rises=value_c[at] > before_c[rows[at]])
        self._table = np.delete(table, missed[~_expected(table[missed]).any(axis=1)], axis=0)
        return bool(missed.size)

    def note_changes(
        self, keys: NDArray[np.uint64], look: Look, changed: Bools, has_programme: Bools
    ) -> None:
        table, rows = self._of(keys)
        late = _later(look.began[rows], table[:, QUARTER])
        alike = np.abs(look.reported_c[rows] - table[:, CENTI_C] / 100) <= THERMOSTAT.same_k
        again = changed[rows] & alike & (np.abs(late) <= self._slack)
        for at in np.flatnonzero(again).tolist():
            _see(table[at], look, rows[at], late[at])
        changed = changed.copy()
        changed[rows[again]] = False
        new = np.zeros((changed.sum(), WIDTH), dtype=np.int64)
        for change, row in zip(new, np.flatnonzero(changed).tolist(), strict=True):
            day, change[QUARTER] = divmod(look.began[row], QUARTERS_A_DAY)
            change[HOME] = keys.view(np.int64)[row]
            # Whatever found the programme would have found this too, on the other kind of day.
            change[OUTCOMES:] = MISSED * (has_programme[row] & (KIND_OF_DAY[day] != KIND_OF_DAY))
            _see(change, look, row, 0)
        self._table = _newest(np.vstack([table, new]))

    def _of(self, keys: NDArray[np.uint64]) -> tuple[Table, Ints]:
        """A copy without the homes that have left, and the roster's row for each of its own."""
        homes, table = keys.view(np.int64), self._table
        table, order = table[np.isin(table[:, HOME], homes)], np.argsort(homes)
        return table, order[np.searchsorted(homes, table[:, HOME], sorter=order)]


def _later(quarter: Ints, of_day: Ints) -> Ints:
    half = QUARTERS_A_DAY // 2
    return np.asarray((quarter - of_day + half) % QUARTERS_A_DAY - half)


def _see(change: Table, look: Look, row: int, late: int) -> None:
    day = (look.began[row] - late) % QUARTERS // QUARTERS_A_DAY
    change[DAYS_SEEN] += look.time_s - change[SEEN_S] > DAY_S / 2
    change[[SEEN_S, SETTLED_S]] = look.time_s
    change[CENTI_C] = round(100 * look.reported_c[row])
    change[OUTCOMES + day], change[MISSES + KIND_OF_DAY[day]] = SEEN, 0
    # A clock that drifts is followed, but not one that wavers, nor over midnight into another day.
    drifts = late == change[OFF_BY] and 0 <= change[QUARTER] + late < QUARTERS_A_DAY
    change[QUARTER] += late * drifts
    change[OFF_BY] = late * (not drifts)


def _miss(change: Table, day: int, rises: bool) -> None:
    """A setback is given up at once. Its end gets a second chance, which errs on the warm side."""
    outcomes, kind = change[OUTCOMES:], KIND_OF_DAY[day]
    expected = _expected(change[None])[0, day]
    outcomes[day] = DOUBTED if rises and expected and outcomes[day] != DOUBTED else MISSED
    change[MISSES + kind] += expected and change[DAYS_SEEN] >= LEAST_DAYS
    if change[MISSES + kind] >= MISSES_TO_FORGET:
        outcomes[kind == KIND_OF_DAY] = MISSED


def _expected(table: Table) -> Bools:
    """On which days, (changes, 7). An untried day goes by those of its kind, or else by all."""
    votes, alike = np.sign(table[:, OUTCOMES:]), KIND_OF_DAY[:, None] == KIND_OF_DAY
    of_others = np.where(np.abs(votes) @ alike > 0, votes @ alike, votes.sum(axis=1)[:, None])
    return np.asarray(np.where(votes == UNKNOWN, of_others >= 0, votes > 0))


def _newest(table: Table) -> Table:
    """Each home's changes that have recurred, and then its latest."""
    table = table[np.lexsort((-table[:, SEEN_S], table[:, DAYS_SEEN] < LEAST_DAYS, table[:, HOME]))]
    place = np.arange(len(table)) - np.searchsorted(table[:, HOME], table[:, HOME])
    return np.asarray(table[place < MOST_CHANGES])


@lru_cache(maxsize=4096)
def _week(changes: tuple[tuple[int, int, int], ...]) -> Steps:
    """From each change's quarter-hour, value and days as bits. The newest comes first, and wins."""
    by_quarter = {
        day * QUARTERS_A_DAY + quarter: centi_c / 100
        for quarter, centi_c, days in reversed(changes)
        for day in range(7)
        if days >> day & 1
    }
    steps = sorted(by_quarter.items())
    while endless := [step for at, step in enumerate(steps) if _is_endless(steps, at)]:
        steps = [step for step in steps if step not in endless]
    return tuple(steps) if len({value_c for _, value_c in steps}) > 1 else ()


def _is_endless(steps: list[tuple[int, float]], at: int) -> bool:
    """A fall that no rise follows in time. If we had missed one, we would keep the home cold."""
    (start, value_c), following = steps[at], steps[at:] + steps[:at]
    rises = (later for (_, last_c), (later, next_c) in pairwise(following) if next_c > last_c)
    falls = value_c < steps[at - 1][1]
    return falls and (next(rises, start - 1) - start) % QUARTERS > LONGEST_SETBACK
