"""What is known of one writable device, and whose value it holds: ours, or its occupant's.

A write may be lost, rounded, echoed late, or taken and then dropped. So every value that we may
have left on the device is expected of it, until it has held one value for a while. Only a value
that is new and not expected is someone else's.
"""

import logging
from dataclasses import dataclass, field
from math import inf, isnan, nan

import numpy as np

from controller.base import DAY_S, Floats
from controller.ensemble.homes.takeover import REMEMBERED_VALUES, Takeover, Turn

log = logging.getLogger(__name__)

ECHO_S = 960.0  # a write that is reported later than this did not cross the occupant's
SETTLE_S = 2000.0  # a value that has stood for this long is all that the device holds
AT_ONCE_S = 180.0
COARSER_STEPS = (0.5, 1.0)
MISSES_TO_BLAME_ROUNDING = 2


@dataclass
class Record:
    """It is stored. Values are in the device's unit, and times on the gateway's steady clock."""

    normal: float | None = None
    wanted: float | None = None  # None unless a command steers it
    valid_until_s: float = 0.0
    intent: float | None = None  # a write that is being saved, and may have gone out
    intent_s: float = 0.0
    writes_s: list[float] = field(default_factory=list)  # in the last day
    written: float | None = None  # our last write
    taken: float | None = None  # what the device made of that
    misses: int = 0  # writes in a row before the last, that it did not follow
    ours: list[float] = field(default_factory=list)  # empty while it is left to its owner
    seen: float | None = None
    steady_s: float | None = None  # since when it has reported that, after the last write
    occupant: float | None = None
    turned_s: float | None = None  # None if that value was found, and not seen to be set
    turns_s: list[float] = field(default_factory=list)
    rounds_to: float | None = None
    takes_fractions: bool = False
    lasting: bool = False  # this and the next two as in `Takeover`
    displaced: float | None = None
    displaced_s: float = 0.0
    sent: list[float] = field(default_factory=list)  # our last values, newest last
    barred_by: list[int] = field(default_factory=list)  # the sources that say it does not heat
    shift_k: float | None = None  # of its own normal from the home's, if it is one of several
    hvac_mode: float | None = None  # that a thermostat with two sides last reported
    worked: float | None = None  # the side on which that last worked, or was set to
    sent_s: float = 0.0  # of a relay's last message, which may only have renewed its timer
    booked: bool = False  # a tank's wanted value is a booking's, which may lie above max_c
    hot_s: float | None = None  # when a relay's tank was last hot enough, or first seen
    programmed: float | None = None  # what the thermostat's own programme holds, if it has one

    @property
    def takeover(self) -> Takeover:
        since_s = np.array(-inf if self.turned_s is None else self.turned_s)
        displaced = _array(self.displaced), np.array(self.displaced_s)
        return Takeover(_array(self.occupant), since_s, np.array(self.lasting), *displaced)

    @takeover.setter
    def takeover(self, new: Takeover) -> None:
        self.occupant, self.lasting = _number(new.value), bool(new.lasting)
        was_seen = self.occupant is not None and new.since_s > -inf
        self.turned_s = float(new.since_s) if was_seen else None
        self.displaced, self.displaced_s = _number(new.displaced), max(float(new.displaced_s), 0.0)

    @property
    def left_away(self) -> bool:
        """As far as it is known, without a device to ask."""
        return bool(self.ours) and {self.written, self.seen} != {self.normal}


