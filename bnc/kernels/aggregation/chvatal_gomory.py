"""Chvátal-Gomory rounding of a base inequality `a . y <= b`.

Take any divisor d > 0, and any whole numbers p (zero on continuous terms). As 0 <= y <= span,

    d p.y <= b + sum(max(0, d p - a) span),

and p.y is whole, so it is at most the floor of that side over d. On paper p is the floor of a / d, and the
sum vanishes. Here it also pays for a quotient that misses a whole number by a rounding error, and for
continuous terms of the wrong sign. See Chvátal, Discrete Mathematics 4 (1973).
"""

from __future__ import annotations

import numpy as np

from bnc.kernels.aggregation.base import Base, complement
from bnc.kernels.aggregation.system import RowSystem
from bnc.kernels.jit import inner
from bnc.kernels.rounding import add_down, add_up, div_up, mul_down, mul_up, product_error
from exactlp.rationals import Indices

# A quotient this near below a whole number is taken for it.
_NOISE = 1e-9


@inner
def chvatal_gomory(base: Base, system: RowSystem, divisor: float, flipped: Indices) -> float:
    """Round with the columns measured from their lower bounds, unless the nearer bounds cut deeper."""
    from_nearer = _violation(base, _round_down(base, divisor))
    count, rhs = 0, base.rhs[0]
    for k in range(base.size[0]):
        j = base.variable[k]
        if j < system.columns and base.integer[k] and base.sign[k] < 0 and base.span[k] < np.inf:
            complement(base, system, k)
            flipped[count] = k
            count += 1
    side = _round_down(base, divisor)
    if _violation(base, side) >= from_nearer - _NOISE:
        return side
    for position in range(count):
        complement(base, system, flipped[position])
    base.rhs[0] = rhs
    return _round_down(base, divisor)


@inner
def _round_down(base: Base, divisor: float) -> float:
    rhs = base.rhs[0]
    for k in range(base.size[0]):
        a, p = base.coefficient[k], 0.0
        if base.integer[k]:
            p = np.floor(a / divisor + _NOISE)
        rest = add_down(a, mul_down(-divisor, p))
        if base.free[k] and (rest != 0 or product_error(divisor, p) != 0):
            return np.inf
        if rest < 0 and base.integer[k] and base.span[k] == np.inf:
            p -= 1
            rest = add_down(a, mul_down(-divisor, p))
        rhs = add_up(rhs, mul_up(max(-rest, 0.0), base.span[k]))
        base.cut[k], base.split[k] = p, p
    base.factors[0], base.factors[1] = 0.0, divisor
    base.split_side[0] = np.floor(div_up(rhs, divisor) + _NOISE)
    return base.split_side[0] if abs(base.split_side[0]) < 1e15 else np.inf


@inner
def _violation(base: Base, side: float) -> float:
    violation = -side
    for k in range(base.size[0] if side < np.inf else 0):
        violation += base.cut[k] * base.value[k]
    return violation
