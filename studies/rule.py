"""The simple rivals, which a home automation could run. `rule_search` tunes them with hindsight.

They see prices only once those are published, and the meter as it was in the last slot.
For homes that cool, each offset goes the other way.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.base import Floats, Ints
from controller.ensemble.outside.tariff import billed_per_mwh
from simulator.market import published_until_s
from simulator.units import SLOT_H, SLOT_S, SLOTS_PER_DAY, slots_of_week
from studies.scenario import Scenario
from studies.world import as_prices

PRE_HEAT_H = 3.0


class Calendar:
    """The prices and the local clock of a whole run, and of the day after it."""

    def __init__(self, scenario: Scenario) -> None:
        self.slots = scenario.world.slot_starts_s.size
        self.starts_s = scenario.world.start_s + SLOT_S * np.arange(self.slots + 96.0)
        spot = as_prices(scenario.world.market)
        self.price = billed_per_mwh(scenario.settings, spot, self.starts_s, SLOT_S)

    @cached_property
    def known(self) -> Ints:
        """In each slot, how many have a published price."""
        until_s = [published_until_s(now_s) for now_s in self.starts_s[: self.slots]]
        return np.searchsorted(self.starts_s, until_s)

    @property
    def is_fixed(self) -> bool:
        """Whether the price goes by the clock alone, and changes in the course of a day."""
        hours, prices = np.unique(np.stack([self.hour, self.price.round(6)]), axis=1)
        return bool(np.unique(hours).size == hours.size and np.ptp(prices))

    @cached_property
    def hour(self) -> Floats:
        return slots_of_week(self.starts_s) % SLOTS_PER_DAY * SLOT_H


@dataclass(frozen=True)
class PriceRule:
    """The rooms' setpoint follows the price."""

    up_k: float
    down_k: float
    threshold: float  # as a share of the mean price
    window_h: int

    def offset_k(self, calendar: Calendar) -> Floats:
        price, now = calendar.price, np.arange(calendar.slots)
        running = np.concatenate([[0], price.cumsum()])
        until = np.minimum(now + round(self.window_h / SLOT_H), calendar.known)
        mean = (running[until] - running[now]) / (until - now)
        excess, gap = price[now] - mean, self.threshold * np.abs(mean)
        return np.asarray(self.up_k * (excess < -gap) - self.down_k * (excess > gap))

    def __str__(self) -> str:
        return (
            f"+{self.up_k:g} K when the price is {self.threshold:.0%} under the mean of the next "
            f"{self.window_h} hours, and −{self.down_k:g} K when it is as far over"
        )


@dataclass(frozen=True)
class RateTimer:
    """On a fixed tariff, the rooms have a setpoint for the lowest rate and one for the highest."""

    up_k: float
    between_k: float  # by which it is lowered at any other rate
    down_k: float
    before_the_peak_k: float | None = None  # in place of `up_k`, in the hours that lead up to it

    def offset_k(self, calendar: Calendar) -> Floats:
        price = calendar.price.round(6)
        cheap, dear = price == price.min(), price == price.max()
        offset_k = np.select([cheap, dear], [self.up_k, -self.down_k], -self.between_k)
        if self.before_the_peak_k is not None:
            soon = [np.roll(dear, -ahead) for ahead in range(round(PRE_HEAT_H / SLOT_H) + 1)]
            offset_k[np.any(soon, axis=0) & ~dear] = self.before_the_peak_k
        return offset_k[: calendar.slots]

    def __str__(self) -> str:
        before = f"+{self.before_the_peak_k} K for {PRE_HEAT_H:g} hours before the highest, "
        return (
            f"+{self.up_k:g} K at the lowest rate, {before * (self.before_the_peak_k is not None)}"
            f"−{self.down_k:g} K at the highest, and otherwise −{self.between_k:g} K"
        )


@dataclass(frozen=True)
class PeakTimer:
    """Asks for more in the hours before the highest rate, at once or on a ramp, and less in it."""

    more_k: float
    hours: float
    ramps: bool
    less_k: float

    def offset_k(self, calendar: Calendar) -> Floats:
        dear, slots = calendar.price.round(6) == calendar.price.round(6).max(), self.hours / SLOT_H
        offset_k = np.zeros(dear.size)
        for ahead in range(round(slots), 0, -1):
            offset_k[np.roll(dear, -ahead)] = self.more_k * (1 - self.ramps * (ahead - 1) / slots)
        return np.where(dear, -self.less_k, offset_k)[: calendar.slots]

    def __str__(self) -> str:
        how = "on a ramp over" if self.ramps else "for"
        return (
            f"+{self.more_k:g} K {how} {self.hours:g} hours before the highest rate, "
            f"and −{self.less_k:g} K in it"
        )


@dataclass(frozen=True)
class Timer:
    """The tank's setpoint is high for some hours, once or twice a day."""

    high_c: float
    low_c: float
    period_h: int
    hour: int | None = None  # of each period; None is its cheapest
    hours: int = 1

    def setpoint_c(self, calendar: Calendar) -> Floats:
        within_h, length = calendar.hour % self.period_h, round(self.hours / SLOT_H)
        if self.hour is None:
            high = np.zeros(within_h.size, dtype=bool)
            hourly = np.convolve(calendar.price, np.ones(length), "full")[length - 1 :]
            for slots in np.split(np.arange(high.size), np.flatnonzero(within_h == 0)):
                if slots.size >= length:
                    high[slots[hourly[slots[: 1 - length]].argmin() :][:length]] = True
        else:
            high = (within_h - self.hour) % self.period_h < self.hours
        return np.where(high, self.high_c, self.low_c)[: calendar.slots]

    def __str__(self) -> str:
        hour = "the cheapest hour" if self.hour is None else f"hour {self.hour}"
        if self.hours > 1:
            hour = f"{self.hours} hours from hour {self.hour}"
            hour = f"the cheapest {self.hours} hours" if self.hour is None else hour
        return (
            f"the tank at {self.high_c:g} °C in {hour} of every {self.period_h}, "
            f"and otherwise at {self.low_c:g} °C"
        )


@dataclass(frozen=True)
class SurplusRule:
    """Both setpoints go up while the panels give more than the household uses."""

    from_kw: float
    up_k: float
    tank_c: float

    def __str__(self) -> str:
        tank = f" and the tank at {self.tank_c:g} °C" if self.tank_c else ""
        return f"+{self.up_k:g} K{tank} while the surplus is over {self.from_kw:g} kW"


@dataclass(frozen=True)
class Rule:
    """Where two parts disagree, the higher setpoint holds. With none, it is the thermostats."""

    price: PriceRule | RateTimer | PeakTimer | None = None
    timer: Timer | None = None
    surplus: SurplusRule | None = None

    def __str__(self) -> str:
        return "; ".join(str(part) for part in vars(self).values() if part) or "to change nothing"
