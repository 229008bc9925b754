"""Small network design models for the testing kit."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from hypothesis import strategies as st

import bnc
from bnc.testing import Case
from separators.capacity.network import CapacityNetwork

_SIZES = st.one_of(
    st.integers(0, 12).map(Fraction),
    st.sampled_from([28, 49, 140, 224]).map(Fraction),
    st.fractions(0, 12, max_denominator=7),
    st.floats(0.125, 12).map(Fraction),
)


@st.composite
def cases(draw: st.DrawFn, separator: Callable[..., bnc.Separator], counted: bool = False) -> Case:
    """A network that can carry its demands. `counted` adds wide and risky options, and a limit."""
    nodes = draw(st.integers(2, 4))
    pairs = [(tail, head) for tail in range(nodes) for head in range(nodes) if tail != head]
    arcs = draw(st.lists(st.sampled_from(pairs), min_size=2, max_size=5))
    tables = draw(st.lists(st.lists(_SIZES, min_size=2, max_size=3), min_size=1, max_size=2))
    options: list[dict[int, Fraction]] = []
    for _ in arcs:
        options.append(dict(enumerate(draw(st.sampled_from(tables)), sum(map(len, options)))))
    binaries = sum(map(len, options))
    planted = [draw(st.sampled_from(sorted(table, key=table.__getitem__, reverse=True))) for table in options]
    demands = _demands(draw, arcs, [table[j] for table, j in zip(options, planted, strict=True)])

    rows: list[tuple[dict[int, Any], Any, Any]] = []
    for arc, table in enumerate(options):
        flows = {binaries + k * len(arcs) + arc: -1 for k in range(len(demands))}
        rows += [(dict.fromkeys(table, 1), 1, 1), ({**table, **flows}, 0, math.inf)]
    for k, (origin, destination, amount) in enumerate(demands):
        for node in range(nodes):
            net = {binaries + k * len(arcs) + a: (t == node) - (h == node) for a, (t, h) in enumerate(arcs)}
            supply = amount * ((node == origin) - (node == destination))
            rows.append((net, supply, supply))
    marks: dict[str, Any] = {}
    if counted:
        wide, risky = (sorted(draw(st.sets(st.integers(0, binaries - 1), min_size=2))) for _ in range(2))
        most = len(set(risky) & set(planted)) + draw(st.integers(0, 1))
        marks = {"wide": wide, "risky": risky, "most_risky": most}
        rows.append((dict.fromkeys(risky, 1), 0, most))

    columns = range(binaries + len(demands) * len(arcs))
    model = bnc.Model(
        [math.ceil(size) for table in options for size in table.values()] + [0] * len(columns[binaries:]),
        [[terms.get(j, 0) for j in columns] for terms, _, _ in rows],
        [lower for _, lower, _ in rows],
        [upper for _, _, upper in rows],
        upper=[1] * binaries + [amount for _, _, amount in demands for _ in arcs],
        integer=[j < binaries for j in columns],
    )
    return Case(model, separator(CapacityNetwork(nodes, arcs, options, demands), **marks))


def _demands(
    draw: st.DrawFn, arcs: list[tuple[int, int]], room: list[Fraction]
) -> list[tuple[int, int, Fraction]]:
    """Demands along paths of one or two arcs, within the capacities in `room`."""
    paths = [[a] for a in range(len(arcs))]
    paths += [[a, b] for a, (s, t) in enumerate(arcs) for b, (u, v) in enumerate(arcs) if t == u and s != v]
    totals: dict[tuple[int, int], Fraction] = {}
    for path in draw(st.lists(st.sampled_from(paths), min_size=2, max_size=4)):
        amount = min(room[arc] for arc in path) * Fraction(draw(st.integers(3, 8)), 8)
        for arc in path:
            room[arc] -= amount
        pair = arcs[path[0]][0], arcs[path[-1]][1]
        totals[pair] = totals.get(pair, 0) + amount
    return [(*pair, amount) for pair, amount in totals.items()]
