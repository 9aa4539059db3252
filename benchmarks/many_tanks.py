"""A thousand water heaters from a cold start, with a limit on every evening but the first two.

The limit is a share of what the thermostats alone draw in those hours. The usual peak is the
thermostats' highest slot, and the rebound is ours in the hours that follow a limit.
"""

from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, thermostats
from benchmarks.loads import TANKS
from benchmarks.tables import print_header, print_row
from controller.base import DAY_S, HOUR_S
from controller.ensemble.controller import Controller
from controller.ensemble.outside.limits import Limit, Limits
from simulator.homes import FleetSpec
from simulator.units import SLOT_S
from studies.bill import cost
from studies.closed_loop import Loop
from studies.scenario import NIGHT_RATE
from studies.trace import Trace

HOMES, DAYS, FIRST_DAY = 1000, 5, 2
EVENING_H, SHARE = (16, 19), 0.5  # in UTC
CAPPED = "Night rate, `max_kw` at twice the usual peak"
CASES = [
    Case(
        name, STARTS[0], FleetSpec(HOMES, **TANKS), 0.0, DAYS, 0, hot_water=True, by_the_clock=keys
    )
    for name, keys in {"Night rate": NIGHT_RATE, CAPPED: NIGHT_RATE}.items()
]


def measure(data: Path, case: Case) -> list[str]:
    scenario = case.scenario(data)
    programme, start_s = thermostats(scenario), scenario.scored_starts_s
    plain = programme.trace(scenario)
    day, second = np.divmod(start_s - start_s[0], DAY_S)
    since_h = (second / HOUR_S - EVENING_H[1]) * np.where(day >= FIRST_DAY, 1, np.nan)
    during = (since_h < 0) & (since_h >= EVENING_H[0] - EVENING_H[1])
    after = (since_h >= 0) & (since_h < scenario.settings.recovery_h)
    usual_kw = plain.power_kw.sum(axis=1)
    limit_kw = SHARE * float(usual_kw[during].mean())
    standing = {"max_kw": 2 * usual_kw.max()} if case.name == CAPPED else {}
    controller = Controller(scenario.settings.model_copy(update=standing), SLOT_S)
    loop = Loop(scenario, programme.own_c, controller)
    spans_s = (
        start_s[0] + DAY_S * np.arange(FIRST_DAY, DAYS)[:, None] + HOUR_S * np.array(EVENING_H)
    )
    loop.limits = Limits().updated({str(a): Limit(a, b, limit_kw) for a, b in spans_s.tolist()}, 0)
    ours = Trace.of([loop.advance()[0] for _ in start_s])
    power_kw = ours.power_kw.sum(axis=1)
    return [
        case.name,
        f"{limit_kw:.0f}",
        f"{100 * np.mean(power_kw[during] <= limit_kw):.0f}",
        *(f"{each.max():.0f}" for each in (power_kw[during], power_kw[after], usual_kw, power_kw)),
        f"{100 * (1 - cost(ours, scenario).sum() / cost(plain, scenario).sum()):.1f}",
        " against ".join(f"{100 * t.cool_tap_l.sum() / t.tap_l.sum():.2f}" for t in (ours, plain)),
    ]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header(
        *("Tariff", "Limit, kW", "Slots under it, %", "Most under it, kW", "Rebound, kW"),
        *("Usual peak, kW", "Our peak, kW", "Saving, %", "Cool water, %"),
    )
    for case in CASES:
        if given.only in case.name:
            print_row(*measure(given.data, case))
