"""Lays out the rooms' horizon: their chain in the forecast weather, and what comfort is worth."""

from collections.abc import Sequence

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.homes.mirror import faced_drivers
from controller.ensemble.homes.slot import Slot
from controller.ensemble.loads.rooms.chain import STATES, RoomChain
from controller.ensemble.loads.rooms.efficiency import duty_of, marginal_duty
from controller.ensemble.loads.rooms.grouping import Group, booked_steps
from controller.ensemble.loads.rooms.physics import Weather
from controller.ensemble.loads.rooms.response import CURVE, CYCLING, MODULATING
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.planning.horizon import Horizon, LoadCosts, Problem, binned
from controller.ensemble.planning.meter_costs import Billing, MeterCosts
from controller.ensemble.state import Stateful, kept

ROOMS = LoadCosts(
    temperature_k=STATES.coordinates()[0],
    sensed_k=STATES.coordinates()[0],
    cold_cost=0.32,  # the guard and the margin add to this
    warm_cost=1.0,
    rewarming_k_h=0.25,
    twice_as_dear_k=0.4,  # a deep dip uses up the margin that a home's own straying needs
)
# For each K² and hour of stored heat, while nothing is known. It grows with the square, as a risk
# does, so a new class takes small steps, and these teach the fit until little doubt is left.
DOUBT_COST_PER_K2H = 0.03
HEATER_COST_PER_KH = 1.0  # of a lead that would call the back-up heater in
# Of a coast's depth. A thermostat that is driven to its stop keeps its integral, and surges later.
WINDUP_COST_PER_KH = 0.018  # times the droop, without which a surge is free
# Stored heat costs more than the model's loss: it needs warmer water, and a slab or a bedroom
# leaks. This is that cost, in units of the first. Stored cold costs only the first.
WARMER_WATER_TIMES = 2.0
SLACK_K = 0.08  # below the anchor, which no thermostat holds exactly
LIMITS_SHARE = 0.5  # of the margin between the anchor and the band's edge, which a limit may use
# A unit behind a contact gives only what its curve allows, however cool the room. It is trusted to
# bring back this much of a setback at once, and the rest at this pace.
CYCLING_BACK_AT_ONCE_K = 0.3
CYCLING_BACK_K_H = 0.08
LOAD_STEP = 0.04  # the width of a weather bin, in the load
FREE_STEP = 0.06  # in the free heat
COP_STEP = 0.08  # and in the COP's ratio


