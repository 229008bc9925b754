"""The model's own constraints and objective, in the variables that presolve has not replaced.

The search's rows only have to hold for every solution. A dual reduction needs the converse as well, that a
point which satisfies them is a solution. So nothing is dropped or tightened here, and each number comes with
a bound on its error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bnc.kernels import add_down, add_up, mul_up
from bnc.kernels.jit import EPSILON, UNDERFLOW, kernel
from bnc.model.model import Model
from bnc.search.numerics.block import Block
from bnc.search.presolve.substitution import Level
from exactlp import Rationals
from exactlp.rationals import Flags, Floats

#: Sums of products of two multiples of this unit are exact while the terms' sizes add up to less than that.
_UNIT, _EXACT_SIZE = 2.0**-8, 2.0**36


class Sides(NamedTuple):
    """Each row reads `row . (x, 1) <= 0`, but for the first, which is the objective to minimise.

    An entry's real part is its value, and its imaginary part a bound on its error.
    """

    matrix: sparse.csr_array
    #: How many levels of substitution it has been through.
    levels: int = 0

    @classmethod
    def of(cls, model: Model) -> Sides:
        exact, matrix = model.exact, model.matrix
        rows = _with_data(matrix, _with_errors(exact.matrix.values))
        cost, costly = _with_errors(-exact.cost if model.maximize else exact.cost), np.flatnonzero(model.cost)
        objective = sparse.csr_array((cost[costly], costly, [0, len(costly)]), shape=(1, len(cost) + 1))
        return cls(_stacked(objective, rows, exact.row_lower, exact.row_upper))

    @np.errstate(all="ignore")
    def after(self, level: Level, model: Model) -> Sides:
        """Without that level's variables. Their bounds become rows."""
        replaced, size = np.flatnonzero(level.slots >= 0), self.matrix.shape[1]
        units = sparse.eye_array(size, dtype=complex, format="csr")[replaced]
        matrix = _stacked(
            self.matrix, units, model.exact.lower.take(replaced), model.exact.upper.take(replaced)
        )

        definitions, everyone = level.definitions.take(level.slots[replaced]), np.arange(size)
        sources = np.concatenate([everyone, replaced[definitions.entry_rows()], replaced])
        targets = np.concatenate([everyone, definitions.indices, np.full(len(replaced), size - 1)])
        factors = np.concatenate([np.ones(size), -definitions.data, definitions.upper])
        change = sparse.csr_array((factors, (sources, targets)), shape=(size, size))
        change.eliminate_zeros()

        values, errors = (_with_data(matrix, part.copy()) for part in (matrix.data.real, matrix.data.imag))
        sizes = abs(values) @ abs(change)
        is_odd = _rows_with(change, change.data % _UNIT != 0)[values.indices] | (values.data % _UNIT != 0)
        is_rounded = _rows_with(values, is_odd) | _rows_with(sizes, sizes.data >= _EXACT_SIZE)
        is_rounded &= _rows_with(values, np.isin(values.indices, replaced))
        sizes.data = np.repeat(is_rounded, np.diff(sizes.indptr)) * (sizes.data * size * EPSILON + UNDERFLOW)
        errors = (errors @ abs(change)) * (1 + size * EPSILON) + sizes
        joined = sparse.csr_array(values @ change + 1j * errors)
        joined.data[~np.isfinite(joined.data)] = complex(0, math.inf)  # after an overflow
        return Sides(joined, self.levels + 1)

    def entries(self) -> tuple[Block, Floats]:
        """The values as rows, whose sides mean nothing, and each one's error."""
        matrix, blank = self.matrix, np.zeros(self.matrix.shape[0])
        values = Block.of(matrix.indptr, matrix.indices, matrix.data.real, blank, blank)
        return values, matrix.data.imag.copy()


def _with_errors(numbers: Rationals) -> np.ndarray:
    joined = numbers.floats.astype(complex)
    joined.imag = np.where(numbers.inexact(), np.abs(numbers.floats) * EPSILON, 0.0)
    return joined


def _with_data(matrix: sparse.csr_array, data: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def _rows_with(matrix: sparse.csr_array, entries: Flags) -> Flags:
    return np.diff(np.concatenate(([0], np.cumsum(entries)))[matrix.indptr]) > 0


def _stacked(
    top: sparse.csr_array, rows: sparse.csr_array, lower: Rationals, upper: Rationals
) -> sparse.csr_array:
    """With the finite sides of those rows below."""
    size, parts = top.shape[1], [top]
    # The opposite of a number has the same error.
    for signed, limits in ((rows, upper), (_with_data(rows, -rows.data.conj()), -lower)):
        finite = np.flatnonzero(np.isfinite(limits.floats))
        chosen, ends = signed[finite], np.arange(len(finite) + 1)
        data = np.insert(chosen.data, chosen.indptr[1:], _with_errors(-limits.take(finite)))
        indices = np.insert(chosen.indices, chosen.indptr[1:], size - 1)
        parts.append(sparse.csr_array((data, indices, chosen.indptr + ends), shape=(len(finite), size)))
    return sparse.vstack(parts, format="csr")


def excesses(rows: Block, errors: Floats, signed: Floats, sign: float = 1.0) -> Floats:
    """For each side, at least how far it can be violated within the bounds. With a sign of -1, how slack."""
    most = np.full(rows.size, math.inf)
    _most_activities(rows, errors, np.append(signed, [1.0, -1.0]), sign, most)
    return most


@kernel
def _most_activities(rows: Block, errors: Floats, signed: Floats, sign: float, most: Floats) -> None:
    for row in range(1, len(most)):
        total = 0.0
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            term = -math.inf
            for down in range(2):
                high = -signed[2 * rows.indices[entry] + 1 - down]
                value = (1 - 2 * down) * sign * rows.data[entry]
                value = add_up(value, errors[entry]) if high > 0 else add_down(value, -errors[entry])
                if value == 0 or high < math.inf or value > 0:
                    term = max(term, 0.0 if value == 0 else mul_up(value, high) if high < math.inf else high)
            total = add_up(total, term) if term < math.inf else term
            if total == math.inf:
                break
        most[row] = total
