"""A rigorous bound from inexact duals, after Neumaier and Shcherbina (2004).

For any multipliers y, every point with L <= A x <= U and l <= x <= u has

    c . x >= sum_i min(y_i L_i, y_i U_i) + sum_j min(r_j l_j, r_j u_j),    r = c - A'y.

Each r_j is computed with a bound on its error, and the sum with another. With c = 0, a positive
right-hand side proves that there is no such point.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import EPSILON, UNDERFLOW, kernel
from bnc.search.block import Block
from exactlp.rationals import Flags, Floats

# A reduced cost this small beside its own terms is taken as zero, for the bound that is not rigorous.
_NEGLIGIBLE = 1e-9


class Workspace(NamedTuple):
    rates: Floats  # on return: reduced costs, rounded toward zero
    sizes: Floats  # on return: bounds on their errors

    @classmethod
    def of(cls, columns: int) -> Workspace:
        return cls(np.zeros(columns), np.zeros(columns))


@kernel
def dual_bound(
    rows: Block,
    guide_lower: Floats,
    guide_upper: Floats,
    multipliers: Floats,
    cost: Floats,
    floors: Floats,
    space: Workspace,
) -> tuple[float, float]:
    """Return (likely, proved). `likely` forgives an infinite bound whose factor is mere noise."""
    reduced, sizes = space.rates, space.sizes
    for column in range(len(cost)):
        reduced[column] = cost[column]
        sizes[column] = abs(cost[column])
    total, size, used, rigorous = 0.0, 0.0, 0, True
    for row in range(len(multipliers)):
        y = multipliers[row]
        if not 1e-100 < abs(y) < 1e100:
            continue
        side = rows.lower[row] if y > 0 else rows.upper[row]
        if math.isinf(side):
            side = guide_lower[row] if y > 0 else guide_upper[row]
            if math.isinf(side):
                continue
            rigorous = False
        total += y * side
        size += abs(y * side)
        used += 1
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            product = y * rows.data[entry]
            reduced[rows.indices[entry]] -= product
            sizes[rows.indices[entry]] += abs(product) + UNDERFLOW
    doubt = 0.0
    for column in range(len(cost)):
        if sizes[column] == 0:
            continue
        rate, error = reduced[column], (used + 2) * EPSILON * sizes[column] + UNDERFLOW
        lower, upper = floors[2 * column], -floors[2 * column + 1]
        at = lower if rate > 0 else upper
        if math.isinf(at):
            if abs(rate) > _NEGLIGIBLE * sizes[column]:
                return -math.inf, -math.inf
            rigorous, at = False, min(max(0.0, lower), upper)
        if abs(rate) > error:
            reduced[column] = rate - math.copysign(error, rate)
            doubt += error * abs(at)
        else:
            reduced[column] = 0.0
            doubt += 2 * error * max(abs(lower), abs(upper))
        sizes[column] = error
        if at != 0:
            total += rate * at
            size += abs(rate * at)
    if not size < 1e300:
        return -math.inf, -math.inf
    total -= (len(cost) + used + 2) * EPSILON * size + UNDERFLOW * (size > 0)
    return total, (total - doubt * (1 + 1e-6) if rigorous and doubt < math.inf else -math.inf)


@kernel
def reduced_cost_changes(
    rates: Floats, room: float, at: Floats, floors: Floats, movable: Flags, changes: Floats
) -> int:
    """Bounds that keep the level within `room` of a dual bound that was taken at the floors `at`.

    Writes pairs (literal, floor) that are tighter than `floors`, and returns how many doubles that is.
    """
    count = 0
    for column in range(len(rates)):
        rate = rates[column]
        if rate == 0 or not movable[column]:
            continue
        literal = 2 * column + int(rate < 0)
        steps = np.floor(room / abs(rate) * (1 + 8 * EPSILON))
        ceiling = at[literal] + steps
        if abs(at[literal]) + steps < 1e14 and ceiling < -floors[literal ^ 1]:
            changes[count], changes[count + 1] = literal ^ 1, -ceiling
            count += 2
    return count
