"""The simulator's houses over whole slots, in the form that a linear program solves fastest.

The temperatures are the response with the heating off, which is known, plus the response to the
heat. That second part is split into the network's independent modes, each a first-order lag:

    z_t = poles · z_{t−1} + inflow · heat_t,    outputs_t = unheated_t + outflow · z_t
"""

from dataclasses import dataclass

import numpy as np

from simulator import house
from simulator.fleet import outside_inputs
from simulator.homes import SURFACE_NODE, Homes
from simulator.house_types import DAY_AIR, NIGHT_AIR, NODES
from simulator.units import DAY_S, STEP_H, STEP_S, STEPS_PER_SLOT, Floats
from simulator.weather import Weather

# The outputs: both zones and the surface that the water warms, and kWh gained since the start.
DAY, NIGHT, SURFACE, STORED = range(4)


@dataclass(frozen=True)
class Response:
    unheated: Floats  # (slots, outputs), at the end of each slot
    poles: Floats  # (modes,)
    inflow: Floats  # (modes, zones)
    outflow: Floats  # (outputs, modes)
    draw_kwh: Floats  # (slots,) of hot water


def responses(
    homes: Homes,
    weather: Weather,
    start_s: float,
    slots: int,
    initial_c: Floats,
    emitted_kw: Floats,
) -> list[Response]:
    """One for each home, from these temperatures and this much heat still on its way."""
    carry, feed = homes.houses.discretise(STEP_H)
    steps_s = start_s + STEP_S * np.arange(slots * STEPS_PER_SLOT)
    days = [homes.households.day(day) for day in np.unique(steps_s // DAY_S).astype(int)]
    first = int(start_s % DAY_S // STEP_S)
    gains_kw, draw_kwh = (
        np.concatenate(p)[first : first + steps_s.size] for p in zip(*days, strict=True)
    )

    outputs = np.zeros((homes.spec.homes, 4, len(NODES)))
    outputs[:, DAY, DAY_AIR] = outputs[:, NIGHT, NIGHT_AIR] = 1
    outputs[:, SURFACE, SURFACE_NODE[homes.spec.emitter]] = 1
    outputs[:, STORED] = homes.houses.capacity_kwh_k
    heat_feed, nodes_c, path_c = homes.mix_zones(feed), initial_c, []
    for outside, gain_kw in zip(
        outside_inputs(weather, steps_s + STEP_S / 2), gains_kw, strict=True
    ):
        emitted_kw = emitted_kw * homes.emitter_keeps
        nodes_c = np.einsum("hij,hj->hi", carry, nodes_c) + feed @ outside
        nodes_c += feed[:, :, house.GAINS] * gain_kw[:, None] + heat_feed * emitted_kw[:, None]
        path_c.append(nodes_c)
    unheated = np.einsum("hoj,thj->hto", outputs, path_c[STEPS_PER_SLOT - 1 :: STEPS_PER_SLOT])
    unheated[:, :, STORED] -= (outputs[:, STORED] * initial_c).sum(axis=1, keepdims=True)
    draw_kwh = draw_kwh.reshape(slots, STEPS_PER_SLOT, -1).sum(axis=1)

    zone_feed = feed[:, :, [house.DAY_HEAT, house.NIGHT_HEAT]]
    return [
        Response(
            unheated[row],
            *_modes(carry[row], zone_feed[row], outputs[row], homes.emitter_keeps[row]),
            draw_kwh[:, row],
        )
        for row in range(homes.spec.homes)
    ]


def _modes(
    carry: Floats, feed: Floats, outputs: Floats, keeps: float
) -> tuple[Floats, Floats, Floats]:
    if keeps:  # each zone's radiators are one more state
        carry = np.block([[carry, keeps * feed], [np.zeros(feed.T.shape), keeps * np.eye(2)]])
        feed = (1 - keeps) * np.vstack([feed, np.eye(2)])
        outputs = np.pad(outputs, ((0, 0), (0, 2)))
    poles, shapes = (part.real for part in np.linalg.eig(carry))
    over_a_slot = (1 - poles**STEPS_PER_SLOT) / (1 - poles)
    inflow = np.linalg.solve(shapes, feed) * over_a_slot[:, None]
    poles = poles**STEPS_PER_SLOT
    # Scaled so that each mode settles at the heat that feeds it.
    scale = np.abs(inflow).max(axis=1) / (1 - poles)
    return poles, inflow / scale[:, None], outputs @ shapes * scale
