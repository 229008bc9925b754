"""Exact rows as doubles that are valid as written.

A row is multiplied by its denominators' least common multiple where that makes every coefficient a
double: 0.1 x + 0.3 y <= 1 becomes x + 3 y <= 10, and nothing is lost. Otherwise the coefficients are
rounded, and the sides are widened by the most that the rounding can matter within the bounds.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import lcm, mpq, mpz

from bnc.kernels.jit import allocating_kernel
from bnc.model.model import Model
from bnc.plugins.cuts import Cut, CutBatch, Rows
from bnc.search.numerics.block import Block
from bnc.search.numerics.exact_rows import ExactRows
from bnc.search.numerics.signed import bounds_of
from exactlp import RationalMatrix, Rationals
from exactlp.rationals import Flags, Floats, Rational, float_above, float_below, nearest_float

_LARGEST_PLAIN_INTEGER = 2**30
_LONGEST_SCALE_BITS = 120
#: From here on, doubles are too coarse for an LP to tell a fraction from a whole number.
HUGE_BOUND = 1e11


class SafeRow(NamedTuple):
    """`scale * (exact row . x) + below <= coefficients . x <= scale * (exact row . x) + above`."""

    coefficients: list[float]
    scale: Rational
    below: Rational
    above: Rational


def safe_rows(model: Model) -> Rows:
    e = model.exact
    block, _ = safe_block(e.matrix, e.row_lower, e.row_upper, *safe_bounds(model))
    return block.view(model.num_variables, block.size)


def safe_bounds(model: Model) -> tuple[Floats, Floats]:
    """The variables' bounds, rounded outward to doubles, or inward to integers."""
    exact = model.exact
    lower, upper = exact.lower.below(), exact.upper.above()
    lower[model.integer] = np.ceil(exact.lower.above()[model.integer])
    upper[model.integer] = np.floor(exact.upper.below()[model.integer])
    huge_lower, huge_upper = np.abs(lower) >= 2.0**53, np.abs(upper) >= 2.0**53  # doubles skip integers there
    lower[huge_lower], upper[huge_upper] = exact.lower.below()[huge_lower], exact.upper.above()[huge_upper]
    return lower + 0.0, upper + 0.0


def safe_block(
    matrix: RationalMatrix, row_lower: Rationals, row_upper: Rationals, lower: Floats, upper: Floats
) -> tuple[Block, Block]:
    """The valid rows, and the same with the sides not widened: the better guide for a floating-point LP."""
    block = Block.of(matrix.indptr, matrix.indices, matrix.values.floats, row_lower.floats, row_upper.floats)
    inexact = row_lower.inexact() | row_upper.inexact()
    inexact[matrix.entry_rows()[matrix.values.inexact()]] = True
    if not inexact.any():
        return block, block
    guide = block._replace(lower=block.lower.copy(), upper=block.upper.copy())
    values, pointers = matrix.values.tolist(), matrix.indptr.tolist()
    lows, highs = row_lower.tolist(), row_upper.tolist()
    for row in np.flatnonzero(inexact).tolist():
        entries = slice(pointers[row], pointers[row + 1])
        columns, low, high = matrix.indices[entries], lows[row], highs[row]
        safe = safe_row(values[entries], low, high, lower[columns], upper[columns])
        block.data[entries] = safe.coefficients
        if low != -math.inf:
            guide.lower[row] = nearest_float(low * safe.scale)
            block.lower[row] = float_below(low * safe.scale + safe.below)
        if high != math.inf:
            guide.upper[row] = nearest_float(high * safe.scale)
            block.upper[row] = float_above(high * safe.scale + safe.above)
    return block, guide


def safe_row(values: list[Rational], low: Rational, high: Rational, lower: Floats, upper: Floats) -> SafeRow:
    """`lower` and `upper` bound the row's own variables. The sides only guide the scale and the rounding."""
    sides = [side for side in (low, high) if not isinstance(side, float)]
    for numbers in (values + sides, values):
        scale = _scale_to_doubles(numbers, len(values))
        if scale is not None:
            return SafeRow([float(value * scale) for value in values], scale, mpq(0), mpq(0))
    coefficients: list[float] = []
    below: Rational = mpq(0)
    above: Rational = mpq(0)
    for value, least, most in zip(values, lower.tolist(), upper.tolist(), strict=True):
        rounded = float(value)
        if rounded != value:
            if math.isinf(least) != math.isinf(most):  # round so that the finite bound pays
                down = math.isinf(most) == (high != math.inf)
                rounded = float_below(value) if down else float_above(value)
            error = mpq(rounded) - value
            small, large = (least, most) if error > 0 else (most, least)
            below = -math.inf if math.isinf(small) or below == -math.inf else below + error * mpq(small)
            above = math.inf if math.isinf(large) or above == math.inf else above + error * mpq(large)
        coefficients.append(rounded)
    return SafeRow(coefficients, mpq(1), below, above)


def _scale_to_doubles(numbers: list[Rational], coefficients: int) -> Rational | None:
    multiple = mpz(1)
    for denominator in {number.denominator for number in numbers}:
        multiple = lcm(multiple, denominator >> denominator.bit_scan1())
        if multiple.bit_length() > _LONGEST_SCALE_BITS:
            return None
    whole = multiple << max((number.denominator.bit_scan1() for number in numbers), default=0)
    if all(abs(number) * whole <= _LARGEST_PLAIN_INTEGER for number in numbers[:coefficients]):
        scale = mpq(whole)
    else:
        scale = mpq(multiple, mpz(1) << (multiple.bit_length() - 1))
    return scale if all(nearest_float(scaled := number * scale) == scaled for number in numbers) else None


def as_blocks(cuts: Sequence[Cut | CutBatch], signed: Floats) -> tuple[Block, Flags]:
    """Checked cuts as doubles that are valid within the bounds, and which of them are local."""
    blocks, scopes, singles, columns = [], [], [], len(signed) // 2
    for cut in cuts:
        if isinstance(cut, Cut):
            singles.append(cut)
        elif _is_tidy(block := Block.of(cut.indptr, cut.indices, cut.data, cut.lower, cut.upper), columns):
            blocks.append(block)
            scopes.append(np.full(block.size, cut.local))
        else:
            singles.extend(cut)
    if singles:
        exact = ExactRows.of_cuts(singles, columns)
        blocks.append(safe_block(exact.matrix, exact.lower, exact.upper, *bounds_of(signed))[0])
        scopes.append(np.array([cut.local for cut in singles]))
    return Block.stack(blocks), np.concatenate(scopes) if scopes else np.zeros(0, dtype=bool)


@allocating_kernel
def _is_tidy(rows: Block, columns: int) -> bool:
    seen = np.zeros(columns, dtype=np.int32)
    for row in range(len(rows.lower)):
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            if rows.data[entry] == 0 or seen[rows.indices[entry]] > row:
                return False
            seen[rows.indices[entry]] = row + 1
    return True


def without_huge_bounds(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A huge bound only stands for infinity, and an LP would put a costless variable out there."""
    is_far_below, is_far_above = (
        (lower <= -HUGE_BOUND) & (upper > -1e9),
        (upper >= HUGE_BOUND) & (lower < 1e9),
    )
    return np.where(is_far_below, -np.inf, lower), np.where(is_far_above, np.inf, upper)
