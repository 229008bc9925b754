"""Finite bounds that the rows imply for variables that have none, in exact arithmetic."""

from __future__ import annotations

from collections import deque

import numpy as np

from exactlp import Program
from exactlp.rationals import Flags, Rational, float_above, rational

#: A bound with a longer denominator is rounded outward, or a chain of rows would lengthen it.
_LONGEST_DENOMINATOR = 10**12


def implied_bounds(program: Program, integer: Flags) -> tuple[list[Rational], list[Rational]]:
    """The program's bounds, with each infinite one replaced by the first finite one that a row gives.

    Where all other terms of `a . x <= b` have a least value, the side less those bounds the last term.
    """
    matrix, bounds = program.matrix, (program.lower.tolist(), program.upper.tolist())
    is_open = np.isinf(program.lower.floats) | np.isinf(program.upper.floats)
    by_column = matrix.floats.tocsc()
    queued = set(matrix.entry_rows()[is_open[matrix.indices]].tolist())
    waiting = deque(sorted(queued))
    while waiting:
        queued.remove(row := waiting.popleft())
        columns, values = matrix.row(row)
        for sign, side in ((1, program.row_upper[row]), (-1, -program.row_lower[row])):
            if isinstance(side, float):
                continue
            # For each term: its column, its coefficient, and which of the two bounds makes it least.
            terms = [(j, sign * value, sign * value < 0) for j, value in zip(columns, values, strict=True)]
            endless = [term for term in terms if isinstance(bounds[term[2]][term[0]], float)]
            if len(endless) > 1:
                continue
            room = side - sum(a * least for j, a, k in terms if not isinstance(least := bounds[k][j], float))
            for j, a, k in endless or terms:
                if isinstance(bounds[not k][j], float):
                    reach = _shortened((room if endless else room + a * bounds[k][j]) / abs(a), integer[j])
                    if isinstance(reach, float):
                        continue
                    bounds[not k][j] = -reach if k else reach
                    touched = set(by_column.indices[by_column.indptr[j] : by_column.indptr[j + 1]].tolist())
                    waiting.extend(sorted(touched - queued))
                    queued |= touched
    return bounds


def _shortened(limit: Rational, is_integer: bool) -> Rational:
    """An upper limit that holds wherever this one does; infinite if it is of no use."""
    if abs(limit) > 1e30:
        return np.inf
    if is_integer:
        return rational(limit.numerator // limit.denominator)
    if limit.denominator <= _LONGEST_DENOMINATOR:
        return limit
    return rational(float_above(limit) if abs(limit) > 1e-30 else 1e-30)
