"""Ensembles under one limit, as on a feeder. One shadow price decides which of them gives way."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from controller.base import HOUR_S, Floats
from controller.ensemble.controller import Committed, Planned
from controller.ensemble.dispatch.commands import Commands
from controller.ensemble.dispatch.draw import Terms
from controller.ensemble.outside.limits import NO_LIMITS
from controller.ensemble.planning.clearing import Clearing
from controller.ensemble.planning.corridor import Corridor, may_bind
from controller.ensemble.planning.flexibility import Offer
from controller.ensemble.planning.planner import HORIZON_SLOTS
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.ensemble.planning.reserve import Errors
from controller.settings.ensembles import GroupSettings

SUMMED = ("power_kw", "power_low_kw", "power_high_kw", "reactive_kvar", "baseline_kw")


class Group:
    def __init__(self, name: str, settings: GroupSettings, slot_s: int) -> None:
        self.name, self.settings, self._slot_s = name, settings, slot_s
        self.limits = NO_LIMITS
        self.most_kw = np.inf  # that its homes can draw
        self.failure: Exception | None = None

    def has_limit(self, time_s: float) -> bool:
        end_s = time_s + HORIZON_SLOTS * self._slot_s
        return may_bind(self.limits, self.settings, self.most_kw, time_s, end_s)

    def corridor(self, members: Sequence[Planned]) -> Corridor:
        """For those that have a plan. The others are taken to go on drawing what they last did."""
        situations = [each.situation for each in members if each.situation]
        unplanned_kw = sum(each.last_kw for each in members if not each.situation)
        holding_kw = np.sum([each.corridor.holding_kw for each in situations], axis=0)
        given = self.limits, self.settings, self.most_kw, situations[0].start_s
        errors = Errors.together([each.errors for each in situations])
        return Corridor.of(*given, holding_kw + unplanned_kw, errors).less(unplanned_kw)

    def used_share(self, members: Sequence[Planned]) -> float:
        """What its members last drew, as a share of the cap in the slot that begins."""
        start_s = np.array([members[0].slot.time_s])
        cap_kw = self.limits.cap_kw(start_s, self._slot_s, self.settings.max_kw)[0]
        return float(sum(each.last_kw for each in members) / max(cap_kw, 1e-9))

    def power_forecast(
        self, forecasts: Sequence[PowerForecast], unplanned_kw: float, time_s: float
    ) -> PowerForecast:
        """`unplanned_kw` is what the members without a plan have last drawn."""
        forecasts = [each for each in forecasts if each.power_kw.size]
        if not forecasts:
            return PowerForecast()
        sums: dict[str, Any] = {
            key: sum(getattr(each, key) for each in forecasts) + unplanned_kw * key.endswith("_kw")
            for key in SUMMED
        }
        start_s = time_s + self._slot_s * np.arange(float(HORIZON_SLOTS))
        limit_kw = self.limits.cap_kw(start_s, self._slot_s, self.settings.max_kw)
        weights = [each.baseline_kw.sum() + 1e-9 for each in forecasts]
        price = np.average([each.price for each in forecasts], axis=0, weights=weights)
        offers = zip(*(each.flexibility for each in forecasts), strict=False)
        spare_kw = (limit_kw - sums["power_kw"])[1:]
        return PowerForecast(
            price=price,
            limit_kw=limit_kw,
            limit_min_kw=self.limits.floor_kw(start_s, self._slot_s),
            shadow_price=_shared_by_all(forecasts) * self.has_limit(time_s),
            flexibility=tuple(
                _together(each, unplanned_kw, float(spare_kw[: self._slots(each)].min()))
                for each in offers
            ),
            **sums,
        )

    def offer(self, members: Sequence[Committed], start_s: float, end_s: float) -> Offer:
        """For a window ahead. Raises InputError if there can be none."""
        planned = [each for each in members if each.planned.situation] or members
        offers = [each.offer(start_s, end_s) for each in planned]
        unplanned_kw = sum(each.planned.last_kw for each in members if not each.planned.situation)
        cap_kw = self.limits.cap_kw(np.array([start_s]), end_s - start_s, self.settings.max_kw)[0]
        spare_kw = float(cap_kw) - unplanned_kw - sum(each.plan_kw for each in offers)
        return _together(offers, unplanned_kw, spare_kw)

    def _slots(self, offers: Sequence[Offer]) -> int:
        return round(offers[0].hours * HOUR_S / self._slot_s)


def commit_together(
    members: Mapping[str, Planned], groups: Sequence[Group]
) -> dict[str, Committed]:
    """An ensemble may be in several groups."""
    for group in groups:
        group.failure = None
    limited, joint = _limited(members, groups)
    in_mid_slot = any(each.in_mid_slot for each in joint.values())
    if not in_mid_slot and (clearing := _clearing(joint, limited)):
        with _failing_safe(limited):
            clearing.price_the_limits()
    biddings = {name: each.bid(alone=False) for name, each in joint.items()}
    terms: dict[str, Terms] = {}
    # A member may have lost its plan since.
    if clearing := _clearing(joint, limited):
        bids = {name: each.bids for name, each in biddings.items() if joint[name].situation}
        with _failing_safe(limited):
            terms = dict(zip(bids, clearing.terms(list(bids.values()), in_mid_slot), strict=True))
    committed = {
        name: each.commit_on(terms.get(name, Terms()), clearing, _part_kw(name, joint, limited))
        for name, each in biddings.items()
    }
    return {name: committed.get(name) or each.bid().commit() for name, each in members.items()}


def keep_together(
    members: Mapping[str, Planned], groups: Sequence[Group], commands: Mapping[str, Commands]
) -> dict[str, Committed]:
    """In place of that, if only the forecasts are to take new limits up."""
    limited, joint = _limited(members, groups)
    clearing = _clearing(joint, limited)
    return {
        name: each.keep(commands[name], clearing if name in joint else None)
        for name, each in members.items()
    }


def is_limited(name: str, groups: Sequence[Group], time_s: float) -> bool:
    return any(name in each.settings.ensembles and each.has_limit(time_s) for each in groups)


def _together(offers: Sequence[Offer], unplanned_kw: float, spare_kw: float) -> Offer:
    """Each member has counted on all that the group's cap leaves, which is `spare_kw`."""
    sums = Offer(*np.sum([astuple(each) for each in offers], axis=0).tolist())
    add_kw = float(np.clip(spare_kw, 0, sums.add_kw))
    return replace(
        sums,
        hours=offers[0].hours,
        plan_kw=sums.plan_kw + unplanned_kw,
        shed_max_kw=sums.shed_max_kw + unplanned_kw,
        add_kw=add_kw,
        add_cost=sums.add_cost * add_kw / (sums.add_kw or 1),
        add_min_kw=sums.add_min_kw + unplanned_kw - (sums.add_kw - add_kw),
    )


