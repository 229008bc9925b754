"""Rounded metric inequalities of the partition that two node sets make: three parts, or four if they cross.

Every demand that leaves S or T uses an arc that does, so with each such arc counted once,

    sum b y over the arcs that leave S or T  >=  the demand that leaves S or T.

This is the metric inequality for a length of 1 on those arcs. It is stronger than the sum of the two
cuts' rows where they share arcs. It is then rounded as in `mir-cutset`. Three-part partitions go back to
Magnanti, Mirchandani and Vachani, "The convex hull of two core capacitated network design problems" (1993).
"""

from __future__ import annotations

import numpy as np

from bnc.kernels import compiled
from exactlp.rationals import Flags, Floats, Indices
from separators.capacity import node_sets
from separators.capacity.network import Graph
from separators.capacity.separator import Visit
from separators.mir_cutset import MirCutset

__all__ = ["Partition"]

_ROOT_PAIRS, _TREE_PAIRS = 6000, 500
_TIGHTEST = 200
_MOST_ENTRIES = 4_000_000


class Partition(MirCutset, built_in=True):
    """Mixed-integer rounding of the capacity between three or four parts of a network."""

    name = "partition"

    def _base_rows(self, node: Visit, shares: Floats, sets: Flags) -> tuple[Flags, Indices, Indices]:
        graph = self.network.graph
        lengths, needs = node_sets.cut_rows(graph, sets)
        tightest = np.argsort(lengths @ self.network.installed(shares) - needs, kind="stable")[:_TIGHTEST]
        cuts = lengths[tightest].astype(np.float32)
        first, second = np.nonzero(np.triu(cuts @ cuts.T, 1))
        most = min(
            _TREE_PAIRS if node.depth else _ROOT_PAIRS,
            _MOST_ENTRIES // (len(graph.tails) + len(graph.amounts)),
        )
        pairs = node.rng.choice(len(first), min(len(first), most), replace=False)
        first, second = tightest[first[pairs]], tightest[second[pairs]]
        return (
            sets[first],
            lengths[first] | lengths[second],
            _leaving_either(graph, sets[first], sets[second]),
        )


@compiled
def _leaving_either(graph: Graph, first: Flags, second: Flags) -> Indices:
    origins, destinations, amounts = graph.origins, graph.destinations, graph.amounts
    needs = np.zeros(len(first), np.int64)
    for row in range(len(first)):
        for k in range(len(amounts)):
            start, end = origins[k], destinations[k]
            needs[row] += amounts[k] * (
                (first[row, start] > first[row, end]) | (second[row, start] > second[row, end])
            )
    return needs
