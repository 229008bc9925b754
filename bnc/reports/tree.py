"""The search tree as inline SVG, whose size is bounded by its pixels and not by its nodes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from bnc.reports import charts
from bnc.reports.page import legend, paragraph
from bnc.reports.recorder import Recorder

_INNER, _INCUMBENT = "#888888", "#009e73"
_LEAVES = ("#0072b2", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9", "#7b5ea7")
_LEFT, _TOP = charts.LEFT + 10, 16
_SPAN = charts.WIDTH - charts.RIGHT - 10 - _LEFT


def tree_html(recorder: Recorder) -> str:
    parents = _parent_positions(recorder)
    deepest = max(recorder._depths)
    rise = min(40.0, 480 / max(deepest, 1))
    height = round(2 * _TOP + rise * deepest)
    radius = 4.0 if len(parents) <= 200 else 2.5 if len(parents) <= 3000 else 1.2
    spots = [
        (round(_LEFT + share * _SPAN), round(_TOP + depth * rise))
        for share, depth in zip(_shares(parents), recorder._depths, strict=True)
    ]
    depths = charts.Axis("depth", 0, max(deepest, 1)).marks(least_step=1)
    parts = [charts.level(_TOP + depth * rise, text) for depth, text in depths if depth <= deepest]
    parts.append(charts.side_label("depth", max(height, 36)))
    edges = {(spots[parent], spot) for parent, spot in zip(parents, spots, strict=True) if parent >= 0}
    path = "".join(f"M{a} {b}L{c} {d}" for (a, b), (c, d) in sorted(edges))
    parts.append(f'<path d="{path}" stroke="{_INNER}" stroke-opacity="0.6" stroke-width="{radius / 3:.1f}"/>')

    counts = Counter(recorder._endings)
    branching = Counter(recorder._endings[parent] for parent in parents if parent >= 0).most_common(1)
    inner = branching[0][0] if branching else None
    entries = []
    for rank, (code, count) in enumerate(sorted(counts.items(), key=lambda c: (c[0] != inner, -c[1]))):
        colour = _INNER if code == inner else _LEAVES[(rank - (inner is not None)) % len(_LEAVES)]
        entries.append((f"{list(recorder._ending_codes)[code] or 'finished'} ({count:,})", colour))
        chosen = (spot for spot, ending in zip(spots, recorder._endings, strict=True) if ending == code)
        parts.append(_dots(chosen, colour, radius))
    if improved := [spots[position] for position in recorder._improved if position < len(spots)]:
        entries.append((f"found an incumbent ({len(improved):,})", _INCUMBENT))
        parts.append(_dots(improved, _INCUMBENT, 5.5))

    caption = f"{len(parents):,} node{'s' * (len(parents) != 1)}, to depth {deepest:,}."
    if recorder._left_out:
        caption += f" The last {recorder._left_out:,} were not recorded."
    if deepest:
        caption += " The earlier sibling is on the left. Children that were never visited are not drawn."
    return legend(entries) + charts.svg("the search tree", max(height, 36), parts) + paragraph(caption)


def _dots(spots: Iterable[tuple[int, int]], colour: str, radius: float) -> str:
    path = "".join(f"M{x} {y}h0" for x, y in sorted(set(spots)))
    return f'<path d="{path}" stroke="{colour}" stroke-width="{2 * radius}" stroke-linecap="round"/>'


def _parent_positions(recorder: Recorder) -> list[int]:
    """-1 for a root, and where the parent was not seen, as after a resume. A restart may reuse numbers."""
    latest: dict[int, int] = {}
    parents = []
    for position, (number, parent) in enumerate(zip(recorder._numbers, recorder._parents, strict=True)):
        parents.append(latest.get(parent, -1) if parent >= 0 else -1)
        latest[number] = position
    return parents


def _shares(parents: list[int]) -> list[float]:
    """Horizontal places in 0..1: leaves evenly spaced, each node over the middle of its leaves."""
    leaves = [0] * (len(parents) + 1)  # the last entry, at -1, stands above all roots
    for node in reversed(range(len(parents))):
        leaves[node] = leaves[node] or 1
        leaves[parents[node]] += leaves[node]
    free = [0] * (len(parents) + 1)
    shares = []
    for node, parent in enumerate(parents):
        free[node] = free[parent]
        free[parent] += leaves[node]
        shares.append((free[node] + leaves[node] / 2) / leaves[-1])
    return shares
