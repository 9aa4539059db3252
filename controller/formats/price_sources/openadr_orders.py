"""What OpenADR events ask for, in either version, and which prevails where they overlap."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple

from controller.base import InputError
from controller.ensemble.outside.limits import KEEP_S, MOST_LIMITS, Limit
from controller.ensemble.outside.prices import Prices
from controller.formats.price_sources.quote import Quote
from controller.formats.price_sources.units import Unit, by_rank


class Cap(NamedTuple):
    group: str  # the beginning of its limits' ids
    is_level: bool
    limit: Limit  # infinite at level 0


@dataclass
class Order:
    """The part of one event that can be followed, and why the rest cannot."""

    event_id: str
    priority: float = inf  # the lowest prevails
    prices: Prices = field(default_factory=Prices)
    unit: Unit | None = None
    caps: list[Cap] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    foreign: str = ""  # why it is not meant for this client
    is_test: bool = False  # and so is not followed
    refused: bool = False  # what it asks above all cannot be followed
    end_s: float = inf
    delay_s: float = 0.0  # which `end_s` includes

    @contextmanager
    def part(self, name: str = "") -> Iterator[None]:
        """A fault inside is noted, and voids nothing else."""
        label = f"{name:.40}: " if name else ""
        try:
            yield
        except InputError as error:
            self.faults.append(f"{label}{error}")
        except KeyError as error:
            self.faults.append(f"{label}it lacks {error}")
        except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
            self.faults.append(f"{label}a value is of the wrong kind: {error!s:.80}")


def merged(name: str, orders: list[Order]) -> Quote:
    """An order that would make the whole unusable loses that part, and gains a fault."""
    _fit_the_store(orders)
    limits = dict[str, Limit | None]()
    for order in orders:
        limits |= limits_of(order, orders)
    priced = {(each.priority, -n): each for n, each in enumerate(orders) if len(each.prices)}
    if not priced:
        return Quote(name, Prices(), limits)
    first, ranked = priced[min(priced)], {}
    for rank, order in priced.items():
        if order.prices.currency == first.prices.currency:
            ranked[rank] = order.prices
        else:
            ours, theirs = order.prices.currency, first.prices.currency
            order.faults.append(f"its prices are in {ours}, and another event's in {theirs}")
            order.refused |= not order.caps
    return Quote(name, by_rank(ranked), limits, unit=first.unit)


def limits_of(order: Order, orders: list[Order]) -> dict[str, Limit]:
    """Levels give way only to levels, and powers to powers, since the two do not conflict."""
    above = [cap for other in orders if other.priority < order.priority for cap in other.caps]
    limits = dict[str, Limit]()
    for cap in order.caps:
        pieces = [cap.limit] if cap.limit.max_kw < inf else []
        for other in above:
            if other.is_level == cap.is_level:
                pieces = [rest for each in pieces for rest in _outside(each, other.limit)]
        limits |= {f"{cap.group}{each.start_s:.0f}": each for each in pieces}
    return limits


def _outside(limit: Limit, other: Limit) -> Iterator[Limit]:
    if limit.start_s < other.start_s:
        yield replace(limit, end_s=min(limit.end_s, other.start_s))
    if limit.end_s > other.end_s:
        yield replace(limit, start_s=max(limit.start_s, other.end_s))


def _fit_the_store(orders: list[Order]) -> None:
    """The store refuses a whole change that holds too many limits, so the largest events go."""
    oldest_s, room = time.time() - KEEP_S, MOST_LIMITS
    for order in orders:
        order.caps = [cap for cap in order.caps if cap.limit.end_s > oldest_s]
    for order in sorted(orders, key=lambda each: len(each.caps)):
        if (count := sum(cap.limit.max_kw < inf for cap in order.caps)) > room:
            order.faults.append(f"its {count} limits do not fit among the {MOST_LIMITS} held")
            order.caps, order.refused = [], True
        else:
            room -= count
