"""Subtour elimination (Dantzig, Fulkerson and Johnson, 1954), for a model with two edges at each city.

A tour has no cycle within a proper subset S of the cities, so x(E(S)) <= |S| - 1. With two edges at
each city, that row is violated just where the edges that leave S weigh less than 2. The minimum cuts
of Stoer and Wagner (1997) find such a set if there is one. All coefficients are 1: nothing is rounded.
"""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

import bnc
from bnc.kernels import compiled
from exactlp.rationals import Floats, Indices

__all__ = ["Subtour"]

_SLACK = 1e-5


class Subtour(bnc.Separator, bnc.LazyConstraint, built_in=True):
    """Subtour elimination: as cuts at fractional points, and as lazy rows at integral ones."""

    name = "subtour"

    def __init__(self, cities: int, ends: Any) -> None:
        """Variable `k` is the edge between the cities `ends[k]`, which are numbered from 0."""
        self._cities, self._ends = cities, np.array(ends, dtype=np.int64).reshape(-1, 2)
        if self._ends.size and not 0 <= self._ends.min() <= self._ends.max() < cities:
            raise bnc.InputError(f"an edge ends outside the cities 0..{cities - 1}")
        self.fingerprint = hashlib.sha256(np.append(self._ends, cities).astype("<i8").tobytes()).hexdigest()

    def setup(self, model: bnc.Model) -> None:
        if len(self._ends) > model.num_variables:
            raise bnc.InputError(f"there are {len(self._ends)} edges, and {model.num_variables} variables")

    def separate(self, node: bnc.Node) -> Iterator[bnc.CutBatch]:
        yield self._rows_of(_light_sets(self._cities, self._ends, node.x))

    def check(self, candidate: bnc.Candidate) -> Iterator[bnc.CutBatch]:
        yield self._rows_of(_light_sets(self._cities, self._ends, candidate.x))

    def _rows_of(self, sets: Any) -> bnc.CutBatch:
        """`sets` has a row of flags per set. A set and its complement say the same, so take the smaller."""
        sets = sets ^ (2 * sets.sum(axis=1, keepdims=True) > self._cities)
        rows, edges = np.nonzero(sets[:, self._ends[:, 0]] & sets[:, self._ends[:, 1]])
        pointers = np.searchsorted(rows, np.arange(len(sets) + 1))
        return bnc.CutBatch(pointers, edges, np.ones(len(edges)), upper=sets.sum(axis=1) - 1)

    def family(self, node: bnc.Node) -> Iterator[bnc.Cut]:
        """Every member, for the testing kit to confirm that none that is violated is missed."""
        yield from self._rows_of(np.array(list(itertools.product([False, True], repeat=self._cities))[1:-1]))

    @classmethod
    def strategy(cls) -> Any:
        """The testing kit's cases: tours of a few cities."""
        from hypothesis import strategies as st

        from bnc.testing import Case

        def case(places: list[tuple[int, int]]) -> Case:
            ends = np.column_stack(np.triu_indices(len(places), 1))
            xy = np.array(places) + [[9 * (k % 2), 0] for k in range(len(places))]  # two clusters
            lengths = np.abs(xy[ends[:, 0]] - xy[ends[:, 1]]).sum(axis=1)
            degrees = (ends[:, :, None] == np.arange(len(places))).any(axis=1).T
            plugin = cls(len(places), ends)
            return Case(bnc.Model(lengths, degrees, 2, 2, upper=1, integer=True), plugin, lazy=plugin)

        return st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=6, max_size=7).map(case)


@compiled
def _light_sets(cities: int, ends: Indices, x: Floats) -> Any:
    """Sets of cities whose leaving edges weigh less than 2, as rows of flags."""
    weight = np.zeros((cities, cities))
    for edge in range(len(ends)):
        if x[edge] > 0 and ends[edge, 0] != ends[edge, 1]:
            weight[ends[edge, 0], ends[edge, 1]] += x[edge]
            weight[ends[edge, 1], ends[edge, 0]] += x[edge]
    group = np.arange(cities)  # each city's merged node; a merged node is named by one of its cities
    sets, found = np.zeros((cities, cities), dtype=np.bool_), 0
    pull = np.empty(cities)
    for left in range(cities, 1, -1):
        keep, merge = _heavy_pair(weight, group)
        if keep < 0:
            keep, merge = _last_two_of_phase(weight, group, left, pull)
            if pull[merge] < 2 - _SLACK:
                for city in range(cities):
                    sets[found, city] = group[city] == merge
                found += 1
        for city in range(cities):
            weight[keep, city] += weight[merge, city]
            weight[city, keep] = weight[keep, city]
            weight[merge, city] = weight[city, merge] = 0.0
            if group[city] == merge:
                group[city] = keep
        weight[keep, keep] = 0.0
    return sets[:found]


@compiled
def _heavy_pair(weight: Floats, group: Indices) -> tuple[int, int]:
    """Two nodes of degree 2 joined by an edge of 1: some lightest cut leaves them together."""
    for first in range(len(group)):
        if group[first] == first:
            for second in range(first):
                if weight[first, second] >= 1 - 1e-9 and _has_degree_two(weight, first, second):
                    return second, first
    return -1, -1


@compiled
def _has_degree_two(weight: Floats, first: int, second: int) -> bool:
    one, other = 0.0, 0.0
    for node in range(len(weight)):
        one, other = one + weight[first, node], other + weight[second, node]
    return abs(one - 2) < _SLACK and abs(other - 2) < _SLACK


@compiled
def _last_two_of_phase(weight: Floats, group: Indices, left: int, pull: Floats) -> tuple[int, int]:
    """Visit the most attached node next. The last one's `pull` is the lightest cut between the two."""
    for node in range(len(group)):
        pull[node] = 0.0 if group[node] == node else -np.inf
    before, last = -1, -1
    for _ in range(left):
        if last >= 0:
            pull[last] = -np.inf
        before, last = last, 0
        for node in range(len(group)):
            if before >= 0:
                pull[node] += weight[before, node]
            if pull[node] > pull[last]:
                last = node
    return before, last
