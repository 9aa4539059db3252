"""The baseline: plain thermostats, each set, with hindsight, as low as keeps its home in the band.

One that cools is set as high. Where the band drops while the occupants are out, each thermostat
also gets the setback programme that uses the least energy and still keeps the band.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from controller.base import Floats, Ints
from simulator.cooling import COOL_MAX_C
from simulator.fleet import Fleet, SlotRecord
from simulator.homes import AWAY_MIN_C, DAY_MIN_C, NORMAL_C
from simulator.units import SLOT_H, SLOT_S, SLOTS_PER_DAY, SLOTS_PER_WEEK, slots_of_week
from studies.scenario import Scenario
from studies.trace import Trace

# A thermostat "keeps the band" if the room is no further below it than this.
TOLERANCE_KH_DAY = 0.05
SETPOINTS_C = (DAY_MIN_C + 0.05 * np.arange(31)).round(2)
# A programme ramps back up, as heat-pump thermostats do to spare the back-up heater.
RAMPS_K_H, EARLY_H = (0.15, 0.25, 0.4, 0.6, 1.0, 2.0), (0.25, 0.75, 1.5, 2.5)


@dataclass(frozen=True)
class Programme:
    """The last axis is the homes. An axis before it holds candidates."""

    own_c: Floats
    setback_k: Floats  # by slot of the week

    def run(self, scenario: Scenario, fleet: Fleet | None = None) -> Iterator[SlotRecord]:
        fleet = fleet or scenario.fleet(self.own_c)
        for week_slot in slots_of_week(scenario.world.slot_starts_s):
            fleet.command(self.own_c - self.setback_k[week_slot], fleet.time_s + SLOT_S)
            yield fleet.advance()

    def trace(self, scenario: Scenario) -> Trace:
        return Trace.of(list(self.run(scenario))[scenario.first_slot :])

    def pick(self, candidate: Ints) -> "Programme":
        homes = np.arange(candidate.size)
        return Programme(self.own_c[candidate, homes], self.setback_k[:, candidate, homes])


def lowest_programme(scenario: Scenario) -> Programme:
    spec = scenario.homes.spec
    setpoints_c = (COOL_MAX_C + DAY_MIN_C - SETPOINTS_C).round(2) if spec.cooling else SETPOINTS_C
    if spec.water_heaters:
        setpoints_c = np.array([NORMAL_C])
    own_c = np.repeat(setpoints_c[:, None], spec.homes, axis=1)
    constant = _thriftiest(scenario, Programme(own_c, np.zeros((SLOTS_PER_WEEK, *own_c.shape))))
    if not spec.schedules:
        return constant
    away = scenario.homes.lower_c < DAY_MIN_C
    to_return_h = np.zeros(away.shape)
    for slot in reversed(range(-SLOTS_PER_WEEK, SLOTS_PER_WEEK - 1)):
        to_return_h[slot] = away[slot] * (to_return_h[slot + 1] + SLOT_H)
    ramps_k = [rate * (to_return_h - early_h) for rate, early_h in product(RAMPS_K_H, EARLY_H)]
    setback_k = np.stack([0 * to_return_h, *ramps_k], axis=1).clip(0, DAY_MIN_C - AWAY_MIN_C)
    own_c = np.tile(constant.own_c, (setback_k.shape[1], 1))
    both = Programme(np.vstack([own_c, own_c + 0.05]).round(2), np.tile(setback_k, (1, 2, 1)))
    return _thriftiest(scenario, both)


def _thriftiest(scenario: Scenario, candidates: Programme) -> Programme:
    """A home that no candidate keeps in the band gets one that comes as near as any."""
    below_kh, energy = np.zeros((2, *candidates.own_c.shape))
    for slot, record in enumerate(candidates.run(scenario)):
        if slot >= scenario.first_slot:
            below_kh += record.above_kh if scenario.homes.spec.cooling else record.below_kh
        energy += record.power_kw
    daily_kh = below_kh / scenario.scored_starts_s.size * SLOTS_PER_DAY
    keeps = daily_kh <= daily_kh.min(axis=0) + TOLERANCE_KH_DAY
    return candidates.pick(np.where(keeps, energy, np.inf).argmin(axis=0))