class Tracker:
    """Keeps a record up with the writes and the reports."""

    def __init__(self, name: str, record: Record, step: float) -> None:
        self._name, self.record, self.step = name, record, step
        self.coasts_upward = False  # as a setpoint for cooling does

    @property
    def written_s(self) -> float:
        return max(self.record.writes_s, default=-float("inf"))

    @property
    def follows(self) -> bool:
        """Whether it holds what it made of our last write."""
        return self.record.written is None or self.same(self.record.taken, self.record.seen)

    def same(self, value: float | None, other: float | None) -> bool:
        if value is None or other is None:
            return False
        return abs(value - other) < self._tolerance

    @property
    def _tolerance(self) -> float:
        return min(self.step, 0.5) / 2

    def wrote(self, now_s: float, value: float) -> None:
        record = self.record
        record.misses = 0 if self.follows else record.misses + 1
        record.writes_s.append(now_s)
        record.written, record.taken, record.steady_s = value, None, None
        self._expect(record.seen)
        self._expect(value)
        if not self.same(value, record.occupant):
            record.occupant = record.turned_s = None
            others = [each for each in record.sent if not self.same(each, value)]
            record.sent = [*others, value][-REMEMBERED_VALUES:]
        elif record.lasting:
            record.turned_s = None  # whatever set it may be over, so it is named like a found one

    def reported(self, now_s: float, value: float, unusual: bool) -> bool:
        """Returns whether someone else has set this value, or it is the first."""
        record, previous = self.record, self.record.seen
        changed = not self.same(value, previous)
        # For how long it had reported the last value, if it has reported since the last write.
        stood_s = None if record.steady_s is None else now_s - record.steady_s
        answers = self._answers_the_write(now_s, value, changed, stood_s)
        record.seen = value
        if changed or stood_s is None:
            record.steady_s = now_s
        if answers:
            self._take(now_s, value)
            return False
        if not changed or self._is_ours(value):
            return False
        return self._give_way(now_s, previous, value, unusual)

    def settle(self, now_s: float) -> None:
        """Forget the values that the device has shown that it does not hold, and old writes."""
        record = self.record
        record.writes_s = [at_s for at_s in record.writes_s if at_s > now_s - DAY_S]
        if record.seen is None or record.steady_s is None or now_s - record.steady_s < SETTLE_S:
            return
        record.takes_fractions |= not _on_step(record.seen, 1.0)
        if self.same(record.seen, record.occupant):
            record.ours, record.written = [], None
        elif record.ours:
            record.ours = [] if self.same(record.seen, record.normal) else [record.seen]
        if not (record.writes_s or record.ours):
            record.written = None

    def _answers_the_write(
        self, now_s: float, value: float, changed: bool, stood_s: float | None
    ) -> bool:
        record, written = self.record, self.record.written
        if self.same(value, record.taken) and self._is_ours(value):
            return True
        if written is None or not self._is_ours(written):
            return False
        if self.same(value, written):
            return True
        rounded = self._rounding_step(written, value) is not None
        if self._is_ours(value):
            # An old value, unless the device keeps rounding the write back to where it stood.
            blamed = record.misses >= MISSES_TO_BLAME_ROUNDING and not record.takes_fractions
            return rounded and blamed
        if record.taken is not None:
            # A gateway may echo a write as it came, just before the device rounds it.
            return rounded and (stood_s or 0) <= AT_ONCE_S
        in_time = stood_s is None or (not record.misses and now_s - self.written_s <= SETTLE_S)
        return changed and in_time and (rounded or abs(value - written) <= self.step + 1e-6)

    def _take(self, now_s: float, value: float) -> None:
        record = self.record
        if self.same(value, record.taken):
            return
        assert record.written is not None
        crossed = now_s - self.written_s <= ECHO_S
        if not (crossed or self.same(record.written, record.occupant)):
            record.occupant = record.turned_s = None
        record.taken = value
        self._expect(value)
        if step := self._rounding_step(record.written, value):
            # One that has held a fraction may only have met the end of its range.
            if not record.takes_fractions:
                log.info("%s rounds to steps of %g", self._name, step)
                record.rounds_to = step
            record.takes_fractions = False

    def _give_way(self, now_s: float, previous: float | None, value: float, unusual: bool) -> bool:
        """Returns False if the value is one of ours that something has put back."""
        record, normal = self.record, _array(self.record.normal)
        if self.coasts_upward:
            normal = 2 * value - normal  # a takeover looks for a coast below normal
        under_way = record.taken is None and self._is_ours(record.written)
        replaced = None
        if record.occupant is None and record.ours:
            # It may have taken our last write without our hearing of that.
            unheard = under_way and self.same(previous, record.normal)
            replaced = record.written if unheard else previous
        turn = Turn(
            value=np.array(value),
            time_s=np.array(-inf if previous is None else now_s),
            replaced=_array(replaced),
            unusual=np.array(unusual),
            sent_lately=np.array(any(self.same(value, each) for each in record.sent)),
        )
        put_back = bool(record.takeover.is_undone_by(turn, self._tolerance))
        record.takeover = record.takeover.after(turn, normal, self._tolerance)
        record.ours = [record.written] if under_way and record.written is not None else []
        record.written = record.written if under_way else None
        record.wanted = record.taken = None
        record.takes_fractions |= not _on_step(value, 1.0)
        if record.rounds_to and not _on_step(value, record.rounds_to):
            record.rounds_to = None
        if put_back:
            log.info("%s was put back to our value of %g", self._name, value)
            self._expect(value)
        elif previous is not None:
            log.info("%s was set to %g by someone else", self._name, value)
        return not put_back

    def _rounding_step(self, written: float, value: float) -> float | None:
        """The finest step, coarser than the known one, that would turn the one into the other."""
        for step in COARSER_STEPS:
            explains = _on_step(value, step) and not _on_step(written, step)
            if step > self.step and explains and abs(value - written) < step:
                return step
        return None

    def _is_ours(self, value: float | None) -> bool:
        return any(self.same(value, each) for each in self.record.ours)

    def _expect(self, value: float | None) -> None:
        if value is not None and not self._is_ours(value):
            self.record.ours.append(value)


def _array(value: float | None) -> Floats:
    return np.array(nan if value is None else value)


def _number(value: Floats) -> float | None:
    return None if isnan(value) else float(value)


def _on_step(value: float, step: float) -> bool:
    return abs(value / step - round(value / step)) < 0.02
