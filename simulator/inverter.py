"""The realistic plant: more heat needs hotter water and a colder evaporator, so the COP falls.

docs/simulator.md gives the source of each range, and says which are assumptions.
"""

from dataclasses import dataclass, replace

import numpy as np

from simulator.heat_pump import (
    DESIGN_OUTDOOR_C,
    SHARE_OF_PEAK,
    SHORTEST_RUN_H,
    ZERO_C_K,
    HeatPumps,
    Running,
)
from simulator.house import Emitter
from simulator.units import Floats

DESIGN_FLOW_C = {"floor": (32.0, 38.0), "radiator": (42.0, 52.0), "air": (38.0, 45.0)}
EMITTER_EXPONENT = {"floor": 1.0, "radiator": 1.3, "air": 1.0}
# The share of COP lost from 30 to 100 % output, with the flow held at 35 °C and 2 °C outdoors.
FALL_AT_FIXED_FLOW = (0.03, 0.24, 0.31)  # least, most likely and most
RATING_OUTDOOR_C, RATING_FLOW_C = 2.0, 35.0
COP_AT_7_C = (4.3, 5.0)  # at the rating flow and 60 % output
IDLE_GAP_K, LEAST_LIFT_K = 4.0, 20.0
CAPACITY_PER_K, FULL_CAPACITY_C = 0.02, 7.0
LOWEST_SPEED, CYCLING_COEFFICIENT, STANDBY_KW = (0.26, 0.32), (0.9, 1.0), (0.01, 0.04)
# Defrosts an hour at full output. Colder air holds too little water to frost the coil much.
FROSTING_C, FROSTING_PER_H = (-12.0, -2.0, 2.0, 7.0), (0.2, 1.0, 1.0, 0.0)


@dataclass(frozen=True)
class Emitters:
    """How far the flow must lie above the slab, or above the air, to pass a given heat."""

    design_kw: Floats
    design_k: Floats
    exponent: float

    def excess_k(self, heat_kw: Floats) -> Floats:
        return np.asarray(self.design_k * (heat_kw / self.design_kw) ** (1 / self.exponent))

    def heat_kw(self, excess_k: Floats) -> Floats:
        return self.design_kw * (np.maximum(excess_k, 0) / self.design_k) ** self.exponent


@dataclass(frozen=True)
class InverterPumps(HeatPumps):
    emitters: Emitters
    design_kw: Floats  # of heat, at the design outdoor temperature
    gap_k: Floats  # that full output adds across the two heat exchangers
    carnot_share: Floats

    def capacity_kw(self, outdoor_c: Floats | float) -> Floats:
        milder_k = np.minimum(outdoor_c, FULL_CAPACITY_C) - DESIGN_OUTDOOR_C
        return np.asarray(self.design_kw * (1 + CAPACITY_PER_K * milder_k))

    def cop(
        self, speed: Floats | float, flow_c: Floats | float, outdoor_c: Floats | float
    ) -> Floats:
        lift_k = np.maximum(flow_c - outdoor_c + IDLE_GAP_K + self.gap_k * speed, LEAST_LIFT_K)
        return np.asarray(self.carnot_share * (flow_c + ZERO_C_K) / lift_k)

    def run(self, speed: Floats, surface_c: Floats, outdoor_c: Floats | float) -> Running:
        heat_kw = speed * self.capacity_kw(outdoor_c)
        flow_c = surface_c + self.emitters.excess_k(heat_kw)
        return Running(heat_kw, heat_kw / self.cop(speed, flow_c, outdoor_c), flow_c)

    def defrosts_per_h(self, speed: Floats, outdoor_c: Floats | float) -> Floats:
        return np.asarray(speed * np.interp(outdoor_c, FROSTING_C, FROSTING_PER_H))


def size_inverter_pumps(
    peak_kw: Floats, surface_c: Floats, emitter: Emitter, rng: np.random.Generator
) -> InverterPumps:
    """`peak_kw` and `surface_c` are those of the design day."""
    count = peak_kw.size
    fall = rng.triangular(*FALL_AT_FIXED_FLOW, count)
    pumps = InverterPumps(
        rated_kw=peak_kw,
        backup_kw=np.maximum((1 - SHARE_OF_PEAK) * peak_kw, 2.0),
        backup_droop_k=rng.uniform(1.1, 2.0, count),
        lowest_speed=rng.uniform(*LOWEST_SPEED, count),
        start_kwh=0 * peak_kw,
        standby_kw=rng.uniform(*STANDBY_KW, count),
        emitters=Emitters(
            peak_kw,
            np.maximum(rng.uniform(*DESIGN_FLOW_C[emitter], count) - surface_c, 5.0),
            EMITTER_EXPONENT[emitter],
        ),
        design_kw=SHARE_OF_PEAK * peak_kw,
        gap_k=fall * (RATING_FLOW_C - RATING_OUTDOOR_C + IDLE_GAP_K) / (0.7 - fall),
        carnot_share=np.ones(count),
    )
    share = rng.uniform(*COP_AT_7_C, count) / pumps.cop(0.6, RATING_FLOW_C, 7.0)
    pumps = replace(pumps, carnot_share=share)
    full, least = (
        pumps.run(speed, surface_c, RATING_OUTDOOR_C).power_kw
        for speed in (np.ones(count), pumps.lowest_speed)
    )
    # EN 14825 charges 1 − Cdh of the lowest power for each pause. At half the lowest output a
    # pause lasts twice the shortest run.
    start_kwh = (1 - rng.uniform(*CYCLING_COEFFICIENT, count)) * least * 2 * SHORTEST_RUN_H
    return replace(pumps, rated_kw=full, start_kwh=start_kwh)
