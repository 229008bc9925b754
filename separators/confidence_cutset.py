"""Counting the wide links across a cut together with its risky ones, under the budget for those.

Options are marked as wide, as risky, as both or as neither, and no solution takes more than N risky ones.
Let W and H count the wide and the risky options that the arcs of a cut take. Dynamic programming gives the
most capacity for each (W, H), and so the pairs with H <= N that can carry the cut's demand. The row

    alpha W + beta H >= gamma

is valid if gamma is the least left side over those pairs, which is how it is computed, in integers.
Trying the directions between pairs finds every lower facet of their hull, among them W >= the fewest wide
links that the budget allows.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

import bnc
from bnc.kernels import compiled
from exactlp.rationals import Flags, Floats, Indices
from separators.capacity import node_sets
from separators.capacity.network import CapacityNetwork, Graph
from separators.capacity.rounding import MIXED
from separators.capacity.separator import NodeSetSeparator, Visit

__all__ = ["ConfidenceCutset"]

# The table grows with the cube of a cut's arcs, and wide cuts gain little from counting.
_MOST_ARCS = 12


class ConfidenceCutset(NodeSetSeparator, built_in=True):
    """The wide and the risky links that a cut needs, given the confidence budget."""

    name = "confidence-cutset"
    rounding = MIXED

    def __init__(
        self, network: CapacityNetwork, *, wide: Iterable[int], risky: Iterable[int], most_risky: int
    ) -> None:
        """`wide` and `risky` are columns. No solution may set more than `most_risky` of the latter."""
        super().__init__(network)
        if most_risky < 0:
            raise bnc.InputError(f"most_risky must be 0 or more, not {most_risky}")
        self._marks = np.array(
            [np.isin(network.graph.columns, list(part)) for part in (wide, risky)], np.int64
        )
        self._most_risky = int(min(most_risky, _MOST_ARCS))

    def deepest(self, node: Visit, shares: Floats, batches: Iterable[Flags]) -> bnc.CutBatch | None:
        """The best cuts of these node sets, where each option is taken with its share."""
        graph = self.network.graph
        if not self._marks[1].any():  # counting wide links alone is what the roundings do
            return None
        sets = np.concatenate(list(batches))
        lengths, needs = node_sets.cut_rows(graph, sets)
        scores, facets = _facets(graph, shares, self._marks, self._most_risky, lengths, needs)
        if not len(best := self._best(node, scores)):
            return None
        self._remember(sets[best])
        data = facets[best, :2] @ self._marks * np.repeat(lengths[best], np.diff(graph.starts), axis=1)
        rows, options = np.nonzero(data)
        indptr = np.searchsorted(rows, np.arange(len(best) + 1))
        return bnc.CutBatch(indptr, graph.columns[options], data[rows, options], lower=facets[best, 2])

    @classmethod
    def strategy(cls) -> Any:
        from separators.capacity.cases import cases

        return cases(cls, counted=True)


@compiled
def _facets(
    graph: Graph, shares: Floats, marks: Indices, most_risky: int, lengths: Indices, needs: Indices
) -> tuple[Floats, Indices]:
    """For each cut, the distance by which its best row is violated, and that row's alpha, beta and gamma."""
    starts, capacities = graph.starts, graph.capacities
    scores, facets = np.zeros(len(needs)), np.zeros((len(needs), 3), np.int64)
    most = np.empty((_MOST_ARCS + 1, _MOST_ARCS + 1), np.int64)
    wides, riskies = np.empty(_MOST_ARCS + 1, np.int64), np.empty(_MOST_ARCS + 1, np.int64)
    for row in range(len(needs)):
        size, wide_now, risky_now = 0, 0.0, 0.0
        most[0, 0] = 0
        for arc in range(lengths.shape[1]):
            if not lengths[row, arc]:
                continue
            size += 1
            if size > _MOST_ARCS:
                break
            for wide in range(size, -1, -1):  # downwards, so that the entries read are still the old ones
                for risky in range(min(size, most_risky), -1, -1):
                    best = -1
                    for option in range(starts[arc], starts[arc + 1]):
                        w, h = wide - marks[0, option], risky - marks[1, option]
                        if 0 <= w < size and 0 <= h < size and most[w, h] >= 0:
                            best = max(best, most[w, h] + capacities[option])
                    most[wide, risky] = best
            for option in range(starts[arc], starts[arc + 1]):
                wide_now += marks[0, option] * shares[option]
                risky_now += marks[1, option] * shares[option]
        if size > _MOST_ARCS:
            continue
        count = 0  # the pairs that suffice, and that no other pair beats in both counts
        for wide in range(size + 1):
            for risky in range(riskies[count - 1] if count else min(size, most_risky) + 1):
                if most[wide, risky] >= needs[row]:
                    wides[count], riskies[count] = wide, risky
                    count += 1
                    break
        for i in range(count):
            for j in range(i, count + 1):
                alpha, beta = (
                    (1, 0)
                    if j == i
                    else (0, 1)
                    if j == count
                    else (riskies[i] - riskies[j], wides[j] - wides[i])
                )
                gamma = alpha * wides[0] + beta * riskies[0]
                for k in range(count):
                    gamma = min(gamma, alpha * wides[k] + beta * riskies[k])
                violation = gamma - alpha * wide_now - beta * risky_now
                score = violation / math.sqrt(max(size, 1) * (alpha**2 + beta**2))
                if violation > 1e-5 and score > scores[row]:
                    scores[row], facets[row, 0], facets[row, 1], facets[row, 2] = score, alpha, beta, gamma
    return scores, facets
