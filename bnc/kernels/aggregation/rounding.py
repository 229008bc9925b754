"""Mixed-integer rounding of a base inequality `a . y <= b`, written as a split cut.

Take any divisor d > 0, any whole numbers p (zero on continuous terms) and q, and r >= max(0, b - d q).
With S = sum(max(0, d p - a) y) >= 0, the base gives d (p.y - q) <= r + S. So for 0 <= slope <= d - r,

    slope (p.y - q) <= S

holds where p.y <= q, as its left side is not positive, and where p.y - q = k >= 1, as
S >= d k - r >= (d - r) k. Since p and q are arbitrary, only r, the slope and the final sums need directed
rounding. The divisor and the complemented variables are chosen as in Marchand and Wolsey's c-MIR.
"""

from __future__ import annotations

import math

import numpy as np

from bnc.kernels.aggregation.base import Base, complement
from bnc.kernels.aggregation.choices import TOLERANCE
from bnc.kernels.aggregation.system import RowSystem
from bnc.kernels.jit import inner
from bnc.kernels.rounding import add_down, add_up, mul_down, mul_up, product_error
from exactlp.rationals import Floats, Indices

_LEAST_FRACTION = 0.005
_DIVISORS = 12
_COMPLEMENTS = 20
_RESTARTS = 3


@inner
def choose_divisor(base: Base, system: RowSystem, suggested: float, order: Indices, tried: Floats) -> float:
    """The divisor of the most efficacious rounding, or 0. Complements the terms that improve it."""
    integers, flow, square = 0, 0.0, 0.0
    largest, count = 0.0, 1
    tried[0] = suggested
    for k in range(base.size[0]):
        a = base.coefficient[k]
        if base.integer[k]:
            order[integers] = k
            integers += 1
            if abs(base.value[k]) > TOLERANCE:
                largest = max(largest, abs(a))
                new = count < _DIVISORS
                for known in range(count):
                    new = new and abs(tried[known] - abs(a)) > 1e-9 * abs(a)
                if new:
                    tried[count] = abs(a)
                    count += 1
        elif a < 0:
            flow += a * base.value[k]
            square += a * a
    tried[count] = 2 * largest
    best, divisor = TOLERANCE, 0.0
    for restart in range(1 + _RESTARTS):
        # The nearer bounds may leave nothing to round, as when they are all zero.
        if restart and not _complement_most_used(base, system, order, integers):
            break
        for trial in range(count + 4):
            if trial == count + 1:
                tried[count + 1], tried[count + 2], tried[count + 3] = divisor / 2, divisor / 4, divisor / 8
            efficacy = _efficacy(base, order, integers, flow, square, tried[trial])
            if efficacy > best * (1 + 1e-9):
                best, divisor = efficacy, tried[trial]
        if divisor > 0:
            break
    trials = 0
    for position in range(integers if divisor > 0 else 0):
        k = order[position]
        if base.value[k] > TOLERANCE and base.span[k] < 1e6 and trials < _COMPLEMENTS:
            trials += 1
            rhs = base.rhs[0]
            complement(base, system, k)
            efficacy = _efficacy(base, order, integers, flow, square, divisor)
            if efficacy > best * (1 + 1e-9):
                best = efficacy
            else:
                complement(base, system, k)
                base.rhs[0] = rhs
    return divisor


@inner
def _complement_most_used(base: Base, system: RowSystem, order: Indices, integers: int) -> bool:
    """Of the terms still measured from their nearer bound, complement the one that adds the most."""
    chosen, most = -1, 0.0
    for position in range(integers):
        k = order[position]
        load = base.coefficient[k] * base.value[k]
        if load > most and TOLERANCE < base.value[k] <= base.span[k] / 2 < 1e6:
            chosen, most = k, load
    if chosen >= 0:
        complement(base, system, chosen)
    return chosen >= 0


@inner
def _efficacy(base: Base, order: Indices, integers: int, flow: float, square: float, divisor: float) -> float:
    """An estimate. `flow` and `square` are the activity and squared norm of the negative continuous terms."""
    if not divisor > 1e-9 * abs(base.rhs[0]):
        return 0.0
    scale = 1 / divisor
    whole = np.floor(base.rhs[0] * scale)
    fraction = base.rhs[0] * scale - whole
    if not _LEAST_FRACTION < fraction < 1 - _LEAST_FRACTION:
        return 0.0
    steep = 1 / (1 - fraction)
    violation, square = flow * scale * steep - whole, square * (scale * steep) ** 2
    for position in range(integers):
        k = order[position]
        a = base.coefficient[k] * scale
        if base.free[k] and abs(a - np.rint(a)) > 1e-12:
            return 0.0
        down = np.floor(a)
        a = down + max(0.0, a - down - fraction) * steep
        violation += a * base.value[k]
        square += a * a
    return violation / math.sqrt(square) if square > 0 else 0.0


@inner
def _split_side(base: Base, divisor: float) -> float:
    return np.floor(base.rhs[0] / divisor)


@inner
def _split_coefficient(base: Base, k: int, divisor: float) -> float:
    if not base.integer[k]:
        return 0.0
    a = base.coefficient[k] / divisor
    down = np.floor(a)
    return down + 1 if a - down > base.rhs[0] / divisor - _split_side(base, divisor) else down


@inner
def round_base(base: Base, divisor: float) -> float:
    whole = base.split_side[0] = _split_side(base, divisor)
    slope = add_down(divisor, -max(0.0, add_up(base.rhs[0], mul_up(-divisor, whole))))
    if not slope > 0:
        return np.inf
    base.factors[0], base.factors[1] = slope, divisor
    for k in range(base.size[0]):
        p = base.split[k] = _split_coefficient(base, k, divisor)
        rest = add_down(base.coefficient[k], mul_down(-divisor, p))
        # A term of either sign cannot be rounded: it must lie wholly in the split.
        if base.free[k] and (rest != 0 or product_error(divisor, p) != 0 or product_error(slope, p) != 0):
            return np.inf
        base.cut[k] = add_down(mul_down(slope, p), min(0.0, rest))
    return mul_up(slope, whole)
