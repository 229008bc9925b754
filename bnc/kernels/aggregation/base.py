"""From a combination of rows to an inequality on nonnegative variables, and from a cut on those back.

Replacing a column by a variable bound is adding that bound's row, so it needs no argument of its own. Each
variable is then measured from one of its bounds, and a coefficient on a nonnegative variable may be
rounded down. See Marchand and Wolsey, Operations Research 49 (2001).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.aggregation.choices import TOLERANCE
from bnc.kernels.aggregation.sums import Sum, add_columns, add_constant, add_equation, add_term, doubt
from bnc.kernels.aggregation.system import RowSystem, VariableBounds, is_fractional
from bnc.kernels.jit import inner
from bnc.kernels.rounding import add_down, add_up, mul_up
from exactlp.rationals import Flags, Floats, Indices


class Base(NamedTuple):
    """`sum(coefficient[k] * y[k]) <= rhs[0]` over `k < size[0]`, valid as written.

    `y[k] = sign[k] * (v - origin[k])` for the system's variable `variable[k]`. It lies in `[0, span[k]]`,
    and has the LP value `value[k]`. A `free` term is an integer variable with no bound: it may be negative.
    A method writes the left side of its cut to `cut`, and returns the right side, or infinity for none.
    If the cut follows from one split, it writes that too: `split . y <= split_side[0]`, or else above it.
    With it go the two `factors` of `Workings`: the slope and the divisor.
    """

    variable: Indices
    coefficient: Floats
    sign: Floats
    origin: Floats
    span: Floats
    value: Floats
    integer: Flags
    free: Flags
    cut: Floats
    split: Floats
    split_side: Floats
    factors: Floats
    size: Indices
    rhs: Floats

    @classmethod
    def empty(cls, size: int) -> Base:
        coefficient, sign, origin, span, value, cut, split = np.empty((7, size))
        integer, free = np.empty((2, size), np.bool_)
        terms = np.empty(size, np.int64), coefficient, sign, origin, span, value, integer, free
        return cls(*terms, cut, split, np.zeros(1), np.zeros(2), np.zeros(1, np.int64), np.zeros(1))


@inner
def substitute_variable_bounds(total: Sum, system: RowSystem, bounds: VariableBounds, barred: int) -> int:
    """Replace each column whose nearest bound is a variable one, but not by row `barred`. How many were?"""
    replaced = 0
    for k in range(total.size[0]):
        j = total.support[k]
        a = total.value[j]
        if j >= system.columns or abs(a) <= 1e3 * doubt(total, j):
            continue
        below, above = system.x[j] - system.lower[j], system.upper[j] - system.x[j]
        under, over = bounds.distance[2 * j], bounds.distance[2 * j + 1]
        if system.integer[j] and (min(below, above) < TOLERANCE or min(under, over) > TOLERANCE):
            continue
        # Among equally near bounds, the best leaves a slack with a positive coefficient, which a cut drops.
        lean = min(below, under) - min(above, over)
        from_above = lean > TOLERANCE or (lean >= -TOLERANCE and a < 0)
        simple, variable = (above, over) if from_above else (below, under)
        if not variable < simple + (TOLERANCE if from_above == (a < 0) else -TOLERANCE):
            continue
        place = 2 * j + (1 if from_above else 0)
        if bounds.row[place] != barred:
            add_equation(total, system, bounds.row[place], -a / system.data[bounds.entry[place]])
            replaced += 1
    return replaced


@inner
def has_fractional(total: Sum, system: RowSystem) -> bool:
    for k in range(total.size[0]):
        j = total.support[k]
        if total.value[j] != 0 and is_fractional(system, j):
            return True
    return False


@inner
def measure_from_bounds(base: Base, total: Sum, system: RowSystem, negligible: float) -> bool:
    """Fill the base, each variable from its nearer bound. False if one that needs a bound has none."""
    size, rhs = 0, total.rhs[0]
    for position in range(total.size[0]):
        j = total.support[position]
        a, unsure = total.value[j], doubt(total, j)
        if a == 0 and unsure == 0:
            continue
        lower, upper, x = system.lower[j], system.upper[j], system.x[j]
        free = lower == -np.inf and upper == np.inf
        if free and (unsure > 0 or not system.integer[j]):
            return False
        sign, origin = 1.0, 0.0 if free else lower
        if upper - x < x - lower:
            sign, origin = -1.0, upper
        span = add_up(upper, -lower)
        if origin != 0:
            rhs = add_up(rhs, add_up(mul_up(-a, origin), mul_up(unsure, abs(origin))))
        a = add_down(sign * a, -unsure)
        if not free and (span <= 0 or abs(a) * span < negligible or 0 <= a < negligible):
            rhs = add_up(rhs, mul_up(max(-a, 0.0), max(span, 0.0)))
            continue
        base.variable[size], base.coefficient[size], base.sign[size] = j, a, sign
        base.origin[size], base.span[size], base.value[size] = origin, span, sign * (x - origin)
        base.integer[size], base.free[size] = system.integer[j], free
        size += 1
    base.size[0], base.rhs[0] = size, rhs
    return size > 0 and math.isfinite(rhs)


@inner
def complement(base: Base, system: RowSystem, k: int) -> None:
    """Measure a term from its other bound, which must be finite."""
    j, a = base.variable[k], base.coefficient[k]
    span = base.span[k] if a < 0 else add_down(system.upper[j], -system.lower[j])
    base.rhs[0] = add_up(base.rhs[0], mul_up(-a, span))
    base.coefficient[k], base.sign[k] = -a, -base.sign[k]
    base.origin[k] = system.lower[j] if base.sign[k] > 0 else system.upper[j]
    base.value[k] = base.sign[k] * (system.x[j] - base.origin[k])


@inner
def is_binary_term(base: Base, k: int) -> bool:
    return base.integer[k] and base.span[k] == 1


@inner
def write_in_columns(cut: Sum, base: Base, system: RowSystem, rhs: float) -> None:
    """Add `base.cut . y <= rhs` to `cut`, with the shifts undone and the slacks written out."""
    add_constant(cut, rhs, 1.0)
    for k in range(base.size[0]):
        j, a = base.variable[k], base.cut[k] * base.sign[k]
        if a == 0:
            continue
        add_constant(cut, a, base.origin[k])
        if j < system.columns:
            add_term(cut, j, a, 1.0)
        else:
            add_columns(cut, system, j - system.columns, a)
