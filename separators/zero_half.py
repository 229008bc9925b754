"""{0, 1/2}-cuts: halve a sum of whole-numbered rows, and round down.

With each variable measured from its nearer bound, a set of rows gives a violated cut if its right sides add
up to an odd number, and its slacks and the LP values of its odd columns add up to less than 1. Such sets are
sought by Gaussian elimination modulo 2, which cancels the costliest columns with the tightest rows. See
Caprara and Fischetti, Mathematical Programming 74 (1996), and Koster, Zymolka and Kutschka, Algorithmica 55
(2009). The sets only suggest weights: the rounding's validity is argued in `bnc.kernels.aggregation`.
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
    bound_distance,
    inner,
    kernel,
    sort_by,
)
from exactlp.rationals import Flags, Floats, Indices

__all__ = ["ZeroHalf"]

_MOST_ROWS = 1000
_MOST_COLUMNS = 1000
_MOST_SETS = 100
_COSTLIEST = 0.9
_WORK = 20_000_000
_RECIPE = Recipe(plain=Method.MIR, effort=15, patience=20)


class _Parities(NamedTuple):
    """A row of `odd` is a sum of the system's rows modulo 2. Its place 0 is the right side, and each other
    place a column or a slack, `variable[place]`, which costs `cost[place]` if it is odd. `place` is the
    inverse of `variable`, or 0."""

    odd: Flags
    variable: Indices
    cost: Floats
    place: Indices


class ZeroHalf(bnc.Separator, built_in=True):
    """Zero-half cuts from sums of whole-numbered rows."""

    name = "zero-half"
    default = True

    def separate(self, node: bnc.Node) -> Iterator[bnc.Cut | bnc.CutBatch]:
        aggregator = Aggregator.of(node)
        system = aggregator.system
        n, count = system.columns, len(node.rows)
        slacks = slice(n, n + count)
        x = system.x[slacks]
        distance = np.minimum(x - system.lower[slacks], system.upper[slacks] - x)
        rows = np.flatnonzero(system.integer[slacks] & (distance < _COSTLIEST))
        if not len(rows):
            return
        rows = rows[np.argsort(distance[rows] + TOLERANCE * node.rng.random(len(rows)))]
        height = min(len(rows), _MOST_ROWS)
        width = 1 + height + min(n, _MOST_COLUMNS)
        odd, place = np.zeros((height, width), np.bool_), np.zeros(n, np.int64)
        parities = _Parities(odd, np.empty(width, np.int64), np.zeros(width), place)
        sets = Combinations.empty(_MOST_SETS, _MOST_SETS * height)
        _find_sets(system, rows, parities, np.empty(width, np.int64), *np.zeros((2, width)), sets)
        if sets.size[0]:
            yield from aggregator.derive(sets, _RECIPE)


@inner
def _at_upper(system: RowSystem, j: int) -> bool:
    return system.upper[j] - system.x[j] < system.x[j] - system.lower[j]


@inner
def _is_odd(value: float) -> bool:
    return abs(value) < np.inf and np.floor(value / 2) != value / 2


@inner
def _fill(system: RowSystem, rows: Indices, parities: _Parities) -> tuple[int, int]:
    """Enter the rows that fit, with their slacks at the first places. Returns the height and width in use."""
    most, height = len(parities.odd), 0
    width = 1 + most
    for row in rows:
        start, end = system.indptr[row], system.indptr[row + 1]
        slack = system.columns + row
        side = _is_odd(system.upper[slack] if _at_upper(system, slack) else system.lower[slack])
        inside, new = 0, 0
        for entry in range(start, end):
            j = system.indices[entry]
            if _is_odd(system.data[entry]):
                side ^= _is_odd(system.upper[j] if _at_upper(system, j) else system.lower[j])
                if bound_distance(system, j) > TOLERANCE:
                    inside += 1
                    new += parities.place[j] == 0
        if start == end or (inside == 0 and not side) or width + new > len(parities.cost):
            continue
        for entry in range(start, end):
            j = system.indices[entry]
            if _is_odd(system.data[entry]) and bound_distance(system, j) > TOLERANCE:
                if parities.place[j] == 0:
                    parities.place[j], parities.cost[width] = width, bound_distance(system, j)
                    width += 1
                parities.odd[height, parities.place[j]] = True
        parities.odd[height, 0], parities.odd[height, 1 + height] = side, True
        parities.variable[1 + height], parities.cost[1 + height] = slack, bound_distance(system, slack)
        height += 1
        if height == most:
            break
    return height, width


@kernel
def _find_sets(
    system: RowSystem,
    rows: Indices,
    parities: _Parities,
    order: Indices,
    slack: Floats,
    keys: Floats,
    sets: Combinations,
) -> None:
    """`slack` estimates what each sum's slacks cost, and is infinite once it has been a pivot."""
    odd, first_column = parities.odd, 1 + len(parities.odd)
    height, width = _fill(system, rows, parities)
    for i in range(height):
        slack[i] = parities.cost[1 + i]
    for place in range(first_column, width):
        order[place - first_column], keys[place] = place, -parities.cost[place]
    sort_by(order, width - first_column, keys)
    work = 0
    for step in range(width - first_column):
        place, pivot = order[step], -1
        for i in range(height):
            if odd[i, place] and slack[i] < (parities.cost[place] if pivot < 0 else slack[pivot] - TOLERANCE):
                pivot = i
        if work > _WORK:
            break
        if pivot < 0:
            continue
        source = odd[pivot]
        for i in range(height):
            if i != pivot and odd[i, place]:
                target = odd[i]
                for k in range(width):
                    target[k] ^= source[k]
                slack[i] += slack[pivot]
                work += width
        slack[pivot] = np.inf
    count = 0
    for i in range(height):
        if odd[i, 0]:
            cost, length = 0.0, 0
            for place in range(1, width):
                if odd[i, place]:
                    cost += parities.cost[place]
                    length += 1
            if cost < _COSTLIEST:
                order[count], keys[i] = i, -(1 - cost) / np.sqrt(length)
                count += 1
    sort_by(order, count, keys)
    for which in range(min(count, _MOST_SETS)):
        end = sets.indptr[which]
        for place in range(1, 1 + height):
            if odd[order[which], place]:
                variable = parities.variable[place]
                sets.rows[end] = variable - system.columns
                sets.weights[end] = 0.5 if _at_upper(system, variable) else -0.5
                end += 1
        sets.indptr[which + 1], sets.size[0] = end, which + 1
