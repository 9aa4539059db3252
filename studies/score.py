"""What a run cost, and how comfortable it was."""

from dataclasses import dataclass

import numpy as np

from controller.base import Floats
from controller.ensemble.outside.tariff import Rates
from simulator.homes import NIGHT_MIN_C
from simulator.units import SLOT_H, SLOTS_PER_DAY
from studies.bill import Biller, bill
from studies.scenario import Scenario
from studies.trace import Trace


@dataclass(frozen=True)
class Score:
    cost: float  # what heating adds to the fleet's bill, in the prices' currency
    spot_cost: float
    energy_kwh: float
    backup_kwh: float
    peak_kw: float
    below_kh_day: float  # these and the rest are means over the homes
    worst_below_kh_day: float
    above_kh_day: float
    worst_above_kh_day: float
    night_below_kh_day: float
    starts_day: float | None
    changes_day: float | None
    cap_held_percent: float | None = None
    # These are for whole homes. The first is the sum of the four that follow it.
    whole_bill: float | None = None
    household_cost: float | None = None
    rooms_cost: float | None = None
    hot_water_cost: float | None = None
    peak_cost: float | None = None
    cool_water_percent: float | None = None
    immersion_kwh: float | None = None
    tank_changes_day: float | None = None
    home_peak_kw: float | None = None


def changes_a_day(setpoint_c: Floats) -> float:
    return float(
        (np.diff(setpoint_c, axis=0) != 0).sum(axis=0).mean() / len(setpoint_c) * SLOTS_PER_DAY
    )


def cap_held_percent(trace: Trace, home_max_kw: float) -> float:
    """Of the slots in which a home's other loads leave room under its cap."""
    return float(100 * np.mean(trace.grid_kw[trace.others_kw < home_max_kw] <= home_max_kw))


def score(trace: Trace, scenario: Scenario) -> Score:
    def daily(per_slot: Floats) -> Floats:
        return np.asarray(per_slot.sum(axis=0) / trace.days)

    real, whole = not np.isnan(trace.starts).any(), scenario.homes.spec.has_meter
    below, above, parts = daily(trace.below_kh), daily(trace.above_kh), bill(trace, scenario)
    at_spot = Biller(scenario, Rates(scenario.spot_per_mwh, scenario.spot_per_mwh))
    on_spot, cap_kw = at_spot.add_trace(trace).bill(), scenario.settings.home_max_kw
    of_whole_homes = {
        "whole_bill": parts.whole.sum(),
        "household_cost": parts.household.sum(),
        "rooms_cost": parts.rooms.sum(),
        "hot_water_cost": parts.hot_water.sum(),
        "peak_cost": parts.peak.sum() if scenario.settings.tariff.peak_per_kw_month else None,
        "cool_water_percent": 100 * trace.cool_tap_l.clip(0).sum() / max(trace.tap_l.sum(), 1e-9),
        "immersion_kwh": trace.immersion_kw.sum() * SLOT_H,
        "tank_changes_day": changes_a_day(trace.tank_setpoint_c) if real else None,
        "home_peak_kw": trace.grid_kw.max(axis=0).mean(),
    }
    return Score(
        cost=float(parts.heating.sum()),
        spot_cost=float((on_spot.rooms + on_spot.hot_water).sum()),
        energy_kwh=float(trace.power_kw.sum() * SLOT_H),
        backup_kwh=float(trace.backup_kw.sum() * SLOT_H),
        peak_kw=float(trace.power_kw.sum(axis=1).max()),
        below_kh_day=float(below.mean()),
        worst_below_kh_day=float(below.max()),
        above_kh_day=float(above.mean()),
        worst_above_kh_day=float(above.max()),
        night_below_kh_day=float(daily((NIGHT_MIN_C - trace.night_c).clip(0) * SLOT_H).mean()),
        starts_day=float(daily(trace.starts).mean()) if real else None,
        changes_day=changes_a_day(trace.setpoint_c) if real else None,
        cap_held_percent=cap_held_percent(trace, cap_kw) if cap_kw else None,
        **{key: float(v) for key, v in of_whole_homes.items() if whole and v is not None},
    )
