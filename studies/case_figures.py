"""The paper's two kinds of figure."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, PowerNorm
from matplotlib.figure import Figure

from controller.base import Floats
from controller.markov import Solution
from controller.markov.reduction import CountedChain
from studies.case_study import POWER, Case


def matrix_figure(chain: CountedChain, case: Case) -> Figure:
    """P̄ over the visited states, and summed over temperature."""
    levels = chain.bins.shape[POWER]
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    figure.suptitle(
        f"Case {case.number}: {case.appliance}, {levels} levels an axis", fontweight="bold"
    )
    joint, marginal = figure.subplots(1, 2)
    style = {"cmap": "Blues", "norm": PowerNorm(0.5, 0, 1), "interpolation": "nearest"}

    visited = np.flatnonzero(chain.visited)
    image = joint.imshow(chain.matrix[visited][:, visited].toarray(), **style)
    joint.set_title(f"{visited.size} visited states of {chain.bins.size}")
    joint.set(xlabel="to state, in order of temperature, then power", ylabel="from state")

    flows = (
        (chain.visits[:, None] * chain.matrix.toarray())
        .reshape(*chain.bins.shape * 2)
        .sum(axis=(0, 2))
    )
    edges_kw = _power_edges_kw(chain)
    extent = edges_kw[0], edges_kw[-1], edges_kw[-1], edges_kw[0]
    marginal.imshow(flows / flows.sum(axis=1, keepdims=True).clip(1e-9), extent=extent, **style)
    marginal.set(
        title="The same, summed over temperature", xlabel="to power, kW", ylabel="from power, kW"
    )
    figure.colorbar(image, ax=marginal, label="probability in 15 minutes")
    return figure


def control_figure(
    chain: CountedChain, case: Case, solution: Solution, default: Solution, price: Floats, unit: str
) -> Figure:
    """Each state's part of the expected power, p(α) ρ_t(α), coloured by its power level."""
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(1, 2.5))
    hours = np.arange(price.size + 1)
    top.stairs(price, hours, baseline=None, color="black")
    top.set_title(f"Case {case.number}: {case.appliance} under the LS-MDP", fontweight="bold")
    top.set_ylabel(f"price, {unit}")

    levels = chain.bins.shape[POWER]
    by_state_kw = solution.distribution[1:] * chain.means[:, POWER]
    stacked_kw = by_state_kw.reshape(-1, *chain.bins.shape).sum(axis=1).cumsum(axis=1)
    colours = colormaps["viridis"].resampled(levels)
    for level in reversed(range(levels)):
        bottom.stairs(stacked_kw[:, level], hours, fill=True, color=colours(level))
    default_kw = default.distribution[1:] @ chain.means[:, POWER]
    bottom.stairs(
        default_kw, hours, baseline=None, color="grey", linestyle="--", label="without control"
    )
    bottom.set(xlabel="hour", ylabel="expected power of a home, kW", xlim=(0, price.size))
    bottom.set_ylim(0, 1.2 * max(default_kw.max(), stacked_kw.max(), 1e-6))
    bottom.legend(loc="upper right", frameon=False)
    scale = ScalarMappable(BoundaryNorm(_power_edges_kw(chain), levels), colours)
    figure.colorbar(scale, ax=bottom, label="the state's power, kW", format="%.1f")
    for axes in top, bottom:
        axes.grid(alpha=0.3)
    return figure


def _power_edges_kw(chain: CountedChain) -> Floats:
    width_kw = chain.bins.width[POWER]
    lowest_kw = max(chain.bins.centres[0, POWER] - width_kw / 2, 0)
    return np.asarray(lowest_kw + width_kw * np.arange(chain.bins.shape[POWER] + 1))
