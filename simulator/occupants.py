"""Seeded, synthetic households: when they are in, the heat they give off, the water they draw.

The size and number of hot-water draws follow StROBe (Baetens and Saelens 2016): about 128 litres
a day for an average household.
"""

from dataclasses import dataclass

import numpy as np

from simulator.tank import WATER_KWH_L_K
from simulator.units import (
    DAY_S,
    SLOT_H,
    SLOT_S,
    SLOTS_PER_DAY,
    STEPS_PER_SLOT,
    Bools,
    Floats,
    Ints,
    slots_of_week,
)

# Share of households, working days out, and the earliest and latest hour of leaving and length.
ROUTINES = (
    (0.45, 5, (7.0, 8.5), (8.5, 10.5)),  # full time
    (0.20, 3, (7.5, 9.0), (7.0, 9.0)),  # part time
    (0.15, 5, (8.0, 13.0), (3.5, 5.0)),  # half days
    (0.10, 5, (13.0, 14.0), (8.0, 9.5)),  # late shift
    (0.10, 2, (9.0, 14.0), (2.0, 4.0)),  # mostly at home
)
DRAWS = (
    (1.0, 28.0),
    (6.0, 12.0),
    (40.0, 73 / 365),
    (140.0, 52 / 365),
)  # litres, and how many a day
TAP_RISE_K = 38.0 - 10.0
AVERAGE_PEOPLE = 2.5
UNEXPLAINED_LASTS_H = 2.0  # this gives the real homes' errors at 1, 4 and 12 hours alike
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


@dataclass(frozen=True)
class Households:
    people: Ints
    present: Bools  # (homes, slots of the week), on the local clock
    wake_h: Floats
    base_gain_kw: Floats
    seed: int
    unexplained_kw: Floats | float = 0.0  # the standard deviation of other heat, and its loss

    @property
    def tank_l(self) -> Floats:
        return np.where(self.people > 2, 300.0, 200.0)

    def absences(self, row: int) -> list[dict[str, object]]:
        """One household's times out, in the form of a profile's schedule."""
        periods: list[dict[str, object]] = []
        for day, present in zip(WEEKDAYS, self.present[row].reshape(7, -1), strict=True):
            edges = np.flatnonzero(np.diff(present, prepend=True, append=True))
            clocks = [f"{edge // 4:02d}:{edge % 4 * 15:02d}" for edge in edges]
            pairs = zip(clocks[::2], clocks[1::2], strict=True)
            periods += [{"days": [day], "start": start, "end": end} for start, end in pairs]
        return periods

    def awake(self, slots: Ints) -> Bools:
        """At home and up, (slots, homes), in these slots of the week."""
        hour = (slots % SLOTS_PER_DAY / 4)[:, None]
        return np.asarray(self.present[:, slots].T & ((hour - self.wake_h) % 24 < 16.5))

    def day(self, day: int) -> tuple[Floats, Floats]:
        """Internal gains (kW) and hot-water draws (kWh), (steps, homes), in one UTC day."""
        rng = np.random.default_rng([self.seed, 1, day])
        slots = slots_of_week(day * DAY_S + np.arange(0.0, DAY_S, SLOT_S))
        hour = (slots % SLOTS_PER_DAY / 4)[:, None]
        present, awake = self.present[:, slots].T, self.awake(slots)

        dinner = np.exp(-0.5 * ((hour - rng.normal(18.5, 0.7, self.people.size)) / 0.6) ** 2)
        appliances_kw = rng.gamma(2.0, 0.1, awake.shape) + 0.7 * dinner
        gains_kw = self.base_gain_kw + present * 0.07 * self.people + awake * appliances_kw
        if np.any(self.unexplained_kw):
            gains_kw = gains_kw + self.unexplained_kw * self._wandering(day)

        awake = np.repeat(awake, STEPS_PER_SLOT, axis=0)
        chance = awake / np.maximum(awake.sum(axis=0), 1) * self.people / AVERAGE_PEOPLE
        drawn_l = sum(litres * rng.poisson(chance * per_day) for litres, per_day in DRAWS)
        draw_kwh = np.asarray(drawn_l) * WATER_KWH_L_K * TAP_RISE_K
        return np.repeat(gains_kw, STEPS_PER_SLOT, axis=0), draw_kwh

    def _wandering(self, day: int) -> Floats:
        """(slots, homes) of unit variance. It runs on from the day before."""
        shape, keep = (SLOTS_PER_DAY, self.people.size), np.exp(-SLOT_H / UNEXPLAINED_LASTS_H)
        days = [
            np.random.default_rng([self.seed, 12, at]).normal(size=shape) for at in (day - 1, day)
        ]
        values = np.concatenate(days) * np.sqrt(1 - keep**2)
        for slot in range(1, len(values)):
            values[slot] += keep * values[slot - 1]
        return np.asarray(values[SLOTS_PER_DAY:])


def draw_households(count: int, seed: int, unexplained_kw: Floats | float = 0.0) -> Households:
    rng = np.random.default_rng([seed, 0])
    present = np.ones((count, 7, SLOTS_PER_DAY), dtype=bool)
    routines = rng.choice(len(ROUTINES), count, p=[routine[0] for routine in ROUTINES])
    for week, routine in zip(present, routines, strict=True):
        _, days, leaving_h, length_h = ROUTINES[routine]
        leaves, stays = round(4 * rng.uniform(*leaving_h)), round(4 * rng.uniform(*length_h))
        week[rng.choice(5, days, replace=False), leaves : leaves + stays] = False
        outing = rng.integers(40, 60)
        week[rng.integers(5, 7), outing : outing + rng.integers(8, 20)] = False
    return Households(
        people=rng.choice([1, 2, 3, 4, 5], count, p=[0.25, 0.33, 0.17, 0.17, 0.08]),
        present=present.reshape(count, -1),
        wake_h=rng.uniform(6.0, 7.0, count),
        base_gain_kw=rng.uniform(0.1, 0.3, count),
        seed=seed,
        unexplained_kw=unexplained_kw,
    )
