"""One plain sentence on why a room or a tank has the setpoint that it has."""

from dataclasses import dataclass
from typing import NamedTuple

from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.modes import BOOST, COAST, NORMAL

AHEAD_H = 12
LIKELY = 0.9
NOTICEABLE_SHARE = 0.03  # of the price

CAUSES = {
    Reason.COMFORT: "comfort comes before the price",
    Reason.MIN_TIME: "the setting changed only a short while ago",
    Reason.OPT_OUT: "this home has opted out",
    Reason.STALE: "its readings have stopped",
    Reason.FROZEN: "its sensor seems to be stuck",
    Reason.SUSPECT: "its readings are far from what was expected",
    Reason.NO_PRICES: "there are no prices to plan on",
    Reason.MODEL: "it cannot yet foresee well enough how the home behaves",
    Reason.SOLVER: "it could not make a plan",
    Reason.CLOCK: "the clock was just changed",
    Reason.RELEASED: "it has stopped steering",
    Reason.LIMIT: "the homes must stay under a power limit",
    Reason.HOLDOUT: "this home is in the group that the saving is measured against",
    Reason.MANUAL: "somebody has set it, or the unit has taken over or is not set to heat",
    Reason.BUDGET: "the setting has been changed often enough for today",
    Reason.NO_GAIN: "steering would gain too little at these prices",
    Reason.NO_HEATING: "there is nothing to heat",
    Reason.LOSS: "steering seems to have raised this home's bill",
    Reason.DEVICE: "its device cannot be written to",
    Reason.LEGIONELLA: "the unit is running its own cycle against legionella",
    Reason.STAGGER: "the tanks must not all start at once",
    Reason.HYGIENE: "a cooler tank could let legionella grow",
    Reason.BOOKING: "a booking asks for it",
    Reason.FAULT: "the heating does not answer as it should",
}
WHILE_COOLING = {
    Reason.MANUAL: "somebody has set it, or the unit has taken over",
    Reason.NO_HEATING: "there is nothing to cool",
    Reason.FAULT: "the cooling does not answer as it should",
}
NO_ROOM = "heatflock steers no room here, because this home reports only a tank."
LEFT_ALONE = (Reason.MANUAL, Reason.LEGIONELLA, Reason.OPT_OUT)
ACTIONS = {
    COAST: ("lowers", "lower", "the {} to {:g} °C"),
    NORMAL: ("keeps", "keep", "the {} at its normal {:g} °C"),
    BOOST: ("raises", "raise", "the {} to {:g} °C"),
}


class Storing(NamedTuple):
    """The plan's own reasons, in the words of what is stored."""

    boost: str
    coast: str
    ahead: str
    lagging: str
    even: str


HEAT = Storing(
    "heat that is made now should cost less than heat that is made later",
    "it can stay warm enough on less heat for now",
    "it is warmer than that, and can live on the heat that it has",
    "it has yet to get there, and a higher setting could call in the back-up heater",
    "neither storing more heat nor going lower would pay just now",
)
COLD = Storing(
    "cooling now should cost less than cooling later",
    "it can stay cool enough on less cooling for now",
    "it is cooler than that, and needs no cooling for now",
    "it has yet to cool down to that",
    "neither cooling ahead nor going higher would pay just now",
)


@dataclass(frozen=True)
class Circumstances:
    """What the plan may have gone by. Prices are per kWh, and NaN without a plan."""

    price: float
    later_price: float  # the mean over AHEAD_H
    currency: str
    limit_ahead: bool
    surplus: bool = False
    setback: bool = False
    ahead: bool = False  # the room is well above its setpoint; or below, if it is cooled
    lagging: bool = False  # or well short of it
    cools: bool = False
    unserved_cooling: bool = False  # the unit cools, in an ensemble that does not steer that
    heard: bool = True  # a reading has ever come
    booked: bool = False  # a booking has moved the room's normal setpoint
    limit_now: bool = True  # one of its own; or else it is a group's, or the recovery from one
    floor_now: bool = False


def explanation(
    load: str,
    mode: int,
    setpoint_c: float,
    reason: int,
    now: Circumstances,
    *,
    sent: bool,
    chance: float = 1.0,
) -> str:
    """`load` is "room" or "tank". `chance` is that with which this mode was drawn."""
    cools = now.cools and load == "room"
    action = ACTIONS[{BOOST: COAST, COAST: BOOST}.get(mode, mode) if cools else mode]
    does, do, what = ("leaves", "leave", "the {} alone") if reason in LEFT_ALONE else action
    causes = CAUSES | WHILE_COOLING if cools else CAUSES
    cause = causes.get(Reason(reason)) or _of_the_plan(load, mode, now, chance)
    if (load, reason, now.unserved_cooling) == ("room", Reason.MANUAL, True):
        cause = "the unit is set to cool, and the ensemble has no cooling section"
    if reason == Reason.STALE and not now.heard:
        cause = "no reading has come in time yet"
    if reason == Reason.LIMIT and not now.limit_now:
        cause = "too many homes would otherwise draw power at once"
    if reason == Reason.LIMIT and now.floor_now and not (now.limit_now and mode == COAST):
        cause = "the homes have been asked to draw more power now"
    if mode == NORMAL and reason == Reason.BOOKING:
        does, do, what = "sets", "set", "the {} to {:g} °C"
    elif mode == NORMAL and load == "room" and now.booked:
        what = what.replace("its normal", "the booked")
    elif (mode, load, reason) == (BOOST, "room", Reason.PLAN) and now.booked and now.ahead:
        # Early in a holiday, a boost of the booked setpoint is still far short of the room.
        does, do, what = "sets", "set", "the {} to {:g} °C"
        cause = f"of a booking; {(COLD if cools else HEAT).ahead}"
    if (reason, mode) == (Reason.HYGIENE, BOOST):
        cause = "it is due to be heated against legionella"
    verb = does if sent else f"would {do}"
    return f"heatflock {verb} {what.format(load, setpoint_c)}, because {cause}."


def _of_the_plan(load: str, mode: int, now: Circumstances, chance: float) -> str:
    room = load == "room"
    stored = COLD if room and now.cools else HEAT
    dearer_by, noticeable = now.price - now.later_price, NOTICEABLE_SHARE * abs(now.later_price)
    prices = (
        f"now than over the next {AHEAD_H} hours "
        f"({now.price:.3f} against {now.later_price:.3f} {now.currency}/kWh)"
    )
    if mode == BOOST:
        causes = {
            "the home's panels have power to spare": now.surplus,
            f"power is cheaper {prices}": dearer_by < -noticeable,
            "a power limit lies ahead": now.limit_ahead,
            stored.boost: True,
        }
    elif mode == COAST:
        causes = {
            "the schedule allows a cooler room": now.setback and room,
            f"power is dearer {prices}": dearer_by > noticeable,
            stored.coast: True,
        }
    else:
        causes = {
            stored.ahead: now.ahead and room,
            stored.lagging: now.lagging and room,
            "a change would save next to nothing just now": chance < LIKELY,
            stored.even: True,
        }
    return next(cause for cause, holds in causes.items() if holds)
