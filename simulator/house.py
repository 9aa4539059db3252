"""The linear thermal network of many houses: C dT/dt = −K T + H u.

The inputs u are, in this order: heat from the emitters of the day and the night zone (kW),
internal gains (kW), the outdoor and the ground temperature (°C), and the irradiance on the
north, east, south and west facades (kW/m²).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import expm

from simulator import house_types as kinds
from simulator.units import Floats

Emitter = Literal["floor", "radiator", "air", "direct"]

DAY_HEAT, NIGHT_HEAT, GAINS, OUTDOOR, GROUND = range(5)
FACADES = slice(5, 9)
INPUTS = 9
GROUND_C = 10.0
DAY_SHARE_OF_GAINS = 0.75
UNSHADED = 0.65
# A heated floor gives off 10.8 W/m²K, where the source's cold floor has 3.56.
HEATED_FLOOR_FACTOR = 10.8 / 3.56
# The time that a radiator's water and steel take to pass heat on. A floor is its own node.
EMITTER_LAG_H = {"floor": 0.0, "radiator": 0.3, "air": 0.05, "direct": 0.1}


@dataclass(frozen=True)
class Houses:
    capacity_kwh_k: Floats  # (homes, nodes)
    conductance_kw_k: Floats  # K: (homes, nodes, nodes)
    intake: Floats  # H: (homes, nodes, inputs)
    emitter_lag_h: Floats  # (homes,)
    unexplained_kw: Floats  # (homes,)

    def discretise(self, step_h: float) -> tuple[Floats, Floats]:
        """A and B of T′ = A T + B u. Exact, since two time constants are near 12 minutes."""
        rates = -self.conductance_kw_k / self.capacity_kwh_k[:, :, None]
        carry: Floats = expm(rates * step_h)
        return carry, (np.eye(len(kinds.NODES)) - carry) @ self.steady_response()

    def steady_response(self) -> Floats:
        """The temperature that each node settles at, per unit of each input."""
        return np.linalg.solve(self.conductance_kw_k, self.intake).astype(np.float64)

    def holding_heat_kw(self, day_c: float, night_c: float, inputs: Floats) -> Floats:
        """The heat, (homes, zones), that holds both zones steady under the other inputs."""
        response = self.steady_response()[:, [kinds.DAY_AIR, kinds.NIGHT_AIR]]
        missing_k = np.array([day_c, night_c]) - response @ inputs
        heat = np.linalg.solve(response[:, :, [DAY_HEAT, NIGHT_HEAT]], missing_k[..., None])
        return heat[..., 0].astype(np.float64)


def still_inputs(outdoor_c: float, gains_kw: float = 0.0, ground_c: float = GROUND_C) -> Floats:
    """The inputs of a dark day with the heating off."""
    inputs = np.zeros(INPUTS)
    inputs[[GAINS, OUTDOOR, GROUND]] = gains_kw, outdoor_c, ground_c
    return inputs


def build_houses(
    kind: kinds.HouseType,
    emitter: Emitter,
    count: int,
    rng: np.random.Generator,
    spread: float,
) -> Houses:
    """Houses of one type. Mass, losses, links and windows each vary by about `spread`."""

    def varied(values: tuple[float, ...] | float) -> Floats:
        whole = rng.normal(0, spread * 0.8, (count, 1))
        part = rng.normal(0, spread * 0.6, (count, np.size(values)))
        return np.asarray(np.exp(whole + part) * values)

    capacity_kwh_k = varied(kind.capacity_mj_k) / 3.6
    link_kw_k = varied(kind.link_w_k) / 1000
    outdoor_kw_k = varied(kind.outdoor_w_k) / 1000
    ground_kw_k = varied(kind.ground_w_k)[:, 0] / 1000
    aperture_m2 = varied(kind.aperture_m2) * rng.uniform(
        UNSHADED - spread, UNSHADED + spread, (count, 1)
    )
    facade_share = varied(kind.facade_share)
    facade_share /= facade_share.sum(axis=1, keepdims=True)

    share = np.zeros((2, len(kinds.NODES)))
    for zone, nodes in enumerate((kinds.DAY_NODES, kinds.NIGHT_NODES)):
        share[zone, nodes] = np.array(kind.gain_share[nodes]) / sum(kind.gain_share[nodes])

    intake = np.zeros((count, len(kinds.NODES), INPUTS))
    if emitter == "floor":
        link_kw_k[:, kinds.FLOOR_LINK] *= HEATED_FLOOR_FACTOR
        intake[:, kinds.GROUND_FLOOR, DAY_HEAT] = intake[:, kinds.NIGHT_FLOOR, NIGHT_HEAT] = 1
    elif emitter == "air":
        intake[:, kinds.DAY_AIR, DAY_HEAT] = intake[:, kinds.NIGHT_AIR, NIGHT_HEAT] = 1
    else:
        intake[:, :, DAY_HEAT], intake[:, :, NIGHT_HEAT] = share
    intake[:, :, GAINS] = DAY_SHARE_OF_GAINS * share[0] + (1 - DAY_SHARE_OF_GAINS) * share[1]
    intake[:, :, OUTDOOR] = outdoor_kw_k
    intake[:, kinds.GROUND_FLOOR, GROUND] = ground_kw_k
    intake[:, :, FACADES] = aperture_m2[:, :, None] * facade_share[:, None, :]

    to_outside_kw_k = intake[:, :, OUTDOOR] + intake[:, :, GROUND]
    conductance_kw_k = to_outside_kw_k[:, :, None] * np.eye(len(kinds.NODES))
    for (a, b), link in zip(kinds.LINKS, link_kw_k.T, strict=True):
        conductance_kw_k[:, [a, b], [a, b]] += link[:, None]
        conductance_kw_k[:, [a, b], [b, a]] -= link[:, None]
    lag_h = EMITTER_LAG_H[emitter] if kind.emitter_lag_h is None else kind.emitter_lag_h
    by_home = np.full(count, lag_h), np.full(count, kind.unexplained_kw)
    return Houses(capacity_kwh_k, conductance_kw_k, intake, *by_home)
