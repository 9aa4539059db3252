"""Fleets of whole homes under a cap, and the figures that they are judged by."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, thermostats
from controller.base import Bools, Floats
from controller.ensemble.controller import Controller
from controller.ensemble.dispatch.commands import Commands, Reason
from simulator.fleet import SlotRecord
from simulator.homes import FleetSpec
from simulator.units import SLOT_S
from studies.closed_loop import Loop
from studies.score import score
from studies.trace import Trace

DAYS, LEARN_DAYS = 4, 2
MIXED = FleetSpec(500, house="mixed", whole_home=True)
COLUMNS = (
    *("Slots within 102 %, %", "Highest slot, %", "Used while it holds homes back, %"),
    *("Used where thermostats exceed it, %", "Saving, %", "Below band (worst home)"),
)


class Homes:
    """A fleet, and what it does on thermostats."""

    def __init__(
        self, data: Path, spec: FleetSpec, days: int = DAYS, learn_days: int = LEARN_DAYS
    ) -> None:
        case = Case("", STARTS[0], spec, days=days, learn_days=learn_days, hot_water=True)
        self.scenario = case.scenario(data)
        self._programme = thermostats(self.scenario)
        self.plain = self._programme.trace(self.scenario)
        self.plain_kw = self.plain.power_kw.sum(axis=1)
        self.slots = range(1 - self.scenario.first_slot, self.plain_kw.size + 1)

    def loop(self, max_kw: float | None = None) -> Loop:
        settings = self.scenario.settings.model_copy(update={"max_kw": max_kw})
        scenario = replace(self.scenario, settings=settings)
        return Loop(scenario, self._programme.own_c, Controller(settings, SLOT_S))

    def capped(self, max_kw: float, gets_prices: bool = True) -> "Outcome":
        loop = self.loop(max_kw)
        loop.gets_prices = gets_prices
        return Outcome.of(self, [loop.advance() for _ in self.slots])


@dataclass(frozen=True)
class Outcome:
    power_kw: Floats
    plain_kw: Floats
    held_back: Bools  # whether a limit lowered some home's setpoint for this slot
    cost: float
    plain_cost: float
    added_kh: Floats  # a day, for each home

    @classmethod
    def of(cls, fleet: Homes, steps: Sequence[tuple[SlotRecord, Commands]]) -> "Outcome":
        slots, plain = fleet.plain_kw.size, fleet.plain
        trace = Trace.of([record for record, _ in steps[-slots:]])
        held_back = [(sent.reason == Reason.LIMIT).any() for _, sent in steps[-slots - 1 : -1]]
        return cls(
            *(trace.power_kw.sum(axis=1), fleet.plain_kw, np.array(held_back)),
            *(score(each, fleet.scenario).cost for each in (trace, plain)),
            (trace.below_kh - plain.below_kh).sum(axis=0) / plain.days,
        )


def binding_kw(plain_kw: Floats) -> float:
    return float(np.percentile(plain_kw, 95))


def cells(outcomes: Sequence[Outcome], cap_kw: Floats | float) -> list[str]:
    """For fleets that share this cap."""
    share = 100 * sum(each.power_kw for each in outcomes) / cap_kw
    limited, exceeded = share > 0, sum(each.plain_kw for each in outcomes) > cap_kw
    held_back = limited & np.any([each.held_back for each in outcomes], axis=0)
    ours, theirs = np.sum([(each.cost, each.plain_cost) for each in outcomes], axis=0)
    added_kh = np.concatenate([each.added_kh for each in outcomes])
    return [
        f"{100 * (share[limited] <= 102).mean():.1f}",
        f"{share.max():.0f}",
        f"{share[held_back].mean():.0f}",
        f"{share[exceeded].mean():.0f}",
        f"{100 * (1 - ours / theirs):.2f}",
        f"{added_kh.mean():+.3f} ({added_kh.max():+.2f})",
    ]