class Layout(Stateful):
    """The groups, as they were when the plan was made. Arrays go by the group."""

    key = "rooms.plan"
    _origin_c: Floats = kept(
        "origins_c", np.empty(0)
    )  # the mean anchor of the homes in its mode, and booked alike
    _change_cost: float = kept("change_cost", 0.0)
    _class: Ints = kept("class", np.empty(0, dtype=np.intp))
    _kind: Ints = kept("kind", np.empty(0, dtype=np.intp))
    _normal_k: Floats = kept("normal_k", np.empty(0))
    _high_k: Floats = kept("high_k", np.empty(0))
    _spare_k: Floats = kept("spare_k", np.empty(0))
    _setback_k: Floats = kept("setback_k", np.empty((0, 0)))  # and by the slot

    def note(self, groups: list[Group], anchors: Anchors, slot: Slot, change_cost: float) -> None:
        roster, alike = slot.roster, 2 * booked_steps(slot.roster) + slot.cools
        top_k = roster.comfort_max_c - anchors.anchor_c - anchors.swing_k / 2
        spare_k = (
            LIMITS_SHARE * (anchors.anchor_c - anchors.swing_k - roster.comfort_min_c) - SLACK_K
        )
        self._spare_k = np.array([spare_k[each.rows].mean() for each in groups]).clip(0).round(2)
        origins_c = [anchors.anchor_c[alike == alike[each.rows[0]]].mean() for each in groups]
        self._origin_c, self._change_cost = np.array(origins_c), change_cost
        self._class = np.array([each.home_class for each in groups])
        self._kind = np.array([each.kind for each in groups])
        self._normal_k = np.array([anchors.normal_k[each.rows].mean() for each in groups])
        self._high_k = np.array([min(top_k[each.rows].mean(), each.width_k) for each in groups])
        self._setback_k = np.array([each.setback_k for each in groups])

    def horizon(
        self,
        groups: list[tuple[Ints, MeterCosts]],
        billing: Billing,
        drivers: Floats,
        chains: Sequence[RoomChain],
    ) -> Horizon:
        price = billing.rates.billed / billing.typical_per_mwh
        room_k, structure_k = STATES.coordinates()

        def problem(group: int, rows: Ints, meter: MeterCosts) -> Problem:
            chain, kind = chains[self._class[group]], int(self._kind[group])
            physics = chain.physics
            weather = physics.weather(faced_drivers(drivers, chain.cools), self._origin_c[group])
            cop_bins = np.round(weather.cop_ratio / COP_STEP) * COP_STEP
            free_bins = binned(weather.free * (kind == CURVE), FREE_STEP)
            bins = zip(binned(weather.load, LOAD_STEP), free_bins, cop_bins.tolist(), strict=True)
            aims_k, droop = chain.ladders_k[kind], float(chain.response.droop(kind))
            output = (physics.load(self._normal_k[group], weather) / weather.cop_ratio).clip(0)
            heat_price = np.mean(price * marginal_duty(output, droop) / weather.cop_ratio).clip(0)
            # A setpoint up to the anchor's is let out in steps; a higher one would be cut short.
            leads = (aims_k[:, None] > 0) & (kind != CURVE)
            too_far_k = (aims_k[:, None] - room_k - chain.settings.max_lead_k).clip(0) * leads
            winds_up = (aims_k[:, None] < 0) & (kind == MODULATING)
            windup = WINDUP_COST_PER_KH * droop * (room_k - aims_k[:, None]).clip(0) * winds_up
            holding_duty, stored_k = duty_of(output, droop), room_k.clip(0)
            per_kh = chain.response.dearer_per_k(kind) * holding_duty.mean()
            doubted = DOUBT_COST_PER_K2H * physics.doubt * stored_k**2
            return Problem(
                load=ROOMS,
                rows=rows,
                aims_k=aims_k,
                steps=[chain.step(kind, Weather(*each)) for each in bins],
                slot_h=physics.slot_h,
                duty_factor=np.asarray(cop_bins / weather.cop_ratio),
                price=price,
                low_k=-SLACK_K - _usable_k(self._setback_k[group], kind, physics.slot_h),
                high_k=float(self._high_k[group]),
                rung_cost=HEATER_COST_PER_KH * too_far_k + windup,
                state_cost=(1.0 if chain.cools else WARMER_WATER_TIMES) * per_kh * stored_k
                + doubted,
                terminal=(-heat_price * physics.stored_h(room_k, structure_k)).astype(np.float32),
                holding_duty=holding_duty,
                change_cost=self._change_cost,
                margin_k=np.zeros(price.size),
                meter=meter,
                spare_k=float(self._spare_k[group]),
            )

        problems = [problem(group, *each) for group, each in enumerate(groups)]
        return Horizon(problems, billing.typical_per_mwh)


def _usable_k(setback_k: Floats, kind: int, slot_h: float) -> Floats:
    """The setback may end just beyond the horizon."""
    if kind != CYCLING:
        return setback_k
    ramp_k = CYCLING_BACK_K_H * slot_h * np.arange(setback_k.size + 1)
    reachable_k = np.minimum.accumulate((np.append(setback_k, 0) + ramp_k)[::-1])[::-1] - ramp_k
    return np.asarray(np.minimum(setback_k, reachable_k[:-1] + CYCLING_BACK_AT_ONCE_K))
