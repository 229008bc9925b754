"""The built-in cut selection: greedy by distance and sparsity, among cuts that are not too parallel."""

from __future__ import annotations

import math

import numpy as np

from bnc.kernels.jit import allocating_kernel
from bnc.plugins.candidates import CutCandidates
from bnc.plugins.cuts import Rows
from bnc.plugins.kinds import CutSelector
from bnc.plugins.node import Node
from exactlp.rationals import Floats, Indices


class GreedySelector(CutSelector, built_in=True):
    """Takes the best cut, drops those more parallel to it than `max_parallelism`, and goes on so.

    A cut's score is its distance from the LP's point, in the variables that can move toward it, divided by
    the fourth root of their number.
    """

    name = "greedy-selector"

    def __init__(self, max_parallelism: float = 0.5) -> None:
        self.max_parallelism = float(max_parallelism)

    def select(self, node: Node, cuts: CutCandidates) -> Indices:
        """The positions of the chosen cuts, the best first."""
        return self.choose(cuts.rows, node.x, node.lower, node.upper, cuts.limit, cuts.nonzero_limit)

    def choose(
        self, rows: Rows, x: Floats, lower: Floats, upper: Floats, limit: int, nonzeros: int
    ) -> Indices:
        """The same for violated rows at any point."""
        point = np.array([x, lower, upper])
        csr = rows.indptr, rows.indices, rows.data
        return _choose(*csr, rows.lower, rows.upper, point, limit, nonzeros, self.max_parallelism)


@allocating_kernel
def _choose(
    indptr: Indices,
    indices: Indices,
    data: Floats,
    row_lower: Floats,
    row_upper: Floats,
    point: Floats,
    limit: int,
    nonzeros: int,
    max_parallelism: float,
) -> Indices:
    x, lower, upper, left = point[0], point[1], point[2], len(row_lower)
    candidates, scores, norms = np.empty(left, dtype=np.int64), np.empty(left), np.empty(left)
    for row in range(left):
        activity = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            activity += data[entry] * x[indices[entry]]
        direction = 1.0 if activity > row_upper[row] else -1.0
        squares, movable, support = 0.0, 0.0, 0
        for entry in range(indptr[row], indptr[row + 1]):
            column, value = indices[entry], direction * data[entry]
            if lower[column] < upper[column]:
                squares += value * value
                if (x[column] - lower[column] if value > 0 else upper[column] - x[column]) > 1e-6:
                    movable += value * value
                    support += 1
        norms[row] = math.sqrt(squares) if squares > 0 else 1.0
        violation = max(activity - row_upper[row], row_lower[row] - activity)
        distance = violation / (0.9 * math.sqrt(movable) + 0.1 * norms[row])
        candidates[row], scores[row] = row, distance / (1 + support) ** 0.25
    chosen, dense, taken = np.empty(min(limit, left), dtype=np.int64), np.zeros(len(x)), 0
    while taken < len(chosen) and left and nonzeros > 0:
        best = 0
        for k in range(left):
            if scores[k] > scores[best]:
                best = k
        row = chosen[taken] = candidates[best]
        taken += 1
        nonzeros -= indptr[row + 1] - indptr[row]
        for entry in range(indptr[row], indptr[row + 1]):
            if lower[indices[entry]] < upper[indices[entry]]:
                dense[indices[entry]] = data[entry] / norms[row]
        count, left = left, 0
        for k in range(count):
            other, product = candidates[k], 0.0
            for entry in range(indptr[other], indptr[other + 1]):
                product += data[entry] * dense[indices[entry]]
            if k != best and abs(product) <= max_parallelism * norms[other]:
                candidates[left], scores[left] = other, scores[k]
                left += 1
        for entry in range(indptr[row], indptr[row + 1]):
            dense[indices[entry]] = 0.0
    return chosen[:taken]
