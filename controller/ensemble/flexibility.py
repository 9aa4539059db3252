"""How far an ensemble's power could be moved from its plan, within comfort, and at what cost."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats
from controller.ensemble.modes import BOOST, COAST, NORMAL
from controller.ensemble.planner import Plan

HOURS = (1, 2, 4)
# Homes run out of stored heat one by one, so a flat cap must lie this far from the mean of their
# least power towards its peak.
TOWARDS_PEAK = 0.5


@dataclass(frozen=True)
class Offer:
    """Powers are means over `hours` from the next boundary. Costs are the ensemble's."""

    hours: int
    shed_kw: float
    shed_cost: float
    shed_max_kw: float  # the limit that calls the shed
    add_kw: float
    add_cost: float


@dataclass(frozen=True)
class Extreme:
    """The steered homes, pushed one way from now on. Arrays have an entry for each slot."""

    power_kw: Floats
    cost: Floats  # over the plan's, if the push ends with this slot


def extreme(plan: Plan, steps: range, mass: Floats, mode: int) -> Extreme:
    """Every home takes `mode` unless that would carry it out of its band."""
    horizon, policy = plan.horizon, plan.policy
    mass = mass.sum(axis=0)
    spent = -float(np.vdot(mass, policy.q[steps[0]].min(axis=0)))
    power_kw, cost = [], []
    for step in steps:
        next_k = horizon.steps[step].next_room_k[mode, :, None]
        fits = next_k >= horizon.floor_k[step] if mode == COAST else next_k <= horizon.bands.high_k
        chosen = np.zeros_like(policy.q[step])
        chosen[mode] = mass * fits
        chosen[NORMAL] = mass - chosen[mode]
        power_kw.append(np.vdot(horizon.duty(step), chosen.sum(axis=2)))
        spent += float((policy.stages[step].cost * chosen).sum())
        mass = horizon.steps[step].kernel.carry(chosen).sum(axis=0)
        cost.append(spent + float(np.vdot(mass, policy.q[step + 1].min(axis=0))))
    return Extreme(np.array(power_kw), np.array(cost).clip(0) * horizon.typical_per_mwh / 1000)


def offers(
    plan: Plan,
    first_step: int,
    mass: Floats,
    planned_kw: Floats,
    fixed_kw: Floats,
    cap_kw: Floats,
    reserve_kw: float,
) -> tuple[Offer, ...]:
    """Arrays start at `first_step`. `fixed_kw` is the load that no command moves."""
    slot_h = plan.horizon.slot_h
    windows = {h: round(h / slot_h) for h in HOURS if round(h / slot_h) < planned_kw.size}
    if not windows:
        return ()
    steps = range(first_step, first_step + max(windows.values()))
    least, most = (extreme(plan, steps, mass, mode) for mode in (COAST, BOOST))
    found = []
    for hours, slots in windows.items():
        mean_kw = float(planned_kw[:slots].mean())
        least_kw, most_kw = (each.power_kw[:slots] + fixed_kw[:slots] for each in (least, most))
        floor_kw = least_kw.mean() + TOWARDS_PEAK * (least_kw.max() - least_kw.mean()) + reserve_kw
        shed_kw = max(mean_kw - float(floor_kw), 0.0)
        add_kw = max(float(np.minimum(most_kw, cap_kw[:slots]).mean()) - reserve_kw - mean_kw, 0.0)
        found.append(
            Offer(
                hours,
                shed_kw,
                _share(shed_kw, mean_kw - least_kw.mean()) * float(least.cost[slots - 1]),
                float(floor_kw),
                add_kw,
                _share(add_kw, most_kw.mean() - mean_kw) * float(most.cost[slots - 1]),
            )
        )
    return tuple(found)


def _share(part_kw: float, whole_kw: float) -> float:
    return float(part_kw / whole_kw) if part_kw else 0.0
