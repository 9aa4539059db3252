"""Caps, timed limits and the forecast, in closed loop with 500 mixed homes."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.belgium import STARTS, Case, arguments, thermostats
from benchmarks.capped import MIXED
from benchmarks.tables import print_header, print_row
from controller.base import DAY_S, HOUR_S, Bools, Floats
from controller.ensemble.controller import Controller
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.outside.limits import Limit
from controller.ensemble.planning.power_forecast import PowerForecast
from simulator.units import SLOT_S, SLOTS_PER_DAY
from studies.closed_loop import Loop
from studies.scenario import Scenario
from studies.score import score
from studies.trace import Trace

LEAD = 16  # slots: the slot that starts in four hours
EVENING_S = 17 * HOUR_S  # 18:00 in Belgium
KINDS = {"free": "No limit", "cap": "Capped", "evening": "Evening limits"}


@dataclass
class Outcome:
    trace: Trace
    forecasts: list[PowerForecast]  # the one that begins with each scored slot
    held_back: Bools  # whether a limit lowered some home's setpoint for that slot

    @property
    def power_kw(self) -> Floats:
        return self.trace.power_kw.sum(axis=1)


def run(scenario: Scenario, own_c: Floats, plain_kw: Floats, kind: str) -> Outcome:
    if kind == "cap":
        settings = scenario.settings.model_copy(update={"max_kw": float(plain_kw.max())})
        scenario = replace(scenario, settings=settings)
    loop = Loop(scenario, own_c, Controller(scenario.settings, SLOT_S))
    records, forecasts, held_back = [], [], []
    for slot in range(1 - scenario.first_slot, plain_kw.size + 1):
        record = loop.fleet.advance()
        start_s = record.time_s + LEAD * SLOT_S
        if kind == "evening" and slot >= 0 and start_s % DAY_S == EVENING_S:
            max_kw = float(plain_kw[slot + LEAD :][:8].mean() / 2)
            limit = Limit(start_s, start_s + 2 * HOUR_S, max_kw)
            loop.limits = loop.limits.updated({"evening": limit}, record.time_s)
        commands = loop.respond(record)
        held_back += [(commands.reason == Reason.LIMIT).any()] * (slot >= 0)
        records += [record] * (slot > 0)
        forecasts += [loop.power_forecast] * (slot >= 0)
    return Outcome(Trace.of(records), forecasts, np.array(held_back[:-1]))


def forecast_rows(name: str, outcome: Outcome) -> dict[str, str]:
    actual_kw, forecasts = outcome.power_kw[LEAD:], outcome.forecasts[: -LEAD - 1]
    expected_kw, low_kw, high_kw = np.transpose(
        [(o.power_kw[LEAD], o.power_low_kw[LEAD], o.power_high_kw[LEAD]) for o in forecasts]
    )
    error = 100 * np.abs(expected_kw - actual_kw) / actual_kw.mean()
    covered = 100 * np.mean((low_kw <= actual_kw) & (actual_kw <= high_kw))
    width = 100 * (high_kw - low_kw).mean() / actual_kw.mean()
    return {
        f"{name}: mean error 4 h ahead (RMS), % of mean load": (
            f"{error.mean():.1f} ({np.sqrt((error**2).mean()):.0f})"
        ),
        f"{name}: 90 % interval covers, % (its width, % of mean load)": (
            f"{covered:.1f} ({width:.0f})"
        ),
    }


def evening_rows(outcome: Outcome, plain_kw: Floats) -> dict[str, str]:
    first = EVENING_S // SLOT_S
    power_kw, plain_kw = (kw.reshape(-1, SLOTS_PER_DAY) for kw in (outcome.power_kw, plain_kw))
    during, after = slice(first, first + 8), slice(first + 8, first + 24)
    limit_kw = plain_kw[:, during].mean(axis=1) / 2
    used = power_kw[:, during] / limit_kw[:, None]
    worst, held_back = used.max(axis=1), outcome.held_back.reshape(-1, SLOTS_PER_DAY)[:, during]
    hot_water_kw = outcome.trace.hot_water_kw.sum(axis=1).reshape(-1, SLOTS_PER_DAY)
    tanks = hot_water_kw[:, during].max(axis=1) > limit_kw
    announced = outcome.forecasts[first - LEAD :: SLOTS_PER_DAY]
    warned = np.array([each.shortfall_kw.any() for each in announced])
    after_kw, missed = power_kw[:, after].max(axis=1), worst > 1
    return {
        "Evenings on which the limit was met in every slot": f"{(~missed).sum()} of {missed.size}",
        "Used, % of the limit: while it holds homes back; in all its slots": (
            f"{100 * used[held_back].mean():.1f}; {100 * used.mean():.1f}"
        ),
        "Missed evenings on which hot water alone was over the limit": f"{(missed & tanks).sum()}",
        "Highest slot on the other missed ones, % of the limit": (
            ", ".join(f"{100 * each:.0f}" for each in np.sort(worst[missed & ~tanks])) or "none"
        ),
        "Warned of at the announcement: missed evenings; met ones": (
            f"{(warned & missed).sum()}; {(warned & ~missed).sum()}"
        ),
        "The 4 h after: highest slot, % of the thermostats' peak": (
            f"{100 * after_kw.max() / plain_kw.max():.0f}"
        ),
        "Evenings under the thermostats' peak of that day; of those 4 h": (
            f"{(after_kw <= plain_kw.max(axis=1)).sum()}; "
            f"{(after_kw <= plain_kw[:, after].max(axis=1)).sum()}"
        ),
    }


def measure(data: Path, only: str, start: str) -> dict[str, str]:
    case = Case("", start, MIXED, hot_water=True)
    scenario = case.scenario(data)
    programme = thermostats(scenario)
    plain = programme.trace(scenario)
    plain_kw, baseline = plain.power_kw.sum(axis=1), score(plain, scenario)
    rows = {"Thermostats' peak and mean, kW": f"{plain_kw.max():.0f}, {plain_kw.mean():.0f}"}
    for kind, name in KINDS.items():
        if only not in f"{start} {name}":
            continue
        outcome = run(scenario, programme.own_c, plain_kw, kind)
        ours = score(outcome.trace, scenario)
        added_kh = (outcome.trace.below_kh - plain.below_kh).sum(axis=0) / plain.days
        rows[f"{name}: saving, %"] = f"{100 * (1 - ours.cost / baseline.cost):.1f}"
        rows[f"{name}: added K·h a day below the band (worst home); above it; changes a day"] = (
            f"{added_kh.mean():+.3f} ({added_kh.max():+.2f}); "
            f"{ours.above_kh_day - baseline.above_kh_day:+.2f}; {ours.changes_day:.1f}"
        )
        rows[f"{name}: added water below 40 °C, points; tank writes a day"] = (
            f"{ours.cool_water_percent - baseline.cool_water_percent:+.2f}; "
            f"{ours.tank_changes_day:.1f}"
        )
        if kind == "evening":
            rows |= evening_rows(outcome, plain_kw)
            continue
        share = 100 * outcome.power_kw / plain_kw.max()
        rows[f"{name}: highest slot, % of the thermostats' peak; slots within 102 %"] = (
            f"{share.max():.1f}; {100 * (share <= 102).mean():.2f} %"
        )
        rows |= forecast_rows(name, outcome)
    return rows


if __name__ == "__main__":
    given = arguments(__doc__)
    starts = [at for at in STARTS if any(given.only in f"{at} {name}" for name in KINDS.values())]
    with ProcessPoolExecutor() as pool:
        columns = list(pool.map(partial(measure, given.data, given.only), starts))
    print_header("", *(f"From {start}" for start in starts))
    for row in columns[0]:
        print_row(row, *(column[row] for column in columns))
