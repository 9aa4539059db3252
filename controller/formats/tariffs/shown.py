"""A tariff as the lines of a configuration, and as the prices of a week."""

import json
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.tariff import QUARTER_S, billed_per_mwh
from controller.settings import EnsembleSettings, TariffSettings
from controller.settings.fields import DAYS
from controller.settings.periods import MONTHS, Window

SAMPLE_PER_MWH = 100.0  # stands in for a market's price
MOST_DATES = 12


def as_toml(tariff: TariffSettings) -> Iterator[str]:
    """The keys that it was given."""
    for key in TariffSettings.model_fields:
        value = getattr(tariff, key)
        if key not in tariff.model_fields_set or value in (None, ()):
            continue
        if isinstance(value, tuple):
            yield from (f"{key} = [", *(f"  {_inline(each)}," for each in value), "]")
        else:
            yield f"{key} = {json.dumps(value)}"


def as_comment(text: str) -> str:
    """What a file says must not be able to leave the comment."""
    return "# " + "".join(each if each.isprintable() else " " for each in text)


def calendar_lines(settings: EnsembleSettings, today: date) -> Iterator[str]:
    """The coming week; the first whole week of each other season; and the coming exceptions."""
    tariff, month = settings.tariff, today.replace(day=1)
    market = f", if the market's were {SAMPLE_PER_MWH / 1000:g}" * tariff.has_market
    money = f"{tariff.currency} " if tariff.currency else ""
    yield f"{money}per kWh{market}, by the clock of {settings.timezone or 'UTC'}"
    yield from _week(settings, today)
    seen = {_season(tariff, today.month)}
    for _ in MONTHS:
        month = (month + timedelta(31)).replace(day=1)
        if (season := _season(tariff, month.month)) not in seen:
            seen.add(season)
            yield f"from {month:%B}:"
            yield from _week(settings, month + timedelta(-month.weekday() % 7))
    dates = sorted({day for each in tariff.windows for day in each.dates or () if day >= today})
    if dates:
        yield "on dates of their own:"
        yield from (_day(settings, day) for day in dates[:MOST_DATES])
    if tariff.peak_per_kw_month:
        when = " or ".join(map(_inline, tariff.peak_windows)) or "at any time"
        yield (
            f"and {tariff.peak_per_kw_month:g} {money}for each kW of the month's highest "
            f"{tariff.peak_minutes} minutes, {when}"
        )


def _season(tariff: TariffSettings, month: int) -> tuple[bool, ...]:
    return tuple(month in each.months for each in (*tariff.rates, *tariff.fees))


def _week(settings: EnsembleSettings, first: date) -> Iterator[str]:
    return (_day(settings, first + timedelta(days)) for days in range(7))


def _day(settings: EnsembleSettings, day: date) -> str:
    """Each price, with the time from which it holds."""
    zone = ZoneInfo(settings.timezone or "UTC")
    span_s = [datetime.combine(day + timedelta(n), time(), zone).timestamp() for n in (0, 1)]
    start_s = np.arange(span_s[0], span_s[1], QUARTER_S)
    spot = Prices(np.array(span_s[:1]), np.array(span_s[1:]), np.array([SAMPLE_PER_MWH]))
    per_kwh = (billed_per_mwh(settings, spot, start_s, QUARTER_S) / 1000).round(6)
    changes = np.flatnonzero(np.diff(per_kwh, prepend=np.inf))
    steps = (f"{datetime.fromtimestamp(start_s[at], zone):%H:%M} {per_kwh[at]:g}" for at in changes)
    return f"  {DAYS[day.weekday()].title()} {day}  {'  '.join(steps)}"


def _inline(window: Window) -> str:
    values = window.model_dump(mode="json", exclude_defaults=True)
    if values.keys() & {"start", "end"}:
        values |= {"start": window.start, "end": window.end}
    order = "dates", "months", "days", "start", "end", "per_kwh"
    return "{ " + ", ".join(f"{k} = {json.dumps(values[k])}" for k in order if k in values) + " }"
