"""Everything that is fixed about a fleet: houses, plant, occupants and their comfort bands."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from simulator import heat_pump, heating_curve, house
from simulator.cooling import COOL_MAX_C, COOL_MIN_C, Coolers, size_coolers
from simulator.house import Emitter, Houses
from simulator.house_types import DAY_AIR, GROUND_FLOOR, HOUSE_TYPES, MIXES
from simulator.inverter import size_inverter_pumps
from simulator.occupants import Households, draw_households
from simulator.stratified_tank import NORMAL_C as TANK_NORMAL_C
from simulator.stratified_tank import TankDesigns, draw_designs
from simulator.tank import draw_legionella_slots
from simulator.thermostat import Tuning, draw_mixed_tuning, draw_tuning, without_curves
from simulator.units import LOCAL_ZONE, STEP_H, Floats, Ints

DAY_MIN_C, DAY_MAX_C = 20.0, 22.0
NIGHT_MIN_C, NIGHT_MAX_C = 18.0, 20.0
AWAY_MIN_C = 16.0
NORMAL_C = 20.2
# What the water warms.
SURFACE_NODE = {"floor": GROUND_FLOOR} | dict.fromkeys(("radiator", "air", "direct"), DAY_AIR)
# An installer allows for these gains, so that a dark night needs a setpoint above the band's edge.
CURVE_GAINS_KW = 0.8

Plant = Literal["realistic", "flat"]


@dataclass(frozen=True)
class FleetSpec:
    homes: int = 52
    house: str = "detached"  # or one of MIXES
    emitter: Emitter = "floor"
    seed: int = 0
    schedules: bool = False  # whether the band drops while the occupants are out
    cop_droop: float = 0.0  # of the flat plant
    spread: float = 0.15  # between the houses; 0 makes them alike
    follows: float = 1.0  # the share of each command that a thermostat applies
    plant: Plant = "realistic"
    reports: tuple[str, ...] = ()  # of "heat_kw" and "flow_c", beside the usual telemetry
    stated_size: float = 1.0  # a profile's rated_kw, over the true one
    # Of the realistic plant: a stratified tank that takes commands, appliances, and a meter.
    whole_home: bool = False
    panels_kw: float = 0.0  # of a whole home
    panels_share: float = 1.0  # of the homes, that have them
    own_cycles: float = 1.0  # the share of the units that disinfect their tank every week
    cooling: bool = False  # the units are set to cool
    water_heaters: bool = False  # a whole home has only a tank with an element
    metered: bool = True  # if not, a home reports `running` in place of its powers

    @property
    def sign(self) -> int:
        """The way in which a setpoint moves to ask for more power."""
        return -1 if self.cooling else 1

    @property
    def band_c(self) -> tuple[float, float]:
        return (COOL_MIN_C, COOL_MAX_C) if self.cooling else (DAY_MIN_C, DAY_MAX_C)

    def as_reported(self, keys: tuple[str, ...]) -> tuple[str, ...]:
        if self.metered:
            return keys
        return ("running", *(key for key in keys if not key.endswith(("_kw", "_kvar"))))

    @property
    def has_meter(self) -> bool:
        """The home's own, which also sees its household and its panels."""
        return self.whole_home or self.panels_kw > 0

    @property
    def has_tank(self) -> bool:
        """An air conditioner, or an electric radiator, heats no water."""
        return self.emitter in ("floor", "radiator")

    @property
    def legionella_slots(self) -> Ints:
        return draw_legionella_slots(self.homes, self.seed, self.own_cycles)


@dataclass(frozen=True)
class Homes:
    spec: FleetSpec
    houses: Houses
    pumps: heat_pump.HeatPumps
    curves: heating_curve.HeatingCurves | None
    tuning: Tuning
    households: Households
    night_share: Floats  # of the space heat; one thermostat serves both zones
    tanks: TankDesigns | None = None  # without these, tanks are mixed and take no commands

    @cached_property
    def coolers(self) -> Coolers:
        one_speed = without_curves(self.tuning).on_off
        return size_coolers(self.houses, self.spec.emitter, one_speed, self.spec.seed)

    @property
    def rated_kw(self) -> Floats:
        if self.tanks and self.spec.water_heaters:
            return self.tanks.element_kw
        return self.coolers.rated_kw if self.spec.cooling else self.pumps.rated_kw

    @property
    def tank_normal_c(self) -> float:
        return self.tanks.normal_c if self.tanks else TANK_NORMAL_C

    @property
    def names(self) -> list[str]:
        return [f"home-{number:03d}" for number in range(1, self.spec.homes + 1)]

    @property
    def panels_kw(self) -> Floats:
        """They are dealt out so that any first few homes hold about their share."""
        dealt = np.ceil(self.spec.panels_share * np.arange(self.spec.homes + 1) - 1e-9)
        return self.spec.panels_kw * np.diff(dealt)

    @property
    def emitter_keeps(self) -> Floats:
        """The share of a change in heat that each emitter has not passed on after one step."""
        return np.asarray(np.exp(-STEP_H / self.houses.emitter_lag_h.clip(1e-9)))

    @property
    def lower_c(self) -> Floats:
        """The day zone's lower bound, (slots of the week, homes)."""
        away = ~self.households.present.T & self.spec.schedules
        return np.where(away, AWAY_MIN_C, DAY_MIN_C)

    def profile(self, row: int, normal_c: float) -> dict[str, object]:
        """What one home's occupants and installer would tell a controller."""
        low_c, high_c = self.spec.band_c
        profile: dict[str, object] = {
            "comfort_min_c": low_c,
            "comfort_max_c": high_c,
            "normal_c": round(float(normal_c), 2),
        }
        if self.spec.cooling:
            profile = {"cooling": profile}
        profile["rated_kw"] = round(float(self.rated_kw[row]) * self.spec.stated_size, 2)
        if self.spec.schedules:
            profile |= {"timezone": LOCAL_ZONE.key, "schedule": self.households.absences(row)}
        return profile

    def mix_zones(self, response: Floats) -> Floats:
        """From a response to each input, (homes, nodes, inputs), that to 1 kW of space heat."""
        return _mixed(response, self.night_share)


