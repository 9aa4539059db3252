"""The offer for any window ahead. The plan is solved again as if that window had been called."""

from dataclasses import replace

import numpy as np

from controller.base import HOUR_S, Floats, InputError, rfc3339
from controller.ensemble.outside.limits import Limit
from controller.ensemble.planning import rollout
from controller.ensemble.planning.clearing import Clearing, solved_under
from controller.ensemble.planning.flexibility import Extreme, Offer, offer
from controller.ensemble.planning.rollout import Party, Rollout, highest_shadow
from controller.ensemble.planning.situation import Situation
from controller.markov.rationing import Bound


def window_of(situation: Situation, start_s: float, end_s: float) -> slice:
    """The slots that a limit with these times would touch, counted from the present one."""
    starts_s = situation.start_s[situation.steps_left.start :][: situation.slots]
    slot_s = float(starts_s[1] - starts_s[0])
    first_s, last_s = float(starts_s[1]), float(starts_s[-1]) + slot_s
    if not first_s <= start_s < end_s <= last_s:
        raise InputError(f"the window must lie between {rfc3339(first_s)} and {rfc3339(last_s)}")
    inside = np.flatnonzero(Limit(start_s, end_s).touches(starts_s, slot_s))
    return slice(int(inside[0]), int(inside[-1]) + 1)


def offer_in(clearing: Clearing, situation: Situation, window: slice, unsure_kw: float) -> Offer:
    """`unsure_kw` is how far the plan's own power in that window may be off."""
    steps, at = clearing.steps, clearing.situations.index(situation)
    planned, parties = clearing.trajectory(situation, steps), clearing.parties(steps)
    if not parties[at].loads:
        raise InputError("its policy makes no offers")
    # This slot's commands are out, so the homes can prepare only from the next one on.
    first = rollout.as_planned(parties, steps[:1], [clearing.limits(steps.start)])
    parties, steps = list(map(_a_slot_on, parties, first)), steps[1:]
    called = range(clearing.steps.start + window.start, clearing.steps.start + window.stop)
    left_alone = rollout.as_planned(parties, steps, [clearing.limits(step) for step in steps])[at]

    def pushed(sign: int, bound: Bound) -> Extreme:
        shadow = situation.shadow.in_plan(steps.stop)
        price = shadow.price.copy()
        price[called] = sign * highest_shadow(parties[at].loads) * parties[at].times
        others = list(parties)
        others[at] = solved_under(parties[at], replace(shadow, price=price))
        bounds = [[bound] * (step in called) + clearing.limits(step) for step in steps]
        rolled = rollout.as_planned(others, steps, bounds)[at]
        power_kw = rolled.power_kw[window.start - 1 : window.stop - 1] - planned.planned_kw[window]
        cost = _cost(parties[at], rolled, steps) - _cost(parties[at], left_alone, steps)
        return Extreme(power_kw, np.full(power_kw.size, max(cost, 0.0)))

    reach = pushed(1, Bound((at,), most=0.0)), pushed(-1, Bound((at,), least=np.inf))
    hours = float(situation.start_s[1] - situation.start_s[0]) * len(called) / HOUR_S
    given = planned.planned_kw[window], planned.spare_kw[window], situation.errors, unsure_kw
    return offer(hours, reach, *given)


def _a_slot_on(party: Party, rolled: Rollout) -> Party:
    loads = [replace(load, masses=at) for load, at in zip(party.loads, rolled.last, strict=True)]
    return replace(party, fixed_kw=party.fixed_kw[1:], loads=loads)


def _cost(party: Party, rolled: Rollout, steps: range) -> float:
    """The bill for these steps, less the worth of the heat that is stored at their end."""
    horizon = party.loads[0].plan.horizon
    price: Floats = horizon.problems[0].price[steps] * horizon.problems[0].slot_h
    later = sum(
        float(mass.sum(axis=0) @ problem.terminal)
        for load, masses in zip(party.loads, rolled.last, strict=True)
        for problem, mass in zip(load.plan.horizon.problems, masses, strict=True)
    )
    return (float(price @ rolled.power_kw) + later) * horizon.typical_per_mwh / 1000
