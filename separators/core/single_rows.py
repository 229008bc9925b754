"""Combinations of one row each."""

from __future__ import annotations

import numpy as np

import bnc
from bnc.kernels import (
    Aggregator,
    Combinations,
    RowSystem,
    VariableBounds,
    is_binary,
    is_fractional,
    kernel,
)


def single_rows(node: bnc.Node, aggregator: Aggregator, *, flows: bool) -> Combinations:
    """The finite sides of the model's rows that hold a fractional variable or, with `flows`, a column with
    a variable upper bound. They start at a random row, so that a limit on work spares none for ever."""
    system, bounds = aggregator.system, aggregator.variable_bounds
    count = system.from_model
    combinations = Combinations.empty(2 * count, 2 * count)
    if count:
        _select(system, bounds, int(node.rng.integers(count)), flows, combinations)
    return combinations


@kernel
def _select(system: RowSystem, bounds: VariableBounds, first: int, flows: bool, chosen: Combinations) -> None:
    for step in range(system.from_model):
        row = (first + step) % system.from_model
        start, end = system.indptr[row], system.indptr[row + 1]
        fractional, switched, uniform = False, False, True
        for entry in range(start, end):
            j = system.indices[entry]
            fractional = fractional or is_fractional(system, j)
            uniform = uniform and is_binary(system, j) and abs(system.data[entry]) == 1
            for place in range(2 * j, 2 * j + 2):
                if bounds.row[place] >= 0 and bounds.row[place] != row:
                    switched = True
                    other = 2 * system.indptr[bounds.row[place]] + 1 - bounds.entry[place]
                    fractional = fractional or is_fractional(system, system.indices[other])
        # A row of binaries with unit weights is its own convex hull.
        if uniform or not fractional or (flows and not switched):
            continue
        slack = system.columns + row
        for sign in range(-1, 2, 2):
            if abs(system.upper[slack] if sign > 0 else system.lower[slack]) < np.inf:
                size = chosen.size[0]
                chosen.rows[size], chosen.weights[size], chosen.indptr[size + 1] = row, sign, size + 1
                chosen.size[0] += 1
