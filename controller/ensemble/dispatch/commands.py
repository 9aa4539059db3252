"""What is sent to the homes, and the reasons that can go with it."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import compress

import numpy as np

from controller.base import Bools, Floats, Ints, grown
from controller.ensemble.homes.modes import MODES, NORMAL
from controller.ensemble.homes.roster import Roster

VALID_SLOTS = 2


class Reason(IntEnum):
    PLAN = 0
    COMFORT = 1
    MIN_TIME = 2
    OPT_OUT = 3
    STALE = 4
    FROZEN = 5
    SUSPECT = 6
    NO_PRICES = 7
    MODEL = 8
    SOLVER = 9
    CLOCK = 10
    RELEASED = 11
    LIMIT = 12
    HOLDOUT = 13
    MANUAL = 14
    BUDGET = 15
    NO_GAIN = 16
    NO_HEATING = 17
    LOSS = 18
    DEVICE = 19
    LEGIONELLA = 20
    STAGGER = 21
    HYGIENE = 22
    FAULT = 23
    BOOKING = 24


REASONS = tuple(reason.name.lower() for reason in Reason)
STEERED = (
    Reason.PLAN,
    Reason.COMFORT,
    Reason.MIN_TIME,
    Reason.LIMIT,
    Reason.BUDGET,
    Reason.STAGGER,
    Reason.HYGIENE,
    Reason.BOOKING,
)
# Those that an operator should act on.
FAULTS = (
    *(Reason.STALE, Reason.FROZEN, Reason.SUSPECT, Reason.DEVICE, Reason.LOSS, Reason.FAULT),
    *(Reason.NO_PRICES, Reason.MODEL, Reason.SOLVER, Reason.CLOCK),
)


@dataclass(frozen=True)
class Commands:
    time_s: float
    valid_until_s: float
    names: tuple[str, ...]
    mode: Ints  # into MODES
    setpoint_c: Floats
    probabilities: Floats  # (homes, modes): what the mode was really drawn from
    reason: Ints  # into REASONS
    # Those of the other loads by name, each for the homes in which that load is commanded.
    loads: dict[str, "Commands"] = field(default_factory=dict)
    hvac_mode: Floats | None = None  # of the rooms: the one of HVAC_MODES that each setpoint is for
    programme_c: Floats | None = (
        None  # of the rooms: what each is left with; NaN without a programme
    )

    def at(self, index: int) -> "Commands":
        """One home's, without its other loads'."""
        one = slice(index, index + 1)
        drawn = self.mode[one], self.setpoint_c[one], self.probabilities[one], self.reason[one]
        hvac_mode = None if self.hvac_mode is None else self.hvac_mode[one]
        of_rooms = hvac_mode, None if self.programme_c is None else self.programme_c[one]
        return Commands(self.time_s, self.valid_until_s, self.names[one], *drawn, {}, *of_rooms)

    def reasons_of(self, names: tuple[str, ...]) -> Ints:
        """For all of a roster's names. A home without a command has PLAN."""
        if len(names) == len(self.names):
            return self.reason
        reasons = np.full(len(names), Reason.PLAN)
        reasons[_among(names, self.names)] = self.reason
        return reasons

    def amended(self, new: "Commands", time_s: float) -> tuple["Commands", "Commands"]:
        """After a second draw for the same homes: all that now stand, and those to send."""
        changed, whole = new.setpoint_c != self.setpoint_c, self
        if changed.any():
            whole = replace(
                self,
                mode=np.where(changed, new.mode, self.mode),
                setpoint_c=new.setpoint_c,
                probabilities=np.where(changed[:, None], new.probabilities, self.probabilities),
                reason=np.where(changed, new.reason, self.reason),
            )
        others = {}
        for name in self.loads.keys() & new.loads.keys():
            others[name], their_changes = self.loads[name].amended(new.loads[name], time_s)
            changed |= _among(self.names, their_changes.names)
        sent = tuple(compress(self.names, changed))
        beside = {n: c.only(_among(c.names, sent)) for n, c in others.items()}
        whole = replace(whole, loads=self.loads | others)
        return whole, replace(whole.only(changed), loads=beside).sent_at(time_s)

    def sent_at(self, time_s: float) -> "Commands":
        """They run out when they would have."""
        loads = {name: each.sent_at(time_s) for name, each in self.loads.items()}
        return replace(self, time_s=time_s, loads=loads)

    def only(self, homes: Bools) -> "Commands":
        """The other loads have their own homes, and stay as they are."""
        if homes.all():
            return self
        return replace(
            self,
            names=tuple(compress(self.names, homes)),
            mode=self.mode[homes],
            setpoint_c=self.setpoint_c[homes],
            probabilities=self.probabilities[homes],
            reason=self.reason[homes],
            hvac_mode=None if self.hvac_mode is None else self.hvac_mode[homes],
            programme_c=None if self.programme_c is None else self.programme_c[homes],
        )


def _among(names: tuple[str, ...], some: tuple[str, ...]) -> Bools:
    return np.fromiter(map(set(some).__contains__, names), bool, len(names))


def release(roster: Roster, time_s: float, slot_s: int, dial_c: Floats) -> Commands:
    """Commands that hand every home back: to its occupant's setting, or else to normal."""
    dial_c = grown(dial_c, len(roster), np.nan)
    own_c = np.where(np.isnan(dial_c), roster.resting_c, dial_c).round(2)
    return on_normal(roster.names, time_s, slot_s, own_c, np.full(len(roster), Reason.RELEASED))


def on_normal(
    names: tuple[str, ...], time_s: float, slot_s: int, own_c: Floats, reason: Ints
) -> Commands:
    mode, until_s = np.full(len(names), NORMAL), time_s + VALID_SLOTS * slot_s
    return Commands(time_s, until_s, names, mode, own_c, np.eye(len(MODES))[mode], reason)
