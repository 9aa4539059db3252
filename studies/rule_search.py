"""Finds the cheapest simple rule of like comfort, one part at a time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from controller.base import Floats
from simulator.fleet import SlotRecord
from simulator.units import SLOT_S, SLOTS_PER_DAY, slots_of_week
from studies.bill import Bill, Biller
from studies.rule import Calendar, PeakTimer, PriceRule, RateTimer, Rule, SurplusRule, Timer
from studies.scenario import Scenario
from studies.thermostats import Programme
from studies.trace import Trace

# "Like comfort": the K·h a day that a rule may add to the thermostats', and the share of water.
MORE_BELOW, MORE_BELOW_IN_ANY_HOME, MORE_ABOVE, MORE_COOL_WATER = 0.1, 0.3, 0.3, 0.002
RAISES_K = (0.1, 0.2, 0.4, 0.9, 1.7)
PRICE_RULES = [PriceRule(*each) for each in product(RAISES_K, (0, 0.15), (0.04, 0.1, 0.2), (6, 14))]
RATE_TIMERS = [
    RateTimer(up_k, between_k, down_k, before_k)
    for up_k, between_k, down_k in product(
        (0.2, 0.4, 0.65, 0.9, 1.3, 1.7), (0, 0.15), (0, 0.2, 0.6)
    )
    for before_k in (None, 0.9, 1.7)
    if before_k is None or before_k > up_k
]
TIMES = ((12, None), (24, None), (12, 2), (24, 3), (24, 13))
TIMERS = [Timer(*each, *time) for each in product((50, 53, 55), (42, 45)) for time in TIMES]
STEADY_C = range(42, 50)
TIMERS += [Timer(steady_c, steady_c, 24) for steady_c in STEADY_C]
SURPLUS_RULES = [SurplusRule(*each) for each in product((0.3, 1, 2), RAISES_K[1:], (50, 55))]

# A cooled room's band is wider, and no heater comes in.
COOLING_K = (0.4, 0.8, 1.2, 1.7, 2.2, 2.7)
PEAK_TIMERS = [
    PeakTimer(*each)
    for each in product(COOLING_K, (1, 2, 3, 5, 8, 12, 16, 19), (False, True), (0, 0.15))
]
COOLING_SURPLUS_RULES = [
    SurplusRule(*each, 0) for each in product((0.3, 1, 2, 3), (0.2, *COOLING_K))
]
# An element takes hours over a tank, and can make it hotter.
ELEMENT_TIMES: tuple[tuple[int, int | None, int], ...] = (
    *((period_h, None, hours) for period_h in (12, 24) for hours in (1, 2, 3, 5)),
    *((24, 7 - hours, hours) for hours in (2, 3, 4, 7)),
)
ELEMENT_TIMERS = [
    Timer(high_c, low_c, *time)
    for high_c, low_c in product((55, 60, 62, 65), (42, 45, 48, 51))
    for time in ELEMENT_TIMES
]
ELEMENT_TIMERS += [Timer(steady_c, steady_c, 24) for steady_c in range(42, 55)]


def best_rule(scenario: Scenario, programme: Programme) -> tuple[Rule, Trace]:
    spec = scenario.homes.spec
    rule = _cheapest(scenario, programme, _for_the_rooms(scenario), "heating")
    if scenario.settings.hot_water:
        timed = [
            replace(rule, timer=each) for each in (ELEMENT_TIMERS if spec.water_heaters else TIMERS)
        ]
        rule = _cheapest(scenario, programme, [rule, *timed], "hot_water")
    if spec.panels_kw:
        # Without a timer's boosts, a tank has more room for the surplus.
        timers = {rule.timer, Timer(45, 45, 24)} if scenario.settings.hot_water else {None}
        sunny = COOLING_SURPLUS_RULES if spec.cooling else SURPLUS_RULES
        parts = product(sorted({None, rule.price}, key=str), sorted(timers, key=str), sunny)
        rule = _cheapest(scenario, programme, [rule, *(Rule(*each) for each in parts)], "heating")
    records = list(_scored(scenario, programme, [rule], 0))
    return rule, Trace.of(records)


def steady_tank(scenario: Scenario, programme: Programme) -> tuple[Rule, Trace]:
    """The thermostats, with the lowest constant setpoint that keeps the tanks' water as warm."""
    steady = [Rule(timer=Timer(each, each, 24)) for each in STEADY_C]
    rule = _cheapest(scenario, programme, steady, "hot_water")
    return rule, Trace.of(list(_scored(scenario, programme, [rule], 0)))


