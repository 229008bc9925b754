"""The coverage map: who serves each receiver, and by what margin."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from exactlp.rationals import Flags, Floats
from problems.plotting import new_figure, save_figure
from problems.wireless.plan import Plan, fitting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNSERVED = "#e4e4e4"
_MOST_LABELS = 40


def coverage_map(plan: Plan, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw the plan, and save the picture if there is a `path`. False claims are crossed out."""
    from matplotlib.lines import Line2D

    problem, services, network = plan.problem, plan.services, plan.problem.network
    true = problem.passes(services, plan.powers)
    true[true] = fitting(problem, services.take(true))
    served = services.take(true)
    fractions = problem.fractions(plan.powers)
    xy, sites, unit = _layout(plan)
    figure = new_figure(11, 5.4)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    power = fractions.reshape(problem.channels, -1).max(axis=0)
    on = power > 0
    colours = _colours(on)
    for axes in (left, right):
        _cells(axes, xy, xy, color=_UNSERVED)
        axes.set_aspect(
            1 / math.cos(math.radians(min(abs(xy[:, 1].mean()), 85))) if network.geographic else 1
        )
        axes.set_xlabel(unit[0])
        if unit[1] == "":
            axes.set(xticks=[], yticks=[])
    left.set_ylabel(unit[1])
    _cells(left, xy, xy[served.receiver], color=colours[served.server])
    margins = 10 * np.log10(problem.margins(served, fractions, fractions))
    shading = _cells(right, xy, xy[served.receiver], array=margins, cmap="viridis")
    shading.set_clim(0, max(1.0, float(np.percentile(margins, 98))) if served.size else 1)
    figure.colorbar(shading, ax=right, label="dB above the threshold", shrink=0.8)
    left.set_title("Server", pad=16)
    right.set_title("SIR margin", pad=16)
    legend = [Line2D([], [], marker="s", ls="", ms=9, color=_UNSERVED, label="not served")]
    if not true.all():
        cross: dict[str, Any] = {"marker": "x", "ls": "", "color": "red"}
        for axes in (left, right):
            axes.plot(*xy[services.receiver[~true]].T, **cross)
        legend.append(Line2D([], [], label="claimed, but not served", **cross))
    kind = "transmitter, with dBm" if on.sum() <= _MOST_LABELS else "transmitter, larger if stronger"
    if sites is None:
        sites, kind = _loudest_spots(plan, xy), kind + " (placed where it is heard best)"
    if unit[1]:
        _sites(left, plan, sites, power, on, colours)
        legend.append(Line2D([], [], marker="^", ls="", ms=9, color="white", mec="black", label=kind))
        legend.append(Line2D([], [], marker="^", ls="", ms=5, color="none", mec="#666666", label="off"))
    figure.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)
    title = f"{os.path.basename(network.name)}: {served.size:,} of {problem.receivers:,} receivers served"
    if len(set(network.revenue)) > 1:
        title += (
            f", {100 * problem.revenues[served.receiver].sum() / problem.revenues.sum():.1f} % of the revenue"
        )
    figure.suptitle(title)
    if path is not None:
        save_figure(figure, path)
    return figure


def _layout(plan: Plan) -> tuple[Floats, Floats | None, tuple[str, str]]:
    """The receivers' positions, the transmitters' if they are known, and the axes' labels."""
    network = plan.problem.network
    xy, sites = network.receiver_xy, network.transmitter_xy
    if xy is None:
        count = len(network.receivers)
        rows, columns = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
        return (
            np.column_stack([columns, -rows]).astype(float),
            None,
            ("no positions: in the table's order", ""),
        )
    # Receivers without a position gather in the lower left corner.
    xy = np.where(np.isnan(xy.sum(axis=1, keepdims=True)), np.nanmin(xy, axis=0), xy)
    if network.geographic:
        return xy, sites, ("longitude", "latitude")
    if sites is not None and np.ptp(xy, axis=0).max() > 20_000:
        return xy / 1000, sites / 1000, ("x (km)", "y (km)")
    return xy, sites, ("x", "y") if sites is None else ("x (m)", "y (m)")


def _cells(axes: Axes, every: Floats, some: Floats, **style: Any) -> Any:
    """A square for each of `some`, as wide as the usual distance between neighbours."""
    from matplotlib.collections import PolyCollection

    distinct = np.unique(every, axis=0)
    side = 1.0
    if len(distinct) > 1:
        side = max(
            np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]), np.ptp(distinct, axis=0).max() / 150
        )
    corners = some[:, None] + side / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    cells = PolyCollection(list(corners), linewidths=0, antialiaseds=False, **style)
    axes.add_collection(cells)
    axes.margins(0.02)
    axes.autoscale_view()
    return cells


def _colours(on: Flags) -> Floats:
    """For each transmitter. Those that are off use up no colour."""
    from matplotlib import colormaps

    paired = np.array(colormaps["tab20"](np.arange(20)))
    palette = np.delete(np.concatenate([paired[0::2], paired[1::2]]), [7, 17], axis=0)  # grey means unserved
    return palette[(np.cumsum(on) - 1) % len(palette)]


def _loudest_spots(plan: Plan, xy: Floats) -> Floats:
    """A mean of the positions, weighted by the signal; NaN for a transmitter that nobody hears."""
    strength = plan.problem.strength
    with np.errstate(invalid="ignore"):
        weights = (strength / strength.max(axis=0)) ** 2
    return weights.T @ xy / weights.sum(axis=0)[:, None]


def _sites(axes: Axes, plan: Plan, sites: Floats, power: Floats, on: Flags, colours: Floats) -> None:
    problem = plan.problem
    few = on.sum() <= _MOST_LABELS
    decibels = 10 * np.log10(power[on])
    sizes = np.full(on.sum(), 110) if few else np.interp(decibels, (decibels.min() - 1, 0), (4, 60))
    axes.scatter(
        sites[~on, 0],
        sites[~on, 1],
        marker="^",
        s=25 if few else 6,
        facecolors="none",
        edgecolors="#666666",
        lw=0.7,
    )
    axes.scatter(
        sites[on, 0],
        sites[on, 1],
        marker="^",
        s=sizes,
        c=colours[on],
        edgecolors="black",
        lw=1 if few else 0.4,
        zorder=3,
    )
    for b, level in zip(np.flatnonzero(on), decibels, strict=True) if few else ():
        axes.annotate(
            f"{problem.network.transmitters[b][:16]}: {float(problem.max_power) + level:.3g}",
            sites[b],
            xytext=(0, 9),
            textcoords="offset points",
            ha="center",
            fontsize=7.5,
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0},
        )
