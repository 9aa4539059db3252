"""How warm each room can be by a given time without its back-up heater, and when best to begin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from controller.base import DAY_S, HOUR_S, Bools, Floats, Ints
from controller.ensemble.homes.mirror import faced_drivers
from controller.ensemble.loads.rooms.efficiency import duty_of, marginal_duty
from controller.ensemble.loads.rooms.emitters import emitter_of
from controller.ensemble.loads.rooms.physics import Physics, Weather, gathered
from controller.ensemble.loads.rooms.response import CURVE, CYCLING, MODULATING

LONGEST_S = 5 * DAY_S  # that a warm-up is begun ahead
STEP_H = 1.0
# The warm-ups that are compared: how long each waits, and in what share of the time that is then
# left its ramp aims to end. The latest stand first, to win where costs are equal.
WAITS_H, RAMP_SHARES = np.array(
    [*product((104, 84, 66, 52, 40, 30, 22, 16, 11, 7, 4, 2, 1, 0), (0.7, 0.3, 0.05))]
).T
AFTERMATH_H = 30.0  # in which cold walls still take more heat
# Behind a contact a unit gives only what its curve allows: about so much more than the load.
CYCLING_OVER_LOAD = 0.3
# By which a curve is set beyond its aim. The rest is for a room that may otherwise be late.
PUSH_K, MOST_PUSH_K = 1.5, 3.0
MOST_OUTPUT = 1.1
# A room must be warmed flat out once it would only just arrive with this share of the output,
# and of the time, since a forecast errs more the further it looks.
TRUSTED_SHARE, TRUSTED_TIME, IN_HAND_S = 0.78, 0.8, HOUR_S
ARRIVED_K = 0.1
LEAST_RISE_K = 0.5  # a room that lacks less has nothing to warm up yet


class Rises(NamedTuple):
    """Of the normal setpoint, in the mirror. A home may have several ahead."""

    rows: Ints
    by_s: Floats
    until_s: Floats  # when it falls again
    from_c: Floats
    to_c: Floats


def ramp_c(first_c: Floats, aim_c: Floats, gone_h: Floats, ramp_h: Floats) -> Floats:
    """Where a room should be in an hour, on a ramp that has `ramp_h` to go."""
    done = ((gone_h + 1) / (gone_h + ramp_h).clip(1)).clip(0, 1)
    return np.asarray(first_c + done * (aim_c - first_c))


@dataclass(frozen=True)
class Warming:
    """A snapshot, so any thread may read it later. A home that cools is in the mirror."""

    time_s: float
    physics: tuple[Physics, ...]  # of each class
    home_class: Ints
    kind: Ints
    cools: Bools
    state_c: Floats  # (2, homes)
    drivers: Floats  # of each step of STEP_H ahead
    prices: Floats  # likewise, in any unit

    def reached_c(
        self,
        rows: Ints,
        by_s: Floats,
        aim_c: Floats,
        share: float = 1.0,
        push_k: float = MOST_PUSH_K,
    ) -> Floats:
        """Each room, with this share of full output from now on."""
        homes, state_c, steps = _Homes(self, rows), self.state_c[:, rows], self._steps(by_s)
        for step, (weather, _) in enumerate(homes.ahead(steps.max(initial=0))):
            heat = homes.most_heat(state_c[0], aim_c, weather, share, push_k)
            state_c = homes.stepped(state_c, heat, weather, (steps - step).clip(0, 1))
        return np.asarray(state_c[0])

    def is_pressed(self, rises: Rises) -> Bools:
        """Whether a room that waits any longer may be late."""
        by_s = self.time_s + TRUSTED_TIME * (rises.by_s - IN_HAND_S - self.time_s)
        in_time = self.reached_c(rises.rows, by_s, rises.to_c, TRUSTED_SHARE, PUSH_K) > rises.to_c
        return np.asarray(~in_time | (by_s <= self.time_s))

    def cheapest(self, rises: Rises) -> tuple[Bools, Floats]:
        """Whether each warm-up had best begin now, and with which of the RAMP_SHARES.

        An early one loses more heat. A late one needs more output, which lowers the COP.
        """
        homes, waits_h = _Homes(self, rises.rows), WAITS_H[:, None]
        by_h = self._steps(rises.by_s - IN_HAND_S)
        end_h = np.minimum(self._steps(rises.until_s), by_h + AFTERMATH_H)
        state_c = np.repeat(self.state_c[:, None, rises.rows], WAITS_H.size, axis=1)
        first_c, arrived_c, cost, heat_price = state_c[0], state_c[0], 0 * state_c[0], 0 * by_h
        for hour, (weather, price) in enumerate(homes.ahead(end_h.max(initial=0))):
            first_c = np.where(hour <= waits_h, state_c[0], first_c)
            ramp_h = RAMP_SHARES[:, None] * (by_h - hour)
            gentle_c = ramp_c(first_c, rises.to_c, hour - waits_h, ramp_h)
            aim_c = np.where(homes.kind == MODULATING, gentle_c, rises.to_c)
            aim_c = np.where((hour < waits_h) & (hour < by_h), rises.from_c, aim_c)
            most = homes.most_heat(state_c[0], rises.to_c, weather, 1.0, PUSH_K)
            heat = np.minimum(homes.heat_to_reach(state_c, aim_c, weather), most).clip(0)
            part = (end_h - hour).clip(0, 1)
            state_c = homes.stepped(state_c, heat, weather, part)
            arrived_c = np.where(hour < by_h, state_c[0], arrived_c)
            cost = cost + part * price * duty_of(heat / weather.cop_ratio, homes.droop)
            usual = homes.physics.load(rises.to_c, weather).clip(0) / weather.cop_ratio
            dearer = price * marginal_duty(usual, homes.droop) / weather.cop_ratio
            heat_price = heat_price + part * dearer / end_h
        cost = cost - heat_price * homes.physics.stored_h(state_c[0], state_c[1])
        in_time = arrived_c >= np.minimum(rises.to_c, arrived_c.max(axis=0)) - ARRIVED_K
        possible = in_time & (waits_h < by_h)
        best = np.where(possible.any(axis=0), np.where(possible, cost, np.inf).argmin(axis=0), -1)
        is_cool = self.state_c[0, rises.rows] < rises.to_c - LEAST_RISE_K
        return is_cool & (WAITS_H[best] == 0), RAMP_SHARES[best]

    def _steps(self, time_s: Floats) -> Floats:
        return (time_s - self.time_s) / HOUR_S / STEP_H


class _Homes:
    """Some rows of a `Warming`, a step of STEP_H at a time."""

    def __init__(self, warming: Warming, rows: Ints) -> None:
        home_class, self._warming = warming.home_class[rows], warming
        self.kind, self._cools = warming.kind[rows], warming.cools[rows]
        self.physics = replace(gathered(warming.physics, home_class), slot_h=STEP_H)
        self.droop = np.where(self.kind == CYCLING, 0.0, self.physics.cop_droop)
        self._emitter = gathered([emitter_of(each) for each in warming.physics], home_class)

    def ahead(self, steps: float) -> Iterator[tuple[Weather, float]]:
        """Each step's weather and price."""
        drivers, prices = self._warming.drivers, self._warming.prices
        for step in range(min(int(np.ceil(steps)), len(drivers))):
            yield self.physics.weather(faced_drivers(drivers[step], self._cools)), prices[step]

    def most_heat(
        self, room_c: Floats, aim_c: Floats, weather: Weather, share: float, push_k: float
    ) -> Floats:
        """With this share of the unit's output, and of what its curve gives over the load."""
        needed = self.physics.load(aim_c, weather).clip(0)
        short_k = (aim_c + push_k * (self.kind == CURVE) - room_c).clip(0)
        over = (self.kind == CYCLING) * CYCLING_OVER_LOAD * needed
        by_curve = needed + share * (over + self._emitter.curve_gain_per_k * short_k)
        most = np.where((self.kind == MODULATING) | self._cools, np.inf, by_curve)
        # A cold unit's capacity falls about as its COP does. A mild one's hardly rises.
        return np.asarray(np.minimum(most, share * np.minimum(weather.cop_ratio, MOST_OUTPUT)))

    def heat_to_reach(self, state_c: Floats, aim_c: Floats, weather: Weather) -> Floats:
        physics, (room_c, structure_c) = self.physics, state_c
        lift_k = (aim_c - room_c) / physics.alpha + room_c - structure_c
        return np.asarray(physics.load(room_c, weather) + lift_k / physics.rise_k)

    def stepped(self, state_c: Floats, heat: Floats, weather: Weather, part: Floats) -> Floats:
        surplus = heat - self.physics.load(state_c[0], weather)
        later_c = np.stack(self.physics.step(state_c[0], state_c[1], surplus))
        return np.asarray(state_c + part * (later_c - state_c))
