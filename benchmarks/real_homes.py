"""Six real homes: `fit` against a regression, and how often the daemon trusts its model of each."""

import argparse
import csv
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.tables import print_header, print_row
from controller.base import DAY_S, HOUR_S
from controller.ensemble.controller import Controller, Outside
from controller.ensemble.dispatch.commands import Reason
from controller.ensemble.homes.intake import Intake
from controller.ensemble.homes.slot import Reading
from controller.ensemble.outside.prices import Prices
from controller.ensemble.outside.weather import WeatherForecast
from controller.ensemble.recorded.identify import HELD_OUT_SHARE, JUDGED_LEAD, identify
from controller.ensemble.recorded.recording import SLOT_S, align
from controller.formats.tables.history_files import read_history
from controller.formats.tables.quantities import Choices
from controller.formats.tables.table import Hints
from controller.settings import EnsembleSettings

SINCE = "2025-12"
LEAD_H = 4
REPLAYED_DAYS = 14
SETTLING_DAYS = 3
COLUMNS = "heatpump_roomT", "heatpump_elec", "heatpump_outsideT"
RATES = [130.0] * 6 + [265.0] * 10 + [400.0] * 3 + [265.0] * 5  # by the hour, so that it steers


def winter(path: Path) -> list[str]:
    header, *rows = path.read_text().splitlines()
    return [header, *(row for row in rows if row >= SINCE)]


def hourly(lines: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Every hour's start; and its room, kW and outdoor temperature, or NaN."""
    rows = list(csv.DictReader(lines))
    hours = np.array(
        [datetime.fromisoformat(r["timestamp"]).timestamp() // HOUR_S for r in rows], int
    )
    values = np.full((hours[-1] - hours[0] + 1, len(COLUMNS)), np.nan)
    values[hours - hours[0]] = [[float(row[key] or "nan") for key in COLUMNS] for row in rows]
    return HOUR_S * np.arange(hours[0], hours[-1] + 1.0), values / [1, 1000, 1]


def regression_k(lines: list[str]) -> float:
    """On the last three rooms, the power of those hours and the next four, the outdoor
    temperature, the last day's means of all three, and two daily harmonics.
    """
    time_s, values = hourly(lines)
    (room_c, power_kw, outdoor_c), hours = values.T, np.arange(24, len(values) - LEAD_H)
    angles = np.outer(2 * np.pi * time_s / DAY_S, [1, 2])
    terms = [
        [
            *(1, *room_c[at - 2 : at + 1], *power_kw[at - 2 : at + LEAD_H + 1]),
            *(outdoor_c[at : at + LEAD_H + 1].mean(), *values[at - 23 : at + 1].mean(axis=0)),
            *(*np.sin(angles[at]), *np.cos(angles[at]), room_c[at + LEAD_H]),
        ]
        for at in hours
    ]
    table = np.array(terms)
    whole, early = np.isfinite(table).all(axis=1), hours < (1 - HELD_OUT_SHARE) * len(values)
    trained, tested = table[whole & early], table[whole & ~early]
    weights = np.linalg.lstsq(trained[:, :-1], trained[:, -1])[0]
    return float(np.sqrt(np.mean((tested[:, :-1] @ weights - tested[:, -1]) ** 2)))


def fit_errors_k(lines: list[str]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "home.csv").write_text("\n".join(lines))
        file = read_history(path, Hints(), Choices(power_unit="W", power_holds=True))
    verdict = identify(align(file.buildings, None, True), EnsembleSettings())
    return {name: errors[JUDGED_LEAD] for name, errors in verdict.errors_k.items()}


def trusted_share(lines: list[str], held: bool, days: int = REPLAYED_DAYS) -> float:
    """The home reports in every slot. Its room is `held` for the hour, or else interpolated."""
    time_s, values = hourly(lines)
    settings, starts_s = EnsembleSettings(), time_s[0] + HOUR_S * np.arange(24.0 * (days + 2))
    prices = Prices(starts_s, starts_s + HOUR_S, np.resize(RATES, starts_s.size))
    controller, intake, trusted = Controller(settings), Intake("homes", settings, SLOT_S), []
    for end_s in np.arange(time_s[0], time_s[0] + days * DAY_S, SLOT_S) + SLOT_S:
        room_c, power_kw, outdoor_c = values[np.searchsorted(time_s, end_s) - 1]
        room_c = room_c if held else np.interp(end_s, time_s + HOUR_S / 2, values[:, 0])
        if np.isfinite(room_c + power_kw + outdoor_c):
            intake.record("home", Reading(end_s, room_c, power_kw, outdoor_c=outdoor_c))
        planned = controller.observe(intake.close(end_s), Outside(prices, WeatherForecast()))
        reasons = planned.bid().commit().commands.reason
        if end_s > time_s[0] + SETTLING_DAYS * DAY_S:
            doubted = np.isin(reasons, (Reason.SUSPECT, Reason.SOLVER)).any()
            trusted.append(controller.health().trusted and not doubted)
    return float(np.mean(trusted))


def measure(path: Path) -> list[str]:
    lines = winter(path)
    errors_k, theirs_k = fit_errors_k(lines), regression_k(lines)
    return [
        path.stem.removeprefix("home_"),
        *(f"{each:.2f}" for each in (errors_k["no change"], theirs_k, errors_k["fitted"])),
        f"**{errors_k['fitted'] / theirs_k:.2f}**",
        *(f"{100 * trusted_share(lines, held):.0f}" for held in (False, True)),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the homes' records")
    paths = sorted(parser.parse_args().data.glob("home_*.csv"))
    print_header(
        *("Home", "No change, K", "Regression, K", "`fit`, K", "Against the regression"),
        *("Trusted, interpolated, %", "Trusted, held, %"),
    )
    with ProcessPoolExecutor() as pool:
        for row in pool.map(measure, paths):
            print_row(*row)
