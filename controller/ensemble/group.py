"""Ensembles under one cap, as on a feeder. One shadow price decides which of them gives way."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from controller.base import HOUR_S, Floats, Ints
from controller.ensemble.controller import Bidding, Committed, Planned
from controller.ensemble.dispatch.allocation import split_kw
from controller.ensemble.outside.limits import NO_LIMITS
from controller.ensemble.planning.flexibility import Offer
from controller.ensemble.planning.planner import FLAT_PER_MWH, HORIZON_SLOTS, PLAN_SLOTS, may_bind
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.ensemble.planning.sharing import Claim, Share, shares_kw
from controller.ensemble.state import Stateful, digest, kept
from controller.settings.ensembles import GroupSettings

SUMMED = ("power_kw", "power_low_kw", "power_high_kw", "reactive_kvar", "baseline_kw")


class Group(Stateful):
    _start_s: Floats = kept("start_s", np.empty(0))  # of the slots that these are for:
    _cap_kw: Floats = kept("cap_kw", np.empty(0))
    _shadow_per_mwh: Floats = kept("shadow_per_mwh", np.empty(0))
    _shares_kw: Floats = kept("shares_kw", np.empty((0, 0)))
    # Digests of what they were worked out for. The first is 0 while there are no shares.
    _for_caps: int = kept("for_caps", 0)
    _for_plans: int = kept("for_plans", 0)

    def __init__(self, name: str, settings: GroupSettings, slot_s: int) -> None:
        self.name, self.settings, self._slot_s = name, settings, slot_s
        self.limits = NO_LIMITS
        self.most_kw = np.inf  # that its homes can draw
        self.failure: Exception | None = None

    def has_limit(self, time_s: float) -> bool:
        own = self.settings.max_kw, self.settings.recovery_h, self.most_kw
        return may_bind(self.limits, *own, time_s, self._slot_s)

    def share(self, members: Sequence[Planned], time_s: float, at_once: bool) -> None:
        """Gives each member its cap in the slots ahead.

        `at_once` leaves the long search for a new cap's prices to the next slot.
        """
        if not self.has_limit(time_s):
            self._for_caps = 0
            return
        planners = [each.controller.planner for each in members]
        if len({each.solved_s for each in planners if each.has_plan}) > 1:
            for each in members:
                each.anew()
        caps = digest(self.limits.digest, self.settings.model_dump_json(), at_once)
        trusted = [each.controller.health().trusted for each in members]
        plans, is_new = digest([each.digest for each in planners], trusted), caps != self._for_caps
        if is_new or plans != self._for_plans or not all(each.has_plan for each in planners):
            self._share_anew(members, time_s, is_new and not at_once)
            self._for_caps, self._for_plans = caps, plans
        for row, planner in enumerate(planners):
            planner.take_share(Share(self._start_s, self._shares_kw[row], self._cap_kw))

    def clear(self, members: Sequence[Bidding], time_s: float) -> Floats:
        """Each member's cap in the slot that begins, at the one price at which all of them fit."""
        cap_kw = float(self._cap_kw[self._place(time_s)]) if self._for_caps else np.inf
        caps_kw, bids = np.full(len(members), np.inf), [each.open_bid for each in members]
        if np.isfinite(cap_kw) and any(bids):
            # One that has no plan sheds towards its share by itself, but may not get there.
            others_kw = sum(each.planned.last_kw for each in members if not each.open_bid)
            bidding = [bid for bid in bids if bid]
            reserves_kw = np.array([bid.reserve_kw for bid in bidding])
            # Their errors are alike in part, since they share the weather.
            reserve_kw = (reserves_kw.sum() + np.linalg.norm(reserves_kw)) / 2
            times = _exchange([each.planned for each in members])[1].tolist()
            demands = [
                (bid.demand_kw(), own)
                for bid, own in zip(bids, times, strict=True)
                if bid and bid.demand_kw
            ]
            found_kw = split_kw(demands, cap_kw - others_kw - reserve_kw)
            caps_kw[[bool(bid) for bid in bids]] = found_kw
        return caps_kw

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
        return PowerForecast(
            price=price,
            limit_kw=limit_kw,
            shortfall_kw=(sums["power_kw"] - limit_kw).clip(0),
            shadow_price=self._shadow_at(start_s),
            flexibility=tuple(_together(each, unplanned_kw) for each in offers),
            **sums,
        )

    def _share_anew(self, members: Sequence[Planned], time_s: float, is_new: bool) -> None:
        steps = [
            each.controller.planner.slots_left
            for each in members
            if each.controller.planner.has_plan
        ]
        start_s = time_s + self._slot_s * np.arange(float(min(steps, default=PLAN_SLOTS)))
        claims = [each.claim(start_s.size) for each in members]
        holding_kw = np.sum([claim.holding_kw for claim in claims], axis=0)
        binding = self.limits.that_can_bind(self.most_kw)
        cap_kw = np.minimum(
            self.limits.cap_kw(start_s, self._slot_s, self.settings.max_kw),
            binding.recovery_kw(start_s, self.settings.recovery_h * HOUR_S, holding_kw),
        )
        unit_per_mwh, times = _exchange(members)
        shadow = self._shadow_at(start_s) * np.isfinite(cap_kw) / unit_per_mwh
        try:
            self._shares_kw, shadow = shares_kw(claims, times, cap_kw, shadow, is_new)
            self.failure = None
        except Exception as error:
            # The cap must still be held, so it is split by what each would draw anyway.
            self.failure = error
            plain = [Claim(each.holding_kw, each.holding_kw) for each in claims]
            self._shares_kw, shadow = shares_kw(plain, times, cap_kw, 0 * start_s, is_new)
        self._start_s, self._cap_kw, self._shadow_per_mwh = start_s, cap_kw, shadow * unit_per_mwh

    def _shadow_at(self, start_s: Floats) -> Floats:
        return self._shadow_per_mwh[self._place(start_s)] if self._for_caps else 0 * start_s

    def _place(self, time_s: Floats | float) -> Ints:
        return np.searchsorted(self._start_s, time_s).clip(max=self._start_s.size - 1)


