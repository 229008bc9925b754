"""Negative-cycle inequalities, for binaries that switch on difference constraints.

Each node v has a potential q_v. Where an *owner* is 1, its arcs hold: `q_v - q_tail <= weight[v]`. Around a
cycle the left-hand sides sum to zero, so the owners I of a cycle of negative weight cannot all be 1:

    sum over I of x <= |I| - 1.

See D'Andreagiovanni, Mannino and Sassano, "Negative cycle separation in wireless network design", INOC 2011,
where potentials are powers in dB. Cycles of two arcs are enumerated, and merged into cliques. Longer ones
come from Bellman-Ford on the owners above each of several thresholds, which is exact at an integer point.

Weights are rounded up to multiples of 2**-30 and added as integers, so a cycle that is found is negative.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import bnc
from bnc.kernels import CutBuffer, add_cut, compiled
from exactlp.rationals import Flags, Floats, Indices

__all__ = ["NegativeCycle"]

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

    from bnc.testing import Case

_SCALE = 2.0**30
_HEAVIEST = 1e5
_NO_ARC = 1 << 61
_MIN_VIOLATION = 1e-4
_THRESHOLDS = (1 - 1e-6, 0.9, 0.75, 0.62, 0.5, 0.35)
_CYCLES_PER_THRESHOLD = 30
_MOST_CUTS = 600


class NegativeCycle(bnc.Separator, built_in=True):
    """Cuts off sets of binaries whose difference constraints form a negative cycle."""

    name = "negative-cycle"

    def __init__(
        self, owners: Any, tails: Any, weights: Any, *, fixed: Any = None, groups: Any = None
    ) -> None:
        """Variable `owners[i]` switches on the arcs from node `tails[i]` to each v, of `weights[i, v]`.

        `fixed[u, v]` weighs the arcs that always hold. A weight of infinity is no arc. Of the owners with the
        same number in `groups`, at most one is 1.
        """
        self._owners, self._tails = np.array(owners, dtype=np.int64), np.array(tails, dtype=np.int64)
        count = len(self._owners)
        self._groups = np.arange(count) if groups is None else np.array(groups, dtype=np.int64)
        self._weights = _whole(weights)
        nodes = self._weights.shape[-1]
        links = _whole(np.full((nodes, nodes), np.inf) if fixed is None else fixed)
        shapes = (self._tails.shape, self._groups.shape, self._weights.shape, links.shape)
        if shapes != ((count,), (count,), (count, nodes), (nodes, nodes)):
            raise bnc.InputError("each owner needs a tail, a group and a row of weights, one for each node")
        if ((self._tails < 0) | (self._tails >= nodes) | (self._owners < 0)).any():
            raise bnc.InputError("a tail is not a node, or an owner not a variable")
        if len(np.unique(self._owners)) < count:
            raise bnc.InputError("an owner is listed twice")
        # Each arc is extended along the fixed ones, which then need no further thought.
        linked = np.flatnonzero((links < _NO_ARC).any(axis=1))
        for via in linked:
            links = np.minimum(links, _path(links[:, via], links[via]))
            if (np.diag(links) < 0).any():
                raise bnc.InputError("the fixed arcs alone form a negative cycle")
        for via in linked:
            self._weights = np.minimum(self._weights, _path(self._weights[:, via], links[via]))

    def separate(self, node: bnc.Node) -> Iterator[bnc.CutBatch]:
        values = node.x[self._owners]
        order = np.argsort(-values, kind="stable")
        support = int((values > _MIN_VIOLATION).sum())
        buffer = CutBuffer.empty(_MOST_CUTS, 200 * _MOST_CUTS + self._weights.shape[1])
        _cycles(self._weights, self._tails, self._owners, values, order[:support], buffer)
        _cliques(self._weights, self._tails, self._groups, self._owners, values, order, support, buffer)
        if buffer.size[0]:
            yield buffer.batch()

    def cycle(self, active: Indices) -> Indices:
        """The owners of a negative cycle among the `active` ones, if any; both as positions in `owners`."""
        members = np.empty(self._weights.shape[1], np.int64)
        active = np.arange(len(self._owners))[active]
        length = _find_cycle(self._weights, self._tails, active, np.ones(len(active), dtype=bool), members)
        return active[members[:length]]

    @classmethod
    def strategy(cls) -> SearchStrategy[Case]:
        """The testing kit's cases: binaries that switch on difference constraints."""
        from separators.core.potentials import cases

        return cases(cls)


