"""Complemented mixed-integer rounding cuts from rows aggregated along paths.

A path starts at a row that is tight, or nearly so. While a continuous column of the combination lies
strictly between its bounds, simple and variable, another tight row is added to cancel it. The first
combination on the path that yields a violated rounding or cover ends it. See Marchand and Wolsey, Operations
Research 49 (2001). Paths only suggest weights: the cuts' validity is argued in `bnc.kernels.aggregation`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import bnc
from bnc.kernels import (
    TOLERANCE,
    Aggregator,
    Combinations,
    Method,
    Recipe,
    RowSystem,
    VariableBounds,
    bound_distance,
    inner,
    is_binary,
    is_fractional,
    kernel,
)
from exactlp.rationals import Flags, Floats, Indices

__all__ = ["Mir"]

_LONGEST_PATH = 6
_MOST_PATHS = 3000
_WORK = 2_000_000
_RECIPE = Recipe(plain=Method.NONE, substituted=Method.MIR | Method.COVER_BY_LOAD, both_signs=True, effort=40)


class _PathSum(NamedTuple):
    """The sum of a path's rows in plain floating point. Its columns are the first of `support`."""

    value: Floats
    listed: Flags
    support: Indices


class Mir(bnc.Separator, built_in=True):
    """Mixed-integer rounding cuts from aggregated rows, with variable bounds."""

    name = "mir"
    default = True

    def separate(self, node: bnc.Node) -> Iterator[bnc.Cut | bnc.CutBatch]:
        aggregator = Aggregator.of(node)
        system, bounds = aggregator.system, aggregator.variable_bounds
        paths = _path_combinations(node, system, bounds)
        yield from aggregator.derive(paths, _RECIPE)


def _path_combinations(node: bnc.Node, system: RowSystem, bounds: VariableBounds) -> Combinations:
    """Every beginning of every path, each following the shorter one."""
    rows, columns, entries = len(node.rows), system.columns, len(system.data)
    count = min(rows, _MOST_PATHS) * _LONGEST_PATH
    paths = Combinations.empty(count, count * (_LONGEST_PATH + 1) // 2)
    links = np.full(columns, -1), np.empty(entries, np.int64), np.empty(entries, np.int64)
    starts, noise = node.rng.permutation(rows), node.rng.random(rows)
    total = _PathSum(np.zeros(columns), np.zeros(columns, np.bool_), np.empty(columns, np.int64))
    _walk(system, bounds, starts, noise, np.zeros(columns), *links, total, paths)
    return paths


@inner
def _is_tight(system: RowSystem, row: int) -> bool:
    return (
        system.indptr[row + 1] > system.indptr[row]
        and bound_distance(system, system.columns + row) < TOLERANCE
    )


@inner
def _is_nearly_tight(system: RowSystem, row: int) -> bool:
    """Whether the slack is less than what rounding the row's own integers could take up."""
    slack = bound_distance(system, system.columns + row)
    for entry in range(system.indptr[row], system.indptr[row + 1]):
        if is_fractional(system, system.indices[entry]) and abs(system.data[entry]) > max(1.0, slack):
            return True
    return False


@inner
def _bounds_a_continuous_column(system: RowSystem, row: int) -> bool:
    """Such a row enters other paths by substitution, and needs none of its own."""
    start = system.indptr[row]
    if system.indptr[row + 1] != start + 2:
        return False
    first, second = system.indices[start], system.indices[start + 1]
    return (is_binary(system, first) and not system.integer[second]) or (
        is_binary(system, second) and not system.integer[first]
    )


@kernel
def _walk(
    system: RowSystem,
    bounds: VariableBounds,
    starts: Indices,
    noise: Floats,
    distance: Floats,
    head: Indices,
    following: Indices,
    row_of: Indices,
    total: _PathSum,
    paths: Combinations,
) -> None:
    """`head` and `following` link, per column that is worth cancelling, its entries in tight rows."""
    for j in range(system.columns):
        if not system.integer[j]:
            distance[j] = min(bound_distance(system, j), bounds.distance[2 * j], bounds.distance[2 * j + 1])
    for row in range(len(starts)):
        if _is_tight(system, row):
            for entry in range(system.indptr[row], system.indptr[row + 1]):
                j = system.indices[entry]
                if distance[j] > TOLERANCE:
                    following[entry], row_of[entry], head[j] = head[j], row, entry
    work, size = 0, 0
    for row in starts:
        if work > _WORK or paths.size[0] + _LONGEST_PATH > len(paths.follows):
            return
        if not _is_tight(system, row) and not (row < system.from_model and _is_nearly_tight(system, row)):
            continue
        if _bounds_a_continuous_column(system, row):
            continue
        for j in total.support[:size]:
            total.value[j], total.listed[j] = 0.0, False
        weight, size = 1.0, 0
        for length in range(_LONGEST_PATH):
            _extend(paths, length, row, weight)
            size = _add_row(total, size, system, row, weight)
            end = paths.indptr[paths.size[0]]
            farthest, row = TOLERANCE, -1
            for k in range(size):
                j = total.support[k]
                if distance[j] <= farthest or abs(total.value[j]) < 1e-9:
                    continue
                entry, least = head[j], np.inf
                while entry >= 0:
                    other, factor = row_of[entry], -total.value[j] / system.data[entry]
                    cost = (system.indptr[other + 1] - system.indptr[other]) * (1 + noise[other])
                    if other >= system.from_model:
                        cost *= 10
                    for used in range(end - length - 1, end):
                        if paths.rows[used] == other:
                            cost = np.inf
                    if cost < least and 1e-6 < abs(factor) < 1e6:
                        least, farthest, row, weight = cost, distance[j], other, factor
                    entry = following[entry]
                    work += 1
            work += size
            if row < 0:
                break


@inner
def _add_row(total: _PathSum, size: int, system: RowSystem, row: int, weight: float) -> int:
    """Returns the new size of the support."""
    for entry in range(system.indptr[row], system.indptr[row + 1]):
        j = system.indices[entry]
        if not total.listed[j]:
            total.listed[j], total.support[size] = True, j
            size += 1
        total.value[j] += weight * system.data[entry]
    return size


@inner
def _extend(paths: Combinations, kept: int, row: int, weight: float) -> None:
    """Append a combination: the last `kept` entries again, and one more."""
    size = paths.size[0]
    start = paths.indptr[size]
    for k in range(start, start + kept):
        paths.rows[k], paths.weights[k] = paths.rows[k - kept], paths.weights[k - kept]
    paths.rows[start + kept], paths.weights[start + kept] = row, weight
    paths.indptr[size + 1], paths.follows[size] = start + kept + 1, kept > 0
    paths.size[0] += 1
