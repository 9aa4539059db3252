"""Homes with a battery, steered and on their thermostats, and their bills at the meter."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats
from controller.ensemble.controller import Controller
from controller.ensemble.outside.tariff import Rates
from controller.ensemble.savings.estimate import Estimate
from simulator.battery import ONE_WAY, Batteries
from simulator.fleet import SlotRecord
from simulator.units import SLOT_H, SLOT_S
from studies.bill import stored_heat_value, tank_heat_value
from studies.closed_loop import Loop
from studies.scenario import Scenario
from studies.thermostats import Programme
from studies.world import as_prices


class Metered:
    """Adds up each home's whole bill. Its battery fills at the lowest of several rates."""

    def __init__(self, scenario: Scenario, capacity_kwh: Floats) -> None:
        self._scenario, self._slots = scenario, 0
        self._batteries = Batteries(capacity_kwh, scenario.world.seed)
        world = scenario.world
        self._rates = Rates.of(
            scenario.settings, as_prices(world.market), world.slot_starts_s, SLOT_S
        )
        self._sums = np.zeros((4, capacity_kwh.size))

    def add(self, record: SlotRecord) -> Floats:
        """Returns the batteries' power."""
        billed, export = self._rates.billed[self._slots], self._rates.export[self._slots]
        fills = bool(billed == self._rates.billed.min() < self._rates.billed.max())
        battery_kw = self._batteries.advance(record.grid_kw, fills)
        meter_kw, self._slots = record.grid_kw + battery_kw, self._slots + 1
        cost = np.where(meter_kw > 0, billed, export) * meter_kw * SLOT_H / 1000
        self._sums += [cost, record.released_kwh, record.tank_released_kwh, record.below_kh]
        return battery_kw

    @property
    def below_kh(self) -> Floats:
        return np.asarray(self._sums[3])

    @property
    def bill(self) -> Floats:
        """What is left in the house, the tank and the battery counts at the lowest rate."""
        homes, lowest = self._scenario.homes, self._rates.billed.min(keepdims=True)
        outdoor_c = self._scenario.world.weather.outdoor_c
        values = 1, stored_heat_value(homes, outdoor_c, lowest), tank_heat_value(homes, lowest)
        return np.asarray(
            values @ self._sums[:3] - self._batteries.stored_kwh * lowest / ONE_WAY / 1000
        )


@dataclass(frozen=True)
class Outcome:
    steered: Metered
    plain: Metered
    estimates: list[Estimate]
    loop: Loop


class _BatteryLoop(Loop):
    metered: Metered
    tells: bool

    def telemetry(self, record: SlotRecord) -> list[dict[str, float]]:
        readings = super().telemetry(record)
        for reading, battery_kw in zip(readings, self.metered.add(record).tolist(), strict=True):
            reading["grid_kw"] += battery_kw
            reading |= {"battery_kw": battery_kw} if self.tells else {}
        return readings


def run_with_batteries(
    scenario: Scenario, programme: Programme, capacity_kwh: Floats, tells: bool
) -> Outcome:
    """From a cold start, all of it scored. Only if it `tells` does a home send battery_kw."""
    plain, steered = Metered(scenario, capacity_kwh), Metered(scenario, capacity_kwh)
    loop = _BatteryLoop(scenario, programme.own_c, Controller(scenario.settings))
    loop.metered, loop.tells = steered, tells
    for record in programme.run(scenario):
        plain.add(record)
        loop.advance()
    estimates = [Estimate.of(*each) for each in loop.controller.estimator.totals().T]
    return Outcome(steered, plain, estimates, loop)
