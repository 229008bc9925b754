"""Round the LP's point one variable at a time, propagating after each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.kernels import kernel
from bnc.plugins.kinds import Heuristic
from bnc.plugins.node import INTEGRALITY_TOLERANCE, Node
from exactlp.rationals import Floats, Indices

#: A general heuristic that keeps failing on a problem seldom recovers, so it may wait this many nodes.
LONGEST_WAIT = 500
_ITERATIONS = 500


def locks(node: Node) -> Floats:
    """For each variable, how many of the model's rows its rise can break, and how many its fall."""
    rows, counts = node.rows, np.zeros((2, node.model.num_variables))
    _count_locks(rows.indptr[: rows.from_model + 1], rows.indices, rows.data, rows.lower, rows.upper, counts)
    return counts


@kernel
def _count_locks(
    indptr: Indices, indices: Indices, data: Floats, lower: Floats, upper: Floats, counts: Floats
) -> None:
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            counts[int(data[entry] < 0), indices[entry]] += upper[row] < np.inf
            counts[int(data[entry] > 0), indices[entry]] += lower[row] > -np.inf


class Rounding(Heuristic, built_in=True):
    name = "rounding"
    longest_wait = LONGEST_WAIT

    def propose(self, node: Node) -> Iterator[Floats]:
        x, integers = node.x, np.flatnonzero(node.model.integer)
        order = integers[np.argsort(np.abs(x - np.rint(x))[integers], kind="stable")]
        rising, falling = locks(node)
        up, down = np.ceil(x - INTEGRALITY_TOLERANCE), np.floor(x + INTEGRALITY_TOLERANCE)
        by_locks = np.where(rising == falling, np.rint(x), np.where(rising < falling, up, down))
        by_chance = np.floor(x + node.rng.uniform(0.1, 0.9, len(x)))
        roundings = [by_locks, np.rint(x), by_chance]
        if node.depth:
            roundings = [by_chance if node.number % 2 else by_locks]
        for targets in roundings:
            with node.probe() as probe:
                if not probe.fix(order, targets[order]):
                    continue
                point = probe.lower if len(integers) == len(x) else probe.solve(_ITERATIONS)
            if point is not None and np.isfinite(point).all():
                yield point
