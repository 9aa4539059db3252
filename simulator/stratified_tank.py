"""Stratified hot-water tanks behind a three-way valve, each with one sensor part of the way up.

docs/simulator.md gives the source of each figure, and says which are assumptions.
"""

from dataclasses import dataclass

import numpy as np

from simulator.heat_pump import Running
from simulator.inverter import InverterPumps
from simulator.tank import (
    COMPRESSOR_REACHES_C,
    LEGIONELLA_C,
    LOSS_KW_K,
    SURROUNDINGS_C,
    WATER_KWH_L_K,
)
from simulator.units import STEP_H, Bools, Floats, Ints

LAYERS, COIL_LAYERS = 10, 4  # counted from the bottom
MAINS_C, TAP_C, USEFUL_C = 10.0, 38.0, 40.0
NORMAL_C = 50.0
SENSOR_LAYERS, HYSTERESIS_K = (2, 3, 4), (4.0, 6.0)
SPEED, COIL_K_PER_KW = (0.6, 0.9), 0.9
IMMERSION_KW, IMMERSION_DELAY_H = 3.0, 1.5
ELEMENT_NORMAL_C, ELEMENTS_KW = 55.0, (2.0, 2.4, 3.0)  # of a water heater alone
CONDUCTION_PER_H = 0.03  # of the difference between neighbouring layers


@dataclass(frozen=True)
class TankDesigns:
    """The last axis is the homes."""

    volume_l: Floats
    sensor_layer: Ints
    hysteresis_k: Floats
    speed: Floats  # of the compressor, while it charges
    legionella_slot: Ints  # of the week, or −1
    element_kw: Floats  # were it a water heater alone
    normal_c: float

    def running(self, pumps: InverterPumps, coil_c: Floats, outdoor_c: Floats | float) -> Running:
        """The compressor on the tank. The warmer the water at the coil, the lower the COP."""
        heat_kw = self.speed * pumps.capacity_kw(outdoor_c)
        flow_c = coil_c + COIL_K_PER_KW * heat_kw
        return Running(heat_kw, heat_kw / pumps.cop(self.speed, flow_c, outdoor_c), flow_c)


def draw_designs(
    volume_l: Floats, seed: int, legionella_slot: Ints, alone: bool = False
) -> TankDesigns:
    rng, count = np.random.default_rng([seed, 8]), volume_l.size
    return TankDesigns(
        volume_l,
        rng.choice(SENSOR_LAYERS, count),
        rng.uniform(*HYSTERESIS_K, count),
        rng.uniform(*SPEED, count),
        legionella_slot,
        rng.choice(ELEMENTS_KW, count),
        ELEMENT_NORMAL_C if alone else NORMAL_C,
    )


class StratifiedTanks:
    """The layers are the first axis."""

    def __init__(self, designs: TankDesigns, pumps: InverterPumps, shape: tuple[int, ...]) -> None:
        self._designs, self._pumps = designs, pumps
        self._layer_l = designs.volume_l / LAYERS
        self._layer = np.arange(LAYERS).reshape(-1, *[1] * len(shape))
        self.layers_c = np.full((LAYERS, *shape), designs.normal_c)
        self.draw(np.zeros(shape) + designs.volume_l * np.linspace(0, 0.25, shape[-1]))
        self._charging = np.zeros(shape, dtype=bool)
        self.disinfecting = np.zeros(shape, dtype=bool)
        self._charging_h = np.zeros(shape)

    @property
    def sensor_c(self) -> Floats:
        return np.asarray((self.layers_c * (self._layer == self._designs.sensor_layer)).sum(axis=0))

    @property
    def stored_kwh(self) -> Floats:
        return np.asarray((self.layers_c - MAINS_C).sum(axis=0) * self._layer_l * WATER_KWH_L_K)

    def demand(self, setpoint_c: Floats, week_slot: int) -> tuple[Bools, Floats]:
        """The unit's own control: whether it turns the valve to the tank, and the heater's kW."""
        sensor_c, designs = self.sensor_c, self._designs
        due = self.disinfecting | (designs.legionella_slot == week_slot)
        self.disinfecting = due & (sensor_c < LEGIONELLA_C)
        low = sensor_c < setpoint_c - designs.hysteresis_k
        self._charging = self.disinfecting | ((low | self._charging) & (sensor_c < setpoint_c))
        self._charging_h = (self._charging_h + STEP_H) * self._charging
        too_hot = sensor_c >= COMPRESSOR_REACHES_C
        heater = self._charging & (too_hot | (self._charging_h > IMMERSION_DELAY_H))
        return self._charging & ~too_hot, IMMERSION_KW * heater

    def element_kw(self, setpoint_c: Floats) -> Floats:
        """In place of `demand`, for a plain thermostat that knows of no weekly cycle."""
        sensor_c = self.sensor_c
        low = sensor_c < setpoint_c - self._designs.hysteresis_k
        self._charging = (low | self._charging) & (sensor_c < setpoint_c)
        return self._designs.element_kw * self._charging

    def running(self, outdoor_c: float) -> Running:
        coil_c = self.layers_c[:COIL_LAYERS].mean(axis=0)
        return self._designs.running(self._pumps, coil_c, outdoor_c)

    def step(self, heat_kw: Floats, tap_l: Floats) -> Floats:
        """Returns the litres, as mixed at the tap, for which the outlet was too cool."""
        cool_l = self.draw(tap_l)
        layers_c, layer_kwh_k = self.layers_c, self._layer_l * WATER_KWH_L_K
        loss_kw = LOSS_KW_K / LAYERS * (layers_c - SURROUNDINGS_C)
        down_k = np.diff(layers_c, axis=0) * (CONDUCTION_PER_H * STEP_H)
        layers_c -= loss_kw * (STEP_H / layer_kwh_k)
        layers_c[:-1] += down_k
        layers_c[1:] -= down_k
        # Warmed water rises, so the heat lifts the coldest layers to one level.
        total_c = layers_c.cumsum(axis=0) + heat_kw * STEP_H / layer_kwh_k
        self.layers_c = np.maximum(layers_c, (total_c / (self._layer + 1)).min(axis=0))
        return cool_l

    def draw(self, tap_l: Floats) -> Floats:
        """Water leaves at the top, as the mains come in below. Returns the litres too cool."""
        from_top_c = self.layers_c[::-1]
        gives_l = self._layer_l * np.maximum((from_top_c - MAINS_C) / (TAP_C - MAINS_C), 1)
        taken_l = (tap_l - gives_l.cumsum(axis=0) + gives_l).clip(0, gives_l)
        whole, part = np.divmod((taken_l / gives_l).sum(axis=0), 1)
        column_c = np.concatenate([np.full_like(from_top_c[:1], MAINS_C), self.layers_c])
        if whole.any():
            source = np.arange(LAYERS + 1).reshape(-1, *self._layer.shape[1:]) - whole.astype(int)
            column_c = np.take_along_axis(column_c, source.clip(0), axis=0)
        self.layers_c = column_c[1:] - part * np.diff(column_c, axis=0)
        beyond_l = tap_l - taken_l.sum(axis=0)  # of a draw that empties the whole tank
        return np.asarray((taken_l * (from_top_c < USEFUL_C)).sum(axis=0) + beyond_l)
