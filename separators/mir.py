"""Complemented mixed-integer rounding cuts from rows aggregated along paths.

A path starts at a row that is tight, or nearly so. While a continuous column of the combination lies
strictly between its bounds, simple and variable, another tight row is added to cancel it. The first
combination on the path that yields a violated rounding or cover ends it. See Marchand and Wolsey, Operations
Research 49 (2001). Paths only suggest weights: the cuts' validity is argued in `separators.core`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import bnc
from bnc.kernels import inner, kernel
from exactlp.rationals import Floats, Indices
from separators.core.choices import TOLERANCE
from separators.core.derive import COVER_BY_LOAD, ROUNDING, Combinations, Recipe, derive
from separators.core.sums import Sum, add_columns, clear
from separators.core.system import (
    System,
    VariableBounds,
    bound_distance,
    is_binary,
    is_fractional,
    system_of,
    variable_bounds_of,
)

__all__ = ["Mir"]

_LONGEST_PATH = 6
_MOST_PATHS = 3000
_WORK = 2_000_000
_RECIPE = Recipe(plain=0, substituted=ROUNDING | COVER_BY_LOAD, both_signs=True, effort=40)


class Mir(bnc.Separator, built_in=True):
    """Mixed-integer rounding cuts from aggregated rows, with variable bounds."""

    name = "mir"
    default = True
    in_tree = False

    def separate(self, node: bnc.Node) -> Iterator[bnc.Cut | bnc.CutBatch]:
        system = system_of(node)
        bounds = variable_bounds_of(system)
        paths = _path_combinations(node, system, bounds)
        yield from derive(system, bounds, paths, _RECIPE)


def _path_combinations(node: bnc.Node, system: System, bounds: VariableBounds) -> Combinations:
    """Every beginning of every path, each following the shorter one."""
    rows, columns, entries = len(node.rows), system.columns, len(system.data)
    count = min(rows, _MOST_PATHS) * _LONGEST_PATH
    paths = Combinations.empty(count, count * (_LONGEST_PATH + 1) // 2)
    links = np.full(columns, -1), np.empty(entries, np.int64), np.empty(entries, np.int64)
    starts, noise = node.rng.permutation(rows), node.rng.random(rows)
    _walk(
        system,
        bounds,
        starts,
        noise,
        np.zeros(columns),
        *links,
        Sum.empty(columns),
        paths,
    )
    return paths


@inner
def _is_tight(system: System, row: int) -> bool:
    return (
        system.indptr[row + 1] > system.indptr[row]
        and bound_distance(system, system.columns + row) < TOLERANCE
    )


@inner
def _is_nearly_tight(system: System, row: int) -> bool:
    """Whether the slack is less than what rounding the row's own integers could take up."""
    slack = bound_distance(system, system.columns + row)
    for entry in range(system.indptr[row], system.indptr[row + 1]):
        if is_fractional(system, system.indices[entry]) and abs(system.data[entry]) > max(1.0, slack):
            return True
    return False


@inner
def _bounds_a_continuous_column(system: System, row: int) -> bool:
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
    system: System,
    bounds: VariableBounds,
    starts: Indices,
    noise: Floats,
    distance: Floats,
    head: Indices,
    following: Indices,
    row_of: Indices,
    total: Sum,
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
    work = 0
    for row in starts:
        if work > _WORK or paths.size[0] + _LONGEST_PATH > len(paths.follows):
            return
        if not _is_tight(system, row) and not (row < system.from_model and _is_nearly_tight(system, row)):
            continue
        if _bounds_a_continuous_column(system, row):
            continue
        clear(total)
        weight = 1.0
        for length in range(_LONGEST_PATH):
            _extend(paths, length, row, weight)
            add_columns(total, system, row, weight)
            end = paths.indptr[paths.size[0]]
            farthest, row = TOLERANCE, -1
            for k in range(total.size[0]):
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
            work += total.size[0]
            if row < 0:
                break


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
