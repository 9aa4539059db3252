"""heatflock statement"""

import csv
import json
import re
import sys
from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from controller.base import InputError
from controller.cli import options, terminal

if TYPE_CHECKING:
    from controller.settings import Settings

Row = dict[str, Any]
# A spreadsheet takes any other name for a formula, a number, a date or a flag.
STAYS_TEXT = re.compile(
    r"(?!(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d+$)[^\W\d]",
    re.IGNORECASE,
)
TITLES = {"kwh": "kWh", "cost": "Cost", "peak_cost": "Of that, peak", "saving": "Saving"}


def statement(
    config: options.Config,
    month: Annotated[str | None, Option(metavar="YYYY-MM", show_default="the last")] = None,
    days: Annotated[bool, Option("--days", help="Give a row for each day.")] = False,
    ensemble: Annotated[str | None, Option(show_default="all")] = None,
    building: Annotated[str | None, Option(show_default="all")] = None,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """What each home's unit used, cost and saved in a month. The daemon need not run."""
    from controller.formats.stored.statements import COLUMNS
    from controller.settings.fahrenheit import F_PER_K

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    settings = options.settings_for(config, None, None)
    names = (
        [options.pick_ensemble(settings.ensembles, ensemble)] if ensemble else settings.ensembles
    )
    rows = list(_rows(settings, list(names), _first_day(month) if month else None, days, building))
    if as_json:
        print(json.dumps(rows, indent=1))
    elif as_csv:
        writer = csv.DictWriter(sys.stdout, ["ensemble", *COLUMNS], lineterminator="\n")
        writer.writeheader()
        writer.writerows(
            row | {k: _as_text(row[k]) for k in ("ensemble", "building")} for row in rows
        )
    elif rows:
        unit, per_k = ("°F", F_PER_K) if settings.temperature_unit == "F" else ("K", 1.0)
        head = ["Home", "Period", *TITLES.values(), f"Discomfort, {unit}·h", "Note"]
        terminal.print_table([head, *(_cells(row, per_k) for row in rows)])
        terminal.say(
            "The saving is an estimate, and leaves the charge on the peak out. Discomfort counts "
            "the degrees under the band of a heated room, and over that of a cooled one."
        )


def _first_day(month: str) -> date:
    try:
        return date.fromisoformat(f"{month}-01")
    except ValueError:
        raise InputError(f"--month: {month!r:.40} is not a month such as 2027-01") from None


def _rows(
    settings: "Settings", names: list[str], month: date | None, by_day: bool, building: str | None
) -> Iterator[Row]:
    from controller.daemon.storage.ledger import Ledger
    from controller.daemon.storage.store import Store
    from controller.formats.stored import statements
    from controller.formats.stored.statements import Span

    paths = {name: Ledger(name, Store(settings.state_dir)).path for name in names}
    kept = {}
    for name, path in paths.items():
        with statements.opened(path) as found:
            kept[name] = found.months if found else []
    if not (months := sorted({each.first for own in kept.values() for each in own})):
        raise InputError(f"state_dir: {settings.state_dir.absolute()} holds no statements yet")
    span, count = Span.month_of(month or months[-1]), 0
    for name, path in paths.items():
        with statements.opened(path) as found:
            for part in map(Span.day, span.days) if by_day else [span]:
                rows = found.of_homes(part, building) if found else []
                count += len(rows)
                yield from ({"ensemble": name} | row for row in rows)
    if not count:
        whose = f"of {building!r} " if building else ""
        known = f"the statements go from {months[0]:%Y-%m} to {months[-1]:%Y-%m}"
        terminal.warn("statement", [f"there is no record {whose}in {span.name}; {known}"])


def _as_text(name: str) -> str:
    return name if STAYS_TEXT.match(name) else f"'{name}"


def _cells(row: Row, per_k: float) -> list[str]:
    money = (f"{row[key]:.2f} {row['currency'] or ''}" for key in list(TITLES)[1:])
    notes = [f"closed {row['closed']}"] if row["closed"] else []
    if row["rough"]:
        notes += ["rough, for want of a meter"]
    if row["incomplete_days"]:
        notes += [f"{row['missing_h']:g} h missing on {row['incomplete_days']} of its days"]
    figures = f"{row['kwh']:.1f}", *money, f"{per_k * row['below_kh']:.1f}"
    return [f"{row['ensemble']}/{row['building']}", row["period"], *figures, "; ".join(notes)]
