"""Metric inequalities with small whole lengths, and their mixed-integer roundings.

For any lengths >= 0, capacities that carry the demands satisfy

    sum_a length_a capacity_a >= sum_k amount_k distance(origin_k, destination_k),

and capacities that satisfy all of these carry them (Iri; Onaga and Kakusho). `balancing` suggests lengths.
They are rounded to several scales, and each right side is then computed in integers.
"""

from __future__ import annotations

import numpy as np

import bnc
from bnc.kernels import compiled
from exactlp.rationals import Floats, Indices
from problems.broadband import balancing
from problems.broadband.network import Network
from separators.capacity import MIXED, CapacityNetwork, Graph, Roundings, best_roundings, rounded_rows

#: The longest link of each rounding. Coarse lengths round well, and fine ones are the most violated.
_SCALES = np.array([1, 1.4, 2, 2.4, 3, 4, 6, 10, 250])
#: Longer distances count as this. That only lowers a need, and keeps it exact as a double.
_FARTHEST = 1 << 12
_ROUNDS, _DESIGN_ROUNDS = 30, 300
_REMEMBERED, _TIGHTEST, _MOST_CUTS = 3000, 200, 20
_SHRINKING = 0.06


class Metrics:
    """Remembers the lengths that gave a cut, since they often give another at a later point."""

    def __init__(self, network: Network, structure: CapacityNetwork) -> None:
        self._structure, graph = structure, structure.graph
        self._unit = float(np.median(graph.capacities[graph.starts[1:] - 1])) or 1.0
        #: The flow of the last balancing.
        self.flows = balancing.empty_flows(network, float(self._unit / structure.scale))
        self._lengths = np.zeros((_REMEMBERED, len(graph.tails)), np.float32)
        self._needs, self._used = np.zeros(_REMEMBERED, np.int64), np.zeros(_REMEMBERED, np.int64)
        self._longest = np.ones(_REMEMBERED)
        self._calls = 0

    def balance(self, installed: Floats, is_design: bool = True) -> tuple[int, Floats]:
        """The verdict of `balancing` on these capacities, and the lengths that they may be too small for."""
        margins, lengths = np.zeros(len(installed)), np.ones(len(installed))
        ceiling, rounds = (0.0, _DESIGN_ROUNDS) if is_design else (np.inf, _ROUNDS)
        verdict, _, _ = balancing.balance(
            self.flows, installed / self._unit, margins, ceiling, rounds, lengths
        )
        return verdict, lengths

    def separate(self, shares: Floats, rng: np.random.Generator) -> list[bnc.CutBatch]:
        installed = self._structure.installed(shares)
        # Somewhat smaller capacities show the inequalities that are nearly tight.
        tries = [self.balance(factor * installed, False) for factor in (1, 1 - _SHRINKING * rng.random())]
        return self.cuts(shares, [lengths for verdict, lengths in tries if verdict != balancing.FITS])

    def cuts(self, shares: Floats, suggested: list[Floats]) -> list[bnc.CutBatch]:
        """The violated rows of these lengths, and of the tightest that are remembered."""
        graph, installed = self._structure.graph, self._structure.installed(shares)
        slacks = (_offered(self._lengths, installed.astype(np.float32)) - self._needs) / self._longest
        old = np.argpartition(np.where(self._needs > 0, slacks, np.inf), _TIGHTEST)[:_TIGHTEST]
        whole = [np.rint(np.outer(_SCALES, each / each.max())) for each in suggested]
        lengths = np.concatenate([self._lengths[old], *whole]).astype(np.uint8)
        needs = np.concatenate([self._needs[old], _needs(graph, lengths[_TIGHTEST:])])
        roundings = best_roundings(graph, shares, MIXED, lengths, needs)
        scores, best = np.unique(-roundings.scores, return_index=True)  # equal scores are equal rows
        best = best[scores < 0][:_MOST_CUTS]
        self._calls += 1
        self._used[old[best[best < _TIGHTEST]]] = self._calls
        new = best[best >= _TIGHTEST]
        places = np.argpartition(self._used, len(new))[: len(new)]
        self._lengths[places], self._needs[places], self._used[places] = lengths[new], needs[new], self._calls
        self._longest[places] = lengths[new].max(axis=1)
        batches = _as_it_stands(graph, shares, lengths[_TIGHTEST:], needs[_TIGHTEST:])
        if len(best):
            chosen = Roundings._make(part[best] for part in roundings)
            batches.append(rounded_rows(graph, shares, MIXED, lengths[best], needs[best], chosen))
        return batches


def _as_it_stands(graph: Graph, shares: Floats, lengths: Indices, needs: Indices) -> list[bnc.CutBatch]:
    """The most violated of these inequalities, unrounded."""
    terms = (np.repeat(lengths, np.diff(graph.starts), axis=1) * graph.capacities).astype(float)
    depths = (needs - terms @ shares) / np.linalg.norm(terms, axis=1).clip(1)
    if depths.max(initial=0) <= 0:
        return []
    row = depths.argmax()
    return [bnc.CutBatch([0, len(shares)], graph.columns, terms[row], lower=[float(needs[row])])]


@compiled(fastmath=True)
def _offered(lengths: Floats, installed: Floats) -> Floats:
    """The product of the two, without the threads that NumPy might start for it."""
    offered = np.zeros(len(lengths))
    for row in range(len(lengths)):
        total = np.float32(0)
        for arc in range(len(installed)):
            total += lengths[row, arc] * installed[arc]
        offered[row] = total
    return offered


@compiled
def _needs(graph: Graph, lengths: Indices) -> Indices:
    """For each row of lengths, the sum of amount times distance, by Floyd and Warshall's method."""
    nodes, needs = graph.nodes, np.zeros(len(lengths), np.int64)
    distance = np.empty((nodes, nodes), np.int32)
    for row in range(len(lengths)):
        for tail in range(nodes):
            for head in range(nodes):
                distance[tail, head] = 0 if tail == head else _FARTHEST
        for arc in range(len(graph.tails)):
            tail, head = graph.tails[arc], graph.heads[arc]
            distance[tail, head] = min(distance[tail, head], lengths[row, arc])
        for via in range(nodes):
            for tail in range(nodes):
                first = distance[tail, via]
                for head in range(nodes):
                    distance[tail, head] = min(distance[tail, head], first + distance[via, head])
        for k in range(len(graph.amounts)):
            needs[row] += graph.amounts[k] * distance[graph.origins[k], graph.destinations[k]]
    return needs
