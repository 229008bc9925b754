"""The floor map: each point in the colour of its share of the air time, a panel per floor."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from exactlp.rationals import Flags, Floats
from problems.plotting import new_figure
from problems.wlan.instance import Instance
from problems.wlan.plan import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 20
_MOST_LABELS = 30
#: By channel. They stand out from the points' colours.
_SITE_COLOURS = ("#c2272d", "#222222", "#e07b00", "#b5179e", "#0072b2", "#7f5539")


def draw(instance: Instance, plan: Plan) -> Figure:
    """The map, as a matplotlib figure. Where the input lacks positions they are estimated, and it says so."""
    xy = _layout(instance) if instance.xy is None else instance.xy
    placed = np.isfinite(xy[:, 0] + xy[:, 1])
    floors = np.array(
        instance.floors if instance.floors and len(set(instance.floors)) <= _MOST_PANELS else ""
    )
    floors = np.broadcast_to(floors, len(xy))
    names = sorted(set(floors[placed].tolist()), key=lambda name: (len(name), name))
    width, height = np.maximum(np.ptp(xy[placed], axis=0), 1e-9)
    shape = float(np.clip(height / width, 0.3, 1.3))
    across = max(1, round(math.sqrt(len(names) * shape * 1.3)))
    down, inches = -(-len(names) // across), min(9, 15 / across)
    figure = new_figure(inches * across + 1.3, inches * shape * down + 1.3)

    from matplotlib.colors import LogNorm

    crowds = np.array(instance.reached * plan.competitors)
    shares = 1 / crowds[crowds > 0] if crowds.any() else np.ones(1)
    scale = LogNorm(shares.min() / 1.05, shares.max() * 1.05)
    chosen = np.flatnonzero(instance.flags(plan.sites)).tolist()
    homes = [_home(instance, site, xy, placed, floors) for site in chosen]
    panels: list[Axes] = []
    for name in names:
        shared = {"sharex": panels[0], "sharey": panels[0]} if panels else {}
        panels.append(axes := figure.add_subplot(down, across, len(panels) + 1, **shared))
        dots = _draw_points(axes, xy, placed & (floors == name), crowds, instance.reached, scale)
        here = {site: at for site, (floor, at) in zip(chosen, homes, strict=True) if floor == name}
        _draw_sites(axes, instance, here, plan.channel)
        axes.set(aspect="equal", title=f"Floor {name}" if len(names) > 1 else "")
        axes.tick_params(labelsize=8)
        axes.ticklabel_format(style="plain", useOffset=False)
        if instance.xy is None:
            axes.set(
                xticks=[], yticks=[], xlabel="No coordinates: points that hear the same sites lie together"
            )

    ticks = np.unique(np.round(1 / np.geomspace(shares.min(), shares.max(), 6)))
    bar = figure.colorbar(dots, ax=panels, shrink=0.8, aspect=30, label="share of the air time")
    bar.set_ticks(list(1 / ticks), labels=[f"1/{crowd:.0f}" for crowd in ticks])
    bar.minorticks_off()
    keys = {
        label: key for axes in panels for key, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if keys:
        labels = sorted(keys, key=lambda label: (len(label), label)) if plan.channel else list(keys)
        is_estimated = plan.channel and instance.site_xy is None
        title = "access points, each at the middle of the points that it covers" if is_estimated else None
        handles = [keys[label] for label in labels]
        figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False, title=title)
    figure.suptitle(
        f"{instance.name}: {len(plan.sites)} access points, capacity {float(plan.capacity):.2f}, "
        f"{plan.covered} of {len(xy)} points covered"
    )
    return figure


def _draw_points(axes: Axes, xy: Floats, shown: Flags, crowds: Any, reached: Flags, scale: Any) -> Any:
    size = float(np.clip(30_000 / len(xy), 12, 60))
    for rows, label, marker, grey in (
        (shown & ~reached, "out of every site's reach", ".", "0.75"),
        (shown & reached & (crowds == 0), "not covered", "x", "0.35"),
    ):
        if rows.any():
            axes.scatter(
                xy[rows, 0], xy[rows, 1], 0.6 * size, grey, marker=marker, linewidths=0.8, label=label
            )
    served = shown & (crowds > 0)
    return axes.scatter(*xy[served].T, s=size, c=1 / crowds[served], norm=scale, linewidths=0)  # type: ignore[misc]


def _draw_sites(
    axes: Axes, instance: Instance, places: dict[int, Floats], channel: dict[str, int] | None
) -> None:
    from matplotlib.patches import Circle

    where = ", at the middle of the points that it covers" if instance.site_xy is None else ""
    for site, (x, y) in places.items():
        colour, label = _SITE_COLOURS[0], f"access point{where}"
        if channel is None:
            axes.plot(x, y, "^", color=colour, fillstyle="none", markersize=12, mew=1.5, label=label)
        else:
            number = channel[instance.sites[site]]
            colour = _SITE_COLOURS[(number - 1) % len(_SITE_COLOURS)]
            layer = 4 + site  # above the names, and each number with its own square
            label = f"channel {number}"
            axes.plot(x, y, "s", color=colour, mec="white", markersize=11, label=label, zorder=layer)
            style = {"color": "white", "size": 7, "weight": "bold", "ha": "center", "va": "center_baseline"}
            axes.text(x, y, str(number), style, zorder=layer + 0.5)
        if instance.radii is not None:
            axes.add_artist(Circle((x, y), instance.radii[site], fill=False, color=colour, alpha=0.35))
        if len(places) <= _MOST_LABELS and len(set(instance.floors or ())) <= 1:
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.75, "linewidth": 0}
            text = instance.sites[site][:24]
            axes.annotate(text, (x, y), (0, 9), textcoords="offset points", ha="center", size=7, bbox=box)


def _home(instance: Instance, site: int, xy: Floats, placed: Flags, floors: Any) -> tuple[str | None, Floats]:
    """The floor on which the site covers most, and its place there."""
    rows = instance.covers[:, site] & placed
    if not rows.any():
        return None, np.zeros(2)
    names, counts = np.unique(floors[rows], return_counts=True)
    floor = str(names[counts.argmax()])
    return floor, xy[rows & (floors == floor)].mean(axis=0) if instance.site_xy is None else instance.site_xy[
        site
    ]


def _layout(instance: Instance) -> Floats:
    """Positions from the coverage alone: classical scaling of the hops between sites that overlap."""
    from scipy.sparse.csgraph import shortest_path

    groups, rng = instance.groups, np.random.default_rng(0)
    used = np.flatnonzero(groups.size)
    both = groups.overlap[np.ix_(used, used)]
    either = groups.size[used, None] + groups.size[used] - both
    hops = shortest_path(np.where(both > 0, 1.1 - both / either, 0), directed=False)
    squares = np.minimum(hops, hops[np.isfinite(hops)].max() + 1) ** 2
    squares -= squares.mean(axis=0) + squares.mean(axis=1, keepdims=True) - squares.mean()
    spread, directions = np.linalg.eigh(np.pad(-squares, (0, 1)))
    sites = (directions * np.sqrt(np.maximum(spread, 0)))[:-1, :-3:-1]
    covers = instance.covers[:, used]
    xy = covers @ sites / np.maximum(covers.sum(axis=1, keepdims=True), 1)
    xy += rng.normal(0, 0.012 * (np.ptp(xy) or 1), xy.shape)  # or equal points would hide each other
    return np.where(instance.reached[:, None], xy, np.nan)
