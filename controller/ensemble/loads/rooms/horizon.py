"""Lays out the rooms' horizon: their chain in the forecast weather, and what comfort is worth."""

from collections.abc import Callable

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


def lay_out(
    billing: Billing,
    meter_of: Callable[[Ints], MeterCosts],
    drivers: Floats,
    groups: list[Group],
    anchors: Anchors,
    top_k: Floats,
    chain: RoomChain,
    change_cost: float,
    max_lead_k: float,
) -> Horizon:
    """`top_k` is how far each home's band reaches above its anchor."""
    physics = chain.physics
    weather = physics.weather(drivers, float(anchors.anchor_c.mean()))
    cop_bins = np.round(weather.cop_ratio / COP_STEP) * COP_STEP
    load_bins, free_bins = binned(weather.load, LOAD_STEP), binned(weather.free, FREE_STEP)
    price = billing.rates.billed / billing.typical_per_mwh
    room_k, structure_k = STATES.coordinates()

    steps = {
        kind: [
            chain.step(kind, Weather(load, free * (kind == CURVE), cop))
            for load, free, cop in zip(load_bins, free_bins, cop_bins.tolist(), strict=True)
        ]
        for kind in {group.kind for group in groups}
    }

    def problem(group: Group) -> Problem:
        aims_k, droop = chain.ladders_k[group.kind], float(chain.response.droop[group.kind])
        heat = physics.load(anchors.normal_k[group.rows].mean(), weather)
        output = (heat / weather.cop_ratio).clip(0)
        heat_price = max(
            float(np.mean(price * marginal_duty(output, droop) / weather.cop_ratio)), 0
        )
        # A setpoint up to the anchor's is let out in steps; a higher one would be cut short.
        leads = (aims_k[:, None] > 0) & (group.kind != CURVE)
        too_far_k = (aims_k[:, None] - room_k - max_lead_k).clip(0) * leads
        return Problem(
            load=ROOMS,
            rows=group.rows,
            aims_k=aims_k,
            steps=steps[group.kind],
            slot_h=physics.slot_h,
            duty_factor=np.asarray(cop_bins / weather.cop_ratio),
            price=price,
            low_k=-SLACK_K - group.setback_k,
            high_k=min(float(top_k[group.rows].mean()), group.width_k),
            rung_cost=HEATER_COST_PER_KH * too_far_k,
            terminal=(-heat_price * physics.stored_h(room_k, structure_k)).astype(np.float32),
            holding_duty=duty_of(output, droop),
            change_cost=change_cost,
            margin_k=np.zeros(price.size),
            meter=meter_of(group.rows),
        )

    return Horizon([problem(each) for each in groups], billing.typical_per_mwh)
