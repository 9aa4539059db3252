"""Draws docs/savings.png from the table of the whole bill in docs/measurements.md."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.belgium import ROOT

SHOWN = {"Fees": "With fees", "Spot": "Spot price", "Panels": "Fees and panels"}
MONTHS = {"01": "January", "02": "February", "03": "March"}
BARS = {
    "heatflock": "#1f5fb4",
    "Best simple rule": "#e08a2e",
    "Bound, which knows the future": "#bbb",
}

if __name__ == "__main__":
    page = (ROOT / "docs/measurements.md").read_text()
    section = page.split("## The whole bill")[1].split("\n#")[0]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("| ")]
    rows = [row for name in SHOWN for row in rows if row[0] == name]
    savings = np.array([row[4].split(" / ") for row in rows], dtype=float)
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(rows))
    for number, (label, colour) in enumerate(BARS.items()):
        bars = axes.bar(
            places + 0.27 * (number - 1), savings[:, number], 0.27, color=colour, label=label
        )
        axes.bar_label(bars, fmt="%.1f", fontsize=9)
    labels = [f"{SHOWN[row[0]]}, {MONTHS[row[1][5:7]]}\n{row[8].split()[0]} K·h" for row in rows]
    axes.set_xticks(places, labels, fontsize=8.5)
    axes.set(
        ylabel="Saving against thermostats, %", title="Rooms and hot water in 52 simulated homes"
    )
    axes.set_xlabel("Under each: what heatflock adds below the comfort band, a day", fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(ROOT / "docs/savings.png", dpi=110)
