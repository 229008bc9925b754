"""Continuous variables that only take multiples of some unit, such as whole numbers.

An equation whose other variables all have units gives one to its last variable. So do inequalities, if all of
a variable's rows are of that kind: it then lies in an interval whose ends are multiples, and can be moved to
an end at no cost. That second argument drops solutions, so it is a dual reduction.
"""

from __future__ import annotations

import numpy as np
from gmpy2 import gcd, lcm, mpq

from bnc.model.model import Model
from exactlp.rationals import Rational

#: A finer unit says too little to be of use.
_FINEST = mpq(1, 1000)
_PASSES = 4
#: The matrix entries that may be read in rational arithmetic.
_WORK = 100_000


def common_unit(first: Rational, second: Rational) -> Rational:
    """The largest number of which both are multiples."""
    return mpq(gcd(first.numerator, second.numerator), lcm(first.denominator, second.denominator))


def find_units(model: Model, dual: bool) -> dict[int, Rational]:
    """By variable, for the continuous ones that have a unit."""
    exact, units, work = model.exact, dict[int, Rational](), 0
    matrix, is_open = exact.matrix, ~model.integer
    owners = matrix.entry_rows()
    is_equation = (model.row_lower == model.row_upper) & ~(
        exact.row_lower.inexact() | exact.row_upper.inexact()
    )
    for row in np.flatnonzero((model.row_lower == model.row_upper) & ~is_equation).tolist():
        is_equation[row] = exact.row_lower[row] == exact.row_upper[row]

    def unit_by(row: int, column: int, unit: Rational) -> Rational:
        nonlocal work
        columns, values = matrix.row(row)
        work += len(columns)
        pivot, sides = values[columns.index(column)], (exact.row_lower[row], exact.row_upper[row])
        terms = {value * units.get(j, 1) for j, value in zip(columns, values, strict=True) if j != column}
        for term in (*terms, *(side for side in sides if not isinstance(side, float))):
            unit = common_unit(unit, term / pivot)
        return unit

    for _ in range(_PASSES):
        entries = np.flatnonzero(is_open[matrix.indices])
        columns, rows = matrix.indices[entries], owners[entries]
        is_alone = np.bincount(rows, minlength=model.num_rows)[rows] == 1
        found: dict[int, Rational] = {}
        for column, row in np.column_stack([columns, rows])[is_alone & is_equation[rows]].tolist():
            if column not in found and work < _WORK:
                found[column] = unit_by(row, column, mpq(0))
        if dual:
            is_blocked = np.bincount(columns, ~is_alone | is_equation[rows], len(is_open)) > 0
            for column, row in np.column_stack([columns, rows])[~is_blocked[columns]].tolist():
                if column not in found:
                    bounds = [
                        b for b in (exact.lower[column], exact.upper[column]) if not isinstance(b, float)
                    ]
                    found[column] = common_unit(*[*bounds, mpq(0), mpq(0)][:2])
                if not 0 < found[column] < _FINEST:
                    found[column] = unit_by(row, column, found[column]) if work < _WORK else _FINEST / 2
        useful = {column: unit for column, unit in found.items() if unit >= _FINEST}
        if not useful:
            break
        units |= useful
        is_open[list(useful)] = False
    return units
