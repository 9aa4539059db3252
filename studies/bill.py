"""Each home's bill, by its parts. A surplus goes to the tank first, and then to the rooms."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats
from controller.ensemble.outside.tariff import Rates
from simulator.cooling import COOL_MAX_C
from simulator.fleet import SlotRecord
from simulator.homes import DAY_MIN_C, Homes
from simulator.units import SLOT_H
from studies.scenario import Scenario
from studies.trace import Trace

TANK_COP = 3.1  # at which the heat that a tank gained or lost is valued


@dataclass(frozen=True)
class Bill:
    """Hot water and rooms include the value of the heat that they ran down."""

    household: Floats  # what the home would pay without heating, less what its exports earn
    hot_water: Floats
    rooms: Floats
    peak: Floats  # what heating adds to the charge on the monthly peak

    @property
    def heating(self) -> Floats:
        return self.hot_water + self.rooms + self.peak

    @property
    def whole(self) -> Floats:
        return self.household + self.heating


class Biller:
    """Adds bills up as a run goes, so that many copies of a fleet need keep no trace."""

    def __init__(self, scenario: Scenario, rates: Rates | None = None) -> None:
        self._scenario, self._rates = scenario, rates or scenario.rates
        self._sums: Floats | float = 0.0
        self._peak_kw: dict[int, Floats] = {}
        self._outdoor_c: list[float] = []

    def add(self, record: SlotRecord) -> None:
        keys = "power_kw", "hot_water_kw", "released_kwh", "tank_released_kwh"
        others_kw = record.household_kw - record.solar_kw
        self._add(record.outdoor_c, others_kw, *(getattr(record, key) for key in keys))

    def add_trace(self, trace: Trace) -> "Biller":
        series = trace.power_kw, trace.hot_water_kw, trace.released_kwh, trace.tank_released_kwh
        for values in zip(trace.outdoor_c, trace.others_kw, *series, strict=True):
            self._add(*values)
        return self

    def bill(self) -> Bill:
        scenario, billed = self._scenario, self._rates.billed
        household, hot_water, heating, released_kwh, tank_released_kwh = np.asarray(self._sums)
        charges = sum(scenario.peak_per_kw[month] * kw for month, kw in self._peak_kw.items())
        without, with_heating = np.asarray(charges)
        value = stored_heat_value(scenario.homes, np.array(self._outdoor_c), billed)
        return Bill(
            household + without,
            hot_water + tank_heat_value(scenario.homes, billed) * tank_released_kwh,
            heating - hot_water + value * released_kwh,
            with_heating - without,
        )

    def _add(
        self,
        outdoor_c: float,
        others_kw: Floats,
        power_kw: Floats,
        hot_water_kw: Floats,
        *released_kwh: Floats,
    ) -> None:
        slot = len(self._outdoor_c)
        rates = Rates(self._rates.billed[slot], self._rates.export[slot])
        household = np.where(others_kw > 0, rates.billed, rates.export) * others_kw / 1000
        costs = rates.cost_per_h(np.stack([hot_water_kw, power_kw]), others_kw)
        parts = np.broadcast_arrays(household * SLOT_H, *costs * SLOT_H, *released_kwh)
        self._sums = self._sums + np.stack(parts)
        month = self._scenario.months[slot]
        meter_kw = np.stack(np.broadcast_arrays(others_kw, others_kw + power_kw))
        self._peak_kw[month] = np.maximum(self._peak_kw.get(month, 0.0), meter_kw)
        self._outdoor_c.append(outdoor_c)


def bill(trace: Trace, scenario: Scenario) -> Bill:
    return Biller(scenario).add_trace(trace).bill()


def cost(trace: Trace, scenario: Scenario) -> Floats:
    """What heating adds to each home's bill."""
    return bill(trace, scenario).heating


def tank_heat_value(homes: Homes, price_per_mwh: Floats) -> float:
    """What a kWh in a tank is worth. A mixed tank runs alike under every controller."""
    cop = 1.0 if homes.spec.water_heaters else TANK_COP
    return float(price_per_mwh.mean() / 1000 / cop) * bool(homes.tanks)


def stored_heat_value(homes: Homes, outdoor_c: Floats, price_per_mwh: Floats) -> float:
    """What a kWh of heat in the structure is worth: the mean price, at the mean weather's COP."""
    if homes.spec.cooling:
        half_speed, room_c = np.where(homes.coolers.one_speed, 1.0, 0.5), np.array(COOL_MAX_C)
        eer = homes.coolers.eer(half_speed, np.ones(1), room_c, float(outdoor_c.mean()))
        return float(-price_per_mwh.mean() / 1000 / eer.mean())
    half = homes.pumps.mean(np.array(0.5), np.array(DAY_MIN_C), float(outdoor_c.mean()))
    return float(price_per_mwh.mean() / 1000 * half.power_kw.sum() / half.heat_kw.sum())
