"""The program as the exact algorithms see it: `[A -I] z = 0`, with bounds on every variable.

The variables `z` are the columns, followed by one logical per row that equals the row's activity.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TypeAlias

import numpy as np
from gmpy2 import lcm, mpq, mpz

from exactlp.deadline import Deadline
from exactlp.program import Program
from exactlp.rationals import Rational, Rationals

Vector: TypeAlias = list[Rational]
ZERO, ONE = mpq(0), mpq(1)
_SHORT_BITS = 256  # up to here a gcd costs less than the call that asks for it


class Form:
    def __init__(self, program: Program, deadline: Deadline) -> None:
        self.program, self.deadline = program, deadline
        self.rows, self.columns = matrix_shape = program.matrix.shape
        self.size = size = sum(matrix_shape)
        no_cost = Rationals(np.zeros(self.rows))
        vectors = (program.cost, no_cost, program.lower, program.row_lower, program.upper, program.row_upper)
        data = Rationals.concatenate([*vectors, program.matrix.values]).tolist()
        self.cost, self.lower, self.upper = (data[k * size : (k + 1) * size] for k in range(3))
        self._values = data[3 * size :]
        self._starts: list[int] = program.matrix.indptr.tolist()
        self._indices: list[int] = program.matrix.indices.tolist()

    @cached_property
    def _by_column(self) -> tuple[list[int], list[int], Vector]:
        matrix = self.program.matrix
        order = np.argsort(matrix.indices, kind="stable")
        starts = [0, *np.bincount(matrix.indices, minlength=self.columns).cumsum().tolist()]
        return starts, matrix.entry_rows()[order].tolist(), [self._values[k] for k in order.tolist()]

    def column(self, variable: int) -> Iterator[tuple[int, Rational]]:
        """The rows and values of one column of `[A -I]`."""
        if variable >= self.columns:
            return iter([(variable - self.columns, -ONE)])
        starts, rows, values = self._by_column
        start, end = starts[variable], starts[variable + 1]
        return zip(rows[start:end], values[start:end], strict=True)

    def combine_columns(self, weights: Iterable[tuple[int, Rational]]) -> Vector:
        """`[A -I] z`, for `z` given as pairs of variable and value."""
        total = [ZERO] * self.rows
        for variable, weight in weights:
            if weight:
                self.deadline.check()
                for row, value in self.column(variable):
                    total[row] += value * weight
        return total

    def reduce(self, cost: Vector, multipliers: Vector) -> Vector:
        """`cost - [A -I]' multipliers`."""
        total, starts = list(cost), self._starts
        for row, weight in enumerate(multipliers):
            if weight:
                self.deadline.check()
                start, end = starts[row], starts[row + 1]
                for column, value in zip(self._indices[start:end], self._values[start:end], strict=True):
                    total[column] -= value * weight
                total[self.columns + row] += weight
        return total

    def objective(self, values: Vector) -> Rational:
        used = [j for j in range(self.columns) if values[j] and self.cost[j]]
        scaled, denominator = over_common_denominator([values[j] for j in used], self.deadline)
        return sum((self.cost[j] * value for j, value in zip(used, scaled, strict=True)), ZERO) / denominator


def over_common_denominator(values: Vector, deadline: Deadline) -> tuple[Vector, Rational]:
    """`values` times a positive number, and that number, such that sums of them need no long gcd."""
    denominators = {value.denominator for value in values if value}
    longest = max(denominators, default=mpz(1)).bit_length()
    if longest <= _SHORT_BITS:
        return values, ONE
    common = mpz(1)
    for denominator in sorted(denominators, reverse=True):
        deadline.check()
        if common % denominator:
            common = lcm(common, denominator)
            if common.bit_length() > 8 * longest:  # unrelated denominators are better left apart
                return values, ONE
    factors = {denominator: common // denominator for denominator in denominators}
    return [mpq(v.numerator * factors[v.denominator]) if v else v for v in values], mpq(common)


def times(values: Vector, factor: Rational) -> Vector:
    return values if factor == 1 else [value * factor if value else value for value in values]


def divided(values: Vector, denominator: Rational, deadline: Deadline) -> Vector:
    if denominator == 1:
        return values
    quotients = []
    for value in values:
        deadline.check()
        quotients.append(value / denominator if value else value)
    return quotients
