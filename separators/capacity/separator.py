"""The loop that the cutset families share: find node sets, round their rows, propose the deepest."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Protocol

import numpy as np

import bnc
from exactlp.rationals import Flags, Floats, Indices
from separators.capacity import auxiliary, node_sets
from separators.capacity.network import CapacityNetwork
from separators.capacity.rounding import UNSHIFTED, Roundings, best_roundings, rounded_rows

SEPARATIONS = ("heuristic", "exact", "scan", "program")
_ROOT_CUTS, _TREE_CUTS = 100, 15
_ROOT_WALKS, _TREE_WALKS = 300, 20
# A walk costs the square of the number of nodes; this many of those steps take some milliseconds.
_MOST_WALK_WORK = 3_000_000
_REMEMBERED_SETS = 500


class Visit(Protocol):
    """What the families need of a `bnc.Node` besides its point, so that another search can use them."""

    @property
    def depth(self) -> int: ...
    @property
    def rng(self) -> np.random.Generator: ...
    def expired(self) -> bool: ...


class NodeSetSeparator(bnc.Separator):
    """`separation` says what follows when single nodes and local search find no cut.

    "heuristic" stops there. "scan" tries every node set, and "program" solves an auxiliary integer
    program; both find a violated cut if the family has one. "exact" scans small networks, and takes
    the program for the others.
    """

    rounding: ClassVar[int]

    def __init__(self, network: CapacityNetwork, *, separation: str = "heuristic") -> None:
        if separation not in SEPARATIONS:
            raise bnc.InputError(f"separation must be one of {', '.join(SEPARATIONS)}, not {separation!r}")
        graph = network.graph
        can_scan = graph.nodes <= node_sets.MAX_SCAN_NODES
        if separation == "scan" and not can_scan:
            raise bnc.InputError(
                f"a scan of all node sets takes at most {node_sets.MAX_SCAN_NODES} nodes, not {graph.nodes}"
            )
        self.network = network
        self.separation = ("scan" if can_scan else "program") if separation == "exact" else separation
        smallest = 0 if self.rounding == UNSHIFTED else graph.capacities[graph.starts[:-1]]
        self._largest_divisor = float((graph.capacities[graph.starts[1:] - 1] - smallest).max(initial=0))
        self._fruitful: Flags = np.zeros((0, graph.nodes), dtype=np.bool_)

    def setup(self, model: bnc.Model) -> None:
        self.network.check(model)
        self._fruitful = self._fruitful[:0]

    def separate(self, node: bnc.Node) -> Iterator[bnc.CutBatch]:
        graph = self.network.graph
        if not self._largest_divisor:
            return
        shares = np.maximum(node.x[graph.columns], 0.0)
        surplus = self.network.surplus(self.network.installed(shares))
        for batches in self._candidates(node, shares, surplus):
            cuts = self.deepest(node, shares, batches)
            if cuts is not None:
                yield cuts
                return

    def _candidates(self, node: bnc.Node, shares: Floats, surplus: Floats) -> Iterator[Iterable[Flags]]:
        """Ever dearer sources of node sets."""
        yield [self.tight_sets(node, surplus)]
        if node.depth:
            return
        yield (self.tight_sets(node, surplus) for _ in range(5))
        if self.separation == "scan":
            yield node_sets.scan(surplus, self._largest_divisor)
        elif self.separation == "program":
            for members in auxiliary.violated_sets(self.network.graph, shares, self.rounding, node):
                yield [members[None, :]]

    def tight_sets(self, node: Visit, surplus: Floats) -> Flags:
        """Node sets of little slack, by local search."""
        walks = min(_TREE_WALKS if node.depth else _ROOT_WALKS, 1 + _MOST_WALK_WORK // surplus.size)
        return node_sets.search(surplus, self._largest_divisor, self._fruitful, walks, node.rng)

    def _base_rows(self, node: Visit, shares: Floats, sets: Flags) -> tuple[Flags, Indices, Indices]:
        """For each row to be rounded: a set that it came from, its arc lengths and its need."""
        lengths, needs = node_sets.cut_rows(self.network.graph, sets)
        return sets, lengths, needs

    def deepest(self, node: Visit, shares: Floats, batches: Iterable[Flags]) -> bnc.CutBatch | None:
        """The best cuts of these node sets, where each option is taken with its share."""
        graph, kept = self.network.graph, []
        for batch in batches:
            if node.expired():
                break
            sets, lengths, needs = self._base_rows(node, shares, batch)
            roundings = best_roundings(graph, shares, self.rounding, lengths, needs)
            if len(best := self._best(node, roundings.scores)):
                kept.append([part[best] for part in (sets, lengths, needs, *roundings)])
        if not kept:
            return None
        parts = [np.concatenate(part) for part in zip(*kept, strict=True)]
        best = self._best(node, parts[3])
        sets, lengths, needs, *chosen = (part[best] for part in parts)
        self._remember(sets)
        return rounded_rows(graph, shares, self.rounding, lengths, needs, Roundings(*chosen))

    def _best(self, node: Visit, scores: Floats) -> Indices:
        violated = np.flatnonzero(scores)
        order = np.argsort(-scores[violated], kind="stable")
        return violated[order[: _TREE_CUTS if node.depth else _ROOT_CUTS]]

    def _remember(self, sets: Flags) -> None:
        self._fruitful = np.concatenate([sets, self._fruitful])[:_REMEMBERED_SETS]

    @classmethod
    def strategy(cls) -> Any:
        """Small networks, for the testing kit."""
        from separators.capacity.cases import cases

        return cases(cls)
