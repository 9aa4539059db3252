"""Works one device towards the value that we want it to hold, and says when it cannot."""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import combinations
from math import inf

import numpy as np

from controller.base import DAY_S, HOUR_S
from controller.daemon.devices.record import SETTLE_S, Record, Tracker
from controller.formats.messages import device_values
from controller.settings.device_presets import KEY
from controller.settings.devices import Writing

log = logging.getLogger(__name__)

STALE_ECHO_S = 120.0  # until then, a device may still report the value that it had
FIRST_RETRY_S, LAST_RETRY_S = 600.0, HOUR_S
FIRST_REST_S, LONGEST_REST_S = HOUR_S, 8 * HOUR_S  # from steering, after writes that failed
SAME_TIME_OF_DAY_S, LEAST_REPEATS = 960.0, 2
JUDGED_S = HOUR_S  # by then a slot has seen a turn, and may have learned it as a step
MOST_TURNS = 16  # that are kept, to tell a programme by


@dataclass(frozen=True)
class Write:
    actuator: "Actuator"
    value: float
    returns: bool  # it gives the device back, which neither the budget nor a full disk may stop

    @property
    def message(self) -> tuple[str, str]:
        return self.actuator.writing.topic, self.actuator.payload(self.value)


class Actuator(ABC):
    # In the status's words: where a holiday's setting stands, how it is ended, and the mode.
    TOO_LOW, TURNED, WORKS = "below the band", "up", "heats"

    def __init__(
        self, configured: Writing, record: Record, *, reads_back: bool, waits: bool
    ) -> None:
        """One that `waits` gets no write until it has reported its value."""
        self._configured, self.record = configured, record
        self.reads_back, self.waits = reads_back, waits
        self.tracker = Tracker(configured.topic, record, configured.step)
        self.writing = configured  # as far as the device has shown otherwise
        self.heard_s = -inf
        self.in_touch = self._retry_now = False
        self.watching = False  # the daemon does not steer, so no change of it is a takeover
        self._key, self.manual_s = "", inf
        self._astray_s: float | None = None
        if record.intent is not None:
            self.tracker.wrote(record.intent_s, record.intent)
            record.intent = None
        self._adapt()

    def see(self, now_s: float, value: float, key: str = "") -> None:
        record, before = self.record, (self._key, self.record.rounds_to, self.record.normal)
        self._settle(now_s)
        self._retry_now |= not self.in_touch or now_s - self.heard_s > SETTLE_S
        was_away, was_known = self.away(now_s), record.seen is not None
        unwatched = (self.watching or self.heard_s == -inf) and not was_away
        self.in_touch, self.heard_s, self._key = True, now_s, key
        followed = self.tracker.follows
        theirs = self.tracker.reported(now_s, value, self._is_unusual(value))
        if self.tracker.follows and not followed:
            self._astray_s = None
        if theirs and was_known and not self._is_the_units(value):
            record.turns_s = [*record.turns_s, now_s][-MOST_TURNS:]
        may_be_new = (theirs or record.normal is None) and self.in_range and not self.switched_off
        if may_be_new and self._is_new_normal(value, was_away, unwatched):
            self._take_as_normal(value)
        if before != (key, record.rounds_to, record.normal):
            self._adapt()

    def use_key(self, key: str) -> None:
        if key != self._key:
            self._key = key
            self._adapt()

    def payload(self, value: float) -> str:
        return self.writing.payload.replace("{value}", f"{value:g}")

    def see_mode(self, source: int, *, heats: bool) -> None:
        others = set(self.record.barred_by) - {source}
        self.record.barred_by = sorted(others if heats else others | {source})

    def review(self, manual_s: float) -> None:
        """Call this once a slot, when the band is known."""
        record, self.manual_s = self.record, manual_s
        if record.occupant is not None:
            record.takeover = record.takeover.reviewed(np.array(self._is_unusual(record.occupant)))

    @property
    def switched_off(self) -> bool:
        """Any of the sources of its mode says that it does not heat."""
        return bool(self.record.barred_by)

    @property
    def barred(self) -> bool:
        """Not even its own value may be written."""
        return self.switched_off

    @property
    def key(self) -> str:
        """Under which the device has its value."""
        return self._key

    @property
    def answers(self) -> bool:
        return True

    @property
    def limits(self) -> tuple[float, float]:
        """Of the values of ours that it may get."""
        return device_values.bounds(self.writing)

    @property
    def busy(self) -> bool:
        """The unit runs a cycle of its own."""
        return False

    @property
    def awaits_an_echo(self) -> bool:
        return not self.tracker.follows and bool(self.record.ours)

    def release(self) -> None:
        self.record.wanted = None

    def hurry(self) -> None:
        self._retry_now = True

    def manual(self, now_s: float) -> bool:
        return self._overridden(now_s) or self.left_alone(now_s)

    def left_alone(self, now_s: float) -> bool:
        """With no time limit."""
        lasting = self.record.lasting and self._overridden(now_s)
        return lasting or self.switched_off or not self.in_range

    def lately_turned(self, now_s: float) -> bool:
        turned_s = self.record.turned_s
        return turned_s is not None and now_s - turned_s < self.manual_s

    def unreachable(self, now_s: float) -> bool:
        """It cannot be steered now: it has not reported, or it rests after failed writes."""
        return self.rests(now_s) or (self.waits and not self.in_touch)

    def rests(self, now_s: float) -> bool:
        since_s, misses = now_s - self.tracker.written_s, self.record.misses
        rest_s = min(FIRST_REST_S * 2 ** min(misses - 1, 9), LONGEST_REST_S)
        if self.record.taken is not None:
            rest_s = max(rest_s, self.manual_s)  # it may be the occupant who keeps turning it back
        return self._fails and FIRST_RETRY_S <= since_s < rest_s

    def too_soon(self, now_s: float) -> bool:
        return now_s - self.tracker.written_s < self.writing.min_interval_s

    def writes_left(self, now_s: float) -> int:
        spent = sum(at_s > now_s - DAY_S for at_s in self.record.writes_s)
        return self._writes_per_day - spent

    def away(self, now_s: float) -> bool:
        """Whether it may hold a value of ours that is not its own."""
        record = self.record
        theirs = self.tracker.same(record.seen, record.occupant)
        return bool(record.ours) and not theirs and not self._holds(self._own_value(now_s))

    def stranded(self, now_s: float) -> bool:
        """Whether a stop would leave it with a value of ours."""
        return self.away(now_s)

    @property
    def may_get_ours_back(self) -> bool:
        """Whatever has set it may have saved a value of ours, or may just have put one back."""
        record, same = self.record, self.tracker.same
        suspects = [record.displaced, *(v for v in record.sent if same(v, record.occupant))]
        return record.occupant is not None and any(
            each is not None and not same(each, record.normal) for each in suspects
        )

    def due(self, now_s: float, *, can_save: bool, stopping: bool = False) -> Write | None:
        """The write that should go out now, if any. At a stop, an earlier report has to do."""
        self._settle(now_s)
        target = self._target(now_s, can_save, stopping)
        in_vain = target is not None and not self.barred
        self._astray_s = min(self._astray_s or inf, now_s) if in_vain else None
        informed = self.in_touch or not self.waits or (stopping and now_s - self.heard_s < HOUR_S)
        if target is None or not informed or self.barred or not self.in_range:
            return None
        if self._must_wait(now_s, target, stopping):
            return None
        own = self._own_value(now_s)
        if self.tracker.same(target, own) and self.away(now_s):
            return Write(self, target, returns=True)
        if self.writes_left(now_s) > 1:
            return Write(self, target, returns=False)
        self.record.wanted = None  # the last write of the budget is for the way back
        return self.due(now_s, can_save=can_save, stopping=stopping)

    def sending(self, now_s: float, value: float) -> None:
        log.info("writing %g to %s", value, self.writing.topic)
        self.tracker.wrote(now_s, value)
        self._retry_now = False

    def trouble(self, now_s: float) -> str | None:
        """Why the device may not be doing what we think."""
        record = self.record
        holds = "an unknown value" if record.seen is None else f"{record.seen:g}"
        if self.waits and not self.in_touch:
            left = ", and it may still hold a value of ours" if self.away(now_s) else ""
            return f"has not reported its value, so nothing is written to it{left}"
        if self.barred and self.away(now_s):
            later = f"is returned once it {self.WORKS} again"
            return f"was switched off at our value of {holds}, and {later}"
        astray = self._astray_s is not None and now_s - self._astray_s >= FIRST_RETRY_S
        if (astray or self._fails) and not self.barred and self.in_range:
            return f"does not follow our writes, and holds {holds}"
        found = record.turned_s is None and self._overridden(now_s)
        if found and self.in_range and not self.switched_off:
            left = f"is left so until someone turns it {self.TURNED}"
            return f"was found at {holds}, {self.TOO_LOW}, and {left}"
        return None

    def has_programme(self, now_s: float) -> bool:
        """Its value has lately been changed at the same times on different days."""
        turns_s = [at_s for at_s in self.record.turns_s if JUDGED_S <= now_s - at_s < 3 * DAY_S]
        gaps_s = (later - earlier for earlier, later in combinations(turns_s, 2))
        off_s = (abs(gap - DAY_S * round(gap / DAY_S)) for gap in gaps_s if gap > DAY_S / 2)
        return sum(each <= SAME_TIME_OF_DAY_S for each in off_s) >= LEAST_REPEATS

    def _settle(self, now_s: float) -> None:
        self.tracker.settle(now_s)

    def _target(self, now_s: float, can_save: bool, stopping: bool) -> float | None:
        """The value that it should hold and does not."""
        wanted = self.record.wanted
        steered = now_s < self.record.valid_until_s and can_save and not self.manual(now_s)
        if wanted is not None and steered:
            return None if self._holds(wanted) else wanted
        return self._own_value(now_s) if self.away(now_s) else None

    def _must_wait(self, now_s: float, target: float, stopping: bool) -> bool:
        if self.too_soon(now_s) and not stopping:
            return True
        if self._retry_now or not self.tracker.same(target, self.record.written):
            return False
        pause_s = min(FIRST_RETRY_S * 2 ** min(self.record.misses, 9), LAST_RETRY_S)
        return bool(now_s - self.tracker.written_s < pause_s)

    def _holds(self, value: float | None) -> bool:
        record, tracker = self.record, self.tracker
        if tracker.follows:
            return tracker.same(record.seen, value) or tracker.same(record.written, value)
        after_the_write = self.heard_s > tracker.written_s + STALE_ECHO_S
        return after_the_write and tracker.same(record.seen, value)

    def _own_value(self, now_s: float) -> float | None:
        return self.record.occupant if self._overridden(now_s) else self.record.normal

    def _overridden(self, now_s: float) -> bool:
        record = self.record
        return record.occupant is not None and bool(record.takeover.holds(now_s, self.manual_s))

    def _take_as_normal(self, value: float) -> None:
        record = self.record
        if self._finds_its_normal:
            if record.normal is None:
                record.occupant = record.turned_s = None  # there was nothing to take over from
            record.normal = value

    def _is_the_units(self, value: float) -> bool:
        """Whether the unit may have set this for a cycle of its own."""
        return False

    @property
    def _fails(self) -> bool:
        return self.record.misses > 0 and not self.tracker.follows

    @property
    def in_range(self) -> bool:
        """Outside it the device is in another mode, in which our values mean something else."""
        lowest, highest = device_values.bounds(self.writing)
        return self.record.seen is None or lowest <= self.record.seen <= highest

    @property
    def _writes_per_day(self) -> int:
        return self.writing.writes_per_day

    @property
    @abstractmethod
    def _finds_its_normal(self) -> bool:
        """Whether its normal value is read from the device, and not configured."""

    @abstractmethod
    def _is_new_normal(self, value: float, replaces_ours: bool, unwatched: bool) -> bool:
        """Of a value that somebody has set. It is `unwatched` if we did not steer at the time."""

    @abstractmethod
    def _is_unusual(self, value: float) -> bool:
        """Whether this setting of the occupant's is a holiday, or "off", and has no time limit."""

    def _learned(self) -> dict[str, object]:
        """What the device has told of how it is written."""
        return {}

    def _adapt(self) -> None:
        """Rounding that was seen wins over any other step."""
        payload = self._configured.payload.replace(KEY, self.key)
        writing = self._configured.model_copy(update=self._learned() | {"payload": payload})
        self.tracker.step = max(writing.step, self.record.rounds_to or 0)
        self.writing = writing.model_copy(update={"step": self.tracker.step})
