"""Presolve's kernels on rows and columns. What they write is valid as written."""

from __future__ import annotations

import math

import numpy as np

from bnc.kernels import add_down, add_up, div_down, div_up, mul_down, mul_up
from bnc.kernels.jit import allocating_kernel, kernel
from bnc.search.numerics.block import Block
from bnc.search.numerics.signed import lower_bound, upper_bound
from exactlp.rationals import Flags, Floats


@kernel
def most_activity(rows: Block, row: int, sign: float, signed: Floats) -> tuple[float, float]:
    """An upper bound on `sign` times the row's activity, and the sum of its terms' sizes."""
    most, size = 0.0, 0.0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        value = sign * rows.data[entry]
        if value != 0:
            high = -signed[2 * rows.indices[entry] + int(value > 0)]
            if high == math.inf:
                return math.inf, 0.0
            most = add_up(most, mul_up(abs(value), high))
            size += abs(value * high)
    return most, size


@kernel
def _tighten_coefficients(
    rows: Block, row: int, sign: float, side: float, signed: Floats, integer: Flags
) -> float:
    """For `sign * row <= side`, which can be exceeded by d at most, shrink larger coefficients to d.

    With the variable at its bound the row is the same; a step away, it holds whatever the others do.
    Returns the new side.
    """
    most, size = most_activity(rows, row, sign, signed)
    excess = add_up(most, -side)
    if not 1e-9 * size < excess < math.inf:
        return side
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        value = sign * rows.data[entry]
        if integer[rows.indices[entry]] and abs(value) > excess * (1 + 1e-9):
            high = -signed[2 * rows.indices[entry] + int(value > 0)]
            side = add_up(add_up(side, mul_up(-abs(value), high)), mul_up(excess, high))
            rows.data[entry] = math.copysign(excess, rows.data[entry])
    return side


@kernel
def _common_divisor(rows: Block, row: int, integer: Flags) -> float:
    """Zero unless the variables are integer and the coefficients small multiples of one double."""
    divisor, largest = 0.0, 0.0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        value = abs(rows.data[entry])
        if value != 0 and not integer[rows.indices[entry]]:
            return 0.0
        largest = max(largest, value)
        while value != 0:
            divisor, value = value, np.fmod(divisor, value)  # the remainder of doubles is exact
    return divisor if largest < divisor * 2.0**40 else 0.0


@kernel
def reduce_rows(rows: Block, guide: Block, signed: Floats, integer: Flags) -> bool:
    """In place: zero the fixed columns, open the sides that bind nothing, tighten and divide the rest.

    `guide` shares the coefficients. False if a row can hold for no integer point.
    """
    for row in range(len(rows.lower)):
        lower, upper = rows.lower[row], rows.upper[row]
        is_widened = lower != guide.lower[row] or upper != guide.upper[row]
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            at, value = lower_bound(signed, rows.indices[entry]), rows.data[entry]
            if at == upper_bound(signed, rows.indices[entry]) and abs(at * value) < 1e300:
                lower = add_down(lower, mul_down(-value, at)) if lower > -math.inf else lower
                upper = add_up(upper, mul_up(-value, at)) if upper < math.inf else upper
                guide.lower[row] -= value * at
                guide.upper[row] -= value * at
                rows.data[entry] = 0.0
        most, size = most_activity(rows, row, 1.0, signed)
        if most <= guide.upper[row] + 1e-12 * size:  # dropping a side is always valid
            upper = guide.upper[row] = math.inf
        least, size = most_activity(rows, row, -1.0, signed)
        if -least >= guide.lower[row] - 1e-12 * size:
            lower = guide.lower[row] = -math.inf
        if not is_widened:
            if lower == -math.inf and upper < math.inf:
                upper = guide.upper[row] = _tighten_coefficients(rows, row, 1.0, upper, signed, integer)
            elif upper == math.inf and lower > -math.inf:
                lower = guide.lower[row] = -_tighten_coefficients(rows, row, -1.0, -lower, signed, integer)
        divisor = _common_divisor(rows, row, integer)
        has_sides = math.isinf(lower) == math.isinf(guide.lower[row])
        if divisor > 0 and has_sides and math.isinf(upper) == math.isinf(guide.upper[row]):
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                rows.data[entry] /= divisor
            lower = guide.lower[row] = np.ceil(div_down(lower, divisor)) if lower > -math.inf else lower
            upper = guide.upper[row] = np.floor(div_up(upper, divisor)) if upper < math.inf else upper
        rows.lower[row], rows.upper[row] = lower, upper
        if lower > upper:
            return False
    return True


@allocating_kernel
def implied_integers(rows: Block, integer: Flags) -> Flags:
    """The integer variables, and those that an equation makes a whole-number combination of such."""
    integral = integer.copy()
    for _ in range(3):
        for row in range(len(rows.lower)):
            loose, count = 0, 0
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                if not integral[rows.indices[entry]]:
                    loose, count = entry, count + 1
            if count != 1 or rows.lower[row] != rows.upper[row]:
                continue
            whole = np.fmod(rows.upper[row], rows.data[loose]) == 0
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                whole &= np.fmod(rows.data[entry], rows.data[loose]) == 0
            integral[rows.indices[loose]] = whole
    return integral
