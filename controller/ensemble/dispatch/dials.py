"""Tells our commands from somebody else's, in the setpoints that homes on the contract report."""

from dataclasses import dataclass, replace

import numpy as np

from controller.base import HOUR_S, Bools, Floats
from controller.ensemble.homes.takeover import REMEMBERED_VALUES, Takeover, Turn
from controller.ensemble.state import Stateful, by_home, by_mode

LATEST_SLOTS = 3  # by which any unit may lag behind its commands


@dataclass(frozen=True)
class Dial:
    """What one kind of load may make of a command."""

    same_k: float  # it may round by this much
    late_slots: int


THERMOSTAT = Dial(same_k=0.3, late_slots=2)
TANK = Dial(same_k=0.6, late_slots=LATEST_SLOTS)


@dataclass(frozen=True)
class Usual:
    """Each home's setpoints. A setting beyond the first two has no time limit."""

    lowest_c: Floats | float
    highest_c: Floats | float
    normal_c: Floats
    lowest_command_c: Floats | float  # a first report above this may be a command of ours
    stepped: Bools | bool = False  # by its own programme, which also ends a takeover


class Dials(Stateful):
    _value_c: Floats = by_mode("value", np.nan)  # this and the next four are those of `Takeover`
    _since_s: Floats = by_mode("since_s", -np.inf)
    _lasting: Bools = by_mode("lasting", False)
    _displaced_c: Floats = by_home("displaced", np.nan)
    _displaced_s: Floats = by_home("displaced_s", -np.inf)
    manual: Bools = by_home("manual", False)
    given_back: Bools = by_home(None, False)  # by a turn in the last slot
    changed: Bools = by_home(None, False)  # in the last slot, and not by a command
    reported_c: Floats = by_mode("reported_c", np.nan)  # the last that was known
    recent_c: Floats = by_home("recent_c", np.nan, LATEST_SLOTS)  # each slot's command, newest last
    _sent_c: Floats = by_home("sent_c", np.nan, REMEMBERED_VALUES)  # our last values, likewise

    def __init__(self, key: str, dial: Dial, manual_h: float) -> None:
        self.key, self._dial, self._manual_s = key, dial, manual_h * HOUR_S

    @property
    def takeover(self) -> Takeover:
        displaced = self._displaced_c, self._displaced_s
        return Takeover(self._value_c, self._since_s, self._lasting, *displaced)

    @takeover.setter
    def takeover(self, new: Takeover) -> None:
        self._value_c, self._since_s, self._lasting = new.value, new.since_s, new.lasting
        self._displaced_c, self._displaced_s = new.displaced, new.displaced_s

    def update(
        self, time_s: float, reported_c: Floats, standing_c: Floats, usual: Usual, mapped: Bools
    ) -> None:
        """A `mapped` home's turns are seen by its device's own record, which hears each one."""
        count, same_k = standing_c.size, self._dial.same_k
        # The clock may have been set back.
        before = replace(self.takeover, since_s=np.minimum(self._since_s, time_s))
        was_theirs, was_c = self.manual & ~np.isnan(before.value), self.reported_c
        self._remember(standing_c, usual.normal_c, ~was_theirs)

        moved, first = np.abs(reported_c - was_c) > same_k, np.isnan(was_c)
        echo = self._is_an_echo(reported_c, usual.normal_c) & ~was_theirs
        too_hot = reported_c > usual.highest_c
        found = first & (too_hot | (reported_c < usual.lowest_command_c - same_k))
        was_ours = ~was_theirs & (np.abs(was_c - usual.normal_c) > same_k) & self._was_sent(was_c)
        self.changed = moved & ~echo
        turned = (moved | found) & ~(echo | mapped | usual.stepped)
        turn = Turn(
            value=reported_c,
            time_s=np.full(count, time_s),
            replaced=np.where(was_ours, was_c, np.nan),
            unusual=_beyond(reported_c, usual),
            sent_lately=self._was_sent(reported_c),
        )
        after = before.where(turned, before.after(turn, usual.normal_c, same_k))
        after = after.reviewed(_beyond(after.value, usual))
        self.manual = after.holds(time_s, self._manual_s) & ~(mapped | usual.stepped)
        self.takeover = replace(after, value=np.where(self.manual, after.value, np.nan))
        self.given_back = (turned | usual.stepped) & ~self.manual
        # Small steps add up, so one that is no echo leaves the value to compare with as it was.
        self.reported_c = np.where(moved | first | echo, reported_c, was_c)

    def expect_late(self, homes: Bools, replaced_c: Floats) -> None:
        """These were sent a second command in the slot, and may still report the first."""
        self.recent_c[homes] = np.column_stack([self.recent_c[:, 1:], replaced_c])[homes]

    def _remember(self, standing_c: Floats, normal_c: Floats, ours: Bools) -> None:
        recent_c = np.where(np.isnan(self.recent_c), normal_c[:, None], self.recent_c)
        self.recent_c = np.column_stack([recent_c[:, 1:], standing_c])
        new = ours & ~self._was_sent(standing_c, within_k=self._dial.same_k / 2)
        self._sent_c[new] = np.column_stack([self._sent_c[new, 1:], standing_c[new]])

    def _was_sent(self, value_c: Floats, within_k: float = 0.0) -> Bools:
        apart_k = np.abs(value_c[:, None] - self._sent_c)
        return np.asarray((apart_k <= (within_k or self._dial.same_k)).any(axis=1))

    def _is_an_echo(self, reported_c: Floats, normal_c: Floats) -> Bools:
        """A unit may be late, or stop short of a new command, but it does not move on its own."""
        recent_c, same_k = self.recent_c[:, -self._dial.late_slots :], self._dial.same_k
        late = (np.abs(reported_c[:, None] - recent_c) <= same_k).any(axis=1)
        standing_c = recent_c[:, -1]
        is_new = (recent_c != standing_c[:, None]).any(axis=1)
        on_the_way = (reported_c - normal_c) * (standing_c - reported_c) > 0
        return np.asarray(late | (is_new & on_the_way))


def _beyond(value_c: Floats, usual: Usual) -> Bools:
    return (value_c < usual.lowest_c) | (value_c > usual.highest_c)