def cost_under_own_rules(scenario: Scenario, programme: Programme) -> Floats:
    """What each home pays for heating under the rule for the rooms that suits it best."""
    bill, (below, above, _, _) = _tried(scenario, programme, [Rule(), *_for_the_rooms(scenario)])
    alike = (below <= MORE_BELOW) & (above <= MORE_ABOVE)
    return np.asarray(np.where(alike, bill.heating, np.inf).min(axis=0))


def _for_the_rooms(scenario: Scenario) -> list[Rule]:
    if scenario.homes.spec.water_heaters:
        return []
    timers: list[RateTimer | PeakTimer] = []
    if Calendar(scenario).is_fixed:
        timers = [*(PEAK_TIMERS if scenario.homes.spec.cooling else RATE_TIMERS)]
    return [*map(Rule, PRICE_RULES), *map(Rule, timers)]


def _cheapest(scenario: Scenario, programme: Programme, rules: list[Rule], part: str) -> Rule:
    """By this part of the bill. The thermostats themselves always take part."""
    rules = [Rule(), *rules]
    bill, (below, above, cool_l, tap_l) = _tried(scenario, programme, rules)
    alike = (below.mean(axis=1) <= MORE_BELOW) & (below.max(axis=1) <= MORE_BELOW_IN_ANY_HOME)
    alike &= above.mean(axis=1) <= MORE_ABOVE
    alike &= cool_l.sum(axis=1) <= MORE_COOL_WATER * tap_l.sum(axis=1)
    return rules[int(np.where(alike, getattr(bill, part).sum(axis=1), np.inf).argmin())]


def _tried(scenario: Scenario, programme: Programme, rules: list[Rule]) -> tuple[Bill, Floats]:
    """The bills, and for a day: what each rule adds below the band, above it and to the cool water,
    against the first; and all the water. Each is (rules, homes). Cooling swaps the first two.
    """
    biller, totals = Biller(scenario), np.zeros((4, len(rules), scenario.homes.spec.homes))
    for record in _scored(scenario, programme, rules, slice(None)):
        biller.add(record)
        outside_kh = [record.below_kh, record.above_kh][:: scenario.homes.spec.sign]
        totals += [*outside_kh, record.cool_tap_l, record.tap_l]
    totals[:3] -= totals[:3, :1].copy()
    return biller.bill(), totals / (scenario.scored_starts_s.size / SLOTS_PER_DAY)


def _scored(
    scenario: Scenario, programme: Programme, rules: list[Rule], copies: int | slice
) -> Iterator[SlotRecord]:
    """A copy of the fleet for each rule; or, if `copies` is a number, one fleet under that rule."""
    calendar, normal_c = Calendar(scenario), scenario.homes.tank_normal_c
    still = np.zeros(calendar.slots)
    offset_k, timer_c = (
        np.array(series)[copies].T[..., None]
        for series in (
            [each.price.offset_k(calendar) if each.price else still for each in rules],
            [each.timer.setpoint_c(calendar) if each.timer else still + normal_c for each in rules],
        )
    )
    surplus = [each.surplus or SurplusRule(np.inf, 0, 0) for each in rules]
    from_kw, up_k, up_c = np.array([list(vars(s).values()) for s in surplus])[copies].T[..., None]
    fleet = scenario.fleet(programme.own_c + 0 * offset_k[0])
    sensor_c, surplus_kw = fleet.own_c, 0 * fleet.own_c
    # Like our controller, it keeps the setpoint from calling in the back-up heater.
    lead_k = scenario.settings.max_lead_k - (scenario.homes.tuning.sensor_step_k - 0.1) / 2
    for slot, week_slot in enumerate(slots_of_week(scenario.world.slot_starts_s)):
        sunny, plain_c = surplus_kw > from_kw, programme.own_c - programme.setback_k[week_slot]
        moved_k = np.where(sunny, np.maximum(offset_k[slot], up_k), offset_k[slot])
        raised_c = np.minimum(programme.own_c + moved_k, sensor_c + lead_k)
        setpoint_c = np.where(moved_k > 0, np.maximum(raised_c, plain_c), plain_c + moved_k)
        if scenario.homes.spec.cooling:
            setpoint_c = programme.own_c - moved_k
        fleet.command(setpoint_c, fleet.time_s + SLOT_S)
        if scenario.settings.hot_water:
            fleet.command_tanks(np.maximum(timer_c[slot], sunny * up_c), fleet.time_s + SLOT_S)
        record = fleet.advance()
        sensor_c, surplus_kw = record.sensor_c, record.solar_kw - record.household_kw
        if slot >= scenario.first_slot:
            yield record