def _limited(
    members: Mapping[str, Planned], groups: Sequence[Group]
) -> tuple[list[Group], dict[str, Planned]]:
    """The groups that have a limit, and their members, whose plans then cover the same slots."""
    time_s = next(iter(members.values())).slot.time_s
    joint = {name: each for name, each in members.items() if is_limited(name, groups, time_s)}
    planners = [each.controller.planner for each in joint.values()]
    if len({each.solved_s for each in planners if each.has_plan}) > 1:
        for each in joint.values():
            each.anew()
    return [each for each in groups if each.has_limit(time_s)], joint


def _clearing(members: Mapping[str, Planned], groups: Sequence[Group]) -> Clearing | None:
    situations = {name: each.situation for name, each in members.items() if each.situation}
    if not situations:
        return None
    shared = []
    for group in groups:
        names = group.settings.ensembles
        if parties := tuple(at for at, name in enumerate(situations) if name in names):
            shared.append((parties, group.corridor([members[name] for name in names])))
    times = _exchange([members[name] for name in situations])
    return Clearing(tuple(situations.values()), shared, times.tolist())


def _part_kw(name: str, members: Mapping[str, Planned], groups: Sequence[Group]) -> float:
    """Of the caps, for a member without a model. It is in proportion to what each last drew."""
    own = [each for each in groups if name in each.settings.ensembles]
    share = max(each.used_share([members[at] for at in each.settings.ensembles]) for each in own)
    return members[name].last_kw / share if share else np.inf


@contextmanager
def _failing_safe(groups: Sequence[Group]) -> Iterator[None]:
    """The members must still get their commands, and the status must tell of it."""
    try:
        yield
    except Exception as error:
        for group in groups:
            group.failure = error


def _exchange(members: Sequence[Planned]) -> Floats:
    """The unit of a shared price, which is a sum of money, in each member's own unit.

    Between currencies there is no rate, so there each member's typical price stands for one.
    """
    if len({each.currency for each in members}) > 1:
        return np.ones(len(members))
    typical = np.array([each.controller.planner.typical_per_mwh for each in members])
    return np.asarray(typical.mean() / typical)


def _shared_by_all(forecasts: Sequence[PowerForecast]) -> Floats:
    """The shadow price nearest to zero, since a member's own limit only moves it further."""
    prices = np.array([each.shadow_price for each in forecasts])
    return np.asarray(np.clip(0, prices.min(axis=0), prices.max(axis=0)))
