"""Calls what 500 mixed homes offer, each time on a copy of the fleet, and meters what comes."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.belgium import arguments
from benchmarks.capped import MIXED, Homes
from benchmarks.tables import print_header, print_row
from controller.base import HOUR_S
from controller.ensemble.outside.limits import Limit, Limits
from controller.ensemble.planning.flexibility import Offer
from simulator.units import SLOT_S, SLOTS_PER_DAY
from studies.closed_loop import Loop
from studies.trace import Trace

DAYS, LEARN_DAYS = 14, 7
SOON_EVERY_SLOTS, AHEAD_EVERY_SLOTS = 29, 41  # both come round to every time of day
AHEAD_H = 2
LEAST_OFFER = 0.05  # of the mean load; a smaller one is not called
COLUMNS = (
    *("Offer", "Called, of those asked for", "Mean offer, kW", "Limit met in every slot"),
    *("Got 90 %, against the twin", "Got 90 %, against the plan", "Delivered, %"),
    *("Below band (worst home)", "Above band"),
)


@dataclass(frozen=True)
class Call:
    offer: Offer
    limit: Limit
    sheds: bool
    trace: Trace  # from the call to the limit's end

    @property
    def offered_kw(self) -> float:
        return self.offer.shed_kw if self.sheds else self.offer.add_kw

    def figures(self, twin: Trace) -> tuple[float, ...]:
        slots, sign = round(self.offer.hours * HOUR_S / SLOT_S), -1 if self.sheds else 1
        power_kw, twin_kw = (each.power_kw[-slots:].sum(axis=1) for each in (self.trace, twin))
        below_kh = (self.trace.below_kh - twin.below_kh).sum(axis=0)
        return (
            self.offered_kw,
            self.limit.min_kw <= power_kw.min() and power_kw.max() <= self.limit.max_kw,
            sign * (power_kw - twin_kw).mean(),
            sign * (power_kw.mean() - self.offer.plan_kw),
            *(below_kh.mean(), below_kh.max()),
            (self.trace.above_kh - twin.above_kh).sum(axis=0).mean(),
        )


def called(loop: Loop, offer: Offer, start_s: float, sheds: bool, begun: bool = False) -> Call:
    """A limit that has `begun` comes just after its first slot's commands."""
    loop, end_s = copy.deepcopy(loop), start_s + offer.hours * HOUR_S
    sides = (offer.shed_max_kw, 0.0) if sheds else (np.inf, offer.add_min_kw)
    limits = Limits((("call", limit := Limit(start_s, end_s, *sides)),))
    slots = round((end_s - loop.fleet.time_s) / SLOT_S)
    records = [loop.advance()[0]] if begun else []
    if begun:
        loop.send(loop.redraw(limits))
    loop.limits = limits
    records += [loop.advance()[0] for _ in range(slots - len(records))]
    return Call(offer, limit, sheds, Trace.of(records))


def wanted(loop: Loop, slot: int) -> Iterator[tuple[str, Offer, float, bool, bool]]:
    """The row, and the arguments of `called`."""
    now_s = loop.fleet.time_s
    if slot % SOON_EVERY_SLOTS == 0 and (offers := loop.power_forecast.flexibility):
        yield "Shed for 1 h, called once it has begun", offers[0], now_s + SLOT_S, True, True
        for offer in offers:
            yield (
                f"Shed for {offer.hours:g} h from the next slot",
                offer,
                now_s + SLOT_S,
                True,
                False,
            )
        yield "Addition for 1 h from the next slot", offers[0], now_s + SLOT_S, False, False
    if slot % AHEAD_EVERY_SLOTS == 0:
        start_s = now_s + SLOTS_PER_DAY * SLOT_S
        offer = loop.committed.offer(start_s, start_s + AHEAD_H * HOUR_S)
        yield f"Shed for {AHEAD_H} h, a day ahead", offer, start_s, True, False
        yield f"Addition for {AHEAD_H} h, a day ahead", offer, start_s, False, False


def measure(fleet: Homes, only: str) -> Iterator[list[str]]:
    loop, records = fleet.loop(), []
    calls: dict[str, list[tuple[int, Call | None]]] = {}
    last_slot = fleet.plain_kw.size - SLOTS_PER_DAY - round(AHEAD_H * HOUR_S / SLOT_S)
    for slot in fleet.slots:
        records.append(loop.advance()[0])
        for row, offer, start_s, sheds, begun in (
            wanted(loop, slot) if 0 <= slot < last_slot else ()
        ):
            worth = (offer.shed_kw if sheds else offer.add_kw) > LEAST_OFFER * fleet.plain_kw.mean()
            if only in row:
                call = called(loop, offer, start_s, sheds, begun) if worth else None
                calls.setdefault(row, []).append((len(records), call))
    for row, asked in calls.items():
        found = [
            call.figures(Trace.of(records[first:][: len(call.trace.power_kw)]))
            for first, call in asked
            if call
        ]
        if not found:
            yield [row, f"0 of {len(asked)}", *"–" * (len(COLUMNS) - 2)]
            continue
        offered_kw, met, by_twin_kw, by_plan_kw, below_kh, worst_kh, above_kh = np.transpose(found)
        yield [
            *(row, f"{len(found)} of {len(asked)}", f"{offered_kw.mean():.0f}", f"{met.sum():.0f}"),
            *(f"{(kw >= 0.9 * offered_kw).sum()}" for kw in (by_twin_kw, by_plan_kw)),
            f"{100 * np.minimum(by_twin_kw, offered_kw).sum() / offered_kw.sum():.1f}",
            *(f"{below_kh.mean():+.3f} ({worst_kh.max():+.2f})", f"{above_kh.mean():+.3f}"),
        ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(*COLUMNS)
    for cells in measure(Homes(given.data, MIXED, DAYS, LEARN_DAYS), given.only):
        print_row(*cells)
