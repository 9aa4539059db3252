"""Everything that is fixed about a fleet: houses, plant, occupants and their comfort bands."""

from dataclasses import dataclass

import numpy as np

from simulator import heat_pump, house
from simulator.house import Emitter, Houses
from simulator.house_types import HOUSE_TYPES
from simulator.occupants import Households, draw_households
from simulator.thermostat import Tuning, draw_tuning
from simulator.units import LOCAL_ZONE, STEP_H, Floats

DAY_MIN_C, DAY_MAX_C = 20.0, 22.0
NIGHT_MIN_C, NIGHT_MAX_C = 18.0, 20.0
AWAY_MIN_C = 16.0
NORMAL_C = 20.2
# The time that a radiator's water and steel take to pass heat on. A floor is its own node.
EMITTER_LAG_H = {"floor": 0.0, "radiator": 0.3}


@dataclass(frozen=True)
class FleetSpec:
    homes: int = 52
    house: str = "detached"
    emitter: Emitter = "floor"
    seed: int = 0
    schedules: bool = False  # whether the band drops while the occupants are out
    cop_droop: float = 0.0
    spread: float = 0.15  # between the houses; 0 makes them alike
    follows: float = 1.0  # the share of each command that a thermostat applies


@dataclass(frozen=True)
class Homes:
    spec: FleetSpec
    houses: Houses
    pumps: heat_pump.HeatPumps
    tuning: Tuning
    households: Households
    night_share: Floats  # of the space heat; one thermostat serves both zones

    @property
    def names(self) -> list[str]:
        return [f"home-{number:03d}" for number in range(1, self.spec.homes + 1)]

    @property
    def emitter_keeps(self) -> float:
        """The share of a change in heat that the emitter has not passed on after one step."""
        lag_h = EMITTER_LAG_H[self.spec.emitter]
        return float(np.exp(-STEP_H / lag_h)) if lag_h else 0.0

    @property
    def lower_c(self) -> Floats:
        """The day zone's lower bound, (slots of the week, homes)."""
        away = ~self.households.present.T & self.spec.schedules
        return np.where(away, AWAY_MIN_C, DAY_MIN_C)

    def profile(self, row: int, normal_c: float) -> dict[str, object]:
        """What one home's occupants and installer would tell a controller."""
        profile: dict[str, object] = {
            "comfort_min_c": DAY_MIN_C,
            "comfort_max_c": DAY_MAX_C,
            "normal_c": round(float(normal_c), 2),
            "rated_kw": round(float(self.pumps.rated_kw[row]), 2),
        }
        if self.spec.schedules:
            profile |= {"timezone": LOCAL_ZONE.key, "schedule": self.households.absences(row)}
        return profile

    def mix_zones(self, response: Floats) -> Floats:
        """From a response to each input, (homes, nodes, inputs), that to 1 kW of space heat."""
        day, night = response[:, :, house.DAY_HEAT], response[:, :, house.NIGHT_HEAT]
        return day + self.night_share[:, None] * (night - day)


def build_homes(spec: FleetSpec) -> Homes:
    rng = np.random.default_rng([spec.seed, 5])
    houses = house.build_houses(HOUSE_TYPES[spec.house], spec.emitter, spec.homes, rng, spec.spread)
    design = house.still_inputs(heat_pump.DESIGN_OUTDOOR_C)
    peak_kw = houses.holding_heat_kw(DAY_MIN_C, NIGHT_MIN_C, design).sum(axis=1)
    # The installer balances the circuits for mid-band bedrooms on an ordinary winter's day.
    ordinary = house.still_inputs(3.0, gains_kw=0.5)
    balanced_kw = houses.holding_heat_kw(NORMAL_C, (NIGHT_MIN_C + NIGHT_MAX_C) / 2, ordinary)
    return Homes(
        spec=spec,
        houses=houses,
        pumps=heat_pump.size_heat_pumps(
            peak_kw, heat_pump.SUPPLY_C[spec.emitter], rng, spec.cop_droop
        ),
        tuning=draw_tuning(spec.emitter, spec.homes, rng),
        households=draw_households(spec.homes, spec.seed),
        night_share=(balanced_kw[:, 1] / balanced_kw.sum(axis=1)).clip(0, 0.8),
    )
