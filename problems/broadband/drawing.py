"""Pictures: a plan on its network, and cost against epsilon."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from exactlp.rationals import Floats
from problems.broadband.network import Network, Option, shown
from problems.broadband.tables import is_built
from problems.plotting import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from problems.broadband.solving import Plan

_GREY, _RED, _BLUE = "#b5b5b5", "#c62828", "#1f5fa8"
_RISKY_DASHES = (0, (2.2, 0.8))
_MOST_LEGEND_ENTRIES = 8
_MOST_LABELS = 150


def draw_network(plan: Plan) -> Figure:
    """Each link is an arrow: wider with its capacity, darker with its load, dashed if it may fade.

    Without a design, the cut or the links that prevent one are red.
    """
    network, design = plan.network, plan.design
    places = _places(network)
    width, height = np.ptp(places, axis=0)
    side = min(16.0, max(7.0, 1.3 * math.sqrt(len(places))))
    figure = new_figure(side + 1, side * min(max(height / (width or 1e-9), 0.45), 1.1) + 1.2)
    axes = figure.add_subplot()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    axes.margins(0.06)
    marked = set(plan.obstacle.nodes if plan.obstacle else ())
    colours = ["#ffcdd2" if node in marked else "white" for node in network.nodes]
    is_named = len(places) <= _MOST_LABELS
    are_short = is_named and max(map(len, network.nodes)) <= 3
    axes.scatter(
        places[:, 0], places[:, 1], s=330 if are_short else 70, c=colours, edgecolors="#333333", zorder=3
    )
    for node, place in zip(network.nodes if is_named else (), places, strict=False):
        box = None if are_short else {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        offset = (0, 0) if are_short else (0, 13)
        style: dict[str, Any] = {"ha": "center", "va": "center", "size": 8, "zorder": 4, "bbox": box}
        axes.annotate(node[:30], place, offset, textcoords="offset points", **style)
    if design is None:
        narrow = set(plan.obstacle.links if plan.obstacle else ())
        styles = [
            {"color": _RED if k in narrow else _GREY, "lw": 1 + 1.5 * (k in narrow)}
            for k in range(len(network.links))
        ]
        reason = (
            f"the {plan.obstacle.kind} in the way" if plan.obstacle else plan.result.status.replace("_", " ")
        )
        axes.set_title(f"{network.name}: no design at epsilon {shown(plan.epsilon)} ({reason})")
    else:
        styles = _styles_with_key(figure, axes, design.options, design.loads)
        axes.set_title(
            f"{network.name}: cost {shown(design.cost)}, confidence {float(design.confidence):.6g}"
        )
    _arrows(axes, network, places, styles, clearance=11 if are_short else 6)
    return figure


def _places(network: Network) -> Floats:
    """The given positions, if all nodes have their own; else a layout that keeps hops alike in length."""
    given = [tuple(network.positions[node]) for node in network.nodes if node in network.positions]
    if len(given) == len(network.nodes) and len(set(given)) > len(given) // 2:
        return np.array(given, dtype=float)
    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from(network.arcs)
    is_easy = len(graph) <= 300 and nx.is_connected(graph)
    layout = nx.kamada_kawai_layout(graph) if is_easy else nx.spring_layout(graph, seed=0)
    return np.array([layout[node] for node in graph])


def _styles_with_key(
    figure: Figure, axes: Axes, options: Sequence[Option], loads: Sequence[Any]
) -> list[dict[str, Any]]:
    from matplotlib import cm, colormaps, colors, lines

    shades = colors.ListedColormap(colormaps["viridis_r"](np.linspace(0.12, 1, 256)))
    largest = max(option.capacity for option in options) or 1

    def stroke(option: Option) -> dict[str, Any]:
        if not is_built(option):
            return {"lw": 0.6, "ls": ":"}
        dashes = _RISKY_DASHES if option.probability < 1 else "-"
        return {"lw": 0.7 + 3.8 * float(option.capacity / largest), "ls": dashes}

    common = sorted(
        (o for o, _ in Counter(options).most_common(_MOST_LEGEND_ENTRIES)), key=lambda o: o.capacity
    )
    handles = [lines.Line2D([], [], color="#555555", **stroke(option)) for option in common]
    figure.legend(
        handles, map(_label, common), loc="outside lower center", ncols=2, frameon=False, handlelength=4
    )
    scale = cm.ScalarMappable(colors.Normalize(0, 100), shades)
    figure.colorbar(scale, ax=axes, shrink=0.6, label="load, % of capacity")
    return [
        stroke(option) | {"color": shades(float(load / option.capacity)) if option.capacity else _GREY}
        for option, load in zip(options, loads, strict=True)
    ]


def _label(option: Option) -> str:
    if not is_built(option):
        return "not built"
    radio = " ".join(filter(None, [option.bandwidth and f"{shown(option.bandwidth)} MHz", option.modulation]))  # type: ignore[list-item]
    odds = f" with probability {shown(option.probability)}" if option.probability < 1 else ""
    return f"{radio}: {shown(option.capacity)}{odds}" if radio else f"capacity {shown(option.capacity)}{odds}"


def _arrows(
    axes: Axes, network: Network, places: Floats, styles: list[dict[str, Any]], clearance: float
) -> None:
    """Each bends to its right, so that opposite and parallel links lie apart."""
    from matplotlib.patches import FancyArrowPatch

    drawn: Counter[tuple[int, int]] = Counter()
    for (tail, head), style in zip(network.arcs, styles, strict=True):
        drawn[tail, head] += 1
        bend = f"arc3,rad={0.13 * drawn[tail, head]}"
        path = {"posA": places[tail], "posB": places[head], "connectionstyle": bend, "shrinkA": clearance}
        # The head is a patch of its own, since dashes would tear it.
        axes.add_patch(
            FancyArrowPatch(**path, shrinkB=clearance + 5, arrowstyle="-", capstyle="butt", **style)
        )
        head_size = 11 + 2.5 * style["lw"]
        axes.add_patch(
            FancyArrowPatch(
                **path,
                shrinkB=clearance,
                arrowstyle="-|>",
                mutation_scale=head_size,
                lw=0,
                color=style["color"],
            )
        )


def draw_curve(plans: Sequence[Plan]) -> Figure:
    """The cost of each plan over its epsilon, with the lower bound where the gap is open."""
    figure = new_figure(7, 4.5)
    axes = figure.add_subplot()
    ordered = sorted(plans, key=lambda plan: plan.epsilon)
    solved = [(float(p.epsilon), float(p.design.cost), p.result) for p in ordered if p.design is not None]
    # A design stays good for every larger epsilon, so the curve is a staircase.
    axes.step(
        [e for e, _, _ in solved],
        [c for _, c, _ in solved],
        "o-",
        where="post",
        color=_BLUE,
        label="best design",
    )
    open_ones = [
        (e, result.bound, c)
        for e, c, result in solved
        if result.status != "optimal" and result.bound is not None
    ]
    if open_ones:
        epsilons, bounds, costs = zip(*open_ones, strict=True)
        axes.vlines(epsilons, bounds, costs, color=_GREY, zorder=1)
        axes.plot(epsilons, bounds, "_", color="#555555", markersize=10, label="lower bound")
    if hopeless := [float(plan.epsilon) for plan in ordered if plan.result.status == "infeasible"]:
        at_the_top = axes.get_xaxis_transform()
        axes.plot(hopeless, [0.97] * len(hopeless), "x", color=_RED, transform=at_the_top, label="no design")
    axes.set(
        xlabel="epsilon",
        ylabel="cost",
        title=f"{ordered[0].network.name}: the price of reliability" if plans else "",
    )
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return figure