def commit_together(
    members: Mapping[str, Planned], groups: Sequence[Group], at_once: bool = False
) -> dict[str, Committed]:
    """An ensemble may be in several groups."""
    share_out(members, groups, at_once)
    biddings = {name: each.bid() for name, each in members.items()}
    caps_kw = dict.fromkeys(members, np.inf)
    for group in groups:
        names = group.settings.ensembles
        cleared_kw = group.clear([biddings[name] for name in names], members[names[0]].slot.time_s)
        for name, cap_kw in zip(names, cleared_kw.tolist(), strict=True):
            caps_kw[name] = min(caps_kw[name], cap_kw)
    return {name: each.commit(caps_kw[name]) for name, each in biddings.items()}


def share_out(
    members: Mapping[str, Planned], groups: Sequence[Group], at_once: bool = False
) -> None:
    for group in groups:
        own = [members[name] for name in group.settings.ensembles]
        group.share(own, own[0].slot.time_s, at_once)


def is_limited(name: str, groups: Sequence[Group], time_s: float) -> bool:
    return any(name in each.settings.ensembles and each.has_limit(time_s) for each in groups)


def _exchange(members: Sequence[Planned]) -> tuple[float, Floats]:
    """The money in the unit of a group's price, and that unit in each member's own.

    Between currencies there is no rate, so there each member's typical price stands for one.
    """
    typical = np.array([each.controller.planner.typical_per_mwh for each in members])
    if len({each.currency for each in members}) > 1:
        typical = np.full(typical.size, FLAT_PER_MWH)
    return float(typical.mean()), typical.mean() / typical


def _together(offers: Sequence[Offer], unplanned_kw: float) -> Offer:
    sums: dict[str, Any] = {
        key: sum(getattr(each, key) for each in offers) for key in vars(offers[0])
    }
    sums["shed_max_kw"] += unplanned_kw
    return replace(Offer(**sums), hours=offers[0].hours)
