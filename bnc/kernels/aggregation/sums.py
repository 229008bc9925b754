"""A sparse inequality under construction, with a bound on the rounding error of each coefficient."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.aggregation.system import RowSystem
from bnc.kernels.jit import inner
from bnc.kernels.rounding import add_up, mul_up, product_error, sum_error
from exactlp.rationals import Flags, Floats, Indices


class Sum(NamedTuple):
    """`sum(c[j] * v[j]) <= rhs[0]` holds for some `c` within `doubt(j)` of `value[j]`.

    The variables are the first `size[0]` of `support`. Where no operation rounded, the doubt is zero.
    """

    value: Floats
    error: Floats
    listed: Flags
    support: Indices
    size: Indices
    rhs: Floats

    @classmethod
    def empty(cls, variables: int) -> Sum:
        listed, support = np.zeros(variables, np.bool_), np.empty(variables, np.int64)
        return cls(
            np.zeros(variables), np.zeros(variables), listed, support, np.zeros(1, np.int64), np.zeros(1)
        )


@inner
def clear(total: Sum) -> None:
    for k in range(total.size[0]):
        j = total.support[k]
        total.value[j], total.error[j], total.listed[j] = 0.0, 0.0, False
    total.size[0], total.rhs[0] = 0, 0.0


@inner
def doubt(total: Sum, j: int) -> float:
    # The factor covers the rounding in the sum of the errors themselves.
    return 2 * total.error[j]


@inner
def add_term(total: Sum, j: int, a: float, b: float) -> None:
    """Add `a * b * v[j]` to the left side."""
    if not total.listed[j]:
        total.listed[j] = True
        total.support[total.size[0]] = j
        total.size[0] += 1
    product = a * b
    lost = abs(product_error(a, b)) if abs(product) > 1e-280 else 1e-280
    total.error[j] += lost + abs(sum_error(total.value[j], product))
    total.value[j] += product


@inner
def add_constant(total: Sum, a: float, b: float) -> None:
    """Add `a * b` to the right side."""
    total.rhs[0] = add_up(total.rhs[0], mul_up(a, b))


@inner
def add_columns(total: Sum, system: RowSystem, row: int, weight: float) -> None:
    """Add a multiple of a row's slack, written in the columns."""
    for entry in range(system.indptr[row], system.indptr[row + 1]):
        add_term(total, system.indices[entry], weight, system.data[entry])


@inner
def add_equation(total: Sum, system: RowSystem, row: int, weight: float) -> None:
    """Add a multiple of `A[row] x - s = 0`."""
    add_columns(total, system, row, weight)
    add_term(total, system.columns + row, weight, -1.0)
