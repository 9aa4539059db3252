"""InfluxDB line protocol, with times in seconds. Every number is written as a float."""

from collections.abc import Iterator, Mapping
from itertools import compress, groupby
from math import isfinite
from operator import itemgetter
from typing import Any

import numpy as np

from controller.base import Floats
from controller.ensemble.dispatch.commands import REASONS, Commands
from controller.ensemble.homes.modes import MODES
from controller.ensemble.homes.slot import QUANTITIES, Slot
from controller.ensemble.outside.prices import Prices
from controller.ensemble.planning.power_forecast import PowerForecast
from controller.formats.messages.outputs import command_texts, mark, rounded

# InfluxDB 1 cannot escape a backslash in a tag, so it is percent-encoded.
TAG_ESCAPES = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\=", "\\": "%5C", "%": "%25"})
NO_LIMIT_KW = -1.0
COMMAND = 'mode="%s",setpoint_c=%r,p_coast=%r,p_normal=%r,p_boost=%r,reason="%s"'
PROPOSED = "proposed_"
Fields = Mapping[str, float | str]


def series(measurement: str, **tags: str) -> str:
    pairs = (f"{key}={tags[key].translate(TAG_ESCAPES)}" for key in sorted(tags))
    return ",".join([measurement, *pairs])


def line(key: str, fields: Fields, time_s: float) -> str:
    """Numbers that are not finite are left out. Strings must be plain words."""
    parts = [
        f'{name}="{value}"' if isinstance(value, str) else f"{name}={value:.10g}"
        for name, value in fields.items()
        if isinstance(value, str) or isfinite(value)
    ]
    return f"{key} {','.join(parts)} {int(time_s)}"


def slot_lines(ensemble: str, slot: Slot, **more: Floats) -> Iterator[str]:
    """One `slot` point for each building that reported, and their totals as `fleet`."""
    roster, heard = slot.roster, np.flatnonzero(slot.measured)
    columns = {name: getattr(slot, name) for name in QUANTITIES}
    lower_c, upper_c, _ = slot.band_c
    columns |= {"comfort_min_c": lower_c, "comfort_max_c": upper_c} | more
    table = np.stack(list(columns.values()), axis=1)[heard]
    # Buildings that report the same quantities share one template.
    kinds = np.isfinite(table) @ 2 ** np.arange(len(columns))
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        given = np.isfinite(table[rows[0]])
        fields = ",".join(f"{name}=%.10g" for name in compress(columns, given))
        template = f"slot,building=%s,ensemble={ensemble} {fields} {int(slot.time_s)}"
        for row, values in zip(heard[rows].tolist(), table[np.ix_(rows, given)], strict=True):
            yield template % (roster.names[row].translate(TAG_ESCAPES), *values.tolist())
    totals: dict[str, float] = {"buildings": slot.known.sum(), "reporting": heard.size}
    if heard.size:
        totals["power_kw"] = slot.power_kw[heard].sum()
        if (rooms := slot.measured & slot.has_room).any():
            totals["indoor_c"] = slot.indoor_c[rooms].mean()
        totals["below_band"] = (slot.indoor_c < lower_c)[heard].sum()
        totals["above_band"] = (slot.indoor_c > upper_c)[heard].sum()
    yield line(series("fleet", ensemble=ensemble), totals, slot.time_s)


def command_lines(ensemble: str, commands: Commands, prefix: str = "") -> Iterator[str]:
    for name, fields in command_texts(commands, COMMAND):
        tags = f"building={name.translate(TAG_ESCAPES)},ensemble={ensemble}"
        yield f"{prefix}command,{tags} {fields} {int(commands.time_s)}"
    for load, own in commands.loads.items():
        yield from command_lines(ensemble, own, f"{prefix}{load}_")


def modes_lines(ensemble: str, commands: Commands, prefix: str = "") -> Iterator[str]:
    """How many homes are in each mode, and how many for each reason."""
    homes = dict(zip(MODES, np.bincount(commands.mode, minlength=len(MODES)), strict=True))
    by_reason = zip(REASONS, np.bincount(commands.reason, minlength=len(REASONS)), strict=True)
    homes |= {f"reason_{reason}": count for reason, count in by_reason}
    yield line(series(f"{prefix}modes", ensemble=ensemble), homes, commands.time_s)
    for load, own in commands.loads.items():
        yield from modes_lines(ensemble, own, f"{load}_")


def plan_lines(
    ensemble: str, time_s: float, slot_s: int, power_forecast: PowerForecast
) -> Iterator[str]:
    """A point at the start of each slot ahead, which the next plan overwrites."""
    key, arrays = series("plan", ensemble=ensemble), power_forecast.arrays()
    if power_forecast.power_kw.size:
        # A field that is left out would keep the value of a limit that has been cancelled.
        arrays["limit_kw"] = np.where(
            np.isinf(power_forecast.limit_kw), NO_LIMIT_KW, power_forecast.limit_kw
        )
    for ahead, values in enumerate(zip(*(a.tolist() for a in arrays.values()), strict=True)):
        yield line(key, dict(zip(arrays, values, strict=True)), time_s + ahead * slot_s)
    worst = {"shortfall_kw": float(power_forecast.shortfall_kw.max(initial=0))}
    yield line(series("outlook", ensemble=ensemble), worst, time_s)
    for offer in power_forecast.flexibility:
        fields = rounded(offer)
        yield line(
            series("flexibility", ensemble=ensemble, hours=str(fields.pop("hours"))), fields, time_s
        )


def limit_report_line(name: str, report: Mapping[str, float | str | None], time_s: float) -> str:
    """An id may be any text, and may be empty, so it is a tag only as far as it is printable."""
    tag = "".join(filter(str.isprintable, str(report["id"]))) or "-"
    fields = {key: value for key, value in report.items() if key != "id" and value is not None}
    return line(series("limit_report", ensemble=name, id=tag), fields, time_s)


def problem_lines(problems: list[dict[str, Any]], instance: str, time_s: float) -> Iterator[str]:
    """A point for each of the status's problems, or for each building that it names."""
    for problem in problems:
        tags = {key: problem[key] or "-" for key in ("name", "ensemble", "remedy")}
        for building in problem["buildings"] or ["-"]:
            key = series("problem", building=building, instance=instance, **tags)
            yield line(key, {"active": 1}, time_s)


def price_lines(prices: Prices, ensemble: str | None = None) -> Iterator[str]:
    """With `ensemble`, they are its own."""
    key = series("price", currency=prices.currency)
    if ensemble:
        key = series("own_price", currency=prices.currency, ensemble=ensemble)
    for start_s, end_s, price in zip(prices.start_s, prices.end_s, prices.per_mwh, strict=True):
        yield line(key, {"per_mwh": price, "length_s": end_s - start_s}, start_s)


def day_lines(ensemble: str, rows: list[dict[str, Any]], start_s: float) -> Iterator[str]:
    """A name's second record on one day comes a second later, so that both are kept."""
    for building, own in groupby(rows, key=itemgetter("building")):
        for number, row in enumerate(own):
            fields = {key: value for key, value in row.items() if type(value) in (int, float)}
            fields |= mark(row["rough"])
            yield line(
                series("day", building=building, ensemble=ensemble), fields, start_s + number
            )
