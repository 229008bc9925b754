"""A heuristic for tours: follow the LP's edges, then improve by 2-opt moves between random kicks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import bnc
from bnc.kernels import compiled
from exactlp.rationals import Floats, Indices
from problems.effort import portions
from problems.tsp.instance import Instance

_NEIGHBOURS = 8
_CITY_KICKS_PER_CALL = 100_000


class LocalSearch(bnc.Heuristic, built_in=True):
    name = "local-search"
    needs_point = False

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._distances = self._as_matrix(instance.lengths.floats)
        others = self._distances + np.diag(np.full(instance.size, np.inf))
        self._near = np.argsort(others, axis=1)[:, : min(_NEIGHBOURS, instance.size - 1)].copy()

    def _as_matrix(self, by_edge: Floats) -> Floats:
        matrix = np.zeros((self._instance.size, self._instance.size))
        matrix[tuple(self._instance.ends.T)] = by_edge
        return matrix + matrix.T

    def propose(self, node: bnc.Node) -> Iterator[Floats]:
        size = self._instance.size
        if size < 8:
            return
        guide = self._distances * (1 - self._as_matrix(node.x)) if node.has_point else self._distances
        tour = _nearest_neighbour(guide, int(node.rng.integers(size)))
        kicks = 3 * size if node.has_point else size  # the LP's edges are by far the better start
        for batch in portions(kicks, max(1, _CITY_KICKS_PER_CALL // size), node.expired):
            _improve(tour, self._distances, self._near, node.rng.random((batch, 3)))
        x = np.zeros(len(self._instance.ends))
        x[self._instance.edge(tour, np.roll(tour, 1))] = 1
        yield x


@compiled
def _nearest_neighbour(distances: Floats, first: int) -> Indices:
    tour = np.arange(len(distances))
    tour[0], tour[first] = first, 0
    for k in range(1, len(tour)):
        for other in range(k + 1, len(tour)):
            if distances[tour[k - 1], tour[other]] < distances[tour[k - 1], tour[k]]:
                tour[k], tour[other] = tour[other], tour[k]
    return tour


@compiled
def _improve(tour: Indices, distances: Floats, near: Indices, chances: Floats) -> None:
    """For each row of `chances`: swap two adjacent stretches, descend, and keep the better tour."""
    size, best = len(tour), np.inf
    trial, place = np.empty_like(tour), np.empty_like(tour)
    for kick in range(len(chances)):
        start, reach = int(chances[kick, 0] * size), min(30, size // 2 - 1)
        first, second = 1 + int(chances[kick, 1] * reach), 1 + int(chances[kick, 2] * reach)
        for k in range(size):
            source = (k + first) % (first + second) if kick and k < first + second else k
            trial[k] = tour[(start + source) % size]
            place[trial[k]] = k
        while _two_opt_sweep(trial, place, distances, near):
            pass
        length = 0.0
        for k in range(size):
            length += distances[trial[k - 1], trial[k]]
        if length <= best:
            best = length
            for k in range(size):
                tour[k] = trial[k]


@compiled
def _two_opt_sweep(tour: Indices, place: Indices, distances: Floats, near: Indices) -> bool:
    size, improved = len(tour), False
    for a in range(size):
        for step in (1, size - 1):
            b = tour[(place[a] + step) % size]
            for c in near[a]:
                if distances[a, c] >= distances[a, b]:
                    break
                d = tour[(place[c] + step) % size]
                old, new = distances[a, b] + distances[c, d], distances[a, c] + distances[b, d]
                if new < old - 1e-12 * (abs(old) + abs(new)):
                    shift = 0 if step == 1 else size - 1
                    i, j = (place[a] + shift) % size, (place[c] + shift) % size
                    i, j = min(i, j) + 1, max(i, j)
                    while i < j:
                        tour[i], tour[j] = tour[j], tour[i]
                        place[tour[i]], place[tour[j]] = i, j
                        i, j = i + 1, j - 1
                    improved = True
                    break
    return improved
