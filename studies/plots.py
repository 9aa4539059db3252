"""The figures of the report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from controller.ensemble.homes.modes import MODES, mode_of
from controller.ensemble.loads.rooms.chain import STATES, RoomChain
from controller.ensemble.loads.rooms.ladder import RUNGS_ABOVE
from controller.ensemble.loads.rooms.physics import Weather
from controller.ensemble.loads.rooms.response import MODULATING
from studies.comparison import OURS, THERMOSTATS, Comparison

GREY, GREEN = "#6b7280", "#0f766e"
SHOWN_RUNGS = (0, -1 - RUNGS_ABOVE, -4)  # off, the anchor, and a boost
MODE_COLOURS = ("#3b82f6", "#d1d5db", "#ea580c")
PARTS = {
    "household_cost": ("household, less exports", "#9ca3af"),
    "rooms_cost": ("rooms", "#ea580c"),
    "hot_water_cost": ("hot water", "#3b82f6"),
    "peak_cost": ("peak charge", "#7c3aed"),
}


def timeline(comparison: Comparison) -> Figure:
    """Price, fleet power, temperatures and modes over one time axis."""
    figure = Figure(figsize=(11, 10), layout="constrained")
    price, power, warmth, modes = figure.subplots(4, sharex=True, height_ratios=(2, 3, 3, 2))
    ours, plain = comparison.traces[OURS], comparison.traces[THERMOSTATS]
    time = ours.time_s.astype("datetime64[s]")

    price.step(time, comparison.scenario.billed_per_mwh, color="black", linewidth=1)
    _label(price, "Price", f"{comparison.scenario.world.market.currency}/MWh")

    power.step(time, plain.power_kw.sum(axis=1), color=GREY, linewidth=1, label=THERMOSTATS)
    power.step(time, ours.power_kw.sum(axis=1), color=GREEN, linewidth=1.2, label=OURS)
    power.set_ylim(bottom=0)
    _label(power, "Fleet power", "kW")

    homes = comparison.scenario.homes
    if homes.spec.water_heaters:
        title, ours_c, plain_c = "The tank's sensor", ours.tank_c, plain.tank_c
        in_force = mode_of(ours.tank_setpoint_c, np.array(homes.tank_normal_c))
    else:
        title, ours_c, plain_c = "Indoor temperature", ours.indoor_c, plain.indoor_c
        in_force = comparison.ours.modes
        band = "band when occupied" if homes.spec.schedules else "comfort band"
        warmth.axhspan(*homes.spec.band_c, color="#fef3c7", label=band)
    coldest, warmest = ours_c.min(axis=1), ours_c.max(axis=1)
    label = "coldest to warmest home"
    warmth.fill_between(time, coldest, warmest, color=GREEN, alpha=0.25, linewidth=0, label=label)
    warmth.plot(time, plain_c.mean(axis=1), color=GREY, linewidth=1, label=THERMOSTATS)
    warmth.plot(time, ours_c.mean(axis=1), color=GREEN, linewidth=1.2, label=OURS)
    _label(warmth, title, "°C")

    shares = [100 * (in_force == mode).mean(axis=1) for mode in range(len(MODES))]
    modes.stackplot(time, shares, labels=MODES, colors=MODE_COLOURS, step="pre", linewidth=0)
    modes.set(ylim=(0, 100), xlim=(time[0], time[-1]), xlabel="UTC")
    _label(modes, "Modes", "% of homes")
    modes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    return figure


def bill_by_parts(comparison: Comparison) -> Figure:
    """Each controller's bill, and what it saves on each part."""
    results, homes = comparison.results, comparison.scenario.homes.spec.homes
    figure = Figure(figsize=(11, 1.6 + 0.5 * len(results)), layout="constrained")
    paid, saved = figure.subplots(1, 2, sharey=True)
    names = list(results)
    parts = np.array([[each[key] or 0.0 for each in results.values()] for key in PARTS]) / homes
    for axes, values, title in (paid, parts, "Paid"), (saved, parts[:, :1] - parts, "Saved"):
        # Gains and losses are stacked apart, to either side of zero.
        ends = np.where(values < 0, values.clip(max=0).cumsum(0), values.clip(0).cumsum(0))
        for (label, colour), width, end in zip(PARTS.values(), values, ends, strict=True):
            if width.any():
                axes.barh(names, width, 0.6, end - width, color=colour, label=label)
        axes.set_title(title, loc="left", fontweight="bold")
        axes.set_xlabel(f"{comparison.scenario.world.market.currency} a home")
        axes.spines[["top", "right"]].set_visible(False)
    paid.invert_yaxis()
    figure.legend(
        *paid.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def tanks_and_meters(comparison: Comparison) -> Figure:
    """The means over the homes; for the meter, over those that have panels, if any do."""
    has_tanks = comparison.scenario.homes.tanks is not None
    figure = Figure(figsize=(11, 7 if has_tanks else 3), layout="constrained")
    *of_tanks, meter = figure.subplots(3 if has_tanks else 1, sharex=True, squeeze=False)[:, 0]
    time = comparison.ours.trace.time_s.astype("datetime64[s]")
    has_panels = comparison.scenario.homes.panels_kw > 0
    shown = has_panels | ~has_panels.any()
    if has_panels.any():
        solar_kw = comparison.ours.trace.solar_kw[:, shown].mean(axis=1)
        meter.fill_between(time, -solar_kw, color="#fde68a", step="pre", label="the panels' yield")
    for name, colour in (THERMOSTATS, GREY), (OURS, GREEN):
        trace = comparison.traces[name]
        series = trace.grid_kw[:, shown], trace.hot_water_kw, trace.tank_c
        for axes, values in zip((meter, *of_tanks), series, strict=False):
            axes.step(time, values.mean(axis=1), color=colour, linewidth=1.1, label=name)
    if has_tanks:
        _label(of_tanks[0], "Power for hot water", "kW a home")
        _label(of_tanks[1], "The tank's sensor", "°C")
    _label(meter, "At the meter" + ", with panels" * int(has_panels.any()), "kW a home")
    meter.set(xlim=(time[0], time[-1]), xlabel="UTC")
    meter.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    return figure


def learned_chain(chain: RoomChain, sign: int = 1) -> Figure:
    """For three rungs, where an hour takes the room, and the power that it draws.

    `sign` is −1 for a chain of cooling, whose axes count downwards.
    """
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    matrices, duties = figure.subplots(
        2, len(SHOWN_RUNGS), sharex=True, sharey="row", height_ratios=(3, 1)
    )
    side = "above" if sign > 0 else "below"
    rooms_k, structures_k = STATES.axes
    shown = np.flatnonzero((rooms_k >= -0.5) & (rooms_k <= 2.2))
    origins = shown * STATES.shape[1] + np.abs(structures_k - 0.3).argmin()
    step = chain.step(MODULATING, Weather(load=0.48, free=0.0, cop_ratio=1.0))
    for rung, matrix, duty in zip(SHOWN_RUNGS, matrices, duties, strict=True):
        moves = step.staying_on(rung % len(step.duty)).matrix.toarray()
        reached = np.linalg.matrix_power(moves, round(1 / chain.physics.slot_h))[origins]
        by_room = reached.reshape(shown.size, *STATES.shape).sum(axis=2)[:, shown].T
        axis_k = rooms_k[shown]
        mesh = matrix.pcolormesh(axis_k, axis_k, by_room, cmap="Greens", vmin=0, vmax=0.8)
        matrix.axline((0, 0), slope=1, color=GREY, linewidth=0.6)
        matrix.set_title(f"setpoint {sign * chain.ladders_k[MODULATING, rung]:+z.1f} K")
        duty.plot(axis_k, 100 * step.duty[rung, origins], color=GREEN)
        duty.set(xlabel=f"room now, K {side} its anchor", ylim=(-5, 115))
        duty.grid(alpha=0.3)
    matrices[0].set_ylabel("room an hour later, K")
    duties[0].set_ylabel("power, % of rated")
    figure.colorbar(mesh, ax=matrices, label="probability")
    return figure


def _label(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(title, loc="left", fontweight="bold")
    axes.set_ylabel(unit)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, frameon=False)