def build_homes(spec: FleetSpec) -> Homes:
    rng = np.random.default_rng([spec.seed, 5])
    houses = _build_houses(spec, rng)
    design = house.still_inputs(heat_pump.DESIGN_OUTDOOR_C)
    peak_kw = houses.holding_heat_kw(DAY_MIN_C, NIGHT_MIN_C, design).sum(axis=1)
    # The installer balances the circuits for mid-band bedrooms on an ordinary winter's day.
    ordinary = house.still_inputs(3.0, gains_kw=0.5)
    balanced_kw = houses.holding_heat_kw(NORMAL_C, (NIGHT_MIN_C + NIGHT_MAX_C) / 2, ordinary)
    night_share = (balanced_kw[:, 1] / balanced_kw.sum(axis=1)).clip(0, 0.8)
    households = draw_households(spec.homes, spec.seed, houses.unexplained_kw)
    if spec.emitter == "direct":
        tuning = without_curves(draw_mixed_tuning(spec.emitter, spec.homes, rng))
        heaters = heat_pump.size_direct_heaters(peak_kw)
        return Homes(spec, houses, heaters, None, tuning, households, night_share)
    if spec.plant == "flat":
        supply_c = heat_pump.SUPPLY_C[spec.emitter]
        flat = heat_pump.size_flat_pumps(peak_kw, supply_c, rng, spec.cop_droop)
        tuning = draw_tuning(spec.emitter, spec.homes, rng)
        return Homes(spec, houses, flat, None, tuning, households, night_share)

    response = houses.steady_response()
    rise_k_kw = _mixed(response, night_share)
    surface = SURFACE_NODE[spec.emitter]
    unheated_c = response @ house.still_inputs(heating_curve.PIVOT_C, CURVE_GAINS_KW)
    pivot_kw = (heating_curve.ROOM_C - unheated_c[:, DAY_AIR]) / rise_k_kw[:, DAY_AIR]
    slope_kw_k = response[:, DAY_AIR, house.OUTDOOR] / rise_k_kw[:, DAY_AIR]
    surface_c = unheated_c[:, surface] + rise_k_kw[:, surface] * pivot_kw
    surface_k_kw = (surface_c - heating_curve.ROOM_C) / pivot_kw
    pumps = size_inverter_pumps(peak_kw, DAY_MIN_C + surface_k_kw * peak_kw, spec.emitter, rng)
    tuning = draw_mixed_tuning(spec.emitter, spec.homes, rng)
    if spec.emitter == "air":
        return Homes(spec, houses, pumps, None, without_curves(tuning), households, night_share)
    curves = heating_curve.set_curves(pumps, pivot_kw, slope_kw_k, surface_k_kw, tuning.on_off, rng)
    designs = draw_designs(households.tank_l, spec.seed, spec.legionella_slots, spec.water_heaters)
    tanks = designs if spec.whole_home else None
    return Homes(spec, houses, pumps, curves, tuning, households, night_share, tanks)


def _build_houses(spec: FleetSpec, rng: np.random.Generator) -> Houses:
    kinds = [HOUSE_TYPES[name] for name in MIXES.get(spec.house, [spec.house])]
    built = [house.build_houses(kind, spec.emitter, spec.homes, rng, spec.spread) for kind in kinds]
    rows = np.arange(spec.homes)
    by_field = zip(*(vars(each).values() for each in built), strict=True)
    return Houses(*(np.array(arrays)[rows % len(kinds), rows] for arrays in by_field))


def _mixed(response: Floats, night_share: Floats) -> Floats:
    day, night = response[:, :, house.DAY_HEAT], response[:, :, house.NIGHT_HEAT]
    return day + night_share[:, None] * (night - day)
