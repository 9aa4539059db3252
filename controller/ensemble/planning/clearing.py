"""Finds the one price at which all loads, of all ensembles that share a limit, fit.

The plan's search, the forecast and the draw itself all clear a slot in the same way.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from controller.base import Floats
from controller.ensemble.dispatch.draw import Terms, cleared_terms
from controller.ensemble.planning import rollout
from controller.ensemble.planning.corridor import Corridor
from controller.ensemble.planning.flexibility import Extremes
from controller.ensemble.planning.load import Bid, Taken
from controller.ensemble.planning.policy import Claim, Trajectory
from controller.ensemble.planning.rollout import Party, Rollout
from controller.ensemble.planning.shadow import Shadow, tight_margin_k
from controller.ensemble.planning.situation import Situation
from controller.markov.rationing import Bound

ROUNDS_FOR_A_NEW_LIMIT = 12

Shared = tuple[tuple[int, ...], Corridor]  # the places of some ensembles, and what they must keep


class Clearing:
    def __init__(
        self,
        situations: Sequence[Situation],
        shared: Sequence[Shared] = (),
        times: Sequence[float] = (1.0,),
    ) -> None:
        """Their plans must cover the same slots. `times` is as in `Party`."""
        self.situations, self._times = situations, times
        own = [((at,), each.corridor) for at, each in enumerate(situations)]
        self._corridors: list[Shared] = [*own, *shared]
        self.steps = situations[0].steps_left
        self._trajectories: dict[range, list[Trajectory]] = {}

    def asked_kw(self, situation: Situation) -> Floats:
        return np.asarray(np.sum([each.asked_kw for _, each in self._over(situation)], axis=0))

    def price_the_limits(self) -> None:
        """A second call does nothing."""
        step, situations = self.steps.start, self.situations
        is_new = any(each.shadow.are_new(self.asked_kw(each), step) for each in situations)
        if not (is_new or any(each.shadow.round_is_due(step) for each in situations)):
            return
        shadows = [self._to_start_from(each) for each in situations]
        if any(each.asked_kw[:, step:].any() or each.price[step:].any() for each in shadows):
            parties = self.parties(self.steps)
            shadows = self._settled(parties, shadows) if is_new else self._moved(parties, shadows)
        for situation, shadow in zip(situations, shadows, strict=True):
            situation.shadow.take(shadow, at_once=is_new)
            if is_new:
                situation.solve_again()
        self._trajectories = {}

    def terms(self, bids: Sequence[Sequence[Bid]], in_mid_slot: bool) -> list[Terms]:
        """For the slot that begins. In mid-slot setpoints can only fall, so only caps count."""
        step = self.steps.start
        promises = [] if in_mid_slot else self._promises(step)
        limits = self._caps(step) if in_mid_slot else self.limits(step)
        uses = [partial(self._bid_kw, at, own) for at, own in enumerate(bids)]
        return list(map(Terms.times, cleared_terms(uses, promises, limits), self._times))

    def trajectory(self, situation: Situation, steps: range) -> Trajectory:
        if steps not in self._trajectories:
            self._trajectories[steps] = self._forecast(steps)
        return self._trajectories[steps][self.situations.index(situation)]

    def parties(self, steps: range) -> list[Party]:
        return self._parties([each.claims(steps) for each in self.situations])

    def limits(self, step: int) -> list[Bound]:
        """The caps come last, so they outrank a floor."""
        floors = [Bound(parties, least=each.least_kw[step]) for parties, each in self._corridors]
        return [each for each in floors if each.least > -np.inf] + self._caps(step)

    def _caps(self, step: int) -> list[Bound]:
        caps = [Bound(parties, most=each.most_kw[step]) for parties, each in self._corridors]
        return [each for each in caps if each.most < np.inf]

    def _promises(self, step: int) -> list[Bound]:
        """They are not kept where a limit has its price."""
        return [
            Bound((at,), *range_kw, worth=each.premium / self._times[at])
            for at, each in enumerate(self.situations)
            if (range_kw := each.promised_kw.get(float(each.start_s[step])))
            and not each.shadow.in_plan(self.steps.stop).price[step]
        ]

    def _bid_kw(self, at: int, bids: Sequence[Bid], shared: Terms) -> float:
        terms = shared.times(self._times[at])
        nothing = Taken(np.zeros(len(self.situations[at].conditions[-1].slot.roster)))
        taken = reduce(lambda before, bid: bid.taken(terms, before), bids, nothing)
        return float(taken.power_kw.sum())

    def _over(self, situation: Situation) -> list[Shared]:
        at = self.situations.index(situation)
        return [(parties, each) for parties, each in self._corridors if at in parties]

    def _parties(self, claims: Sequence[Sequence[Claim]]) -> list[Party]:
        return [
            Party(
                np.sum([each.fixed_kw for each in own], axis=0),
                [each.movable for each in own if each.movable],
                times,
            )
            for own, times in zip(claims, self._times, strict=True)
        ]

    def _to_start_from(self, situation: Situation) -> Shadow:
        margins_k = [tight_margin_k(c.holding_kw, c.cap_kw) for _, c in self._over(situation)]
        price = situation.shadow.in_plan(self.steps.stop).price
        return Shadow(price, np.max(margins_k, axis=0), self.asked_kw(situation))

    def _settled(self, parties: list[Party], shadows: list[Shadow]) -> list[Shadow]:
        for _ in range(ROUNDS_FOR_A_NEW_LIMIT):
            before = shadows
            shadows = self._moved(list(map(solved_under, parties, shadows)), shadows)
            if all(np.array_equal(a.price, b.price) for a, b in zip(before, shadows, strict=True)):
                break
        return shadows

    def _moved(self, parties: list[Party], shadows: list[Shadow]) -> list[Shadow]:
        bounds = [self.limits(step) for step in self.steps]
        rolled = rollout.as_planned(parties, self.steps, bounds, wary=True)
        return [
            shadow.moved(each.shadow * bool(party.loads))
            for party, shadow, each in zip(parties, shadows, rolled, strict=True)
        ]

    def _forecast(self, steps: range) -> list[Trajectory]:
        claims = [each.claims(steps) for each in self.situations]
        bounds = [self._promises(step) + self.limits(step) for step in steps]
        rolled = rollout.as_planned(self._parties(claims), steps, bounds)
        return [
            Trajectory(
                planned_kw=own.power_kw,
                baseline_kw=np.sum([each.baseline_kw for each in claimed], axis=0),
                spare_kw=self._spare_kw(situation, rolled, steps),
                extremes=_extremes(claimed, own, steps.start),
            )
            for situation, claimed, own in zip(self.situations, claims, rolled, strict=True)
        ]

    def _spare_kw(self, situation: Situation, rolled: list[Rollout], steps: range) -> Floats:
        left_kw = [
            corridor.most_kw[steps] - sum(rolled[at].power_kw for at in parties)
            for parties, corridor in self._over(situation)
        ]
        return np.asarray(np.min(left_kw, axis=0))


def solved_under(party: Party, shadow: Shadow) -> Party:
    loads = [replace(load, plan=shadow.solved(load.plan.horizon)) for load in party.loads]
    return replace(party, loads=loads)


def _extremes(claims: Sequence[Claim], rolled: Rollout, step: int) -> Extremes | None:
    """This slot's commands are out, so an offer can only be called for the next."""
    pushes = [each.pushes for each in claims if each.pushes]
    found = [
        each.extremes(step + 1, masses, power_kw[1:])
        for each, masses, power_kw in zip(pushes, rolled.second, rolled.by_load_kw, strict=True)
    ]
    return reduce(lambda a, b: (a[0] + b[0], a[1] + b[1]), found) if found else None