def _whole(weights: Any) -> Indices:
    values = np.array(weights, dtype=np.float64, ndmin=2)
    if np.isnan(values).any():
        raise bnc.InputError("a weight is NaN")
    whole = np.ceil(np.clip(values, -_HEAVIEST, _HEAVIEST) * _SCALE).astype(np.int64)
    return np.where(values > _HEAVIEST, _NO_ARC, whole)


def _path(first: Indices, second: Indices) -> Indices:
    weights = first[:, None] + second
    absent = (first == _NO_ARC)[:, None] | (second == _NO_ARC) | (weights > _HEAVIEST * _SCALE)
    return np.where(absent, _NO_ARC, np.maximum(weights, -int(_HEAVIEST * _SCALE)))


@compiled
def _cliques(
    weights: Indices,
    tails: Indices,
    groups: Indices,
    owners: Indices,
    values: Floats,
    order: Indices,
    support: int,
    buffer: CutBuffer,
) -> None:
    """Grow a clique from each owner in the support: from its best two-cycle, then greedily."""
    members, indices, ones = np.empty(200, np.int64), np.empty(200, np.int64), np.ones(200)
    for a in range(support):
        seed, partner = order[a], -1
        for b in range(support):
            if b != a and weights[seed, tails[order[b]]] + weights[order[b], tails[seed]] < 0:
                partner = b
                break
        if partner < 0:
            continue
        members[0], members[1], size = seed, order[partner], 2
        total = values[seed] + values[order[partner]]
        for b in range(len(order)):
            if size == len(members) or (b == support and total < 1 + _MIN_VIOLATION):
                break
            other, fits = order[b], b != a and b != partner
            for k in range(size if fits else 0):
                member = members[k]
                in_cycle = weights[member, tails[other]] + weights[other, tails[member]] < 0
                if not in_cycle and groups[member] != groups[other]:
                    fits = False
                    break
            if fits:
                members[size] = other
                size, total = size + 1, total + values[other]
        if total >= 1 + _MIN_VIOLATION:
            for k in range(size):
                indices[k] = owners[members[k]]
            if not add_cut(buffer, indices, ones, size, -np.inf, 1.0):
                return


@compiled
def _cycles(
    weights: Indices, tails: Indices, owners: Indices, values: Floats, support: Indices, buffer: CutBuffer
) -> None:
    """`support` lists owners by falling value. After each cycle, its weakest owner leaves the graph."""
    nodes = weights.shape[1]
    members, indices, ones = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.ones(nodes)
    present, count = np.ones(len(support), np.bool_), 0
    for threshold in _THRESHOLDS:
        before = count
        while count < len(support) and values[support[count]] > threshold:
            count += 1
        for _ in range(_CYCLES_PER_THRESHOLD if count > before else 0):
            length = _find_cycle(weights, tails, support[:count], present, members)
            if length == 0:
                break
            shortfall, weakest = 0.0, 0
            for k in range(length):
                indices[k] = owners[support[members[k]]]
                shortfall += 1 - values[support[members[k]]]
                weakest = max(weakest, members[k])
            present[weakest] = False
            if shortfall < 1 - _MIN_VIOLATION:
                add_cut(buffer, indices, ones, length, -np.inf, length - 1.0)


@compiled
def _find_cycle(weights: Indices, tails: Indices, active: Indices, present: Flags, members: Indices) -> int:
    """Bellman-Ford. Writes a negative cycle's owners as positions in `active`, and returns their number."""
    nodes = weights.shape[1]
    arc, owner = np.full((nodes, nodes), _NO_ARC), np.full((nodes, nodes), -1)
    for k in range(len(active)):
        tail = tails[active[k]]
        for head in range(nodes if present[k] else 0):
            if weights[active[k], head] < arc[tail, head]:
                arc[tail, head], owner[tail, head] = weights[active[k], head], k
    distance, parent, visit = np.zeros(nodes, np.int64), np.full(nodes, -1), np.empty(nodes, np.int64)
    while True:
        changed = False
        for tail in range(nodes):
            for head in range(nodes):
                if arc[tail, head] < _NO_ARC and distance[tail] + arc[tail, head] < distance[head]:
                    distance[head], parent[head], changed = distance[tail] + arc[tail, head], tail, True
        if not changed:
            return 0
        # A cycle of parents is negative, and one appears within `nodes` rounds if distances keep falling.
        for v in range(nodes):
            visit[v] = -1
        for start in range(nodes):
            v = start
            while v >= 0 and visit[v] < 0:
                visit[v], v = start, parent[v]
            if v >= 0 and visit[v] == start:
                length, head = 0, v
                while length == 0 or head != v:
                    members[length] = owner[parent[head], head]
                    length, head = length + 1, parent[head]
                return length
