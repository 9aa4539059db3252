"""Lays out the rooms' horizon: their chain in the forecast weather, and what comfort is worth."""

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.loads.rooms.chain import STATES, RoomChain
from controller.ensemble.loads.rooms.efficiency import duty_of, marginal_duty
from controller.ensemble.loads.rooms.grouping import Group
from controller.ensemble.loads.rooms.physics import Weather
from controller.ensemble.loads.rooms.response import CURVE
from controller.ensemble.planning.anchors import Anchors
from controller.ensemble.planning.horizon import Horizon, LoadCosts, Problem, binned
from controller.ensemble.planning.meter_costs import Billing, MeterCosts
from controller.ensemble.state import Stateful, kept

ROOMS = LoadCosts(
    temperature_k=STATES.coordinates()[0],
    sensed_k=STATES.coordinates()[0],
    cold_cost=0.32,  # the guard and the margin add to this
    warm_cost=1.0,
    doubt_cost=0.017,  # as if heat leaked half as fast again: no small model knows where it goes
    rewarming_k_h=0.25,
)
HEATER_COST_PER_KH = 1.0  # of a lead that would call the back-up heater in
SLACK_K = 0.05  # below the anchor, which no thermostat holds exactly
LOAD_STEP = 0.04  # the width of a weather bin, in the load
FREE_STEP = 0.06  # in the free heat
COP_STEP = 0.08  # and in the COP's ratio


class Layout(Stateful):
    """The groups, as they were when the plan was made. Arrays go by the group."""

    key = "rooms.plan"
    _origin_c: float = kept("origin_c", 0.0)  # the mean anchor
    _change_cost: float = kept("change_cost", 0.0)
    _kind: Ints = kept("kind", np.empty(0, dtype=np.intp))
    _normal_k: Floats = kept("normal_k", np.empty(0))
    _high_k: Floats = kept("high_k", np.empty(0))
    _setback_k: Floats = kept("setback_k", np.empty((0, 0)))  # and by the slot

    def note(
        self, groups: list[Group], anchors: Anchors, comfort_max_c: Floats, change_cost: float
    ) -> None:
        top_k = comfort_max_c - anchors.anchor_c - anchors.swing_k / 2
        self._origin_c, self._change_cost = float(anchors.anchor_c.mean()), change_cost
        self._kind = np.array([each.kind for each in groups])
        self._normal_k = np.array([anchors.normal_k[each.rows].mean() for each in groups])
        self._high_k = np.array([min(top_k[each.rows].mean(), each.width_k) for each in groups])
        self._setback_k = np.array([each.setback_k for each in groups])

    def horizon(
        self,
        groups: list[tuple[Ints, MeterCosts]],
        billing: Billing,
        drivers: Floats,
        chain: RoomChain,
        max_lead_k: float,
    ) -> Horizon:
        physics = chain.physics
        weather = physics.weather(drivers, self._origin_c)
        cop_bins = np.round(weather.cop_ratio / COP_STEP) * COP_STEP
        load_bins, free_bins = binned(weather.load, LOAD_STEP), binned(weather.free, FREE_STEP)
        price = billing.rates.billed / billing.typical_per_mwh
        room_k, structure_k = STATES.coordinates()

        steps = {
            kind: [
                chain.step(kind, Weather(load, free * (kind == CURVE), cop))
                for load, free, cop in zip(load_bins, free_bins, cop_bins.tolist(), strict=True)
            ]
            for kind in set(self._kind.tolist())
        }

        def problem(group: int, rows: Ints, meter: MeterCosts) -> Problem:
            kind = int(self._kind[group])
            aims_k, droop = chain.ladders_k[kind], float(chain.response.droop[kind])
            output = (physics.load(self._normal_k[group], weather) / weather.cop_ratio).clip(0)
            heat_price = np.mean(price * marginal_duty(output, droop) / weather.cop_ratio).clip(0)
            # A setpoint up to the anchor's is let out in steps; a higher one would be cut short.
            leads = (aims_k[:, None] > 0) & (kind != CURVE)
            too_far_k = (aims_k[:, None] - room_k - max_lead_k).clip(0) * leads
            return Problem(
                load=ROOMS,
                rows=rows,
                aims_k=aims_k,
                steps=steps[kind],
                slot_h=physics.slot_h,
                duty_factor=np.asarray(cop_bins / weather.cop_ratio),
                price=price,
                low_k=-SLACK_K - self._setback_k[group],
                high_k=float(self._high_k[group]),
                rung_cost=HEATER_COST_PER_KH * too_far_k,
                terminal=(-heat_price * physics.stored_h(room_k, structure_k)).astype(np.float32),
                holding_duty=duty_of(output, droop),
                change_cost=self._change_cost,
                margin_k=np.zeros(price.size),
                meter=meter,
            )

        problems = [problem(group, *each) for group, each in enumerate(groups)]
        return Horizon(problems, billing.typical_per_mwh)
