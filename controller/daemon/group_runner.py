"""The groups' blocking work: their members are stepped together, and their plans are added up."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from controller.base import InputError, rfc3339
from controller.daemon import report
from controller.daemon.runner import Runner, Served
from controller.daemon.storage.market import Market
from controller.daemon.view.past_day import PastDay
from controller.ensemble.controller import Committed
from controller.ensemble.dispatch.commands import Commands
from controller.ensemble.group import Group, commit_together, is_limited, keep_together
from controller.ensemble.homes.slot import Slot
from controller.ensemble.outside.limits import NO_LIMITS
from controller.ensemble.planning.flexibility import Offer
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.ensemble.savings.estimate import Estimate
from controller.ensemble.savings.limit_records import Usage
from controller.formats.messages import lines
from controller.formats.messages.outputs import money_body, plan_payload
from controller.settings import Settings

log = logging.getLogger(__name__)


class GroupRunner:
    def __init__(self, name: str, settings: Settings, runners: dict[str, Runner]) -> None:
        self.name, self._slot_s = name, settings.slot_s
        self.group = Group(name, settings.groups[name], settings.slot_s)
        self.members = [runners[each] for each in self.group.settings.ensembles]
        self.report: dict[str, object] = {}
        self.served: Served | None = None
        self.plan, self.past = "", PastDay(1)
        self.power_forecast, self.usage, self.limits = PowerForecast(), Usage(), NO_LIMITS

    @property
    def currency(self) -> str | None:
        """None if its members have several, which cannot be added up."""
        first, *others = {each.currency for each in self.members}
        return None if others else first

    def conclude(self, time_s: float) -> None:
        """Once its members have."""
        members, group = self.members, self.group
        unplanned_kw = sum(m.usage.power_kw for m in members if not m.power_forecast.power_kw.size)
        forecasts = [each.power_forecast for each in members]
        self.power_forecast = group.power_forecast(forecasts, unplanned_kw, time_s)
        if not self.currency:
            unknown = np.nan * self.power_forecast.price
            offers = tuple(map(_without_costs, self.power_forecast.flexibility))
            self.power_forecast = replace(
                self.power_forecast, price=unknown, shadow_price=unknown, flexibility=offers
            )
        self.usage, self.limits = sum((each.usage for each in members), Usage()), group.limits
        self.past.add_totals(time_s, self.usage.power_kw, self.power_forecast)
        self.report = {
            "time": rfc3339(time_s),
            "ensembles": group.settings.ensembles,
            "buildings": self.usage.homes,
            "shortfall": report.worst_shortfall(time_s, self._slot_s, self.power_forecast),
            "failed": group.failure is not None,
        }
        if group.failure:
            log.error("pricing the limits of %s failed", self.name, exc_info=group.failure)

    def note_plan(self, time_s: float, more: dict[str, object]) -> str:
        totals = np.hstack([member.controller.estimator.totals() for member in self.members])
        money = money_body(None, Estimate.of_all(totals), {})
        own = {"currency": self.currency, "ensembles": self.group.settings.ensembles}
        more = money | ({} if self.currency else {"estimate": None}) | own | more
        self.served = Served(time_s, self.limits, self.usage, self.power_forecast.power_kw)
        sent = sum(member.sent for member in self.members)
        self.plan = plan_payload(time_s, self._slot_s, self.usage, sent, self.power_forecast, more)
        return self.plan

    def points(self, time_s: float) -> Iterator[str]:
        usage = self.usage
        totals = {
            "buildings": usage.homes,
            "reporting": usage.reporting,
            "power_kw": usage.power_kw,
        }
        yield lines.line(lines.series("fleet", ensemble=self.name), totals, time_s)
        yield from lines.plan_lines(self.name, time_s, self._slot_s, self.power_forecast)


class Together:
    """Ensembles that are commanded in one go: all that are in groups, or one that is in none."""

    def __init__(self, runners: list[Runner], groups: list[GroupRunner]) -> None:
        self.runners, self.groups = runners, groups

    def step(self, slots: dict[str, Slot], market: Market) -> dict[str, Commands]:
        time_s, groups = slots[self.runners[0].name].time_s, self._groups_under(market)
        for group in groups:
            members = (slots[name] for name in group.settings.ensembles)
            group.most_kw = sum(float(slot.most_kw @ slot.known) for slot in members)
        planned = {
            each.name: each.observe(slots[each.name], market, is_limited(each.name, groups, time_s))
            for each in self.runners
        }
        return self._take(commit_together(planned, groups))

    def has_news(self, market: Market, now_s: float) -> bool:
        """Whether limits have come or gone since the slot that is running was served."""
        known = (each.limits != market.limits.get(each.name, NO_LIMITS) for each in self._named())
        return all(each.serves(now_s) for each in self.runners) and any(known)

    def tightens(self, market: Market, now_s: float) -> bool:
        """Whether the rest of this slot has a lower cap than its commands were drawn under."""
        rest = np.array([now_s]), self.runners[0].slot_end_s - now_s
        return any(
            market.limits.get(each.name, NO_LIMITS).cap_kw(*rest, None)
            < each.limits.cap_kw(*rest, None)
            for each in self._named()
        )

    def reopen(self, market: Market, lower: bool) -> dict[str, Commands]:
        """Takes the new limits into the forecast. With `lower`, it also draws commands for them."""
        groups, time_s = self._groups_under(market), self.runners[0].slot.time_s
        planned = {
            r.name: r.reopen(market, is_limited(r.name, groups, time_s)) for r in self.runners
        }
        if lower:
            return self._take(commit_together(planned, groups))
        sent = {each.name: each.view.commands for each in self.runners if each.view}
        self._take(keep_together(planned, groups, sent))
        return {}

    def offer(self, name: str, start_s: float, end_s: float) -> Offer:
        """Of an ensemble or a group. Prices may have brought a new plan since the slot began."""
        sent = {each.name: each.committed for each in self.runners if each.committed}
        if len(sent) < len(self.runners):
            raise InputError("there is no plan yet")
        planned = {key: replace(each.planned) for key, each in sent.items()}
        commands = {key: each.commands for key, each in sent.items()}
        kept = keep_together(planned, [each.group for each in self.groups], commands)
        if name in kept:
            return kept[name].offer(start_s, end_s)
        named = next(each for each in self.groups if each.name == name)
        offer = named.group.offer([kept[each.name] for each in named.members], start_s, end_s)
        return offer if named.currency else _without_costs(offer)

    def has(self, name: str) -> bool:
        return any(each.name == name for each in self._named())

    def _take(self, committed: dict[str, Committed]) -> dict[str, Commands]:
        for each in self.runners:
            each.committed = committed[each.name]
        return {name: each.commands for name, each in committed.items()}

    def _named(self) -> list[Runner | Group]:
        return [*self.runners, *(each.group for each in self.groups)]

    def _groups_under(self, market: Market) -> list[Group]:
        for each in self.groups:
            each.group.limits = market.limits.get(each.name, NO_LIMITS)
        return [each.group for each in self.groups]


def in_turns(runners: dict[str, Runner], groups: dict[str, GroupRunner]) -> list[Together]:
    grouped = {member.name for each in groups.values() for member in each.members}
    together = Together([runners[n] for n in runners if n in grouped], list(groups.values()))
    alone = [Together([runners[n]], []) for n in runners if n not in grouped]
    return [together, *alone] if groups else alone


def _without_costs(offer: Offer) -> Offer:
    return replace(offer, shed_cost=np.nan, add_cost=np.nan)
