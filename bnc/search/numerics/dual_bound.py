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
from bnc.search.numerics.block import Block
from bnc.search.numerics.signed import literal_upper, lower_bound, upper_bound
from exactlp.rationals import Flags, Floats

# A reduced cost this small beside its own terms is taken as zero, for the bound that is not rigorous.
_NEGLIGIBLE = 1e-9


class Workspace(NamedTuple):
    """Two arrays, with an entry for each variable, in which `dual_bound` works."""

    reduced_costs: Floats  # on return: reduced costs, rounded toward zero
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
    signed: Floats,
    space: Workspace,
) -> tuple[float, float]:
    """Return (approximate, safe). `approximate` forgives an infinite bound whose factor is mere noise."""
    reduced, sizes = space.reduced_costs, space.sizes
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
        value, error = reduced[column], (used + 2) * EPSILON * sizes[column] + UNDERFLOW
        lower, upper = lower_bound(signed, column), upper_bound(signed, column)
        at = lower if value > 0 else upper
        if math.isinf(at):
            if abs(value) > _NEGLIGIBLE * sizes[column]:
                return -math.inf, -math.inf
            rigorous, at = False, min(max(0.0, lower), upper)
        if abs(value) > error:
            reduced[column] = value - math.copysign(error, value)
            doubt += error * abs(at)
        else:
            reduced[column] = 0.0
            doubt += 2 * error * max(abs(lower), abs(upper))
        sizes[column] = error
        if at != 0:
            total += value * at
            size += abs(value * at)
    if not size < 1e300:
        return -math.inf, -math.inf
    total -= (len(cost) + used + 2) * EPSILON * size + UNDERFLOW * (size > 0)
    return total, (total - doubt * (1 + 1e-6) if rigorous and doubt < math.inf else -math.inf)


@kernel
def reduced_cost_changes(
    reduced_costs: Floats, room: float, at: Floats, signed: Floats, movable: Flags, changes: Floats
) -> int:
    """Bounds that keep the objective within `room` of a dual bound that was taken at the bounds `at`.

    Writes the bound changes that are tighter than `signed`, and returns how many doubles that is.
    """
    count = 0
    for column in range(len(reduced_costs)):
        value = reduced_costs[column]
        if value == 0 or not movable[column]:
            continue
        literal = 2 * column + int(value < 0)
        steps = np.floor(room / abs(value) * (1 + 8 * EPSILON))
        high = at[literal] + steps
        if abs(at[literal]) + steps < 1e14 and high < literal_upper(signed, literal):
            changes[count], changes[count + 1] = literal ^ 1, -high
            count += 2
    return count
