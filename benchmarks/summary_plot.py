"""The plot of savings on the page of results."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

SHOWN = {"Fees": "With fees", "Spot": "Spot price", "Panels": "Fees and panels"}
MONTHS = {"01": "January", "02": "February", "03": "March"}
BARS = {
    "heatflock": "#1f5fb4",
    "Best simple rule": "#e08a2e",
    "Bound, which knows the future": "#bbb",
}


def draw(whole_bill: dict[str, Any], path: Path) -> None:
    named = [dict(zip(whole_bill["header"], row, strict=True)) for row in whole_bill["rows"]]
    rows = [row for name in SHOWN for row in named if row["Scenario"] == name]
    savings = np.array([row["Heating: ours / rule / bound, %"].split(" / ") for row in rows], float)
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(rows))
    for number, (label, colour) in enumerate(BARS.items()):
        bars = axes.bar(
            places + 0.27 * (number - 1), savings[:, number], 0.27, color=colour, label=label
        )
        axes.bar_label(bars, fmt="%.1f", fontsize=9)
    labels = [
        f"{SHOWN[row['Scenario']]}, {MONTHS[row['From'][5:7]]}\n"
        f"{row['Below band (worst home)'].split()[0]} K·h"
        for row in rows
    ]
    axes.set_xticks(places, labels, fontsize=8.5)
    axes.set(
        ylabel="Saving against thermostats, %", title="Rooms and hot water in 52 simulated homes"
    )
    axes.set_xlabel("Under each: what heatflock adds below the comfort band, a day", fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=110)
