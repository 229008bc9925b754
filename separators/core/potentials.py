"""Test cases for negative-cycle cuts: small models whose binaries switch on difference constraints."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

import bnc
from bnc.testing import Case
from exactlp.rationals import Floats


class Potentials(bnc.LazyConstraint, built_in=True):
    """Accepts a point if potentials exist for the arcs that it switches on: Floyd-Warshall in fractions."""

    def __init__(self, tails: list[int], weights: Floats, fixed: Floats) -> None:
        self.tails, self.weights, self.fixed = tails, weights, fixed

    def check(self, candidate: bnc.Candidate) -> Iterator[bnc.Cut]:
        chosen = np.flatnonzero(candidate.x)
        arcs = self.fixed.copy()
        for owner in chosen:
            arcs[self.tails[owner]] = np.minimum(arcs[self.tails[owner]], self.weights[owner])
        path = [[Fraction(w) if w < math.inf else math.inf for w in row] for row in arcs.tolist()]
        for via, tail, head in itertools.product(range(len(path)), repeat=3):
            path[tail][head] = min(path[tail][head], path[tail][via] + path[via][head])
        if any(path[v][v] < 0 for v in range(len(path))):
            yield bnc.Cut(chosen, np.ones(len(chosen)), upper=len(chosen) - 1)


@st.composite
def cases(draw: st.DrawFn, separator: Callable[..., bnc.Separator]) -> Case:
    nodes, count = draw(st.integers(2, 5)), draw(st.integers(2, 8))

    def table(rows: int, values: st.SearchStrategy[float]) -> Floats:
        entries = draw(st.lists(values, min_size=rows * nodes, max_size=rows * nodes))
        return np.array(entries, dtype=np.float64).reshape(rows, nodes)

    def per_owner(least: int, most: int) -> list[int]:
        return draw(st.lists(st.integers(least, most), min_size=count, max_size=count))

    tails, groups = per_owner(0, nodes - 1), per_owner(0, count - 1)
    weights = table(count, st.sampled_from([math.inf, -1, 1, 0, -0.1, -0.2, 0.3, 0.1, 2, -3, 1e-12, -1e-12]))
    weights[np.arange(count), tails] = math.inf
    fixed = table(nodes, st.sampled_from([math.inf, math.inf, math.inf, 0, 0.1, 1]))
    rows = (np.unique(groups)[:, None] == groups).astype(float)
    model = bnc.Model(per_owner(1, 5), rows, row_upper=1, upper=1, integer=True, maximize=True)
    plugin = separator(range(count), tails, weights, fixed=fixed, groups=groups)
    return Case(model, plugin, lazy=Potentials(tails, weights, fixed))
